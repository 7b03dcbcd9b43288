"""NAL units (7.3.1) and the byte stream that carries them in files (Annex B)."""

from collections.abc import Iterable, Iterator
from itertools import chain, repeat

# nal_unit_type (Table 7-1)
SLICE, PARTITION_A, PARTITION_B, PARTITION_C, IDR_SLICE, SEI, SPS, PPS, DELIMITER = range(1, 10)
WITH_SLICE_HEADER = (SLICE, IDR_SLICE, PARTITION_A)

START_CODE = b"\0\0\0\1"
_PREFIX = b"\0\0\1"
#: Two zeros, without and with the emulation prevention byte that may follow them.
_ZEROS, _ESCAPED_ZEROS = b"\0\0", b"\0\0\3"
#: payloadType of the SEI message that says that decoding may begin here (D.2.8).
RECOVERY_POINT = 6
#: The most that is kept of one unit: more than the largest picture takes uncompressed.
MAX_UNIT_SIZE = 1 << 24


def unit_type(unit: bytes) -> int:
    """nal_unit_type, or 0 (unspecified) for an empty unit."""
    return unit[0] & 31 if unit else 0


def unescape(unit: bytes) -> bytes:
    """The unit without its emulation prevention bytes."""
    return unit.replace(_ESCAPED_ZEROS, _ZEROS)


def unescape_all(units: Iterable[bytes]) -> list[bytes]:
    """`unescape` for each, with no Python between them."""
    return [*map(bytes.replace, units, repeat(_ESCAPED_ZEROS), repeat(_ZEROS))]


def _sei_number(data: bytes, start: int) -> tuple[int, int]:
    """A message's type or size, and where it ends. Each byte of 255 says that another is to be added."""
    end = start
    while data[end : end + 1] == b"\xff":
        end += 1
    return sum(data[start : end + 1]), end + 1


def sei_types(unit: bytes) -> Iterator[int]:
    """payloadType of each message (7.3.2.3.1). A unit that is not SEI has none."""
    data, position = unescape(unit) if unit_type(unit) == SEI else b"", 1
    while position < len(data) - 1:
        kind, position = _sei_number(data, position)
        size, position = _sei_number(data, position)
        position += size
        yield kind


def split_units(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The NAL units of a byte stream that comes in pieces of any size."""
    return chain.from_iterable(units_by_chunk(chunks))


def units_by_chunk(chunks: Iterable[bytes]) -> Iterator[list[bytes]]:
    """The NAL units that each piece of a byte stream completes."""
    unit: bytearray | None = None
    # The last bytes so far, which the next chunk may make into a start code.
    undecided = b""
    for chunk in chunks:
        *ended, rest = (undecided + chunk).split(_PREFIX)
        if ended:
            ended[0], unit = b"" if unit is None else bytes(unit) + ended[0], bytearray()
            yield trimmed(ended)
        if unit is not None and len(unit) < MAX_UNIT_SIZE:
            unit += rest[:-2]
        undecided = rest[-2:]
    if unit is not None:
        yield trimmed([bytes(unit) + undecided])


def trimmed(pieces: Iterable[bytes]) -> list[bytes]:
    """Without the zeros that may follow a unit, and without the pieces that are nothing else."""
    units = [*filter(None, map(bytes.rstrip, pieces, repeat(b"\0")))]
    return units if sum(map(len, units)) <= MAX_UNIT_SIZE else [unit[:MAX_UNIT_SIZE] for unit in units]


def join_units(units: Iterable[bytes]) -> bytes:
    """A byte stream of the units."""
    return b"".join(START_CODE + unit for unit in units)
