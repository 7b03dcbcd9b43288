"""A jitter buffer for senders whose timestamps and marker bits may be wrong. It reads the payloads' own headers."""

import bisect
import logging
import math
from collections import deque
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from receiver.transport.access_unit import AccessUnit
from receiver.transport.rtp.jitter_buffer import JitterBuffer, Timeliness
from receiver.transport.rtp.pending import PendingPicture
from receiver.transport.syntax import Hints, SlicesSoFar, UnitPlace, UnitRole
from shared.codecs.coded import CodedPicture
from shared.rtp.formats import PayloadFormat
from shared.rtp.frame_info import MAX_PACKETS

_log = logging.getLogger("mendcast.jitter_buffer")
_FILLERS_KEPT = 4096
#: Picture boundaries at which timestamps and markers must have been right, before they can outvote one header.
_PROOF = 4
#: Seconds for which a recording's first picture waits for packets that it has overtaken.
_FIRST_WAIT = 0.1


class MediaPacket(NamedTuple):
    sequence: int
    timestamp: int
    #: The marker bit is set, on a packet that ends a slice.
    marker: bool
    payload: bytes
    #: Of the units that it has all or part of. Never empty.
    places: list[UnitPlace]
    arrived: float

    @property
    def place(self) -> UnitPlace:
        """That of its first picture data, or else of its first unit."""
        return next(
            (one for one in self.places if one.role in (UnitRole.SLICE, UnitRole.FRAGMENT)), self.places[0]
        )


@dataclass(eq=False)
class ParsedPicture(PendingPicture):
    #: In the order of their sequence numbers.
    packets: list[MediaPacket] = field(default_factory=list)
    slices: SlicesSoFar = field(default_factory=SlicesSoFar)

    @property
    def start(self) -> int:
        return self.packets[0].sequence

    @property
    def end(self) -> int:
        return self.packets[-1].sequence

    @property
    def timestamp(self) -> int:
        """That of its first slice, since parameter sets may have one of their own."""
        with_data = (one for one in self.packets if one.place.role is not UnitRole.PREFIX)
        return next(with_data, self.packets[0]).timestamp


class ParsingJitterBuffer(JitterBuffer):
    def __init__(self, template: AccessUnit, format: PayloadFormat, *, is_offline: bool) -> None:
        """Offline, it ends a picture only when the next begins, and so never trusts a wrong marker."""
        super().__init__()
        #: The picture that `release_next` last gave.
        self.released: ParsedPicture | None = None
        #: Two pictures have had one timestamp, so a gap inside one may hide others.
        self.shares_timestamps = False
        self._template, self._format, self._is_offline = template, format, is_offline
        self._keys = count()
        #: Those that wait or can still be amended, by their sequence numbers.
        self._pictures: list[ParsedPicture] = []
        self._fillers: dict[int, None] = {}
        self._splits_timestamps = self._marks_early = False
        self._right_boundaries = 0
        self._layouts: deque[set[int]] = deque(maxlen=2)

    @property
    def next_release(self) -> float | None:
        time = super().next_release
        return None if time == math.inf else time

    def release_next(self, now: float) -> AccessUnit | None:
        unit = super().release_next(now)
        if unit is not None:
            while self.find(self._pictures[0].key) is None:
                del self._pictures[0]
            self.released = next(one for one in reversed(self._pictures) if one.key == unit.coded.tag)
            if not unit.amended and self.released.slices.addresses:
                self._layouts.append(self.released.slices.addresses)
        return unit

    def add_filler(self, sequence: int) -> None:
        """A packet that has no video, such as FEC or a keepalive, and so leaves no gap."""
        self._fillers[sequence] = None
        if len(self._fillers) > _FILLERS_KEPT:
            del self._fillers[next(iter(self._fillers))]
        index = self._index_after(sequence)
        if index and sequence < self._pictures[index - 1].end:
            self._pictures[index - 1].payloads.setdefault(sequence, b"")
        elif 0 < index < len(self._pictures):
            self._link(self._pictures[index - 1], self._pictures[index])

    def add_media(self, packet: MediaPacket) -> Timeliness:
        index = self._index_after(packet.sequence)
        before = self._pictures[index - 1] if index else None
        if before is not None and before.payloads.get(packet.sequence):
            return Timeliness.REDUNDANT
        if index == len(self._pictures) and (before is None or packet.sequence > before.end):
            picture = self._place(index, packet)
        elif self._floor is not None and packet.sequence < self._floor:
            return self._add_late(index, packet)
        else:
            picture = self._regroup(index, packet)
        is_late = picture.key in self._released or packet.arrived > picture.deadline
        return Timeliness.LATE if is_late else Timeliness.IN_TIME

    def _index_after(self, sequence: int) -> int:
        return bisect.bisect(self._pictures, sequence, key=lambda picture: picture.start)

    def _head(self) -> PendingPicture:
        """Pictures are released in the list's order, so those that wait are its end."""
        return self._pictures[-len(self._waiting)]

    def _missing_between(self, earlier: int, later: int) -> int:
        span = later - earlier - 1
        if span <= 0:
            return 0
        if span > len(self._fillers):
            return span - sum(earlier < one < later for one in self._fillers)
        return sum(one not in self._fillers for one in range(earlier + 1, later))

    def _missing_before(self, picture: PendingPicture) -> int:
        return 0 if self._floor is None else self._missing_between(self._floor - 1, picture.start)

    def _release_time(self, picture: PendingPicture) -> tuple[float, str]:
        assert isinstance(picture, ParsedPicture)
        if not picture.slices.has_data and picture is self._pictures[-1]:
            return math.inf, "the stream has ended"
        if self._is_offline and self._floor is None:
            return picture.heard + _FIRST_WAIT, "nothing that was sent before it has come"
        return super()._release_time(picture)

    def _release(self, picture: PendingPicture) -> AccessUnit:
        """Where no later picture has come to show its end, the marker is all that there is to go by."""
        if picture is self._pictures[-1] and picture.last is None and self._is_marked(self._pictures[-1]):
            picture.last = picture.end
        return super()._release(picture)

    def _is_marked(self, picture: ParsedPicture) -> bool:
        return picture.packets[-1].marker and not self._marks_early and self._has_usual_slices(picture)

    def _knows_what_is_missing(self, picture: PendingPicture) -> bool:
        assert isinstance(picture, ParsedPicture)
        lacks_marker = self._right_boundaries >= _PROOF and not picture.packets[-1].marker
        return lacks_marker or super()._knows_what_is_missing(picture)

    def _ends_before(self, picture: ParsedPicture, packet: MediaPacket) -> bool:
        last = picture.packets[-1]
        hints = Hints(
            after_gap=self._missing_between(last.sequence, packet.sequence) > 0,
            new_timestamp=packet.timestamp != last.timestamp and not self._splits_timestamps,
            after_marker=last.marker and not self._marks_early,
            are_proven=self._right_boundaries >= _PROOF,
        )
        return len(picture.packets) >= MAX_PACKETS or picture.slices.ends_before(packet.place, hints)

    def _place(self, index: int, packet: MediaPacket) -> ParsedPicture:
        """Put a packet behind the pictures before `index`: into the last of them, or into a new one."""
        last = self._pictures[index - 1] if index else None
        before = self._pictures[index - 2] if index > 1 else None
        if last is None or self._ends_before(last, packet):
            before, picture = last, self._open_at(index, packet.arrived)
        elif before and not last.slices.has_data and self._is_inside(before, last, packet):
            del self._waiting[self._pictures.pop(index - 1).key]
            for prefix in last.packets:
                self._store(before, prefix)
            picture, before = before, None
        else:
            picture = last
        had_data = picture.slices.has_data
        if had_data and packet.place.role is not UnitRole.OTHER:
            self._learn_inside(picture, packet)
        self._store(picture, packet)
        if before is not None:
            if picture.slices.has_data and not had_data and before.slices.has_data:
                self._learn_boundary(before, picture)
            self._link(before, picture)
        return picture

    def _is_inside(self, before: ParsedPicture, prefix: ParsedPicture, packet: MediaPacket) -> bool:
        """Some senders repeat the parameter sets before each slice of a picture."""
        return (
            prefix.key in self._waiting
            and before.slices.lacks(packet.place)
            and (
                self._splits_timestamps
                or packet.timestamp == before.timestamp
                or not self._missing_between(before.end, prefix.start)
            )
        )

    def _open_at(self, index: int, now: float) -> ParsedPicture:
        unit = self._template._replace(coded=CodedPicture((), next(self._keys)))
        picture = self._waiting[unit.coded.tag] = ParsedPicture(unit, self._format, now + self.deadline, now)
        self._pictures.insert(index, picture)
        return picture

    def _store(self, picture: ParsedPicture, packet: MediaPacket) -> None:
        if not picture.slices.has_data:
            # Parameter sets may come long before their picture.
            picture.noticed, picture.deadline = packet.arrived, packet.arrived + self.deadline
        bisect.insort(picture.packets, packet)
        picture.payloads[packet.sequence] = packet.payload
        for place in packet.places:
            picture.slices.add(place)
        if self._fillers and len(picture.payloads) <= picture.end - picture.start:
            inside = (one for one in self._fillers if picture.start < one < picture.end)
            picture.payloads = dict.fromkeys(inside, b"") | picture.payloads
        if packet.sequence == picture.end:
            is_last = packet.marker and picture.slices.has_data and self._is_marker_credible(picture)
            picture.last, picture.overtaken = (packet.sequence, packet.arrived) if is_last else (None, None)
        if picture.key in self._released:
            self._floor = max(self._floor or 0, picture.end + 1) if self._floor is not None else None
            if packet.place.role is not UnitRole.OTHER:
                self._amended.add(picture.key)
        else:
            picture.arrived = picture.heard = max(picture.heard, packet.arrived)

    def _is_marker_credible(self, picture: ParsedPicture) -> bool:
        """The first picture is given time to show the sender's habits. Later ones may have too few slices yet."""
        if self._is_offline or self._marks_early or (self._format.may_mark_slices and not self._layouts):
            return False
        return self._has_usual_slices(picture)

    def _has_usual_slices(self, picture: ParsedPicture) -> bool:
        """It has got as far as the last two pictures did, if those were divided alike."""
        layouts = self._layouts
        if not self._format.may_mark_slices or len(layouts) < 2 or layouts[0] != layouts[1]:
            return True
        return max(picture.slices.addresses, default=0) >= max(layouts[0])

    def _link(self, before: ParsedPicture, after: ParsedPicture) -> None:
        """Tell a picture what the next shows of its end. Parameter sets alone do not show that it has ended."""
        is_marked = self._is_marked(before)
        has_gap = self._missing_between(before.end, after.start) > 0
        if after.slices.has_data or has_gap or (is_marked and not self._is_offline and self._layouts):
            before.overtaken = before.overtaken or after.noticed
            before.last = before.end if is_marked or not has_gap else before.last

    def _learn_inside(self, picture: ParsedPicture, packet: MediaPacket) -> None:
        last = picture.packets[-1]
        if last.marker and not self._marks_early:
            _log.debug("the sender sets the marker bit inside pictures")
            self._marks_early, self._right_boundaries = True, 0
        if packet.timestamp != last.timestamp and not self._splits_timestamps:
            _log.debug("the sender changes the timestamp inside pictures")
            self._splits_timestamps, self._right_boundaries = True, 0

    def _learn_boundary(self, before: ParsedPicture, after: ParsedPicture) -> None:
        is_shared = before.timestamp == after.timestamp
        self.shares_timestamps |= is_shared
        if not self._missing_between(before.end, after.start):
            is_right = before.packets[-1].marker and not (
                is_shared or self._marks_early or self._splits_timestamps
            )
            self._right_boundaries = self._right_boundaries + 1 if is_right else 0

    def _regroup(self, index: int, packet: MediaPacket) -> ParsedPicture:
        """A packet that was overtaken may show that the pictures on either side were divided wrongly."""
        inside = self._pictures[index - 1] if index else None
        if (
            inside
            and packet.sequence < inside.end
            and packet.timestamp == inside.timestamp
            and self._right_boundaries >= _PROOF
        ):
            self._store(inside, packet)
            return inside
        nearby = [one for one in self._pictures[max(index - 1, 0) : index + 1] if one.key in self._waiting]
        index = self._pictures.index(nearby[0]) if nearby else index
        for picture in nearby:
            self._pictures.remove(picture)
            del self._waiting[picture.key]
        later = len(self._pictures) - index
        for one in sorted([packet, *(one for picture in nearby for one in picture.packets)]):
            picture = self._place(len(self._pictures) - later, one)
            if one.place.role is not UnitRole.PREFIX:
                picture.noticed = min(picture.noticed, one.arrived)
                picture.deadline = picture.noticed + self.deadline
        if later:
            self._link(self._pictures[-later - 1], self._pictures[-later])
        return self._pictures[self._index_after(packet.sequence) - 1]

    def _add_late(self, index: int, packet: MediaPacket) -> Timeliness:
        """Its place has been passed. It amends the picture that it belongs to, if that was released."""
        before = self._pictures[index - 1] if index else None
        after = self._pictures[index] if index < len(self._pictures) else None
        if before is not None and (packet.sequence < before.end or not self._ends_before(before, packet)):
            self._store(before, packet)
            if after is not None:
                self._link(before, after)
        elif after is not None and packet.timestamp == after.timestamp and not self.shares_timestamps:
            self._store(after, packet)
        return Timeliness.LATE
