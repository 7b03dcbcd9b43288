"""Working out which pictures were lost whole, in a stream whose frames are not numbered.

Its sender may vary its rate, so a pause between two pictures counts as lost ones only if data is missing too.
"""

import statistics
from collections import deque
from fractions import Fraction
from itertools import count

from receiver.transport.access_unit import AccessUnit

#: Of a longer run, the earlier pictures are only repeated, not concealed.
_MAX_CONCEALED = 32
_INTERVALS_KEPT = 15
#: A lost picture's place has shown by the time that this many more have been displayed.
_MAX_UNPLACED_FOR = 64


class Gaps:
    def __init__(self, stated_fps: Fraction | None) -> None:
        self._stated_fps = stated_fps
        self._coded_fps: Fraction | None = None
        self._intervals: deque[float] = deque(maxlen=_INTERVALS_KEPT)
        self._last_decoded: float | None = None
        #: The display indices of the latest pictures, by their times, and that of the last one shown.
        self._indices: dict[float, int | None] = {}
        self._shown_index = 0
        #: For this many more pictures, a wrong timestamp is too near for the times to be relied on.
        self._distrusted_for = 0
        #: At most this many lost pictures have yet to be given a time.
        self._unplaced = self._unplaced_for = 0
        self._tags = count(-1, -1)

    def to_conceal(self, unit: AccessUnit, *, may_reorder: bool) -> list[AccessUnit]:
        """The lost pictures to decode before `unit`. Call this for each access unit, in decoding order.

        Where pictures are reordered, the place of a lost one shows only later, and `to_repeat` gives it.
        """
        previous, self._last_decoded = self._last_decoded, unit.time
        self._indices[unit.time] = unit.display_index
        if len(self._indices) > _MAX_UNPLACED_FOR:
            del self._indices[next(iter(self._indices))]
        self._distrusted_for = _MAX_UNPLACED_FOR if unit.is_retimed else max(self._distrusted_for - 1, 0)
        if previous is None or not unit.missing_before:
            return []
        self._coded_fps, self._unplaced_for = unit.coded_fps or self._coded_fps, 0
        if may_reorder or unit.time < previous:
            self._unplaced += unit.missing_before
            return []
        times = self._times_between(previous, self._indices.get(previous), unit.time, unit.missing_before)
        self._unplaced += len(times[:-_MAX_CONCEALED])
        return [unit.lost_neighbour(next(self._tags), time) for time in times[-_MAX_CONCEALED:]]

    def to_repeat(self, earlier: float, later: float) -> list[float]:
        """The times of the lost pictures between two that are shown. Call this for each pair, in display order."""
        times = self._times_between(earlier, self._shown_index, later, self._unplaced)
        index = self._indices.get(later)
        self._shown_index = self._shown_index + 1 + len(times) if index is None else index
        self._unplaced_for += 1
        self._unplaced = self._unplaced - len(times) if self._unplaced_for < _MAX_UNPLACED_FOR else 0
        self._intervals.append((later - earlier) / (len(times) + 1))
        return times

    def _times_between(
        self, earlier: float, earlier_index: int | None, later: float, at_most: int
    ) -> list[float]:
        if at_most <= 0:
            return []
        has_rate = self._intervals or self._stated_fps or self._coded_fps
        if self._distrusted_for or not has_rate:
            later_index = self._indices.get(later)
            steps = 1 if earlier_index is None or later_index is None else later_index - earlier_index
        else:
            steps = self._steps_in(later - earlier)
        lost = min(steps - 1, at_most)
        return [earlier + (later - earlier) * (index + 1) / (lost + 1) for index in range(lost)]

    def _steps_in(self, seconds: float) -> int:
        """At the rate that the stream has shown, or until it has, at the one that it states."""
        fps = self._stated_fps or self._coded_fps
        intervals = self._intervals or ([float(1 / fps)] if fps else [])
        return round(seconds / statistics.median_low(intervals)) if intervals else 1
