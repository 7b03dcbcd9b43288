"""Pairing by stamps, for as long as their numbers prove to be the reference's."""

from receiver.measure.pairing.likeness import Query
from receiver.measure.pairing.search import Search
from receiver.measure.pairing.variants import Variants
from shared.notices import notice
from shared.video.stamp import FRAME_MODULUS, Stamp

#: dB by which a neighbour must match better than the frame that a stamp names, to cast doubt on it.
_CONTRADICTION = 3.0
#: A contradiction adds this much doubt, and an agreement takes one away.
_DOUBT_STEP, _MOST_DOUBT = 4, 12


class StampPairing:
    def __init__(self) -> None:
        self._doubt = 0
        self._has_agreed = False

    def frame_of(
        self, stamp: Stamp | None, variants: Variants, due: int, query: Query, *, is_sound: bool
    ) -> int | None:
        """The frame that the stamp names. Only a sound picture can contradict it."""
        if stamp is None or self._doubt >= _MOST_DOUBT:
            return None
        index = stamp.frame + FRAME_MODULUS * max(round((due - stamp.frame) / FRAME_MODULUS), 0)
        if not is_sound and self._has_agreed:
            return None if self._doubt else index
        if variants.first_resembling(query, index):
            search = Search(variants.frames, query)
            best = search.best_of((index, index - 1, index + 1))
            if search.distance(index) - search.distance(best) < _CONTRADICTION:
                self._doubt, self._has_agreed = max(self._doubt - 1, 0), True
                return index
        self._doubt += _DOUBT_STEP * is_sound
        if self._doubt >= _MOST_DOUBT:
            notice(
                "The stamps do not number the frames of this reference, so pictures are paired by content alone."
            )
        return None
