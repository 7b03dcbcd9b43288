"""Another sender's video: in its codec's own payload format, or as an MPEG multiplex in RTP (RFC 2250)."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import replace

from receiver.transport.access_unit import AccessUnit
from receiver.transport.builder import AccessUnitBuilder
from receiver.transport.content import Content
from receiver.transport.multiplex import MultiplexReader
from receiver.transport.rtp.foreign import ForeignStream
from receiver.transport.rtp.jitter_buffer import Timeliness
from receiver.transport.rtp.parsing_buffer import MediaPacket, ParsedPicture, ParsingJitterBuffer
from receiver.transport.rtp.reorder_buffer import ReorderBuffer
from receiver.transport.syntax import Hints, SlicesSoFar, UnitPlace, UnitRole
from shared.codecs.coded import CodedPicture, Unit
from shared.cores import earliest
from shared.rtp.numbers import CLOCK_RATE
from shared.rtp.packet import Packet

_FRAGMENT = UnitPlace(UnitRole.FRAGMENT)
_AMENDABLE = 32


class PayloadStream(ForeignStream):
    buffer: ParsingJitterBuffer

    def _set_up(self, content: Content) -> None:
        template = AccessUnit(self.codec, CodedPicture(()), retransmits=self.retransmits)
        self.buffer = ParsingJitterBuffer(template, self.format, is_offline=self.info.is_offline)
        self._builder = AccessUnitBuilder(
            self.codec,
            self.info.fps,
            self.info.parameter_sets,
            has_free_timing=self._description.has_free_timing,
        )
        self._due: deque[AccessUnit] = deque()
        #: By the buffer's key: what was released, and the units that were put before its own.
        self._released: dict[int, tuple[AccessUnit, tuple[Unit, ...]]] = {}
        #: Packets missing inside the last picture.
        self._holes = 0

    @property
    def next_release(self) -> float | None:
        return -math.inf if self._due else self.buffer.next_release

    def _store(self, video: Packet | None, place: int, now: float) -> Timeliness:
        if video is None:
            self.buffer.add_filler(place)
            return Timeliness.IN_TIME
        contents = self.format.contents(video.payload)
        places = [_FRAGMENT] * contents.continues
        for index, start in enumerate(contents.starts, 1):
            is_whole = contents.ends_unit or index < len(contents.starts)
            places.append(self._builder.syntax.locate(start, is_whole=is_whole))
        if self.format.is_divided_by_time:
            places = [
                one._replace(picture_key=video.timestamp) if one.role is UnitRole.SLICE else one
                for one in places
            ]
        # What a packet that was cut short has lost may be a whole picture.
        places += [_FRAGMENT] * (contents.is_cut_short or not places)
        has_data = any(one.role is not UnitRole.PREFIX for one in places)
        marker = video.marker and contents.ends_unit and has_data
        return self.buffer.add_media(
            MediaPacket(place, self._timestamp_of(video), marker, video.payload, places, now)
        )

    def release_next(self, now: float) -> AccessUnit | None:
        while not self._due and (unit := self.buffer.release_next(now)):
            assert self.buffer.released is not None
            if unit.amended:
                self._amend(unit)
            else:
                self._take(unit, self.buffer.released, now)
        return self._due.popleft() if self._due else None

    def _take(self, unit: AccessUnit, picture: ParsedPicture, now: float) -> None:
        missing = (
            unit.missing_before
            + self._unseen_before(picture.start)
            + self._holes * self.buffer.shares_timestamps
        )
        self._holes = picture.end - picture.start + 1 - len(picture.payloads)
        pictures = self._divided(unit.coded.units, picture)
        # A frame that is never shown, as VP8 has them, is data and yet no picture.
        is_hidden = (
            unit.complete and bool(unit.coded.units) and picture.packets[0].place.role is UnitRole.PREFIX
        )
        if not pictures and (
            is_hidden or (not picture.slices.has_data and (unit.complete or now == math.inf))
        ):
            self._builder.carry(unit.coded.units, missing)
            return
        for units in pictures or [unit.coded.units]:
            order = self._builder.order_of(units)
            # A picture may have gone without a gap in the sequence numbers, as when its packet was cut short.
            missing = max(missing, self._builder.certainly_lost(order))
            built = self._builder.build(units, order, picture.timestamp / CLOCK_RATE, missing, unit.arrived)
            missing = 0
            if built is not None:
                self._due.append(
                    built._replace(
                        complete=unit.complete, retransmits=unit.retransmits, refreshes=self.refreshes
                    )
                )
                if len(pictures) < 2:
                    self._released[picture.key] = (
                        self._due[-1],
                        built.coded.units[: len(built.coded.units) - len(units)],
                    )
        if len(self._released) > _AMENDABLE:
            del self._released[next(iter(self._released))]

    def _divided(self, units: Sequence[Unit], picture: ParsedPicture) -> list[Sequence[Unit]]:
        """The pictures in these units: none if they are only parameter sets, and several if packets held several."""
        located = [place for packet in picture.packets for place in packet.places if place is not _FRAGMENT]
        slices = sum(place.role is UnitRole.SLICE for place in located)
        if len(units) == len(located) and slices == len(picture.slices.addresses):
            return [units] * (slices > 0)
        pictures: list[list[Unit]] = []
        prefix: list[Unit] = []
        current = SlicesSoFar()
        for unit in units:
            place = self._builder.syntax.locate(unit.data, is_whole=not unit.truncated)
            prefix.append(unit)
            if place.role is UnitRole.SLICE:
                # Only a second first slice counts: the buffer has weighed any lesser sign against the hints.
                if not pictures or (
                    place.address == 0 and current.ends_before(place, Hints(are_proven=True))
                ):
                    pictures.append([])
                    current = SlicesSoFar()
                current.add(place)
                pictures[-1], prefix = pictures[-1] + prefix, []
        return [*pictures[:-1], pictures[-1] + prefix] if pictures else []

    def _amend(self, unit: AccessUnit) -> None:
        if unit.coded.tag in self._released:
            first, carried = self._released[unit.coded.tag]
            coded = replace(first.coded, units=carried + unit.coded.units)
            self._due.append(first._replace(coded=coded, complete=unit.complete, amended=True))
        else:
            self._builder.carry_parameter_sets(unit.coded.units)


class MultiplexStream(ForeignStream):
    buffer: ReorderBuffer

    def _set_up(self, content: Content) -> None:
        self.buffer = ReorderBuffer(retransmits=self.retransmits)
        self._reader = MultiplexReader(content, self.info.fps, self.info.parameter_sets)
        self._lost = 0

    @property
    def next_release(self) -> float | None:
        due = self.buffer.next_release
        return (
            earliest(due, self._reader.video.next_release)
            if self._reader.video.is_ready or due is None
            else due
        )

    @property
    def unused_packets(self) -> Counter[str]:
        return self.left_out + self._reader.left_out

    def _store(self, video: Packet | None, place: int, now: float) -> Timeliness:
        return self.buffer.add_payload(place, video.payload if video else b"", now)

    def release_next(self, now: float) -> AccessUnit | None:
        video = self._reader.video
        while not video.is_ready and (released := self.buffer.release_payload(now)):
            payload, arrived, missing = released
            self._lost += missing
            if payload:
                self._reader.add(payload, arrived, self._lost)
                self._lost = 0
        if now == math.inf and not video.is_ready:
            self._reader.finish()
        # While packets wait behind a gap, the silence is no sign that the picture has ended.
        return video.release_next(now if self.buffer.next_release is None else -math.inf)
