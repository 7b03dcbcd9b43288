"""The receiver's side of RTCP: sender reports in, receiver reports out."""

import random
from collections.abc import Callable
from typing import SupportsBytes

from receiver.transport.rtp.reception import Reception
from receiver.transport.rtp.stream import RtpStream
from shared.rtp import rtcp
from shared.rtp.library import RtcpByePacket, RtcpReceiverInfo, RtcpRrPacket, RtcpSrPacket
from shared.rtp.packet import Packet

#: The most RTX and FEC streams that are reported on.
_MAX_REPAIR_STREAMS = 4


class ReceiverReports:
    def __init__(self, chance: random.Random) -> None:
        self.ssrc = chance.getrandbits(32)
        self.ignored = self.sent = 0
        self.next_deadline: float | None = None
        self._chance = chance
        #: By SSRC: the middle bits of its last SR's NTP timestamp (LSR), and when that SR arrived.
        self._sender_reports: dict[int, tuple[int, float]] = {}
        self._repair_streams: dict[int, Reception] = {}
        #: A repair stream gets a report block only if it has sent since the last (RFC 3550 section 6.4).
        self._active_repair_streams: set[int] = set()

    def start(self, now: float) -> None:
        self._sender_reports, self._repair_streams, self._active_repair_streams = {}, {}, set()
        self.next_deadline = now

    def note_repair(self, packet: Packet, stream: RtpStream, now: float) -> None:
        """Count an RTX or FEC packet, if it has an SSRC of its own."""
        if packet.ssrc not in self._repair_streams:
            if packet.ssrc == stream.ssrc or len(self._repair_streams) == _MAX_REPAIR_STREAMS:
                return
            self._repair_streams[packet.ssrc] = Reception(packet.sequence)
        reception = self._repair_streams[packet.ssrc]
        reception.record(reception.extend(packet.sequence), packet.timestamp, now)
        self._active_repair_streams.add(packet.ssrc)

    def receive(self, datagram: bytes, stream: RtpStream | None, now: float) -> bool:
        """Use what concerns the stream, and say whether its sender sent this."""
        parts, malformed = rtcp.parse_compound(datagram)
        self.ignored += malformed
        if stream is None:
            return False
        known = {stream.ssrc, *self._repair_streams}
        reports = {part.ssrc: part for part in parts if isinstance(part, RtcpSrPacket) and part.ssrc in known}
        self._sender_reports = {
            ssrc: last for ssrc, last in self._sender_reports.items() if ssrc in known
        } | {ssrc: (rtcp.compact(part.sender_info.ntp_timestamp), now) for ssrc, part in reports.items()}
        report = reports.get(stream.ssrc)
        if report is not None:
            self._use_extensions(parts, report, stream, now)
        leaves = any(isinstance(part, RtcpByePacket) and stream.ssrc in part.sources for part in parts)
        if leaves:
            stream.end(now)
            self.next_deadline = None
        self.ignored += bool(parts) and not reports and not leaves
        return report is not None

    def _use_extensions(
        self, parts: list[object], report: RtcpSrPacket, stream: RtpStream, now: float
    ) -> None:
        """Our APP packet and the DLRR block, which complete the SR that they come with."""
        for part in parts:
            if isinstance(part, rtcp.SenderProgress) and part.ssrc == stream.ssrc:
                stream.note_progress(part, report.sender_info.packet_count, now)
            elif isinstance(part, rtcp.DelaySinceReferenceTime) and part.receiver == self.ssrc:
                round_trip = rtcp.round_trip(now, part.last_report, part.delay)
                if round_trip is not None:
                    stream.clock.add_sample(
                        rtcp.from_ntp(report.sender_info.ntp_timestamp, now), now, round_trip
                    )

    def poll(self, stream: RtpStream, now: float, bitrate: Callable[[], float]) -> list[bytes]:
        """A report if one is due, or early if there is feedback to carry (RFC 4585 section 3.5)."""
        feedback, is_urgent = stream.feedback(self.ssrc, now)
        is_due = self.next_deadline is not None and now >= self.next_deadline
        if not is_due and not feedback:
            return []
        parts = [*self._report(stream, now), *stream.report_extras(self.ssrc, now), *feedback]
        report = rtcp.serialize_compound(parts)
        if is_due:
            self.next_deadline = now + rtcp.report_interval(len(report), bitrate(), self._chance)
        self.sent += 1 + is_urgent
        return [report] * (1 + is_urgent)

    def goodbye(self, stream: RtpStream, now: float) -> bytes:
        return rtcp.serialize_compound([*self._report(stream, now), RtcpByePacket([self.ssrc])])

    def _report(self, stream: RtpStream, now: float) -> list[SupportsBytes]:
        blocks = [self._block(stream.ssrc, stream.reception, now)]
        blocks += (
            self._block(ssrc, self._repair_streams[ssrc], now) for ssrc in sorted(self._active_repair_streams)
        )
        self._active_repair_streams.clear()
        reference_time = rtcp.ReferenceTime(self.ssrc, rtcp.to_ntp(now))
        return [RtcpRrPacket(self.ssrc, blocks), rtcp.canonical_name(self.ssrc), reference_time]

    def _block(self, ssrc: int, reception: Reception, now: float) -> RtcpReceiverInfo:
        last_report, arrived = self._sender_reports.get(ssrc, (0, now))
        return reception.report_block(ssrc, last_report, rtcp.to_delay(now - arrived))
