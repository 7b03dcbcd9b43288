"""Looking for one picture among a reference's frames."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from receiver.measure.pairing.frames import ReferenceFrames
from receiver.measure.pairing.likeness import Query

#: How much more of the reference is read each time that a picture is not found in it.
SCAN_SECONDS = 20
#: How far to either side a picture is looked for as a routine, where it matches well enough already.
NEARBY_FRAMES = 600
#: Frames that a search may move from where it began, and that a loop's last and first frames may be missed by.
_REACH = 8
#: Frames of the signatures compared at once, to bound the memory.
_BATCH = 4096
#: A frame elsewhere must be this many times nearer by its signature, and by some levels, to be worth reading.
_CLEAR_RATIO, _CLEAR_LEVELS = 1.3, 0.15
#: A match stands out if all frames more than this far from it are twice as distant.
_NEIGHBOURHOOD = 30


class Search:
    def __init__(self, frames: ReferenceFrames, query: Query) -> None:
        self.frames, self.query = frames, query
        #: Of the frames that have been compared.
        self.distances: dict[int, float] = {}

    def distance(self, index: int) -> float:
        if index not in self.distances:
            self.distances[index] = self.query.distance(self.frames.picture(index).y)
        return self.distances[index]

    def resembles(self, index: int) -> bool:
        return self.query.resembles(self.frames.signature(index))

    def best_of(self, indices: Iterable[int]) -> int:
        """The first of those that match best."""
        candidates = [index for index in indices if index >= 0]
        for index in sorted(candidates):
            # In order, since going back may mean reading the footage again.
            self.distance(index)
        return min(candidates, key=self.distance)

    def near(self, start: int) -> int:
        """The best match that is reached by steps to a better neighbour."""
        best = start
        for _ in range(_REACH):
            here, best = best, self.best_of((best, best + 1, best - 1, best + 2))
            if best == here:
                break
        return best

    def around(self, start: int) -> int:
        """As `near`, but also from the frame at hand whose signature is nearest, since steps can stop short."""
        indices = self.frames.at_hand(start)
        rough = self.query.rough_distances(np.stack([self.frames.signature(index) for index in indices]))
        return self.best_of((self.near(start), self.near(indices[rough.argmin()])))

    def anywhere(self, *, is_offline: bool) -> int:
        """The best match in the reference's first seconds, or offline as far on as it takes to be sure."""
        frames = self.frames
        if frames.known < _NEIGHBOURHOOD or not is_offline:
            frames.scan(SCAN_SECONDS)
        while True:
            rough = self._rough_distances(0, frames.known)
            best = int(rough.argmin())
            if (
                not is_offline
                or self._stands_out(best, rough)
                or not frames.scan(max(SCAN_SECONDS, frames.time_of(frames.known - 1) / 2))
            ):
                return self._refined(best, rough)

    def _stands_out(self, best: int, rough: NDArray[np.float64]) -> bool:
        others = np.concatenate([rough[: max(best - _NEIGHBOURHOOD, 0)], rough[best + _NEIGHBOURHOOD :]])
        is_inside = best + _NEIGHBOURHOOD < len(rough)
        return is_inside and others.min() > 2 * rough[best] and self.resembles(best)

    def _refined(self, best: int, rough: NDArray[np.float64]) -> int:
        """Signatures cannot tell frames apart that differ little, so all that come close are compared in full."""
        close = np.flatnonzero(rough <= _CLEAR_RATIO * rough[best] + _CLEAR_LEVELS)
        return self.near(self.best_of(close[abs(close - best) <= 10 * _NEIGHBOURHOOD].tolist()))

    def elsewhere(self, local: int, due: int, reach: int | None = None) -> int | None:
        """A frame that clearly matches better than `local`, among those known, or within `reach` of it."""
        frames, here = self.frames, self.frames.in_pass(local)
        start, stop = (0, frames.known) if reach is None else (max(here - reach, 0), here + reach)
        rough = self._rough_distances(start, stop)
        to_beat = self.query.rough_distances(frames.signature(local))
        if not len(rough) or _CLEAR_RATIO * rough.min() + _CLEAR_LEVELS >= to_beat:
            return None
        # Where a scene comes more than once, the next time is the likeliest.
        equals = start + np.flatnonzero(rough <= 1.05 * rough.min())
        found = self.near(self.occurrence(int(equals[np.searchsorted(equals, here) % len(equals)]), due))
        return found if self.distance(found) < self.distance(local) and self.resembles(found) else None

    def occurrence(self, index: int, due: int) -> int:
        """The frame in the pass that is due, unless that has only just begun or is about to end."""
        length = self.frames.length
        if length is None:
            return index
        same = due - due % length + index % length
        nearest = min(
            (one for one in (same, same + length, same - length) if one >= 0), key=lambda one: abs(one - due)
        )
        return nearest if abs(nearest - due) <= _REACH else same

    def _rough_distances(self, start: int, stop: int) -> NDArray[np.float64]:
        batches = (self.frames.signatures(at, min(at + _BATCH, stop)) for at in range(start, stop, _BATCH))
        return np.concatenate([np.zeros(0), *map(self.query.rough_distances, batches)])
