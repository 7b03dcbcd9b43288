"""Reading a macroblock's one or four motion vectors (5.3.7, F.2), and predicting from four."""

import numpy as np

from receiver.codecs.h263.codes import look_up
from shared.codecs.h263 import tables
from shared.codecs.h263.prediction import MIN_VECTOR, interpolate
from shared.kernels.bits import window
from shared.kernels.hints import never_inline
from shared.kernels.jit import inline, routine
from shared.kernels.pointer import Pointer, PointerTo, Record, pointer
from shared.kernels.scalar import median
from shared.kernels.vector import X8
from shared.video.frames import FramePlanes

#: A vector in half samples for each luma block, in raster order. They are zero unless the macroblock is `inter`.
BLOCK_VECTORS = np.dtype([("x", np.int8, 4), ("y", np.int8, 4), ("inter", np.uint8), ("split", np.uint8)])
#: In place of a bit position: the syntax was broken.
BROKEN = -1


@inline
def set_vector(coding: Record, x: int, y: int) -> None:
    for block in range(4):
        pointer(coding.x)[block], pointer(coding.y)[block] = x, y


@inline
def _vector(coding: Record, block: int) -> tuple[int, int]:
    return pointer(coding.x)[block], pointer(coding.y)[block]


@inline
def _predictor(
    coding: PointerTo[Record], block: int, column: int, columns: int, earlier: int
) -> tuple[int, int]:
    """The median of three neighbours (Figure F.2). `earlier` macroblocks precede this one in its segment."""
    x, y = 0, 0
    if block & 1:
        x, y = _vector(coding[0], block - 1)
    elif column > 0 and earlier > 0:
        x, y = _vector(coding[-1], block + 1)
    if block >= 2:
        second, third = _vector(coding[0], 0), _vector(coding[0], 1)
    elif earlier < columns:
        return x, y
    else:
        second = _vector(coding[-columns], block + 2)
        third = _vector(coding[1 - columns], 2) if column < columns - 1 else (0, 0)
    return median(x, second[0], third[0]), median(y, second[1], third[1])


@inline
def _read_component(bits: int, predictor: int) -> tuple[int, int]:
    """A vector component from its MVD, wrapped into the vector range, and the code's length."""
    symbol = look_up(pointer(tables.MVD_SYMBOLS), bits)
    return ((predictor + symbol.value - MIN_VECTOR) & 63) + MIN_VECTOR, symbol.length


@inline
def read_vector(
    bits: int,
    position: int,
    coding: PointerTo[Record],
    block: int,
    column: int,
    columns: int,
    earlier: int,
) -> tuple[int, int, int]:
    """The position after a block's vector, or `BROKEN`, and the vector. A single vector is block 0's.

    `bits` are those from `position` on.
    """
    x, y = _predictor(coding, block, column, columns, earlier)
    x, x_length = _read_component(bits, x)
    y, y_length = _read_component(bits << x_length, y)
    return position + x_length + y_length if x_length and y_length else BROKEN, x, y


@routine
def read_four_vectors(
    data: Pointer, position: int, coding: PointerTo[Record], column: int, columns: int, earlier: int
) -> int:
    never_inline()
    for block in range(4):
        position, x, y = read_vector(
            window(data, position), position, coding, block, column, columns, earlier
        )
        if position == BROKEN:
            break
        pointer(coding[0].x)[block], pointer(coding[0].y)[block] = x, y
    return position


@inline
def _chroma_component(sixteenths: int) -> int:
    """Table F.1: the sum of four luma components is in sixteenths of a chroma sample, and is rounded to halves."""
    whole, fraction = abs(sixteenths) >> 4, abs(sixteenths) & 15
    halves = 2 * whole + (fraction >= 3) + (fraction >= 14)
    return -halves if sixteenths < 0 else halves


@routine
def predict_blocks(target: FramePlanes, reference: FramePlanes, coding: Record, rounding: int) -> None:
    """Predict a macroblock by four vectors, without the overlapping of F.3."""
    never_inline()
    stride, sum_x, sum_y = target.stride, 0, 0
    for block in range(4):
        (x, y), corner = _vector(coding, block), 8 * ((block >> 1) * stride + (block & 1))
        interpolate(target.y + corner, reference.y + corner, stride, x, y, rounding, 8, X8)
        sum_x, sum_y = sum_x + x, sum_y + y
    x, y = _chroma_component(sum_x), _chroma_component(sum_y)
    interpolate(target.cb, reference.cb, stride >> 1, x, y, rounding, 8, X8)
    interpolate(target.cr, reference.cr, stride >> 1, x, y, rounding, 8, X8)
