"""Arithmetic in GF(256), for both parity codes. Addition and subtraction are XOR."""

import numpy as np
from numpy.typing import NDArray

#: x^8 + x^4 + x^3 + x^2 + 1
_FIELD_POLYNOMIAL = 0x11D
#: The number of non-zero elements, and so the modulus of logarithms.
ORDER = 255


def _powers_of_two() -> NDArray[np.uint8]:
    powers = [1]
    while len(powers) < ORDER:
        doubled = powers[-1] << 1
        powers.append(doubled ^ _FIELD_POLYNOMIAL if doubled > 0xFF else doubled)
    return np.array(powers, np.uint8)


EXP = _powers_of_two()
#: Zero has no logarithm. Its entry is 0, which leaves it out of a product that is taken as a sum of logarithms.
LOG = np.concatenate([[0], np.argsort(EXP)])
#: By a factor's logarithm, the table with which `bytes.translate` multiplies a whole symbol by that factor.
TIMES = [b"\0" + EXP[(log + LOG[1:]) % ORDER].tobytes() for log in range(ORDER)]
_TIMES_BY_FACTOR = [bytes(256), *(TIMES[log] for log in LOG[1:])]
_INVERSES: list[int] = EXP[-LOG % ORDER].tolist()


def product(one: int, other: int) -> int:
    return _TIMES_BY_FACTOR[one][other]


def inverse(element: int) -> int:
    """`element` must not be zero."""
    return _INVERSES[element]


def scaled(symbol: int, factor: int) -> int:
    """`symbol` with each of its bytes multiplied by `factor`."""
    data = symbol.to_bytes(-(-symbol.bit_length() // 8))
    return int.from_bytes(data.translate(_TIMES_BY_FACTOR[factor]))
