"""aiortc and FFmpeg as clients, so that these need Python alone."""

import asyncio
import re

import av
import pytest
from aiortc.rtcdtlstransport import generate_certificate
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from receiver.transport.webrtc import publisher
from shared.notices import gathering, notices_so_far
from shared.video.images import to_frame
from tests.live import addresses, ask, daemon, mendcast, port_of, summary_of, wait_until
from tests.scenarios import scene
from tests.webrtc import FINGERPRINT, endpoint, publishing, until


@pytest.mark.parametrize("encodings", [("H264", "rtx"), ("H264",)], ids=["RTX", "plain retransmission"])
async def test_a_client_with_audio_publishes_through_the_channel_and_is_answered(encodings, tmp_path):
    [address], capture = addresses(1), tmp_path / "call.pcap"
    channel = ("--loss", "10%", "--delay", "20ms", "--max-bitrate", "600k")
    with daemon("whip", "--listen", address, "--no-browser", "--capture", capture, *channel) as running:

        def is_enough():
            figures = ask(port_of(address), "statistics")
            return (
                figures["packets"]["recovered"] > 2
                and figures["pictures"]["intact"] > 30
                and figures["round_trip_ms"]
            )

        async with publishing(f"http://{address}/whip", encodings=encodings, audio=True) as client:
            await asyncio.to_thread(wait_until, is_enough, "video, recoveries and a round trip")
            reports = (await client.connection.getSenders()[1].getStats()).values()
            summary = await asyncio.to_thread(running.summary)
    webrtc, routes = summary["webrtc"], summary["channel"]["routes"]
    assert any(report.type == "remote-inbound-rtp" for report in reports)
    assert min(webrtc["nacks"], webrtc["rembs"], webrtc["audio_packets"]) > 0
    assert webrtc["estimate_kbps"] <= 600
    assert summary["round_trip_ms"] >= 40
    assert routes["media"]["forwarded"] >= summary["packets"]["received"] + webrtc["audio_packets"]
    assert routes["return"]["offered"] >= webrtc["nacks"]
    assert any("audio is discarded" in sentence for sentence in summary["notices"])
    assert summary_of("decode", capture, tmp_path / "call.yuv")["frames"] > 30


async def test_a_second_publisher_takes_over_and_a_third_follows_one_that_left(udp_endpoint):
    with gathering():
        async with endpoint() as served, publishing(served.url) as first:
            await served.more_frames()
            async with publishing(served.url) as second:
                await until(lambda: first.has_ended, "the first to be hung up on")
                await served.more_frames(15)
                assert (await served.http.delete(first.location)).status == 404
                assert (await served.http.delete(second.location)).status == 200
                await until(lambda: second.has_ended, "the second to be hung up on")
            async with publishing(served.url):
                await served.more_frames(15)
            await until(lambda: not served.count("sessions"), "the close of DTLS to end the session")
            assert served.count("connected") == 3
        assert "A publisher was replaced by a newer one." in notices_so_far()


async def test_a_client_with_another_certificate_than_it_offered_is_refused_and_disturbs_nobody():
    def with_other_fingerprint(offer):
        return re.sub(r"a=fingerprint:[^\r]*", FINGERPRINT, offer)

    with gathering():
        async with endpoint() as served, publishing(served.url) as honest:
            await served.more_frames()
            async with publishing(served.url, edit=with_other_fingerprint):
                await until(lambda: any("certificate" in one for one in notices_so_far()), "the refusal")
            await served.more_frames()
            assert (served.count("connected"), honest.has_ended) == (1, False)


async def test_a_publisher_that_goes_silent_is_dropped(monkeypatch):
    monkeypatch.setattr(publisher, "SILENCE_TIMEOUT", 0.3)
    with gathering():
        async with endpoint() as served, publishing(served.url) as client:
            await until(lambda: served.count("connected"), "the connection")
            for protocol in client.connection.getSenders()[0].transport.transport._connection._protocols:
                monkeypatch.setattr(protocol.transport, "sendto", lambda *_: None)
            await until(lambda: not served.count("sessions"), "the timeout")
        assert "A publisher has been silent for 0.3 s." in notices_so_far()


@pytest.mark.skipif("whip" not in av.formats_available, reason="needs an FFmpeg with the whip muxer")
def test_ffmpeg_publishes(tmp_path):
    # With GnuTLS it would make itself a certificate on the curve P-224, which WebRTC does not use.
    key, files = (
        ec.generate_private_key(ec.SECP256R1()),
        {name: tmp_path / name for name in ("key_file", "cert_file")},
    )
    files["key_file"].write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
    files["cert_file"].write_bytes(generate_certificate(key).public_bytes(Encoding.PEM))
    options = {"handshake_timeout": "30000", **{name: str(path) for name, path in files.items()}}

    [address] = addresses(1)
    with daemon("whip", "--listen", address, "--no-browser", "--effort", "full") as running:
        with av.open(f"http://{address}/whip", "w", "whip", options=options) as container:
            stream = container.add_stream("libx264", 30, {"tune": "zerolatency", "profile": "baseline"})
            stream.codec_context.width, stream.codec_context.height = scene(20).size
            for index, picture in enumerate(scene(20).pictures()):
                frame = to_frame(picture)
                frame.pts = index
                container.mux(stream.encode(frame))
            wait_until(lambda: ask(port_of(address), "statistics")["frames"] >= 19, "FFmpeg's pictures")
        running.wait_for("A publisher has left.")
        assert running.summary()["pictures"]["intact"] == 20


@pytest.mark.parametrize(
    "arguments",
    [("--candidate", "example.org:1"), ("--allow-origin", "*"), ("--token", ""), ("--codec", "erec")],
    ids=lambda arguments: arguments[0],
)
def test_wrong_usage_names_its_option(arguments):
    done = mendcast("whip", *arguments)
    assert (done.returncode, arguments[0] in done.stderr) == (2, True)
