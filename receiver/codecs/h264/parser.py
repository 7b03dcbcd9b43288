"""The state of slice data parsing, and plain reading of bits.

Nothing in the parser raises. A value that breaks the syntax sets `broken` and is replaced by a harmless one,
and the slice ends with that macroblock.
"""

from typing import NamedTuple

import numpy as np

from shared.codecs.h264.cabac_tables import CONTEXTS
from shared.kernels.bits import peek, window
from shared.kernels.jit import inline
from shared.kernels.pointer import Pointer, PointerTo, Record
from shared.kernels.scalar import leading_zeros, shift_in_zeros

#: More bytes than any macroblock can consume. The position is checked only between macroblocks.
PADDING = 16384
_MAX_GOLOMB_ZEROS = 24

STATE = np.dtype(
    [
        ("position", np.int64),  # in bits
        # The arithmetic decoder: codIRange, and codIOffset followed by `spare` bits that were read ahead.
        ("range", np.int64),
        ("value", np.int64),
        ("spare", np.int64),
        ("broken", np.int64),
        ("qp", np.int64),
        ("qp_delta", np.int64),  # of the previous macroblock
        ("levels", np.int64),  # how many of the picture's are taken
        # Where reading goes on after a pause: the job, its next macroblock or -1 before its start, the
        # position that its macroblocks must not pass, and what is left of mb_skip_run.
        *((name, np.int64) for name in ("job", "address", "end", "skips")),
        ("contexts", np.uint8, (CONTEXTS,)),  # 2 * pStateIdx + valMPS
    ]
)


class Parser(NamedTuple):
    """The bits of a slice, and the macroblock that they are being read into."""

    state: Record
    data: Pointer
    setup: Record
    current: Record
    macroblocks: PointerTo[Record]
    motion: PointerTo[Record]
    around: Pointer


@inline
def at_most(state: Record, value: int, limit: int) -> int:
    if value > limit:
        state.broken = 1
        return 0
    return value


@inline
def read_bits(state: Record, data: Pointer, count: int) -> int:
    state.position += count
    return peek(data, state.position - count, count)


@inline
def read_unsigned(state: Record, data: Pointer) -> int:
    """ue(v), 9.1"""
    bits = window(data, state.position)
    length = 2 * at_most(state, leading_zeros(bits), _MAX_GOLOMB_ZEROS) + 1
    state.position += length
    return max(shift_in_zeros(bits, 64 - length) - 1, 0)


@inline
def read_signed(state: Record, data: Pointer) -> int:
    """se(v), 9.1.1"""
    code = read_unsigned(state, data)
    return (code + 1) >> 1 if code & 1 else -(code >> 1)
