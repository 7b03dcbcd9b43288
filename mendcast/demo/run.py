"""Starting the three daemons, watching them, and stopping them in order."""

import asyncio
import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from mendcast.chain_settings import ChainSettings
from mendcast.demo.browser import open_page
from mendcast.demo.child import Child
from mendcast.demo.ports import LOOPBACK, free_ports
from mendcast.results import Summary, chain_figures, summary
from shared.codecs.records import MULTIVIEW
from shared.errors import MendcastError
from shared.io.live_input import STANDARD_INPUT, InputKind, live_input
from shared.io.processes import on_stop_request
from shared.notices import notices_so_far
from shared.settings.values import Address
from shared.video.view_names import names_views, split_views

_log = logging.getLogger("mendcast")
_POLL_INTERVAL = 0.02
_REDRAW_INTERVAL = 0.5
#: The longest wait for the channel to deliver what it still holds.
_DRAIN_TIME = 5.0
_SENDER_FIGURES = ("size", "fps", "packets", "wire_bytes", "wire_kbps", "protection", "rtcp", "source")
_DAEMONS = ("sender", "channel", "receiver")


@dataclass(frozen=True)
class DemoPlan:
    input: str
    settings: ChainSettings
    duration: float | None
    #: More arguments for the receiver.
    receiver_arguments: tuple[str, ...] = ()
    dashboard: Address | None = None
    opens_browser: bool = False
    #: More host names that the dashboard answers to.
    names: tuple[str, ...] = ()


def _codec_sent(plan: DemoPlan) -> str | None:
    """None where only the sender can tell, once it has opened its input."""
    sender = plan.settings.sender
    views = len(split_views(plan.input)) if names_views(plan.input) else 1
    if views > 1 or sender.gop_for(views) > 1:
        return MULTIVIEW.name
    if codec := sender.stream_codec:
        return codec.name
    if live_input(plan.input):
        return None
    from shared.io.coded_file import open_coded

    return open_coded(plan.input).codec.name


def _is_piped(plan: DemoPlan) -> bool:
    live = live_input(plan.input)
    return live is not None and live.kind is InputKind.PIPE


@contextmanager
def _pipe_of(plan: DemoPlan) -> Iterator[int | None]:
    """Opened here, since a name such as /dev/fd/63 means nothing to a child."""
    live = live_input(plan.input)
    if live is None or not _is_piped(plan):
        yield None
        return
    if sys.platform == "win32":
        raise MendcastError(
            "on Windows the demo cannot pass a pipe on: give it to `mendcast send` or `simulate`"
        )
    descriptor = live.open_pipe()
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _arguments(plan: DemoPlan, api_ports: dict[str, int]) -> dict[str, list[str]]:
    """Each daemon's command line."""
    settings = plan.settings
    to_channel, to_receiver = (f"{LOOPBACK}:{port}" for port in free_ports(2))
    sending = [
        "--to",
        to_channel,
        "--paused",
        "--codec",
        settings.sender.codec,
        *settings.sender.to_arguments(),
    ]
    if plan.duration is not None:
        sending += ["--duration", f"{plan.duration}s"]
    live = live_input(plan.input)
    receiving = ["--listen", to_receiver, *([] if live else [f"--reference={plan.input}"])]
    if live or plan.dashboard is not None:
        receiving.append(f"--reference-feed={api_ports['sender']}")
    if plan.dashboard is not None:
        receiving += ["--dashboard", str(plan.dashboard)]
        receiving += [f"--allow-host={name}" for name in (plan.dashboard.host, *plan.names)]
        receiving += [f"--{name}-api={api_ports[name]}" for name in ("sender", "channel")]
    if _log.isEnabledFor(logging.DEBUG):
        sending.append("--verbose")
        receiving.append("--verbose")
    return {
        "sender": ["send", *sending, "--", STANDARD_INPUT if _is_piped(plan) else plan.input],
        "channel": ["channel", "--listen", to_channel, "--to", to_receiver, *settings.channel.to_arguments()],
        "receiver": ["receive", *receiving, *settings.receiver.to_arguments(), *plan.receiver_arguments],
    }


def _figures(sender: dict[str, Any], channel: dict[str, Any], receiver: dict[str, Any]) -> Summary:
    of_sender = {name: sender[name] for name in _SENDER_FIGURES}
    of_channel = {name: channel[name] for name in ("routes", "schedule", "kernel_drops", "late_packets")}
    of_receiver = {name: value for name, value in receiver.items() if name not in ("format", "settings")}
    return chain_figures(of_sender, of_channel, of_receiver)


class Demo:
    def __init__(self, plan: DemoPlan, show: Callable[[Summary], None] | None) -> None:
        self._plan, self._show = plan, show
        self._children: list[Child] = []
        self._stopping = asyncio.Event()

    async def run(self) -> Summary | None:
        """None if it was stopped before the stream began."""
        try:
            with _pipe_of(self._plan) as pipe:
                on_stop_request(self._stopping.set)
                return await self._stream(pipe)
        finally:
            for child in self._children:
                child.stop()
            if self._children and not self._children[0].is_ready and live_input(self._plan.input):
                self._children[0].abort()
            await asyncio.gather(*(child.outcome for child in self._children), return_exceptions=True)

    async def _stream(self, pipe: int | None) -> Summary | None:
        plan, codec = self._plan, _codec_sent(self._plan)
        ports = dict(zip(_DAEMONS, free_ports(len(_DAEMONS)), strict=True))
        arguments = _arguments(plan, ports)

        async def start(name: str, *more: str, pipe: int | None = None) -> Child:
            self._children.append(await Child.start(name, [*arguments[name], *more], ports[name], pipe))
            return self._children[-1]

        sender, channel = await start("sender", pipe=pipe), await start("channel")
        while codec is None:
            codec = (await sender.ask("GET", "/statistics") or {}).get("codec") if sender.is_ready else None
            if not await self._pause(_POLL_INTERVAL):
                return None
        receiver = await start("receiver", "--codec", codec)
        if plan.dashboard is not None:
            if not await self._until(lambda: receiver.has_dashboard):
                return None
            _log.info("Dashboard at %s", plan.dashboard.url)
            if plan.opens_browser:
                open_page(plan.dashboard.url)
        if not await self._until(lambda: all(child.is_ready for child in self._children)):
            return None
        while await sender.ask("POST", "/actions/start") is None and await self._pause(_POLL_INTERVAL):
            pass
        _log.info("Streaming %s over UDP on loopback. Ctrl-C ends it.", live_input(plan.input) or plan.input)
        while await self._pause(_REDRAW_INTERVAL) and not sender.outcome.done():
            if self._show is not None:
                ends = [await child.ask("GET", "/statistics") for child in self._children]
                if ends[0] and ends[1] and ends[2]:
                    self._show(_figures(ends[0], ends[1], ends[2]))
        return await self._wind_down(sender, channel, receiver)

    async def _until(self, condition: Callable[[], bool]) -> bool:
        while not condition():
            if not await self._pause(_POLL_INTERVAL):
                return False
        return True

    async def _pause(self, seconds: float) -> bool:
        """Wait, raise a child's failure, and say whether to go on."""
        stopping = asyncio.create_task(self._stopping.wait())
        outcomes = [child.outcome for child in self._children]
        await asyncio.wait([stopping, *outcomes], timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        stopping.cancel()
        ended = [outcome.result() for outcome in outcomes if outcome.done()]
        return not self._stopping.is_set() and not ended

    async def _wind_down(self, sender: Child, channel: Child, receiver: Child) -> Summary:
        sender.stop()
        await sender.outcome
        await channel.drain(("media", "control"), _DRAIN_TIME + self._plan.settings.channel.delay)
        channel.stop()
        receiver.stop()
        ends = [await child.outcome for child in self._children]
        last = {name: value for end in reversed(ends) for name, value in end["settings"].items()}
        settings = {name: last[name] for name in self._plan.settings.to_text()}
        settings = {"input": self._plan.input, **settings}
        told = [*notices_so_far(), *(sentence for end in ends for sentence in end["notices"])]
        return summary(settings, _figures(*ends)) | {"notices": list(dict.fromkeys(told))}
