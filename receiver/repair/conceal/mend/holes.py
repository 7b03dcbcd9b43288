"""The holes (damaged macroblocks), and the reference pictures that they can be filled from."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from receiver.repair.damage import NO_REFERENCE, Damage
from shared.kernels.jit import kernel
from shared.kernels.pointer import pointer

#: Steps as (rows, columns): to the sides, which are up, down, left and right, and then to the corners.
AROUND = np.array([(-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)])
UP, DOWN, LEFT, RIGHT = range(4)
SIDES, NEIGHBOURS = 4, 8
#: Intact macroblocks further from a hole than this are ignored.
MAX_REACH = 8
#: A hole's neighbour is another hole's number, or one of these. A `FILLED` one was a hole that needed no blend.
INTACT, OUTSIDE, FILLED = -1, -2, -3

#: The index of each motion vector predictor, or of the first of a group:
#: the two coded vectors on each side's nearest intact edge;
CODED = 0
#: the four co-located vectors of the previous picture;
PREVIOUS = 8
#: the search's result for each template, and for all templates together;
FOUND, FOUND_JOINTLY = 12, 17
#: zero; the mean of the `CODED` ones; the co-located mean, plus the change in the neighbours' motion;
STILL, BETWEEN, DRIFTED = 18, 19, 20
#: in the previous picture: the vector where the content comes from, the local mean, and the global median;
FOLLOWED, NEARBY, DOMINANT = 21, 22, 23
#: only in a revision, for each 8x8 block and then their mean: the next picture's vector where the content goes; the
#: mean of that and the previous picture's; and that mean, plus its error at the intact neighbours;
NEXT, MIDWAY, ADJUSTED = 24, 29, 34
#: and the next picture's local mean.
NEXT_NEARBY = 39
PREDICTORS = 40
#: Where the mean is in each of those groups of five.
MEAN = 4

#: Templates 0 to 3 are the intact lines on each side. `TRAJECTORY` compares the primary reference with the secondary
#: along the vector. `JOINT` stands for the weighted mean of all five.
TRAJECTORY, JOINT, TEMPLATES = 4, 5, 5
CANDIDATES = 16

#: Vectors are in quarter samples. A `velocity` is a vector into the primary reference.
CANDIDATE = np.dtype([(name, np.int16) for name in ("source", "x", "y", "velocity_x", "velocity_y")])
HOLE = np.dtype(
    [
        ("row", np.int32),
        ("column", np.int32),
        ("neighbours", np.int32, NEIGHBOURS),
        # For each side, how many macroblocks away the nearest intact one is; 0 if there is none.
        ("reach", np.int16, SIDES),
        # The joint cost of the best vector found.
        ("mismatch", np.float32),
        ("predictor_x", np.int16, PREDICTORS),
        ("predictor_y", np.int16, PREDICTORS),
        ("predictor_known", np.int16, PREDICTORS),
    ],
    align=True,
)

SOURCE = np.dtype([("slot", np.int64), ("distance", np.int64)])
#: Indices of the references: the nearest in time, a second one that shows its motion, and other views.
PRIMARY, SECONDARY, FIRST_VIEW = 0, 1, 2
_MAX_VIEWS = 2


class _SourcePicture(NamedTuple):
    slot: int
    distance: int


def sources_of(damage: Damage) -> NDArray[np.void]:
    """The references as `SOURCE` records. Without a secondary reference, that one's slot is `NO_REFERENCE`."""
    references = list(map(_SourcePicture, damage.reference_slots, damage.reference_distances))
    views = [one for one in references if one.distance == 0]
    primary, *others = [one for one in references if one.distance != 0] or views[:1]
    # One on the other side in time is best, since then motion is interpolated and not extrapolated.
    opposite = [one for one in others if one.distance * primary.distance < 0]
    further = [one for one in others if one.distance != primary.distance]
    secondary = next(iter(opposite + further), _SourcePicture(NO_REFERENCE, 0))
    return np.array([primary, secondary, *views[:_MAX_VIEWS]], SOURCE)


def find_holes(damage: Damage) -> NDArray[np.void]:
    """A `HOLE` for each damaged macroblock, in raster order, with its place and surroundings."""
    rows, columns = damage.status.nonzero()
    holes = np.zeros(len(rows), HOLE)
    holes["row"], holes["column"] = rows, columns
    numbers = np.full(damage.status.shape, INTACT, np.int32)
    numbers[rows, columns] = np.arange(len(rows))
    _find_neighbours(holes, numbers)
    return holes


def keep_holes(holes: NDArray[np.void], kept: NDArray[np.intp]) -> NDArray[np.void]:
    """The holes with the indices `kept`, renumbered. As neighbours, the others become `FILLED`."""
    numbers = np.full(len(holes), FILLED, np.int32)
    numbers[kept] = np.arange(len(kept))
    remaining = holes[kept]
    neighbours = remaining["neighbours"]
    neighbours[neighbours >= 0] = numbers[neighbours[neighbours >= 0]]
    return remaining


@kernel
def _find_neighbours(holes: NDArray[np.void], numbers: NDArray[np.int32]) -> None:
    rows, columns = numbers.shape
    for index in range(len(holes)):
        hole = pointer(holes)[index]
        for direction in range(NEIGHBOURS):
            step = pointer(AROUND) + 2 * direction
            for reach in range(1, MAX_REACH + 1 if direction < SIDES else 2):
                row, column = hole.row + reach * step[0], hole.column + reach * step[1]
                inside = 0 <= row < rows and 0 <= column < columns
                found = pointer(numbers)[row * columns + column] if inside else OUTSIDE
                if reach == 1:
                    pointer(hole.neighbours)[direction] = found
                if found == INTACT and direction < SIDES:
                    pointer(hole.reach)[direction] = reach
                if found < 0:
                    break
