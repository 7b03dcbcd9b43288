"""Latency for any sender, from the capture times in live stamps."""

from collections import deque

from shared.notices import notice
from shared.video.stamp import Stamp

#: Seconds. Times are rounded to a millisecond, and a much older stamp was recorded and is being played again.
_LEAST_AGE, _GREATEST_AGE = -0.001, 60.0
#: As many as a decoder keeps pictures that it could show again.
_REMEMBERED = 16


class StampClock:
    def __init__(self) -> None:
        #: The pictures whose stamps could be read, and those of them that gave a latency.
        self.read = self.timed = 0
        self._seen: deque[Stamp] = deque(maxlen=_REMEMBERED)

    def latency(self, stamp: Stamp | None, displayed: float | None) -> float | None:
        """Milliseconds from capture, for the first picture that shows a live stamp."""
        self.read += stamp is not None
        if stamp is None or displayed is None or stamp in self._seen or (age := stamp.age(displayed)) is None:
            return None
        self._seen.append(stamp)
        if not _LEAST_AGE <= age <= _GREATEST_AGE:
            when = "in the future" if age < 0 else f"over {_GREATEST_AGE:.0f} s old"
            notice(
                f"Some stamps are {when}, and give no latency: the clocks differ, or the video is not live."
            )
            return None
        self.timed += 1
        return 1000 * max(age, 0.0)
