"""`--effort best`: holding a recording's frames back, so that the drift filter can see those that follow."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

from receiver.playout.screen import Shown
from receiver.repair.drift.network import filtered
from receiver.repair.drift.predictions import Predictions, Predictor
from shared.video.picture import Picture

#: The predictor limits the pictures that wait, and this the repeats among them.
_MOST_WAITING = 256


class LookAhead:
    """Gives the same frames in the same order. It leaves several views, and FFmpeg's pictures, as they are."""

    def __init__(self) -> None:
        self._predictor = Predictor()
        #: The first is always a picture that the predictor holds.
        self._waiting: deque[Shown] = deque()
        self._on_screen: Picture | None = None

    def take(self, frames: Iterable[Shown]) -> Iterator[Shown]:
        for shown in frames:
            decoded = shown.decoded
            if decoded is not None and (decoded.views > 1 or not decoded.locates_damage):
                yield from self.flush()
                self._on_screen = shown.picture
                yield shown
                continue
            if len(self._waiting) >= _MOST_WAITING:
                yield from self.flush()
            self._waiting.append(shown)
            yield from self._release(self._predictor.push(decoded) if decoded else ())

    def flush(self) -> Iterator[Shown]:
        return self._release(self._predictor.flush())

    def _release(self, predicted: Iterable[Predictions | None]) -> Iterator[Shown]:
        yield from self._repeats()
        for predictions in predicted:
            shown = self._waiting.popleft()
            self._on_screen = shown.picture if predictions is None else filtered(shown.picture, predictions)
            yield replace(shown, picture=self._on_screen)
            yield from self._repeats()

    def _repeats(self) -> Iterator[Shown]:
        while self._waiting and self._waiting[0].decoded is None:
            shown = self._waiting.popleft()
            yield replace(shown, picture=self._on_screen or shown.picture)
