"""Scoring a simulation whose source cannot be read twice."""

from receiver.measure.pairing.clues import Clues
from receiver.measure.reference import Pair
from receiver.playout.screen import Shown
from shared.notices import notice
from shared.video.picture import Picture, i420_size

#: 12 s of 1080p at 30 Hz. Pictures pile up only while the channel delivers nothing.
_MOST_BYTES = 1 << 30


class KeptReference:
    """Each picture is kept from when it is sent until its frame is shown. All have one size."""

    def __init__(self) -> None:
        self._pictures: dict[int, Picture] = {}

    def add(self, frame: int, picture: Picture) -> None:
        self._pictures[frame] = picture
        if len(self._pictures) * i420_size(picture.width, picture.height) > _MOST_BYTES:
            del self._pictures[next(iter(self._pictures))]
            notice(
                "Some frames are not scored: nothing arrived for longer than their pictures could be kept."
            )

    def pair(self, shown: Shown, clues: Clues) -> Pair | None:
        picture = None if shown.frame is None else self._pictures.pop(shown.frame, None)
        return None if picture is None else Pair(picture)

    def restart(self) -> None:
        """Frames keep their numbers."""
