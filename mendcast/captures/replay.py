"""Playing one stream of a capture to the receiver, at the capture's own times."""

import dataclasses
import random
from collections.abc import Iterator
from typing import Any

from mendcast.captures.selection import Selection
from mendcast.captures.streams import CapturedRtpStream
from mendcast.captures.survey import Survey
from mendcast.file_settings import DecodeSettings
from receiver.core import PlayoutStep, Receiver
from receiver.measure.scorer import FrameScore, Scorer
from shared.errors import MendcastError, UnsupportedStreamError
from shared.io.files import FileName
from shared.io.read_ahead import read_ahead
from shared.notices import notice

#: With no --deadline, an incomplete picture waits at least this long, which no reordering or repair outlasts.
_WAIT = 2.0
#: A stream of ours that is first seen this soon after its start was captured from the start.
_START_SECONDS = 1.0
_DATAGRAMS_AHEAD = 128


class Replay:
    def __init__(self, path: FileName, settings: DecodeSettings, scorer: Scorer) -> None:
        self._survey = Survey(path, settings.sdp)
        self._selection = Selection(self._survey, settings.stream)
        self._stream, stream = self._selection.stream, self._selection.parts[0]
        self._scorer = scorer
        self._is_timed = settings.deadline is not None
        self._now = stream.began
        info = stream.sample[0].info if isinstance(stream, CapturedRtpStream) else None
        description = self._selection.description
        from_start = info is not None and info.frame < _START_SECONDS * info.fps
        self._receiver = Receiver(
            settings.for_receiver(_WAIT if settings.deadline is None else settings.deadline),
            random.Random(0),
            stream.began - _START_SECONDS * from_start,
            description=dataclasses.replace(description, fps=settings.fps or description.fps),
            is_offline=not self._is_timed,
        )

    def run(self) -> Iterator[FrameScore]:
        path, has_intra = self._survey.file.path, False
        for note in self._selection.description.notes:
            notice(note)
        try:
            for playout in self._playouts():
                for shown in playout.shown:
                    score = self._scorer.score(shown, *(self._now, self._now) if self._is_timed else ())
                    has_intra |= score.intra
                    yield score
                if playout.unit is None:
                    self._scorer.restart()
        except UnsupportedStreamError as error:
            raise UnsupportedStreamError(f"{path}: {error}") from None
        if not self._scorer.frames:
            raise MendcastError(f"{path} has no picture to decode: {self._obstacle()}")
        self._receiver.tell_what_was_left_out()
        if not has_intra:
            notice("The stream has no I picture, so its pictures are built up from grey.")
        if self._survey.file.is_cut_short:
            notice(f"{path} is cut short or damaged; it was read up to there.")

    def _obstacle(self) -> str:
        if self._stream.clipped:
            return "its snapshot length has clipped the packets"
        lacking = self._receiver.waiting_for or "one"
        return f"it lacks {lacking}" + ("; an --sdp may have it" if "parameter set" in lacking else "")

    def _playouts(self) -> Iterator[PlayoutStep]:
        lag = 0.0 if self._is_timed else _WAIT
        whole = (datagram for _, datagram in self._selection.datagrams() if not datagram.missing)
        for datagram in read_ahead(whole, _DATAGRAMS_AHEAD):
            yield from self._play_until(datagram.time - lag)
            self._now = datagram.time
            self._receiver.receive(datagram.data, datagram.time)
            # Nobody hears the reports, but making them lets the receiver forget what it would ask for.
            self._receiver.poll(datagram.time)
            while playout := self._receiver.play_next(datagram.time - lag):
                yield playout
        yield from self._play_until(float("inf"))
        yield from self._receiver.finish()

    def _play_until(self, end: float) -> Iterator[PlayoutStep]:
        while (due := self._receiver.next_release) is not None:
            if due >= end or not (playout := self._receiver.play_next(due)):
                return
            self._now = max(self._now, due)
            yield playout

    def figures(self) -> dict[str, Any]:
        figures = self._scorer.summary() | self._receiver.statistics()
        untimed = {} if self._is_timed else {"freezes": None, "frozen_s": None}
        return {**figures, **untimed, "stream": self._survey.describe(self._stream)}
