import random

import pytest

from receiver.transport.rtp.reports import ReceiverReports
from shared.rtp import retransmission, rtcp
from shared.rtp.frame_info import StreamFlags
from shared.rtp.library import RtcpByePacket, RtcpSenderInfo, RtcpSrPacket
from tests.receiver.builders import SSRC, numbered_stream, packets_of

BITRATE = 1e6


@pytest.fixture
def reports():
    reports = ReceiverReports(random.Random(1))
    reports.start(0.0)
    return reports


@pytest.fixture
def stream():
    return numbered_stream(packets_of(0)[::2])


def sender_report(ssrc, time):
    return bytes(RtcpSrPacket(ssrc, RtcpSenderInfo(rtcp.to_ntp(time), 0, 3, 6)))


def blocks(reports, stream, now):
    (report,) = reports.poll(stream, now, lambda: BITRATE)
    return {block.ssrc: block for block in rtcp.parse_compound(report).parts[0].reports}


def test_the_first_report_goes_at_once_and_the_next_after_an_interval(reports, stream):
    block = blocks(reports, stream, 0.0)[SSRC]
    assert (block.packets_lost, block.highest_sequence, block.lsr, block.dlsr) == (1, 102, 0, 0)
    assert 0.1 <= reports.next_deadline <= 0.3
    assert reports.poll(stream, 0.09, lambda: BITRATE) == []


def test_a_report_lets_the_sender_work_out_the_round_trip(reports, stream):
    assert reports.receive(sender_report(SSRC, 1.0), stream, 1.02)
    block = blocks(reports, stream, 1.5)[SSRC]
    assert rtcp.round_trip(1.53, block.lsr, block.dlsr) == pytest.approx(0.05, abs=1e-4)


@pytest.mark.parametrize("is_for_us", [True, False])
def test_the_senders_dlrr_block_gives_us_the_round_trip(reports, stream, is_for_us):
    asked, held = rtcp.compact(rtcp.to_ntp(1.0)), rtcp.to_delay(0.2)
    answer = rtcp.DelaySinceReferenceTime(SSRC, reports.ssrc if is_for_us else 7, asked, held)
    reports.receive(sender_report(SSRC, 1.22) + bytes(answer), stream, 1.24)
    assert stream.clock.round_trip == (pytest.approx(0.04, abs=1e-4) if is_for_us else None)


def test_a_nack_goes_early_and_twice_and_leaves_the_schedule_alone(reports):
    stream = numbered_stream(packets_of(0, StreamFlags.RETRANSMITS)[::2])
    reports.poll(stream, 0.0, lambda: BITRATE)
    regular = reports.next_deadline
    first, second = reports.poll(stream, 0.02, lambda: BITRATE)
    assert first == second
    assert rtcp.parse_compound(first).parts[-1].lost == [101]
    assert reports.next_deadline == regular


def test_another_sources_report_and_bye_are_counted_and_ignored(reports, stream):
    assert not reports.receive(sender_report(7, 1.0) + bytes(RtcpByePacket([7])), stream, 1.0)
    assert (reports.ignored, stream.ended, blocks(reports, stream, 1.0)[SSRC].lsr) == (1, False, 0)


def test_the_senders_bye_ends_the_stream_and_the_reports(reports, stream):
    reports.receive(bytes(RtcpByePacket([SSRC])), stream, 1.0)
    assert stream.ended
    assert reports.poll(stream, 9.0, lambda: BITRATE) == []


def test_a_repair_stream_is_reported_on_when_it_has_sent_since_the_last_report(reports, stream):
    for sequence in (65535, 1):
        reports.note_repair(retransmission.wrap(packets_of(0)[1], sequence), stream, 0.0)
    reports.receive(sender_report(SSRC + 1, 1.0), stream, 1.0)
    block = blocks(reports, stream, 1.0)[SSRC + 1]
    assert (block.packets_lost, block.highest_sequence, reports.ignored) == (1, 65537, 0)
    assert block.lsr == rtcp.compact(rtcp.to_ntp(1.0))
    assert list(blocks(reports, stream, 2.0)) == [SSRC]


def test_repair_in_the_videos_own_ssrc_has_no_block_of_its_own(reports, stream):
    reports.note_repair(packets_of(5)[0], stream, 0.0)
    assert blocks(reports, stream, 0.0)[SSRC].highest_sequence == 102


def test_only_a_few_repair_streams_are_followed(reports, stream):
    for ssrc in range(40):
        reports.note_repair(packets_of(0)[0]._replace(ssrc=ssrc), stream, 0.0)
    assert list(blocks(reports, stream, 0.0)) == [SSRC, 0, 1, 2, 3]
