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
from shared.kernels.vector import X16, load, store
from shared.video.frames import MACROBLOCK, FrameStore


@routine
def _mean_weight(weights: PointerTo[float], top: int, left: int, size: int) -> float:
    """A candidate's mean weight over a square of cells."""
    never_inline()
    summed = 0.0
    for cell in range(size * size):
        summed += weights[4 * (top + cell // size) + left + cell % size]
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
    source, shares = candidates[_heaviest(weights, top, left, 2)].source, scratch(np.float64, CANDIDATES)
    for index in range(CANDIDATES):
        shares[index] = _mean_weight(weights + index * CELLS, top, left, 2) * (
            candidates[index].source == source
        )
    best, least = 0, np.inf
    for index in range(CANDIDATES):
        one, spread = candidates[index], 0.0
        for other in range(CANDIDATES):
            spread += shares[other] * (abs(one.x - candidates[other].x) + abs(one.y - candidates[other].y))
        if one.source == source and spread < least:
            best, least = index, spread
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
