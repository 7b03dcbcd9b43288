"""Giving each picture a time that agrees with the codec's syntax, whatever its sender's timestamps say.

A timestamp is kept if it puts the picture in the order that the syntax gives, without a leap that nothing
explains. Otherwise the time is worked out from that order and the frame rate.
"""

import logging
import math
import statistics
from bisect import bisect
from collections import deque
from fractions import Fraction
from operator import attrgetter
from typing import NamedTuple

from receiver.transport.syntax import Order
from shared.limits import HIGHEST_FPS, LOWEST_FPS
from shared.notices import notice
from shared.video.timing import DEFAULT_FPS

_log = logging.getLogger("mendcast.timestamps")
#: Seconds from one picture to the next, beyond which timestamps cannot be taken for a frame rate.
_SHORTEST, _LONGEST = 0.5 / HIGHEST_FPS, 1 / LOWEST_FPS
#: Timestamps are not used at all while so many of the latest steps between them make no sense.
_BAD_STEPS, _STEPS_KEPT = 3, 12
#: H.264's DPB reorders no further than half of this.
_NEIGHBOURS = 32
#: Seconds by which timestamps may run ahead of the arrivals, since a path's delay varies.
_MAX_JITTER = 1.0
#: What a clock of 1 kHz must be multiplied by, if it was taken for RTP's 90 kHz.
_MILLISECOND_CLOCK = 90
_REPAIRED = (
    "The stream's timestamps are wrong in places. Those pictures were timed by their order in the stream."
)


class PictureTiming(NamedTuple):
    time: float
    #: Whatever the timestamps say. None for a picture among reordered ones that has lost its header.
    display_index: int | None
    is_retimed: bool = False


class _Timed(NamedTuple):
    poc: int
    time: float
    display_index: int


_poc_of, _time_of = attrgetter("poc"), attrgetter("time")


class _Bounds(NamedTuple):
    """What the syntax says of a picture's time."""

    after: float
    before: float
    #: Its distance in pictures from `after`, and where the frame rate puts it.
    pictures: float
    expected: float
    display_index: int | None


class Retimer:
    def __init__(
        self, stated_fps: Fraction | None, *, is_indexed: bool = False, has_free_timing: bool = False
    ) -> None:
        """`is_indexed` is for a container, whose times count from its start and may pause for long.

        `has_free_timing` is for a sender that is known to keep no steady rate.
        """
        self._stated_fps, self._is_indexed, self._has_free_timing = stated_fps, is_indexed, has_free_timing
        self._coded_fps: Fraction | None = None
        #: Added to a timestamp, and what would take its place if the last timestamp began a new count.
        self._offset = 0.0 if is_indexed else None
        self._new_offset: float | None = None
        #: The pictures since the order counts began again, and the latest time before that and of all.
        self._recent: deque[_Timed] = deque(maxlen=_NEIGHBOURS)
        self._floor = self._latest = -math.inf
        #: Seconds a picture, by consecutive timestamps; and the latest timestamps themselves.
        self._steps: deque[float] = deque(maxlen=_STEPS_KEPT)
        self._stamps: deque[float] = deque(maxlen=_STEPS_KEPT + 1)
        #: Which pictures had those, counted as they came. A program stream stamps only some.
        self._stamped: deque[int] = deque(maxlen=_STEPS_KEPT + 1)
        self._pictures = 0
        self._are_stamps_usable, self._interval = True, float(1 / DEFAULT_FPS)
        self._previous: tuple[float, Order] | None = None
        self._first_arrival: float | None = None
        self._arrived_latest = self._arrived_last = 0.0
        #: The highest display index so far, and the latest picture's index in decoding order, lost ones included.
        self._highest = self._sent = 0
        #: Pictures that were lost or had no header, since the last one that had.
        self._unread = 0
        #: How many pictures ahead of the others one has been sent.
        self._furthest = 1.0
        #: Seconds from one picture's arrival to the next's.
        self._pauses: deque[float] = deque(maxlen=_STEPS_KEPT)

    def time_of(
        self,
        stamp: float | None,
        order: Order | None,
        missing: int,
        arrived: float | None,
        fps: Fraction | None,
    ) -> PictureTiming | None:
        """Takes each picture in decoding order. At most `missing` were lost before it, and `fps` is the codec's.

        None for a picture among reordered ones that has neither a header nor a timestamp to place it by.
        """
        self._coded_fps = fps
        self._learn(stamp, order, missing)
        sound = [step for step in self._steps if _SHORTEST <= step <= _LONGEST]
        self._are_stamps_usable = self._has_free_timing or len(self._steps) - len(sound) < _BAD_STEPS
        self._interval = self._estimate_interval(sound)
        if self._latest == -math.inf:
            self._offset = -(stamp or 0.0) if self._offset is None else self._offset
            self._first_arrival, self._arrived_last = arrived, arrived or 0.0
            return self._keep(PictureTiming((stamp or 0.0) + self._offset, 0), order, arrived)
        waited = self._waited(arrived)
        self._count_sent(missing, None if waited is None else arrived)
        # For the order counts, a picture without a header is as good as lost.
        missing += self._unread
        self._unread = missing + 1 if order is None else 0
        bounds = self._bounds(order, missing)
        time = self._accepted(stamp, bounds, order, missing, waited) if self._are_stamps_usable else None
        if time is not None:
            return self._keep(PictureTiming(time, bounds.display_index), order, arrived)
        if order is None and self._recent:
            return None
        self._note_repair(stamp, bounds.expected)
        return self._keep(
            PictureTiming(bounds.expected, bounds.display_index, is_retimed=True), order, arrived
        )

    @property
    def _is_steady(self) -> bool:
        """The latest step is left out, since it is the one in question."""
        interval = self._interval
        return all(abs(one - interval) < interval / 8 for one in list(self._steps)[:-1])

    def _estimate_interval(self, sound: list[float]) -> float:
        """Seconds from one picture to the next. `sound` are the steps between timestamps that make sense."""
        if len(sound) > 2 and self._are_stamps_usable:
            return statistics.median_low(sound)
        if fps := self._stated_fps or self._coded_fps:
            return float(1 / fps)
        # Timestamps in sending order, or shared by two pictures, still have the right mean step.
        pictures = self._stamped[-1] - self._stamped[0] if self._stamped else 0
        mean = (self._stamps[-1] - self._stamps[0]) / pictures if pictures else 0.0
        likely = (step for step in (mean, mean * _MILLISECOND_CLOCK) if _SHORTEST <= step <= 1)
        return next(likely, float(1 / DEFAULT_FPS))

    def _learn(self, stamp: float | None, order: Order | None, missing: int) -> None:
        previous, self._previous = self._previous, None if stamp is None or order is None else (stamp, order)
        is_repeated = stamp in self._stamps
        self._pictures += 1
        if stamp is not None:
            self._stamps.append(stamp)
            self._stamped.append(self._pictures)
        if previous is None or stamp is None or order is None or (missing and not is_repeated):
            return
        if is_repeated:
            self._steps.append(0.0)
        elif order.poc is None or previous[1].poc is None:
            self._steps.append(stamp - previous[0])
        elif not order.restarts and order.poc != previous[1].poc:
            self._steps.append((stamp - previous[0]) * order.step / (order.poc - previous[1].poc))

    def _waited(self, arrived: float | None) -> float | None:
        """Seconds since the latest picture arrived. None unless the stream comes in real time."""
        if arrived is None or self._first_arrival is None:
            return None
        is_real_time = self._arrived_latest - self._first_arrival >= self._latest / 2 - 4 * self._interval
        return arrived - self._arrived_latest if is_real_time else None

    def _count_sent(self, missing: int, arrived: float | None) -> None:
        """An IDR picture does not tell how many were lost before it. Their time has passed, though."""
        self._sent += 1
        if arrived is not None:
            pause, self._arrived_last = arrived - self._arrived_last, arrived
            early = min(self._pauses[-1] - statistics.median_low(self._pauses), 0) if self._pauses else 0
            self._pauses.append(pause)
            if (usual := statistics.median_low(self._pauses)) > _SHORTEST:
                self._sent += min(max(round((pause + early) / usual) - 1, 0), missing)

    def _bounds(self, order: Order | None, missing: int) -> _Bounds:
        if order is None:
            expected = self._latest + self._interval
            if self._recent:
                return _Bounds(self._latest - _MAX_JITTER, math.inf, 1, expected, None)
            return _Bounds(self._latest, math.inf, 1, expected, self._highest + 1)
        if order.poc is None:
            bounds = self._after(self._latest, 1 + min(order.lost_before, missing))
            self._sent = self._highest + round(bounds.pictures)
            return bounds
        poc, pocs = order.poc, [*map(_poc_of, self._recent)]
        if order.restarts or not pocs or poc in pocs or poc < max(pocs) - _NEIGHBOURS * order.step:
            # A picture that has lost its header may be of the new sequence already.
            self._floor = max((one.time for one in self._recent), default=self._latest)
            self._recent.clear()
            # If the IDR picture was lost, this one is ahead of pictures that are still to come.
            ahead = max(poc // order.step, 0) if missing else 0
            bounds = self._after(self._floor, 1 + ahead, ahead=max(ahead - 1, 0))
            self._sent = self._highest + round(bounds.pictures) - max(ahead - 1, 0)
            return bounds
        return self._among_recent(poc, order.step)

    def _after(self, latest: float, pictures: int, ahead: int = 0) -> _Bounds:
        """For a picture that is at least so many after all the others, and `ahead` of its turn in decoding order."""
        pictures = max(pictures, self._sent + ahead - self._highest)
        expected = latest + pictures * self._interval
        return _Bounds(latest, math.inf, pictures, expected, self._highest + pictures)

    def _among_recent(self, poc: int, step: int) -> _Bounds:
        interval, ordered = self._interval, sorted(self._recent)
        first, place = ordered[0], bisect(ordered, (poc,))
        index = first.display_index + round((poc - first.poc) / step)
        earlier, later = (
            ordered[place - 1] if place else None,
            ordered[place] if place < len(ordered) else None,
        )
        if earlier is None:
            expected = first.time - (first.poc - poc) / step * interval
            return _Bounds(self._floor, first.time, 1, max(expected, (self._floor + first.time) / 2), index)
        distance = (poc - earlier.poc) / step
        if later is None:
            self._furthest = max(self._furthest, distance)
            # Wrong timestamps that were believed before they proved wrong must not change the video's length.
            base = earlier if self._are_stamps_usable else first
            expected = base.time + (poc - base.poc) / step * interval
            expected = max(expected, earlier.time + distance * interval / 4)
            return _Bounds(earlier.time, math.inf, distance, expected, index)
        expected = earlier.time + (poc - earlier.poc) / (later.poc - earlier.poc) * (
            later.time - earlier.time
        )
        return _Bounds(earlier.time, later.time, distance, expected, index)

    def _accepted(
        self, stamp: float | None, bounds: _Bounds, order: Order | None, missing: int, waited: float | None
    ) -> float | None:
        """The picture's time by its timestamp, if that can be believed."""
        if stamp is None or self._offset is None:
            return None
        time, new_offset, self._new_offset = stamp + self._offset, self._new_offset, None
        if self._fits(time, bounds, order, missing, waited):
            return time
        if missing and self._recent and self._is_new_sequence(time, missing, waited):
            self._recent.clear()
            self._floor = -math.inf
            return time
        if new_offset is None or not self._fits(stamp + new_offset, bounds, order, missing, waited):
            return None
        # Two timestamps agree on a step. A short one forwards is a pause, and any other is a new count.
        if (
            0 < self._offset - new_offset < (_LONGEST if waited is None else _MAX_JITTER)
            and time < bounds.before
        ):
            return time
        self._offset = new_offset
        return stamp + new_offset

    def _fits(
        self, time: float, bounds: _Bounds, order: Order | None, missing: int, waited: float | None
    ) -> bool:
        step, interval = time - bounds.after, self._interval
        times = sorted(map(_time_of, self._recent))
        place = bisect(times, time)
        is_taken = any(math.isclose(time, one, abs_tol=1e-6) for one in times[max(place - 1, 0) : place + 1])
        if step <= 0 or time >= bounds.before or is_taken:
            return False
        if self._has_free_timing and time - self._latest <= (waited or 0) + 2 * _MAX_JITTER:
            return True
        # Pictures that are stamped as they are sent may bunch up, but not all of them.
        if step < _SHORTEST and not any(one >= _SHORTEST for one in self._steps):
            return False
        if self._is_indexed:
            # A muxer that was given a stream with losses may have closed the gaps.
            has_room = not (
                order and order.poc is None and step < (bounds.pictures - 0.5) * interval and missing
            )
            return has_room and time - self._latest <= 6 * _LONGEST
        lead = time - max(self._latest, bounds.expected)
        if lead <= (waited or 0) + 1.5 * interval:
            return True
        is_unexplained = lead > (waited or 0) + (missing + 1.5) * interval
        # A stated rate may be only the highest, so until the timestamps bear it out, it refutes only a long leap.
        is_refuted = len(self._steps) > 3 or (lead > _MAX_JITTER and (self._stated_fps or self._coded_fps))
        if self._is_steady and is_unexplained and is_refuted:
            return False
        return lead <= (_LONGEST if waited is None or not self._steps else waited + 2 * _MAX_JITTER)

    def _is_new_sequence(self, time: float, missing: int, waited: float | None) -> bool:
        """After a loss, a likely timestamp outranks order counts, which a lost IDR picture has started again."""
        longest = _LONGEST if waited is None else waited + _MAX_JITTER
        if self._is_steady:
            longest = min(longest, (missing + self._furthest + 1) * self._interval)
        return 0 < time - self._latest <= longest and all(step > 0 for step in self._steps)

    def _note_repair(self, stamp: float | None, time: float) -> None:
        if stamp is not None:
            _log.debug("timestamp %.4f s does not fit, and the picture is put at %.4f s", stamp, time)
            notice(_REPAIRED)
            self._new_offset = time - stamp
            if not self._are_stamps_usable:
                self._offset = self._new_offset
        if not (self._stated_fps or self._coded_fps) and len(set(self._stamps)) < 2:
            notice(f"The stream does not tell its frame rate, so {DEFAULT_FPS} Hz is assumed.")

    def _keep(self, timing: PictureTiming, order: Order | None, arrived: float | None) -> PictureTiming:
        if order is not None and order.poc is not None and timing.display_index is not None:
            self._recent.append(_Timed(order.poc, timing.time, timing.display_index))
        elif order is not None:
            self._recent.clear()
        if timing.time > self._latest:
            self._latest, self._arrived_latest = timing.time, arrived or 0.0
        self._highest = max(self._highest, timing.display_index or 0)
        return timing
