"""A stream from our own sender, whose header extension gives each packet's frame, place and capture time."""

import logging
from collections import deque
from typing import SupportsBytes

from receiver.codecs.interface import Decoded
from receiver.transport.access_unit import AccessUnit, Capture, StreamInfo, Timing
from receiver.transport.rtp.bottleneck import BottleneckMeter
from receiver.transport.rtp.clock import ClockOffset
from receiver.transport.rtp.fec import ParityStore
from receiver.transport.rtp.jitter_buffer import MAX_LOST_RUN, FrameJitterBuffer, JitterBuffer, Timeliness
from receiver.transport.rtp.keyframe_requests import KeyframeRequests
from receiver.transport.rtp.nack import NackList, healing_time, wait_before_nack
from receiver.transport.rtp.pending import PendingPicture
from receiver.transport.rtp.probation import MAX_LEAD, ReceivedPacket
from receiver.transport.rtp.reception import Reception
from receiver.transport.rtp.stream import MAX_DROPOUT, RtpStream
from receiver.transport.rtp.window_fec import WindowDecoder
from shared.codecs.coded import CodedPicture
from shared.codecs.multiview import Structure
from shared.codecs.records import CODECS
from shared.cores import earliest
from shared.rtp import feedback, parity, retransmission, rtcp, window_parity
from shared.rtp.formats import BY_PAYLOAD_TYPE
from shared.rtp.frame_info import FRAME_BITS, FrameInfo, StreamFlags
from shared.rtp.numbers import CLOCK_RATE, unwrap, wrapped_difference
from shared.rtp.packet import Packet
from shared.rtp.parity import Parity
from shared.rtp.window_parity import WindowParity
from shared.video.description import PLAIN, VideoDescription

_log = logging.getLogger("mendcast.rtp")
#: Until a round trip has been measured, clocks are assumed to agree if the transit time is under this.
_PLAUSIBLE_TRANSIT = 10.0
_ROUNDING = 1e-5
#: What a request for an I picture assumes until the round trip is measured. One made too soon is the dearer error.
_LONG_ROUND_TRIP = 0.2
_REPAIRED = StreamFlags.RETRANSMITS | StreamFlags.PARITY


def _info(packet: Packet) -> FrameInfo:
    assert packet.info is not None
    return packet.info


class NumberedStream(RtpStream):
    def __init__(
        self,
        first: ReceivedPacket,
        clock: ClockOffset | None,
        *,
        listening_since: float,
        is_offline: bool = False,
    ) -> None:
        super().__init__(first, BY_PAYLOAD_TYPE[first.packet.payload_type], clock)
        info = _info(first.packet)
        self._fps, self.frames_sent = info.fps, info.frame + 1
        # The frames that were sent while we listened count as lost. Earlier ones were not ours to see.
        structure = Structure.parse(info.layout, info.frame)
        sent_before = info.frame if structure is None else structure.turn_of(info.frame)
        first_frame = max(sent_before - int((first.arrived - listening_since + _ROUNDING) * info.fps), 0)
        self.info = StreamInfo(
            Timing.NUMBERED, info.fps, first_frame, is_offline=is_offline, source_fps=info.fps, ssrc=self.ssrc
        )
        is_reordered = StreamFlags.REORDERED in info.flags
        self.buffer = JitterBuffer() if is_reordered else FrameJitterBuffer(first_frame, info.fps)
        self._latest: AccessUnit | None = None
        self._last_released: int | None = None
        #: The timestamp and the time of the latest picture that is shown.
        self._clock_anchor: tuple[int, float] | None = None
        self._description: VideoDescription | None = None
        self._due: deque[AccessUnit] = deque()
        self._bottleneck = BottleneckMeter()
        self._nacks = NackList()
        self._keyframes = KeyframeRequests(info.fps)
        self._parity = ParityStore()
        self._window = WindowDecoder()
        #: The latest parity packet covered earlier pictures too.
        self._has_window_parity = False
        #: What the latest header had but for its packet's place, and what `_read_header` made of that.
        self._last_header: tuple[object, AccessUnit] | None = None

    def accepts(self, packet: Packet, now: float) -> bool:
        """It must also agree with its picture's other packets on where that starts."""
        if not super().accepts(packet, now):
            return False
        picture = self.buffer.find(self._key(packet))
        return picture is None or picture.first in (None, self._span(packet).start)

    def end(self, now: float) -> None:
        """The frames that the sender counted, and that we have not seen, are lost or on their way."""
        super().end(now)
        if self._latest is not None and isinstance(self.buffer, FrameJitterBuffer):
            self.buffer.expect_frames(self._latest, self.frames_sent, now)

    def release_next(self, now: float) -> AccessUnit | None:
        if not self._due and (unit := self.buffer.release_next(now)):
            self._due += [*self._lost_in_hierarchy(unit), unit]
        return self._due.popleft() if self._due else None

    def _lost_in_hierarchy(self, unit: AccessUnit) -> list[AccessUnit]:
        """The layout of hierarchical B pictures tells which frames were sent since the last one released."""
        if unit.amended:
            return []
        frame, earlier, self._last_released = unit.coded.tag, self._last_released, unit.coded.tag
        structure = Structure.parse(unit.coded.layout, frame) if unit.codec.has_fixed_order else None
        if structure is None or earlier is None or earlier not in range(structure.frames or 1 << 62):
            return []
        end = structure.turn_of(frame)
        turns = range(max(structure.turn_of(earlier) + 1, end - MAX_LOST_RUN), end)
        return [
            unit.lost_neighbour(
                lost, unit.time + float((lost - frame) / self._fps), structure.layout_of(lost)
            )
            for lost in (structure.place_at(turn).frame for turn in turns)
        ]

    def _reception_from(self, first: Packet) -> Reception:
        """Wraps are counted from the start of the packet's picture, since it may have overtaken that."""
        place = _info(first).packet
        return Reception((first.sequence - place) % (1 << 16) + place)

    def _key(self, packet: Packet) -> int:
        """A hidden picture shares its frame with a shown one, so its key is negative."""
        return ~(self._span(packet).start + (1 << 16)) if _info(packet).is_hidden else self._frame(packet)

    def _frame(self, packet: Packet) -> int:
        return unwrap(_info(packet).frame, self.frames_sent, FRAME_BITS)

    def _time(self, packet: Packet) -> float:
        info, time = _info(packet), self._frame(packet) / float(self._fps)
        if not info.is_steady and self._clock_anchor is not None:
            timestamp, earlier = self._clock_anchor
            time = earlier + wrapped_difference(packet.timestamp, timestamp, 32) / CLOCK_RATE
        if not info.is_hidden:
            self._clock_anchor = packet.timestamp, time
        return time

    def _span(self, packet: Packet) -> range:
        """The sequence numbers of the packet's picture."""
        info = _info(packet)
        first = self.reception.extend(packet.sequence) - info.packet
        return range(first, first + info.packets)

    def _read_header(self, packet: Packet, now: float) -> AccessUnit:
        """The packet's picture, as yet without data. This also notes what the packet shows to have been sent."""
        info = _info(packet)
        start = packet.sequence - info.packet
        header = packet.payload_type, packet.timestamp, start, info.of_picture, self.clock.estimate
        if self._last_header is None or self._last_header[0] != header:
            self._last_header = header, self._read_new_header(packet, now)
        return self._last_header[1]

    def _read_new_header(self, packet: Packet, now: float) -> AccessUnit:
        info, frame, span, clock = _info(packet), self._frame(packet), self._span(packet), self.clock.estimate
        self.reception.expect(span[0])
        self.reception.expect(span[-1])
        self.frames_sent = max(self.frames_sent, frame + 1)
        sender_now = round((now + (clock.offset if clock else 0.0)) * 1e6)
        age, capture = wrapped_difference(sender_now, info.captured, 32) / 1e6, None
        if clock is not None or -_ROUNDING <= age < _PLAUSIBLE_TRANSIT:
            structure = Structure.parse(info.layout, info.frame)
            delay = 0.0 if structure is None else float(structure.waited(info.frame) / info.fps)
            capture = Capture(now - age, info.encode_time, delay, clock and clock.offset)
        codec = CODECS[BY_PAYLOAD_TYPE.get(packet.payload_type, self.format).codec]
        self._description = info.description or self._description
        return AccessUnit(
            codec,
            CodedPicture((), self._key(packet), layout=info.layout),
            self._time(packet),
            capture=capture,
            hidden=info.is_hidden,
            is_steady=info.is_steady,
            # Our sender leaves the description out only where it is the default, or the codec's syntax has it.
            description=self._description or (None if codec.signals_colour else PLAIN),
            retransmits=StreamFlags.RETRANSMITS in info.flags,
            refreshes=StreamFlags.REFRESHES in info.flags,
        )

    def _add_new(self, received: ReceivedPacket, sequence: int) -> None:
        packet, now, info = received.packet, received.arrived, _info(received.packet)
        self.format = BY_PAYLOAD_TYPE[packet.payload_type]
        unit, is_latest = self._read_header(packet, now), sequence == self.reception.highest
        self._latest = unit if is_latest else self._latest
        sent = info.captured / 1e6 + info.encode_time
        self.buffer.delay_variation.observe(sent, now, reordered=not is_latest)
        self._count_arrival(sequence, self._store(unit, packet, now))
        self._bottleneck.observe(info.frame, sequence, received.size, now)
        if info.flags and info.flags & _REPAIRED:
            self._note_missing(packet, now)
            self._nacks.remove(sequence)
            self._add_restored(self._window.add_packet(sequence, packet), now)
            self._restore(packet, now)
            if self._has_window_parity and (picture := self.buffer.find(self._key(packet))):
                lacks_earlier = self._nacks.lacks_any_before(self._span(packet).start)
                picture.awaits_parity |= lacks_earlier and StreamFlags.PARITY in info.flags

    def _picture_for(self, unit: AccessUnit, packet: Packet, now: float) -> PendingPicture | None:
        format = BY_PAYLOAD_TYPE.get(packet.payload_type, self.format)
        return self.buffer.picture_for(unit, format, self.reception.extend(packet.sequence), now)

    def _store(self, unit: AccessUnit, packet: Packet, now: float) -> Timeliness:
        sequence, span = self.reception.extend(packet.sequence), self._span(packet)
        if not packet.payload:
            self.buffer.skip(sequence)
            return Timeliness.IN_TIME
        picture = self._picture_for(unit, packet, now)
        if picture is None:
            _log.debug("packet %d dropped: its picture was released too long ago", packet.sequence)
            return Timeliness.LATE
        if not self.buffer.has_room(picture, sequence):
            return Timeliness.REDUNDANT
        picture.first, picture.last = span[0], span[-1]
        parity_follows = StreamFlags.PARITY in _info(packet).flags
        return self.buffer.add(picture, sequence, packet.payload, now, parity_follows=parity_follows)

    def is_repair(self, packet: Packet) -> bool:
        ssrcs = parity.parity_ssrc(self.ssrc), retransmission.retransmission_ssrc(self.ssrc)
        return packet.info is not None and packet.ssrc in ssrcs

    def add_repair(self, packet: Packet, now: float) -> bool:
        if packet.payload_type == parity.PAYLOAD_TYPE:
            symbol = Parity.parse(packet) or WindowParity.parse(packet)
            if symbol is None or not self.accepts(symbol.first, now):
                return False
            self._add_parity(symbol, now)
            return True
        original = retransmission.original_of(packet)
        if not original.payload or not self.accepts(original, now):
            return False
        _log.debug("packet %d retransmitted", original.sequence)
        self._add_recovered(original, now)
        self._restore(original, now)
        return True

    def _add_parity(self, symbol: Parity | WindowParity, now: float) -> None:
        """Parity tells of its picture even if none of that has come."""
        picture = self._picture_for(self._read_header(symbol.first, now), symbol.first, now)
        if picture is None:
            return
        span = self._span(symbol.first)
        picture.first, picture.last, picture.heard = span[0], span[-1], now
        self._note_missing(symbol.first, now)
        self._has_window_parity = isinstance(symbol, WindowParity)
        if isinstance(symbol, WindowParity):
            self._add_restored(self._window.add_parity(span, symbol), now)
        else:
            self._parity.add(picture.key, symbol)
            self._restore(symbol.first, now)
        if symbol.number == symbol.parities - 1 and picture.overtaken is None:
            picture.overtaken = now

    def _restore(self, sibling: Packet, now: float) -> None:
        """Restore what parity now allows of the picture that `sibling` is in."""
        if picture := self.buffer.find(self._key(sibling)):
            for packet in self._parity.restore(picture, sibling):
                _log.debug("packet %d of picture %d restored by FEC", packet.sequence, picture.key)
                self._add_recovered(packet, now)

    def _add_restored(self, packets: list[Packet], now: float) -> None:
        """Take what sliding-window parity has restored."""
        for packet in packets:
            if packet.info is not None and packet.payload and self.accepts(packet, now):
                _log.debug("packet %d restored by sliding-window FEC", packet.sequence)
                self._add_recovered(packet, now)

    def _add_recovered(self, packet: Packet, now: float) -> None:
        sequence, unit = self.reception.extend(packet.sequence), self._read_header(packet, now)
        self._nacks.remove(sequence)
        is_forgotten = isinstance(self.buffer, FrameJitterBuffer) and unit.coded.tag < self.frames_sent - 1
        if not is_forgotten or self.buffer.find(unit.coded.tag) is not None:
            self._count_recovery(sequence, self._store(unit, packet, now))
        self._add_restored(self._window.add_packet(sequence, packet), now)

    def _note_missing(self, packet: Packet, now: float) -> None:
        """A packet tells of all that were sent before it, and of the rest of its picture."""
        picture, span, flags = self.buffer.find(self._key(packet)), self._span(packet), _info(packet).flags
        if picture is None:
            return
        if StreamFlags.RETRANSMITS not in flags:
            self._nacks.pass_over(span)
            return
        self._nacks.expect(span, picture.deadline + healing_time(float(self._fps)) * self._heals)
        # Parity may yet restore a packet, so then it counts as overtaken only after its picture's end.
        overtaken_below = span[0] if StreamFlags.PARITY in flags else self.reception.extend(packet.sequence)
        wait = wait_before_nack(self.buffer.delay_variation.max_wait, self.buffer.deadline)
        self._nacks.schedule(overtaken_below, now + wait)

    @property
    def next_feedback(self) -> float | None:
        return None if self.ended else earliest(self._nacks.next_deadline, self._keyframes.next_deadline)

    def feedback(self, ssrc: int, now: float) -> tuple[list[SupportsBytes], bool]:
        if self.ended:
            return [], False
        self.buffer.round_trip = self.round_trip
        messages = self._keyframes.poll(ssrc, self.ssrc, self.round_trip, now)
        if missing := self._nacks.poll(now, self.round_trip):
            messages.append(feedback.nack(ssrc, self.ssrc, missing))
        return messages, bool(missing)

    def report_extras(self, ssrc: int, now: float) -> list[SupportsBytes]:
        if not _info(self._latest_packet).flags:
            return []
        return [
            rtcp.PlayoutReport(ssrc, self.buffer.deadline, self._bottleneck.estimate(now)),
            rtcp.RepairReport(ssrc, window_parity.VERSION, self._heals),
        ]

    def note_progress(self, progress: rtcp.SenderProgress, packets: int, now: float) -> None:
        if progress.frames - self.frames_sent > (now - self.last_heard + MAX_LEAD) * self._fps:
            return
        self.frames_sent = max(self.frames_sent, progress.frames)
        last = self.reception.extend(progress.first_sequence + packets - 1)
        if packets and abs(last - self.reception.highest) < MAX_DROPOUT:
            self.reception.expect(last)
            start = last - packets + 1
            if self.info.first_frame == 0 and abs(start - self.reception.lowest) < MAX_DROPOUT:
                self.reception.expect(start)

    def note_decoded(self, unit: AccessUnit, decoded: Decoded | None, now: float) -> None:
        round_trip = _LONG_ROUND_TRIP if self.clock.round_trip is None else self.round_trip
        self._keyframes.note(unit, decoded, round_trip * self._heals, now)

    def note_healed(self, unit: AccessUnit) -> None:
        self._keyframes.withdraw(unit.coded.tag)
