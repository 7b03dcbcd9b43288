"""The picture boundaries and the display order of MPEG-1, MPEG-2 and MPEG-4 video."""

from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

from receiver.transport.access_unit import Field
from receiver.transport.syntax import Order, UnitPlace, UnitRole
from shared.codecs import mpeg_video
from shared.codecs.coded import Unit
from shared.codecs.h264.bit_reader import BitReader, MalformedError

#: A picture header needs no other to be read. Any key says so, and the address tells it from the last one.
_PICTURE_HEADER = UnitPlace(UnitRole.SLICE, 0, "picture")
#: By frame_rate_code (H.262 Table 6-4).
_FRAME_RATES = dict(
    enumerate(map(Fraction, ["24000/1001", "24", "25", "30000/1001", "30", "50", "60000/1001", "60"]), 1)
)
_SEQUENCE_EXTENSION, _PICTURE_CODING_EXTENSION, _FRAME_PICTURE = 1, 8, 3
_SIMPLE_OBJECT, _EXTENDED_ASPECT, _VBV_BITS, _GREY_SHAPE = 1, 15, 79, 3
_TIMES_KEPT = 8
_LONGEST_STEP = 32


def _extensions(units: Sequence[Unit], identifier: int, size: int) -> list[bytes]:
    found = (one.data for one in units if one.data[0] == mpeg_video.EXTENSION and len(one.data) >= size)
    return [data for data in found if data[1] >> 4 == identifier]


class Mpeg2Syntax:
    """temporal_reference begins again in each group of pictures. Here it is made into one running count."""

    def __init__(self) -> None:
        self.frame_rate: Fraction | None = None
        self._group_start = 0
        #: Of the latest I or P picture, which no B picture that follows it is shown after.
        self._anchor = self._highest = -1
        #: A count far ahead of the others. It is a bit error, unless the next picture bears it out.
        self._leap: int | None = None
        #: The temporal_reference of a field whose other half is still to come.
        self._open_field: int | None = None

    def locate(self, unit: bytes, *, is_whole: bool) -> UnitPlace:
        if unit[0] == mpeg_video.PICTURE:
            return _PICTURE_HEADER
        if unit[0] in mpeg_video.SLICES:
            return UnitPlace(UnitRole.SLICE)
        # A picture's own extensions come between its header and its slices, and must not end it.
        is_of_sequence = unit[0] == mpeg_video.EXTENSION and unit[1:2] < b"\x30"
        if is_of_sequence or unit[0] in (mpeg_video.SEQUENCE_HEADER, mpeg_video.GROUP):
            return UnitPlace(UnitRole.PREFIX)
        return UnitPlace(UnitRole.SLICE if unit[0] == mpeg_video.EXTENSION else UnitRole.OTHER)

    def order(self, units: Sequence[Unit]) -> Order | None:
        self._read_frame_rate(units)
        picture, open_field, self._open_field = mpeg_video.mpeg2_picture(units), self._open_field, None
        if picture is None:
            return None
        reference, kind = picture
        structures = [data[3] & 3 for data in _extensions(units, _PICTURE_CODING_EXTENSION, 4)]
        is_field = len(structures) == 1 and structures[0] != _FRAME_PICTURE
        if is_field and reference == open_field:
            return Order(field=Field.SECOND)
        self._open_field = reference if is_field else None
        is_anchor, poc = kind != mpeg_video.MPEG2_B, self._group_start + reference
        # An anchor that goes back shows a group whose header was lost, or a count that has wrapped.
        if any(unit.data[0] == mpeg_video.GROUP for unit in units) or (is_anchor and poc <= self._anchor):
            self._group_start = self._highest + 1
        poc, last_leap, self._leap = self._group_start + reference, self._leap, None
        if poc > self._highest + _LONGEST_STEP and (
            last_leap is None or abs(poc - last_leap) > _LONGEST_STEP
        ):
            self._leap = poc
            return None
        self._anchor, self._highest = poc if is_anchor else self._anchor, max(self._highest, poc)
        return Order(poc, field=Field.FIRST if is_field else None)

    def _read_frame_rate(self, units: Sequence[Unit]) -> None:
        """6.3.3, with the factor in the sequence extension."""
        for data, _, _ in units:
            if data[0] == mpeg_video.SEQUENCE_HEADER and len(data) > 4 and data[4] & 15 in _FRAME_RATES:
                self.frame_rate = _FRAME_RATES[data[4] & 15]
                for extension in _extensions(units, _SEQUENCE_EXTENSION, 7)[:1]:
                    self.frame_rate *= Fraction((extension[6] >> 5 & 3) + 1, (extension[6] & 31) + 1)


def _read_object_layer(unit: bytes) -> tuple[int, bool]:
    """ISO/IEC 14496-2 6.2.3: vop_time_increment_resolution, and whether there may be B pictures."""
    reader = BitReader(unit)
    reorders = reader.bits(9) & 0xFF != _SIMPLE_OBJECT
    version = reader.bits(7) >> 3 if reader.flag() else 1
    reader.bits(16 * (reader.bits(4) == _EXTENDED_ASPECT))
    if reader.flag():  # vol_control_parameters: chroma_format, low_delay and vbv_parameters
        reorders = not reader.bits(3) & 1
        reader.bits(_VBV_BITS * reader.flag())
    reader.bits(4 * (reader.bits(2) == _GREY_SHAPE and version != 1) + 1)
    return reader.bits(16), reorders


class Mpeg4Syntax:
    """A picture's time within its second serves as its order count. The seconds, which a loss upsets, are not read."""

    def __init__(self) -> None:
        self.frame_rate: Fraction | None = None
        self._resolution, self._reorders = 0, False
        self._anchor: int | None = None
        self._times: deque[int] = deque(maxlen=_TIMES_KEPT)

    def locate(self, unit: bytes, *, is_whole: bool) -> UnitPlace:
        if unit[0] == mpeg_video.VOP:
            return _PICTURE_HEADER
        return UnitPlace(UnitRole.OTHER if unit[0] == mpeg_video.VISUAL_SEQUENCE_END else UnitRole.PREFIX)

    def order(self, units: Sequence[Unit]) -> Order | None:
        for data, _, _ in units:
            with suppress(MalformedError):
                if data[0] in mpeg_video.OBJECT_LAYERS:
                    self._resolution, self._reorders = _read_object_layer(data)
                elif data[0] == mpeg_video.VOP:
                    return self._order_of(data) if self._resolution else Order()
        return None

    def _order_of(self, vop: bytes) -> Order:
        reader, period = BitReader(vop[:16]), self._resolution
        is_anchor = reader.bits(2) != mpeg_video.MPEG4_B
        while reader.flag():  # modulo_time_base
            pass
        reader.flag()
        time = reader.bits(max((period - 1).bit_length(), 1))
        if self._anchor is not None:
            # The nearest such time: a B picture comes after its anchor if the later anchor was lost.
            behind = 0 if is_anchor else period // 2
            time = self._anchor - behind + (time - self._anchor + behind) % period
        if is_anchor:
            self._anchor = time
        self._times.append(time)
        steps = (abs(one - other) for one in self._times for other in self._times if one != other)
        step = min(steps, default=0)
        self.frame_rate = Fraction(period, step) if step else None
        return Order(time, step or 1) if self._reorders else Order()
