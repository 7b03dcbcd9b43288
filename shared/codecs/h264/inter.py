"""Inter prediction of a macroblock from its motion (8.4.2)."""

from typing import NamedTuple

import numpy as np

from shared.codecs.h264.interpolation import interpolate_chroma, interpolate_luma
from shared.codecs.h264.macroblock import ALL_BLOCKS
from shared.codecs.h264.motion import distance_scale, x_of, y_of
from shared.codecs.h264.setup import EXPLICIT_WEIGHTS, IMPLICIT_WEIGHTS, LIST_SIZE
from shared.kernels.hints import prefetch
from shared.kernels.jit import inline, routine
from shared.kernels.pointer import Pointer, Record, pointer, scratch
from shared.kernels.scalar import clamp, trailing_zeros
from shared.kernels.vector import X16, average, convert, load, mask_bits, store, to_samples
from shared.video.frames import BORDER, FramePlanes, FrameStore

_FIRST_COLUMN = 0x1111
_SPARE_STRIDE = 32
_LOOK_AHEAD = 96
#: Of a macroblock, with the filter's taps.
_LAST_COLUMN_READ = 18
#: A block this far outside the frame, or further, sees nothing but the repeated edge.
_LUMA_REACH_BEFORE, _LUMA_REACH_AFTER, _CHROMA_REACH_BEFORE = -19, 2, -9


class References(NamedTuple):
    """A compact `FrameStore` for kernels: slot 0's planes, and the bytes from one slot to the next."""

    first: FramePlanes
    slot_size: int
    width: int
    height: int


@inline
def references_in(frames: FrameStore) -> References:
    # Unlike those of `planes_of`, these pointers may roam the whole store under bounds checking.
    start, stride = pointer(frames.samples), frames.width + 2 * BORDER
    luma_size = stride * (frames.height + 2 * BORDER)
    cb = start + luma_size + (BORDER >> 1) * ((stride >> 1) + 1)
    first = FramePlanes(start + BORDER * (stride + 1), cb, cb + (luma_size >> 2), stride)
    return References(first, frames.samples.shape[1], frames.width, frames.height)


@inline
def planes_at(planes: FramePlanes, x: int, y: int) -> FramePlanes:
    chroma = (y >> 1) * (planes.stride >> 1) + (x >> 1)
    return FramePlanes(
        planes.y + (y * planes.stride + x), planes.cb + chroma, planes.cr + chroma, planes.stride
    )


@inline
def prefetch_ahead(planes: FramePlanes, column: int) -> None:
    """Prefetch the samples right of a macroblock. A cache line spans four, so each fetches a quarter of the rows."""
    stride, turn = planes.stride, column & 3
    for row in range(5):
        prefetch(planes.y + ((5 * turn + row - 2) * stride + _LOOK_AHEAD))
    chroma = (planes.cr if column & 4 else planes.cb) + (turn * stride + _LOOK_AHEAD)
    for row in range(3):
        prefetch(chroma + row * (stride >> 1))


@inline
def prefetch_references(references: References, motion: Record, x: int, y: int) -> None:
    """Prefetch what the macroblock at sample (x, y) is predicted from, going by its first block.

    Only the cache lines at the right edge are asked for. Those at the left mostly came for the macroblock before.
    """
    for side in range(2):
        vector, slot = pointer(motion.vectors)[16 * side], pointer(motion.slots)[16 * side]
        if slot >= 0:
            at = planes_at(
                references.first, x + (x_of(vector) >> 2) + _LAST_COLUMN_READ, y + (y_of(vector) >> 2)
            )
            start, stride = slot * references.slot_size, at.stride
            for row in range(-2, 19):
                prefetch(at.y + (start + row * stride))
            for row in range(9):
                prefetch(at.cb + (start + row * (stride >> 1)))
                prefetch(at.cr + (start + row * (stride >> 1)))


@inline
def _fetch(target: FramePlanes, references: References, slot: int, x: int, y: int, height: int) -> None:
    """Interpolate the block at a position in quarter samples."""
    frame, start = references.first, slot * references.slot_size
    column = clamp(x >> 2, _LUMA_REACH_BEFORE, references.width + _LUMA_REACH_AFTER)
    row = clamp(y >> 2, _LUMA_REACH_BEFORE, references.height + _LUMA_REACH_AFTER)
    source = frame.y + (start + row * frame.stride + column)
    interpolate_luma(target.y, target.stride, source, frame.stride, height, x & 3, y & 3)
    column = clamp(x >> 3, _CHROMA_REACH_BEFORE, references.width >> 1)
    row = clamp(y >> 3, _CHROMA_REACH_BEFORE, references.height >> 1)
    stride, pitch = frame.stride >> 1, target.stride >> 1
    cb, cr = frame.cb + (start + row * stride + column), frame.cr + (start + row * stride + column)
    interpolate_chroma(target.cb, target.cr, pitch, cb, cr, stride, height >> 1, x & 7, y & 7)


@inline
def _weights(setup: Record, plane: int, first: int, second: int) -> tuple[int, int, int, int]:
    """Two weights, a shift and an offset (8.4.2.3). One prediction is treated as the same one twice.

    `first` and `second` count through both lists.
    """
    if setup.weighting == EXPLICIT_WEIGHTS:
        one, other = (
            pointer(setup.weights) + (6 * first + 2 * plane),
            pointer(setup.weights) + (6 * second + 2 * plane),
        )
        shift = setup.chroma_weight_shift if plane else setup.luma_weight_shift
        return one[0], other[0], shift + 1, (one[1] + other[1] + 1) >> 1
    orders, long_term = pointer(setup.orders), pointer(setup.long_term)
    weight = 32
    if setup.weighting == IMPLICIT_WEIGHTS and orders[first] != orders[second]:
        scale = distance_scale(orders[first], orders[second]) >> 2
        if -64 <= scale <= 128 and not long_term[first] | long_term[second]:
            weight = scale
    return 64 - weight, weight, 6, 0


@routine
def _blend(
    target: Pointer,
    stride: int,
    other: Pointer,
    other_stride: int,
    height: int,
    weights: tuple[int, int, int, int],
) -> None:
    weight, other_weight, shift, offset = weights
    half = 1 << (shift - 1)
    if weight == half and other_weight == half and offset == 0:
        for y in range(height):
            store(
                target + y * stride,
                average(load(target + y * stride, X16), load(other + y * other_stride, X16)),
            )
        return
    for y in range(height):
        mixed = convert(load(target + y * stride, X16), np.int32) * weight + (half + (offset << shift))
        mixed += convert(load(other + y * other_stride, X16), np.int32) * other_weight
        store(target + y * stride, to_samples(mixed >> shift))


@inline
def _predict_partition(
    target: FramePlanes,
    references: References,
    motion: Record,
    setup: Record,
    block: int,
    x: int,
    y: int,
    height: int,
) -> None:
    spare = scratch(np.uint8, 768)
    indices = pointer(motion.indices) + block
    first_side, last_side = int(indices[0] < 0), int(indices[16] >= 0)
    last = target
    for side in range(first_side, last_side + 1):
        if side > first_side:
            last = FramePlanes(spare, spare + 512, spare + 640, _SPARE_STRIDE)
        vector, slot = pointer(motion.vectors)[16 * side + block], pointer(motion.slots)[16 * side + block]
        _fetch(last, references, slot, 4 * x + x_of(vector), 4 * y + y_of(vector), height)
    if first_side == last_side and setup.weighting != EXPLICIT_WEIGHTS:
        return
    first = LIST_SIZE * first_side + indices[16 * first_side]
    second = LIST_SIZE * last_side + indices[16 * last_side]
    weights = _weights(setup, 0, first, second)
    for plane in range(3):
        if plane and setup.weighting == EXPLICIT_WEIGHTS:
            weights = _weights(setup, plane, first, second)
        if first_side == last_side and 2 * weights[0] == 1 << weights[2] and weights[3] == 0:
            continue
        to = target.y if plane == 0 else target.cb if plane == 1 else target.cr
        other = last.y if plane == 0 else last.cb if plane == 1 else last.cr
        halved = int(plane > 0)
        _blend(to, target.stride >> halved, other, last.stride >> halved, height >> halved, weights)


@inline
def _moving_like(motion: Record, block: int) -> int:
    vectors, indices = pointer(motion.vectors), pointer(motion.indices)
    same = (load(vectors, X16) == vectors[block]) & (load(vectors + 16, X16) == vectors[16 + block])
    same &= (load(indices, X16) == indices[block]) & (load(indices + 16, X16) == indices[16 + block])
    return mask_bits(same)


@inline
def _rectangle(blocks: int, corner: int) -> tuple[int, int]:
    """A rectangle of the blocks, grown from a corner down and then right: its blocks, and its rows."""
    if blocks == ALL_BLOCKS:
        return ALL_BLOCKS, 4
    rows = trailing_zeros(~(blocks >> corner) & (_FIRST_COLUMN << 4 | 1)) >> 2
    covered = column = (_FIRST_COLUMN >> (16 - 4 * rows)) << corner
    for _ in range(3 - (corner & 3)):
        column <<= 1
        if column & ~blocks:
            break
        covered |= column
    return covered, rows


@inline
def predict_inter(
    target: FramePlanes, references: References, motion: Record, setup: Record, x: int, y: int
) -> None:
    """Predict the macroblock at sample (x, y) into `target`, overwriting up to 16 columns on its right.

    Partitions come from the motion itself, so that direct blocks that move alike are predicted at once.
    """
    pending = ALL_BLOCKS
    for column in range(4):
        while pending & (_FIRST_COLUMN << column):
            block = trailing_zeros(pending & (_FIRST_COLUMN << column))
            covered, rows = _rectangle(_moving_like(motion, block) & pending, block)
            pending &= ~covered
            right, down = 4 * column, block & 12
            part = planes_at(target, right, down)
            _predict_partition(part, references, motion, setup, block, x + right, y + down, 4 * rows)
