from fractions import Fraction

from sender.packetizers.interface import Packetized
from sender.protection.protector import Protector
from sender.rtp.numbering import Origin
from sender.settings import SenderSettings
from shared.codecs.coded import CodedPicture
from shared.codecs.records import CODECS
from shared.rtp import feedback, rtcp
from shared.rtp.library import RtcpReceiverInfo
from shared.rtp.packet import Packet

SSRC, BITRATE = 1000, 80_000


def started(size=100, **settings):
    """It has sent one packet of `size` bytes, at time 0."""
    protector = Protector(SenderSettings.parse(settings), Origin(SSRC, 0, 0), Fraction(10), BITRATE)
    protector.plan(0, 0.0)
    protector.note_sent(Packet(96, 0, 0, SSRC, True, b""), size, 0.0)
    return protector


def test_changes_that_restart_the_encoder_are_five_seconds_apart():
    protector = started(protect="refresh")
    protector.plan(20, 2.0)
    assert protector.coding.intra_refresh
    protector.on_report(RtcpReceiverInfo(SSRC, 0, 0, 0, 0, 0, 0), None, 3.0, is_foreign=False)
    protector.plan(69, 6.9)
    assert protector.coding.intra_refresh
    protector.plan(70, 7.0)
    assert not protector.coding.intra_refresh


def test_a_requested_intra_picture_waits_until_the_rate_allows_it():
    protector = started(size=BITRATE // 8, protect="refresh")
    protector.on_feedback(feedback.picture_loss(1, SSRC), None, 0.1)
    assert [protector.is_intra_due(now) for now in (0.4, 0.6)] == [False, True]


def test_a_pli_sent_while_an_intra_picture_crosses_the_bottleneck_asks_for_no_other():
    protector = started(protect="refresh")
    for sequence in (0, 1):
        protector.note_sent(Packet(96, sequence, 0, SSRC, True, b""), 100, 0.0)
        block = RtcpReceiverInfo(SSRC, 0, 0, sequence, 0, 0, 0)
        protector.on_report(block, rtcp.PlayoutReport(1, 0.15, BITRATE), 0.1, is_foreign=False)
    protector.protect([Packet(96, 2, 0, SSRC, True, bytes(2000))], 0, True, 2000, 1.0)
    due = []
    for now in (1.15, 1.25):
        protector.on_feedback(feedback.picture_loss(1, SSRC), None, now)
        due.append(protector.is_intra_due(2.0))
    assert due == [False, True]


def test_an_intra_picture_gets_more_parity():
    protector = started(protect="fec", codec="h264", expected_loss="10%")

    def parities(intra):
        picture = Packetized(CODECS["h264"], CodedPicture((), intra=intra), [bytes(1000)] * 20)
        return protector.arrange(picture, 1200)[1]

    assert parities(intra=True) > parities(intra=False)
