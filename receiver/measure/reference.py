"""Finding the source frame that a displayed picture stands for."""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple, Protocol

from receiver.measure.pairing.clues import Clues
from receiver.measure.pairing.frames import Footage, ReferenceFrames
from receiver.measure.pairing.likeness import Query, blocks_below
from receiver.measure.pairing.mismatch import MismatchCheck
from receiver.measure.pairing.search import Search
from receiver.measure.pairing.tracker import Tracker
from receiver.measure.pairing.variants import Variants
from receiver.playout.screen import Shown
from shared.notices import notice
from shared.video.description import Colour
from shared.video.picture import Picture, Plane
from shared.video.size import Size

#: Opens the reference at a size, and at a frame rate unless that is None.
FootageOpener = Callable[[Size, Fraction | None], Footage]
#: Fewer pictures beyond the reference's end may be a sender's pause as it loops.
_PICTURES_BEYOND_END = 5
#: In dB.
_CLEARLY_NEARER = 1.0


class Pair(NamedTuple):
    #: The frame that the viewer should have seen.
    source: Picture
    #: Whether it was found by content or by a stamp. Only then is the rest known.
    was_searched: bool = False
    #: The frame that the picture shows: an earlier one if it is frozen, and None if it resembles none.
    shown: Picture | None = None
    #: The frames just before `source` for which the stream has no picture.
    skipped: int = 0


class SourceFinder(Protocol):
    """What the scorer needs of a reference. It need not be asked about every picture."""

    def pair(self, shown: Shown, clues: Clues) -> Pair | None: ...

    def restart(self) -> None:
        """A new stream has begun."""


class Reference:
    """Our sender names each frame. Any other stream is followed by its stamps, its content and its times."""

    def __init__(self, opener: FootageOpener, views: int = 1) -> None:
        self._opener, self._views = opener, views
        self._opened: tuple[tuple[Size, Fraction | None, Colour], Variants] | None = None
        self._mismatch = MismatchCheck()
        self.restart()

    def restart(self) -> None:
        self._tracker: Tracker | None = None
        #: Of the last picture that was paired: its place in the stream, and the frame that was due.
        self._last: tuple[int, int] | None = None
        #: Pictures that were due just after the reference's end, and do not show its start again.
        self._beyond_end = 0

    def pair(self, shown: Shown, clues: Clues) -> Pair | None:
        if shown.views != self._views:
            if shown.decoded is not None:
                notice(
                    f"Not scored: the stream has {shown.views} view(s) and --reference {self._views}."
                    " Name several as views:A,B,C."
                )
            return None
        variants = self._variants_for(shown)
        if shown.frame is None or shown.is_counted:
            return self._search(variants, shown, clues)
        if shown.decoded is not None:
            mask = clues.sound if clues.sound.any() else blocks_below(clues.stamp_rows, shown.picture.y)
            variants.narrow_forms(Query(shown.picture.y, mask), shown.frame)
        return Pair(variants.frames.picture(shown.frame))

    def _variants_for(self, shown: Shown) -> Variants:
        size, colour = Size(shown.picture.width, shown.picture.height), shown.description.colour
        shape = size, shown.fps, colour
        if self._opened is None or self._opened[0] != shape:
            if self._last is not None and self._opened is not None and self._opened[0][0] != size:
                notice(
                    "The picture size changes on the way. The reference is scaled to each size for its scores."
                )
            self._opened = shape, Variants(self._opener(size, shown.fps).variants(colour))
        return self._opened[1]

    def _search(self, variants: Variants, shown: Shown, clues: Clues) -> Pair | None:
        self._tracker = self._tracker or Tracker(is_counted=shown.is_counted)
        place = self._tracker.locate(variants, shown, clues)
        if (place is None or place.shown is None) and clues.sound.any() and not clues.damaged:
            fate = "are not scored" if place is None else "are scored against the frames that were due"
            notice(f"Some pictures resemble no frame of the reference, and {fate}. Is it their source?")
        if place is None:
            return None
        (number, due), self._last = self._last or (clues.number, place.due), (clues.number, place.due)
        frames = variants.frames
        if not clues.damaged:
            self._check_loop(frames, place.due, shown.picture.y, clues.stamp_rows)
        if place.shown is not None and not clues.damaged:
            self._mismatch.add(shown.picture.y, frames.picture(place.shown).y, clues.stamp_rows)
        return Pair(
            shown=None if place.shown is None else frames.picture(place.shown),
            source=frames.picture(place.due),
            was_searched=True,
            skipped=max(place.due - due - (clues.number - number), 0),
        )

    def _check_loop(self, frames: ReferenceFrames, due: int, luma: Plane, top: int) -> None:
        """The first pictures after the reference's end must look like its start, and not like that end."""
        into_pass = frames.in_pass(due)
        if into_pass == due or into_pass >= 2 * _PICTURES_BEYOND_END:
            self._beyond_end = 0
            return
        search = Search(frames, Query(luma, blocks_below(top, luma)))
        self._beyond_end += search.distance(due - into_pass - 1) + _CLEARLY_NEARER < search.distance(due)
        if self._beyond_end == _PICTURES_BEYOND_END:
            notice(
                "The stream goes on after the reference has ended, and is scored as if that looped."
                " If it does not loop, give a longer reference or stop sooner."
            )
