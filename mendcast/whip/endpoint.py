"""The WHIP endpoint and its sessions (RFC 9725). docs/webrtc.md lists the routes."""

import logging
from collections.abc import Sequence

from aiohttp import web

from mendcast.whip.access import busy, read_text
from receiver.transport.webrtc.negotiation import UnacceptableOfferError, read_fragment
from receiver.transport.webrtc.publisher import Publisher
from receiver.transport.webrtc.publishers import TooManyPublishersError
from receiver.webrtc_daemon import WebRtcDaemon
from shared.errors import UsageError
from shared.io.web import refusal
from shared.settings.values import Address

_log = logging.getLogger("mendcast")
PATH = "/whip"
_SDP, _FRAGMENT = "application/sdp", "application/trickle-ice-sdpfrag"
_IS_SCORED = {"true": True, "false": False}


def _entity_tag(publisher: Publisher) -> str:
    return f'"{publisher.ice_session}"'


class WhipEndpoint:
    def __init__(self, daemon: WebRtcDaemon, media_port: int, candidates: Sequence[Address] = ()) -> None:
        """Clients are told to send to `candidates`, or else to `media_port` at the address that they asked."""
        self._daemon, self._media_port, self._candidates = daemon, media_port, candidates

    def routes(self) -> list[web.RouteDef]:
        session = PATH + "/{session}"
        return [
            web.post(PATH, self._publish),
            web.patch(session, self._update_ice),
            web.delete(session, self._end),
            *(web.get(path, self._describe) for path in (PATH, session)),
            *(web.options(path, self._options) for path in (PATH, session)),
        ]

    async def _publish(self, request: web.Request) -> web.Response:
        candidates, offer = self._candidates_for(request), await read_text(request, _SDP)
        if not self._daemon.ready:
            return busy("the receiver is starting")
        try:
            publisher = await self._daemon.take_offer(offer, _IS_SCORED.get(request.query.get("scored", "")))
        except TooManyPublishersError as error:
            return busy(str(error))
        except (UsageError, UnacceptableOfferError) as error:
            # Most clients show their user only the status.
            _log.warning("An offer was refused: %s.", str(error).encode("unicode_escape").decode())
            return refusal(400 if isinstance(error, UsageError) else 422, str(error))
        # FFmpeg needs the session's URL whole.
        headers = {
            "Location": str(request.url.origin() / PATH[1:] / publisher.name),
            "ETag": _entity_tag(publisher),
        }
        return web.Response(
            status=201, body=publisher.answer(candidates).encode(), content_type=_SDP, headers=headers
        )

    async def _update_ice(self, request: web.Request) -> web.Response:
        """Trickled candidates are discarded, like an offer's. New credentials are an ICE restart."""
        publisher, candidates = self._publisher(request), self._candidates_for(request)
        credentials = read_fragment(await read_text(request, _FRAGMENT))
        if "If-Match" not in request.headers:
            return refusal(428, "If-Match must have the session's ETag, or * for an ICE restart")
        if not {tag.strip() for tag in request.headers["If-Match"].split(",")} & {
            "*",
            '"*"',
            _entity_tag(publisher),
        }:
            return refusal(412, "If-Match has another ETag than the session's")
        if credentials in (None, publisher.remote_credentials):
            return web.Response(status=204)
        assert credentials is not None
        fragment = publisher.restart_ice(credentials, candidates)
        return web.Response(
            body=fragment.encode(), content_type=_FRAGMENT, headers={"ETag": _entity_tag(publisher)}
        )

    async def _end(self, request: web.Request) -> web.Response:
        await self._daemon.publishers.remove(self._publisher(request))
        return web.Response()

    async def _describe(self, request: web.Request) -> web.Response:
        """Neither resource has a representation (section 4.1)."""
        if request.match_info:
            self._publisher(request)
        return web.Response(status=204)

    async def _options(self, request: web.Request) -> web.Response:
        return web.Response(headers={"Accept-Post": _SDP, "Accept-Patch": _FRAGMENT})

    def _publisher(self, request: web.Request) -> Publisher:
        publisher = self._daemon.publishers.find(request.match_info["session"])
        if publisher is None:
            raise web.HTTPNotFound(reason="there is no such session, or it has ended")
        return publisher

    def _candidates_for(self, request: web.Request) -> Sequence[Address]:
        host, *_ = request.get_extra_info("sockname") or ("127.0.0.1",)
        return self._candidates or [Address(host, self._media_port)]
