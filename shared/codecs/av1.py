"""AV1's open bitstream units (OBUs, section 5.3 of its specification). A `Unit` is one OBU with its size field."""

from collections.abc import Sequence

from shared.codecs.coded import Unit

# obu_type (6.2.2)
SEQUENCE_HEADER, TEMPORAL_DELIMITER, FRAME_HEADER, TILE_GROUP, METADATA, FRAME = range(1, 7)
REDUNDANT_FRAME_HEADER, TILE_LIST, PADDING = 7, 8, 15
#: The temporal delimiter, which opens each temporal unit of a file.
DELIMITER = b"\x12\0"

_FORBIDDEN, _HAS_EXTENSION, _HAS_SIZE, _RESERVED = 0x80, 0x04, 0x02, 0x01
_MAX_LEB128_SIZE = 8
#: Of an AV1CodecConfigurationRecord: the first byte, and the bytes before its OBUs.
_RECORD_MARKER, _RECORD_SIZE = b"\x81", 4


def obu_type(obu: bytes) -> int:
    return obu[0] >> 3 & 15 if obu else 0


def has_valid_header(obu: bytes) -> bool:
    is_known = SEQUENCE_HEADER <= obu_type(obu) <= TILE_LIST or obu_type(obu) == PADDING
    return is_known and not obu[0] & (_FORBIDDEN | _RESERVED)


def layer_of(obu: bytes) -> int:
    """temporal_id and spatial_id, as one number."""
    return obu[1] >> 3 if len(obu) > 1 and obu[0] & _HAS_EXTENSION else 0


def starts_sequence(obus: Sequence[bytes]) -> bool:
    """Whether a temporal unit has a sequence header and a key frame that is shown (7.5)."""
    frame = next((without_size(obu) for obu in obus if obu_type(obu) in (FRAME, FRAME_HEADER)), b"")
    # 5.9.2: show_existing_frame is 0, frame_type is 0 in two bits, and show_frame is 1.
    is_key = bool(frame) and int.from_bytes(frame[_header_size(frame[0]) :][:1]) >> 4 == 1
    return is_key and any(obu_type(obu) == SEQUENCE_HEADER for obu in obus)


def leb128(value: int) -> bytes:
    """4.10.5: seven bits a byte, lowest first. A set top bit says that more follow."""
    return bytes([value]) if value < 0x80 else bytes([value & 0x7F | 0x80]) + leb128(value >> 7)


def read_leb128(data: bytes, start: int) -> tuple[int, int]:
    """The value, and where it ends. That is beyond the data if it has no end."""
    value = 0
    for index, byte in enumerate(data[start : start + _MAX_LEB128_SIZE]):
        value |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return value, start + index + 1
    return 0, len(data) + 1


def _header_size(first_byte: int) -> int:
    return 2 if first_byte & _HAS_EXTENSION else 1


def with_size(obu: bytes) -> bytes:
    if obu[0] & _HAS_SIZE:
        return obu
    start = _header_size(obu[0])
    return bytes([obu[0] | _HAS_SIZE]) + obu[1:start] + leb128(len(obu[start:])) + obu[start:]


def without_size(obu: bytes) -> bytes:
    if not obu[0] & _HAS_SIZE:
        return obu
    start = _header_size(obu[0])
    return bytes([obu[0] & ~_HAS_SIZE]) + obu[1:start] + obu[read_leb128(obu, start)[1] :]


def split_units(data: bytes) -> list[Unit]:
    """The OBUs of a temporal unit (5.2), less its delimiter and padding."""
    units, position = [], 0
    while position < len(data):
        end = len(data)
        if data[position] & _HAS_SIZE:
            end = sum(read_leb128(data, position + _header_size(data[position])))
        obu, position = data[position:end], end
        if obu_type(obu) not in (TEMPORAL_DELIMITER, PADDING):
            units.append(Unit(with_size(obu), truncated=end > len(data)))
    return units


class Av1SampleReader:
    def __init__(self, configuration: bytes) -> None:
        """`configuration` is an AV1CodecConfigurationRecord, a sequence header, or empty."""
        start = _RECORD_SIZE if configuration.startswith(_RECORD_MARKER) else 0
        self.parameter_sets = tuple(split_units(configuration[start:]))

    def read(self, sample: bytes) -> tuple[list[Unit], bool]:
        units = split_units(sample)
        return units, bool(units) and all(has_valid_header(one.data) and not one.truncated for one in units)
