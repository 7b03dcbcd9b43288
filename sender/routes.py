"""The routes that only the sender's HTTP API has: pictures in, and the reference feed out."""

import asyncio
import contextlib

from aiohttp import WSCloseCode, WSMsgType, web

from sender.reference_log import ReferenceLog
from sender.sources.live import LiveSource
from sender.switching import SourceSwitch
from shared.errors import UsageError
from shared.io import reference_feed, udp, uploads
from shared.io.web import refusal

_MOST_READERS = 8
#: Seconds without a picture, after which the stream goes back to its last source.
_UPLOAD_TIMEOUT = 5.0
_UPLOAD_NAME = "live pictures"


async def _take_pictures(socket: web.WebSocketResponse, source: LiveSource) -> None:
    """Asks for one picture at a time, and reads none sooner than the stream's frame rate needs it."""
    due, period = udp.now(), float(1 / source.fps)
    while not source.is_closed:
        await socket.send_str("next")
        async with asyncio.timeout(_UPLOAD_TIMEOUT):
            message = await socket.receive()
        if message.type is WSMsgType.TEXT:
            raise UsageError("a picture is a binary message")
        if message.type is not WSMsgType.BINARY:
            return
        source.put(uploads.parse_picture(message.data))
        due = max(due + period, udp.now())
        await asyncio.sleep(due - udp.now())


class SenderRoutes:
    def __init__(self, switch: SourceSwitch, log: ReferenceLog | None) -> None:
        """There is no `log` where the sender copies a coded file, and so has no pictures."""
        self._switch, self._log = switch, log
        self._readers = 0

    def definitions(self) -> list[web.RouteDef]:
        return [
            web.get(reference_feed.PATH, self._reference, allow_head=False),
            web.get(uploads.PATH, self._upload, allow_head=False),
        ]

    async def _reference(self, request: web.Request) -> web.StreamResponse:
        if self._log is None:
            return refusal(404, "with --codec copy of a file, the sender has no source pictures")
        if self._readers == _MOST_READERS:
            return refusal(409, f"the feed has {_MOST_READERS} readers already")
        response = web.StreamResponse(headers={"Content-Type": reference_feed.CONTENT_TYPE})
        self._readers += 1
        try:
            with contextlib.suppress(ConnectionError):
                await response.prepare(request)
                async for frame in self._log.read():
                    await response.write(frame.to_bytes())
                    # A reader that catches up must not hold up the next picture.
                    await asyncio.sleep(0)
        finally:
            self._readers -= 1
        return response

    async def _upload(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(compress=False, max_msg_size=uploads.MESSAGE_LIMIT)
        await socket.prepare(request)
        try:
            with contextlib.closing(self._switch.go_live(_UPLOAD_NAME)) as source:
                await _take_pictures(socket, source)
        except UsageError as error:
            await socket.close(code=WSCloseCode.POLICY_VIOLATION, message=str(error).encode())
        except TimeoutError:
            await socket.close(code=WSCloseCode.POLICY_VIOLATION, message=b"no picture came in time")
        except ConnectionError:
            pass
        return socket
