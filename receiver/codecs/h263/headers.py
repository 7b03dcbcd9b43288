"""Tracking picture headers across a stream, since any one of them may be lost or corrupt."""

from collections import Counter, deque
from collections.abc import Sequence

from shared.codecs.coded import Unit
from shared.codecs.h263.header import (
    Format,
    PictureHeader,
    parse_header,
    salvage_header,
    starts_picture,
)
from shared.errors import UnsupportedStreamError
from shared.video.description import PLAIN, VideoDescription

#: A mode is believed once so many of the recent headers name it. Not every picture of a stream need use it.
_MODE_VOTES, _RECENT_HEADERS = 3, 6


class HeaderHistory:
    def __init__(self) -> None:
        #: The header that the last picture was decoded with.
        self.last: PictureHeader | None = None
        self._modes: deque[tuple[str, ...]] = deque(maxlen=_RECENT_HEADERS)
        self._claimed: PictureHeader | None = None
        #: The last two headers gave the same format, which bit errors hardly do.
        self.format_repeated = False
        self._rounding_alternates = False
        self.description = PLAIN

    def read(self, units: Sequence[Unit]) -> PictureHeader | None:
        """The most credible of a picture's header and its copies."""
        header = self._choose(units, self.last.format if self.last else None)
        before, self._claimed = self._claimed, header
        self.format_repeated = bool(before and header and before.format == header.format)
        if header is None:
            return None
        if header.sample_aspect and (before is None or before.sample_aspect == header.sample_aspect):
            self.description = VideoDescription(header.sample_aspect)
        self._modes.append(header.unsupported)
        if header.unsupported:
            self.refuse_modes(2 if len(self._modes) <= 2 else _MODE_VOTES)
        if before and self.format_repeated and not header.intra and not before.intra:
            self._rounding_alternates = header.rounding != before.rounding
        return header

    @staticmethod
    def _choose(units: Sequence[Unit], current: Format | None) -> PictureHeader | None:
        doubtful: Counter[PictureHeader] | None = None
        for unit in units:
            for data in (unit.data, unit.header):
                if starts_picture(data) and (header := parse_header(data, current)):
                    if header.format == current and not header.unsupported:
                        return header
                    doubtful = doubtful or Counter()
                    doubtful[header] += 1
        return doubtful.most_common(1)[0][0] if doubtful else None

    def refuse_modes(self, votes: int) -> None:
        """Raise if so many recent headers turn on a mode that we lack."""
        counts = Counter(mode for modes in self._modes for mode in modes)
        if modes := [mode for mode, count in counts.items() if count >= votes]:
            raise UnsupportedStreamError(
                f"this H.263 stream uses {', '.join(modes)}, which Mendcast's decoder lacks"
            )

    def finish(self) -> None:
        """At the end of a stream too short to vote, one header is believed."""
        self.refuse_modes(min(len(self._modes), _MODE_VOTES))

    def infer(self, units: Sequence[Unit], frame_id: int | None, last_frame_id: int | None) -> PictureHeader:
        """A stand-in for a lost or broken header. GFID changes when the picture's type does (5.2.5)."""
        assert self.last is not None
        known = frame_id is not None and last_frame_id is not None
        intra = known and self.last.intra == (frame_id == last_frame_id)
        rounding = 0 if intra else self.last.rounding ^ self._rounding_alternates
        guess = self.last._replace(intra=intra, rounding=rounding)
        return next((salvage_header(unit.data, guess) for unit in units if starts_picture(unit.data)), guess)
