"""Offers, and a WHIP endpoint in the test's own event loop with aiortc as its client. All stays on loopback."""

import asyncio
import re
import time
from contextlib import asynccontextmanager
from fractions import Fraction
from typing import NamedTuple
from unittest import mock

import aiohttp
from aiortc import (
    AudioStreamTrack,
    MediaStreamTrack,
    RTCConfiguration,
    RTCPeerConnection,
    RTCRtpSender,
    RTCSessionDescription,
)

from mendcast.demo.ports import LOOPBACK, free_ports
from mendcast.whip.access import Access, guarded_application
from mendcast.whip.endpoint import WhipEndpoint
from receiver.settings import ReceiverSettings
from receiver.transport.webrtc.negotiation import standard_codecs
from receiver.webrtc_daemon import WebRtcDaemon
from shared.io.web import serving
from shared.settings.values import Address
from shared.video.images import to_frame
from tests.live import TIMEOUT
from tests.scenarios import scene

SDP = {"Content-Type": "application/sdp"}
FINGERPRINT = "a=fingerprint:sha-256 " + ":".join(["AB"] * 32)
TRANSPORT = f"a=ice-ufrag:abcd\na=ice-pwd:0123456789abcdefghijkl\n{FINGERPRINT}\na=setup:actpass\n"
AUDIO = """m=audio 9 UDP/TLS/RTP/SAVPF 111 0
a=mid:a
a=sendonly
a=rtcp-mux
a=rtpmap:111 opus/48000/2
a=rtcp-fb:111 transport-cc
a=rtpmap:0 PCMU/8000
"""
VIDEO = """m=video 9 UDP/TLS/RTP/SAVPF 100 101 102 103 104
a=mid:v
a=sendonly
a=rtcp-mux
a=extmap:2 http://www.webrtc.org/experiments/rtp-hdrext/abs-send-time
a=extmap:3 urn:3gpp:video-orientation
a=rtpmap:100 theora/90000
a=rtpmap:101 rtx/90000
a=fmtp:101 apt=100
a=rtpmap:102 H264/90000
a=fmtp:102 packetization-mode=1;profile-level-id=42e01f
a=rtcp-fb:102 goog-remb
a=rtcp-fb:102 transport-cc
a=rtcp-fb:102 nack
a=rtcp-fb:102 nack pli
a=rtpmap:103 rtx/90000
a=fmtp:103 apt=102
a=rtpmap:104 red/90000
"""


def offer(*sections, transport=TRANSPORT):
    """With the transport's lines before the sections, where OBS has them."""
    media = "".join(sections or [VIDEO])
    bundle = " ".join(re.findall("a=mid:(.*)", media))
    return f"v=0\no=- 1 1 IN IP4 0.0.0.0\ns=-\nt=0 0\na=group:BUNDLE {bundle}\n{transport}{media}".replace(
        "\n", "\r\n"
    )


async def until(is_so, what):
    end = time.monotonic() + TIMEOUT
    while not is_so():
        assert time.monotonic() < end, f"gave up waiting for {what}"
        await asyncio.sleep(0.01)


class Served(NamedTuple):
    daemon: WebRtcDaemon
    http: aiohttp.ClientSession
    url: str
    media: Address

    def count(self, name):
        return self.daemon.statistics()["webrtc"][name]

    def post(self, text=None, **headers):
        return self.http.post(self.url, data=offer() if text is None else text, headers=SDP | headers)

    async def more_frames(self, count=5):
        wanted = self.daemon.statistics()["pictures"]["intact"] + count
        await until(lambda: self.daemon.statistics()["pictures"]["intact"] >= wanted, "pictures")


@asynccontextmanager
async def endpoint(access=None):
    """Without a channel."""
    address = Address(LOOPBACK, *free_ports(1))
    daemon = WebRtcDaemon(ReceiverSettings(), address, codecs=standard_codecs(), max_bitrate=700_000)
    application = guarded_application(access or Access())
    application.add_routes(WhipEndpoint(daemon, address.port).routes())
    running = asyncio.create_task(daemon.run(takes_signals=False))
    try:
        await until(lambda: daemon.ready or running.done(), "the receiver")
        async with serving(application, address), aiohttp.ClientSession() as http:
            yield Served(daemon, http, f"{address.url}/whip", address)
    finally:
        daemon.stop()
        await running


class _SceneTrack(MediaStreamTrack):
    kind = "video"

    def __init__(self):
        super().__init__()
        self._pictures = enumerate(scene(40).pictures(loop=True))

    async def recv(self):
        await asyncio.sleep(1 / 30)
        index, picture = next(self._pictures)
        frame = to_frame(picture)
        frame.pts, frame.time_base = index, Fraction(1, 30)
        return frame


class Client(NamedTuple):
    connection: RTCPeerConnection
    location: str

    @property
    def has_ended(self):
        return self.connection.getSenders()[0].transport.state in ("closed", "failed")


@asynccontextmanager
async def publishing(url, *, encodings=("H264", "rtx"), audio=False, edit=lambda offer: offer):
    connection = RTCPeerConnection(RTCConfiguration(iceServers=[]))
    try:
        if audio:
            connection.addTransceiver(AudioStreamTrack(), "sendonly")
        codecs = RTCRtpSender.getCapabilities("video").codecs
        video = connection.addTransceiver(_SceneTrack(), "sendonly")
        video.setCodecPreferences([codec for codec in codecs if codec.name in encodings])
        with mock.patch("aioice.ice.get_host_addresses", return_value=[LOOPBACK]):
            await connection.setLocalDescription(await connection.createOffer())
        async with aiohttp.ClientSession() as http:
            response = await http.post(url, data=edit(connection.localDescription.sdp), headers=SDP)
            assert response.status == 201, await response.text()
            await connection.setRemoteDescription(RTCSessionDescription(await response.text(), "answer"))
        yield Client(connection, response.headers["Location"])
    finally:
        await connection.close()
