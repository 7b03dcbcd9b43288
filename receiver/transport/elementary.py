"""Cutting a stream with start codes into access units as it comes, from an MPEG multiplex or from bare datagrams."""

import math
from collections import deque
from collections.abc import Sequence
from fractions import Fraction

from receiver.transport.access_unit import AccessUnit
from receiver.transport.builder import UNKNOWN_COUNT, AccessUnitBuilder
from receiver.transport.mpeg.chunks import Chunk
from receiver.transport.syntax import Hints, SlicesSoFar, UnitRole
from shared.codecs.coded import Unit
from shared.codecs.h264.nal import MAX_UNIT_SIZE
from shared.codecs.records import Codec
from shared.rtp.numbers import CLOCK_RATE, unwrap

_START_CODE = b"\0\0\1"
_PTS_BITS = 33
#: The most units that may wait for a picture's data. Together they may be as large as one unit.
_MAX_PREFIX = 300
#: The most that one picture may hold, in units and in bytes.
_MAX_UNITS, _MAX_BYTES = 1 << 16, 2 * MAX_UNIT_SIZE
#: Seconds without data after which the last picture is taken to be whole: if its PES packet has ended, and if not.
_IDLE_AFTER_END, _IDLE = 0.02, 1.0
#: Some muxers end PES packets anywhere. A PES packet's end counts once so many have all begun with a start code.
_ALIGNED_PACKETS = 3


class ElementaryStream:
    """A picture is known to be whole only when the next begins, or when nothing more comes."""

    def __init__(self, codec: Codec, fps: Fraction | None, parameter_sets: Sequence[Unit] = ()) -> None:
        self._builder = AccessUnitBuilder(codec, fps, parameter_sets)
        self._ready: deque[AccessUnit] = deque()
        #: The unit that is coming in, and whether its picture is known yet. None while a start code is awaited.
        self._unit: bytearray | None = None
        self._is_placed = False
        #: The last bytes, which the next chunk may make into a start code.
        self._tail = b""
        #: The picture that is coming in, and the units behind it that may open the next.
        self._units: list[Unit] = []
        self._prefix: deque[Unit] = deque()
        self._slices, self._size, self._prefix_size = SlicesSoFar(), 0, 0
        self._stamp: float | None = None
        self._is_complete, self._follows_gap = True, False
        #: Since its last slice began: a timestamp has come, and data has gone missing.
        self._next_stamp: float | None = None
        self._gap = self._may_have_gap = False
        self._pts: int | None = None
        self._aligned, self._is_at_packet_start = 0.0, True
        self._now = self._arrived = self._idle_at = self._idle_wait = 0.0
        self._last_ended_in_silence = False

    @property
    def is_ready(self) -> bool:
        return bool(self._ready)

    @property
    def next_release(self) -> float | None:
        if self._ready:
            return -math.inf
        return self._idle_at if self._slices.has_data or self._unit else None

    def release_next(self, now: float) -> AccessUnit | None:
        if not self._ready and now >= self._idle_at:
            self._end_unit(truncated=False)
            self._end_picture(after_silence=self._idle_wait == _IDLE)
        return self._ready.popleft() if self._ready else None

    def add(self, chunk: Chunk, now: float) -> None:
        if chunk.follows_gap:
            self._end_unit(truncated=True)
            self._gap, self._is_complete = True, False
        elif self._is_at_packet_start and chunk.data:
            self._aligned += 1 if _START_CODE in chunk.data[:4] else -math.inf
        self._is_at_packet_start = chunk.ends_packet
        self._may_have_gap |= chunk.may_follow_gap
        if chunk.pts is not None:
            self._pts = unwrap(chunk.pts, chunk.pts if self._pts is None else self._pts, _PTS_BITS)
        first, *rest = (self._tail + chunk.data).split(_START_CODE)
        self._tail = b""
        for piece in rest:
            self._extend(first, now)
            self._end_unit(truncated=False)
            if chunk.pts is not None and self._pts is not None:
                self._next_stamp, chunk = self._pts / CLOCK_RATE, chunk._replace(pts=None)
            self._unit, first = bytearray(), piece
        kept = min(len(first) - len(first.rstrip(b"\0")), 2)
        self._extend(first[: len(first) - kept], now)
        self._tail = bytes(kept)
        if self._unit and not self._is_placed:
            self._place(bytes(self._unit[:1024]), is_whole=False)
        has_ended = chunk.ends_packet and self._aligned >= _ALIGNED_PACKETS
        self._idle_wait = _IDLE_AFTER_END if has_ended else _IDLE
        self._idle_at = now + self._idle_wait

    def _extend(self, data: bytes, now: float) -> None:
        if self._unit is not None and data and len(self._unit) < MAX_UNIT_SIZE:
            self._unit += data
            if self._is_placed:
                self._arrived = now
        self._now = now

    def _place(self, data: bytes, *, is_whole: bool) -> UnitRole:
        """If the unit is a slice, settle which picture it is in. Part of one must have a header that can be read."""
        place = self._builder.syntax.locate(data, is_whole=is_whole)
        if place.role is UnitRole.SLICE and (is_whole or place.picture_key is not None):
            hints = Hints(self._gap, new_timestamp=self._next_stamp not in (None, self._stamp))
            is_full = len(self._units) >= _MAX_UNITS or self._size >= _MAX_BYTES
            if self._slices.has_data and (is_full or self._slices.ends_before(place, hints)):
                self._end_picture()
            if not self._slices.has_data:
                self._follows_gap |= self._gap or self._may_have_gap
                self._stamp, self._may_have_gap = self._next_stamp, False
            if self._prefix:
                self._units += self._prefix
                self._prefix, self._size, self._prefix_size = deque(), self._size + self._prefix_size, 0
            self._slices.add(place)
            self._next_stamp, self._gap, self._is_placed, self._arrived = None, False, True, self._now
        return place.role

    def _end_unit(self, *, truncated: bool) -> None:
        data = bytes(self._unit + self._tail) if self._unit else b""
        data = data if self._builder.codec.keeps_trailing_zeros else data.rstrip(b"\0")
        if data:
            role = UnitRole.SLICE if self._is_placed else self._place(data, is_whole=not truncated)
            if role is UnitRole.SLICE and not self._is_placed:
                self._place(data, is_whole=True)
            if self._is_placed:
                self._units.append(Unit(data, truncated))
                self._size += len(data)
            elif role is UnitRole.PREFIX and not truncated:
                self._add_prefix(data)
        self._unit, self._tail, self._is_placed = None, b"", False

    def _add_prefix(self, data: bytes) -> None:
        self._prefix.append(Unit(data))
        self._prefix_size += len(data)
        while len(self._prefix) > _MAX_PREFIX or self._prefix_size > MAX_UNIT_SIZE:
            self._prefix_size -= len(self._prefix.popleft().data)

    def _end_picture(self, *, after_silence: bool = False) -> None:
        if not self._slices.has_data:
            return
        order = self._builder.order_of(self._units)
        # A continuity counter cannot show every gap, and bare datagrams have none.
        lost = self._builder.certainly_lost(order)
        missing = UNKNOWN_COUNT if self._follows_gap or (lost and self._stamp is not None) else lost
        # If every picture waits so long, as at one a second, that is the stream's latency.
        is_flushed, self._last_ended_in_silence = (
            after_silence and not self._last_ended_in_silence,
            after_silence,
        )
        if unit := self._builder.build(self._units, order, self._stamp, missing, self._arrived):
            self._ready.append(unit._replace(complete=self._is_complete, is_flushed=is_flushed))
        self._units, self._slices, self._size = [], SlicesSoFar(), 0
        # A gap inside this picture may have taken whole ones too.
        self._follows_gap, self._is_complete = not self._is_complete, True
