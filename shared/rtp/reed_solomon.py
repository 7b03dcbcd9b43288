"""A systematic Reed-Solomon erasure code over GF(256). docs/formats.md defines it.

At each byte position, k source symbols are the values of one polynomial of degree below k at the first k
points, and the parity symbols are its values at the following points. Any k values determine the polynomial,
so encoding and decoding are the same operation: Lagrange interpolation.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np

from shared.rtp.galois import EXP, LOG, ORDER, TIMES

#: Where each symbol's value is taken: 0, 1, 2, 4, 8 and so on.
_POINTS = np.concatenate([[0], EXP])


@lru_cache(maxsize=256)
def _weight_tables(known: tuple[int, ...], wanted: tuple[int, ...]) -> list[list[bytes]]:
    """For each wanted symbol, the multiplication table of each known symbol's weight.

    The weight of known point j at x is the product of (x - x_m) / (x_j - x_m) over the other known points m.
    In this field, subtraction is XOR.
    """
    points = _POINTS[list(known)]
    to_wanted = LOG[_POINTS[list(wanted), None] ^ points]
    numerators = to_wanted.sum(axis=1, keepdims=True) - to_wanted
    denominators = LOG[points[:, None] ^ points].sum(axis=1)
    return [[TIMES[log] for log in row] for row in ((numerators - denominators) % ORDER).tolist()]


def interpolate(known: Mapping[int, bytes], wanted: Iterable[int]) -> list[bytes]:
    """Other symbols of a block, from exactly k of equal length. Sources are numbered from 0, and parity from k."""
    symbols = []
    for tables in _weight_tables(tuple(known), tuple(wanted)):
        terms = np.frombuffer(b"".join(map(bytes.translate, known.values(), tables)), np.uint8)
        symbols.append(np.bitwise_xor.reduce(terms.reshape(len(known), -1)).tobytes())
    return symbols
