"""A stream from any other sender: finding the video among its packets, and using its retransmissions."""

from abc import abstractmethod
from collections import deque
from typing import SupportsBytes

from receiver.codecs.interface import Decoded
from receiver.transport.access_unit import AccessUnit, StreamInfo, Timing
from receiver.transport.content import Content
from receiver.transport.rtp.clock import ClockOffset
from receiver.transport.rtp.jitter_buffer import Timeliness
from receiver.transport.rtp.keyframe_requests import KeyframeRequests
from receiver.transport.rtp.nack import NackList, healing_time, wait_before_nack
from receiver.transport.rtp.probation import ReceivedPacket
from receiver.transport.rtp.reception import PacketCounts, Reception
from receiver.transport.rtp.repairs import is_ulpfec, primary_of_red
from receiver.transport.rtp.stream import RtpStream
from shared.codecs.records import CODECS
from shared.cores import earliest
from shared.rtp import feedback, retransmission
from shared.rtp.numbers import CLOCK_RATE, unwrap, wrapped_difference
from shared.rtp.packet import Packet
from shared.rtp.sdp import SessionDescription
from shared.video.timing import DEFAULT_FPS

#: Packets of other payload types that are kept, in case the video has changed to one of them.
_OTHERS_KEPT = 256
#: A new SSRC whose first sequence number is this near to the old one's last goes on with its count.
_CONTINUED = 100
#: Pictures that may have been lost unseen where the count begins again.
_LOST_AT_RESTART = 32


class ForeignStream(RtpStream):
    """Subclasses make access units of its payloads."""

    def __init__(
        self,
        first: ReceivedPacket,
        content: Content,
        video_type: int,
        description: SessionDescription,
        clock: ClockOffset | None,
        *,
        is_offline: bool,
    ) -> None:
        """`video_type` is the payload type of the packets that `content` describes."""
        assert content.codec is not None
        super().__init__(first, content.format or CODECS[content.codec].payload_format, clock)
        self._description, self._video_type = description, content.type_in_red or video_type
        self._red_types = description.red_types | ({video_type} if content.type_in_red else set())
        sets = description.parameter_sets_of(self._video_type)
        self.info = StreamInfo(Timing.TIMED, description.fps, parameter_sets=sets, is_offline=is_offline)
        #: The packets since the last with video that have payloads of another kind.
        self.others: deque[ReceivedPacket] = deque(maxlen=_OTHERS_KEPT)
        self._nacks = NackList()
        self._keyframes = KeyframeRequests(description.fps or DEFAULT_FPS)
        self._timestamp = first.packet.timestamp
        self._has_false_padding = False
        #: Added to a sequence number to give its place in the buffer, so that places grow across a new count.
        self._shift = 0
        #: The place at which the count last began again, until a picture there has been released.
        self._restart: int | None = None
        self._set_up(content)

    @abstractmethod
    def _set_up(self, content: Content) -> None:
        """Make the buffer, and whatever reads from it."""

    @property
    def retransmits(self) -> bool:
        return bool(self._description.rtx_types) or "nack" in self._description.feedback

    @property
    def refreshes(self) -> bool:
        return "nack pli" in self._description.feedback

    def has_type(self, payload_type: int) -> bool:
        return payload_type == self._video_type or payload_type in self._red_types

    def has_header(self, datagram: bytes) -> bool:
        """It has our payload type, our SSRC and a sequence number near to the last, where RTP has them."""
        step = wrapped_difference(int.from_bytes(datagram[2:4]), self.reception.highest, 16)
        return (
            self.has_type(datagram[1] & 0x7F)
            and datagram[8:12] == self.ssrc.to_bytes(4)
            and abs(step) <= _CONTINUED
        )

    def hand_over(self, packets: int) -> None:
        """The latest packets, of another payload type, have turned out to be a stream of their own."""
        self._counts += PacketCounts(sent=-packets, received=-packets)
        self.left_out["of another payload type"] -= packets

    def confirm_jump(self, packet: Packet) -> None:
        if self._is_new_count(packet):
            self.continue_as(packet)

    def continue_as(self, first: Packet) -> None:
        """The same video goes on under a new SSRC, or with a new count of its packets."""
        last, step = self.reception.highest, self._step_to(first)
        self._counts, self.reception, self._nacks = self.counts, Reception(first.sequence), NackList()
        is_continued = 0 < step <= _CONTINUED
        self._shift += last + (step if is_continued else 1) - first.sequence
        self._restart = None if is_continued else first.sequence + self._shift
        if is_continued:
            self.reception.expect(first.sequence - step + 1)
        self.ssrc, self._latest_packet, self.ended = first.ssrc, first, False

    def _unseen_before(self, place: int) -> int:
        """How many pictures may have been lost before this place, without a gap in the sequence numbers."""
        if self._restart is None or place < self._restart:
            return 0
        self._restart = None
        return _LOST_AT_RESTART

    def _add_new(self, received: ReceivedPacket, sequence: int) -> None:
        packet, now = received.packet, received.arrived
        video = self._video_in(packet)
        if video is not None:
            self.others.clear()
            self._timestamp = unwrap(packet.timestamp, self._timestamp, 32)
            reordered = sequence < self.reception.highest
            self.buffer.delay_variation.observe(self._timestamp / CLOCK_RATE, now, reordered=reordered)
        elif packet.payload and not is_ulpfec(packet.payload):
            self.others.append(received)
        self._count_arrival(sequence, self._store(video, sequence + self._shift, now))
        if self.retransmits:
            healing = healing_time(float(self.info.fps or DEFAULT_FPS)) * self._heals
            self._nacks.expect(range(sequence, sequence + 1), now + self.buffer.deadline + healing)
            self._nacks.remove(sequence)
            wait = wait_before_nack(self.buffer.delay_variation.max_wait, self.buffer.deadline)
            self._nacks.schedule(sequence, now + wait)

    def _video_in(self, packet: Packet) -> Packet | None:
        """The packet with only its video payload. None, and counted, if it has none."""
        self._has_false_padding |= packet.has_false_padding and bool(packet.payload)
        if self._has_false_padding:
            packet = packet._replace(payload=packet.payload + packet.padding)
        inner = primary_of_red(packet) if packet.payload_type in self._red_types else packet
        if inner is None or not inner.payload:
            self.left_out["of padding or keepalive"] += 1
        elif inner.payload_type == self._video_type:
            return inner
        elif inner.payload_type in self._description.fec_types or is_ulpfec(inner.payload):
            self.left_out["of FEC, which Mendcast cannot use"] += 1
        else:
            self.left_out["of another payload type"] += 1
        return None

    @abstractmethod
    def _store(self, video: Packet | None, place: int, now: float) -> Timeliness:
        """Put a packet into the buffer. None stands for one that has no video."""

    def _timestamp_of(self, packet: Packet) -> int:
        return self._timestamp + wrapped_difference(packet.timestamp, self._timestamp, 32)

    def _is_sent_again(self, packet: Packet) -> bool:
        """A sender without RTX, such as OBS, answers a NACK with the packet as it was."""
        return (
            not self._description.rtx_types
            and packet.ssrc == self.ssrc
            and self._nacks.was_asked_for(self.reception.extend(packet.sequence))
        )

    def is_repair(self, packet: Packet) -> bool:
        if self._is_sent_again(packet):
            return True
        types = self._description.rtx_types.keys() | self._description.fec_types
        is_ours = self._description.repaired_ssrcs.get(packet.ssrc, self.ssrc) == self.ssrc
        return packet.ssrc != self.ssrc and packet.payload_type in types and (is_ours or self.info.is_offline)

    def add_repair(self, packet: Packet, now: float) -> bool:
        """RFC 4588 section 4. WebRTC also sends RTX packets of padding alone, to probe the path."""
        if self._is_sent_again(packet):
            return self._recover(packet, now)
        if packet.payload_type not in self._description.rtx_types:
            self.left_out["of FEC, which Mendcast cannot use"] += 1
            return True
        if len(packet.payload) <= retransmission.OVERHEAD:
            self.left_out["of padding or keepalive"] += 1
            return True
        original = retransmission.original_of(packet)._replace(
            payload_type=self._description.rtx_types[packet.payload_type], ssrc=self.ssrc
        )
        return self._recover(original, now)

    def _recover(self, original: Packet, now: float) -> bool:
        if not self.accepts(original, now):
            return False
        sequence, timeliness = self.reception.extend(original.sequence), Timeliness.REDUNDANT
        self._nacks.remove(sequence)
        if not self.reception.has(sequence):
            self.reception.expect(sequence)
            timeliness = self._store(self._video_in(original), sequence + self._shift, now)
        self.left_out["that were sent again needlessly"] += timeliness is Timeliness.REDUNDANT
        self._count_recovery(sequence, timeliness)
        return True

    @property
    def next_feedback(self) -> float | None:
        return None if self.ended else earliest(self._nacks.next_deadline, self._keyframes.next_deadline)

    def feedback(self, ssrc: int, now: float) -> tuple[list[SupportsBytes], bool]:
        self.buffer.round_trip = self.round_trip
        if self.ended:
            return [], False
        messages = self._keyframes.poll(ssrc, self.ssrc, self.round_trip, now)
        if missing := self._nacks.poll(now, self.round_trip):
            messages.append(feedback.nack(ssrc, self.ssrc, missing))
        return messages, False

    def note_decoded(self, unit: AccessUnit, decoded: Decoded | None, now: float) -> None:
        if unit.missing_before and decoded is not None and not decoded.intra:
            # Some decoders predict from a picture that was lost whole, and show no sign of it.
            decoded = None
        self._keyframes.note(unit, decoded, self.round_trip * self._heals, now)

    def note_healed(self, unit: AccessUnit) -> None:
        self._keyframes.withdraw(unit.coded.tag)
