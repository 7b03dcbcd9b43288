"""From macroblocks to samples: prediction plus residual (8.3 to 8.5), before deblocking."""

import numpy as np

from shared.codecs.h264.inter import (
    planes_at,
    predict_inter,
    prefetch_ahead,
    prefetch_references,
    references_in,
)
from shared.codecs.h264.intra import (
    available_to_block,
    predict_4x4,
    predict_8x8,
    predict_16x16,
    predict_chroma,
)
from shared.codecs.h264.lanes import load_four_rows
from shared.codecs.h264.macroblock import (
    CHROMA_DC_LEVELS,
    CHROMA_LEVELS,
    DECODING_ORDER,
    INTER,
    INTRA_4X4,
    INTRA_16X16,
    LUMA_DC_LEVELS,
    PCM,
    PictureSyntax,
    prefetch_levels,
    prefetch_records,
)
from shared.codecs.h264.scans import INTER_4X4_LIST, INTER_8X8_LIST, INTRA_4X4_LIST, INTRA_8X8_LIST
from shared.codecs.h264.transform import (
    add_8x8,
    add_four_rows,
    inverse_chroma_dc,
    inverse_luma_dc,
    inverse_strip,
    scales_at,
)
from shared.kernels.jit import inline, kernel
from shared.kernels.pointer import Pointer, Record, pointer, pointer_as, scratch
from shared.kernels.vector import X4, X8, X16, load, permutation_by, splat, store
from shared.video.frames import FramePlanes, FrameStore, planes_of

#: In macroblocks.
_PREFETCH_LEAD = 3

_cb_of_strip = permutation_by(lambda count: (lane for lane in range(count) if not lane & 8))
_cr_of_strip = permutation_by(lambda count: (lane for lane in range(count) if lane & 8))


@inline
def _luma_8x8(target: Pointer, stride: int, macroblock: Record, setup: Record, levels: Pointer) -> None:
    scaling_list = INTER_8X8_LIST if macroblock.kind == INTER else INTRA_8X8_LIST
    for quadrant in range(4):
        block = pointer(DECODING_ORDER)[4 * quadrant]
        at = target + ((block & 12) * stride + 4 * (block & 3))
        if macroblock.kind != INTER:
            available = available_to_block(macroblock.available, block, 1)
            predict_8x8(at, stride, pointer(macroblock.modes)[block], available)
        if (macroblock.coded >> block) & 1:
            add_8x8(at, stride, levels + 64 * quadrant, setup, scaling_list, macroblock.qp)


@inline
def _intra_4x4(target: Pointer, stride: int, macroblock: Record, residual: Pointer) -> None:
    for index in range(16):
        block = pointer(DECODING_ORDER)[index]
        x, y = 4 * (block & 3), block & 12
        at = target + (y * stride + x)
        predict_4x4(
            at, stride, pointer(macroblock.modes)[block], available_to_block(macroblock.available, block, 0)
        )
        if (macroblock.coded >> block) & 1:
            add_four_rows(at, stride, load_four_rows(residual + (16 * y + x), 16, X4), X4)


@inline
def _luma_4x4(target: Pointer, stride: int, macroblock: Record, setup: Record, levels: Pointer) -> None:
    scales = scales_at(setup, INTER_4X4_LIST if macroblock.kind == INTER else INTRA_4X4_LIST, macroblock.qp)
    dc, residual = scratch(np.int16, 16), scratch(np.int16, 256)
    store(dc, splat(0, np.int16, X16))
    if macroblock.kind == INTRA_16X16:
        predict_16x16(target, stride, macroblock.luma_mode, macroblock.available)
        inverse_luma_dc(dc, levels + LUMA_DC_LEVELS, scales[0])
    for y in range(0, 16, 4):
        if (macroblock.coded >> y) & 15 or macroblock.kind == INTRA_16X16:
            strip = inverse_strip(levels + 16 * y, scales, load(dc + y, X4))
            if macroblock.kind == INTRA_4X4:
                store(residual + 16 * y, strip)
            else:
                add_four_rows(target + y * stride, stride, strip, X16)
    if macroblock.kind == INTRA_4X4:
        _intra_4x4(target, stride, macroblock, residual)


@inline
def _chroma_residual(target: FramePlanes, macroblock: Record, setup: Record, levels: Pointer) -> None:
    luma_list = INTER_4X4_LIST if macroblock.kind == INTER else INTRA_4X4_LIST
    scales = scales_at(setup, luma_list + 1, macroblock.qp_cb) + scales_at(
        setup, luma_list + 2, macroblock.qp_cr
    )
    dc, stride = scratch(np.int16, 8), target.stride >> 1
    inverse_chroma_dc(dc, levels + CHROMA_DC_LEVELS, scales[0])
    inverse_chroma_dc(dc + 2, levels + CHROMA_DC_LEVELS + 4, scales[8])
    for y in range(0, 8, 4):
        strip = inverse_strip(levels + CHROMA_LEVELS + 16 * y, scales, load(dc + y, X4))
        add_four_rows(target.cb + y * stride, stride, _cb_of_strip(strip), X8)
        add_four_rows(target.cr + y * stride, stride, _cr_of_strip(strip), X8)


@inline
def _copy_pcm(target: FramePlanes, samples: Pointer) -> None:
    for y in range(16):
        store(target.y + y * target.stride, load(samples + 16 * y, X16))
        chroma = target.cb if y < 8 else target.cr
        store(chroma + (y & 7) * (target.stride >> 1), load(samples + 256 + 8 * y, X8))


@inline
def complete_macroblock(target: FramePlanes, macroblock: Record, setup: Record, levels: Pointer) -> None:
    """All but inter prediction. An intra macroblock may overwrite the chroma of the next on its right."""
    if macroblock.kind == PCM:
        _copy_pcm(target, pointer_as(levels, np.uint8))
        return
    if macroblock.transform_8x8:
        _luma_8x8(target.y, target.stride, macroblock, setup, levels)
    elif macroblock.kind != INTER or macroblock.coded:
        _luma_4x4(target.y, target.stride, macroblock, setup, levels)
    if macroblock.kind != INTER:
        predict_chroma(target.cb, target.stride >> 1, macroblock.chroma_mode, macroblock.available)
        predict_chroma(target.cr, target.stride >> 1, macroblock.chroma_mode, macroblock.available)
    if macroblock.pattern >> 4:
        _chroma_residual(target, macroblock, setup, levels)


@kernel
def reconstruct(frames: FrameStore, slot: int, syntax: PictureSyntax, first_row: int, end_row: int) -> None:
    """Build the macroblocks of some rows, unless missing. Raster order serves any order of slices."""
    planes, references = planes_of(frames, slot), references_in(frames)
    macroblocks, motion = pointer(syntax.macroblocks), pointer(syntax.motion[slot])
    for row in range(first_row, end_row):
        for column in range(syntax.columns):
            address = row * syntax.columns + column
            if pointer(syntax.missing)[address]:
                continue
            macroblock = macroblocks[address]
            setup, target = pointer(syntax.setups)[macroblock.setup], planes_at(planes, 16 * column, 16 * row)
            prefetch_ahead(target, column)
            prefetch_records(macroblocks + address, motion + address)
            if column + _PREFETCH_LEAD < syntax.columns:
                ahead = 16 * (column + _PREFETCH_LEAD)
                prefetch_references(references, motion[address + _PREFETCH_LEAD], ahead, 16 * row)
            if macroblock.kind == INTER:
                predict_inter(target, references, motion[address], setup, 16 * column, 16 * row)
            if macroblock.kind != INTER or macroblock.pattern:
                levels = pointer(syntax.levels) + macroblock.levels
                prefetch_levels(levels)
                complete_macroblock(target, macroblock, setup, levels)
