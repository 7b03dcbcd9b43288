"""Following a stream through its reference, picture by picture.

The stream's times say which frame is due. A stamp or the content overrules them, but content only where it can be
trusted: a concealed picture looks like an earlier frame, and pairing it with that would flatter it.
"""

import statistics
from collections import deque
from typing import NamedTuple

from receiver.measure.pairing.clues import Clues
from receiver.measure.pairing.likeness import Query, blocks_below
from receiver.measure.pairing.search import NEARBY_FRAMES, SCAN_SECONDS, Search
from receiver.measure.pairing.stamps import StampPairing
from receiver.measure.pairing.variants import Variants
from receiver.playout.screen import FrameState, Shown

#: Pictures to wait for an I picture to look for. Some streams refresh gradually and have none.
_WAIT_FOR_INTRA = 60
#: dB by which another frame must match better than the one due. A coarse encoder leaves blocks as they were, so
#: its pictures lean towards earlier frames. That needs the wider margin, until the times have proved wrong.
_MARGIN, _MARGIN_BACK, _MARGIN_DAMAGED = 0.25, 1.5, 2.0
#: dB by which a match may be worse than the recent ones, and still be as good as the true frame's would be.
_USUAL_VARIATION = 2.0
#: Frames by which a lost picture may leave later ones behind, where B pictures lie between the references.
_LAG_PER_LOSS = 8
_MOST_B_PICTURES = 4
#: With less of the picture sound, all of it is compared.
_LEAST_SOUND_SHARE = 0.2
#: The times are doubted once content has overruled them twice within this many sound pictures.
_DOUBT_SPAN = 90
#: A search far from the frame due is made this often, and less and less often while it keeps failing.
_SEARCH_INTERVAL = 30
#: Seconds over which the speed is measured, and the deviation from 1 that is only rounding.
_SPEED_SPAN, _SPEED_TOLERANCE = 0.3, 0.04
#: Of a frame's duration. A repeated picture is overdue this much before the next frame starts.
_TIME_TOLERANCE = 0.1
#: Of a frame's duration. A time this near to a frame's start may be meant for it.
_MOST_ROUNDING = 0.8


class Place(NamedTuple):
    #: The frame that the viewer should see.
    due: int
    #: The one that the picture shows: an earlier one if it is frozen, and None if it resembles none.
    shown: int | None


class _Anchor(NamedTuple):
    """A picture's frame, and its time in the stream."""

    frame: int
    time: float


class Tracker:
    def __init__(self, *, is_counted: bool) -> None:
        """A stream that `is_counted` is a file. Its times count frames, and it likely starts with the reference."""
        self._is_counted = is_counted
        self._stamps = StampPairing(is_offline=is_counted)
        #: The picture from which times are counted, the latest new one, and where the speed is measured from.
        self._anchor = self._latest = self._span_start = _Anchor(0, 0.0)
        self._is_located = False
        #: The share of the picture by which the stream was located.
        self._located_by = 0.0
        self._is_foreign = False
        self._speeds = deque([1.0, 1.0], maxlen=7)
        self._distances: deque[float] = deque(maxlen=15)
        self._overruled: deque[bool] = deque(maxlen=_DOUBT_SPAN)
        #: For each recent picture that was found behind its time: its number, the anchor and the doubts until then.
        self._before_lag: deque[tuple[int, _Anchor, int]] = deque(maxlen=_MOST_B_PICTURES)
        #: Picture numbers: of the last far search, and how many more must pass before the next.
        self._searched, self._search_pause = 0, 0

    def locate(self, variants: Variants, shown: Shown, clues: Clues) -> Place | None:
        """None until the stream has been found in the reference."""
        self._variants = variants
        time = shown.media_time if shown.frame is None else float(shown.frame)
        if clues.damaged and self._is_located:
            self._revoke_recent_lag(clues.number)
        due = self._due(time) if self._is_located or self._is_counted else 0
        if shown.decoded is None or shown.state is FrameState.LOST:
            if not self._is_located:
                return Place(due, None) if self._is_counted and not self._is_foreign else None
            return Place(due, due if shown.decoded else self._latest.frame)
        whole = blocks_below(clues.stamp_rows, shown.picture.y)
        share = float(clues.sound.sum() / max(whole.sum(), 1))
        is_masked = share >= _LEAST_SOUND_SHARE or (share > 0 and shown.decoded.intra)
        query = Query(shown.picture.y, clues.sound if is_masked else whole)
        stamped = self._stamps.frame_of(clues.stamp, variants, due, query, is_sound=share == 1)
        if stamped is not None:
            self._is_located, self._located_by = True, 1.0
            return self._settle(stamped, due, time, is_measured=True)
        is_surer = shown.decoded.intra and share >= min(2 * self._located_by, 1.0) > self._located_by
        if not self._is_located or is_surer:
            if self._find(query, clues, due, time, share):
                return Place(self._anchor.frame, self._anchor.frame)
            if not self._is_located:
                return Place(due, None) if self._is_counted and not self._is_foreign else None
        return self._follow(query, clues, due, time, share if is_masked else 0.0, shown.decoded.intra)

    def _revoke_recent_lag(self, number: int) -> None:
        """B pictures look sound, and behind, before the damage is known in the picture that they predict from."""
        recent = [
            (anchor, count) for at, anchor, count in self._before_lag if number - at <= _MOST_B_PICTURES
        ]
        self._before_lag.clear()
        if recent:
            self._anchor = recent[0][0]
            self._overruled = deque([True] * recent[0][1], maxlen=_DOUBT_SPAN)

    def _find(self, query: Query, clues: Clues, due: int, time: float, share: float) -> bool:
        if not share and clues.number + 1 < _WAIT_FOR_INTRA:
            return False
        if not self._is_located and clues.number < self._searched + self._search_pause:
            return False
        found = self._variants.find(query, is_offline=self._is_counted)
        self._note_search(clues, has_found=found is not None)
        if found is None:
            self._is_foreign |= share == 1
            return False
        search = Search(self._variants.frames, query)
        found = search.occurrence(found, due)
        margin = _MARGIN if share else _MARGIN_DAMAGED
        if (self._is_counted or self._is_located) and search.distance(due) - search.distance(found) < margin:
            found = due
        self._anchor = self._latest = self._span_start = _Anchor(found, time)
        self._is_located, self._located_by = True, share
        self._distances.append(search.distance(found))
        return True

    def _note_search(self, clues: Clues, *, has_found: bool) -> None:
        self._searched = clues.number
        self._search_pause = 0 if has_found else min(2 * self._search_pause + 1, _SEARCH_INTERVAL)

    def _follow(
        self, query: Query, clues: Clues, due: int, time: float, share: float, is_intra: bool
    ) -> Place:
        search, latest = Search(self._variants.frames, query), self._latest.frame
        best = search.near(search.best_of((due, latest + 1, latest)))
        if is_intra or self._doubts_times or not self._is_usual(search.distance(best)):
            best = search.around(best)
        best = self._look_further(search, clues, best, due, is_intra and share > 0)
        if not (
            best == due
            or self._is_other_rounding(search, best, due, time)
            or self._is_convincing(search, clues, best, due, share, is_intra)
        ):
            best = due
        if share == 1:
            is_usual = self._is_usual(search.distance(best))
            if not is_usual and not search.resembles(best):
                return Place(due, None)
            if best < due and not is_intra and not self._doubts_times:
                self._before_lag.append((clues.number, self._anchor, sum(self._overruled)))
            self._distances.append(search.distance(best))
            self._overruled.append(best != due and is_usual)
        if share:
            self._variants.narrow(query, best)
        return self._settle(best, due, time, is_measured=share == 1 or (is_intra and share > 0))

    def _look_further(self, search: Search, clues: Clues, best: int, due: int, is_intra: bool) -> int:
        since = clues.number - self._searched
        is_poor = not self._is_usual(search.distance(best))
        if not is_intra and since <= (self._search_pause if is_poor else _SEARCH_INTERVAL):
            return best
        is_lost = is_poor and not search.resembles(best)
        if is_poor and (is_lost or search.frames.known < search.frames.in_pass(due) + NEARBY_FRAMES):
            search.frames.scan(SCAN_SECONDS)
        found = search.elsewhere(best, due, None if is_poor else NEARBY_FRAMES)
        self._note_search(clues, has_found=found is not None or not is_poor)
        return best if found is None else found

    @property
    def _doubts_times(self) -> bool:
        return sum(self._overruled) >= 2

    def _is_usual(self, distance: float) -> bool:
        return bool(self._distances) and distance < statistics.median(self._distances) + _USUAL_VARIATION

    def _is_other_rounding(self, search: Search, best: int, due: int, time: float) -> bool:
        """Timestamps that follow a wall clock fall between frames, and then allow either."""
        start, end = self._position(best), self._position(best + 1)
        return (
            abs(self._position_at(time) - start) < _MOST_ROUNDING * (end - start)
            and search.distance(best) < search.distance(due) - _MARGIN
            and self._is_usual(search.distance(best))
        )

    def _is_convincing(
        self, search: Search, clues: Clues, best: int, due: int, share: float, is_intra: bool
    ) -> bool:
        gain = search.distance(due) - search.distance(best)
        if gain < _MARGIN or not search.resembles(best):
            return False
        doubts_times, is_usual = self._doubts_times, self._is_usual(search.distance(best))
        if is_intra and share and is_usual and (share == 1 or best > due or gain > _MARGIN_BACK):
            return True
        if share == 1:
            # A B picture is shown before the damage is known in the picture that it predicts from.
            is_clear = gain > _MARGIN_BACK
            return doubts_times or ((is_usual or is_clear) if best > due else (is_usual and is_clear))
        if due - _LAG_PER_LOSS * (clues.damaged + 1) <= best < due and not doubts_times:
            return False
        is_striking = gain > 3 * _MARGIN_DAMAGED and not clues.drifts_freely
        return (is_usual and (doubts_times or gain > _MARGIN_DAMAGED)) or is_striking

    def _settle(self, index: int, due: int, time: float, *, is_measured: bool) -> Place:
        if index == self._latest.frame and time > self._latest.time:
            return Place(self._due_while_frozen(time), index)
        self._latest = _Anchor(index, time)
        if index != due:
            self._anchor = self._latest
        if is_measured:
            self._measure_speed()
        return Place(index, index)

    def _measure_speed(self) -> None:
        start, end = self._span_start, self._latest
        if end.time - start.time >= (10 if self._is_counted else _SPEED_SPAN):
            self._span_start, before = end, self._speed
            if end.frame > start.frame:
                self._speeds.append(
                    (self._position(end.frame) - self._position(start.frame)) / (end.time - start.time)
                )
            if self._speed != before:
                self._anchor = end

    @property
    def _speed(self) -> float:
        """Of the reference's time against the stream's. It is 1 unless the stream claims a wrong rate."""
        speed = statistics.median(self._speeds)
        return 1.0 if abs(speed - 1) < _SPEED_TOLERANCE else speed

    def _position(self, index: int) -> float:
        return float(index) if self._is_counted else self._variants.frames.time_of(index)

    def _position_at(self, time: float) -> float:
        return self._position(self._anchor.frame) + (time - self._anchor.time) * self._speed

    def _due(self, time: float) -> int:
        position = self._position_at(time)
        return max(round(position), 0) if self._is_counted else self._variants.frames.nearest(position)

    def _due_while_frozen(self, time: float) -> int:
        """A stream may repeat a frame until the next one starts, as it must to raise the frame rate."""
        index, since = self._latest
        start, end = self._position(index), self._position(index + 1)
        position = start + (time - since) * self._speed + _TIME_TOLERANCE * (end - start)
        return int(position) if self._is_counted else self._variants.frames.index_at(position)
