"""The page that publishes a camera or a clip, and what it asks for: the clip, and what the receiver shows."""

import asyncio
import contextlib
import io
from pathlib import Path

from aiohttp import web
from PIL import Image

from mendcast.whip.access import PUBLIC
from receiver.measure.scorer import FrameScore
from receiver.playout.shedding import Work
from receiver.real_time import Step
from receiver.webrtc_daemon import WebRtcDaemon
from sender.sources import Source
from shared.codecs.records import CODECS
from shared.video.description import Colour
from shared.video.images import Scaler, to_rgb
from shared.video.size import Size

STATIC = Path(__file__).with_name("static")
_PREVIEW_WIDTH, _PREVIEW_QUALITY = 640, 88
#: Seconds for which a request waits for a new picture.
_PREVIEW_WAIT, _PREVIEW_POLL = 1.0, 0.01
_PAUSE_UNDER_LOAD = 0.25


def _preview(score: FrameScore) -> bytes:
    picture = score.picture
    shrink = max(picture.width / _PREVIEW_WIDTH, 1)
    size = Size(*(max(round(side / shrink / 2) * 2, 2) for side in (picture.width, picture.height)))
    file = io.BytesIO()
    rgb = to_rgb(Scaler(size, Colour()).scale(picture, score.description.colour))
    Image.fromarray(rgb).save(file, "jpeg", quality=_PREVIEW_QUALITY)
    return file.getvalue()


class PublishingPage:
    def __init__(self, daemon: WebRtcDaemon, clip: Source, setup: dict[str, object]) -> None:
        """`setup` is what the page is told of the command line."""
        self._daemon, self._clip, self._setup = daemon, clip, setup
        self._latest: FrameScore | None = None
        daemon.observers.append(self._observe)

    def routes(self) -> list[web.AbstractRouteDef]:
        return [
            web.get("/", self._page, name=f"{PUBLIC}-page"),
            web.static("/static", STATIC, name=f"{PUBLIC}-files"),
            web.get("/setup", self._describe),
            web.get("/clip", self._stream_clip, allow_head=False),
            web.get("/picture", self._picture),
            web.get("/statistics", self._statistics),
        ]

    def _observe(self, step: Step, scores: list[FrameScore]) -> None:
        self._latest = scores[-1] if scores else self._latest

    async def _page(self, request: web.Request) -> web.FileResponse:
        return web.FileResponse(STATIC / "index.html")

    async def _describe(self, request: web.Request) -> web.Response:
        codecs = [CODECS[name] for name in self._daemon.codecs]
        encodings = {codec.payload_format.encoding: codec.summary for codec in codecs}
        return web.json_response({**self._setup, "codecs": encodings, **self._clip.size._asdict()})

    async def _stream_clip(self, request: web.Request) -> web.StreamResponse:
        """In a loop, as fast as the page reads: each picture's microseconds in 32 bits, and its I420 samples."""
        response = web.StreamResponse(headers={"Content-Type": "application/octet-stream"})
        await response.prepare(request)
        pictures = self._clip.timed_pictures(loop=True)
        with contextlib.suppress(ConnectionError):
            while timed := await asyncio.to_thread(next, pictures, None):
                microseconds = min(round(timed.duration * 10**6), 2**32 - 1)
                await response.write(microseconds.to_bytes(4) + timed.picture.to_i420())
        return response

    async def _picture(self, request: web.Request) -> web.Response:
        """The latest one shown, unless that is still the frame `after`."""
        if self._daemon.sheds(Work.DASHBOARD):
            await asyncio.sleep(_PAUSE_UNDER_LOAD)
        for _ in range(round(_PREVIEW_WAIT / _PREVIEW_POLL)):
            score = self._latest
            if score is not None and str(score.frame) != request.query.get("after"):
                body = await asyncio.to_thread(_preview, score)
                return web.Response(body=body, content_type="image/jpeg", headers={"Frame": str(score.frame)})
            await asyncio.sleep(_PREVIEW_POLL)
        return web.Response(status=204)

    async def _statistics(self, request: web.Request) -> web.Response:
        return web.json_response(self._daemon.statistics() if self._daemon.ready else {})
