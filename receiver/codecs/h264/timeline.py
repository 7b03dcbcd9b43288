"""Display times from picture order counts (POC), and estimated ones for lost pictures."""

from collections import deque
from math import gcd

from receiver.codecs.h264.frame import PictureTime

#: Nearly all encoders step the POC by 2 for each frame. That is assumed until this many pictures show otherwise.
USUAL_STEP, _PICTURES_TO_LEARN_STEP = 2, 8
_REMEMBERED = 32


class PocTimeline:
    def __init__(self) -> None:
        #: The time of POC 0.
        self.origin = 0
        #: The stream has had B pictures, or has said that it will.
        self.reorders = False
        self._count = 0
        # Since the POC last restarted: the latest pictures, and the greatest common divisor of their POCs.
        self._recent: deque[PictureTime] = deque(maxlen=_REMEMBERED)
        self._divisor = 0
        # Lost pictures that were put between known ones, and those put after all of them.
        self._between: deque[PictureTime] = deque(maxlen=_REMEMBERED)
        self._ahead: deque[PictureTime] = deque(maxlen=_REMEMBERED)
        # The latest picture that arrived and is no B picture.
        self._anchor: PictureTime | None = None
        # The least time that has been seen from the top of a B pyramid to its anchor.
        self._pyramid_lead: int | None = None

    @property
    def _step(self) -> int:
        """The time from one picture to the next."""
        learnt = len(self._recent) >= _PICTURES_TO_LEARN_STEP and self._divisor
        return learnt or gcd(self._divisor, USUAL_STEP)

    def _after_all(self) -> int:
        return max((moment.time for moment in self._recent), default=self.origin) + self._step

    def _add(self, time: int) -> PictureTime:
        self._count += 1
        self._recent.append(PictureTime(self._count, time))
        return self._recent[-1]

    def restart(self, order: int) -> None:
        """Restart the POC, so that `order` comes after all pictures so far."""
        self.origin, self._divisor = self._after_all() - order, 0
        for moments in (self._recent, self._between, self._ahead):
            moments.clear()

    def place(self, order: int, is_b: bool, is_reference: bool = False) -> PictureTime:
        """Place a picture that arrived. Lost pictures whose guessed times collide with it are moved."""
        time = self.origin + order
        self.reorders |= is_b
        if self._recent:
            self._divisor = gcd(self._divisor, order)
        placed = self._add(time)
        tops_pyramid, anchor = is_b and is_reference, self._anchor
        if tops_pyramid and anchor and anchor.number == placed.number - 1 and anchor.time > time:
            self._pyramid_lead = min(anchor.time - time, self._pyramid_lead or anchor.time - time)
        if not is_b:
            self._anchor = placed
            self._between.clear()
            self._ahead.clear()
        for moment in self._between:
            if moment.time == time:
                moment.time = self._first_free(time)
        # A B picture comes before the picture that it is predicted backwards from.
        if self._ahead and self._ahead[0].time <= time:
            lead = self._pyramid_lead if tops_pyramid and self._pyramid_lead else self._step
            for rank, moment in enumerate(self._ahead):
                moment.time = time + lead + rank * self._step
        return placed

    def _first_free(self, time: int) -> int:
        taken = {moment.time for moment in self._recent}
        while time in taken:
            time += self._step
        return time

    def place_lost(self, shown: int) -> PictureTime:
        """Place a lost picture at the first free time after `shown`."""
        time = end = self._after_all()
        if self.reorders and self._recent:
            time = min(self._first_free(max(shown, min(moment.time for moment in self._recent))), end)
        moment = self._add(time)
        (self._ahead if time == end else self._between).append(moment)
        return moment

    def distance(self, moment: PictureTime, source: PictureTime) -> int:
        """How many pictures earlier `source` is shown; negative if later, and never 0."""
        if not self.reorders:
            return max(moment.number - source.number, 1)
        elapsed = moment.time - source.time
        return round(elapsed / self._step) or (1 if elapsed >= 0 else -1)
