"""Reconstructing a macroblock's six blocks from their levels (6.2, 6.3)."""

import numpy as np

from shared.codecs.dct import inverse_dct, load_block, store_block
from shared.kernels.hints import never_inline
from shared.kernels.jit import inline, routine
from shared.kernels.pointer import Pointer
from shared.kernels.vector import X64, clip, load, splat, store
from shared.video.frames import FramePlanes

BLOCKS = 6
#: The bit of the first block in a coded block pattern. The others follow it downwards.
FIRST_BLOCK = 1 << (BLOCKS - 1)
#: INTRADC's step, and the code that stands for level 128 (Table 15).
DC_STEP, DC_CODE_FOR_128 = 8, 255


@inline
def block_of(macroblock: FramePlanes, index: int) -> tuple[Pointer, int]:
    """The corner and stride of a block, numbered as in Figure 5 but from 0."""
    # Both are worked out, so that the choice needs no branch.
    luma = macroblock.y + 8 * ((index >> 1) * macroblock.stride + (index & 1))
    chroma = macroblock.cr if index & 1 else macroblock.cb
    return luma if index < 4 else chroma, macroblock.stride >> (index >> 2)


@inline
def dequantize(magnitude: int, quantizer: int) -> int:
    """The magnitude of the coefficient for a level that is not zero (6.2.1)."""
    return 2 * quantizer * magnitude + ((quantizer - 1) | 1)


@inline
def clear_block(coefficients: Pointer) -> None:
    store(coefficients, splat(0, np.int16, X64))


@routine
def reconstruct_block(target: Pointer, stride: int, coefficients: Pointer, intra: bool) -> None:
    """Write an intra block, or add an inter one to its prediction. The coefficients are left cleared."""
    never_inline()
    values = inverse_dct(clip(load(coefficients, X64), -2048, 2047))
    clear_block(coefficients)
    if not intra:
        values += load_block(target, stride)
    store_block(target, stride, values)
