"""Who may use the endpoint, and how much: the HTTP API's guards, a bearer token, CORS, and limits."""

import asyncio
import hmac
from collections.abc import Collection
from dataclasses import dataclass

from aiohttp import web
from aiohttp.typedefs import Handler

from shared.io.web import make_application, refusal

#: Chromium's offer, with audio and all its codecs, has about 8 KiB.
MAX_BODY_SIZE = 64 << 10
#: Requests that are being served at once.
MAX_REQUESTS = 32
#: Seconds.
BODY_TIMEOUT = 10.0
#: The name of the routes that need no token, since a browser cannot send one when it opens a page.
PUBLIC = "public"
_HEADERS = {
    # In a frame, another page could trick its visitor into sending the camera.
    "Content-Security-Policy": "default-src 'self'; img-src 'self' blob:; media-src blob:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
    "Vary": "Origin",
}
_CORS_HEADERS = {
    "Access-Control-Allow-Methods": "GET, POST, PATCH, DELETE, OPTIONS",
    "Access-Control-Allow-Headers": "Authorization, Content-Type, If-Match",
    "Access-Control-Expose-Headers": "Location, ETag, Link, Accept-Post, Accept-Patch, Retry-After",
}


@dataclass(frozen=True)
class Access:
    #: Host names that it answers to, besides localhost.
    names: Collection[str] = ()
    #: Other sites whose pages may publish.
    origins: Collection[str] = ()
    token: str | None = None


def busy(message: str) -> web.Response:
    response = refusal(503, message)
    response.headers["Retry-After"] = "5"
    return response


async def read_text(request: web.Request, content_type: str) -> str:
    if request.content_type != content_type:
        raise web.HTTPUnsupportedMediaType(reason=f"the Content-Type must be {content_type}")
    try:
        async with asyncio.timeout(BODY_TIMEOUT):
            return (await request.clone(client_max_size=MAX_BODY_SIZE).read()).decode()
    except TimeoutError:
        raise web.HTTPRequestTimeout(reason="the body did not come in time") from None
    except (UnicodeError, ConnectionError, web.RequestPayloadError):
        raise web.HTTPBadRequest(reason="the body is not whole UTF-8 text") from None


def _has_token(request: web.Request, token: str) -> bool:
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    return scheme.lower() == "bearer" and hmac.compare_digest(
        given.strip().encode(errors="replace"), token.encode()
    )


def guarded_application(access: Access) -> web.Application:
    application, serving = make_application(access.names, access.origins), 0

    @web.middleware
    async def admit(request: web.Request, handler: Handler) -> web.StreamResponse:
        nonlocal serving
        # A CORS preflight carries no token (RFC 9725 section 4.7.1).
        is_public = request.method == "OPTIONS" or (request.match_info.route.name or "").startswith(PUBLIC)
        if access.token is not None and not is_public and not _has_token(request, access.token):
            response = refusal(401, "the bearer token is missing or wrong")
            response.headers["WWW-Authenticate"] = "Bearer"
            return response
        if serving >= MAX_REQUESTS:
            return busy(f"{MAX_REQUESTS} requests are being served already")
        serving += 1
        try:
            return await handler(request)
        finally:
            serving -= 1

    async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)
        if (origin := request.headers.get("Origin", "")) in access.origins:
            response.headers.update({"Access-Control-Allow-Origin": origin, **_CORS_HEADERS})

    application.middlewares.append(admit)
    application.on_response_prepare.append(add_headers)
    return application
