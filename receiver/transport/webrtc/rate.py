"""Telling a WebRTC sender how fast it may send, by REMB (draft-alvestrand-rmcat-remb).

The estimate is the delay-based half of Google Congestion Control. The sender adds the loss-based half, from
our receiver reports.
"""

import struct

from receiver.transport.webrtc.library import RemoteBitrateEstimator, pack_remb_fci
from shared.rtp.library import RtcpPsfbPacket, unpack_header_extensions
from shared.rtp.numbers import CLOCK_RATE

#: The FMT of application-layer feedback (RFC 4585 section 6.4).
_APPLICATION = 15
_START_BITRATE, _MIN_BITRATE = 1_000_000, 30_000
#: abs-send-time is in seconds, with 6 bits before the point and 18 behind it.
_TICKS_PER_SECOND, _TICKS = 1 << 18, 1 << 24
_SECONDS_BETWEEN_REPORTS = 0.5
#: An estimate that has fallen below this share of the last one is sent at once.
_URGENT_FALL = 0.97
_EXTENSION_BIT = 0x10


def _extensions(packet: bytes) -> dict[int, bytes]:
    """RFC 8285. The packet has been authenticated, but its sender may still have written anything."""
    start = 12 + 4 * (packet[0] & 0x0F)
    try:
        profile, words = struct.unpack_from("!HH", packet, start)
        return dict(unpack_header_extensions(profile, packet[start + 4 : start + 4 + 4 * words]))
    except (ValueError, struct.error):
        return {}


class RateEstimate:
    def __init__(self, send_time_id: int | None, max_bitrate: int) -> None:
        self._send_time_id, self._max_bitrate = send_time_id, max_bitrate
        #: Bits a second.
        self.bitrate = min(_START_BITRATE, max_bitrate)
        self._estimator = RemoteBitrateEstimator()
        # Left alone, it would start from the rate that it sees, and a browser would take 15 s to reach ours.
        self._estimator.rate_control.current_bitrate = self.bitrate
        self._estimator.rate_control.current_bitrate_initialized = True
        #: When the last REMB was sent, and its rate.
        self._told = (float("-inf"), 0)

    def observe(self, packet: bytes, arrived: float) -> None:
        """Take a packet of video or RTX."""
        timestamp = int.from_bytes(packet[4:8])
        if self._send_time_id is None:
            sent = timestamp * _TICKS_PER_SECOND // CLOCK_RATE % _TICKS
        elif (
            packet[0] & _EXTENSION_BIT and len(field := _extensions(packet).get(self._send_time_id, b"")) == 3
        ):
            sent = int.from_bytes(field)
        else:
            return
        # It keeps a table of SSRCs, which we do not use, so all are given as one.
        if found := self._estimator.add(round(arrived * 1000), sent, len(packet), ssrc=0):
            self.bitrate = max(min(found[0], self._max_bitrate), _MIN_BITRATE)

    def is_due(self, now: float) -> bool:
        time, bitrate = self._told
        return now >= time + _SECONDS_BETWEEN_REPORTS or self.bitrate < _URGENT_FALL * bitrate

    def report(self, ssrc: int, media_ssrc: int, now: float) -> RtcpPsfbPacket:
        self._told = now, self.bitrate
        return RtcpPsfbPacket(_APPLICATION, ssrc, 0, pack_remb_fci(self.bitrate, [media_ssrc]))
