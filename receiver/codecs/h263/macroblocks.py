"""Decoding the macroblock and block layers (5.3, 5.4) of one segment."""

from typing import NamedTuple

import numpy as np

from receiver.codecs.h263.codes import look_up
from receiver.codecs.h263.segments import SegmentLayout
from receiver.codecs.h263.vectors import BROKEN, predict_blocks, read_four_vectors, read_vector, set_vector
from shared.codecs.dct import ZIGZAG
from shared.codecs.h263 import tables
from shared.codecs.h263.blocks import (
    BLOCKS,
    DC_CODE_FOR_128,
    DC_STEP,
    FIRST_BLOCK,
    block_of,
    clear_block,
    dequantize,
    reconstruct_block,
)
from shared.codecs.h263.prediction import (
    copy_macroblock,
    macroblock_at,
    predict_macroblock,
)
from shared.kernels.bits import peek, window
from shared.kernels.jit import inline, routine
from shared.kernels.pointer import Pointer, PointerTo, Record, pointer, scratch
from shared.kernels.scalar import clamp, leading_zeros
from shared.kernels.vector import X64, load, store
from shared.video.frames import FramePlanes

_ALL_BLOCKS = (1 << BLOCKS) - 1


class PictureContext(NamedTuple):
    """The picture being decoded."""

    target: FramePlanes
    reference: FramePlanes
    codings: PointerTo[Record]
    layout: SegmentLayout
    intra: bool
    rounding: int
    #: INTER4V macroblocks are allowed.
    four_vectors: bool


@inline
def _read_coefficients(data: Pointer, position: int, index: int, quantizer: int, block: Pointer) -> int:
    """TCOEF (5.4.2), dequantized into `block` from scan position `index` on."""
    bits = window(data, position)
    while True:
        # The next code is shifted out of a fresh window, which loads while this one is looked up.
        event, fresh = look_up(pointer(tables.TCOEF_EVENTS), bits), window(data, position)
        if event.length:
            last, run, level, length = event.last != 0, event.run, event.level, int(event.length)
            # The code's last bit, as 0 or -1. `(x ^ sign) - sign` then negates without a branch.
            sign = (bits << (length - 1)) >> 63
        else:
            # ESCAPE (7 bits), LAST (1), RUN (6) and a signed LEVEL (8), from the top of the window.
            signed = (bits << 14) >> 56
            last, run, level, sign = (bits << 7) < 0, (bits >> 50) & 63, abs(signed), signed >> 63
            if bits >> (64 - tables.ESCAPE_BITS) != tables.ESCAPE or not 0 < level <= tables.MAX_LEVEL:
                return BROKEN
            length = tables.ESCAPED_BITS
        bits, position, index = fresh << length, position + length, index + run
        if index > 63:
            return BROKEN
        block[pointer(ZIGZAG)[index]] = (dequantize(level, quantizer) ^ sign) - sign
        if last:
            return position
        index += 1


@inline
def _decode_blocks(
    data: Pointer,
    position: int,
    target: FramePlanes,
    pattern: int,
    intra: bool,
    quantizer: int,
    block: Pointer,
) -> int:
    # A loop over the blocks that are sent has one branch to guess, where a test for each block has six.
    pending = _ALL_BLOCKS if intra else pattern
    while pending:
        index = leading_zeros(pending) - (64 - BLOCKS)
        pending ^= FIRST_BLOCK >> index
        if intra:
            level = peek(data, position, 8)
            # INTRADC codes 0 and 128 are forbidden.
            if level & 127 == 0:
                return BROKEN
            block[0] = DC_STEP * (128 if level == DC_CODE_FOR_128 else level)
            position += 8
        if pattern & (FIRST_BLOCK >> index):
            position = _read_coefficients(data, position, 1 if intra else 0, quantizer, block)
            if position == BROKEN:
                return BROKEN
        corner, stride = block_of(target, index)
        reconstruct_block(corner, stride, block, intra)
    return position


@inline
def decode_macroblock(
    data: Pointer,
    position: int,
    context: PictureContext,
    column: int,
    row: int,
    earlier: int,
    quantizer: int,
    block: Pointer,
    row_copied: bool,
) -> tuple[int, int]:
    """Decode from COD on. Gives the position and the quantizer after the macroblock."""
    coding = context.codings + row * context.layout.columns + column
    set_vector(coding[0], 0, 0)
    coding[0].inter, coding[0].split = True, False
    target, reference = (
        macroblock_at(context.target, column, row),
        macroblock_at(context.reference, column, row),
    )
    # One window holds all from COD to the vector, which is 48 bits at most.
    bits, start = window(data, position), position
    if not context.intra:
        position += 1
        if bits < 0:
            if not row_copied:
                copy_macroblock(target, reference)
            return position, quantizer
    mcbpc = look_up(
        pointer(tables.MCBPC_SYMBOLS) + context.intra * tables.TABLE_SIZE, bits << (position - start)
    )
    position += mcbpc.length
    cbpy = look_up(pointer(tables.CBPY_SYMBOLS), bits << (position - start))
    position += cbpy.length
    if mcbpc.length == 0 or cbpy.length == 0:
        return BROKEN, quantizer
    kind = mcbpc.value >> 2
    intra, split = tables.INTRA <= kind <= tables.INTRA_Q, kind == tables.INTER4V or kind == tables.INTER4V_Q
    if split and not context.four_vectors:
        return BROKEN, quantizer
    if kind == tables.INTER_Q or kind >= tables.INTRA_Q:
        quantizer = clamp(
            quantizer + pointer(tables.DQUANT)[peek(data, position, 2)], 1, tables.MAX_QUANTIZER
        )
        position += 2
    pattern = (cbpy.value ^ (0 if intra else 15)) << 2 | (mcbpc.value & 3)
    if intra:
        coding[0].inter = False
    elif split:
        position = read_four_vectors(data, position, coding, column, context.layout.columns, earlier)
        if position == BROKEN:
            return BROKEN, quantizer
        coding[0].split = True
        predict_blocks(target, reference, coding[0], context.rounding)
    else:
        position, x, y = read_vector(
            bits << (position - start), position, coding, 0, column, context.layout.columns, earlier
        )
        if position == BROKEN:
            return BROKEN, quantizer
        set_vector(coding[0], x, y)
        predict_macroblock(target, reference, x, y, context.rounding)
    return _decode_blocks(data, position, target, pattern, intra, quantizer, block), quantizer


@inline
def _copy_row(context: PictureContext, row: int) -> None:
    """Copy a row of macroblocks from the reference, which is cheaper than a few skipped ones alone."""
    target, reference = macroblock_at(context.target, 0, row), macroblock_at(context.reference, 0, row)
    for offset in range(0, 16 * target.stride, 64):
        store(target.y + offset, load(reference.y + offset, X64))
    for offset in range(0, 4 * target.stride, 64):
        store(target.cb + offset, load(reference.cb + offset, X64))
        store(target.cr + offset, load(reference.cr + offset, X64))


@inline
def after_last_one(data: Pointer, start: int, end: int) -> int:
    """Where the zeros begin that pad a segment. Every macroblock has a one, so none starts later."""
    while end > start and peek(data, end - 1, 1) == 0:
        end -= 1
    return end


@routine
def decode_segment(data: Pointer, segment: Record, limit: int, context: PictureContext) -> tuple[int, bool]:
    """Decode macroblocks up to the address `limit` at most.

    Gives the address after the last sound one, and whether the segment's bits ended there.
    """
    block = scratch(np.int16, 64)
    clear_block(block)
    position, address, quantizer = segment.body, segment.first, segment.quantizer
    padding = after_last_one(data, position, segment.end)
    row, column = divmod(address, context.layout.columns)
    stuffing_bits = tables.STUFFING_BITS + (not context.intra)
    row_copied = False
    while position < padding:
        if peek(data, position, stuffing_bits) == tables.STUFFING:
            position += stuffing_bits
            continue
        if address == limit or quantizer == 0:
            return address, False
        if column == 0:
            row_copied = not context.intra and address + context.layout.columns <= limit
            if row_copied:
                _copy_row(context, row)
        earlier = address - segment.first
        position, quantizer = decode_macroblock(
            data, position, context, column, row, earlier, quantizer, block, row_copied
        )
        if position == BROKEN or position > segment.end:
            return address, False
        address += 1
        column += 1
        if column == context.layout.columns:
            row, column = row + 1, 0
    return address, True
