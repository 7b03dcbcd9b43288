"""All that the page shows, kept up to date whether or not one is open."""

import asyncio
import logging
import math
import time
from functools import partial
from typing import Generic, TypeVar

from mendcast.dashboard.baseline import Baseline
from mendcast.dashboard.command import demo_command
from mendcast.dashboard.comparison import Comparison, Concealment, ReceiverPane
from mendcast.dashboard.history import SPAN, ChartHistory, UnseenLosses, packet_strip
from mendcast.dashboard.links import POLL_INTERVAL, DaemonLink, Json, ReceiverLink
from mendcast.dashboard.recent import RecentFrames
from mendcast.dashboard.report_process import ReportProcess
from receiver.daemon import ReceiverDaemon
from receiver.measure.fed_reference import FedReference
from receiver.measure.latency import Latency
from receiver.measure.scorer import FrameScore
from receiver.playout.screen import FrameState, Shown
from receiver.playout.shedding import Work
from receiver.real_time import Step
from shared.codecs.records import CODEC_OF_ENCODER
from shared.errors import MendcastError
from shared.io.daemon import in_background
from shared.video.picture import Picture

_log = logging.getLogger("mendcast")
_Value = TypeVar("_Value")
#: Steps that may wait for their second decoding. Beyond that all are dropped: the stream never waits for us.
_BACKLOG = 64
#: Seconds by which a picture is overdue before the source is shown without it.
_STALL = 0.3
_SOURCE_POLL_INTERVAL = 1 / 30
#: Seconds between the page's pictures, while the receiver sheds the dashboard's work.
_SHED_INTERVAL = 0.25
_PAUSED = "Paused: this machine cannot keep up."
#: Seconds for which the page tells of a late frame.
_LATE_MEMORY = 3.0


class Latest(Generic[_Value]):
    """A value that is replaced, never queued: a slow reader skips what it missed."""

    def __init__(self) -> None:
        self.value: _Value | None = None
        self._replaced = asyncio.Event()

    def set(self, value: _Value) -> None:
        self.value = value
        self._replaced.set()
        self._replaced = asyncio.Event()

    async def other_than(self, seen: _Value | None) -> _Value:
        while self.value is None or self.value is seen:
            await self._replaced.wait()
        return self.value


class Model:
    def __init__(
        self,
        daemon: ReceiverDaemon,
        receiver: ReceiverLink,
        others: list[DaemonLink],
        input: str | None,
        feed: FedReference | None,
    ) -> None:
        self.links = {link.name: link for link in (*others, receiver)}
        self.baseline = Baseline(daemon.settings)
        self.comparison: Latest[Comparison] = Latest()
        #: The time of the charts' last point.
        self.tick: Latest[float] = Latest()
        self._daemon, self._receiver, self._input, self._feed = daemon, receiver, input, feed
        self._history, self._unseen, self._recent = ChartHistory(), UnseenLosses(), RecentFrames()
        self._reports = ReportProcess()
        self._steps: asyncio.Queue[tuple[Step, list[FrameScore], bool]] = asyncio.Queue(_BACKLOG)
        self._has_fallen_behind = self._is_frozen = False
        #: When the receiver displayed the last frame that the page got without its second decoding.
        self._shown_alone = self._last_late = -math.inf
        self._last_shown = time.monotonic()

    async def run(self) -> None:
        await asyncio.gather(
            self._compare(),
            self._sample(),
            self._follow_source(),
            *(link.follow() for link in self.links.values()),
        )

    def offer(self, step: Step, scores: list[FrameScore]) -> None:
        for score in scores:
            if score.state is not FrameState.REPEATED:
                self._last_shown = time.monotonic()
            if not self._is_charted_already(score):
                self._history.note_frame(time.monotonic(), score.psnr_y, score.latency)
            if score.is_late:
                self._last_late = time.monotonic()
        if must_skip := self._steps.full():
            self._skip_backlog()
        self._steps.put_nowait((step, scores, must_skip))
        if (
            scores
            and self._daemon.sheds(Work.DASHBOARD)
            and step.displayed > self._shown_alone + _SHED_INTERVAL
        ):
            self._show_alone(step, scores[-1])

    def _skip_backlog(self) -> None:
        while not self._steps.empty():
            self._steps.get_nowait()
        if not self._has_fallen_behind:
            self._has_fallen_behind = True
            _log.warning(
                "This machine is too slow to decode twice: the dashboard's middle picture misses frames."
            )

    def _show_alone(self, step: Step, score: FrameScore) -> None:
        if score.shed is not Work.SCORING:
            last = self.comparison.value or self._nothing_yet(score.picture)
            self.comparison.set(last.without_baseline(step.shown[-1], score, _PAUSED))
            self._shown_alone = step.displayed

    async def change(self, daemon: str, values: Json) -> Json:
        if daemon == "sender" and (codec := CODEC_OF_ENCODER.get(values.get("codec", ""))):
            if codec.why_ffmpeg_decodes:
                self._daemon.settings.check_suits_ffmpeg(codec.why_ffmpeg_decodes)
            # Or the receiver would compile its decoder while the video waits.
            await self._receiver.expect(codec.name)
        return await self.links[daemon].change(values)

    def check_may_change_source(self) -> None:
        if not self._may_change_source:
            raise MendcastError(
                "another source would be scored against --reference: give --reference-feed too"
            )

    async def report(self) -> bytes:
        if not self._recent.frames:
            raise MendcastError("no picture has been shown yet")
        return await self._reports.make(self._recent.methods, list(self._recent.frames), self._command())

    def state(self, since: float) -> Json:
        """With the charts' points that are later than `since`."""
        sender, receiver = self._statistics("sender"), self._statistics("receiver")
        packets = receiver.get("packets")
        return {
            "daemons": {
                name: {"state": link.state, "settings": self._in_force(name), "options": link.options}
                for name, link in self.links.items()
            },
            "baseline": {"conceal": self.baseline.conceal},
            "schedule": self._statistics("channel").get("schedule"),
            "stream": {
                "input": self._input_name,
                "source": sender.get("source") if self._may_change_source else None,
                **{name: sender.get(name) for name in ("size", "fps", "target_kbps", "protection")},
                **{name: receiver.get(name) for name in ("codec", "waiting_for", "round_trip_ms")},
                "packets": packets and {**packets, "lost": (packets["lost"] or 0) + self._unseen.count},
            },
            "overload": {
                "shed": [work.name.lower() for work in Work if self._daemon.sheds(work)],
                "is_late": time.monotonic() < self._last_late + _LATE_MEMORY,
            },
            "strip": packet_strip(receiver.get("fates", ()), self._unseen.count),
            "span": SPAN,
            "points": self._history.since(since),
            "command": self._command(),
        }

    @property
    def _input_name(self) -> str | None:
        """The reference's, or that of the sender's live input, which has no password in it."""
        return self._input or (self._statistics("sender").get("source") or {}).get("input")

    @property
    def _may_change_source(self) -> bool:
        return self._feed is not None or self._input is None

    def _in_force(self, daemon: str) -> Json:
        """A daemon's settings, with what a schedule has put in their places."""
        link, schedule = self.links.get(daemon), self._statistics(daemon).get("schedule")
        return {**(link.settings if link else {}), **(schedule["in_force"] if schedule else {})}

    def _command(self) -> str | None:
        input, sender, channel = self._input_name, self._in_force("sender"), self._in_force("channel")
        if channel.get("schedule"):
            channel = self.links["channel"].settings
        sent = self._statistics("sender")
        source = sent.get("source") or {}
        if source.get("name") in source.get("choices", ())[1:]:
            input, sender = source["name"], {**sender, "size": sent["size"], "fps": sent["fps"]}
        return demo_command(input, sender, channel, self._daemon.settings)

    def _statistics(self, daemon: str) -> Json:
        link = self.links.get(daemon)
        return link.reading.statistics if link and link.reading else {}

    def _is_charted_already(self, score: FrameScore) -> bool:
        """The receiver learns of an outage's frames only when it ends."""
        return self._is_frozen and score.state is FrameState.REPEATED

    async def _compare(self) -> None:
        while True:
            # A short overload only puts the steps off, and so costs the middle picture none.
            while self._daemon.sheds(Work.DASHBOARD):
                await asyncio.sleep(_SHED_INTERVAL)
            step, scores, after_skip = await self._steps.get()
            if step.unit is not None and not self.baseline.is_prepared_for(step.unit.codec.name):
                await in_background(partial(self.baseline.prepare, step.unit.codec.name))
            for comparison, score in self.baseline.compare(
                step, scores, self._daemon.settings, after_skip=after_skip
            ):
                if not self._is_charted_already(score):
                    self._is_frozen = False
                    self._history.note_baseline(time.monotonic(), comparison.baseline.psnr)
                    if step.displayed > self._shown_alone:
                        self.comparison.set(comparison)
                # The page gets its picture first.
                await asyncio.sleep(0)
                self._recent.add(comparison, score)
            await asyncio.sleep(0)

    async def _follow_source(self) -> None:
        """While nothing arrives, the source goes on beside the pictures that have stopped."""
        seen = None
        while self._feed is not None:
            await asyncio.sleep(_SOURCE_POLL_INTERVAL)
            latest, now = self._feed.latest, time.monotonic()
            period = 1 / (self._statistics("sender").get("fps") or 1)
            if (
                latest is None
                or latest is seen
                or now - self._last_shown < _STALL + period
                or self._steps.qsize()
            ):
                continue
            seen, self._is_frozen = latest, True
            comparison = (self.comparison.value or self._nothing_yet(latest.picture)).frozen_at(
                latest.id.frame, latest.picture
            )
            self._history.note_frame(now, comparison.concealed.psnr, Latency())
            self._history.note_baseline(now, comparison.baseline.psnr)
            self.comparison.set(comparison)

    def _nothing_yet(self, source: Picture) -> Comparison:
        grey = Shown(Picture.grey(source.width, source.height), FrameState.REPEATED, 0.0, None, None)
        methods = self.baseline.conceal, self._daemon.settings.conceal
        return Comparison(
            0, False, source, *(ReceiverPane(grey, Concealment(method), ()) for method in methods)
        )

    async def _sample(self) -> None:
        while True:
            readings = {name: link.reading for name, link in self.links.items()}
            self._history.add_point(time.monotonic(), readings)
            self._unseen.update(
                self._statistics("receiver").get("packets", {}).get("received"),
                self._statistics("channel").get("packets", {}).get("lost"),
            )
            self.tick.set(self._history.points[-1]["time"])
            await asyncio.sleep(POLL_INTERVAL)
