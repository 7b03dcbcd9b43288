"""The scoring network's inputs: features of each candidate, and a summary of each hole."""

from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from receiver.repair.conceal.mend.holes import (
    AROUND,
    CANDIDATES,
    FIRST_VIEW,
    INTACT,
    NEIGHBOURS,
    OUTSIDE,
    PREDICTORS,
    PRIMARY,
    SECONDARY,
    SIDES,
    TEMPLATES,
)
from receiver.repair.conceal.mend.matching import TEMPLATE_SAMPLES, LumaPlanes, cost_of, luma_planes
from receiver.repair.conceal.mend.network import Places, grid_places
from receiver.repair.conceal.mend.patches import (
    BANDS,
    CENTRE,
    GRID,
    LUMA_SIZE,
    MARGIN,
    PITCH,
    copy_square,
    describe_difference,
    log2_1p,
    plane_of,
    predict,
)
from receiver.repair.damage import NO_REFERENCE, Damage
from shared.kernels.jit import inline, kernel
from shared.kernels.pointer import PointerTo, Record, pointer, scratch
from shared.kernels.vector import X8, X16, absolute, convert, load, minimum, splat, store
from shared.video.frames import MACROBLOCK, FrameStore

#: A candidate's features are, in order: a grid of its patch's differences from the intact margin and, inside the
#: hole, from a second reference; its distances from the predictors; its templates' SADs; and which reference it uses
#: and how many of its components are fractional.
_DISTANCES, _MISMATCHES = GRID, GRID + PREDICTORS
_IS_SECONDARY, _IS_VIEW, _BLURRED = range(_MISMATCHES + TEMPLATES, _MISMATCHES + TEMPLATES + 3)
FEATURES = _BLURRED + 1

_SIDE_PLACES = [(y, x) for y, x in AROUND[:SIDES].tolist()]
_AROUND_PLACES = [(y, x) for y, x in AROUND.tolist()]
_EDGE_PLACES = [(2 * y or half, 2 * x or half) for y, x in _SIDE_PLACES for half in (-1, 1)]
_NOWHERE: Places = [[(0, 0)]]
_PREDICTOR_PLACES = [
    _EDGE_PLACES,
    grid_places(2),
    _SIDE_PLACES,
    *_NOWHERE * 8,
    *[grid_places(2), *_NOWHERE] * 3,
    *_NOWHERE,
]
FEATURE_PLACES = [grid_places(BANDS), *_PREDICTOR_PLACES, _SIDE_PLACES, *_NOWHERE * 4]
#: A hole's summary is each feature's minimum over the candidates, and its mean above that. Then come which neighbours
#: are intact, which sides are outside the picture, how near each intact side is, which predictors exist, and eight
#: flags of the picture.
_INTACT, _OUTSIDE, _NEARNESS, _KNOWN, _FLAGS, SUMMARY = accumulate(
    [2 * FEATURES, NEIGHBOURS, SIDES, SIDES, PREDICTORS, 8]
)
_CONTEXT_PLACES = [
    _AROUND_PLACES,
    _SIDE_PLACES,
    _SIDE_PLACES,
    *_PREDICTOR_PLACES,
    *_NOWHERE * (SUMMARY - _FLAGS),
]
SUMMARY_PLACES = [*FEATURE_PLACES, *FEATURE_PLACES, *_CONTEXT_PLACES]

_ZONE_OF_BAND = [-1, -1, 0, 0, 0, 0, 1, 1]
#: For each cell of the grid, which neighbour it lies in; `NEIGHBOURS` for the hole itself.
_ZONES = np.array([[*_AROUND_PLACES, (0, 0)].index((y, x)) for y in _ZONE_OF_BAND for x in _ZONE_OF_BAND])


def blank_summaries(damage: Damage, sources: NDArray[np.void], count: int) -> NDArray[np.float32]:
    """Summaries in which only the picture's flags are filled in."""
    (_, primary), (_, secondary), *_ = sources.tolist()
    summaries = np.empty((count, SUMMARY), np.float32)
    two_sided, far = primary * secondary < 0, abs(primary) > 1
    summaries[:, _FLAGS:] = (
        damage.intra,
        damage.six_tap,
        two_sided,
        far,
        damage.status.all(),
        damage.outage > 0,
        damage.next_distance > 0,
        damage.next_distance < 0,
    )
    return summaries


@inline
def _summarize(summary: PointerTo[float], features: PointerTo[float], hole: Record) -> None:
    """Fill in a hole's summary, and subtract from each feature its minimum over the candidates."""
    for first in range(0, FEATURES, 16):
        least = summed = load(features + first, X16)
        for at in range(first + FEATURES, CANDIDATES * FEATURES, FEATURES):
            least, summed = minimum(least, load(features + at, X16)), summed + load(features + at, X16)
        for at in range(first, CANDIDATES * FEATURES, FEATURES):
            store(features + at, load(features + at, X16) - least)
        store(summary + first, least)
        store(summary + FEATURES + first, summed * (1 / CANDIDATES) - least)
    store(
        summary + _INTACT,
        convert(convert(load(pointer(hole.neighbours), X8) == INTACT, np.int32), np.float32),
    )
    for side in range(SIDES):
        reach = pointer(hole.reach)[side]
        summary[_OUTSIDE + side] = pointer(hole.neighbours)[side] == OUTSIDE
        summary[_NEARNESS + side] = 1 / reach if reach else 0.0
    for first in range(0, PREDICTORS, 8):
        store(summary + _KNOWN + first, convert(load(pointer(hole.predictor_known) + first, X8), np.float32))


@inline
def _set_mask(mask: PointerTo[float], hole: Record, has_secondary: bool) -> None:
    """1 for the cells in which there is something to compare, and otherwise 0."""
    for cell in range(GRID):
        zone = pointer(_ZONES)[cell]
        mask[cell] = has_secondary if zone == NEIGHBOURS else pointer(hole.neighbours)[zone] == INTACT


@inline
def _describe_templates(
    features: PointerTo[float], luma: LumaPlanes, hole: Record, candidate: Record
) -> None:
    """This stores 8 lanes, overwriting the last three features, so call it before `_describe_vector`."""
    store(features + _MISMATCHES, splat(0, np.float32, X8))
    for template in range(TEMPLATES):
        features[_MISMATCHES + template] = cost_of(luma, hole, template, candidate.x, candidate.y)
    store(features + _MISMATCHES, log2_1p(load(features + _MISMATCHES, X8) * (1 / TEMPLATE_SAMPLES)))


@inline
def _describe_vector(features: PointerTo[float], hole: Record, candidate: Record) -> None:
    for first in range(0, PREDICTORS, 8):
        across = absolute(load(pointer(hole.predictor_x) + first, X8) - candidate.velocity_x)
        down = absolute(load(pointer(hole.predictor_y) + first, X8) - candidate.velocity_y)
        distances = (convert(across, np.float32) + convert(down, np.float32)) * 0.5
        known = convert(load(pointer(hole.predictor_known) + first, X8), np.float32)
        store(features + _DISTANCES + first, log2_1p(distances * known))
    features[_IS_SECONDARY], features[_IS_VIEW] = (
        candidate.source == SECONDARY,
        candidate.source >= FIRST_VIEW,
    )
    features[_BLURRED] = (candidate.x & 3 != 0) + (candidate.y & 3 != 0)


@inline
def partner_of(sources: PointerTo[Record], candidate: Record) -> tuple[int, int, int]:
    """The slot of a reference to compare the candidate with, and the candidate's vector scaled to it."""
    partner, scale = sources[PRIMARY], 1.0
    if candidate.source == PRIMARY and sources[SECONDARY].slot != NO_REFERENCE:
        partner, scale = sources[SECONDARY], sources[SECONDARY].distance / partner.distance
    return partner.slot, round(scale * candidate.velocity_x), round(scale * candidate.velocity_y)


@kernel
def extract_features(
    frames: FrameStore,
    slot: int,
    sources: NDArray[np.void],
    filters: NDArray[np.int16],
    holes: NDArray[np.void],
    candidates: NDArray[np.void],
    patches: NDArray[np.uint8],
    all_features: NDArray[np.float32],
    summaries: NDArray[np.float32],
) -> None:
    """Predict each candidate's luma patch, and fill in its features and each hole's summary."""
    known, mask = scratch(np.uint8, LUMA_SIZE), scratch(np.float32, GRID)
    origin, stride = plane_of(frames, slot, 0)
    for index in range(len(holes)):
        hole = pointer(holes)[index]
        left, top = MACROBLOCK * hole.column - MARGIN, MACROBLOCK * hole.row - MARGIN
        copy_square(known, PITCH, origin + top * stride + left, stride, PITCH)
        _set_mask(mask, hole, pointer(sources)[SECONDARY].slot != NO_REFERENCE)
        for number in range(index * CANDIDATES, (index + 1) * CANDIDATES):
            candidate, features = pointer(candidates)[number], pointer(all_features) + number * FEATURES
            patch, source = pointer(patches) + number * LUMA_SIZE, pointer(sources)[candidate.source]
            x, y = 8 * left + 2 * candidate.x, 8 * top + 2 * candidate.y
            predict(patch, frames, source.slot, 0, x, y, PITCH, pointer(filters))
            partner, x, y = partner_of(pointer(sources), candidate)
            x, y = 8 * (left + MARGIN) + 2 * x, 8 * (top + MARGIN) + 2 * y
            predict(known + CENTRE, frames, partner, 0, x, y, MACROBLOCK, pointer(filters))
            describe_difference(features, patch, known)
            for first in range(0, GRID, 8):
                store(features + first, load(features + first, X8) * load(mask + first, X8))
            _describe_templates(
                features, luma_planes(frames, slot, pointer(sources), candidate.source), hole, candidate
            )
            _describe_vector(features, hole, candidate)
        _summarize(
            pointer(summaries) + index * SUMMARY, pointer(all_features) + index * CANDIDATES * FEATURES, hole
        )
