"""The NAL units of a container's samples, which have lengths (ISO/IEC 14496-15) or start codes before them."""

import re
from collections.abc import Iterator

from shared.codecs.coded import Unit, whole_units
from shared.codecs.h264 import nal

#: The first byte of a unit of a type that H.264 defines.
_HEADER = re.compile(rb"[\x01-\x15\x21-\x35\x41-\x55\x61-\x75]")
#: No NAL unit has this in it, so it shows where a file was zeroed.
_ZEROS = b"\0\0\0"
#: A search for the units behind a bad length gives up after this many false starts.
_MAX_CANDIDATES = 4096


class H264SampleReader:
    #: The lowest value that the first byte of a unit can have.
    lowest_header = 1

    def __init__(self, configuration: bytes) -> None:
        """`configuration` is an AVCDecoderConfigurationRecord, parameter sets with start codes, or empty."""
        has_lengths = len(configuration) > 6 and configuration[0] == 1
        self._length_size = (configuration[4] & 3) + 1 if has_lengths else 0
        sets = _configured_sets(configuration) if has_lengths else nal.split_units([configuration])
        self.parameter_sets = tuple(Unit(data) for data in sets if data)

    def read(self, sample: bytes) -> tuple[list[Unit], bool]:
        """The units that can be found, and whether the sample was well formed."""
        if not self._length_size:
            pieces, is_sound = list(nal.split_units([sample])), True
        elif (chained := self._chain(sample, 0)) is not None:
            pieces, is_sound = chained, True
        else:
            pieces, is_sound = self._salvage(sample), False
        pieces = nal.trimmed(pieces)
        if _ZEROS not in b"".join(pieces):
            return [*whole_units(pieces)], is_sound and bool(pieces)
        cut = [piece.partition(_ZEROS) for piece in pieces]
        units = [Unit(data, truncated=bool(zeros)) for data, zeros, _ in cut if data]
        return units, is_sound and bool(units) and not any(unit.truncated for unit in units)

    def _unit_end(self, sample: bytes, position: int) -> int | None:
        """Where the unit ends whose length is at `position`. None if no unit can be there."""
        start = position + self._length_size
        end = start + int.from_bytes(sample[position:start])
        return end if start < end <= len(sample) and self.lowest_header <= sample[start] < 0x80 else None

    def _chain(self, sample: bytes, position: int) -> list[bytes] | None:
        """The units from `position` on, if their lengths lead exactly to the sample's end or to its padding."""
        pieces: list[bytes] = []
        size, total, lowest = self._length_size, len(sample), self.lowest_header
        while position < total:
            # As in `_unit_end`, whose call would be most of a small slice's cost here.
            start = position + size
            end = start + int.from_bytes(sample[position:start])
            if not (start < end <= total and lowest <= sample[start] < 0x80):
                return pieces if pieces and not sample[position:].strip(b"\0") else None
            pieces.append(sample[start:end])
            position = end
        return pieces

    def _salvage(self, sample: bytes) -> list[bytes]:
        """The unit whose length is bad runs up to where the lengths are right again."""
        pieces, position, size = [], 0, self._length_size
        while (end := self._unit_end(sample, position)) and self._unit_end(sample, end):
            pieces.append(sample[position + size : end])
            position = end
        starts = (found.start() - size for found in _HEADER.finditer(sample, position + 2 * size + 1))
        likely = (start for start in starts if self._unit_end(sample, start))
        for start, _ in zip(likely, range(_MAX_CANDIDATES), strict=False):
            if rest := self._chain(sample, start):
                return [*pieces, sample[position + size : start], *rest]
        return [*pieces, sample[position + size :]]


def _configured_sets(record: bytes) -> Iterator[bytes]:
    """Five bytes of profile, level and length size, then a counted list of SPSs, and one of PPSs."""
    position = 5
    for count_mask in (0x1F, 0xFF):
        count, position = int.from_bytes(record[position : position + 1]) & count_mask, position + 1
        for _ in range(count):
            start = position + 2
            position = start + int.from_bytes(record[position:start])
            yield record[start:position]
