"""Deciding when each picture is released: at once if complete, else when no more of it can come in time."""

import logging
import math
from enum import StrEnum
from fractions import Fraction

from receiver.transport.access_unit import AccessUnit
from receiver.transport.rtp.delay_variation import DelayVariation
from receiver.transport.rtp.pending import PendingPicture
from shared.rtp.formats import PayloadFormat
from shared.rtp.frame_info import MAX_PACKETS

_log = logging.getLogger("mendcast.jitter_buffer")
#: Of a longer run of lost pictures, the earlier ones are only repeated, not concealed.
MAX_LOST_RUN = 32
#: Released pictures that can still take a late packet.
_RELEASED_KEPT = 32
#: Pictures that may wait at once, whatever their deadlines.
_MAX_WAITING = 1024
#: With no sign that the sender has gone on, a missing end may just be slow: wait this share of the deadline.
_TAIL_SHARE = 1 / 3
#: For this many pictures after a loss, a missing end is more likely lost too. It then gets the time that the
#: path's delay has been seen to vary by, and only this share for a busy host's pauses.
_LOSSY_RUN, _LOSSY_TAIL_SHARE = 300, 1 / 30


class Timeliness(StrEnum):
    IN_TIME = "in time"
    LATE = "late"
    #: The picture had it already, by a retransmission or from parity.
    REDUNDANT = "redundant"


class JitterBuffer:
    """Releases pictures in the order of their sequence numbers."""

    def __init__(self) -> None:
        #: The most seconds from a picture's capture to its release.
        self.deadline = 0.0
        #: How soon a retransmission could come.
        self.round_trip = 0.0
        #: Seconds before its deadline at which a picture is released, whatever it lacks.
        self.lead = 0.0
        #: On a lossy path it gives up soon on a picture's end, and so may take a slow packet for lost.
        self.is_prompt = False
        self.delay_variation = DelayVariation()
        self._since_loss = _LOSSY_RUN
        #: The position that follows what has been released.
        self._floor: int | None = None
        self._waiting: dict[int, PendingPicture] = {}
        self._released: dict[int, PendingPicture] = {}
        self._amended: set[int] = set()

    @property
    def next_release(self) -> float | None:
        if self._amended:
            return -math.inf
        return self._release_time(self._head())[0] if self._waiting else None

    @property
    def awaited(self) -> int:
        """Packets that are known to be missing from pictures that still wait for them."""
        return sum(
            one.last + 1 - one.first - len(one.payloads)
            for one in self._waiting.values()
            if one.first is not None and one.last is not None
        )

    def find(self, key: int) -> PendingPicture | None:
        return self._waiting.get(key) or self._released.get(key)

    def forget_sequence_numbers(self) -> None:
        self._floor = None

    def skip(self, sequence: int) -> None:
        """Nobody need wait for this packet."""
        if sequence == self._floor:
            self._floor = sequence + 1

    def picture_for(
        self, unit: AccessUnit, format: PayloadFormat, sequence: int, now: float
    ) -> PendingPicture | None:
        """The picture that a packet belongs to, opened if it is new. None if its turn is long past."""
        picture = self.find(unit.coded.tag)
        if picture is None:
            return None if self._is_past(unit, sequence) else self._open(unit, format, now)
        if not picture.payloads:
            picture.unit, picture.format = unit, format
        return picture

    def has_room(self, picture: PendingPicture, sequence: int) -> bool:
        return sequence not in picture.payloads and len(picture.payloads) < MAX_PACKETS

    def add(
        self,
        picture: PendingPicture,
        sequence: int,
        payload: bytes,
        now: float,
        *,
        parity_follows: bool = False,
    ) -> Timeliness:
        picture.payloads[sequence] = payload
        if picture.key in self._released:
            self.skip(sequence)
            self._amended.add(picture.key)
            return Timeliness.LATE
        picture.arrived = picture.heard = now
        if sequence == picture.last and not parity_follows and picture.overtaken is None:
            picture.overtaken = now
        self._overtake_earlier_than(picture, now)
        return Timeliness.LATE if now > picture.deadline else Timeliness.IN_TIME

    def release_next(self, now: float) -> AccessUnit | None:
        if self._waiting:
            head = self._head()
            time, reason = self._release_time(head)
            # What its parity has restored of earlier pictures goes first, so that it predicts from them.
            if now >= time and not (head.awaits_parity and self._amended):
                _log.debug("picture %d released with %d packets: %s", head.key, len(head.payloads), reason)
                return self._release(head)
        if self._amended:
            key = next(key for key in self._released if key in self._amended)
            self._amended.remove(key)
            _log.debug("picture %d released again: a late packet has come", key)
            return self._released[key].to_access_unit(amended=True)
        return None

    def _is_past(self, unit: AccessUnit, sequence: int) -> bool:
        return self._floor is not None and sequence < self._floor

    def _open(self, unit: AccessUnit, format: PayloadFormat, now: float) -> PendingPicture:
        """The deadline counts from capture once the clocks are related, and otherwise from now."""
        capture = unit.capture
        start = min(capture.time, now) if capture and capture.clock_offset is not None else now
        picture = self._waiting[unit.coded.tag] = PendingPicture(unit, format, start + self.deadline, now)
        return picture

    def _position(self, picture: PendingPicture) -> int:
        return picture.start

    def _position_after(self, picture: PendingPicture) -> int:
        return picture.end + 1

    def _missing_before(self, picture: PendingPicture) -> int:
        return 0 if self._floor is None else max(picture.start - self._floor, 0)

    def _head(self) -> PendingPicture:
        return min(self._waiting.values(), key=self._position)

    def _overtake_earlier_than(self, later: PendingPicture, now: float) -> None:
        position = self._position(later)
        for earlier in self._waiting.values():
            has_nothing_to_learn = earlier.overtaken is not None and earlier.last is not None
            if has_nothing_to_learn or earlier is later or self._position(earlier) > position:
                continue
            if earlier.overtaken is None:
                earlier.overtaken = now
            if earlier.last is None and earlier.payloads and earlier.end + 1 == later.start:
                earlier.last = earlier.end

    def _release_time(self, picture: PendingPicture) -> tuple[float, str]:
        """When, and why then."""
        is_complete = picture.is_whole and not self._missing_before(picture)
        if is_complete and not (picture.awaits_parity and picture.overtaken is None):
            return -math.inf, "it is complete"
        if len(self._waiting) > _MAX_WAITING:
            return -math.inf, "the buffer is full"
        latest = max(picture.deadline - self.lead, picture.noticed)
        if is_complete:
            wait = max(self.delay_variation.max_wait, self.deadline * _LOSSY_TAIL_SHARE)
            return min(latest, picture.heard + wait), "it is complete, and its parity has not come"
        if picture.unit.retransmits and picture.noticed + self.round_trip < latest:
            return latest, "no retransmission came by its deadline"
        last_news = max(picture.noticed, picture.heard)
        quiet = last_news + max(self.delay_variation.max_wait, self._tail_wait(picture))
        overtaken = math.inf if picture.overtaken is None else max(picture.overtaken, last_news)
        return min(
            (latest, "its deadline has come"),
            (quiet, "nothing more has come of it"),
            (overtaken + self.delay_variation.reorder_wait, "what it lacks was overtaken, and so is lost"),
        )

    def _tail_wait(self, picture: PendingPicture) -> float:
        is_likely_lost = self._since_loss < _LOSSY_RUN and self._knows_what_is_missing(picture)
        return self.deadline * (_LOSSY_TAIL_SHARE if self.is_prompt and is_likely_lost else _TAIL_SHARE)

    def _knows_what_is_missing(self, picture: PendingPicture) -> bool:
        """Otherwise the picture may be whole, and only the next one will show that."""
        return picture.last is not None

    def _release(self, picture: PendingPicture) -> AccessUnit:
        unit = picture.to_access_unit(self._missing_before(picture))
        self._since_loss = self._since_loss + 1 if unit.complete and not unit.missing_before else 0
        self._floor = self._position_after(picture)
        self._released[picture.key] = self._waiting.pop(picture.key)
        if len(self._released) > _RELEASED_KEPT:
            oldest = next(iter(self._released))
            del self._released[oldest]
            self._amended.discard(oldest)
        return unit


class FrameJitterBuffer(JitterBuffer):
    """For numbered frames that are sent in display order. It also releases those of which nothing came."""

    def __init__(self, first_frame: int, fps: Fraction) -> None:
        super().__init__()
        self._floor = self._next_unseen = first_frame
        self._fps = fps

    def forget_sequence_numbers(self) -> None:
        """Frames go on being numbered."""

    def skip(self, sequence: int) -> None:
        """Only a picture's own packets are waited for."""

    def expect_frames(self, known: AccessUnit, end: int, now: float) -> None:
        """Open the frames before `end` of which nothing has come. `known` is any other of the stream."""
        for frame in range(max(self._next_unseen, end - MAX_LOST_RUN), end):
            unit = known.lost_neighbour(frame, known.time + float((frame - known.coded.tag) / self._fps))
            super()._open(unit, known.codec.payload_format, now).overtaken = now
        self._next_unseen = max(self._next_unseen, end)

    def _is_past(self, unit: AccessUnit, sequence: int) -> bool:
        return super()._is_past(unit, unit.coded.tag)

    def _open(self, unit: AccessUnit, format: PayloadFormat, now: float) -> PendingPicture:
        self.expect_frames(unit, unit.coded.tag, now)
        self._next_unseen = max(self._next_unseen, unit.coded.tag + 1)
        return super()._open(unit, format, now)

    def _position(self, picture: PendingPicture) -> int:
        return picture.key

    def _head(self) -> PendingPicture:
        return self._waiting[min(self._waiting)]

    def _position_after(self, picture: PendingPicture) -> int:
        return picture.key + 1

    def _missing_before(self, picture: PendingPicture) -> int:
        return 0
