"""Showing pictures in the order of their times.

A decoder orders B pictures itself, but has to guess the place of one whose header was lost. The transport knows.
"""

from collections import deque

from receiver.codecs.interface import Decoded
from receiver.transport.access_unit import AccessUnit, StreamInfo, Timing

#: Seconds. A longer step back is no reordering: the sender's clock has begun again.
MAX_REORDERING = 1.0
#: The most pictures that H.264's DPB can hold back.
_MAX_DEPTH = 16
#: The reorder depth is the greatest among this many of the latest pictures.
_DEPTHS_KEPT = 300

DecodedUnit = tuple[Decoded, AccessUnit]


class DisplayOrder:
    """It holds a picture no longer than an undamaged stream makes the decoder hold it."""

    def __init__(self, info: StreamInfo) -> None:
        # Numbered frames go by their numbers, since the time of a lost one is only a guess.
        self._fps = float(info.fps) if info.fps and info.timing is Timing.NUMBERED else None
        self._restarts = 0
        self._times: deque[float] = deque(maxlen=_MAX_DEPTH)
        #: For the latest pictures that were decoded after later ones: their number, and after how many.
        #: Only those deeper than all since are kept, so the first is the deepest.
        self._depths: deque[tuple[int, int]] = deque()
        self._count = 0
        #: By tag: the sort keys of the pictures not yet shown, and those that the decoder has given.
        self._places: dict[int, tuple[int, float]] = {}
        self._decoded: dict[int, DecodedUnit] = {}

    @property
    def may_reorder(self) -> bool:
        """Early on, that the decoder holds pictures back is the only sign of it."""
        return bool(self._depths or (self._places and self._count <= _MAX_DEPTH))

    def _time_of(self, unit: AccessUnit) -> float:
        return unit.time if self._fps is None else unit.coded.tag / self._fps

    def expect(self, unit: AccessUnit) -> None:
        """The decoder has taken this picture, and will give it."""
        time = self._time_of(unit)
        if self._times and time < self._times[-1] - MAX_REORDERING:
            self._restarts += 1
            self._times.clear()
        self._count += 1
        if depth := len([earlier for earlier in self._times if earlier > time]):
            while self._depths and self._depths[-1][1] <= depth:
                self._depths.pop()
            self._depths.append((self._count, depth))
        if self._depths and self._depths[0][0] < self._count - _DEPTHS_KEPT:
            self._depths.popleft()
        self._times.append(time)
        self._places[unit.coded.tag] = self._restarts, time

    def release(self, pairs: list[DecodedUnit], *, is_last: bool = False) -> list[DecodedUnit]:
        """Take what the decoder gave, and give what is now due."""
        for decoded, unit in pairs:
            self._decoded[decoded.tag] = decoded, unit
            self._places.setdefault(decoded.tag, (self._restarts, self._time_of(unit)))
        depth = self._depths[0][1] if self._depths and not is_last else 0
        due = []
        while len(self._places) > depth:
            tag = min(self._places, key=self._places.__getitem__)
            if tag in self._decoded:
                due.append(self._decoded.pop(tag))
            elif not is_last and len(self._decoded) <= depth + 1 and len(self._places) <= 2 * _MAX_DEPTH:
                break  # The decoder still holds the earliest picture.
            del self._places[tag]
        return due
