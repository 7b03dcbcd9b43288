"""A call between two peer connections in one Chromium page, which so share a clock."""

import asyncio
import contextlib
import os
import shutil
import struct
import sys
from collections.abc import AsyncIterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from aiohttp import web

from mendcast.demo.ports import LOOPBACK, free_ports
from mendcast.experiments.calls.call import FPS, CallRecord, Displayed, Traffic
from mendcast.experiments.calls.path import CallPath
from mendcast.whip.page import STATIC
from shared.errors import MendcastError
from shared.io.web import make_application, serving
from shared.notices import counted
from shared.settings.values import Address
from shared.video.picture import Picture, Plane
from shared.video.stamp import read_stamp

_PAGE = Path(__file__).with_name("static")
_VARIABLE = "MENDCAST_CHROMIUM"
_PROGRAMS = (
    *("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome"),
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
)
_FLAGS = (
    *("--headless", "--disable-gpu", "--no-first-run", "--disable-dev-shm-usage"),
    # It reaches nothing but loopback.
    *("--disable-background-networking", "--disable-component-update", "--no-proxy-server"),
    f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {LOOPBACK}",
    "--disable-features=WebRtcHideLocalIpsWithMdns",
    # Without both of these it has no candidate on loopback.
    *("--allow-loopback-in-peer-connection", "--use-fake-ui-for-media-stream"),
    *("--disable-background-timer-throttling", "--disable-renderer-backgrounding"),
)
#: Seconds beyond the call's own, to start, connect and report.
_TIMEOUT = 180.0
#: Before each picture that the page uploads: when it was decoded, in milliseconds, and its width and height.
_PICTURE_HEADER = struct.Struct("!dHH")
#: The share of its pictures whose stamps may be unreadable. They count as not displayed.
_MOST_UNREADABLE = 0.02


def find_chromium() -> str:
    named = os.environ.get(_VARIABLE)
    found = next(filter(None, map(shutil.which, [named] if named else _PROGRAMS)), None)
    if found is None:
        problem = f"{_VARIABLE} is {named!r}, which is no program" if named else "none was found"
        raise MendcastError(
            f"this study needs Chromium or Chrome, and {problem}. Install it (apt install chromium;"
            f" brew install --cask google-chrome; winget install Google.Chrome), or set {_VARIABLE} to its path"
        )
    return found


@contextlib.asynccontextmanager
async def _browser(url: str, folder: Path) -> AsyncIterator[asyncio.subprocess.Process]:
    # Chromium refuses to start its sandbox as root, as in a container. It opens only our own page.
    as_root = ["--no-sandbox"] if sys.platform != "win32" and os.geteuid() == 0 else []
    with (folder / "chromium.log").open("wb") as log:
        process = await asyncio.create_subprocess_exec(
            *(find_chromium(), *_FLAGS, *as_root, f"--user-data-dir={folder / 'profile'}", url),
            stdin=asyncio.subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.terminate()
        await process.wait()


class _Host:
    """The server's side of static/call.js."""

    def __init__(
        self, frames: Sequence[Picture], path: CallPath, bitrate: int, stack: contextlib.AsyncExitStack
    ) -> None:
        self._frames, self._path, self._bitrate, self._stack = frames, path, bitrate, stack
        self.pictures: list[tuple[float, Plane]] = []
        self.following: asyncio.Task[None] | None = None
        self.report: asyncio.Future[dict[str, Any]] = asyncio.get_running_loop().create_future()

    def application(self) -> web.Application:
        application = make_application()
        routes = [
            web.get("/setup", self._setup),
            web.get("/clip", self._clip),
            web.post("/path", self._open_path),
        ]
        routes += [
            web.post("/start", self._start),
            web.post("/pictures", self._take),
            web.post("/report", self._end),
        ]
        application.add_routes([*routes, web.static("/static", STATIC), web.static("/call", _PAGE)])
        return application

    async def _setup(self, request: web.Request) -> web.Response:
        first, linger = self._frames[0], self._path.conditions.round_trip
        setup = {
            "width": first.width,
            "height": first.height,
            "fps": FPS,
            "bitrate": self._bitrate,
            "linger": linger,
        }
        return web.json_response(setup)

    async def _clip(self, request: web.Request) -> web.Response:
        return web.Response(body=b"".join(picture.to_i420() for picture in self._frames))

    async def _open_path(self, request: web.Request) -> web.Response:
        await self._stack.enter_async_context(self._path.to(int((await request.json())["port"])))
        return web.json_response({"port": self._path.port})

    async def _start(self, request: web.Request) -> web.Response:
        await self._path.impair()
        self.following = asyncio.create_task(self._path.follow())
        self._stack.callback(self.following.cancel)
        return web.json_response({})

    async def _take(self, request: web.Request) -> web.Response:
        with contextlib.suppress(asyncio.IncompleteReadError):
            while True:
                time, width, height = _PICTURE_HEADER.unpack(
                    await request.content.readexactly(_PICTURE_HEADER.size)
                )
                luma = np.frombuffer(await request.content.readexactly(width * height), np.uint8)
                self.pictures.append((time / 1000, luma.reshape(height, width).copy()))
        return web.json_response({})

    async def _end(self, request: web.Request) -> web.Response:
        self.report.set_result(await request.clone(client_max_size=1 << 20).json())
        return web.json_response({})


def _record(pictures: list[tuple[float, Plane]], report: dict[str, Any], source: Picture) -> CallRecord:
    if any(luma.shape != source.y.shape for _, luma in pictures):
        raise MendcastError("Chromium changed the picture size, though it was told not to")
    captured = [milliseconds / 1000 for milliseconds in report["captured"]]
    displayed = [
        Displayed(stamp.frame, luma, time, time - captured[stamp.frame])
        for time, luma in pictures
        if (stamp := read_stamp(luma)) and stamp.frame < len(captured)
    ]
    if (unreadable := len(pictures) - len(displayed)) > _MOST_UNREADABLE * len(pictures):
        raise MendcastError(f"{counted(unreadable, 'picture')} of Chromium's had no readable stamp")
    behind = round((captured[-1] - captured[0]) * FPS) - (len(captured) - 1)
    return CallRecord(displayed, Traffic(*report["packets"]), report["roundTrip"], max(behind, 0))


async def chromium_call(frames: Sequence[Picture], path: CallPath, bitrate: int, folder: Path) -> CallRecord:
    """`bitrate` caps its encoder. Headers and repairs come on top."""
    address = Address(LOOPBACK, *free_ports(1))
    async with contextlib.AsyncExitStack() as stack:
        host = _Host(frames, path, bitrate, stack)
        await stack.enter_async_context(serving(host.application(), address))
        process = await stack.enter_async_context(_browser(f"{address.url}/call/call.html", folder))
        ended = asyncio.create_task(process.wait())
        stack.callback(ended.cancel)
        waited: list[asyncio.Future[Any]] = [host.report, ended]
        await asyncio.wait(
            waited, timeout=path.conditions.duration + _TIMEOUT, return_when=asyncio.FIRST_COMPLETED
        )
        if not host.report.done():
            last_line = (folder / "chromium.log").read_text(errors="replace").strip().rpartition("\n")[2]
            raise MendcastError(
                f"Chromium has stopped: {last_line}" if ended.done() else "Chromium's call did not end"
            )
        report = host.report.result()
        if "error" in report:
            raise MendcastError(f"Chromium's call failed: {report['error']}")
        assert host.following is not None
        await host.following
    return _record(host.pictures, report, frames[0])
