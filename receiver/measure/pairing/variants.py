"""Choosing the form of the reference that was coded: programs drop rotations and mislabel colours."""

from collections.abc import Iterator, Sequence

import numpy as np

from receiver.measure.pairing.frames import Footage, ReferenceFrames
from receiver.measure.pairing.likeness import Query
from receiver.measure.pairing.search import Search
from shared.notices import notice
from shared.video.description import Colour
from shared.video.images import Scaler
from shared.video.size import Size
from shared.video.timing import TimedPicture

#: dB. One form of the reference must match this much better than the others to be chosen.
_CLEAR_LEAD = 0.5
#: If this many pictures have not decided, the likeliest form stays.
_MOST_TRIES = 60
_LEVELS = np.arange(256)
#: What becomes of each luma level, by whether it is converted to full range or from it.
_RANGE_TABLES = {
    True: np.clip((_LEVELS - 16) * 255 / 219, 0, 255).round().astype(np.uint8),
    False: (16 + _LEVELS * 219 / 255).round().astype(np.uint8),
}


class _OtherRange:
    def __init__(self, footage: Footage, to_full: bool) -> None:
        self.footage, self.to_full = footage, to_full

    def timed_pictures(self, *, loop: bool = False) -> Iterator[TimedPicture]:
        scaler = None
        for frame in self.footage.timed_pictures(loop=loop):
            scaler = scaler or Scaler(Size(frame.picture.width, frame.picture.height), Colour(self.to_full))
            yield frame._replace(picture=scaler.scale(frame.picture, Colour(not self.to_full)))

    def variants(self, colour: Colour) -> Sequence[Footage]:
        return [self]


class Variants:
    def __init__(self, footages: Sequence[Footage]) -> None:
        #: Those that may yet be the right one, the likeliest first.
        self._candidates = [ReferenceFrames(footage) for footage in footages]
        self._tries = 0
        self._knows_range = False
        self._footages = footages

    @property
    def frames(self) -> ReferenceFrames:
        return self._candidates[0]

    def chosen_of(self, footages: Sequence[Footage]) -> ReferenceFrames:
        """The chosen form, among the same forms at another size."""
        chosen = self.frames.footage
        if isinstance(chosen, _OtherRange):
            return ReferenceFrames(
                _OtherRange(footages[self._footages.index(chosen.footage)], chosen.to_full)
            )
        return ReferenceFrames(footages[self._footages.index(chosen)])

    def find(self, query: Query, *, is_offline: bool) -> int | None:
        """Where a picture is, with nothing known of its place."""
        for frames in self._candidates:
            search = Search(frames, query)
            if search.resembles(found := search.anywhere(is_offline=is_offline)):
                self.narrow(query, found)
                return (
                    found
                    if frames is self.frames
                    else Search(self.frames, query).anywhere(is_offline=is_offline)
                )
        return None

    def narrow_if_like(self, query: Query, index: int) -> bool:
        """Whether the picture may be this frame in any form. If so, the forms are narrowed by it."""
        if not any(Search(frames, query).resembles(index) for frames in self._candidates):
            return False
        self.narrow(query, index)
        return True

    def narrow(self, query: Query, index: int) -> None:
        """Drop the forms that clearly match worse, given that the picture shows this frame."""
        self.narrow_forms(query, index)
        if not self._knows_range:
            self._check_range(query, index)

    def narrow_forms(self, query: Query, index: int) -> None:
        if len(self._candidates) > 1:
            self._tries += 1
            distances = [Search(frames, query).distance(index) for frames in self._candidates]
            near = [
                frames
                for frames, distance in zip(self._candidates, distances, strict=True)
                if distance < min(distances) + _CLEAR_LEAD
            ]
            self._candidates = near if self._tries < _MOST_TRIES else near[:1]

    def _check_range(self, query: Query, index: int) -> None:
        signature = self.frames.signature(index)
        as_it_is = float(query.rough_distances(signature))
        converted = {
            to_full: float(query.rough_distances(table[signature]))
            for to_full, table in _RANGE_TABLES.items()
        }
        to_full = min(converted, key=converted.__getitem__)
        self._knows_range = converted[to_full] > 1.5 * as_it_is + 0.5
        if as_it_is > 1.5 * converted[to_full] + 0.5:
            self._knows_range = True
            self._candidates = [
                ReferenceFrames(_OtherRange(one.footage, to_full)) for one in self._candidates
            ]
            notice(
                f"The pictures' levels are those of the reference in {'full' if to_full else 'limited'} range,"
                " so it is converted to that. One of the two may be labelled wrongly."
            )
