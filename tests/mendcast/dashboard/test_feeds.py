"""What the dashboard sends, read as a script would."""

import asyncio
import json
import struct

import aiohttp
import pytest

import mendcast
from mendcast.demo.ports import free_ports
from shared.video.picture import i420_size
from tests.live import TIMEOUT, addresses, daemon

SETTINGS = {
    "size": "qcif",
    "mtu": 300,
    "loss": "10%",
    "intra-period": 0,
    "deadline": "30s",
    "detect": "syntax",
}


def read_frame(message):
    (length,) = struct.unpack_from("!I", message)
    frame, offset = json.loads(message[4 : 4 + length]), 4 + length
    for pane in frame["panes"].values():
        end = offset + i420_size(pane["width"], pane["height"])
        pane["samples"], offset = message[offset:end], end + pane["macroblocks"][0] * pane["macroblocks"][1]
    assert offset == len(message)
    return frame


async def next_frame(feed):
    await feed.send_str("next")
    return read_frame(await feed.receive_bytes(timeout=TIMEOUT))


@pytest.fixture(scope="module")
def url():
    [port] = free_ports(1)
    options = [f"--{name}={value}" for name, value in SETTINGS.items()]
    with daemon(
        "demo",
        "--no-browser",
        "--dashboard",
        port,
        "--conceal",
        "tcon",
        "--allow-host",
        "talk.test",
        *options,
    ):
        yield f"http://127.0.0.1:{port}"


@pytest.fixture
async def session(url):
    async with aiohttp.ClientSession(url) as opened:
        yield opened


async def test_a_viewer_who_comes_late_sees_exactly_what_each_decoder_would_show(session):
    async with session.ws_connect("/feeds/pictures") as feed:
        while (await next_frame(feed))["frame"] < 20:
            pass
    async with session.ws_connect("/feeds/pictures") as feed:
        frame = await next_frame(feed)
    for pane, conceal in (("baseline", "ffmpeg"), ("concealed", "tcon")):
        scores = []
        # Rate control treats the last second of a stream differently, and the demo has no end.
        frames = frame["frame"] + 60
        mendcast.simulate(
            "scene", on_frame=scores.append, conceal=conceal, loop=True, frames=frames, **SETTINGS
        )
        expected = scores[frame["frame"]]
        assert frame["panes"][pane]["samples"] == expected.picture.to_i420()
        assert frame["panes"][pane]["psnr"] == expected.psnr_y
    assert frame["panes"]["source"]["samples"] == expected.source.to_i420()
    assert frame["panes"]["baseline"]["samples"] != frame["panes"]["concealed"]["samples"]


async def test_a_slow_tab_skips_frames_and_holds_nobody_up(session):
    async with session.ws_connect("/feeds/pictures") as slow, session.ws_connect("/feeds/pictures") as quick:
        first = (await next_frame(slow))["frame"]
        while (await next_frame(quick))["frame"] < first + 30:
            pass
        assert (await next_frame(slow))["frame"] >= first + 30


async def test_a_tab_that_asks_and_never_reads_holds_nobody_up(session, url):
    _, deaf = await asyncio.open_connection("127.0.0.1", int(url.rpartition(":")[2]), limit=1024)
    handshake = "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
    deaf.write(
        f"GET /feeds/pictures HTTP/1.1\r\nHost: localhost\r\n{handshake}"
        f"Sec-WebSocket-Key: {'A' * 22}==\r\n\r\n".encode()
    )
    async with session.ws_connect("/feeds/pictures") as quick:
        numbers = []
        # Far more bytes than the sockets can hold.
        for _ in range(100):
            numbers.append((await next_frame(quick))["frame"])
            deaf.write(b"\x81\x80\0\0\0\0")
    deaf.transport.abort()
    assert numbers == sorted(set(numbers))


async def test_each_point_of_the_charts_is_sent_once(session):
    async with session.ws_connect("/feeds/state") as feed:
        times = []
        for _ in range(3):
            await feed.send_str("next")
            times += [point["time"] for point in (await feed.receive_json(timeout=TIMEOUT))["points"]]
    assert len(times) >= 3
    assert times == sorted(set(times))


async def test_another_page_can_neither_watch_nor_steer_nor_frame(session):
    with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
        await session.ws_connect("/feeds/pictures", origin="http://other.example")
    assert (
        await session.post("/channel/actions/drop", headers={"Origin": "http://other.example"})
    ).status == 403
    assert (await session.get("/", headers={"Host": "other.example"})).status == 403
    assert (await session.get("/", headers={"Host": "talk.test"})).status == 200
    with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
        await session.ws_connect("/sender/pictures", origin="http://other.example")
    assert (await session.post("/report", headers={"Origin": "http://other.example"})).status == 403
    assert "frame-ancestors 'none'" in (await session.get("/")).headers["Content-Security-Policy"]


@pytest.mark.parametrize(
    ("path", "values", "status", "cause"),
    [
        ("/channel/settings", {"loss": 5}, 400, "ambiguous"),
        ("/channel/settings", {"loss-pattern": "pattern.txt"}, 400, "cannot be changed"),
        ("/receiver/settings", {"conceal": "mine.py:run"}, 400, "is not one of"),
        ("/sender/settings", {"codec": "erec", "scheme": "subimage"}, 400, "is for H.263"),
        ("/baseline/settings", {"conceal": "mine.py:run"}, 400, "is not one of"),
        ("/sender/settings", {"codec": "copy"}, 400, "is not one of"),
        ("/channel/settings", {"schedule": "s.toml"}, 400, "cannot be changed"),
        ("/other/settings", {}, 404, "Not Found"),
    ],
)
async def test_a_daemons_refusal_is_passed_on(session, path, values, status, cause):
    response = await session.patch(path, json=values)
    assert response.status == status
    assert cause in (await response.json())["error"]


async def test_the_senders_refusal_of_a_picture_reaches_the_page(session):
    async with session.ws_connect("/sender/pictures") as socket:
        assert await socket.receive_str(timeout=TIMEOUT) == "next"
        await socket.send_bytes(b"no picture")
        assert "its width and height" in (await socket.receive(timeout=TIMEOUT)).extra


async def test_the_wrong_daemon_behind_an_api_counts_as_unreachable():
    (listen, to), (port, api) = addresses(2), free_ports(2)
    options = ("--codec", "h263", "--conceal", "tcon", "--dashboard", port, "--sender-api", api)
    with (
        daemon("channel", "--listen", listen, "--to", to, "--api", api),
        daemon("receive", "--listen", to, *options),
    ):
        async with aiohttp.ClientSession() as session, asyncio.timeout(TIMEOUT):
            feed, state = await session.ws_connect(f"http://127.0.0.1:{port}/feeds/state"), "starting"
            while state == "starting":
                await feed.send_str("next")
                state = (await feed.receive_json())["daemons"]["sender"]["state"]
    assert state == "unreachable"


async def test_no_pane_has_one_of_our_names_under_ffmpegs_pictures():
    [port] = free_ports(1)
    with daemon("demo", "--no-browser", "--dashboard", port, "--codec", "vp8", "--size", "qcif"):
        async with aiohttp.ClientSession(f"http://127.0.0.1:{port}") as session:
            assert (await session.patch("/baseline/settings", json={"conceal": "copy"})).status == 200
            async with session.ws_connect("/feeds/pictures") as feed:
                while "copy" not in (
                    (panes := (await next_frame(feed))["panes"])["baseline"]["caveat"] or ""
                ):
                    pass
            assert panes["baseline"]["method"] == panes["concealed"]["method"] == "ffmpeg"
            refused = await session.patch("/receiver/settings", json={"conceal": "tcon"})
            assert (refused.status, "cannot run" in await refused.text()) == (400, True)
            assert (await session.patch("/receiver/settings", json={"conceal": "freeze"})).status == 200
