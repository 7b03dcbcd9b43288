import pytest

from shared.rtp import retransmission, rtcp
from shared.rtp.frame_info import StreamFlags
from shared.rtp.parity import make_parity
from tests.receiver.builders import DEADLINE, SSRC, decoded, deliver, numbered_stream, packets_of, released

RTX, FEC = StreamFlags.RETRANSMITS, StreamFlags.PARITY


def nacked(stream, now):
    messages, is_urgent = stream.feedback(1, now)
    assert is_urgent == bool(messages)
    return [sequence for message in messages for sequence in message.lost]


def test_an_access_unit_has_its_frames_index_time_and_capture():
    stream = numbered_stream(packets_of(0))
    deliver(stream, packets_of(1, RTX), 0.13)
    first, second = released(stream, 0.13)
    assert (second.coded.tag, second.time, second.arrived, second.complete) == (1, 0.1, 0.13, True)
    assert second.capture.time == pytest.approx(0.1)
    assert (first.retransmits, second.retransmits) == (False, True)


@pytest.mark.parametrize(("listening_since", "first_frame"), [(-1.0, 0), (4.7, 47), (5.0, 50)])
def test_only_frames_sent_while_we_listened_count_as_lost(listening_since, first_frame):
    stream = numbered_stream(packets_of(50), 5.0, listening_since=listening_since)
    assert stream.info.first_frame == first_frame


def test_one_packet_shows_how_many_its_picture_had():
    counts = numbered_stream(packets_of(0)[1:2]).counts
    assert (counts.sent, counts.received, counts.lost) == (3, 1, 2)


def test_a_packet_that_disagrees_on_where_its_picture_starts_is_not_accepted():
    first, second, _ = packets_of(0)
    stream = numbered_stream([first])
    assert stream.accepts(second, 0.0)
    assert not stream.accepts(second._replace(sequence=second.sequence + 1), 0.0)


def test_a_missing_packet_is_asked_for_and_its_retransmission_completes_the_picture():
    first, lost, last = packets_of(0, RTX, first=65535)
    stream = numbered_stream([first, last])
    assert nacked(stream, stream.next_feedback) == [0]
    again = retransmission.wrap(lost, 9)
    assert stream.is_repair(again)
    assert stream.add_repair(again, 0.06)
    assert [unit.complete for unit in released(stream, 0.06)] == [True]
    assert (stream.counts.lost, stream.counts.recovered, stream.next_feedback) == (1, 1, None)


def test_a_retransmission_is_no_recovery_if_the_original_comes_too():
    first, slow, last = packets_of(0, RTX)
    stream = numbered_stream([first, last])
    stream.add_repair(retransmission.wrap(slow, 9), 0.06)
    deliver(stream, [slow], 0.07)
    assert (stream.counts.lost, stream.counts.recovered) == (0, 0)


@pytest.mark.parametrize("flags", [StreamFlags.NONE, FEC])
def test_a_sender_that_does_not_retransmit_is_not_asked(flags):
    assert nacked(numbered_stream(packets_of(0, flags)[::2]), 0.05) == []


@pytest.mark.parametrize(("heals", "asked"), [(True, [101]), (False, [])])
def test_past_the_deadline_a_packet_is_asked_for_only_to_heal_the_references(heals, asked):
    assert nacked(numbered_stream(packets_of(0, RTX)[::2], heals=heals), DEADLINE) == asked


def test_parity_alone_restores_a_picture_of_which_nothing_came():
    stream, lost = numbered_stream(packets_of(0, FEC)), packets_of(1, FEC)
    assert all(stream.add_repair(packet, 0.1) for packet in make_parity(lost, 3, 0))
    assert [one.data for one in released(stream, 0.1)[1].coded.units] == [packet.payload for packet in lost]
    assert stream.counts.recovered == 3


def test_parity_that_overtakes_the_media_is_used_when_that_comes():
    stream, packets = numbered_stream(packets_of(0, FEC)), packets_of(1, FEC)
    stream.add_repair(*make_parity(packets, 1, 0), 0.1)
    deliver(stream, packets[1:], 0.1)
    assert [unit.complete for unit in released(stream, 0.1)] == [True, True]


def test_frames_lost_at_the_very_end_are_known_from_the_senders_count():
    stream = numbered_stream(packets_of(0))
    stream.note_progress(rtcp.SenderProgress(SSRC, 3, 100), 9, 0.3)
    stream.end(0.3)
    assert [unit.lost for unit in released(stream, 1.0)] == [False, True, True]
    assert stream.counts.lost == 6


def test_an_absurd_count_is_not_believed():
    stream = numbered_stream(packets_of(0))
    stream.note_progress(rtcp.SenderProgress(SSRC, 10**6, 100), 9, 0.3)
    assert (stream.frames_sent, stream.counts.lost) == (1, 0)


def test_nothing_is_asked_of_a_sender_that_has_left():
    stream = numbered_stream(packets_of(0, RTX)[::2])
    stream.end(0.0)
    assert (stream.next_feedback, nacked(stream, 0.05)) == (None, [])


def test_the_deadline_is_reported_only_to_a_sender_that_protects():
    assert numbered_stream(packets_of(0)).report_extras(1, 0.0) == []
    assert numbered_stream(packets_of(0, RTX)).report_extras(1, 0.0) == [
        rtcp.PlayoutReport(1, DEADLINE, None),
        rtcp.RepairReport(1, 2, heals=False),
    ]


def after_steady_frames(count, flags):
    """A stream whose path has shown no jitter."""
    stream = numbered_stream(packets_of(0, flags))
    for frame in range(1, count):
        deliver(stream, packets_of(frame, flags), frame / 10)
    released(stream, count / 10)
    return stream


def test_a_retransmission_lets_parity_restore_the_rest():
    packets = packets_of(0, RTX | FEC)
    stream = numbered_stream(packets[:1])
    stream.add_repair(*make_parity(packets, 1, 0), 0.0)
    stream.add_repair(retransmission.wrap(packets[1], 9), 0.05)
    assert [unit.complete for unit in released(stream, 0.05)] == [True]


@pytest.mark.parametrize(("flags", "asked"), [(RTX, [131]), (RTX | FEC, [])])
def test_a_nack_waits_a_little_for_parity_that_is_to_follow(flags, asked):
    stream = after_steady_frames(10, flags)
    deliver(stream, packets_of(10, flags)[::2], 1.0)
    assert nacked(stream, 1.003) == asked


def test_the_last_parity_packet_ends_the_wait_for_a_picture():
    stream, packets = after_steady_frames(10, FEC), packets_of(10, FEC)
    deliver(stream, packets[:1], 1.0)
    assert stream.next_release == pytest.approx(1.05)
    stream.add_repair(*make_parity(packets, 1, 0), 1.0)
    assert stream.next_release == pytest.approx(1.002)


@pytest.mark.parametrize(("round_trip", "release"), [(0.1, 1.0 + DEADLINE), (0.2, 1.002)])
def test_the_measured_round_trip_decides_whether_a_retransmission_is_awaited(round_trip, release):
    stream = after_steady_frames(10, RTX)
    stream.clock.add_sample(0.0, 0.0, round_trip)
    stream.feedback(1, 1.0)
    deliver(stream, packets_of(10, RTX)[::2], 1.0)
    assert stream.next_release == pytest.approx(release)


def test_a_reordered_packet_makes_the_buffer_wait_for_the_next_such():
    stream, (first, second, last) = after_steady_frames(200, StreamFlags.NONE), packets_of(200)
    deliver(stream, [first, last], 20.0)
    deliver(stream, [second], 20.01)
    released(stream, 20.01)
    deliver(stream, packets_of(201)[::2], 20.1)
    assert stream.next_release == pytest.approx(20.122)


def test_a_picture_that_was_healed_needs_no_refresh():
    stream = numbered_stream(packets_of(0, StreamFlags.REFRESHES)[::2])
    (unit,) = released(stream, 1.0)
    stream.note_decoded(unit, decoded(0, [3], intra=True), 1.0)
    assert stream.next_feedback == 1.0
    stream.note_healed(unit)
    assert stream.next_feedback is None
