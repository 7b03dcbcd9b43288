"""Serving HTTP so that no other web page can drive it."""

import asyncio
import ipaddress
import json
import re
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from shared.errors import MendcastError, UsageError
from shared.settings.values import Address

MAX_REQUEST_SIZE = 16 << 10
#: Well under the 256 file descriptors that macOS gives a process.
MAX_CONNECTIONS = 128


def refusal(status: int, message: str) -> web.Response:
    return web.json_response({"error": message}, status=status)


def _is_our_name(request: web.Request, names: Collection[str]) -> bool:
    """A page that rebinds its own domain to our address still sends that domain as the Host."""
    try:
        host = request.url.host or ""
        return host == "localhost" or host in map(str.lower, names) or bool(ipaddress.ip_address(host))
    except ValueError:
        return False


def make_application(names: Collection[str] = (), origins: Collection[str] = ()) -> web.Application:
    """It answers to IP addresses, localhost and `names`: from its own pages, `origins`, or outside a browser."""

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not _is_our_name(request, names):
            return refusal(403, "this Host is not allowed: add it with --allow-host")
        if request.headers.get("Origin") not in (None, f"http://{request.host}", *origins):
            return refusal(403, "requests from another Origin are not allowed")
        try:
            return await handler(request)
        except UsageError as error:
            return refusal(400, str(error))
        except MendcastError as error:
            return refusal(409, str(error))
        except web.HTTPClientError as error:
            return refusal(error.status, error.reason)

    return web.Application(middlewares=[guard], client_max_size=MAX_REQUEST_SIZE)


async def read_object(request: web.Request) -> dict[str, Any]:
    """The JSON object of plain values in a request's body. No body is an empty one."""
    try:
        body = json.loads(await request.read() or b"{}")
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict) or any(isinstance(value, dict | list) for value in body.values()):
        raise UsageError('the body must be a JSON object of plain values, such as {"loss": "5%"}')
    return body


def _limit_connections(server: web.Server) -> None:
    """A connection that sends no request meets no middleware, and would still use up a file descriptor."""
    register = server.connection_made

    def connection_made(handler: web.RequestHandler, transport: asyncio.Transport) -> None:
        register(handler, transport)
        if len(server.connections) > MAX_CONNECTIONS:
            transport.abort()

    server.connection_made = connection_made  # type: ignore[method-assign]


@asynccontextmanager
async def serving(application: web.Application, address: Address) -> AsyncIterator[None]:
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.2)
    await runner.setup()
    assert runner.server is not None
    _limit_connections(runner.server)
    try:
        try:
            await web.TCPSite(runner, *address).start()
        except (OSError, UnicodeError) as error:
            reason = str(getattr(error, "strerror", error)).rpartition(": ")[2]
            # Python 3.13 puts the error's number before its text.
            reason = re.sub(r"^\[\w+ \d+\] ", "", reason)
            raise MendcastError(f"cannot listen on TCP {address}: {reason}") from None
        yield
    finally:
        await runner.cleanup()
