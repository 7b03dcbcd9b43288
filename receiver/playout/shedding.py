"""Deciding what work to leave out, so that a receiver that falls behind catches up."""

import math
from collections import deque
from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise
from statistics import median_low


class Work(IntEnum):
    """In the order in which it is shed."""

    #: Its second decoding, and most of its pictures.
    DASHBOARD = 1
    #: Only a sample of the frames is scored.
    SCORING = 2
    #: `mend` gives way to a cheaper method, and late packets heal nothing.
    EFFORT = 3
    #: A picture is neither decoded nor shown.
    DISPLAY = 4


#: The smoothed backlog at which each is shed, as a share of the time that the path leaves before the deadline.
_THRESHOLDS = {Work.DASHBOARD: 0.15, Work.SCORING: 0.3, Work.EFFORT: 0.45}
_BACKLOG_SMOOTHING = 1 / 4
#: Seconds for which there must have been a backlog. The repairs after a burst of losses are over sooner.
_LEAST_OVERLOAD_TIME = 0.1
#: A shorter wait, in seconds, is no backlog.
_NEGLIGIBLE_BACKLOG = 0.003
#: A picture is hurried in any case, and all three are shed, if a full repair would end beyond this share of that time.
_URGENT_SHARE = 0.9
#: Seconds a picture. Work that takes less cannot be why the receiver is behind, and so is kept.
_NEGLIGIBLE_COST = 0.003
#: A cost is the median of this many, since one of them may hold a stall of the whole process.
_COSTS_KEPT = 15
#: Seconds for which work stays shed. That doubles whenever taking it up again soon brings the overload back.
_SHORTEST_HOLD, _LONGEST_HOLD = 1.0, 30.0
_RELAPSE_TIME = 5.0
#: If the backlog has not shrunk over this many late pictures, decoding alone is too slow.
_HOPELESS_RUN = 8
#: Then a picture is dropped if it has already waited this share of its time.
_DROP_THRESHOLD = 0.5


@dataclass
class _Hold:
    until: float = -math.inf
    length: float = _SHORTEST_HOLD

    def extend(self, now: float) -> None:
        if now >= self.until:
            is_relapse = now - self.until < _RELAPSE_TIME
            self.length = min(2 * self.length, _LONGEST_HOLD) if is_relapse else _SHORTEST_HOLD
        self.until = now + self.length


class LoadShedder:
    """Other threads may ask `sheds`, and tell `note_cost` of their own work."""

    def __init__(self) -> None:
        self.is_enabled = True
        self._smoothed = 0.0
        self._behind_since = math.inf
        self._holds = {work: _Hold() for work in Work}
        self._costs = {Work.SCORING: 0.0, Work.EFFORT: 0.0}
        self._latest_costs = {work: deque([0.0], _COSTS_KEPT) for work in self._costs}
        self._late_backlogs: deque[float] = deque(maxlen=_HOPELESS_RUN)

    def sheds(self, work: Work, now: float) -> bool:
        return now < self._holds[work].until and self.may_shed(work)

    def may_shed(self, work: Work) -> bool:
        return self.is_enabled and self._costs.get(work, math.inf) > _NEGLIGIBLE_COST

    def note_cost(self, work: Work, seconds: float) -> None:
        """What it took for one picture, when it was done in full."""
        self._latest_costs[work].append(seconds)
        self._costs[work] = median_low(self._latest_costs[work])

    def decide(self, backlog: float, allowance: float, now: float) -> Work | None:
        """What to shed of a picture that has waited `backlog` of its `allowance` for the machine, in seconds."""
        self._smoothed += _BACKLOG_SMOOTHING * (min(backlog / allowance, 1.0) - self._smoothed)
        would_miss = (
            self.may_shed(Work.EFFORT) and backlog + self._costs[Work.EFFORT] > _URGENT_SHARE * allowance
        )
        self._behind_since = (
            min(self._behind_since, now - backlog) if backlog > _NEGLIGIBLE_BACKLOG else math.inf
        )
        for work, threshold in _THRESHOLDS.items():
            if (self._smoothed > threshold or would_miss) and now > self._behind_since + _LEAST_OVERLOAD_TIME:
                self._holds[work].extend(now)
        if self.sheds(Work.DISPLAY, now) and backlog > _DROP_THRESHOLD * allowance:
            self._holds[Work.DISPLAY].extend(now)
            return Work.DISPLAY
        return Work.EFFORT if would_miss or self.sheds(Work.EFFORT, now) else None

    def note_outcome(self, backlog: float, now: float, *, is_late: bool) -> None:
        """A backlog that shrinks is left to do so, since a dropped picture damages all that are predicted from it."""
        if not is_late:
            self._late_backlogs.clear()
            return
        self._late_backlogs.append(backlog)
        backlogs = list(self._late_backlogs)
        growths = sum(later >= earlier for earlier, later in pairwise(backlogs))
        # One stall in the middle of catching up makes the backlog larger too, but only once.
        if len(backlogs) == _HOPELESS_RUN and backlog >= backlogs[0] and growths > 2:
            self._holds[Work.DISPLAY].extend(now)
