"""Times for a live input's pictures that rise from zero, whatever its own timestamps do."""

from fractions import Fraction

from sender.sources.ingest.connection import Arrival, Track

#: Seconds. Containers round times, most coarsely to the millisecond, and that is no varying rate.
_ROUNDING = Fraction(2, 1000)
#: Seconds by which arrivals may stray from a steady rate and be taken for the network's jitter.
_JITTER = Fraction(1, 4)
#: Seconds by which a timestamp may outrun the arrivals of a real-time input, and of any other. More is a jump.
_LEAD, _LONGEST_STEP = 2, 60


class Timeline:
    """Where timestamps are missing, jump or begin anew, a real-time input goes by when its pictures arrived."""

    def __init__(self, fps: Fraction, *, trusts_timestamps: bool = True) -> None:
        self._period, self._trusts_timestamps = 1 / fps, trusts_timestamps
        self._last: tuple[Track, Arrival] | None = None
        #: The last picture's time, and what it would be without the rounding to a steady rate.
        self._time = self._exact = Fraction(0)

    def time_of(self, track: Track, arrival: Arrival) -> Fraction:
        """Call it for each picture, in display order."""
        last, self._last = self._last, (track, arrival)
        if last is None:
            return self._time
        waited = max(Fraction(round((arrival.arrived - last[1].arrived) * 1000), 1000), Fraction(0))
        before, now = last[1].timestamp, arrival.timestamp
        is_comparable = self._trusts_timestamps and last[0] is track
        step = now - before if is_comparable and now is not None and before is not None else None
        if step is not None and 0 < step <= (waited + _LEAD if track.is_real_time else _LONGEST_STEP):
            self._advance(step, _ROUNDING)
        elif not track.is_real_time:
            self._advance(self._period, _ROUNDING)
        else:
            self._advance(waited, _JITTER)
            if now is not None:
                self._exact = self._time
        return self._time

    def _advance(self, step: Fraction, tolerance: Fraction) -> None:
        self._exact += step
        steady = self._time + self._period
        self._time = (
            steady if abs(self._exact - steady) <= tolerance else max(self._exact, self._time + _ROUNDING)
        )
