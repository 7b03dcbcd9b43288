"""One RTP port and its RTCP: telling a stream from strays, following it, and reporting to its sender."""

import dataclasses
import logging
import math
import random
from collections.abc import Callable, Sequence
from typing import Any

from receiver.transport.access_unit import Timing
from receiver.transport.content import Carrier, recognise_run
from receiver.transport.rtp.clock import ClockOffset
from receiver.transport.rtp.foreign import ForeignStream
from receiver.transport.rtp.foreign_video import MultiplexStream, PayloadStream
from receiver.transport.rtp.numbered import NumberedStream
from receiver.transport.rtp.probation import Probation, ReceivedPacket, is_confirmed
from receiver.transport.rtp.reception import PacketCounts
from receiver.transport.rtp.reports import ReceiverReports
from receiver.transport.rtp.stream import RtpStream
from shared.codecs.records import CODECS
from shared.cores import earliest, kilobits_per_second, milliseconds
from shared.notices import notice
from shared.rtp.formats import BY_PAYLOAD_TYPE, FIRST_DYNAMIC_TYPE
from shared.rtp.numbers import CLOCK_RATE, UDP_IP_OVERHEAD, is_rtcp, may_be_rtcp, wrapped_difference
from shared.rtp.packet import Packet
from shared.rtp.sdp import SessionDescription

_log = logging.getLogger("mendcast.rtp")
#: A new SSRC continues the video after this many timestamps or seconds, if the old one has sent nothing since.
_TIMESTAMPS_TO_TAKE_OVER, _SECONDS_TO_TAKE_OVER = 3, 0.1

_Run = Sequence[ReceivedPacket]


def _first_sent(run: _Run) -> Packet:
    start = run[0].packet.sequence
    return min((one.packet for one in run), key=lambda one: wrapped_difference(one.sequence, start, 16))


def _are_alike(old: RtpStream, new: RtpStream) -> bool:
    return type(old) is type(new) and old.format is new.format


def _has_several_pictures(run: _Run) -> bool:
    return (
        len({one.packet.timestamp for one in run}) >= _TIMESTAMPS_TO_TAKE_OVER
        or run[-1].arrived - run[0].arrived >= _SECONDS_TO_TAKE_OVER
    )


class RtpSession:
    def __init__(
        self,
        on_stream: Callable[[RtpStream], None],
        chance: random.Random,
        now: float,
        *,
        description: SessionDescription,
        codec: str | None,
        clock: ClockOffset | None,
        is_offline: bool = False,
    ) -> None:
        """`on_stream` is told of each new stream, and configures it, before that gets its first packet."""
        self.stream: RtpStream | None = None
        #: Where reports should go: one of the `source` values that `receive` was given.
        self.report_to: Any = None
        #: What is coming in that we cannot decode, as long as nothing else has come.
        self.undecodable: str | None = None
        #: The bytes that a datagram has on the wire beyond those that `receive` is given.
        self.overhead = UDP_IP_OVERHEAD
        self._on_stream, self._is_offline = on_stream, is_offline
        self._description, self._codec, self._known_clock = description, codec, clock
        self._listening_since = now
        self._source: object = None
        self._probation = Probation()
        self._reports = ReceiverReports(chance)
        self._earlier_counts = PacketCounts()
        self._first_arrival: float | None = None
        self._wire_bytes = 0
        self._garbage = 0

    @property
    def next_deadline(self) -> float | None:
        """When RTCP is next due."""
        return earliest(self.stream.next_feedback, self._reports.next_deadline) if self.stream else None

    def expect(self, description: SessionDescription, now: float) -> None:
        """Signalling says that the stream has ended, and describes the next."""
        self._description, self._reports.next_deadline = description, None
        if self.stream is not None:
            self.stream.end(now)

    def receive(self, datagram: bytes, now: float, source: object = None) -> None:
        if self._is_rtcp(datagram):
            if self._reports.receive(datagram, self.stream, now):
                self.report_to = source
            return
        packet, size = Packet.parse(datagram), len(datagram) + self.overhead
        if packet is not None and self.stream is not None and self.stream.is_repair(packet):
            self._wire_bytes += size
            self._garbage += not self.stream.add_repair(packet, now)
            self._reports.note_repair(packet, self.stream, now)
        elif packet is None or (packet.info is not None and packet.payload_type not in BY_PAYLOAD_TYPE):
            self._garbage += 1
        elif self._take(ReceivedPacket(packet, now, size, source)) and isinstance(
            self.stream, NumberedStream
        ):
            # Our sender takes RTCP where it sends RTP from. Another's RTCP shows where it wants ours.
            self.report_to = source

    def poll(self, now: float) -> list[bytes]:
        """RTCP to send."""
        if self.stream is None:
            return []
        return self._reports.poll(self.stream, now, lambda: 1000 * (self._wire_kbps() or math.inf))

    def goodbye(self, now: float) -> list[bytes]:
        return [] if self.stream is None or self.stream.ended else [self._reports.goodbye(self.stream, now)]

    def finish(self) -> None:
        """No more will come, so settle what is on probation by what there is of it."""
        for run in self._probation.runs():
            if (
                is_confirmed(run)
                and run[0].packet.info is None
                and (self.stream is None or self._succeeds(run))
            ):
                self._admit(run, is_all=True)

    def _is_rtcp(self, datagram: bytes) -> bool:
        """With the marker set, a payload type from 64 to 95 looks like RTCP's packet types."""
        if isinstance(self.stream, ForeignStream):
            return is_rtcp(datagram) and not self.stream.has_header(datagram)
        return is_rtcp(datagram) if self.stream is None else may_be_rtcp(datagram)

    def _take(self, received: ReceivedPacket) -> bool:
        """Say whether the packet has joined the stream. If not, it is on probation."""
        stream = self.stream
        if stream is None or not stream.accepts(received.packet, received.arrived):
            return self._hold(received)
        self._probation.note_stream_goes_on(received)
        self._add(received)
        if isinstance(stream, ForeignStream) and len(stream.others) > 1:
            self._follow_payload_type(stream)
        return True

    def _add(self, received: ReceivedPacket) -> None:
        assert self.stream is not None
        self._wire_bytes, self._source = self._wire_bytes + received.size, received.source
        self.stream.add(received)

    def _hold(self, received: ReceivedPacket) -> bool:
        """Put a doubtful packet on probation, and admit its run if that now confirms a jump or a new stream."""
        stream, run, packet = self.stream, self._probation.hold(received), received.packet
        # A first picture that is one packet of ours need not wait for the second.
        is_whole = packet.info is not None and packet.info.packets == 1
        if not is_confirmed(run) and not (stream is None and is_whole):
            return False
        if stream is not None and stream.continues(packet, received.arrived):
            _log.debug("sequence numbers jump to %d", run[0].packet.sequence)
            stream.confirm_jump(_first_sent(run))
            for one in self._probation.admit(packet.ssrc):
                self._add(one)
            return True
        has_pictures = self._succeeds(run) and _has_several_pictures(run)
        if stream is not None and not has_pictures and not stream.gives_way_to(packet, received.arrived):
            return False
        # SSRCs that came and went in the meantime have their turn first.
        for earlier in self._probation.runs()[:-1]:
            if is_confirmed(earlier) and earlier[-1].arrived <= run[0].arrived and self._succeeds(earlier):
                self._admit(earlier, is_all=True)
        return self._admit(run)

    def _succeeds(self, run: _Run) -> bool:
        """Whether the run can be the stream's own video under a new SSRC."""
        stream, first = self.stream, run[0]
        return (
            isinstance(stream, ForeignStream)
            and first.packet.info is None
            and first.source == self._source
            and not stream.has_fallen_silent(first.arrived)
            and any(stream.has_type(one.packet.payload_type) for one in run)
        )

    def _admit(self, run: _Run, *, is_all: bool = False) -> bool:
        """Say whether the run has become the stream. It has not while its codec is in doubt."""
        old, new = self.stream, self._new_stream(run, is_all=is_all)
        if isinstance(old, ForeignStream) and self._succeeds(run) and (new is None or _are_alike(old, new)):
            notice("The sender changes its SSRC on the way. Its streams are taken as one video.")
            old.continue_as(_first_sent(run))
        elif new is not None:
            self._begin(new)
        else:
            return False
        for one in self._probation.admit(run[0].packet.ssrc):
            self._add(one)
        return True

    def _follow_payload_type(self, stream: ForeignStream) -> None:
        """Video may go on in the same SSRC under another payload type, as after a new offer."""
        run = list(stream.others)
        if _has_several_pictures(run) and (new := self._new_stream(run)):
            stream.hand_over(len(run))
            self._wire_bytes -= sum(one.size for one in run)
            self._begin(new)
            for one in run:
                self._add(one)

    def _new_stream(self, run: _Run, *, is_all: bool = False) -> RtpStream | None:
        """None while its codec is in doubt, and for what we cannot decode."""
        if run[0].packet.info is not None:
            since = self._listening_since if self.stream is None else self.stream.last_heard
            return NumberedStream(
                run[0], self._known_clock, listening_since=since, is_offline=self._is_offline
            )
        description = self._description
        if self._codec is not None:
            told = {one.packet.payload_type: CODECS[self._codec].payload_format for one in run}
            dynamic = {number: format for number, format in told.items() if number >= FIRST_DYNAMIC_TYPE}
            description = dataclasses.replace(description, formats=dynamic | description.formats)
        found = recognise_run([one.packet for one in run], description, is_all=is_all)
        if found is None:
            return None
        number, content = found
        if content.codec is None:
            self.undecodable = None if self.stream or number in description.rtx_types else content.name
            return None
        kind = PayloadStream if content.carrier is Carrier.PAYLOAD_FORMAT else MultiplexStream
        return kind(run[0], content, number, description, self._known_clock, is_offline=self._is_offline)

    def _begin(self, stream: RtpStream) -> None:
        _log.debug("new stream: SSRC 0x%08x, %s", stream.ssrc, stream.format.encoding)
        if self.stream is None:
            self._first_arrival = stream.last_heard
        else:
            self._earlier_counts += self.stream.counts
        self.stream, self.undecodable = stream, None
        self._on_stream(stream)
        self._reports.start(stream.last_heard)

    def _wire_kbps(self) -> float | None:
        if self.stream is None or self._first_arrival is None:
            return None
        info = self.stream.info
        last_frame = float(1 / info.fps) if info.fps and info.timing is Timing.NUMBERED else 0.0
        return kilobits_per_second(
            self._wire_bytes, self.stream.last_heard - self._first_arrival + last_frame
        )

    def statistics(self) -> dict[str, Any]:
        stream = self.stream
        clock = stream.clock.estimate if stream else None
        counts = self._earlier_counts + (stream.counts if stream else PacketCounts())
        counts.lost = max(counts.lost - (stream.buffer.awaited if stream else 0), 0)
        return {
            "packets": dataclasses.asdict(counts),
            "wire_bytes": self._wire_bytes,
            "wire_kbps": self._wire_kbps(),
            "jitter_ms": stream and milliseconds(stream.reception.jitter / CLOCK_RATE),
            "round_trip_ms": stream and milliseconds(stream.clock.round_trip),
            "reports_sent": self._reports.sent,
            "clock": clock
            and {"offset_ms": milliseconds(clock[0]), "uncertainty_ms": milliseconds(clock[1])},
            "ignored": {
                "garbage": self._garbage,
                "strays": self._probation.strays,
                "rtcp": self._reports.ignored,
            },
        }
