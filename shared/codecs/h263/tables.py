"""The variable-length codes of clause 5, and look-up tables for writing and reading them."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

#: Macroblock types (Table 9).
INTER, INTER_Q, INTER4V, INTRA, INTRA_Q, INTER4V_Q = range(6)
#: The change of quantizer for each value of DQUANT (Table 12).
DQUANT = np.array([-1, -2, 1, 2], np.int8)
#: The MCBPC that stands for no macroblock.
STUFFING, STUFFING_BITS = 1, 9
#: Opens a coefficient that is spelt out as LAST (1 bit), RUN (6) and LEVEL (8).
ESCAPE, ESCAPE_BITS, ESCAPED_BITS = 3, 7, 22
MAX_LEVEL = 127
MAX_QUANTIZER = 31
#: Sixteen zeros and a one.
START_CODE_BITS = 17
#: The group number that ends a sequence.
END_OF_SEQUENCE = 31
#: Six blocks of escaped coefficients, and the macroblock's header.
MAX_MACROBLOCK_BYTES = 6 * 64 * ESCAPED_BITS // 8 + 16

# Tables 7 and 8: for each type, the codes of CBPC 0 to 3.
_MCBPC_IN_I = {INTRA: "1 001 010 011", INTRA_Q: "0001 000001 000010 000011"}
_MCBPC_IN_P = {
    INTER: "1 0011 0010 000101",
    INTER_Q: "011 0000111 0000110 000000101",
    INTER4V: "010 0000101 0000100 00000101",
    INTRA: "00011 00000100 00000011 0000011",
    INTRA_Q: "000100 000000100 000000011 000000010",
    INTER4V_Q: "00000000010 0000000001100 0000000001110 0000000001111",
}
# Table 13, by an intra macroblock's pattern. An inter macroblock's is inverted.
_CBPY = "0011 00101 00100 1001 00011 0111 000010 1011 00010 000011 0101 1010 0100 1000 0110 11"
# Table 14, by magnitude in half samples. A sign bit follows all but the first.
_MVD = """1 01 001 0001 000011 0000101 0000100 0000011 000001011 000001010 000001001 0000010001 0000010000
    0000001111 0000001110 0000001101 0000001100 0000001011 0000001010 0000001001 0000001000 0000000111
    0000000110 0000000101 0000000100 00000000111 00000000110 00000000101 00000000100 00000000011
    00000000010 000000000011 000000000010"""
# Table 16, for LAST 0 and 1: commas part the runs from 0 up, and spaces the levels from 1 up. A sign follows.
_TCOEF = (
    """10 1111 010101 0010111 00011111 000100101 000100100 0000100001 0000100000 00000000111 00000000110
    00000100000, 110 010100 00011110 0000001111 00000100001 000001010000,
    1110 00011101 0000001110 000001010001, 01101 000100011 0000001101, 01100 000100010 000001010010,
    01011 0000001100 000001010011, 010011 0000001011 000001010100, 010010 0000001010, 010001 0000001001,
    010000 0000001000, 0010110 000001010101, 0010101, 0010100, 00011100, 00011011, 000100001, 000100000,
    000011111, 000011110, 000011101, 000011100, 000011011, 000011010, 00000100010, 00000100011,
    000001010110, 000001010111""",
    """0111 000011001 00000000101, 001111 00000000100, 001110, 001101, 001100, 0010011, 0010010, 0010001,
    0010000, 00011010, 00011001, 00011000, 00010111, 00010110, 00010101, 00010100, 00010011, 000011000,
    000010111, 000010110, 000010101, 000010100, 000010011, 000010010, 000010001, 0000000111, 0000000110,
    0000000101, 0000000100, 00000100100, 00000100101, 00000100110, 00000100111, 000001011000, 000001011001,
    000001011010, 000001011011, 000001011100, 000001011101, 000001011110, 000001011111""",
)

#: A code to write. A length of 0 means that the value has none.
CODE = np.dtype([("bits", np.int16), ("length", np.int16)])
#: What the next bits mean. A length of 0 means that they are no code.
SYMBOL = np.dtype([("value", np.int8), ("length", np.int8)])
#: Likewise for a coefficient. The length counts the sign.
EVENT = np.dtype([("length", np.int8), ("last", np.int8), ("run", np.int8), ("level", np.int8)])
#: Tables for reading are indexed by a code's leading zeros and the bits after its first one. Indexed by plain bits,
#: they would be too large to stay in the processor's first cache.
MAX_ZEROS, TAIL_BITS = 11, 6
TABLE_SIZE = (MAX_ZEROS + 1) << TAIL_BITS
#: Levels from this one up are always escaped.
ESCAPED_LEVEL = 13


def _codes(words: Mapping[int, str], size: int) -> NDArray[np.void]:
    table = np.zeros(size, CODE)
    for value, word in words.items():
        table[value % size] = int(word, 2), len(word)
    return table


def _starting_with(word: str) -> slice:
    zeros, _, tail = word.partition("1")
    first = len(zeros) << TAIL_BITS | int(tail.ljust(TAIL_BITS, "0"), 2)
    return slice(first, first + (1 << (TAIL_BITS - len(tail))))


def _symbols(words: Mapping[int, str]) -> NDArray[np.void]:
    table = np.zeros(TABLE_SIZE, SYMBOL)
    for value, word in words.items():
        table[_starting_with(word)] = value, len(word)
    return table


def _coefficient_tables() -> tuple[NDArray[np.void], NDArray[np.void]]:
    codes, events = np.zeros((ESCAPED_LEVEL + 1, 64, 2), CODE), np.zeros(TABLE_SIZE, EVENT)
    codes["length"] = ESCAPED_BITS
    for last, runs in enumerate(_TCOEF):
        for run, levels in enumerate(runs.split(",")):
            for level, word in enumerate(levels.split(), 1):
                codes[level, run, last] = int(word + "0", 2), len(word) + 1
                events[_starting_with(word)] = len(word) + 1, last, run, level
    return codes, events


_MCBPC_WORDS = [
    {4 * kind + chroma: word for kind, words in table.items() for chroma, word in enumerate(words.split())}
    for table in (_MCBPC_IN_P, _MCBPC_IN_I)
]
_CBPY_WORDS = dict(enumerate(_CBPY.split()))
_MVD_WORDS = {
    value: _MVD.split()[abs(value)] + ("1" if value < 0 else "0" if value else "") for value in range(-32, 33)
}

#: [intra picture, 4 * type + CBPC]
MCBPC_VALUES = 24
MCBPC_CODES = np.array([_codes(words, MCBPC_VALUES) for words in _MCBPC_WORDS])
MCBPC_SYMBOLS = np.array([_symbols(words) for words in _MCBPC_WORDS])
CBPY_CODES, CBPY_SYMBOLS = _codes(_CBPY_WORDS, 16), _symbols(_CBPY_WORDS)
#: By the difference modulo 64.
MVD_CODES = _codes({value: _MVD_WORDS[value] for value in range(-32, 32)}, 64)
MVD_SYMBOLS = _symbols(_MVD_WORDS)
#: The codes are by [level, run, last], with a positive sign; an escaped one has only its length.
TCOEF_CODES, TCOEF_EVENTS = _coefficient_tables()
