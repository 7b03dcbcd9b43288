"""More motion vector predictors for a revision: the next picture has come, so motion is interpolated, not continued."""

import numpy as np
from numpy.typing import NDArray

from receiver.repair.conceal.mend.holes import ADJUSTED, MEAN, MIDWAY, NEXT, NEXT_NEARBY, SIDES
from receiver.repair.conceal.mend.predictors import (
    MotionField,
    edge_block,
    field_of,
    mean_velocity,
    predictor_of,
    set_predictor,
    velocity_at,
)
from shared.kernels.hints import never_inline
from shared.kernels.jit import inline, kernel, routine
from shared.kernels.pointer import Record, pointer


@routine
def _followed(field: MotionField, row: int, column: int, pictures: int) -> tuple[bool, int, int]:
    """The velocity that a block's content has in a picture that is shown this many later."""
    never_inline()
    _, x, y = mean_velocity(field, row - 1, column - 1, 3)
    # A vector points back in time, and an 8x8 block is 32 quarter samples wide.
    blocks = -pictures / (32 * field.distance)
    return velocity_at(field, row + round(y * blocks), column + round(x * blocks))


@routine
def _midway(
    before: MotionField, after: MotionField, row: int, column: int, later: int
) -> tuple[bool, int, int]:
    never_inline()
    has_old, old_x, old_y = _followed(before, row, column, -before.distance)
    has_new, new_x, new_y = _followed(after, row, column, later)
    count = max(int(has_old) + int(has_new), 1)
    return has_old or has_new, round((old_x + new_x) / count), round((old_y + new_y) / count)


@inline
def _error_around(
    hole: Record, now: MotionField, before: MotionField, after: MotionField, later: int
) -> tuple[bool, int, int]:
    """By how much the nearest coded vectors differ from their interpolation, weighted by inverse distance."""
    weights = error_x = error_y = 0.0
    for edge in range(2 * SIDES):
        reach, row, column = edge_block(hole, edge)
        is_coded, x, y = velocity_at(now, row, column)
        if reach and is_coded:
            known, guess_x, guess_y = _midway(before, after, row, column, later)
            weight = known / (reach - 0.5)
            weights += weight
            error_x, error_y = error_x + weight * (x - guess_x), error_y + weight * (y - guess_y)
    return weights > 0, round(error_x / max(weights, 1e-9)), round(error_y / max(weights, 1e-9))


@routine
def _set_mean(hole: Record, group: int) -> None:
    never_inline()
    count = sum_x = sum_y = 0
    for predictor in range(group, group + MEAN):
        known, (x, y) = pointer(hole.predictor_known)[predictor], predictor_of(hole, predictor)
        count, sum_x, sum_y = count + known, sum_x + known * x, sum_y + known * y
    set_predictor(hole, group + MEAN, count > 0, round(sum_x / max(count, 1)), round(sum_y / max(count, 1)))


@kernel
def set_next_predictors(
    holes: NDArray[np.void],
    motion: NDArray[np.void],
    previous: NDArray[np.void],
    following: NDArray[np.void],
    distance: int,
    later: int,
) -> None:
    """`distance` is that of the primary reference. The `following` motion's picture is shown `later` pictures later."""
    now, before, after = (
        field_of(motion, distance),
        field_of(previous, distance),
        field_of(following, distance),
    )
    for index in range(len(holes)):
        hole = pointer(holes)[index]
        has_error, error_x, error_y = _error_around(hole, now, before, after, later)
        for block in range(4):
            row, column = 2 * hole.row + (block >> 1), 2 * hole.column + (block & 1)
            known, x, y = _followed(after, row, column, later)
            set_predictor(hole, NEXT + block, known, x, y)
            known, x, y = _midway(before, after, row, column, later)
            set_predictor(hole, MIDWAY + block, known, x, y)
            set_predictor(hole, ADJUSTED + block, known and has_error, x + error_x, y + error_y)
        for group in range(NEXT, NEXT_NEARBY, MEAN + 1):
            _set_mean(hole, group)
        known, x, y = mean_velocity(after, 2 * hole.row - 1, 2 * hole.column - 1, 4)
        set_predictor(hole, NEXT_NEARBY, known, x, y)
