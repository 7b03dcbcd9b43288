"""Giving a live sender each picture at its time, from a source that may be changed while the stream goes on."""

import asyncio
import contextvars
from collections.abc import AsyncIterator, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from sender.feed import live_pictures_to_code, pictures_to_code, structure_of
from sender.settings import SenderSettings
from sender.sources import Source, open_source
from sender.sources.ingest import IngestSource
from sender.sources.live import LiveSource
from sender.sources.reframing import ReframedSource
from sender.sources.samples import installed_samples
from shared.errors import UsageError
from shared.io import udp
from shared.io.daemon import in_background
from shared.notices import notice
from shared.video.picture import Picture

#: After a longer stall the schedule starts afresh, in place of a rush to catch up.
_MAX_BACKLOG = 1.0
#: A real-time input is sent this much sooner than its times say, so that a backlog shrinks and a fast clock makes none.
_CATCH_UP = 0.98
#: The name of the source that the sender was started with.
INPUT = "input"


class DuePicture(NamedTuple):
    picture: Picture
    captured: float
    duration: Fraction
    #: Media time between the end of the last picture and this one. Only a live source has any, and it may be negative.
    gap: Fraction = Fraction(0)


class _Incoming:
    """A live input's pictures with their times. They are waited for and decoded off the loop."""

    def __init__(self, source: IngestSource, settings: SenderSettings) -> None:
        self.source = source
        #: The time of the last picture, while the stream has had no other source since.
        self.time: Fraction | None = None
        self._pictures = live_pictures_to_code(source, settings, keeps_up=True)
        self._coming: asyncio.Future[tuple[Picture, Fraction] | None] | None = None

    async def take(self, interrupted: asyncio.Event) -> tuple[Picture, Fraction] | None:
        """None at the end, or when `interrupted` is set."""
        run = contextvars.copy_context().run
        coming = self._coming or asyncio.ensure_future(in_background(lambda: run(next, self._pictures, None)))
        self._coming, interruption = coming, asyncio.ensure_future(interrupted.wait())
        waits: list[asyncio.Future[Any]] = [coming, interruption]
        try:
            await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
        finally:
            interruption.cancel()
        if interrupted.is_set():
            return None
        self._coming = None
        return coming.result()


class _Playing(NamedTuple):
    name: str
    pictures: Iterator[tuple[Picture, Fraction]] | LiveSource | _Incoming


class SourceSwitch:
    """The stream keeps the size, frame rate and colours of its input, whichever source is on."""

    def __init__(self, input: Source, settings: SenderSettings) -> None:
        self._input, self._frames = input, settings.frames
        self._can_switch = not settings.copies and structure_of(input, settings) is None
        pictures = (
            input
            if isinstance(input, LiveSource)
            else _Incoming(input, settings)
            if isinstance(input, IngestSource)
            else pictures_to_code(input, settings)
        )
        #: What is on, and what a live source gives way to when it closes.
        self._playing = self._fallback = self._first = _Playing(INPUT, pictures)
        self._choices = [INPUT, "scene", *installed_samples()] if self._can_switch else []
        self._switched = asyncio.Event()
        self._has_switched = False
        self._dropped = 0
        self._due: float | None = None

    async def choose(self, name: object) -> None:
        """Go to the input, where it was left, or to one of the built-in videos in a loop. No file can be named."""
        self._check_can_switch()
        if not isinstance(name, str) or name not in self._choices:
            raise UsageError(f"there is no source {name!r}: choose from {', '.join(self._choices)}")
        self._fallback = self._first if name == INPUT else await in_background(lambda: self._open(name))
        self._switch_to(self._fallback)

    def go_live(self, name: str) -> LiveSource:
        """Send what is put into the source that this gives, until that is closed. Any later switch closes it."""
        self._check_can_switch()
        source = LiveSource(self._input.size, self._input.fps, self._input.description)
        self._switch_to(_Playing(name, source))
        return source

    def statistics(self) -> dict[str, Any]:
        live = self._playing.pictures
        dropped = self._dropped + (live.dropped if isinstance(live, LiveSource) else 0)
        own = self._input.statistics() if isinstance(self._input, IngestSource) else {"dropped": 0}
        return {
            "name": self._playing.name,
            "choices": self._choices,
            **own,
            "dropped": dropped + own["dropped"],
        }

    async def pictures(self) -> AsyncIterator[DuePicture]:
        """Each when it is due. It ends with the input, or after `--frames`."""
        count = 0
        while not self._has_switched or self._frames is None or count < self._frames:
            self._switched.clear()
            playing = self._playing
            if isinstance(playing.pictures, LiveSource):
                due = await self._next_live(playing.pictures)
            elif isinstance(playing.pictures, _Incoming):
                due = await self._next_incoming(playing.pictures)
            else:
                due = await self._next_stored(playing.pictures)
            if due is not None:
                yield due
                count += 1
                assert self._due is not None
                # The next picture is read only now, or that would compete with this one's way to the display.
                await asyncio.sleep(self._due + float(due.duration) / 3 - udp.now())
                self._due += float(due.duration)
                if isinstance(playing.pictures, LiveSource) and count == self._frames:
                    return
            elif playing is self._playing:
                if playing is self._fallback:
                    return
                self._switch_to(self._fallback)

    async def _next_stored(self, pictures: Iterator[tuple[Picture, Fraction]]) -> DuePicture | None:
        if (following := next(pictures, None)) is None:
            return None
        if self._due is not None and udp.now() > self._due + _MAX_BACKLOG:
            notice(
                "This machine cannot keep up with the sender, so the stream runs slower than its frame rate."
            )
            self._due = None
        self._due = self._due or udp.now()
        await asyncio.sleep(self._due - udp.now())
        return DuePicture(following[0], udp.now(), following[1])

    async def _next_live(self, source: LiveSource) -> DuePicture | None:
        """A picture may be half a period early, or a whole one late, and still keep the steady rate."""
        period, gap = 1 / source.fps, Fraction(0)
        if self._due is not None:
            await asyncio.sleep(self._due - float(period) / 2 - udp.now())
        newest = await source.take(self._switched)
        now = udp.now()
        if newest is None:
            # The next source must not rush to make up for this one's silence.
            self._due = self._due and max(self._due, now)
            return None
        if self._due is None or now > self._due + period:
            gap, self._due = Fraction(round((now - (self._due or now)) * 1000), 1000), now
        return DuePicture(newest.picture, max(newest.arrived, now - float(period)), period, gap)

    async def _next_incoming(self, incoming: _Incoming) -> DuePicture | None:
        """Its times set the pace, so that pictures which came in a burst do not go on as one."""
        source, taken = incoming.source, await incoming.take(self._switched)
        if taken is None:
            self._due = self._due and max(self._due, udp.now())
            return None
        period, (picture, time) = 1 / source.fps, taken
        gap, incoming.time = Fraction(0) if incoming.time is None else time - incoming.time - period, time
        if self._due is None:
            self._due = udp.now()
        elif source.is_real_time:
            # A longer gap has been waited out already, or was made by skipping ahead.
            step = float(period + min(gap, period / 2))
            self._due = max(self._due - float(period) + step * _CATCH_UP, udp.now() - float(period) / 2)
        else:
            self._due += float(gap)
            self._due = udp.now() if udp.now() > self._due + _MAX_BACKLOG else self._due
        await asyncio.sleep(self._due - udp.now())
        return DuePicture(picture, udp.now(), period, gap)

    def _open(self, name: str) -> _Playing:
        stream = self._input
        source = open_source(name, size=stream.size if name == "scene" else None, fps=stream.fps)
        timed = ReframedSource(source, stream).timed_pictures(loop=True)
        return _Playing(name, ((frame.picture, frame.duration) for frame in timed))

    def _check_can_switch(self) -> None:
        if not self._can_switch:
            raise UsageError("the source cannot be changed with --codec copy, --gop or several views")

    def _switch_to(self, playing: _Playing) -> None:
        left = self._playing.pictures
        if isinstance(left, LiveSource) and left is not self._input:
            left.close()
            self._dropped += left.dropped
        if isinstance(playing.pictures, _Incoming):
            playing.pictures.time = None
        if playing is not self._first:
            notice(f"Part of the stream is not the input, but {playing.name}.")
        self._playing, self._has_switched = playing, True
        self._switched.set()
