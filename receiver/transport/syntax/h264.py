"""H.264's picture boundaries (7.4.1.2.3 and 7.4.1.2.4) and picture order counts (8.2.1)."""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from math import gcd

from receiver.transport.access_unit import Field
from receiver.transport.syntax import Order, UnitPlace, UnitRole
from shared.codecs.coded import Unit
from shared.codecs.h264 import nal
from shared.codecs.h264.bit_reader import BitReader, MalformedError
from shared.codecs.h264.frame_gaps import Gap, frame_num_after, gap_before, is_second_field
from shared.codecs.h264.order_count import OrderCounter
from shared.codecs.h264.parameter_sets import ParameterSets
from shared.codecs.h264.slice_header import SliceHeader
from shared.codecs.h264.slice_reader import SliceReader

#: The types that open an access unit. 14 to 18 are the extensions' prefix and parameter sets.
_PREFIXES = (nal.SEI, nal.SPS, nal.PPS, nal.DELIMITER, *range(14, 19))
#: Enough bytes for a slice header, even with a table of weights.
_HEADER_BYTES = 1024
#: Slices that agree in so many bytes agree in all that orders them.
_KEY_BYTES, _LOCATED_KEPT = 48, 512
#: Encoders nearly all count two for each frame. That is assumed until this many pictures have said otherwise.
_USUAL_STEP, _PICTURES_TO_LEARN_STEP = 2, 8


class H264Syntax:
    def __init__(self) -> None:
        # Units are located as they arrive and ordered later, when the parameter sets may have changed.
        self._locator, self._reader = SliceReader(ParameterSets()), SliceReader(ParameterSets())
        #: The headers that `locate` has read since the last parameter set, by their first bytes.
        self._located: dict[bytes, SliceHeader] = {}
        self._counter = OrderCounter()
        self._frame_num: int | None = None
        self._pictures = self._divisor = 0
        self._unread = 0
        #: The header of a field whose other half is still to come.
        self._first_field: SliceHeader | None = None

    @property
    def frame_rate(self) -> Fraction | None:
        sps = self._reader.sets.latest
        return sps.usability.frame_rate if sps else None

    def locate(self, unit: bytes, *, is_whole: bool) -> UnitPlace:
        kind = nal.unit_type(unit)
        if kind not in nal.WITH_SLICE_HEADER:
            if is_whole and kind in (nal.SPS, nal.PPS):
                self._locator.parse(unit)
                self._located.clear()
            return UnitPlace(UnitRole.PREFIX if kind in _PREFIXES else UnitRole.OTHER)
        with suppress(MalformedError):
            if piece := self._locator.read_run([unit[:_HEADER_BYTES]]):
                if len(self._located) >= _LOCATED_KEPT:
                    self._located.clear()
                self._located[unit[:_KEY_BYTES]] = piece.header
                address = None if piece.header.redundant else piece.first_macroblocks[0]
                return UnitPlace(UnitRole.SLICE, address, piece.header.picture_key)
        with suppress(MalformedError):
            return UnitPlace(UnitRole.SLICE, BitReader(nal.unescape(unit[:8])).unsigned())
        return UnitPlace(UnitRole.FRAGMENT)

    def order(self, units: Sequence[Unit]) -> Order | None:
        header, first_field, self._first_field = self._first_header(units), self._first_field, None
        if header is None:
            self._unread += 1
            return None
        if first_field and is_second_field(header, first_field):
            return Order(field=Field.SECOND)
        self._first_field = header if header.field and not self._has_both_fields(header, units) else None
        field = Field.FIRST if self._first_field else None
        gap = Gap() if self._frame_num is None else gap_before(header, self._frame_num, self._unread)
        restarts = header.idr or gap.from_idr or self._frame_num is None
        if restarts:
            self._counter = OrderCounter()
        count = self._counter.count(header)
        count = 0 if header.resets else count
        lost = 0 if header.sps.gaps_allowed else max(gap.frames - self._unread, 0)
        self._frame_num, self._unread = frame_num_after(header, self._frame_num), 0
        if header.sps.order_type == 2 or header.sps.usability.reorder_depth == 0:
            return Order(lost_before=lost, field=field)
        self._pictures, self._divisor = self._pictures + 1, gcd(self._divisor, count)
        step = (self._pictures >= _PICTURES_TO_LEARN_STEP and self._divisor) or gcd(
            self._divisor, _USUAL_STEP
        )
        return Order(count, step, restarts or header.resets, lost, field)

    def _has_both_fields(self, first: SliceHeader, units: Sequence[Unit]) -> bool:
        """As a container's sample has."""
        last = self._first_header(
            [unit for unit in units if nal.unit_type(unit.data) in nal.WITH_SLICE_HEADER][-1:]
        )
        return last is not None and last.field != first.field

    def _first_header(self, units: Sequence[Unit]) -> SliceHeader | None:
        """This also takes note of the parameter sets."""
        header = None
        for data, truncated, _ in units:
            if not data or data[0] & 31 not in nal.WITH_SLICE_HEADER:
                if not truncated:
                    self._reader.parse(data)
            elif header is None and (header := self._located.get(data[:_KEY_BYTES])) is None:
                with suppress(MalformedError):
                    parsed = self._reader.parse(data[:_HEADER_BYTES])
                    header = parsed and parsed.header
        return header
