"""H.265's NAL units, as far as they tell where a picture begins and when it is shown. FFmpeg decodes the rest."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from shared.codecs.coded import Unit
from shared.codecs.h264.bit_reader import BitReader, MalformedError
from shared.codecs.h264.nal import split_units, unescape
from shared.codecs.h264.samples import H264SampleReader

# nal_unit_type (Table 7-1)
VPS, SPS, PPS, DELIMITER, END_OF_SEQUENCE, END_OF_STREAM, FILLER, PREFIX_SEI, SUFFIX_SEI = range(32, 41)
PARAMETER_SETS = (VPS, SPS, PPS)
SLICES = frozenset([*range(10), *range(16, 22)])
_LEADING, _RANDOM_ACCESS, _IDR, _CRA = range(6, 10), range(16, 22), (19, 20), 21
#: Of profile_tier_level (7.3.3), for the whole stream or for one sub-layer.
_PROFILE_BITS, _LEVEL_BITS = 88, 8
#: Enough for a slice segment header up to its picture order count.
_HEADER_BYTES = 32
#: Of an HEVCDecoderConfigurationRecord (ISO/IEC 14496-15): the bytes before its count of arrays.
_RECORD_SIZE = 22


def unit_type(unit: bytes) -> int:
    """-1 for an empty unit."""
    return unit[0] >> 1 & 63 if unit else -1


def is_random_access(unit: bytes) -> bool:
    return unit_type(unit) in _RANDOM_ACCESS


def is_base_layer(unit: bytes) -> bool:
    return len(unit) >= 2 and not (unit[0] & 1 or unit[1] >> 3)


def _reader(unit: bytes) -> BitReader:
    """From behind the two bytes of the header."""
    return BitReader(unescape(unit)[1:])


class SequenceSet(NamedTuple):
    id: int
    has_colour_planes: bool
    address_bits: int
    order_bits: int
    reorders: bool


class PictureSet(NamedTuple):
    id: int
    sequence_id: int
    has_dependent_segments: bool
    has_output_flag: bool
    extra_bits: int


class SegmentHeader(NamedTuple):
    address: int
    #: slice_pic_order_cnt_lsb. None in a dependent segment, which leaves it to the one before.
    order_lsb: int | None
    sequence: SequenceSet


def _read_sequence_set(unit: bytes) -> SequenceSet:
    """7.3.2.2"""
    reader = _reader(unit)
    sub_layers = reader.bits(8) >> 1 & 7
    reader.bits(_PROFILE_BITS + _LEVEL_BITS)
    present = [(reader.flag(), reader.flag()) for _ in range(8 if sub_layers else 0)][:sub_layers]
    reader.bits(sum(_PROFILE_BITS * profile + _LEVEL_BITS * level for profile, level in present))
    number = reader.unsigned(15)
    has_colour_planes = reader.unsigned(3) == 3 and reader.flag()
    width, height = reader.unsigned(1 << 16), reader.unsigned(1 << 16)
    # The conformance window, if there is one, and the two bit depths.
    for _ in range(4 * reader.flag() + 2):
        reader.unsigned()
    order_bits = reader.unsigned(12) + 4
    for _ in range(sub_layers + 1 if reader.flag() else 1):
        _, reorder_depth, _ = reader.unsigned(), reader.unsigned(16), reader.unsigned()
    block = 8 << reader.unsigned(3) + reader.unsigned(3)
    blocks = -(-width // block) * -(-height // block)
    return SequenceSet(number, has_colour_planes, (blocks - 1).bit_length(), order_bits, reorder_depth > 0)


def _read_picture_set(unit: bytes) -> PictureSet:
    """7.3.2.3"""
    reader = _reader(unit)
    return PictureSet(reader.unsigned(63), reader.unsigned(15), reader.flag(), reader.flag(), reader.bits(3))


def parameter_set_key(unit: bytes) -> tuple[int, int] | None:
    """Its type and its id, by which it replaces an earlier one. None for any other unit."""
    kind = unit_type(unit)
    with suppress(MalformedError):
        if kind == VPS:
            return kind, _reader(unit).bits(4)
        if kind in (SPS, PPS):
            return kind, (_read_sequence_set(unit) if kind == SPS else _read_picture_set(unit)).id
    return None


class SegmentReader:
    """It remembers the parameter sets that it is given."""

    def __init__(self) -> None:
        self._sequences: dict[int, SequenceSet] = {}
        self._pictures: dict[int, PictureSet] = {}

    def read(self, unit: bytes) -> SegmentHeader | None:
        """None for anything but a slice segment that can be read."""
        kind = unit_type(unit) if is_base_layer(unit) else None
        with suppress(MalformedError, KeyError):
            if kind == SPS:
                sequence = _read_sequence_set(unit)
                self._sequences[sequence.id] = sequence
            elif kind == PPS:
                picture = _read_picture_set(unit)
                self._pictures[picture.id] = picture
            elif kind in SLICES:
                return self._read_segment(unit)
        return None

    def _read_segment(self, unit: bytes) -> SegmentHeader:
        """7.3.6.1"""
        reader = _reader(unit[:_HEADER_BYTES])
        is_first = reader.flag()
        reader.bits(is_random_access(unit))  # no_output_of_prior_pics_flag
        picture = self._pictures[reader.unsigned(63)]
        sequence = self._sequences[picture.sequence_id]
        is_dependent = not is_first and picture.has_dependent_segments and reader.flag()
        address = 0 if is_first else reader.bits(sequence.address_bits)
        if is_dependent:
            return SegmentHeader(address, None, sequence)
        reader.bits(picture.extra_bits)
        reader.unsigned(2)  # slice_type
        reader.bits(picture.has_output_flag + 2 * sequence.has_colour_planes)
        return SegmentHeader(
            address, 0 if unit_type(unit) in _IDR else reader.bits(sequence.order_bits), sequence
        )


class PictureOrder(NamedTuple):
    poc: int
    #: The counts begin again with it.
    restarts: bool
    #: Its sequence may show pictures in another order than it codes them.
    reorders: bool


class PictureOrderCounter:
    """8.3.1. It takes each picture once, in decoding order."""

    def __init__(self) -> None:
        self._reader = SegmentReader()
        #: The count of prevTid0Pic. None at the start of a sequence.
        self._anchor: int | None = None

    def count(self, units: Iterable[Unit]) -> PictureOrder | None:
        """None if no header of the picture can be read."""
        order = None
        for data, truncated, _ in units:
            kind = unit_type(data)
            if kind in (END_OF_SEQUENCE, END_OF_STREAM):
                self._anchor = None
            elif order is None if kind in SLICES else not truncated:
                header = self._reader.read(data)
                if header is not None and header.order_lsb is not None:
                    order = self._count(data, header.order_lsb, header.sequence)
        return order

    def _count(self, unit: bytes, lsb: int, sequence: SequenceSet) -> PictureOrder:
        kind, period = unit_type(unit), 1 << sequence.order_bits
        anchor = None if kind in _RANDOM_ACCESS and kind != _CRA else self._anchor
        poc = lsb if anchor is None else anchor + period // 2 - (anchor + period // 2 - lsb) % period
        is_reference = kind in _RANDOM_ACCESS or kind % 2 == 1
        if anchor is None or (is_reference and kind not in _LEADING and unit[1] & 7 == 1):
            self._anchor = poc
        return PictureOrder(poc, anchor is None, sequence.reorders)


def _configured_sets(record: bytes) -> Iterator[bytes]:
    """Each array has a byte for its type, and a counted list of units."""
    position = _RECORD_SIZE + 1
    for _ in range(record[_RECORD_SIZE]):
        count, position = int.from_bytes(record[position + 1 : position + 3]), position + 3
        for _ in range(min(count, len(record))):
            start = position + 2
            position = start + int.from_bytes(record[position:start])
            yield record[start:position]


class H265SampleReader(H264SampleReader):
    """Samples are laid out as H.264's are."""

    #: TRAIL_N, in the base layer.
    lowest_header = 0

    def __init__(self, configuration: bytes) -> None:
        """`configuration` is an HEVCDecoderConfigurationRecord, parameter sets with start codes, or empty."""
        has_lengths = len(configuration) > _RECORD_SIZE and configuration[0] == 1
        self._length_size = (configuration[_RECORD_SIZE - 1] & 3) + 1 if has_lengths else 0
        sets = _configured_sets(configuration) if has_lengths else split_units([configuration])
        self.parameter_sets = tuple(Unit(data) for data in sets if unit_type(data) in PARAMETER_SETS)
