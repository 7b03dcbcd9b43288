"""A daemon that runs as our child process."""

import asyncio
import contextlib
import http.client
import json
import logging
import os
import sys
from collections.abc import AsyncIterator, Collection
from typing import Any

from mendcast.cli.standard_output import RESERVED
from mendcast.demo.ports import LOOPBACK, free_ports
from shared.errors import MendcastError, UsageError
from shared.io.live_input import INPUT_DESCRIPTOR
from shared.io.passwords import handed_over
from shared.io.processes import LIFELINE, own_process_group

_log = logging.getLogger("mendcast")
_ERROR_PREFIX = "mendcast: "
#: How the line begins with which a daemon says that it is ready. The last is the demo's, for all three.
GREETINGS = ("Sending ", "Forwarding ", "Listening ", "Streaming ")
_DASHBOARD_GREETING = "Dashboard at "
#: The summary comes on standard error too: standard output is ours, and the receiver may write its video there.
_SUMMARY_OPENING = '{"format": '
_LONGEST_LINE = 16 << 20
_API_TIMEOUT = 5.0
_POLL_INTERVAL = 0.01


class Child:
    def __init__(self, name: str, process: asyncio.subprocess.Process, api_port: int) -> None:
        self.name = name
        self.is_ready = self.has_dashboard = False
        self._process, self._api_port = process, api_port
        #: Its summary, or the error that it ended with.
        self.outcome = asyncio.create_task(self._follow())

    @classmethod
    async def start(cls, name: str, arguments: list[str], api_port: int, pipe: int | None = None) -> "Child":
        """It reads the descriptor `pipe` in place of standard input."""
        command, *rest = arguments
        inputs = (
            {}
            if command != "send"
            else handed_over() | ({} if pipe is None else {INPUT_DESCRIPTOR: str(pipe)})
        )
        # Its own process group keeps the terminal's Ctrl-C from it, so that we can stop the three in order.
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "mendcast", command, "--json", "--api", str(api_port), *rest),
            stdin=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.PIPE,
            env={**os.environ, LIFELINE: "1", RESERVED: "1", "PYTHONIOENCODING": "utf-8", **inputs},
            pass_fds=() if pipe is None else (pipe,),
            limit=_LONGEST_LINE,
            **own_process_group(),
        )
        return cls(name, process, api_port)

    async def wait_until_ready(self) -> None:
        while not self.is_ready:
            if self.outcome.done():
                raise self.outcome.exception() or MendcastError(f"the {self.name} has stopped")
            await asyncio.sleep(_POLL_INTERVAL)

    async def drain(self, routes: Collection[str], seconds: float) -> None:
        """For a channel: wait until it holds no packet of these routes, but no longer than `seconds`."""
        for _ in range(round(seconds / _POLL_INTERVAL)):
            figures = (await self.ask("GET", "/statistics") or {}).get("routes", {})
            if not any(figures.get(route, {}).get("in_flight") for route in routes):
                return
            await asyncio.sleep(_POLL_INTERVAL)

    def stop(self) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()

    def abort(self) -> None:
        """For a sender that still waits for its input, and so does not watch its lifeline yet."""
        with contextlib.suppress(ProcessLookupError):
            self._process.terminate()

    async def ask(
        self, method: str, path: str, body: dict[str, object] | None = None
    ) -> dict[str, Any] | None:
        """The answer of its HTTP API, or None if it gives none."""
        return await asyncio.to_thread(self._request, method, path, body)

    def _request(self, method: str, path: str, body: dict[str, object] | None) -> dict[str, Any] | None:
        # Not aiohttp: importing that here would delay the first picture by a fifth of a second.
        connection = http.client.HTTPConnection(LOOPBACK, self._api_port, timeout=_API_TIMEOUT)
        with contextlib.suppress(OSError, http.client.HTTPException), contextlib.closing(connection):
            connection.request(method, path, json.dumps(body) if body else None)
            response = connection.getresponse()
            return json.load(response) if response.status == http.HTTPStatus.OK else None
        return None

    async def _follow(self) -> dict[str, Any]:
        assert self._process.stderr is not None
        error = printed = None
        async for raw in self._process.stderr:
            line = raw.decode(errors="replace").rstrip()
            if line.startswith(_ERROR_PREFIX):
                error = line.removeprefix(_ERROR_PREFIX)
            elif _SUMMARY_OPENING in line:
                printed = line[line.index(_SUMMARY_OPENING) :]
            elif line.startswith(_DASHBOARD_GREETING):
                self.has_dashboard = True
            elif line.startswith(GREETINGS):
                self.is_ready = True
            else:
                _log.info("%s: %s", self.name, line)
        status = await self._process.wait()
        if status != 0 or printed is None:
            failure = UsageError if status == 2 else MendcastError
            raise failure(error or f"the {self.name} ended with status {status}")
        summary: dict[str, Any] = json.loads(printed)
        return summary


@contextlib.asynccontextmanager
async def running(name: str, *arguments: str, api_port: int | None = None) -> AsyncIterator[Child]:
    """After the block, its `outcome` is done."""
    child = await Child.start(name, list(arguments), api_port or free_ports(1)[0])
    try:
        yield child
    finally:
        child.stop()
        await child.outcome
