import struct

import pytest
from aiortc.rtp import unpack_remb_fci

from receiver.transport.webrtc.rate import RateEstimate

SIZE, START = 1000, 1_700_000_000.0


def estimates(capacity_at, seconds, *, send_time_id=2, max_bitrate=2_000_000):
    """What each second's last REMB says to a sender that obeys it, behind a queue that drains at the capacity."""
    estimate, told, bitrate, sent, free = RateEstimate(send_time_id, max_bitrate), {}, 300_000, 0.0, 0.0
    while sent < seconds:
        header = struct.pack("!BBHII", 0x90, 96, 0, round(sent * 90_000), 7)
        extension = b"\xbe\xde\0\1\x22" + (round(sent * 2**18) % 2**24).to_bytes(3)
        free = max(free, sent) + 8 * SIZE / capacity_at(sent)
        estimate.observe((header + extension).ljust(SIZE), START + free)
        if estimate.is_due(START + free):
            bitrate, ssrcs = unpack_remb_fci(estimate.report(1, 7, START + free).fci)
            told[int(sent)] = bitrate
            assert ssrcs == [7]
        sent += 8 * SIZE / bitrate
    return told


@pytest.mark.parametrize("send_time_id", [2, None])
def test_the_estimate_falls_with_the_capacity_and_rises_again(send_time_id):
    told = estimates(lambda time: 400_000 if 5 < time < 15 else 5_000_000, 40, send_time_id=send_time_id)
    assert told[4] > 1_000_000
    assert 200_000 < told[9] < 440_000
    assert told[39] > 800_000


def test_it_never_passes_its_ceiling():
    assert set(estimates(lambda time: 10**7, 5, max_bitrate=250_000).values()) == {250_000}
