"""Running the dashboard beside a receiver, with its own thread and event loop: no packet waits for a browser."""

import asyncio
import contextlib
import logging
import threading
from collections.abc import AsyncIterator, Callable, Collection
from concurrent.futures import Future
from dataclasses import dataclass

import aiohttp

from mendcast.dashboard.links import DaemonLink, ReceiverLink, RemoteLink
from mendcast.dashboard.model import Model
from mendcast.dashboard.routes import dashboard_application
from receiver.daemon import ReceiverDaemon
from receiver.measure.fed_reference import FedReference
from receiver.measure.scorer import FrameScore
from receiver.real_time import Step
from shared.io.web import serving
from shared.settings.values import Address

_log = logging.getLogger("mendcast")


@dataclass(frozen=True)
class DashboardPlan:
    address: Address
    #: The HTTP APIs of the other daemons, by their names.
    apis: dict[str, Address]
    #: Host names that it answers to.
    names: Collection[str] = ()
    #: What the sender sends, for the command line that is shown.
    input: str | None = None
    #: What the receiver scores against, if that comes from the sender.
    feed: FedReference | None = None


class _Host:
    def __init__(self, daemon: ReceiverDaemon, plan: DashboardPlan) -> None:
        self._daemon, self._plan = daemon, plan
        self._receiver = ReceiverLink(daemon, asyncio.get_running_loop())
        #: Gives the function that stops it.
        self.started: Future[Callable[[], None]] = Future()

    def run(self) -> None:
        try:
            asyncio.run(self._serve())
        except asyncio.CancelledError:
            pass
        except Exception as error:
            if self.started.done():
                _log.error("The dashboard has stopped, and the stream goes on: %r", error)
            else:
                self.started.set_exception(error)

    async def _serve(self) -> None:
        plan, loop, task = self._plan, asyncio.get_running_loop(), asyncio.current_task()
        assert task is not None

        def hand_over(call: Callable[..., object], *arguments: object) -> None:
            with contextlib.suppress(RuntimeError):  # The loop has closed.
                loop.call_soon_threadsafe(call, *arguments)

        def observe(step: Step, scores: list[FrameScore]) -> None:
            hand_over(model.offer, step, scores)

        # A restarted container may have a new address.
        async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(use_dns_cache=False)) as session:
            others: list[DaemonLink] = [
                RemoteLink(name, address, session) for name, address in plan.apis.items()
            ]
            model = Model(self._daemon, self._receiver, others, plan.input, plan.feed)
            async with serving(dashboard_application(model, plan.names), plan.address):
                self._daemon.observers.append(observe)
                self._daemon.preparers.append(model.baseline.prepare)
                self.started.set_result(lambda: hand_over(task.cancel))
                await model.run()


@contextlib.asynccontextmanager
async def hosting(daemon: ReceiverDaemon, plan: DashboardPlan) -> AsyncIterator[None]:
    host = _Host(daemon, plan)
    thread = threading.Thread(target=host.run, name="dashboard", daemon=True)
    thread.start()
    stop = await asyncio.wrap_future(host.started)
    _log.info("Dashboard at %s", plan.address.url)
    try:
        yield
    finally:
        stop()
        await asyncio.to_thread(thread.join)
