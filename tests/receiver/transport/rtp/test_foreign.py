"""The feedback that another sender has agreed to."""

import random
from dataclasses import replace

import pytest

from receiver.core import Receiver
from receiver.settings import ReceiverSettings
from shared.notices import gathering, notices_so_far
from shared.rtp import feedback, rtcp
from shared.rtp.library import RtcpPsfbPacket, RtcpRtpfbPacket
from shared.rtp.packet import Packet
from tests.foreign import START, sent_by_ffmpeg, watch
from tests.support import parse_sdp

ENCODERS = {"H264": ("libx264", {"tune": "zerolatency"}), "VP8": ("libvpx", {"lag-in-frames": 0})}


def stream(encoding, **agreed):
    encoder, options = ENCODERS[encoding]
    description = parse_sdp(f"m=video 9 RTP/AVPF 96\na=rtpmap:96 {encoding}/90000")
    return sent_by_ffmpeg(encoder, g=1000, **options), replace(description, **agreed)


def call(encoding, agreed, loses, *, answers=False):
    """The kinds of feedback that were sent, and the packet counts. The packets of picture 20 may be lost."""
    arrivals, description = stream(encoding, feedback=frozenset(agreed))
    receiver = Receiver(ReceiverSettings(), random.Random(0), START, description=description)
    lost, kinds = loses([data for time, data in arrivals if time == START + 20 / 30]), set()
    for time, data in arrivals:
        if data not in lost:
            receiver.receive(data, time)
        while step := receiver.play_next(time):
            list(step.shown)
        for part in (part for report in receiver.poll(time) for part in rtcp.parse_compound(report).parts):
            if isinstance(part, RtcpPsfbPacket) and part.fmt == feedback.PLI:
                kinds.add("PLI")
            elif isinstance(part, RtcpRtpfbPacket):
                kinds.add("NACK")
                assert sorted(part.lost) == sorted(Packet.parse(one).sequence for one in lost)
                for one in lost if answers else ():
                    receiver.receive(one, time)
    return kinds, receiver.statistics()["packets"]


@pytest.mark.parametrize("encoding", ENCODERS)
@pytest.mark.parametrize("loses", [lambda packets: packets[-1:], list], ids=["its end", "all of it"])
def test_a_damaged_picture_leads_only_to_the_feedback_that_was_agreed(encoding, loses):
    assert call(encoding, [], loses)[0] == set()
    assert call(encoding, ["nack pli"], loses)[0] == {"PLI"}
    assert call(encoding, ["nack", "nack pli"], loses)[0] == {"NACK", "PLI"}


@pytest.mark.parametrize("encoding", ENCODERS)
def test_a_packet_that_is_sent_again_as_it_was_counts_as_recovered_and_spares_the_pli(encoding):
    kinds, packets = call(encoding, ["nack", "nack pli"], lambda packets: packets[-1:], answers=True)
    assert (kinds, packets["lost"], packets["recovered"]) == ({"NACK"}, 1, 1)


@pytest.mark.parametrize("is_free", [False, True])
def test_free_timing_may_pause_without_a_pause_in_the_arrivals(is_free):
    """As when the picture before the pause has waited for a retransmission."""
    arrivals, description = stream("H264", has_free_timing=is_free)

    def paused(time, data):
        packet = Packet.parse(data)
        return time, packet._replace(
            timestamp=packet.timestamp + 18_000 * (time >= START + 20 / 30)
        ).serialize()

    with gathering():
        watch([paused(*arrival) for arrival in arrivals], description=description)
        assert any("timestamps are wrong" in sentence for sentence in notices_so_far()) != is_free
