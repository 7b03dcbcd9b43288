"""VP8, VP9 and AV1. They send pictures in display order, and what is needed early in frames that are not shown."""

from collections.abc import Sequence

from receiver.transport.syntax import Order, UnitPlace, UnitRole
from shared.codecs import av1
from shared.codecs.coded import Unit
from shared.codecs.vpx import vp8_frame_kind

_WHOLE_PICTURE = UnitPlace(UnitRole.SLICE, 0)


class SampleSyntax:
    """For a codec of which nothing is read: each unit is a picture."""

    frame_rate = None

    def locate(self, unit: bytes, *, is_whole: bool) -> UnitPlace:
        return _WHOLE_PICTURE

    def order(self, units: Sequence[Unit]) -> Order | None:
        return Order()


class Vp8Syntax(SampleSyntax):
    def locate(self, unit: bytes, *, is_whole: bool) -> UnitPlace:
        kind = vp8_frame_kind(unit)
        return UnitPlace(UnitRole.PREFIX) if kind and not kind.is_shown else _WHOLE_PICTURE


class Vp9Syntax(SampleSyntax):
    """A frame that is not shown may open a superframe, so only timestamps tell where a picture ends."""

    def locate(self, unit: bytes, *, is_whole: bool) -> UnitPlace:
        return UnitPlace(UnitRole.SLICE)


class Av1Syntax(SampleSyntax):
    """RTP leaves out the temporal delimiters, so only timestamps tell where a temporal unit ends."""

    def locate(self, unit: bytes, *, is_whole: bool) -> UnitPlace:
        kind = av1.obu_type(unit)
        if kind in (av1.SEQUENCE_HEADER, av1.METADATA):
            return UnitPlace(UnitRole.PREFIX)
        return UnitPlace(UnitRole.OTHER if kind == av1.PADDING else UnitRole.SLICE)
