"""The corrections that the drift filter can add to a picture, and the features by which it chooses their gains."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from receiver.repair.drift.predictions import ONCE, Layer, Predictions
from shared.kernels.jit import inline, kernel
from shared.kernels.pointer import Pointer, pointer
from shared.kernels.vector import X4, convert, load, splat, store, to_samples, total
from shared.kernels.vector_type import Vector
from shared.video.picture import Plane

#: Each square of `CELL` samples has a gain for each correction.
CELL, CORRECTIONS = 4, 16
#: Corrections are in sixteenths of a level.
UNIT = 16
#: Each correction is correlated with these.
_PROBES = tuple(int(layer) - 1 for layer in (Layer.PREVIOUS, Layer.NEXT, Layer.LESS_DRIFT))
FEATURES = (1 + len(_PROBES)) * CORRECTIONS + len(Layer) - Layer.LATER_DAMAGE
#: Mean squares, in levels: rounding noise, and that beyond which a correction is scaled down. The latter keeps a
#: slightly wrong gain harmless at a scene cut.
_NOISE, _LIMIT = 0.3, 20
#: A cell is left alone unless this much of a hole has spread to it.
_LEAST_DAMAGE = ONCE // 16
#: The bits of the float 8, and what a factor of 8 adds to them.
_EIGHT, _THREE_OCTAVES = 130 << 23, 3 << 23

Signed = NDArray[np.int16]


class Corrections(NamedTuple):
    #: As [correction, y, x].
    planes: Signed
    #: As [row, column, feature].
    features: NDArray[np.float32]
    #: Factors on the gains, as [row, column, correction]. They are 0 where there is no drift.
    limits: NDArray[np.float32]


def _smoothed(plane: Signed, down: int, across: int) -> Signed:
    """By the taps 1, 2, 1, a step apart."""
    reach, (rows, columns) = max(down, abs(across)), plane.shape
    bordered = np.pad(plane, reach, "edge")
    before = bordered[reach - down :, reach - across :][:rows, :columns]
    after = bordered[reach + down :, reach + across :][:rows, :columns]
    return np.asarray((before + after + 2 * plane + 2) >> 2)


def _blurred(plane: Signed, *steps: int) -> Signed:
    for step in steps:
        plane = _smoothed(_smoothed(plane, step, 0), 0, step)
    return plane


def _planes(predictions: Predictions) -> Signed:
    luma, *others = UNIT * predictions[: Layer.LATER_DAMAGE].astype(np.int16)
    temporal = [other - luma for other in others]
    directional = [_smoothed(luma, *step) - luma for step in ((0, 1), (1, 0), (1, 1), (1, -1))]
    soft = _blurred(luma, 1)
    softer = _blurred(soft, 2)
    # Flow that is a little off spoils the drift's detail, but not its mean.
    coarse_drifts = [_blurred(drift, 1, 2) for drift in temporal[-2:]]
    return np.array([*temporal, *directional, softer - soft, _blurred(softer, 4) - softer, *coarse_drifts])


@inline
def _line(planes: Signed, correction: int, offset: int) -> Vector:
    return convert(load(pointer(planes) + correction * planes[0].size + offset, X4), np.int32)


@kernel
def _sum_products(planes: Signed, sums: NDArray[np.float32]) -> None:
    """`sums` is [row, column, factor, correction]. The first factor is the correction itself."""
    width = planes.shape[2]
    for row in range(sums.shape[0]):
        for column in range(sums.shape[1]):
            corner = CELL * (row * width + column)
            for correction in range(CORRECTIONS):
                own = first = second = third = splat(0, np.int32, X4)
                for offset in range(corner, corner + CELL * width, width):
                    values = _line(planes, correction, offset)
                    own += values * values
                    first += values * _line(planes, _PROBES[0], offset)
                    second += values * _line(planes, _PROBES[1], offset)
                    third += values * _line(planes, _PROBES[2], offset)
                for factor, summed in enumerate((total(own), total(first), total(second), total(third))):
                    sums[row, column, factor, correction] = summed


def prepare_corrections(predictions: Predictions) -> Corrections:
    planes, maps = _planes(predictions), predictions[Layer.LATER_DAMAGE :, 1::CELL, 1::CELL]
    products = np.empty((*maps.shape[1:], 1 + len(_PROBES), CORRECTIONS), np.float32)
    _sum_products(planes, products)
    products *= 1 / (CELL * UNIT) ** 2
    energies = products[:, :, 0] + _NOISE
    scales = 1 / np.sqrt(energies)
    correlations = 2 * products[:, :, 1:] * scales[:, :, None] * scales[:, :, _PROBES, None]
    # A float's bits are a piecewise linear logarithm, which is the same on every processor.
    levels = (energies.view(np.int32) - _EIGHT).astype(np.float32) / _THREE_OCTAVES
    counts = np.moveaxis(np.minimum(maps, 2 * ONCE), 0, -1).astype(np.float32) / ONCE
    features = np.concatenate(
        [levels, correlations.reshape(*levels.shape[:2], -1), counts], 2, dtype=np.float32
    )
    has_drift = predictions[Layer.DAMAGE_SO_FAR, 1::CELL, 1::CELL, None] >= _LEAST_DAMAGE
    return Corrections(planes, features, has_drift / np.sqrt(1 + energies / _LIMIT))


@kernel
def add_corrections(luma: Plane, planes: Signed, gains: NDArray[np.float32]) -> None:
    width = luma.shape[1]
    for y in range(luma.shape[0]):
        for column in range(width // CELL):
            offset = y * width + CELL * column
            samples: Pointer = pointer(luma) + offset
            summed = convert(load(samples, X4), np.float32) * UNIT + UNIT // 2
            for correction in range(CORRECTIONS):
                gain = gains[y // CELL, column, correction]
                summed += convert(_line(planes, correction, offset), np.float32) * gain
            store(samples, to_samples(convert(summed * (1 / UNIT), np.int32)))
