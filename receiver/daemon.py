"""The receiver on sockets and the wall clock. Scoring and writing run on a thread, after the display."""

import asyncio
import contextvars
import logging
import queue
import random
import threading
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

from receiver.codecs.warm_up import warm_up
from receiver.core import Receiver
from receiver.measure.overload import RealTimeScorer
from receiver.measure.recording import recording
from receiver.measure.reference import SourceFinder
from receiver.measure.scorer import FrameScore, Scorer
from receiver.measure.stalls import StallNotices
from receiver.playout.shedding import Work
from receiver.real_time import RealTimePlayout, Step
from receiver.settings import ReceiverSettings
from shared.codecs.records import BYTE_STREAMS, DEFAULT_CODEC
from shared.io import udp
from shared.io.daemon import Alarm, Daemon, in_background
from shared.io.files import FileName
from shared.kernels.jit import if_compiled
from shared.notices import counted, notice
from shared.rtp.sdp import SessionDescription
from shared.settings.values import Address

_log = logging.getLogger("mendcast")
#: Steps that may wait for scoring. Beyond that the display waits too, since every frame must be written.
_BACKLOG = 64
#: Seconds. Arrivals that are further apart are played apart, so that it is known when each picture was due.
_BURST_GAP = 0.002

#: Called on the scoring thread, with a score for each picture shown.
Observer = Callable[[Step, list[FrameScore]], None]


class ReceiverDaemon(Daemon[ReceiverSettings]):
    name = "receiver"

    def __init__(
        self,
        settings: ReceiverSettings,
        listen: Address,
        *,
        description: SessionDescription | None = None,
        codec: str | None = None,
        reference: SourceFinder | None = None,
        stamp_rows: int = 0,
        output: FileName | None = None,
        csv: FileName | None = None,
        rtcp_listen: Address | None = None,
        rtcp_to: Address | None = None,
    ) -> None:
        """By default RTCP comes to the port after `listen`, and reports go back to where it came from."""
        super().__init__(settings)
        self.observers: list[Observer] = []
        #: Called with each codec that the receiver gets ready for, off its loop, so that observers get ready too.
        self.preparers: list[Callable[[str], None]] = []
        #: Logged once it is ready.
        self.greeting = f"Listening on {listen}."
        self._listen, self._output, self._csv = listen, output, csv
        self._rtcp_listen, self._rtcp_to = rtcp_listen or udp.next_port(listen), rtcp_to
        self._core = Receiver(settings, random.Random(), udp.now(), description=description, codec=codec)
        described = [known.codec for known in description.formats.values()] if description else []
        self._told_codecs = dict.fromkeys([codec] if codec else described)
        self._ready_codecs: set[str] = set()
        self._preparing: asyncio.Task[None] | None = None
        self._playout = RealTimePlayout(self._core, udp.now)
        self._scorer = Scorer(reference, stamp_rows)
        self._live_scorer = RealTimeScorer(self._scorer, self._playout.shedder, udp.now)
        self._steps: queue.Queue[Step | None] = queue.Queue(_BACKLOG)
        self._alarm = Alarm(self._on_alarm)
        self._stalls = StallNotices()
        self._refused: set[str | None] = {None}

    def open(self) -> None:
        self._media = self.bind(self._listen, self._on_arrivals)
        is_multiplexed = self._rtcp_listen.port == self._listen.port
        self._control = self._media if is_multiplexed else self.bind(self._rtcp_listen, self._on_arrivals)
        self._rtcp_peer = self._rtcp_to and self.peer(self._rtcp_to)
        record = self.resources.enter_context(recording(self._output, self._csv))
        self._scoring = threading.Thread(
            target=contextvars.copy_context().run, args=(self._score, record, asyncio.get_running_loop())
        )
        self._scoring.start()
        self.resources.callback(self._stop_scoring)
        self.resources.callback(self._alarm.set, None)

    async def start(self) -> None:
        for codec in self._told_codecs or [DEFAULT_CODEC.name]:
            await self.expect(codec)
        # Other standard codecs may come too, but nobody waits for one to compile before it does.
        for codec in () if self._told_codecs else BYTE_STREAMS.keys() - self._ready_codecs:
            if await in_background(partial(if_compiled, partial(warm_up, codec, self.settings))):
                self._ready_codecs.add(codec)
        for endpoint in {self._media, self._control}:
            endpoint.listen()
        _log.info("%s", self.greeting)

    async def wind_down(self) -> None:
        self._media.read()
        self._control.read()
        self._send(self._core.rtp.goodbye(udp.now()))
        for playout in self._core.finish():
            self._hand_over(self._playout.display(playout, udp.now()))
        self._core.tell_what_was_left_out()
        self._stop_scoring()
        self._stalls.finish()
        self._live_scorer.finish()
        if drops := self._media.kernel_drops:
            notice(
                f"This host dropped {counted(drops, 'datagram')} that came faster than the receiver read them."
            )
        # Lets a failure on the scoring thread reach us.
        await asyncio.sleep(0)

    async def apply(self, settings: ReceiverSettings) -> None:
        for codec in list(self._ready_codecs):
            await in_background(partial(warm_up, codec, settings))
        self._core.configure(settings)

    async def expect(self, codec: str) -> None:
        """Get ready for a codec that the sender is about to use."""
        await in_background(lambda: warm_up(codec, self.settings))
        for prepare in self.preparers:
            await in_background(partial(prepare, codec))
        self._ready_codecs.add(codec)

    def statistics(self) -> dict[str, Any]:
        machine = {"kernel_drops": self._media.kernel_drops, "overload": self._live_scorer.figures()}
        return {**self._scorer.summary(), **self._core.statistics(), **machine}

    def sheds(self, work: Work) -> bool:
        """May be called on any thread."""
        return self._playout.shedder.sheds(work, udp.now())

    def reception(self) -> dict[str, Any]:
        """The statistics that are cheap enough to ask for often, and the fates of the latest packets."""
        stream = self._core.rtp.stream
        return {**self._core.statistics(), "fates": list(stream.fates) if stream else []}

    def _on_arrivals(self, endpoint: udp.Endpoint, arrivals: list[udp.Arrival]) -> None:
        with self.guarded():
            for (data, time, source), following in pairwise([*arrivals, arrivals[-1]]):
                self._core.receive(data, time, (endpoint, source))
                if following.time > time + _BURST_GAP and endpoint is self._media and not self._unprepared:
                    self._play(time)
            if (undecodable := self._core.undecodable) not in self._refused:
                self._refused.add(undecodable)
                notice(f"Ignoring a stream of {undecodable}, which Mendcast cannot decode.")
            # Later packets may still be in the socket, so only these arrivals show how far time has come.
            self._advance(arrivals[-1].time if endpoint is self._media else 0.0)

    def _on_alarm(self) -> None:
        with self.guarded():
            now = udp.now()
            if not self._media.read():
                self._advance(now)

    def _advance(self, time: float) -> None:
        self._send(self._core.poll(udp.now()))
        if unprepared := self._unprepared:
            self._preparing = self._preparing or self.spawn(partial(self._prepare, min(unprepared)))
            return
        self._play(time)
        self._send(self._core.poll(udp.now()))
        self._alarm.set(self._core.next_deadline)

    @property
    def _unprepared(self) -> set[str]:
        return self._core.codecs - self._ready_codecs

    def _play(self, time: float) -> None:
        for step in self._playout.play(time):
            self._hand_over(step)

    async def _prepare(self, codec: str) -> None:
        """Packets keep coming in meanwhile, and are played afterwards."""
        started = udp.now()
        await self.expect(codec)
        if (waited := udp.now() - started) > self.settings.deadline:
            _log.info(
                "Pictures waited %.1f s for the %s decoder to be made ready. --codec avoids that.",
                waited,
                codec,
            )
        self._preparing = None
        self._alarm.set(udp.now())

    def _send(self, reports: list[bytes]) -> None:
        for report in reports:
            if self._rtcp_peer is not None:
                self._rtcp_peer.send(self._control, report)
            elif self._core.rtp.report_to is not None:
                endpoint, address = self._core.rtp.report_to
                endpoint.send(report, address)

    def _hand_over(self, step: Step) -> None:
        self._steps.put(step)
        self._stalls.note(step.unit, step.shown, self._core.waiting_for)

    def _score(self, record: Callable[[FrameScore], None], loop: asyncio.AbstractEventLoop) -> None:
        try:
            while (step := self._steps.get()) is not None:
                scores = self._live_scorer.score(step)
                for score in scores:
                    record(score)
                for observer in self.observers:
                    observer(step, scores)
        except Exception as error:
            loop.call_soon_threadsafe(self.fail, error)
            while self._steps.get() is not None:
                pass

    def _stop_scoring(self) -> None:
        if self._scoring.is_alive():
            self._steps.put(None)
            self._scoring.join()
