"""Pairing by stamps, for as long as their numbers prove to be the reference's."""

from receiver.measure.pairing.likeness import Query
from receiver.measure.pairing.search import NEARBY_FRAMES, Search
from receiver.measure.pairing.variants import Variants
from shared.notices import notice
from shared.video.stamp import FRAME_MODULUS, Stamp

#: dB by which another frame must match better than the one that a stamp names, to contradict it.
_CONTRADICTION = 2.0
#: A contradiction adds this much doubt, and an agreement takes one away.
_DOUBT_STEP, _MOST_DOUBT = 4, 12


class StampPairing:
    """The numbers are wrong for a reference that was trimmed, or stamped at another frame rate."""

    def __init__(self, *, is_offline: bool) -> None:
        self._is_offline = is_offline
        self._doubt = 0
        self._has_agreed = False

    def frame_of(
        self, stamp: Stamp | None, variants: Variants, due: int, query: Query, *, is_sound: bool
    ) -> int | None:
        """The frame that the stamp names. Only a sound picture can contradict it."""
        if stamp is None or (self._doubt >= _MOST_DOUBT and not self._has_agreed):
            return None
        index = stamp.frame + FRAME_MODULUS * max(round((due - stamp.frame) / FRAME_MODULUS), 0)
        if self._has_agreed and not is_sound:
            return index if self._doubt < _MOST_DOUBT else None
        is_like = variants.narrow_if_like(query, index)
        if is_like and self._agrees(variants, query, index):
            self._doubt, self._has_agreed = max(self._doubt - 1, 0), True
        elif is_sound:
            self._doubt = min(self._doubt + _DOUBT_STEP, 2 * _MOST_DOUBT)
        if self._doubt >= _MOST_DOUBT:
            notice("Some pictures do not show the frames that their stamps name, and are paired by content.")
        return index if is_like and self._has_agreed and self._doubt < _MOST_DOUBT else None

    def _agrees(self, variants: Variants, query: Query, index: int) -> bool:
        search = Search(variants.frames, query)
        best = search.near(index)
        if self._has_agreed:
            other = search.elsewhere(best, index, NEARBY_FRAMES)
        else:
            other = search.anywhere(is_offline=self._is_offline)
        best = best if other is None else search.best_of((best, other))
        return search.distance(index) - search.distance(best) < _CONTRADICTION
