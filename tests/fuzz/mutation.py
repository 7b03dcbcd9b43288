"""Seeded damage to valid inputs, and the loop that runs it.

`NUMBA_BOUNDSCHECK=1 MENDCAST_FUZZ=10000 pytest tests/fuzz` gives each parser that many cases, and a tenth of
that where a case decodes video.
"""

import os
import re
from random import Random

from shared.errors import MendcastError

_START_CODES = [b"\0\0\1", b"\0\0\0\1", b"\0\0\3", b"\0\0\x80", b"\0\0\1\xba", b"\0\0\1\xe0", b"\x47"]
_NUMBERS = ["0", "-1", "1", "127", "128", "65535", "65536", str(2**32), str(2**64), "9" * 5000, "1e308"]
_NUMBERS += ["1e-320", "1e999", "inf", "nan", "0.0001", "1/0", "0x10", "1_0", "\u0663", "\xb2", ""]
_CHARACTERS = [*" \t\r\n\0\"'\\=:;,/.-+%#*[]{}\xa0\x85\xe9\u0130\u2028\ufeff\U0001f3a5"]
_VALUES = ["[]", "[[]]", "{}", "{a=1}", "[1, 'a']", "true", "''", "1979-05-27", "07:32:00", "-0.0", "'none'"]


def fuzz(case, usual, *, decodes=False):
    """Call `case` with `usual` seeded generators, or as many as MENDCAST_FUZZ asks. Gives what it returned."""
    asked = int(os.environ.get("MENDCAST_FUZZ", 0))
    outcomes = set()
    for seed in range(max(asked // (10 if decodes else 1), usual)):
        try:
            outcomes.add(case(Random(seed)))
        except BaseException as error:
            error.add_note(f"seed {seed}")
            raise
    return outcomes


def is_accepted(read, *arguments):
    """False if `read` refuses with a message for the user. Any other exception is a fault."""
    try:
        read(*arguments)
    except MendcastError:
        return False
    return True


def _extreme_field(chance):
    size = chance.choice([1, 1, 2, 2, 3, 4, 8])
    top = 1 << 8 * size
    value = chance.choice([0, 1, 2, top // 2 - 1, top // 2, top - 2, top - 1])
    return value.to_bytes(size, chance.choice(["big", "little"]))


def damaged(data, chance):
    """A few faults, most of them near the start or behind a start code, where the headers are."""
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 1, 2, 3, 8])):
        start = max(data.find(chance.choice(_START_CODES), chance.randrange(len(data) + 1)), 0)
        at = chance.choice([0, start]) + chance.randrange(chance.choice([4, 16, 64, len(data) + 1]))
        at, length = min(at, max(len(data) - 1, 0)), chance.choice([1, 2, 4, 16, 200])
        match chance.randrange(10):
            case 0 | 1 | 2 if data:
                data[at] ^= 1 << chance.randrange(8)
            case 3 | 4:
                field = _extreme_field(chance)
                data[at : at + len(field)] = field
            case 5:
                data[at : at + length] = chance.choice([bytes(length), chance.randbytes(length)])
            case 6:
                del data[at : at + length]
            case 7:
                del data[at:]
            case 8:
                data[at:at] = data[at : at + length] * chance.choice([1, 2, 50])
            case _:
                data[at:at] = chance.choice(_START_CODES) + chance.randbytes(chance.randrange(3))
    return bytes(data)


def disturbed(items, chance, damage=damaged):
    """Some of a sequence's items damaged, lost, repeated or out of place."""
    share, result = chance.choice([0.03, 0.15, 0.6]), []
    for item in items:
        if chance.random() > share:
            result.append(item)
        elif chance.random() < 0.7:
            result.append(damage(item, chance))
        else:
            result += chance.choice([[], [item, item], [chance.choice(items), item]])
    return result


def edited(text, chance):
    """A few numbers, words, values, characters or lines changed."""

    def replace(pattern, *choices):
        found = list(re.finditer(pattern, text, re.MULTILINE))
        if not found:
            return text
        old = chance.choice(found)
        new = chance.choice([*choices, chance.choice(found)[0], old[0] * 2, ""])
        return text[: old.start()] + new + text[old.end() :]

    for _ in range(chance.choice([1, 1, 2, 4])):
        match chance.randrange(6):
            case 0 | 1:
                text = replace(r"\d+", *_NUMBERS)
            case 2:
                text = replace(r"[\w-]+", "x" * 5000)
            case 3:
                text = replace(r"(?<=[=:]).*", *_VALUES)
            case 4:
                text = replace(r"\W|$", *_CHARACTERS)
            case _:
                text = replace(r".*\n")
    return text
