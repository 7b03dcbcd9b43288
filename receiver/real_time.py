"""Playing against a clock that runs on while pictures are decoded.

In a simulation work takes no time. Here a picture may wait for the machine, and miss its deadline although the
channel brought it in time. This measures that wait, sheds work to shorten it, and marks what came too late.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from receiver.core import PlayoutStep, Receiver
from receiver.playout.screen import Shown
from receiver.playout.shedding import LoadShedder, Work
from receiver.transport.access_unit import AccessUnit, StreamInfo
from shared.video.picture import Picture

#: Seconds by which a picture may miss its deadline, since timers are no more exact.
_TOLERANCE = 0.005
#: Seconds. Where the path leaves less, the usual wait behind one picture would look like overload.
_LEAST_ALLOWANCE = 0.05
#: A longer step in media time, in seconds, is a jump of the sender's clock.
_MAX_MEDIA_STEP = 1.0
#: With each damaged picture, the longest time that one has lately taken decays to this share.
_LEAD_DECAY = 0.99
#: A picture is released this multiple of that time before its deadline, but by no more than this share of it.
_LEAD_MARGIN, _MAX_LEAD_SHARE = 1.5, 1 / 4
_SCREENS_KEPT, _TIMES_KEPT = 64, 32


class Step(NamedTuple):
    """A `PlayoutStep` that has been displayed, with the times before and after its decoding."""

    info: StreamInfo
    unit: AccessUnit | None
    shown: list[Shown]
    started: float
    displayed: float


class _Turn(NamedTuple):
    """One access unit's times, and what was shed of it."""

    #: When a machine that took no time would have played it.
    due: float
    deadline: float
    started: float
    shed: Work | None


class RealTimePlayout:
    def __init__(self, receiver: Receiver, clock: Callable[[], float]) -> None:
        self.shedder = LoadShedder()
        self._receiver, self._clock = receiver, clock
        self._released = -math.inf
        self._media_times: deque[float] = deque(maxlen=_TIMES_KEPT)
        self._turn = _Turn(-math.inf, math.inf, -math.inf, None)
        self._lead, self._was_damaged = 0.0, False
        #: The latest pictures that were put on the screen, and when.
        self._screens: deque[tuple[float, Picture]] = deque(maxlen=_SCREENS_KEPT)

    def play(self, time: float) -> Iterator[Step]:
        """All that is due at `time`, up to which the receiver has been given what arrived."""
        receiver = self._receiver
        self.shedder.is_enabled = receiver.settings.sheds_work
        while True:
            release = receiver.next_release
            self._released = time if release is None or release == -math.inf else min(release, time)
            started = self._clock()
            if (playout := receiver.play_next(time, self._begin_turn)) is None:
                return
            step = self.display(playout, started)
            yield step if step.unit is None or step.unit.amended else self._end_turn(step.unit, step)

    def display(self, playout: PlayoutStep, started: float) -> Step:
        shown = list(playout.shown)
        return Step(playout.info, playout.unit, shown, started, self._clock())

    def _begin_turn(self, unit: AccessUnit) -> Work | None:
        now, deadline = self._clock(), self._receiver.settings.deadline
        if unit.amended:
            return Work.EFFORT if self.shedder.sheds(Work.EFFORT, now) else None
        due = max(self._released, unit.arrived or -math.inf, min(self._due_by_media_time(unit), now))
        if unit.capture is not None and unit.capture.clock_offset is not None:
            allowance = unit.capture.time + deadline - (unit.arrived or due)
            deadline += unit.capture.time
        else:
            allowance, deadline = deadline, deadline + due
        shed = self.shedder.decide(now - due, max(allowance, _LEAST_ALLOWANCE), now)
        self._turn = _Turn(due, deadline, now, shed)
        return shed

    def _due_by_media_time(self, unit: AccessUnit) -> float:
        """Pictures that come faster than they are meant to be shown do not make the machine too slow."""
        times = self._media_times
        if times and abs(unit.time - times[-1]) > _MAX_MEDIA_STEP:
            times.clear()
        times.append(unit.time)
        # A mean, because B pictures come out of order.
        interval = (max(times) - min(times)) / max(len(times) - 1, 1)
        return self._turn.due + (interval if unit.capture is None else 0.0)

    def _end_turn(self, unit: AccessUnit, step: Step) -> Step:
        due, deadline, started, shed = self._turn
        has_missed = not unit.overdue and due <= deadline + _TOLERANCE < step.displayed
        self.shedder.note_outcome(started - due, step.displayed, is_late=has_missed)
        # The picture after a damaged one has its revision to do.
        needs_repair, self._was_damaged = self._was_damaged or not unit.complete, not unit.complete
        if needs_repair and shed is None:
            self._note_repair(step.displayed - started)
        if shed is Work.EFFORT and not needs_repair:
            shed = None
        is_late = has_missed or self._was_encoded_too_slowly(unit)
        shown = step.shown
        if is_late or shed:
            is_rescored = has_missed and self.shedder.is_enabled
            shown = [
                replace(
                    one, is_late=is_late, shed=shed, seen=self._seen(one, deadline) if is_rescored else None
                )
                for one in shown
            ]
        while len(self._screens) > 1 and self._screens[1][0] <= deadline:
            self._screens.popleft()
        if shown:
            self._screens.append((step.displayed, shown[-1].picture))
        return step._replace(shown=shown)

    def _was_encoded_too_slowly(self, unit: AccessUnit) -> bool:
        deadline = self._receiver.settings.deadline
        return unit.overdue and unit.capture is not None and unit.capture.encode_time > deadline / 2

    def _note_repair(self, seconds: float) -> None:
        """A picture that waits for its deadline must be released early enough to be concealed by then."""
        self.shedder.note_cost(Work.EFFORT, seconds)
        self._lead = min(
            max(self._lead * _LEAD_DECAY, _LEAD_MARGIN * seconds),
            self._receiver.settings.deadline * _MAX_LEAD_SHARE,
        )
        self._receiver.release_early(self._lead)

    def _seen(self, shown: Shown, deadline: float) -> Picture:
        """What was on the screen at the deadline of a frame that missed it."""
        by_then = [picture for time, picture in self._screens if time <= deadline + _TOLERANCE]
        if by_then and by_then[-1].y.shape == shown.picture.y.shape:
            return by_then[-1]
        return Picture.grey(shown.picture.width, shown.picture.height)
