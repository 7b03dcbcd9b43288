"""The three cores joined in virtual time. Encoding and decoding take none, so a run repeats to the bit."""

import dataclasses
import math
import random
from collections.abc import Callable, Iterator
from fractions import Fraction

from channel.core import Channel
from channel.route import Route
from mendcast.chain_settings import ChainSettings
from mendcast.results import Summary, chain_figures
from receiver.core import PlayoutStep, Receiver
from receiver.measure.detection import Audit
from receiver.measure.kept_reference import KeptReference
from receiver.measure.reference import Reference
from receiver.measure.scorer import FrameScore, Scorer
from receiver.measure.stalls import StallNotices
from receiver.playout.screen import Screen, Shown
from receiver.transport.access_unit import StreamInfo, Timing
from receiver.transport.rtp.clock import SAME_CLOCK
from sender.feed import pictures_to_code, sender_for
from sender.packetizers.interface import SchemeFactory
from sender.rtp.numbering import Origin
from sender.sources import Source
from sender.sources.ingest import IngestSource
from shared.cores import earliest
from shared.notices import notice
from shared.video.images import scale

#: 2020-01-01, so that RTCP's timestamps are ordinary ones.
EPOCH = 1_577_836_800.0
#: A coded file's pictures may be sent this far ahead of their turn.
_REORDERING = 32

#: Sees each datagram as it reaches the sender or the receiver: the time, the bytes and the route.
Tap = Callable[[float, bytes, Route], None]


class Simulation:
    """Between two frames of `run`, the cores may be reconfigured."""

    def __init__(
        self,
        source: Source,
        settings: ChainSettings,
        *,
        scheme: SchemeFactory | None = None,
        origin: Origin | None = None,
        tap: Tap | None = None,
    ) -> None:
        seed = settings.channel.seed
        self.now = EPOCH
        self.sender = sender_for(
            source, settings.sender, random.Random(f"{seed} sender"), origin=origin, scheme=scheme
        )
        self.channel = Channel(settings.channel)
        receiving = settings.receiver
        if receiving.macroblock_seed is None:
            receiving = dataclasses.replace(receiving, macroblock_seed=seed)
        self.receiver = Receiver(receiving, random.Random(f"{seed} receiver"), EPOCH, clock=SAME_CLOCK)
        if self.channel.corrupts:
            self.receiver.audit = Audit()
        self._source = source
        self._tap = tap
        self._kept = KeptReference() if isinstance(source, IngestSource) else None
        self._scorer = Scorer(self._kept or Reference(lambda size, fps: source, source.views))
        self._stalls = StallNotices()

    def run(self) -> Iterator[FrameScore]:
        """A score for each frame of the source, in order."""
        time = Fraction(0)
        for picture, duration in pictures_to_code(self._source, self.sender.settings):
            captured, time = EPOCH + float(time), time + duration
            yield from self._advance_to(captured)
            self.now = captured
            frames, sent = self.sender.frames, self.sender.capture(picture, captured, duration)
            if self._kept is not None and self.sender.frames > frames:
                self._kept.add(sent.tag, scale(picture, self._source.size))
            if self.receiver.audit is not None:
                self.receiver.audit.expect(sent)
            yield from self._step()
        self.sender.close(self.now)
        yield from self._advance_to(math.inf)
        for playout in self.receiver.finish(self.sender.frames, self._source.size):
            yield from self._score(playout)
        self._stalls.finish()
        if self.receiver.audit is not None and self.receiver.needs_ffmpeg:
            notice(
                "FFmpeg's decoder overlooks most bit errors, so pictures that count as intact may be damaged."
            )
        yield from map(self._scorer.score, self._frames_never_received(self._source.fps))

    def figures(self) -> Summary:
        received = self._scorer.summary() | self.receiver.statistics()
        if self.receiver.audit is not None and not self.receiver.needs_ffmpeg:
            received["detection"] = self.receiver.audit.summary()
        if isinstance(self._source, IngestSource):
            received["source"] = self._source.statistics()
        return chain_figures(self.sender.statistics(), {"routes": self.channel.statistics()}, received)

    def _next_event(self) -> float | None:
        moving = earliest(self.sender.next_deadline, self.channel.next_deadline)
        if self.sender.has_left:
            # A receiver that missed the goodbye would report for ever.
            return earliest(moving, self.receiver.next_release)
        return earliest(moving, self.receiver.next_deadline)

    def _advance_to(self, end: float) -> Iterator[FrameScore]:
        while (time := self._next_event()) is not None and time < end:
            self.now = max(self.now, time)
            yield from self._step()

    def _step(self) -> Iterator[FrameScore]:
        now = self.now
        for data, control in self.sender.poll(now):
            self.channel.send(data, now, Route.CONTROL if control else Route.MEDIA)
        for _, data, route, _ in self.channel.poll(now):
            if self._tap is not None:
                self._tap(now, data, route)
            (self.sender if route is Route.RETURN else self.receiver).receive(data, now)
        while playout := self.receiver.play_next(now):
            yield from self._score(playout)
        if not self.sender.has_left:
            for report in self.receiver.poll(now):
                self.channel.send(report, now, Route.RETURN)

    def _score(self, playout: PlayoutStep) -> Iterator[FrameScore]:
        pictures = list(playout.shown)
        self._stalls.note(playout.unit, pictures, self.receiver.waiting_for)
        for shown in pictures:
            # Damaged RTP headers can make the receiver start afresh, or name a frame that never was.
            if (
                shown.frame is not None
                and not self._scorer.frames <= shown.frame < self.sender.frames + _REORDERING
            ):
                continue
            # A header was damaged, or a copied camera has changed its size.
            if (shown.picture.width, shown.picture.height) != self._source.size:
                shown = dataclasses.replace(shown, picture=scale(shown.picture, self._source.size))
            yield self._scorer.score(shown, self.now, self.now)

    def _frames_never_received(self, fps: Fraction) -> Iterator[Shown]:
        """If not one packet came through, the viewer saw a grey screen throughout."""
        if not self.receiver.has_stream:
            yield from Screen(
                StreamInfo(Timing.NUMBERED, fps, source_fps=fps), self._source.views
            ).fill_to_frame(self.sender.frames, self._source.size)
