"""FFmpeg and GStreamer play what we send, and Wireshark finds no fault with it."""

import random
import socket
import sys
from collections import Counter
from itertools import groupby

import pytest

import mendcast
from channel.route import Route
from mendcast.captures.recording import capturing_routes
from mendcast.demo.ports import free_ports
from sender.feed import open_for_sending
from sender.protection.path import PathEstimate
from sender.protection.policy import choose_mix
from sender.settings import SenderSettings
from shared.codecs.records import CODECS
from shared.rtp import parity, retransmission, rtcp
from shared.rtp.formats import BY_PAYLOAD_TYPE
from shared.rtp.library import RtcpReceiverInfo
from shared.rtp.numbers import is_rtcp
from shared.rtp.packet import Packet
from shared.rtp.sdp import SessionDescription, write_sdp
from shared.settings.values import Address
from tests.interop.recipes import (
    FRAME_BYTES,
    FRAMES,
    QCIF,
    decoded_by_ffmpeg,
    execute,
    frames_of,
    likeness,
    recipe,
    started,
    wait_until_handled,
    write_clip,
)
from tests.live import TIMEOUT, daemon, summary_of, wait_until
from tests.scenarios import run, scene
from tests.support import program

#: In dB. H.263 does not fix the inverse DCT.
AGREEMENT = {
    "h263": 50,
    "mpeg2": 50,
    "mpeg4": 50,
    "h264": 100,
    "vp8": 100,
    "vp9": 100,
    "av1": 100,
    "h265": 100,
}


def played(folder):
    path = folder / "played.yuv"
    return path.stat().st_size // FRAME_BYTES if path.exists() else 0


def longest_agreement(pictures, sent, least):
    """The most pictures in a row that are as many sent in a row."""
    longest, runs = 0, [0] * len(sent)
    for picture in pictures:
        runs = [
            run + 1 if likeness(picture, one) >= least else 0
            for run, one in zip([0, *runs], sent, strict=False)
        ]
        longest = max(longest, *runs)
    return longest


@pytest.mark.parametrize(
    ("codec", "player"),
    [("h263", "play-ffmpeg"), ("h264", "play-gstreamer"), ("h263", "depay-h263"), ("h264", "depay-h264")],
)
def test_a_player_joins_the_sender_through_the_channel(tmp_path, codec, player):
    write_clip(tmp_path)
    ports = free_ports(2)
    settings = ("--codec", codec, "--qp", 4, "--intra-period", 10, "--capture", "sent.pcap")
    words = recipe(player, *ports)
    with (
        daemon(*recipe("channel", *ports), "--loss", 0, cwd=tmp_path),
        daemon(*recipe("send", *ports), *settings, cwd=tmp_path) as sender,
    ):
        execute(recipe("move-port", *ports), tmp_path)
        with started(words, tmp_path):
            wait_until(lambda: played(tmp_path) >= 2 * FRAMES, "the pictures")
        sender.summary()
    sent = []
    mendcast.decode(tmp_path / "sent.pcap", on_frame=lambda score: sent.append(score.picture.to_i420()))
    # A player joins between I pictures, and on a busy machine its socket may overflow.
    pictures = frames_of((tmp_path / "played.yuv").read_bytes())
    assert longest_agreement(pictures, sent, AGREEMENT[codec]) >= 20


def sent_to_a_lossy_path(codec, protect, folder):
    """All that a sender puts out while a receiver behind 10 % loss reports to it."""
    chance, datagrams, source = random.Random(1), [], scene(FRAMES, QCIF)

    def media(packet, data):
        datagrams.append(data)
        return [] if chance.random() < 0.1 else [(0.01, data)]

    def control(data):
        datagrams.append(data)
        return [(0.01, data)]

    if codec == "copy":
        write_clip(folder)
        execute([program("ffmpeg"), "-i", "in.y4m", "-c:v", "libx264", "in.mp4"], folder)
        source = open_for_sending(str(folder / "in.mp4"), SenderSettings(codec="copy"))
    rate = {"qp": None} if codec == "copy" else {"bitrate": "300k"}
    run(source, media=media, control=control, codec=codec, protect=protect, **rate)
    return datagrams


def as_ffmpeg_decodes(packets, format, folder):
    prefix = b"\0\0\1" if format.codec == "h264" else b""
    pictures = (
        [packet.payload for packet in group] for _, group in groupby(packets, lambda one: one.timestamp)
    )
    units = [unit for payloads in pictures for unit in format.depacketize(payloads)]
    (folder / "coded").write_bytes(b"".join(prefix + unit.data for unit in units))
    return decoded_by_ffmpeg(folder / "coded", format.codec)


def played_by(words, datagrams, sdp_for, folder):
    """A player that falls behind would take the goodbye ahead of the pictures, so this keeps in step with it."""
    (port,), (*stream, goodbye) = free_ports(1), datagrams
    (folder / "sent.sdp").write_text(sdp_for(port))
    with started(words, folder) as process, socket.socket(type=socket.SOCK_DGRAM) as sender:
        wait_until_handled(process, port)
        wait_until_handled(process, port + 1)
        for data in stream:
            sender.sendto(data, ("127.0.0.1", port + is_rtcp(data)))
            if not is_rtcp(data) and Packet.parse(data).marker:
                wait_until_handled(process, port)
        wait_until_handled(process, port)
        sender.sendto(goodbye, ("127.0.0.1", port + 1))
        assert process.wait(TIMEOUT) == 0, (folder / "log").read_text()
    return frames_of((folder / "played.yuv").read_bytes())


@pytest.mark.parametrize("codec", ["h263", "h264", "copy"])
@pytest.mark.parametrize("protect", ["fec", "nack", "auto"])
def test_repair_packets_do_not_disturb_a_player(tmp_path, codec, protect):
    datagrams = sent_to_a_lossy_path(codec, protect, tmp_path)
    packets = [Packet.parse(data) for data in datagrams if not is_rtcp(data)]
    number, counts = packets[0].payload_type, Counter(packet.payload_type for packet in packets)
    format = BY_PAYLOAD_TYPE[number]
    assert counts[number + retransmission.PAYLOAD_TYPE_OFFSET] + counts[parity.PAYLOAD_TYPE] > 3
    expected = as_ffmpeg_decodes([one for one in packets if one.payload_type == number], format, tmp_path)

    def sdp_for(port):
        return write_sdp(
            SessionDescription({number: format}, address=Address("127.0.0.1", port)), protect=protect
        )

    for player in ("play-ffmpeg", "play-gstreamer"):
        (tmp_path / player).mkdir()
        pictures = played_by(recipe(player), datagrams, sdp_for, tmp_path / player)
        assert len(pictures) == FRAMES, player
        assert min(map(likeness, pictures, expected)) >= AGREEMENT[format.codec], player


def sent_without_loss(codec, folder):
    """The datagrams, the SDP for a port, and the pictures as our receiver shows them."""
    datagrams, source = [], scene(FRAMES, QCIF)

    def keep(*arguments):
        datagrams.append(arguments[-1])
        return [(0.01, arguments[-1])]

    settings = {"codec": codec, "bitrate": "300k", "intra_period": 10}
    if not CODECS[codec].encoders:
        write_clip(folder)
        encoder = CODECS[codec].byte_stream.ffmpeg_names[0]
        execute([program("ffmpeg"), "-i", "in.y4m", "-c:v", encoder, "in.mkv"], folder)
        settings = {"codec": "copy", "qp": None}
        source = open_for_sending(str(folder / "in.mkv"), SenderSettings(codec="copy"))
    shown = run(source, media=keep, control=keep, conceal="ffmpeg", mtu=500, **settings).pictures
    format, packets = (
        CODECS[codec].payload_format,
        [Packet.parse(one) for one in datagrams if not is_rtcp(one)],
    )
    units = format.depacketize([one.payload for one in packets if one.timestamp == packets[0].timestamp])

    def sdp_for(port):
        number = format.payload_type
        return write_sdp(
            SessionDescription({number: format}, {number: units}, address=Address("127.0.0.1", port))
        )

    return datagrams, sdp_for, shown


@pytest.mark.parametrize("codec", ["vp8", "vp9", "h265", "mpeg4", "mpeg2"])
@pytest.mark.parametrize("player", ["play-ffmpeg", "play-gstreamer"])
def test_a_player_shows_what_our_receiver_shows(tmp_path, codec, player):
    datagrams, sdp_for, expected = sent_without_loss(codec, tmp_path)
    pictures = played_by(recipe(player), datagrams, sdp_for, tmp_path)
    assert len(pictures) == FRAMES
    assert min(map(likeness, pictures, expected)) >= AGREEMENT[codec]


PLAY_BY_PYAV = """
import av
with av.open("sent.sdp", options={"protocol_whitelist": "file,udp,rtp"}) as sdp, open("played.yuv", "wb") as file:
    file.writelines(frame.to_ndarray().tobytes() for frame in sdp.decode(video=0))
"""


def test_the_ffmpeg_in_pyav_plays_our_av1(tmp_path):
    datagrams, sdp_for, expected = sent_without_loss("av1", tmp_path)
    assert played_by([sys.executable, "-c", PLAY_BY_PYAV], datagrams, sdp_for, tmp_path) == expected


def kinds_in(folder):
    """What Wireshark makes of each packet: its protocols, and RTCP's packet and feedback types."""
    fields = ("frame.protocols", "rtp.p_type", "rtcp.pt", "rtcp.rtpfb.fmt", "rtcp.psfb.fmt")
    words = [*recipe("tshark")[:-2], "-T", "fields", *(word for name in fields for word in ("-e", name))]
    rows = [line.split("\t") for line in execute(words, folder).splitlines()]
    return {
        f"{name}={value}"
        for row in rows
        for name, values in zip(fields, row, strict=True)
        for value in values.replace(":", ",").split(",")
    }


@pytest.mark.parametrize(
    ("codec", "protect", "expected"),
    [
        ("h263", "fec", "frame.protocols=h263p rtp.p_type=120"),
        ("h263", "refresh", "frame.protocols=h263p rtcp.psfb.fmt=2"),
        ("h264", "nack", "frame.protocols=h264 rtp.p_type=107 rtcp.rtpfb.fmt=1"),
        ("h264", "refresh", "frame.protocols=h264 rtcp.psfb.fmt=1"),
    ],
)
def test_wireshark_finds_nothing_malformed(tmp_path, codec, protect, expected):
    program("tshark")
    path = {"loss": "15%", "burst": 2, "delay": "20ms", "protect": protect, "mtu": 300}
    mendcast.simulate("scene", size="qcif", frames=45, codec=codec, capture=tmp_path / "run.pcap", **path)
    assert execute(recipe("tshark"), tmp_path) == ""
    reports = {f"rtcp.pt={number}" for number in (200, 201, 202, 204, 207)}
    assert kinds_in(tmp_path) >= {*expected.split(), *reports}


def test_wireshark_would_find_a_malformed_report(tmp_path):
    with capturing_routes(tmp_path / "run.pcap") as record:
        record(1.0, bytes.fromhex("81c9000700000001"), Route.CONTROL)
    assert "Malformed" in execute(recipe("tshark"), tmp_path)


def test_the_demo_records_what_its_receiver_got(tmp_path):
    settings = ("scene", "--size", "qcif", "--frames", 30, "--loss", "10%", "--mtu", 400, "--deadline", "60s")
    files = ("--capture", tmp_path / "run.pcap", "--output", tmp_path / "live.y4m")
    live = summary_of("demo", *settings, "--headless", *files)
    replayed = mendcast.decode(tmp_path / "run.pcap", tmp_path / "replayed.y4m", deadline="60s")
    assert replayed.packets["received"] == live["packets"]["received"] < live["packets"]["sent"]
    assert (tmp_path / "replayed.y4m").read_bytes() == (tmp_path / "live.y4m").read_bytes()


@pytest.mark.parametrize(
    ("playout", "interleaves"), [(rtcp.PlayoutReport(1, 0.15, None), True), (None, False)]
)
def test_gobs_are_interleaved_only_for_our_own_receiver(playout, interleaves):
    path = PathEstimate(expected_loss=0.01)
    path.note_sent(5, 1000, 0.0)
    path.note_report(
        RtcpReceiverInfo(1, 0, 0, 5, 0, 0, 0), playout, 0.1, is_foreign=playout is None, congested=False
    )
    path.round_trip = 0.08
    assert choose_mix("auto", path, 30, 0.2).interleave == interleaves
    assert not choose_mix("auto", path, 30, 60.0).interleave
