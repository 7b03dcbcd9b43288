import math

import pytest

from receiver.transport.access_unit import Capture
from receiver.transport.rtp.jitter_buffer import MAX_LOST_RUN, FrameJitterBuffer, JitterBuffer, Timeliness
from shared.rtp.formats import H264
from tests.receiver.builders import DEADLINE, FPS, access_unit, nal_unit, released

#: How long an overtaken packet is waited for, on a path with no jitter.
SHORTEST_WAIT = 0.002


def on_a_steady_path(buffer):
    buffer.deadline = DEADLINE
    for _ in range(20):
        buffer.delay_variation.observe(0.0, 0.0, reordered=False)
    return buffer


@pytest.fixture
def buffer():
    return on_a_steady_path(JitterBuffer())


def arrive(buffer, sequences, now, *, parity_follows=False, **fields):
    """Picture N has the packets 3N to 3N + 2. Gives the last packet's timeliness."""
    for sequence in sequences:
        tag = sequence // 3
        picture = buffer.picture_for(access_unit(tag, **fields), H264, sequence, now)
        picture.first, picture.last = 3 * tag, 3 * tag + 2
        timeliness = buffer.add(picture, sequence, nal_unit(sequence), now, parity_follows=parity_follows)
    return timeliness


def test_a_complete_picture_is_released_at_once_with_its_packets_in_order(buffer):
    assert arrive(buffer, [2, 0, 1], 0.0) is Timeliness.IN_TIME
    (unit,) = released(buffer, 0.0)
    assert unit.complete
    assert [one.data for one in unit.coded.units] == [nal_unit(n) for n in range(3)]
    assert buffer.next_release is None


def test_a_missing_tail_is_awaited_for_a_third_of_the_deadline_after_the_last_packet(buffer):
    arrive(buffer, [0], 0.0)
    arrive(buffer, [1], 0.02)
    assert (buffer.next_release, buffer.awaited) == (pytest.approx(0.07), 1)
    assert released(buffer, 0.069) == []
    assert [unit.complete for unit in released(buffer, 0.071)] == [False]


@pytest.mark.parametrize(("variation", "wait"), [(0.0, 0.005), (0.01, 0.022), (0.04, 0.082)])
def test_once_the_path_has_lost_a_packet_a_tail_is_awaited_only_as_long_as_delays_vary(
    buffer, variation, wait
):
    buffer.is_prompt = True
    arrive(buffer, [0, 1], 0.0)
    assert buffer.next_release == pytest.approx(DEADLINE / 3)
    released(buffer, 1.0)
    buffer.delay_variation.observe(0.0, variation, reordered=False)
    arrive(buffer, [3, 4], 1.0)
    assert buffer.next_release == pytest.approx(1 + wait)


def test_a_path_that_has_long_lost_nothing_gets_the_long_wait_again(buffer):
    buffer.is_prompt = True
    for sequences in ([0, 1], range(3, 903)):
        arrive(buffer, sequences, 0.0)
        released(buffer, 1.0)
    arrive(buffer, [903], 1.0)
    assert buffer.next_release == pytest.approx(1 + DEADLINE / 3)


@pytest.mark.parametrize(
    "sequences", [[0, 2], [0, 1, 3]], ids=["by its picture's end", "by the next picture"]
)
def test_an_overtaken_packet_is_soon_given_up(buffer, sequences):
    arrive(buffer, sequences, 0.01)
    assert buffer.next_release == pytest.approx(0.01 + SHORTEST_WAIT)


def test_the_last_packet_overtakes_nothing_if_parity_follows(buffer):
    arrive(buffer, [0, 2], 0.0, parity_follows=True)
    assert buffer.next_release == pytest.approx(DEADLINE / 3)


def test_jitter_lengthens_the_wait_but_not_past_the_deadline(buffer):
    buffer.delay_variation.observe(0.0, 0.03, reordered=True)
    arrive(buffer, [0, 2], 1.0)
    assert buffer.next_release == pytest.approx(1.06 + SHORTEST_WAIT)
    buffer.delay_variation.observe(0.0, 0.5, reordered=True)
    assert buffer.next_release == pytest.approx(1.0 + DEADLINE)


@pytest.mark.parametrize(("round_trip", "release"), [(0.1, DEADLINE), (0.2, SHORTEST_WAIT)])
def test_a_retransmission_is_awaited_only_if_it_can_come_in_time(buffer, round_trip, release):
    buffer.round_trip = round_trip
    arrive(buffer, [0, 2], 0.0, retransmits=True)
    assert buffer.next_release == pytest.approx(release)


@pytest.mark.parametrize(("clock_offset", "overdue"), [(0.0, True), (None, False)])
def test_the_deadline_counts_from_capture_once_the_clocks_are_related(buffer, clock_offset, overdue):
    timeliness = arrive(buffer, [0, 1, 2], 0.2, capture=Capture(0.0, 0.0, 0.0, clock_offset))
    assert (timeliness is Timeliness.LATE) == overdue
    assert [unit.overdue for unit in released(buffer, 0.2)] == [overdue]


def test_a_complete_picture_waits_for_a_gap_before_it_and_then_tells_its_size(buffer):
    arrive(buffer, [0, 1, 2, 6, 7, 8], 0.0)
    assert [unit.coded.tag for unit in released(buffer, 0.0)] == [0]
    assert [(unit.coded.tag, unit.missing_before) for unit in released(buffer, 0.01)] == [(2, 3)]
    assert buffer.picture_for(access_unit(1), H264, 4, 0.02) is None


def test_a_late_packet_releases_its_picture_again_once(buffer):
    arrive(buffer, [0, 2], 0.0)
    released(buffer, 0.1)
    assert arrive(buffer, [1], 0.11) is Timeliness.LATE
    assert buffer.next_release == -math.inf
    assert [(unit.amended, unit.complete) for unit in released(buffer, 0.11)] == [(True, True)]
    assert not buffer.has_room(buffer.find(0), 1)


def test_released_pictures_are_forgotten_in_the_end(buffer):
    arrive(buffer, range(300), 0.0)
    assert len(released(buffer, 0.0)) == 100
    assert buffer.find(0) is None
    assert buffer.find(90) is not None


def test_numbered_frames_of_which_nothing_came_are_released_as_lost():
    buffer = on_a_steady_path(FrameJitterBuffer(0, FPS))
    arrive(buffer, [0, 1, 2, 9, 10, 11], 0.3)
    units = released(buffer, 0.31)
    assert [unit.lost for unit in units] == [False, True, True, False]
    assert [unit.time for unit in units] == pytest.approx([0.0, 0.1, 0.2, 0.3])


def test_of_a_long_outage_only_the_last_frames_are_released():
    buffer = on_a_steady_path(FrameJitterBuffer(0, FPS))
    arrive(buffer, [3000, 3001, 3002], 100.0)
    assert [unit.coded.tag for unit in released(buffer, 101.0)] == [*range(1000 - MAX_LOST_RUN, 1001)]


def test_a_picture_whose_packets_still_trickle_in_is_awaited_further(buffer):
    arrive(buffer, [2], 0.0)
    arrive(buffer, [0], 0.001)
    assert buffer.next_release == pytest.approx(0.001 + SHORTEST_WAIT)


def test_a_capture_time_in_the_future_does_not_put_off_the_deadline(buffer):
    arrive(buffer, [0], 0.0, capture=Capture(100.0, 0.0, 0.0, 0.0), retransmits=True)
    assert buffer.next_release == pytest.approx(DEADLINE)


def test_a_picture_with_no_marker_ends_where_the_next_begins(buffer):
    for sequence in (0, 1):
        picture = buffer.picture_for(access_unit(sequence), H264, sequence, 0.0)
        buffer.add(picture, sequence, nal_unit(sequence), 0.0)
    assert [unit.complete for unit in released(buffer, 0.0)] == [True]


def test_packets_with_no_video_leave_no_gap(buffer):
    arrive(buffer, [0, 1, 2], 0.0)
    released(buffer, 0.0)
    for sequence in (3, 4, 5):
        buffer.skip(sequence)
    arrive(buffer, [6, 7, 8], 0.0)
    assert [unit.missing_before for unit in released(buffer, 0.0)] == [0]


def test_a_full_buffer_releases_its_oldest_picture(buffer):
    arrive(buffer, range(0, 3 * 1025, 3), 0.0)
    assert [unit.coded.tag for unit in released(buffer, 0.0)] == [0]
