"""From the frames that a recording's pictures show to what its viewer saw in place of each source frame."""

import bisect
import math
import statistics
from array import array
from collections import deque
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import NamedTuple

from receiver.measure.pairing.alignment import UNPAIRED, Alignment
from receiver.measure.pairing.frames import ReferenceFrames
from receiver.measure.pairing.likeness import signatures_resemble

#: A picture that is held this much longer than the frames after it account for, by both measures, has stalled.
_STALL_FACTOR, _STALL_SECONDS = 1.5, 0.15
#: So many pictures in a row, that match so many dB worse than those before them, are taken for damaged.
_FEWEST_DAMAGED, _DAMAGE = 3, 1.5
#: Pictures that it takes to know the usual distance. An I picture alone is much better than most.
_FEWEST_SOUND = 8
#: Pictures by which the first loss may precede them.
_ONSET = 5
#: Seconds. What lasts longer is the recording's quality.
_LONGEST_DAMAGE = 10.0
_MOST_IRREGULAR = 0.08
#: New pictures over which the speed is measured.
_SPEED_SPAN = 8
#: Seconds of the reference that may be left at the end, as the delay of an encoder with look-ahead leaves them.
_EARLY_END = 2.0


class Hold(NamedTuple):
    """The time from one new picture to the next."""

    #: The recorded pictures: the new one, and any that repeat it or resemble no frame.
    pictures: range
    #: The source frames that were due meanwhile.
    frames: range
    #: How many of those are never shown.
    skipped: int


class Viewing:
    def __init__(self, alignment: Alignment, frames: ReferenceFrames) -> None:
        """At least one picture must be paired."""
        self._alignment, self._frames = alignment, frames
        paired = array("q", (number for number, frame in enumerate(alignment.frames) if frame != UNPAIRED))
        #: Pictures before and after these are no part of the video, as a black screen or a test card is not.
        self.pictures = range(paired[0], paired[-1] + 1)
        #: The frame that was due when each picture came. It is later than the one shown if that is damaged.
        self.due = array("q", alignment.frames)
        #: The reference's seconds in one of the recording's.
        self.speed = self._measure_speed()
        self._keep_time_through_damage()

    @property
    def ends_early(self) -> bool:
        """The reference, in its first pass, goes on for long after the last frame that was due."""
        [last] = deque(self.holds(), maxlen=1)
        later = self._frames.index_at(self._frames.time_of(last.frames[-1]) + _EARLY_END)
        return self._frames.in_pass(later) == later

    def _new_pictures(self) -> Iterator[int]:
        last = UNPAIRED
        for number in self.pictures:
            if self.due[number] not in (UNPAIRED, last):
                last = self.due[number]
                yield number

    def _measure_speed(self) -> float:
        new, times, time_of = array("q", self._new_pictures()), self._alignment.times, self._frames.time_of
        speeds = [
            (time_of(self.due[end]) - time_of(self.due[start])) / (times[end] - times[start])
            for start, end in pairwise(new[:: max(_SPEED_SPAN, len(new) // 1000)])
            if self.due[end] > self.due[start]
        ]
        return statistics.median(speeds) if len(speeds) > 2 else 1.0

    def _frame_after(self, frame: int, start: int, end: int) -> int:
        """The frame that is due at picture `end`, if `frame` was at `start`."""
        seconds = self._alignment.times[end] - self._alignment.times[start]
        return self._frames.nearest(self._frames.time_of(frame) + seconds * self.speed)

    def _keep_time_through_damage(self) -> None:
        """After concealment, pictures look like earlier frames. Scoring them against those would flatter them."""
        shown, runs = self._alignment.frames, list(self._damaged_runs())
        for damaged in runs if runs and self._keeps_time_outside(runs) else ():
            # The picture that was concealed, and the next few, may be behind and still look sound.
            before = range(max(damaged.start - _ONSET, self.pictures.start), damaged.start)
            paired = [number for number in reversed(before) if shown[number] != UNPAIRED]
            if not paired:
                continue
            anchor = max(paired, key=lambda number: self._frame_after(shown[number], number, damaged.start))
            start, due = anchor + 1, []
            for number in range(start, damaged.stop):
                on_time = self._frame_after(shown[anchor], anchor, number)
                anchor = number if shown[number] > on_time else anchor
                due.append(max(on_time, shown[number]))
            later = (shown[number] for number in range(damaged.stop, self.pictures.stop))
            # If the next sound picture is behind as well, the video has stalled and resumed.
            if next((frame for frame in later if frame != UNPAIRED), math.inf) > due[-1]:
                self.due[start : damaged.stop] = array("q", due)

    def _keeps_time_outside(self, runs: list[range]) -> bool:
        """If sound pictures often skip and repeat, the recording's times cannot tell which frame was due."""
        is_damaged, steps, irregular = bytearray(self.pictures.stop), 0, 0
        for run in runs:
            is_damaged[run.start : run.stop] = b"\1" * len(run)
        for earlier, later in pairwise(self._new_pictures()):
            if not is_damaged[earlier] and not is_damaged[later]:
                steps += 1
                irregular += self.due[later] != self._frame_after(self.due[earlier], earlier, later)
        return irregular <= _MOST_IRREGULAR * steps + len(runs)

    def _damaged_runs(self) -> Iterator[range]:
        alignment, signature = self._alignment, self._frames.signature
        recent: deque[float] = deque(maxlen=30)
        start, count = 0, 0
        for number in self._new_pictures():
            distance, frame = alignment.distances[number], alignment.frames[number]
            is_poor = len(recent) >= _FEWEST_SOUND and distance > statistics.median(recent) + _DAMAGE
            if not is_poor:
                yield from [range(start, number)] * (count >= _FEWEST_DAMAGED)
                count = 0
            elif count:
                is_lasting = alignment.times[number] - alignment.times[start] > _LONGEST_DAMAGE
                count = 0 if is_lasting else count + 1
            elif signatures_resemble(signature(frame), signature(max(frame - 1, 0))):
                start, count = number, 1
            if is_poor and not count:
                # A new scene, or a new quality.
                recent.clear()
            if not count:
                recent.append(distance)
        yield from [range(start, self.pictures.stop)] * (count >= _FEWEST_DAMAGED)

    def holds(self) -> Iterator[Hold]:
        still_since = self.pictures.start
        for start, stop in pairwise(chain(self._new_pictures(), [self.pictures.stop])):
            first = self.due[start]
            advance = max(self.due[stop] - first, 1) if stop < self.pictures.stop else 1
            still_since = still_since if self._alignment.is_still[start] else stop
            # The place in a still scene is a guess, so its last frame may be reached too early.
            excused = max(start - still_since, 0)
            end = max(first + advance, self._end_of_stall(first, advance, min(start + excused, stop), stop))
            yield Hold(
                range(start, stop),
                range(first, end),
                end - first - 1 if stop == self.pictures.stop else advance - 1,
            )

    def _end_of_stall(self, first: int, advance: int, start: int, stop: int) -> int:
        """The frame that was due when a picture gave way, if it stayed much longer than the video advanced."""
        frames, times = self._frames, self._alignment.times
        held, advanced = (
            (times[stop] - times[start]) * self.speed,
            frames.time_of(first + advance) - frames.time_of(first),
        )
        if held < max(_STALL_FACTOR * advanced, advanced + _STALL_SECONDS):
            return first
        end = self._frame_after(first, start, stop)
        if stop == self.pictures.stop and frames.length is not None:
            # Nothing is due after the reference's last frame.
            return min(end, first - frames.in_pass(first) + frames.length)
        is_waiting_to_start = (
            first == 0 and start == self.pictures.start and advance == 1 and stop < self.pictures.stop
        )
        return first if is_waiting_to_start else end

    def on_screen(self, hold: Hold, frame: int) -> int:
        """The picture that the viewer saw when one of the hold's frames was due."""
        times, (start, stop) = self._alignment.times, (hold.pictures.start, hold.pictures.stop)
        # The margin is for times that were rounded.
        share = (frame - hold.frames.start + 0.1 * (frame > hold.frames.start)) / len(hold.frames)
        return (
            bisect.bisect_right(times, times[start] + share * (times[stop] - times[start]), start, stop) - 1
        )
