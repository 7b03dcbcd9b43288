"""Motion vector predictors for each hole, from its intact neighbours and from the previous picture.

A velocity is a motion vector scaled to the temporal distance of the primary reference.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from receiver.repair.conceal.mend.holes import (
    AROUND,
    BETWEEN,
    CODED,
    DOMINANT,
    DRIFTED,
    FOLLOWED,
    NEARBY,
    PREVIOUS,
    SIDES,
    STILL,
)
from receiver.repair.damage import NO_REFERENCE
from shared.kernels.hints import never_inline
from shared.kernels.jit import inline, kernel, routine
from shared.kernels.pointer import PointerTo, Record, pointer, scratch
from shared.kernels.scalar import clamp

#: In quarter samples. It keeps every sum of vectors within 16 bits.
MAX_VECTOR = 4096
#: The dominant motion is estimated from a grid of 8x8 sampled blocks.
_SAMPLES_ACROSS = 8
_SAMPLES = _SAMPLES_ACROSS**2


class MotionField(NamedTuple):
    """A motion field for compiled code. Its vectors are read as if scaled to `distance` pictures."""

    blocks: PointerTo[Record]
    rows: int
    columns: int
    distance: int


@inline
def field_of(motion: NDArray[np.void], distance: int) -> MotionField:
    return MotionField(pointer(motion), motion.shape[0], motion.shape[1], distance)


@routine
def velocity_at(field: MotionField, row: int, column: int) -> tuple[bool, int, int]:
    """Whether a block has a velocity, and its x and y. Inter-view disparities and motion do not mix."""
    never_inline()
    block = field.blocks[clamp(row, 0, field.rows - 1) * field.columns + clamp(column, 0, field.columns - 1)]
    if block.reference == NO_REFERENCE or (block.distance == 0) != (field.distance == 0):
        return False, 0, 0
    scale = field.distance / block.distance if field.distance else 1.0
    x, y = round(block.x * scale), round(block.y * scale)
    return True, clamp(x, -MAX_VECTOR, MAX_VECTOR), clamp(y, -MAX_VECTOR, MAX_VECTOR)


@routine
def set_predictor(hole: Record, predictor: int, known: bool, x: int, y: int) -> None:
    pointer(hole.predictor_known)[predictor] = known
    pointer(hole.predictor_x)[predictor], pointer(hole.predictor_y)[predictor] = x, y


@inline
def predictor_of(hole: Record, predictor: int) -> tuple[int, int]:
    return pointer(hole.predictor_x)[predictor], pointer(hole.predictor_y)[predictor]


@routine
def mean_velocity(field: MotionField, row: int, column: int, size: int) -> tuple[bool, int, int]:
    never_inline()
    count = sum_x = sum_y = 0
    for block in range(size * size):
        known, x, y = velocity_at(field, row + block // size, column + block % size)
        count, sum_x, sum_y = count + known, sum_x + x, sum_y + y
    return count > 0, round(sum_x / max(count, 1)), round(sum_y / max(count, 1))


@inline
def _set_previous(hole: Record, before: MotionField) -> tuple[int, int]:
    """Set the predictors from the previous picture, and return the co-located macroblock's mean velocity."""
    row, column = 2 * hole.row, 2 * hole.column
    for block in range(4):
        known, x, y = velocity_at(before, row + (block >> 1), column + (block & 1))
        set_predictor(hole, PREVIOUS + block, known, x, y)
    known, x, y = mean_velocity(before, row - 1, column - 1, 4)
    set_predictor(hole, NEARBY, known, x, y)
    # An 8x8 block is 32 quarter samples wide.
    known, x, y = mean_velocity(before, row + ((y + 16) >> 5), column + ((x + 16) >> 5), 2)
    set_predictor(hole, FOLLOWED, known, x, y)
    return mean_velocity(before, row, column, 2)[1:]


@inline
def edge_block(hole: Record, edge: int) -> tuple[int, int, int]:
    """How far away the nearest intact block is, and its row and column. Each side has two edges."""
    reach, step = pointer(hole.reach)[edge >> 1], pointer(AROUND) + (edge & ~1)
    row = 2 * (hole.row + reach * step[0]) + (int(step[0] < 0) if step[0] else edge & 1)
    column = 2 * (hole.column + reach * step[1]) + (int(step[1] < 0) if step[1] else edge & 1)
    return reach, row, column


@inline
def _set_coded(hole: Record, now: MotionField, before: MotionField, own_x: int, own_y: int) -> None:
    """Set the predictors from the nearest intact blocks on each side, weighted by inverse distance."""
    weights = mean_x = mean_y = change_x = change_y = 0.0
    for edge in range(2 * SIDES):
        reach, row, column = edge_block(hole, edge)
        known, x, y = velocity_at(now, row, column)
        if reach and known:
            set_predictor(hole, CODED + edge, known, x, y)
            weight = 1 / (reach - 0.5)
            weights, mean_x, mean_y = weights + weight, mean_x + weight * x, mean_y + weight * y
            known, old_x, old_y = velocity_at(before, row, column)
            if known:
                change_x, change_y = change_x + weight * (x - old_x), change_y + weight * (y - old_y)
    if weights:
        known = weights > 0
        set_predictor(hole, BETWEEN, known, round(mean_x / weights), round(mean_y / weights))
        set_predictor(
            hole, DRIFTED, known, own_x + round(change_x / weights), own_y + round(change_y / weights)
        )


@inline
def _dominant_velocity(field: MotionField) -> tuple[bool, int, int]:
    """The vector median of evenly sampled blocks: an estimate of the camera's motion."""
    xs, ys, count = scratch(np.int64, _SAMPLES), scratch(np.int64, _SAMPLES), 0
    for sample in range(_SAMPLES):
        row, column = sample // _SAMPLES_ACROSS + 0.5, sample % _SAMPLES_ACROSS + 0.5
        row, column = row * field.rows / _SAMPLES_ACROSS, column * field.columns / _SAMPLES_ACROSS
        known, xs[count], ys[count] = velocity_at(field, int(row), int(column))
        count += known
    x, y, least = 0, 0, 4 * MAX_VECTOR * _SAMPLES
    for one in range(count):
        distance = 0
        for other in range(count):
            distance += abs(xs[one] - xs[other]) + abs(ys[one] - ys[other])
        if distance < least:
            x, y, least = xs[one], ys[one], distance
    return count > 0, x, y


@kernel
def set_predictors(
    holes: NDArray[np.void], motion: NDArray[np.void], previous: NDArray[np.void], distance: int
) -> None:
    """Set all predictors but those that the search finds. `distance` is that of the primary reference."""
    now, before = field_of(motion, distance), field_of(previous, distance)
    known, x, y = _dominant_velocity(before)
    for index in range(len(holes)):
        hole = pointer(holes)[index]
        own_x, own_y = _set_previous(hole, before)
        _set_coded(hole, now, before, own_x, own_y)
        set_predictor(hole, DOMINANT, known, x, y)
        pointer(hole.predictor_known)[STILL] = True
