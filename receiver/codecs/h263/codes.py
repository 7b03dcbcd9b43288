"""Looking up variable-length codes."""

from shared.codecs.h263.tables import MAX_ZEROS, TAIL_BITS
from shared.kernels.jit import inline
from shared.kernels.pointer import PointerTo, Record
from shared.kernels.scalar import leading_zeros, shift_in_zeros


@inline
def look_up(table: PointerTo[Record], bits: int) -> Record:
    """The entry for the code that a `window` of bits starts with."""
    zeros = leading_zeros(bits | 1 << (63 - MAX_ZEROS))
    return table[(zeros << TAIL_BITS) + shift_in_zeros(bits << 1 << zeros, 64 - TAIL_BITS)]
