"""From the units that a transport found for each picture to access units with sound times."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import count

from receiver.transport.access_unit import AccessUnit, Field
from receiver.transport.retiming import Retimer
from receiver.transport.syntax import Order, UnitRole, syntax_of
from shared.codecs.coded import CodedPicture, Unit
from shared.codecs.h264.stream import MAX_MISSING
from shared.codecs.records import Codec
from shared.limits import HIGHEST_FPS, LOWEST_FPS

#: For a gap whose length the transport cannot tell. The pictures' times then decide.
UNKNOWN_COUNT = 100_000
_MAX_CARRIED = 64


class AccessUnitBuilder:
    """For a stream whose frames are not numbered."""

    def __init__(
        self,
        codec: Codec,
        fps: Fraction | None,
        parameter_sets: Sequence[Unit] = (),
        *,
        is_indexed: bool = False,
        has_free_timing: bool = False,
    ) -> None:
        self.codec = codec
        self.syntax = syntax_of(codec)
        self._retimer = Retimer(fps, is_indexed=is_indexed, has_free_timing=has_free_timing)
        self._tags = count()
        self._carried: tuple[Unit, ...] = ()
        self._missing = 0
        #: What the syntax last stated, and whether to believe that. Fractions are slow to compare.
        self._stated_fps: Fraction | None = None
        self._credible_fps: Fraction | None = None
        self._described = tuple(parameter_sets)
        for unit in parameter_sets:
            self.syntax.locate(unit.data, is_whole=True)

    def carry(self, units: Sequence[Unit], missing: int = 0) -> None:
        """Put these before the next picture: parameter sets that came on their own."""
        self._carried = (*self._carried, *units)[-_MAX_CARRIED:]
        self._missing += missing

    def carry_parameter_sets(self, units: Sequence[Unit], missing: int = 0) -> None:
        """Keep what later pictures may need of one that is given up."""
        self.carry([unit for unit in units if self._is_prefix(unit)], missing)

    def order_of(self, units: Sequence[Unit]) -> Order | None:
        """Call this once for each picture, in decoding order, before `build`."""
        described, self._described = self._described, ()
        return self.syntax.order([*described, *self._carried, *units])

    def certainly_lost(self, order: Order | None) -> int:
        """Pictures just before that one. Only frame_num shows them: H.263's clock skips those never coded."""
        is_counted = order is not None and self.codec.has_parameter_sets and order.lost_before <= MAX_MISSING
        return order.lost_before if order and is_counted else 0

    def build(
        self,
        units: Sequence[Unit],
        order: Order | None,
        stamp: float | None,
        missing: int,
        arrived: float | None,
    ) -> AccessUnit | None:
        """`stamp` is its timestamp in seconds, and at most `missing` pictures were lost before it.

        None if it cannot be placed. It then counts as lost, and the next picture takes its parameter sets.
        """
        field = order.field if order else None
        if field is Field.SECOND:
            return AccessUnit(
                self.codec, CodedPicture(tuple(units)), missing_before=missing, arrived=arrived, field=field
            )
        missing, self._missing, fps = missing + self._missing, 0, self._coded_fps()
        timing = self._retimer.time_of(stamp, order, missing, arrived, fps)
        if timing is None:
            self.carry_parameter_sets(units, missing + 1)
            return None
        coded, self._carried = CodedPicture((*self._carried, *units), next(self._tags)), ()
        return AccessUnit(
            self.codec,
            coded,
            timing.time,
            missing_before=missing,
            arrived=arrived,
            coded_fps=fps,
            display_index=timing.display_index,
            is_retimed=timing.is_retimed,
            field=field,
        )

    def _coded_fps(self) -> Fraction | None:
        """Some encoders state their clock's rate, such as 1800 Hz, and not their pictures'."""
        fps = self.syntax.frame_rate
        if fps is not self._stated_fps:
            self._stated_fps = fps
            self._credible_fps = fps if fps and LOWEST_FPS <= fps <= HIGHEST_FPS else None
        return self._credible_fps

    def _is_prefix(self, unit: Unit) -> bool:
        return not unit.truncated and self.syntax.locate(unit.data, is_whole=False).role is UnitRole.PREFIX
