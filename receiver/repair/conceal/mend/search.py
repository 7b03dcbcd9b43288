"""The motion search, which gives each hole a set of distinct candidate vectors."""

import numpy as np
from numpy.typing import NDArray

from receiver.repair.conceal.mend.holes import (
    ADJUSTED,
    AROUND,
    BETWEEN,
    CANDIDATES,
    DOWN,
    DRIFTED,
    FIRST_VIEW,
    FOUND,
    FOUND_JOINTLY,
    INTACT,
    JOINT,
    LEFT,
    MEAN,
    MIDWAY,
    NEIGHBOURS,
    NEXT,
    PREDICTORS,
    PRIMARY,
    RIGHT,
    SECONDARY,
    SIDES,
    STILL,
    TEMPLATES,
    TRAJECTORY,
    UP,
)
from receiver.repair.conceal.mend.matching import LumaPlanes, cost_of, descend, luma_planes, template_weight
from receiver.repair.conceal.mend.predictors import (
    MAX_VECTOR,
    MotionField,
    field_of,
    predictor_of,
    set_predictor,
    velocity_at,
)
from shared.kernels.hints import never_inline
from shared.kernels.jit import inline, kernel, routine
from shared.kernels.pointer import Pointer, PointerTo, Record, pointer, scratch
from shared.kernels.scalar import clamp
from shared.video.frames import FrameStore

_MAX_SEEDS = 80
#: A list of distinct vectors is stored as its length, and then x and y of each.
_LIST_SIZE = 1 + 2 * _MAX_SEEDS

#: The predictors that are always candidates, best first.
_FAVOURED = np.array(
    [
        FOUND_JOINTLY,
        ADJUSTED + MEAN,
        MIDWAY + MEAN,
        NEXT + MEAN,
        *range(FOUND, FOUND + TEMPLATES),
        BETWEEN,
        DRIFTED,
        STILL,
    ]
)
#: Candidates reserved for vectors near the best. Blending those blurs where the motion is uncertain.
_NEAR_CANDIDATES = 3
#: Their offsets from the best. There are enough to fill all candidates.
_NEAR = np.array([(size * x, size * y) for size in (2, 6) for y, x in AROUND[[2, 3, 0, 1, 4, 7, 5, 6]]])
#: Another view is scanned this far sideways and up and down, in steps of `_SCAN_STEP`, all in quarter samples.
_SCAN_WIDTH, _SCAN_HEIGHT, _SCAN_STEP = 4 * 64, 4 * 2, 4 * 2


@routine
def _add(vectors: Pointer, x: int, y: int) -> None:
    never_inline()
    x, y = clamp(x, -MAX_VECTOR, MAX_VECTOR), clamp(y, -MAX_VECTOR, MAX_VECTOR)
    for index in range(vectors[0]):
        if vectors[2 * index + 1] == x and vectors[2 * index + 2] == y:
            return
    vectors[2 * vectors[0] + 1], vectors[2 * vectors[0] + 2] = x, y
    vectors[0] += 1


@inline
def _vector(vectors: Pointer, index: int) -> tuple[int, int]:
    return vectors[2 * index + 1], vectors[2 * index + 2]


@routine
def _add_predictor(vectors: Pointer, hole: Record, predictor: int) -> None:
    never_inline()
    if pointer(hole.predictor_known)[predictor]:
        _add(vectors, *predictor_of(hole, predictor))


@inline
def _gather_seeds(
    seeds: Pointer, holes: PointerTo[Record], index: int, now: MotionField, before: MotionField
) -> None:
    """List the search's starting points: the hole's predictors, and its neighbours' vectors."""
    hole, seeds[0] = holes[index], 0
    # The first wins a tie, so where nothing can be compared the previous motion goes on.
    for predictor in range(PREDICTORS):
        _add_predictor(seeds, hole, predictor)
    for direction in range(NEIGHBOURS):
        step, neighbour = pointer(AROUND) + 2 * direction, pointer(hole.neighbours)[direction]
        row, column = 2 * hole.row + (3 * step[0] + 1 >> 1), 2 * hole.column + (3 * step[1] + 1 >> 1)
        known, x, y = velocity_at(now if neighbour == INTACT else before, row, column)
        if known:
            _add(seeds, x, y)
        if 0 <= neighbour < index and direction < SIDES:
            for criterion in range(JOINT + 1):
                _add_predictor(seeds, holes[neighbour], FOUND + criterion)


@routine
def _cheapest(costs: PointerTo[float], count: int) -> int:
    never_inline()
    best = 0
    for index in range(1, count):
        if costs[index] < costs[best]:
            best = index
    return best


@inline
def _find(luma: LumaPlanes, hole: Record, seeds: Pointer, costs: PointerTo[float]) -> None:
    """Search from the best seed for each template, then jointly. Leaves the seeds' joint costs in `costs`."""
    count = seeds[0]
    for template in range(TEMPLATES):
        if template_weight(luma, hole, template):
            for seed in range(count):
                costs[seed] = cost_of(luma, hole, template, *_vector(seeds, seed))
            x, y = descend(luma, hole, template, *_vector(seeds, _cheapest(costs, count)))
            set_predictor(hole, FOUND + template, count > 0, x, y)
    for template in range(TEMPLATES):
        _add_predictor(seeds, hole, FOUND + template)
    for seed in range(seeds[0]):
        costs[seed] = cost_of(luma, hole, JOINT, *_vector(seeds, seed))
    x, y = descend(luma, hole, JOINT, *_vector(seeds, _cheapest(costs, seeds[0])))
    set_predictor(hole, FOUND_JOINTLY, count > 0, x, y)
    hole.mismatch = cost_of(luma, hole, JOINT, x, y)


@inline
def _choose(chosen: Pointer, hole: Record, seeds: Pointer, costs: PointerTo[float]) -> None:
    """List at least `CANDIDATES` velocities in `chosen`, the likeliest first."""
    chosen[0] = 0
    reach = pointer(hole.reach)
    if reach[UP] != 1 and reach[DOWN] != 1 and reach[LEFT] != 1 and reach[RIGHT] != 1:
        # With no intact edge to match, the search has only found how the past would go on.
        _add_predictor(chosen, hole, MIDWAY + MEAN)
    for rank in range(len(_FAVOURED)):
        _add_predictor(chosen, hole, pointer(_FAVOURED)[rank])
    for _ in range(seeds[0]):
        if chosen[0] < CANDIDATES - _NEAR_CANDIDATES:
            best = _cheapest(costs, seeds[0])
            _add(chosen, *_vector(seeds, best))
            costs[best] = np.inf
    x, y = _vector(chosen, 0)
    _add(chosen, int(x / 2), int(y / 2))
    # Off the limit, so that clamping makes no two the same.
    x, y = clamp(x, 8 - MAX_VECTOR, MAX_VECTOR - 8), clamp(y, 8 - MAX_VECTOR, MAX_VECTOR - 8)
    for near in range(len(_NEAR)):
        if chosen[0] < CANDIDATES:
            _add(chosen, x + pointer(_NEAR)[2 * near], y + pointer(_NEAR)[2 * near + 1])


@inline
def _write(candidates: PointerTo[Record], chosen: Pointer, sources: PointerTo[Record]) -> None:
    """Turn velocities into candidates. Between an earlier and a later reference, each gives one into both."""
    two_sided = sources[PRIMARY].distance * sources[SECONDARY].distance < 0
    for index in range(CANDIDATES):
        candidate, (x, y) = candidates[index], _vector(chosen, index >> two_sided)
        candidate.velocity_x, candidate.velocity_y, candidate.source = x, y, PRIMARY
        if two_sided and index & 1:
            scale, candidate.source = sources[SECONDARY].distance / sources[PRIMARY].distance, SECONDARY
            x = clamp(round(x * scale), -MAX_VECTOR, MAX_VECTOR)
            y = clamp(round(y * scale), -MAX_VECTOR, MAX_VECTOR)
        candidate.x, candidate.y = x, y


@kernel
def search_in_time(
    frames: FrameStore,
    slot: int,
    sources: NDArray[np.void],
    motion: NDArray[np.void],
    previous: NDArray[np.void],
    holes: NDArray[np.void],
    candidates: NDArray[np.void],
) -> None:
    """Set the holes' remaining predictors, and fill `candidates`, which is indexed [hole, candidate]."""
    luma, distance = luma_planes(frames, slot, pointer(sources), PRIMARY), pointer(sources)[PRIMARY].distance
    now, before = field_of(motion, distance), field_of(previous, distance)
    seeds, chosen = scratch(np.int32, _LIST_SIZE), scratch(np.int32, _LIST_SIZE)
    costs = scratch(np.float64, _MAX_SEEDS)
    for index in range(len(holes)):
        hole = pointer(holes)[index]
        _gather_seeds(seeds, pointer(holes), index, now, before)
        _find(luma, hole, seeds, costs)
        _choose(chosen, hole, seeds, costs)
        _write(pointer(candidates) + index * CANDIDATES, chosen, pointer(sources))


@inline
def _scan(luma: LumaPlanes, hole: Record) -> tuple[int, int]:
    best_x, best_y, least = 0, 0, np.inf
    for y in range(-_SCAN_HEIGHT, _SCAN_HEIGHT + 1, _SCAN_STEP):
        for x in range(-_SCAN_WIDTH, _SCAN_WIDTH + 1, _SCAN_STEP):
            cost = cost_of(luma, hole, JOINT, x, y)
            if cost < least:
                best_x, best_y, least = x, y, cost
    return descend(luma, hole, JOINT, best_x, best_y)


@kernel
def search_in_views(
    frames: FrameStore,
    slot: int,
    sources: NDArray[np.void],
    holes: NDArray[np.void],
    candidates: NDArray[np.void],
) -> None:
    """Replace the last candidates by disparities: one for all sides, and one for each side that is near."""
    for index in range(len(holes)):
        hole, last = pointer(holes)[index], (index + 1) * CANDIDATES
        velocity_x, velocity_y = predictor_of(hole, FOUND_JOINTLY)
        for source in range(FIRST_VIEW, len(sources)):
            luma = luma_planes(frames, slot, pointer(sources), source)
            start_x, start_y = _scan(luma, hole)
            for criterion in range(JOINT + 1):
                if criterion == JOINT or (criterion != TRAJECTORY and pointer(hole.reach)[criterion] == 1):
                    last -= 1
                    candidate = pointer(candidates)[last]
                    candidate.source, candidate.velocity_x, candidate.velocity_y = (
                        source,
                        velocity_x,
                        velocity_y,
                    )
                    candidate.x, candidate.y = descend(luma, hole, criterion, start_x, start_y)
