"""Running the channel, the endpoint and its page beside the receiver."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from channel.settings import ChannelSettings
from mendcast.dashboard.hosting import DashboardPlan, hosting
from mendcast.demo.browser import open_page
from mendcast.demo.child import Child
from mendcast.demo.ports import LOOPBACK, free_ports
from mendcast.whip.access import Access, guarded_application
from mendcast.whip.endpoint import PATH, WhipEndpoint
from mendcast.whip.page import PublishingPage
from receiver.webrtc_daemon import WebRtcDaemon
from sender.sources import Source
from shared.errors import MendcastError
from shared.io.web import serving
from shared.notices import notice
from shared.settings.values import Address

_POLL_INTERVAL = 0.02


@dataclass(frozen=True)
class WhipPlan:
    #: HTTP comes to this TCP port, and the channel takes media on the same UDP port.
    listen: Address
    #: The receiver's port, behind the channel.
    receiver: Address
    channel: ChannelSettings
    access: Access
    clip: Source
    clip_name: str
    candidates: tuple[Address, ...] = ()
    #: On loopback.
    channel_api: int | None = None
    dashboard: Address | None = None
    opens_browser: bool = False


class WhipService:
    """The channel is a process of its own, so that decoding never holds a packet up."""

    def __init__(self, daemon: WebRtcDaemon, plan: WhipPlan) -> None:
        self._daemon, self._plan = daemon, plan
        #: The channel's statistics, once it has ended.
        self.channel_figures: dict[str, Any] = {}

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        daemon, plan = self._daemon, self._plan
        api = Address(LOOPBACK, plan.channel_api or free_ports(1)[0])
        setup: dict[str, object] = {
            "clip": Path(plan.clip_name).name,
            # The page would not learn of a change.
            "channel": "" if plan.dashboard or plan.channel_api else " ".join(plan.channel.to_arguments()),
            "dashboard": plan.dashboard and plan.dashboard.port,
        }
        application = guarded_application(plan.access)
        application.add_routes(WhipEndpoint(daemon, plan.listen.port, plan.candidates).routes())
        application.add_routes(PublishingPage(daemon, plan.clip, setup).routes())
        async with contextlib.AsyncExitStack() as stack:
            await stack.enter_async_context(serving(application, plan.listen))
            await stack.enter_async_context(self._channel(api.port))
            if plan.dashboard is not None:
                dashboard = DashboardPlan(plan.dashboard, {"channel": api}, plan.access.names)
                await stack.enter_async_context(hosting(daemon, dashboard))
            url = plan.listen.url
            daemon.greeting = f"Listening for WebRTC: open {url}, or publish to {url}{PATH}. Ctrl-C ends it."
            if plan.opens_browser:
                daemon.spawn(self._open_page)
            yield

    @contextlib.asynccontextmanager
    async def _channel(self, api_port: int) -> AsyncIterator[None]:
        listen, to = str(self._plan.listen), str(self._plan.receiver)
        ports = ["--listen", listen, "--rtcp-listen", listen, "--to", to, "--rtcp-to", to]
        child = await Child.start(
            "channel", ["channel", *ports, *self._plan.channel.to_arguments()], api_port
        )

        async def watch() -> None:
            await asyncio.shield(child.outcome)
            raise MendcastError("the channel has stopped")

        try:
            while not child.is_ready and not child.outcome.done():
                await asyncio.sleep(_POLL_INTERVAL)
            self._daemon.spawn(watch)
            yield
            await _drain(child)
        finally:
            child.stop()
            ended = await child.outcome
        self.channel_figures = {name: ended[name] for name in ("routes", "schedule", "kernel_drops")}
        for sentence in ended["notices"]:
            notice(sentence)

    async def _open_page(self) -> None:
        while not self._daemon.ready:
            await asyncio.sleep(_POLL_INTERVAL)
        open_page(self._plan.listen.url)


async def _drain(channel: Child, seconds: float = 1.0) -> None:
    """Let our goodbye reach the publisher."""
    for _ in range(round(seconds / _POLL_INTERVAL)):
        routes = (await channel.ask("GET", "/statistics") or {}).get("routes", {})
        if not routes.get("return", {}).get("in_flight"):
            return
        await asyncio.sleep(_POLL_INTERVAL)
