"""A receiver that scores against the sender's own pictures, and a sender that takes pictures from outside."""

import asyncio
import contextlib
import struct
from contextlib import contextmanager

import aiohttp
import pytest

import mendcast
from mendcast.demo.ports import free_ports
from receiver.measure import fed_reference
from receiver.measure.fed_reference import FedReference
from receiver.measure.scorer import Scorer
from receiver.playout.screen import FrameState, Shown
from shared.io.reference_feed import FrameId, ReferenceFrame
from shared.settings.values import Address
from shared.video.picture import Picture
from tests.live import TIMEOUT, addresses, ask, daemon, wait_until

PATIENT = ("--conceal", "copy", "--deadline", "30s")


@contextmanager
def pair(*sending, receiving=(), feed=None):
    [listen], (api, other) = addresses(1), free_ports(2)
    with (
        daemon(
            "receive",
            "--listen",
            listen,
            "--reference-feed",
            feed or api,
            "--api",
            other,
            *PATIENT,
            *receiving,
        ) as receiver,
        daemon("send", *sending, "--to", listen, "--api", api) as sender,
    ):
        yield sender, receiver, api, other


@pytest.mark.parametrize(
    ("input", "settings"), [("scene", {"qp": 8}), ("views:scene:0,scene:1", {"qp": 30, "gop": 4})]
)
def test_the_scores_are_those_of_the_file(input, settings):
    settings |= {"size": "qcif", "frames": 45}
    with pair(input, *(f"--{name}={value}" for name, value in settings.items())) as (sender, receiver, *_):
        sender.summary(None)
        seen = receiver.summary()
    assert (seen["scored"], seen["psnr_y"]) == (45, mendcast.simulate(input, **settings).psnr_y)


def test_a_copied_file_has_no_feed_so_the_reference_serves(tmp_path):
    mendcast.encode("scene", tmp_path / "a.263", size="qcif", frames=45, qp=8)
    with pair(tmp_path / "a.263", "--codec", "copy", receiving=("--reference", "scene")) as (
        sender,
        receiver,
        api,
        _,
    ):
        assert list(ask(api, "options")["codec"]["choices"]) == ["copy"]
        sender.summary(None)
        assert receiver.summary()["psnr_y"] > 28


def test_another_senders_feed_scores_nothing_and_that_is_said():
    [api], [nowhere] = free_ports(1), addresses(1)
    with (
        daemon("send", "scene", "--size", "qcif", "--loop", "--to", nowhere, "--api", api),
        pair("scene", "--size", "qcif", "--frames", 20, feed=api) as (sender, receiver, *_),
    ):
        sender.summary(None)
        seen = receiver.summary()
    assert (seen["frames"], seen["scored"], seen["psnr_y"]) == (20, 0, None)
    assert "not scored" in seen["notices"][0]


def test_the_receiver_keeps_only_so_many_pictures(monkeypatch):
    picture, reference = Picture.grey(16, 16), fed_reference.FedReference(Address("127.0.0.1", 9))
    monkeypatch.setattr(fed_reference, "_MOST_BYTES", 3 * len(picture.to_i420()))
    for frame in range(5):
        reference._add(ReferenceFrame(FrameId(1, frame), picture))
    found = [reference.pair(Shown(picture, FrameState.REPEATED, 0, n, None, ssrc=1), None) for n in range(5)]
    assert [one is not None for one in found] == [False, False, True, True, True]


def upload(width, height, level=90):
    return struct.pack("!HH", width, height) + bytes([level]) * (4 * width * height)


async def test_uploaded_pictures_are_sent_scored_and_limited():
    with pair("scene", "--size", "qcif", "--loop", "--fps", 20, "--qp", 4) as (sender, receiver, api, other):
        async with aiohttp.ClientSession(f"http://127.0.0.1:{api}") as session, asyncio.timeout(TIMEOUT):
            async with session.ws_connect("/pictures") as socket:
                began = asyncio.get_running_loop().time()
                for _ in range(21):
                    await socket.send_bytes(upload(33, 47))
                for _ in range(22):
                    assert await socket.receive_str() == "next"
                # Sent all at once, they are read at the stream's rate.
                assert asyncio.get_running_loop().time() - began > 0.95
            for bad, code in ((upload(32, 32)[:-1], 1008), (b"", 1008), (upload(1282, 720), 1009)):
                async with session.ws_connect("/pictures") as socket:
                    await socket.receive_str()
                    # The server may hang up on a message that is too large before all of it is sent.
                    with contextlib.suppress(ConnectionError):
                        await socket.send_bytes(bad)
                    assert (await socket.receive()).data in (code, None)
            assert (await session.post("/actions/source", json={"name": __file__})).status == 400
            with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
                await session.ws_connect("/pictures", origin="http://other.example")
        wait_until(lambda: ask(api, "statistics")["source"]["name"] == "input", "the input")
        frames = ask(api, "statistics")["frames"]
        wait_until(lambda: ask(other, "statistics")["frames"] > frames + 5, "more frames")
        assert "live pictures" in sender.summary()["notices"][0]
        seen = receiver.summary()
    assert seen["scored"] == seen["frames"]
    # Flat pictures are coded almost perfectly, and the scene is not.
    assert seen["psnr_y"] > 40


def test_a_frame_that_is_shown_at_the_wrong_size_is_scored_all_the_same():
    reference, sent = FedReference(Address("127.0.0.1", 1)), Picture.grey(320, 240)
    sent.y[:] += 10
    reference._add(ReferenceFrame(FrameId.of(7, 3), sent))
    shown = Shown(Picture.grey(176, 144), FrameState.REPEATED, 0.1, 3, None, ssrc=7)
    assert Scorer(reference).score(shown).psnr_y == pytest.approx(28.13, abs=0.01)
