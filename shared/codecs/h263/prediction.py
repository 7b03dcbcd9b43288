"""Motion vector prediction and motion compensation (6.1)."""

import numpy as np

from shared.kernels.jit import inline, routine
from shared.kernels.pointer import Pointer, PointerTo, Record
from shared.kernels.scalar import median
from shared.kernels.vector import X8, X16, convert, load, load_samples, store
from shared.kernels.vector_type import Lanes
from shared.video.frames import FramePlanes

#: How a macroblock was coded. The vector is in half samples, and zero unless the macroblock is `inter`.
#: The encoder counts in `age` the codings with coefficients since the last intra one.
CODING = np.dtype([("x", np.int8), ("y", np.int8), ("inter", np.uint8), ("age", np.uint8)])
MIN_VECTOR, MAX_VECTOR = -32, 31


@inline
def predict_vector(coding: PointerTo[Record], column: int, columns: int, earlier: int) -> tuple[int, int]:
    """The predictor (6.1.1) of the macroblock at `coding`, with `earlier` others since the last header."""
    x, y = 0, 0
    if column > 0 and earlier > 0:
        x, y = coding[-1].x, coding[-1].y
    if earlier < columns:
        return x, y
    above = coding[-columns]
    if column == columns - 1:
        return median(x, above.x, 0), median(y, above.y, 0)
    return median(x, above.x, coding[1 - columns].x), median(y, above.y, coding[1 - columns].y)


@inline
def macroblock_at(frame: FramePlanes, column: int, row: int) -> FramePlanes:
    """The planes, moved to a macroblock's corner."""
    luma, chroma = 16 * (row * frame.stride + column), 4 * row * frame.stride + 8 * column
    return FramePlanes(frame.y + luma, frame.cb + chroma, frame.cr + chroma, frame.stride)


@inline
def interpolate(
    target: Pointer, origin: Pointer, stride: int, x: int, y: int, rounding: int, size: int, lanes: Lanes
) -> None:
    """Figure 13. A mean of four serves for nearer positions too, if it counts a sample twice."""
    source, right = origin + (y >> 1) * stride + (x >> 1), x & 1
    upper = load_samples(source, lanes) + load_samples(source + right, lanes)
    for _ in range(size):
        source += stride
        lower = load_samples(source, lanes) + load_samples(source + right, lanes)
        store(target, convert((upper * (2 - (y & 1)) + lower * (y & 1) + (2 - rounding)) >> 2, np.uint8))
        target, upper = target + stride, lower


@routine
def copy_macroblock(target: FramePlanes, reference: FramePlanes) -> None:
    stride = target.stride
    for row in range(16):
        store(target.y + row * stride, load(reference.y + row * stride, X16))
    for row in range(8):
        offset = row * (stride >> 1)
        store(target.cb + offset, load(reference.cb + offset, X8))
        store(target.cr + offset, load(reference.cr + offset, X8))


@routine
def predict_macroblock(target: FramePlanes, reference: FramePlanes, x: int, y: int, rounding: int) -> None:
    """Predict from the macroblock at the same place in the reference, moved by a vector (6.1.2).

    No vector reaches past the frame's border.
    """
    interpolate(target.y, reference.y, target.stride, x, y, rounding, 16, X16)
    x, y = (x >> 1) | (x & 1), (y >> 1) | (y & 1)
    interpolate(target.cb, reference.cb, target.stride >> 1, x, y, rounding, 8, X8)
    interpolate(target.cr, reference.cr, target.stride >> 1, x, y, rounding, 8, X8)
