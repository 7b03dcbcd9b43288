"""Pairing all the pictures of a recording with frames of its reference, by the Viterbi algorithm.

A recording's times may be wrong, and nothing says which of its pictures are damaged. But nobody waits for it, so
later pictures may decide about earlier ones: the path through the reference is taken whose distances and irregular
steps cost least in all.
"""

import math
import statistics
from array import array
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from receiver.measure.pairing.likeness import Query, blocks_below
from receiver.measure.pairing.search import NEARBY_FRAMES, SCAN_SECONDS, Search
from receiver.measure.pairing.stamps import StampPairing
from receiver.measure.pairing.variants import Variants
from shared.video.picture import Plane
from shared.video.stamp import read_stamp, stamp_rows
from shared.video.timing import TimedPicture

UNPAIRED = -1
#: What a repeat or a skip costs, and a step back, in dB of one picture's distance.
_IRREGULAR_COST, _BACKWARD_COST = 0.3, 6.0
#: The frames around the likeliest one that stay in the running.
_BEHIND, _AHEAD = 2, 3
#: A picture's frame is settled once at least this many more have been seen.
_LOOK_AHEAD = 60
#: dB. A picture is of a still scene if it matches a frame two away within this of its own.
_STILL_TOLERANCE = 0.1
#: dB that a frame's own noise may gain it, and the repeats for which that still counts.
_MOST_NOISE_GAIN, _SHORT_HOLD = 3.0, 2
#: dB by which a match must be worse than the recent ones to have the rest of the reference searched.
_POOR = 2.0
_LONGEST_SEARCH_PAUSE = 15


@dataclass
class Alignment:
    """An entry for each recorded picture, in 21 bytes."""

    #: The frame that it shows, counted on through the reference's passes, or `UNPAIRED`.
    frames: "array[int]" = field(default_factory=lambda: array("q"))
    #: Its start in the recording's seconds. One more entry ends the last.
    times: "array[float]" = field(default_factory=lambda: array("d", [0.0]))
    #: From its frame, in dB.
    distances: "array[float]" = field(default_factory=lambda: array("f"))
    #: Whether it fits neighbouring frames as well as its own.
    is_still: bytearray = field(default_factory=bytearray)
    #: The pictures whose stamps could be read, and whether the recording or the reference has any.
    stamps: int = 0
    is_stamped: bool = False
    #: The pictures that moved on although their frame did not, as they do when they are of other footage.
    astray: int = 0
    #: Those that match a neighbouring frame so nearly as well that a skip or a repeat could be missed.
    uncertain: int = 0


class _State(NamedTuple):
    """The cheapest path on which a picture shows a certain frame."""

    cost: float
    previous: int
    distance: float
    is_still: bool
    #: The pictures just before that show the same frame.
    repeats: int = 0


def _noise_gain(frame: int, distances: dict[int, float]) -> float:
    """By how much a frame matches better than the next ones, if that is only for its sensor noise.

    In a still scene an encoder keeps showing the noise of its last I picture, which is no freeze.
    """
    following = [distances[one] for one in range(frame + 1, frame + _AHEAD + 1) if one in distances]
    if len(following) < _AHEAD or max(following) - min(following) > 2 * _STILL_TOLERANCE:
        return 0.0
    gain = statistics.fmean(following) - distances[frame]
    return gain if 0 < gain < _MOST_NOISE_GAIN else 0.0


def _step_cost(step: int, regular: tuple[int, int]) -> float:
    if step in regular:
        return 0.0
    return _BACKWARD_COST if step < 0 else _IRREGULAR_COST * (1 + 0.25 * math.log(max(step - 1, 1)))


class _Aligner:
    def __init__(self, variants: Variants, ignored_share: float) -> None:
        self.alignment = Alignment(is_stamped=read_stamp(variants.frames.picture(0).y) is not None)
        self._variants, self._ignored_share = variants, ignored_share
        self._stamps = StampPairing(is_offline=True)
        #: For each picture that is not settled, its states by frame. There are none if it resembles no frame.
        self._trellis: list[dict[int, _State]] = []
        #: Of the last picture that was paired: its states, its number and its luma.
        self._states: dict[int, _State] = {}
        self._number = 0
        self._luma: Plane | None = None
        #: The likeliest frame of that picture, and when that frame was first shown.
        self._lead, self._lead_time = 0, 0.0
        self._distances: deque[float] = deque(maxlen=15)
        self._next_search, self._search_pause = 0, 0

    def add(self, recorded: TimedPicture) -> None:
        alignment, luma = self.alignment, recorded.picture.y
        number, time = len(alignment.times) - 1, float(recorded.time)
        alignment.times.append(float(recorded.time + recorded.duration))
        stamp = read_stamp(luma)
        alignment.stamps += stamp is not None
        alignment.is_stamped |= stamp is not None
        height = luma.shape[0]
        top = max(stamp_rows(height) * alignment.is_stamped, math.ceil(self._ignored_share * height))
        query = Query(luma, blocks_below(top, luma))
        stamped = self._stamps.frame_of(stamp, self._variants, self._lead, query, is_sound=True)
        found = self._match(query, number, time) if stamped is None else None
        if stamped is None and found is None:
            self._trellis.append({})
        else:
            search = found[0] if found else Search(self._variants.frames, query)
            self._advance(search, found[1] if found else {stamped or 0}, number, time)
        if len(self._trellis) == 2 * _LOOK_AHEAD:
            self.settle(_LOOK_AHEAD)

    def _match(self, query: Query, number: int, time: float) -> tuple[Search, set[int]] | None:
        """The frames that the picture may show, if it resembles any."""
        variants, lead = self._variants, self._lead
        if not self._states:
            found = variants.find(query, is_offline=True) if number >= self._next_search else None
            if found is None:
                self._note_failed_search(number)
                return None
            return Search(variants.frames, query), _around(found)
        search = Search(variants.frames, query)
        due = self._frame_after(lead, time - self._lead_time)
        best = search.around(search.best_of((lead + 1, due, *sorted(_around(lead + 1)))))
        best = self._look_further(search, best, number)
        if not search.resembles(best):
            return None
        variants.narrow(query, best)
        if variants.frames is not search.frames:
            search = Search(variants.frames, query)
        return search, _around(lead) | _around(lead + 1) | _around(best) | {due}

    def _look_further(self, search: Search, best: int, number: int) -> int:
        frames = search.frames
        if not search.resembles(best):
            if number < self._next_search:
                return best
            found = search.occurrence(search.anywhere(is_offline=True), self._lead)
            if search.resembles(found):
                self._search_pause = 0
                return search.elsewhere(best, self._lead) or found
            self._note_failed_search(number)
            return best
        is_poor = search.distance(best) > statistics.median(self._distances) + _POOR
        if is_poor and frames.known < frames.in_pass(best) + NEARBY_FRAMES:
            frames.scan(SCAN_SECONDS)
        other = search.elsewhere(best, self._lead, None if is_poor else NEARBY_FRAMES)
        return best if other is None else other

    def _note_failed_search(self, number: int) -> None:
        """Signatures are quick to search unless the reference is very long."""
        if number >= self._next_search:
            longest = min(self._variants.frames.known // 4096, _LONGEST_SEARCH_PAUSE)
            self._search_pause = min(2 * self._search_pause + 1, longest)
            self._next_search = number + 1 + self._search_pause

    def _frame_after(self, frame: int, seconds: float) -> int:
        frames = self._variants.frames
        return frames.nearest(frames.time_of(frame) + seconds)

    def _advance(self, search: Search, candidates: set[int], number: int, time: float) -> None:
        by_time = self._frame_after(self._lead, time - self.alignment.times[self._number]) - self._lead
        regular = number - self._number, max(by_time, 1)
        distances = {frame: search.distance(frame) for frame in sorted(candidates)}
        states = {frame: self._best_path(frame, distances, regular) for frame in distances}
        lead = _cheapest(states)
        if lead <= self._lead and self._has_moved(search):
            self.alignment.astray += 1
        runner_up = min(distances.get(lead + step, math.inf) for step in (-1, 1))
        self.alignment.uncertain += runner_up < distances[lead] + _IRREGULAR_COST
        if lead != self._lead or not self._states:
            self._lead, self._lead_time = lead, time
        self._states, self._number, self._luma = states, number, search.query.luma
        self._distances.append(distances[lead])
        self._trellis.append(states)

    def _best_path(self, frame: int, distances: dict[int, float], regular: tuple[int, int]) -> _State:
        distance, noise_gain = distances[frame], _noise_gain(frame, distances)
        others = (distances.get(frame + step, math.inf) for step in (-2, 2))
        is_still = noise_gain > 0 or any(abs(other - distance) < _STILL_TOLERANCE for other in others)
        paths = []
        for previous, state in self._states.items():
            repeats = state.repeats + 1 if previous == frame else 0
            cost = state.cost + _step_cost(frame - previous, regular) + noise_gain * (repeats > _SHORT_HOLD)
            paths.append(_State(cost + distance, previous, distance, is_still, repeats))
        return min(paths, default=_State(distance, UNPAIRED, distance, is_still))

    def _has_moved(self, search: Search) -> bool:
        """Whether the picture differs from the last about as much as the reference's frames do from one another."""
        if self._luma is None:
            return False
        frames = search.frames
        motion = search.query.of(frames.picture(self._lead).y).distance(frames.picture(self._lead + 1).y)
        return search.query.distance(self._luma) > max(motion - 3.0, 0.0)

    def settle(self, keeping: int = 0) -> None:
        """Trace the cheapest path back, and enter all but its last pictures."""
        frame, path = self._lead, []
        for states in reversed(self._trellis):
            path.append((frame, states[frame]) if states else (UNPAIRED, _State(0.0, frame, 0.0, False)))
            frame = path[-1][1].previous
        for frame, state in reversed(path[keeping:]):
            self.alignment.frames.append(frame)
            self.alignment.distances.append(state.distance)
            self.alignment.is_still.append(state.is_still)
        del self._trellis[: len(path) - keeping]


def _around(frame: int) -> set[int]:
    return set(range(max(frame - _BEHIND, 0), frame + _AHEAD + 1))


def _cheapest(states: dict[int, _State]) -> int:
    return min(states, key=lambda frame: states[frame].cost)


def align(recording: Iterable[TimedPicture], variants: Variants, ignored_share: float = 0.0) -> Alignment:
    """`ignored_share` of each picture's height is left out, from the top."""
    aligner = _Aligner(variants, ignored_share)
    for recorded in recording:
        aligner.add(recorded)
    aligner.settle()
    return aligner.alignment
