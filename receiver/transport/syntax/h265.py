"""H.265's picture boundaries (7.4.2.4.4) and picture order counts (8.3.1)."""

from collections.abc import Sequence
from math import gcd

from receiver.transport.syntax import Order, UnitPlace, UnitRole
from shared.codecs import h265
from shared.codecs.coded import Unit

#: The end of a sequence counts among these, since the decoder needs it only before the next picture.
_PREFIXES = (*h265.PARAMETER_SETS, h265.DELIMITER, h265.END_OF_SEQUENCE, h265.PREFIX_SEI)
#: Encoders nearly all count one for each frame. That is assumed until this many pictures have said otherwise.
_PICTURES_TO_LEARN_STEP = 8


class H265Syntax:
    frame_rate = None

    def __init__(self) -> None:
        # Units are located as they arrive and ordered later, when the parameter sets may have changed.
        self._locator, self._counter = h265.SegmentReader(), h265.PictureOrderCounter()
        self._pictures = self._divisor = 0

    def locate(self, unit: bytes, *, is_whole: bool) -> UnitPlace:
        kind = h265.unit_type(unit) if h265.is_base_layer(unit) else None
        if kind not in h265.SLICES:
            if is_whole:
                self._locator.read(unit)
            return UnitPlace(UnitRole.PREFIX if kind in _PREFIXES else UnitRole.OTHER)
        if header := self._locator.read(unit):
            key = None if header.order_lsb is None else (kind, header.order_lsb)
            return UnitPlace(UnitRole.SLICE, header.address, key)
        # Without parameter sets, only first_slice_segment_in_pic_flag can be read.
        return UnitPlace(UnitRole.SLICE, 0 if unit[2:3] >= b"\x80" else None)

    def order(self, units: Sequence[Unit]) -> Order | None:
        order = self._counter.count(units)
        if order is None or not order.reorders:
            return order and Order()
        self._pictures, self._divisor = self._pictures + 1, gcd(self._divisor, order.poc)
        step = (self._pictures >= _PICTURES_TO_LEARN_STEP and self._divisor) or 1
        return Order(order.poc, step, order.restarts)
