"""Reading a stream's slice headers without parsing the same bits twice.

The slices of a picture mostly have one header, apart from their first macroblock and QP. And a picture's first
header is read once to find the picture, and again to decode it.
"""

from functools import lru_cache
from typing import NamedTuple

from shared.codecs.h264 import nal
from shared.codecs.h264.bit_reader import BitReader, MalformedError
from shared.codecs.h264.parameter_sets import ParameterSets
from shared.codecs.h264.pps import PictureParameters
from shared.codecs.h264.slice_header import MAX_QP, SliceHeader, read_after_qp, read_before_qp
from shared.codecs.h264.sps import SequenceParameters

#: More bytes than a header takes, unless it has a long table of weights.
_USUAL_BYTES = 64
#: The NAL unit's first byte, and the code of the highest first macroblock.
_OPENING_BITS = 8 + 33
_HEADERS_KEPT = 16


class ParsedSlice(NamedTuple):
    header: SliceHeader
    first_macroblock: int
    #: The unit's first bytes, unescaped.
    head: bytes
    #: In bits: where first_mb_in_slice ends, where slice_qp_delta starts and ends, and where the header ends.
    positions: tuple[int, int, int, int]


class SliceRun(NamedTuple):
    """Slices in a row with rising addresses, whose headers agree up to the QP and so on which picture they are in."""

    #: That of the first.
    header: SliceHeader
    first_macroblocks: list[int]


def _pps_id(data: bytes) -> int:
    reader = BitReader(nal.unescape(data))
    _first_macroblock, _slice_type = reader.unsigned(), reader.unsigned(9)
    return reader.unsigned(255)


def _read_qp(reader: BitReader, header: SliceHeader) -> None:
    if not 6 * (8 - header.sps.bit_depth) <= header.pps.qp + reader.signed() <= MAX_QP:
        raise MalformedError("the QP is out of range")


def _parse(data: bytes, sps: SequenceParameters, pps: PictureParameters) -> ParsedSlice:
    reader = BitReader(head := nal.unescape(data))
    first, start = reader.unsigned(sps.columns * sps.rows - 1), reader.position
    header, qp_start = read_before_qp(reader, data[0], sps, pps), reader.position
    _read_qp(reader, header)
    qp_end = reader.position
    read_after_qp(reader, header)
    return ParsedSlice(header, first, head, (start, qp_start, qp_end, reader.position))


_cached_pps_id, _cached_parse = lru_cache(_HEADERS_KEPT)(_pps_id), lru_cache(_HEADERS_KEPT)(_parse)


def _bits_between(data: bytes, start: int, end: int) -> int:
    return int.from_bytes(data[: (end + 7) >> 3]) >> (-end & 7) & ((1 << (end - start)) - 1)


class _RunMatcher:
    """Tells which slices continue the run that a parsed one has opened."""

    def __init__(self, opener: ParsedSlice) -> None:
        self.opener, self._latest = opener, opener.first_macroblock

    def take(self, units: list[bytes], start: int) -> list[int]:
        """The first macroblock of each unit from `start` on, as far as the run goes.

        A slice inside a run is in its picture whatever follows the QP, so only the last is checked that far.
        """
        # No slice at address 0, whose code is a single 1, goes on with a run.
        if start == len(units) or units[start][1:2] >= b"\x80":
            return []
        firsts = self._alike_up_to_qp(units, start)
        while firsts and not self._is_alike_from_qp(units[start + len(firsts) - 1], firsts[-1]):
            firsts.pop()
        self._latest = firsts[-1] if firsts else self._latest
        return firsts

    def _alike_up_to_qp(self, units: list[bytes], start: int) -> list[int]:
        header, _, model, (after_first, qp_start, _, _) = self.opener
        first_byte, count, wanted = (
            model[0],
            qp_start - after_first,
            _bits_between(model, after_first, qp_start),
        )
        size, mask = (_OPENING_BITS + count + 7) >> 3, (1 << count) - 1
        firsts, first, macroblocks = [], self._latest, header.sps.columns * header.sps.rows
        for index in range(start, len(units)):
            head = units[index][:size]
            if not head or head[0] != first_byte:
                break
            if 3 in head:
                head = nal.unescape(units[index][: 2 * size])[:size]
            # This runs for every slice, so it does without a `BitReader`. Its `unsigned` explains `left`.
            bits = int.from_bytes(head[1:])
            left = 2 * bits.bit_length() - 8 * len(head) + 7 - count
            if left < 0 or bits >> left & mask != wanted:
                break
            if not first < (first := (bits >> (left + count)) - 1) < macroblocks:
                break
            firsts.append(first)
        return firsts

    def _is_alike_from_qp(self, unit: bytes, first: int) -> bool:
        header, _, model, (after_first, qp_start, qp_end, end) = self.opener
        reader = BitReader(nal.unescape(unit[: _USUAL_BYTES + end // 4]))
        try:
            reader.bits(2 * (first + 1).bit_length() - 1 + qp_start - after_first)
            _read_qp(reader, header)
            return reader.bits(end - qp_end) == _bits_between(model, qp_end, end)
        except MalformedError:
            return False


class SliceReader:
    """Reads slice headers, and the parameter sets that they depend on. Its methods may raise `MalformedError`."""

    def __init__(self, sets: ParameterSets) -> None:
        self.sets = sets
        self._run: _RunMatcher | None = None

    def parse(self, unit: bytes) -> ParsedSlice | None:
        """Take any NAL unit, and give a slice if it has a slice header."""
        kind = nal.unit_type(unit)
        if kind not in nal.WITH_SLICE_HEADER:
            self.sets.add(unit)
            self._run = None
            return None
        head = unit[:_USUAL_BYTES]
        sps, pps = self.sets.find(_cached_pps_id(head), kind == nal.IDR_SLICE)
        try:
            return _cached_parse(head, sps, pps)
        except MalformedError:
            return _parse(unit, sps, pps)

    def read_run(self, units: list[bytes], start: int = 0) -> SliceRun | None:
        """Take the unit at `start`, and if it is a slice, those that continue its run."""
        if self._run and (firsts := self._run.take(units, start)):
            return SliceRun(self._run.opener.header, firsts)
        if (parsed := self.parse(units[start])) is None:
            return None
        self._run = _RunMatcher(parsed)
        return SliceRun(parsed.header, [parsed.first_macroblock, *self._run.take(units, start + 1)])
