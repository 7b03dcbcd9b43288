"""What users and their programs write: descriptions, offers, schedules, plans, patterns and traces."""

import pytest

from channel.core import Channel
from channel.route import Route
from channel.settings import ChannelSettings
from mendcast.experiments.sweeps.plan import read_plan
from receiver.transport.builder import AccessUnitBuilder
from receiver.transport.webrtc.library import IceCredentials
from receiver.transport.webrtc.negotiation import read_fragment, read_offer, standard_codecs, write_answer
from shared.codecs.records import CODECS
from shared.settings.values import Address
from tests import webrtc
from tests.channel.harness import packet
from tests.fuzz.mutation import damaged, edited, fuzz, is_accepted
from tests.shared.rtp import test_sdp
from tests.support import ROOT, parse_sdp

CAMERA = """v=0
a=x-framerate: 25
m=video 0 RTP/AVP 96 97
a=control:trackID=1
a=rtcp:5005 IN IP6 ::1
a=rtpmap:96 H265/90000
a=fmtp:96 sprop-max-don-diff=0; sprop-vps=QAEMAf//AWAAAAMAkAAAAwAAAwA8lZgJ; sprop-pps=RAHBcrRiQA==
a=rtpmap:97 MP4V-ES/90000
a=fmtp:97 config=000001B001000001B58913000001000000012000C48D8800F50A041E1463
"""
SCHEDULE = """format = 1
repeat = "3s"
[[change]]
at = "0.5s"
loss = "5%"
burst = 3
delay = "20ms"
jitter = "5ms"
drop = 2
[[change]]
at = "1s"
capacity = "300k"
queue = 20
ber = 1e-4
ber_burst = 8
duplicate = "1%"
keep_order = true
"""


def test_a_description_is_read_or_refused():
    def read(text):
        track = parse_sdp(text)
        assert track.formats or track.notes
        for number, known in track.formats.items():
            if CODECS[known.codec].syntax:
                AccessUnitBuilder(CODECS[known.codec], track.fps, track.parameter_sets_of(number)).order_of(
                    []
                )

    texts = [test_sdp.AUDIO_FIRST, test_sdp.OFFER, CAMERA]
    assert fuzz(lambda chance: is_accepted(read, edited(chance.choice(texts), chance)), 500) == {False, True}


def test_an_offer_is_answered_or_refused():
    def answer(text):
        agreement, ours = read_offer(text, standard_codecs()), IceCredentials("ours", "p" * 22)
        written = write_answer(agreement, ours, "sha-256 00", [Address("127.0.0.1", 8360)])
        assert all(line[1] == "=" for line in written.removesuffix("\r\n").split("\r\n"))
        assert parse_sdp(written).formats.items() >= agreement.video.formats.items()
        assert all(0 <= number < 128 for number in (*agreement.video.formats, *agreement.audio_types))
        written.encode()

    extras = "a=ssrc-group:FID 1 2\na=ssrc:1 cname:a\na=rtcp:9 IN IP4 0.0.0.0\nc=IN IP4 0.0.0.0\nb=AS:30\n"
    offer = webrtc.offer(webrtc.AUDIO, webrtc.VIDEO + extras + "a=rid:h send\na=simulcast:send h;l\n")
    assert fuzz(lambda chance: is_accepted(answer, edited(offer, chance)), 500) == {False, True}


def test_an_sdp_fragment_is_read_or_refused():
    text = webrtc.TRANSPORT + "m=video 9 RTP/AVP 0\na=candidate:1 1 udp 1 127.0.0.1 9 typ host\n"
    assert fuzz(lambda chance: is_accepted(read_fragment, edited(text, chance)), 300) == {False, True}


def saved(path, text, chance):
    data = edited(text, chance).encode(chance.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "utf-16-be"]))
    path.write_bytes(damaged(data, chance) if chance.random() < 0.2 else data)
    return path


@pytest.mark.parametrize(
    ("setting", "text"),
    [
        ("schedule", SCHEDULE),
        ("loss_pattern", "# two bursts\n0,0,1,0\n0,1.0,0,0\n0,0,0,0\n"),
        ("ber_pattern", "00000000 00010000\n00000000 00000000\n"),
        ("trace", "0\n5\n5\n12.0\n40\n"),
    ],
    ids=["schedule", "loss pattern", "error mask", "trace"],
)
def test_a_channels_file_is_followed_or_refused(tmp_path, setting, text):
    def follow(path):
        channel = Channel(ChannelSettings.parse({setting: path}))
        for number in range(20):
            channel.send(packet(number), number / 5, Route.MEDIA)
            channel.poll(number / 5)
        assert channel.statistics()

    assert fuzz(lambda chance: is_accepted(follow, saved(tmp_path / "in", text, chance)), 150) == {
        False,
        True,
    }


def test_a_plan_is_read_or_refused(tmp_path):
    text = (ROOT / "examples" / "sweep.toml").read_text().partition("\n\n")[2]
    outcomes = fuzz(lambda chance: is_accepted(read_plan, saved(tmp_path / "in", text, chance)), 100)
    assert outcomes == {False, True}
