"""What later steps need from the blend's weights: the winning motion, and inputs for the refinement."""

import numpy as np
from numpy.typing import NDArray

from receiver.repair.conceal.mend.blending import clear
from receiver.repair.conceal.mend.features import FEATURES, SUMMARY, partner_of
from receiver.repair.conceal.mend.holes import CANDIDATES
from receiver.repair.conceal.mend.network import CELLS
from receiver.repair.conceal.mend.patches import CHROMA_FILTER, PATCH_SIZE, PLANE_STARTS, PLANES, predict
from shared.kernels.hints import never_inline
from shared.kernels.jit import inline, kernel, routine
from shared.kernels.pointer import Pointer, PointerTo, Record, pointer, scratch
from shared.kernels.vector import X16, absolute, load, store
from shared.video.frames import MACROBLOCK, FrameStore


@routine
def _mean_weight(weights: PointerTo[float], top: int, left: int, size: int) -> float:
    """A candidate's mean weight over a square of cells."""
    summed = 0.0
    for row in range(top, top + size):
        for column in range(left, left + size):
            summed += weights[4 * row + column]
    return summed / (size * size)


@routine
def _heaviest(weights: PointerTo[float], top: int, left: int, size: int) -> int:
    never_inline()
    best, most = 0, 0.0
    for candidate in range(CANDIDATES):
        weight = _mean_weight(weights + candidate * CELLS, top, left, size)
        if weight > most:
            best, most = candidate, weight
    return best


@routine
def _weighted_median(candidates: PointerTo[Record], weights: PointerTo[float], top: int, left: int) -> int:
    """Of the candidates from an 8x8 block's heaviest reference, the one that is nearest to the rest by weight.

    A blur is a ring of vectors around the likeliest, and one of those may well be the heaviest.
    """
    never_inline()
    source = candidates[_heaviest(weights, top, left, 2)].source
    xs, ys, spreads = (
        scratch(np.float32, CANDIDATES),
        scratch(np.float32, CANDIDATES),
        scratch(np.float32, CANDIDATES),
    )
    for index in range(CANDIDATES):
        xs[index], ys[index], spreads[index] = candidates[index].x, candidates[index].y, 0
    for other in range(CANDIDATES):
        share = _mean_weight(weights + other * CELLS, top, left, 2) * (candidates[other].source == source)
        distances = absolute(load(xs, X16) - xs[other]) + absolute(load(ys, X16) - ys[other])
        store(spreads, load(spreads, X16) + distances * share)
    best, least = 0, np.inf
    for index in range(CANDIDATES):
        if candidates[index].source == source and spreads[index] < least:
            best, least = index, spreads[index]
    return best


@inline
def _weigh_features(mean: PointerTo[float], features: PointerTo[float], weights: PointerTo[float]) -> None:
    clear(mean, FEATURES)
    for candidate in range(CANDIDATES):
        weight = _mean_weight(weights + candidate * CELLS, 0, 0, 4)
        for at in range(0, FEATURES, 16):
            weighted = load(features + candidate * FEATURES + at, X16) * weight
            store(mean + at, weighted + load(mean + at, X16))


@inline
def _predict_temporal(
    temporal: Pointer,
    frames: FrameStore,
    sources: PointerTo[Record],
    hole: Record,
    best: Record,
    filters: Pointer,
) -> None:
    slot, x, y = partner_of(sources, best)
    x, y = 4 * MACROBLOCK * hole.column + x, 4 * MACROBLOCK * hole.row + y
    predict(temporal, frames, slot, 0, 2 * x, 2 * y, MACROBLOCK, filters)
    for plane in range(1, PLANES):
        predict(
            temporal + pointer(PLANE_STARTS)[plane],
            frames,
            slot,
            plane,
            x,
            y,
            MACROBLOCK,
            pointer(CHROMA_FILTER),
        )


@kernel
def record_selection(
    frames: FrameStore,
    sources: NDArray[np.void],
    filters: NDArray[np.int16],
    holes: NDArray[np.void],
    candidates: NDArray[np.void],
    all_features: NDArray[np.float32],
    weights: NDArray[np.float32],
    motion: NDArray[np.void],
    summaries: NDArray[np.float32],
    temporals: NDArray[np.uint8],
) -> None:
    """Give each 8x8 block the weighted median of the candidates' motion, and reweight each summary's mean features.

    `temporals` gets a second reference's prediction along the hole's heaviest candidate, at the start of each plane
    of a patch.
    """
    for index in range(len(holes)):
        hole, own = pointer(holes)[index], pointer(candidates) + index * CANDIDATES
        shares = pointer(weights) + index * CANDIDATES * CELLS
        for quadrant in range(4):
            down, across = quadrant >> 1, quadrant & 1
            best = own[_weighted_median(own, shares, 2 * down, 2 * across)]
            block = pointer(motion)[(2 * hole.row + down) * motion.shape[1] + 2 * hole.column + across]
            source = pointer(sources)[best.source]
            block.x, block.y, block.reference, block.distance = best.x, best.y, source.slot, source.distance
        features = pointer(all_features) + index * CANDIDATES * FEATURES
        _weigh_features(pointer(summaries) + index * SUMMARY + FEATURES, features, shares)
        temporal, best = pointer(temporals) + index * PATCH_SIZE, own[_heaviest(shares, 0, 0, 4)]
        _predict_temporal(temporal, frames, pointer(sources), hole, best, pointer(filters))
