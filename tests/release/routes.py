"""A listing of what a version's HTTP routes answer, taken from its running daemons."""

import json
from contextlib import closing
from http.client import HTTPConnection

from mendcast.demo.ports import free_ports
from tests.live import TIMEOUT, addresses, ask, daemon, wait_until

_CHANGES = {
    "sender": {"bitrate": "100k", "qp": None, "intra-period": 10, "protect": "nack"},
    "channel": {"loss": 0.01, "keep_order": True},
    "receiver": {"conceal": "none", "deadline": "3s"},
}
_WEBSOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "A" * 22 + "==",
}
#: Under these keys the values are part of the interface, and no measurement or wording.
_FIXED = ("format", "daemon", "ready", "type", "default")


def key_paths(value, path=""):
    """The paths to all that a JSON value holds, such as "packets.lost". A list's items share one."""
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, f"{path}[]")}
    inner = (
        {f"{path}.{key}".lstrip("."): item for key, item in value.items()} if isinstance(value, dict) else {}
    )
    return {*inner, *(found for key, item in inner.items() for found in key_paths(item, key))}


def _fixed_values(value, path=""):
    for key, item in value.items():
        if isinstance(item, dict):
            yield from _fixed_values(item, f"{path}{key}.")
        elif key in _FIXED:
            yield f"{path}{key} = {json.dumps(item)}"


def _answer(port, method, path, body=None, headers=None):
    with closing(HTTPConnection("127.0.0.1", port, timeout=TIMEOUT)) as connection:
        connection.request(method, path, None if body is None else json.dumps(body), headers or {})
        response = connection.getresponse()
        traits = [f"status {response.status}"]
        if response.headers.get_content_type() != "application/json":
            return traits
        answer = json.load(response)
    if path.endswith("/settings") and response.status == 200:
        return traits + [f"{name} = {json.dumps(value)}" for name, value in answer.items()]
    return [*traits, *sorted(key_paths(answer)), *_fixed_values(answer)]


def _requests(name):
    """A title, and then the arguments of `_answer`."""
    for path in ("/health", "/statistics", "/options", "/settings", "/nothing"):
        yield f"GET {path}", "GET", path
    yield "PATCH /settings", "PATCH", "/settings", _CHANGES[name]
    yield "PATCH /settings, an unknown one", "PATCH", "/settings", {"nothing": 1}
    yield "PATCH /settings, too much", "PATCH", "/settings", {"loss": "0" * 20_000}
    yield "DELETE /settings", "DELETE", "/settings"
    yield "GET /health, for a foreign host", "GET", "/health", None, {"Host": "example.org"}
    yield "GET /health, for an allowed host", "GET", "/health", None, {"Host": "ours.example"}
    yield "POST /actions/drop", "POST", "/actions/drop", {"packets": 2}
    if name == "sender":
        yield "PATCH /settings, to copy", "PATCH", "/settings", {"codec": "copy"}


def _dashboard_requests():
    yield "GET /", "GET", "/"
    for name, changes in _CHANGES.items():
        yield f"GET /{name}/settings", "GET", f"/{name}/settings"
        yield f"PATCH /{name}/settings", "PATCH", f"/{name}/settings", changes
    yield "POST /channel/actions/drop", "POST", "/channel/actions/drop", {}
    for feed in ("state", "pictures"):
        yield f"GET /feeds/{feed}", "GET", f"/feeds/{feed}", None, _WEBSOCKET


def routes(code=None):
    """`code` is the folder of another version than today's."""
    (to_channel, to_receiver), (page, *apis) = addresses(2), free_ports(4)
    ports = dict(zip(_CHANGES, apis, strict=True))

    def start(name, *arguments):
        return daemon(*arguments, "--api", ports[name], "--allow-host", "ours.example", cwd=code)

    dashboard = ("--dashboard", page, "--sender-api", ports["sender"], "--channel-api", ports["channel"])
    receiving = ("--reference", "scene", "--codec", "h263", "--conceal", "copy", "--deadline", "5s")
    with (
        start("sender", "send", "scene", "--to", to_channel, "--size", "qcif", "--loop", "--paused"),
        start("channel", "channel", "--listen", to_channel, "--to", to_receiver),
        start("receiver", "receive", "--listen", to_receiver, *receiving, *dashboard),
    ):
        listing = {"sender POST /actions/start": _answer(ports["sender"], "POST", "/actions/start", {})}
        wait_until(lambda: ask(ports["receiver"], "statistics")["frames"] > 5, "some pictures")
        for name, port in ports.items():
            listing |= {f"{name} {title}": _answer(port, *request) for title, *request in _requests(name)}
        return listing | {f"dashboard {title}": _answer(page, *one) for title, *one in _dashboard_requests()}
