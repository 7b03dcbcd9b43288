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
from mendcast.demo.child import running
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
#: The longest wait for the channel to pass our goodbye on to the publisher.
_GOODBYE_TIME = 1.0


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
        arguments = ["channel", *ports, *self._plan.channel.to_arguments()]

        async def watch() -> None:
            await asyncio.shield(child.outcome)
            raise MendcastError("the channel has stopped")

        async with running("channel", *arguments, api_port=api_port) as child:
            await child.wait_until_ready()
            self._daemon.spawn(watch)
            yield
            await child.drain(["return"], _GOODBYE_TIME)
        ended = child.outcome.result()
        self.channel_figures = {name: ended[name] for name in ("routes", "schedule", "kernel_drops")}
        for sentence in ended["notices"]:
            notice(sentence)

    async def _open_page(self) -> None:
        while not self._daemon.ready:
            await asyncio.sleep(_POLL_INTERVAL)
        open_page(self._plan.listen.url)
