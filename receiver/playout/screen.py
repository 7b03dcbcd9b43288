"""One displayed picture for every frame of the source, whatever became of its data."""

import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from fractions import Fraction

import numpy as np

from receiver.codecs.interface import Decoded
from receiver.playout.display_order import MAX_REORDERING
from receiver.playout.gaps import Gaps
from receiver.playout.shedding import Work
from receiver.transport.access_unit import AccessUnit, StreamInfo, Timing
from shared.video.description import PLAIN, Orientation, VideoDescription
from shared.video.picture import Picture
from shared.video.size import Size
from shared.video.timing import DEFAULT_FPS

_log = logging.getLogger("mendcast.playout")
#: Seconds. A time that was guessed must not put a picture before the last.
_LEAST_STEP = 0.001


class FrameState(StrEnum):
    INTACT = "intact"
    #: Part of it was concealed.
    CONCEALED = "concealed"
    #: Nothing of it could be decoded, and the concealer made it up.
    LOST = "lost"
    #: The previous picture stayed on the screen.
    REPEATED = "repeated"


@dataclass(slots=True)
class Shown:
    picture: Picture
    state: FrameState
    media_time: float
    #: The source frame's index, if that is known.
    frame: int | None
    #: The rate at which the source's frames are counted. None for the source's own.
    fps: Fraction | None
    #: None for a repeated picture.
    decoded: Decoded | None = None
    unit: AccessUnit | None = None
    #: How many views the picture has side by side.
    views: int = 1
    #: Of the picture, which has been turned upright.
    description: VideoDescription = PLAIN
    #: The stream's nominal frame rate, if it has one that can be trusted.
    nominal_fps: Fraction | None = None
    #: Of a numbered stream.
    ssrc: int | None = None
    #: `frame` only counts a file's pictures, which need not be the source's frames in turn.
    is_counted: bool = False
    #: The machine, and not the channel, made it miss its deadline.
    is_late: bool = False
    #: What was on the screen at that deadline, and so is scored in its place.
    seen: Picture | None = None
    #: The last kind of work that was left out for it, under overload.
    shed: Work | None = None
    #: How many frames its scores stand for. With 0 it is not scored.
    weight: int = 1


def state_of(decoded: Decoded) -> FrameState:
    damaged = np.count_nonzero(decoded.status)
    if not damaged:
        return FrameState.INTACT
    is_lost = decoded.locates_damage and damaged == decoded.status.size
    return FrameState.LOST if is_lost else FrameState.CONCEALED


class Screen:
    """Takes decoded pictures in display order, and repeats the last wherever one is missing."""

    def __init__(self, info: StreamInfo, views: int = 1) -> None:
        self.gaps = Gaps(info.fps)
        self._info, self._views = info, views
        self._fps, self._source_fps = info.fps, info.source_fps
        self._description = PLAIN
        #: The decoded pictures that it was given, and those of them that have no frame, by reason.
        self.decoded = 0
        self.left_out: Counter[str] = Counter()
        self._next_frame = info.first_frame
        self._picture: Picture | None = None
        self._time: float | None = None

    @property
    def has_picture(self) -> bool:
        return self._picture is not None

    def show(self, decoded: Decoded, unit: AccessUnit) -> Iterator[Shown]:
        self.decoded += 1
        description = unit.description or decoded.description
        decoded, self._description = _turned(decoded, description.orientation), description.upright
        picture, tag, time, self._views = decoded.picture, unit.coded.tag, unit.time, decoded.views
        if self._info.timing is Timing.NUMBERED:
            self._source_fps = self._source_fps if unit.is_steady else None
            yield from self.fill_to_frame(tag + unit.overdue, Size(picture.width, picture.height), unit)
            if self._time is not None:
                time = max(time, self._time + _LEAST_STEP)
            if tag < self._next_frame:
                _log.debug(
                    "picture %d dropped: %s", tag, "it is overdue" if unit.overdue else "its turn is past"
                )
                return
        elif self._info.timing is Timing.UNTIMED:
            ticks, seconds = (self._fps or DEFAULT_FPS).as_integer_ratio()
            time = self._next_frame * seconds / ticks
        elif self._time is not None and time > self._time:
            yield from map(self._repeat, self.gaps.to_repeat(self._time, time))
        elif self._time is not None and self._time - time < MAX_REORDERING:
            _log.debug("picture %d dropped: a later one has been shown", tag)
            self.left_out["that came after later ones had been shown"] += 1
            return
        if decoded.is_withheld:
            self._picture = self._picture or Picture.grey(picture.width, picture.height)
            _log.debug("picture %d withheld: it is damaged, or predicted from one that is", tag)
            yield self._put(FrameState.REPEATED, time)
            return
        self._picture, state = picture, state_of(decoded)
        if state is not FrameState.INTACT:
            _log.debug("picture %d concealed: %d of %d macroblocks, %s", tag, *_damage(decoded, unit))
        yield self._put(state, time, decoded, unit)

    def fill_to_frame(self, end: int, size: Size | None, later: AccessUnit | None = None) -> Iterator[Shown]:
        """Repeat the screen for the numbered frames before `end`. Before the first picture, it is grey at `size`."""
        if self._picture is None and size is not None:
            self._picture = Picture.grey(*size)
        while self._info.timing is Timing.NUMBERED and self._picture is not None and self._next_frame < end:
            yield self._repeat(self._time_of_next_frame(later))

    def _time_of_next_frame(self, later: AccessUnit | None) -> float:
        """Where the rate varies, missing frames are spread evenly up to a `later` one."""
        assert self._fps is not None
        if self._source_fps is not None or self._time is None:
            return float(self._next_frame / self._fps)
        if later is None or later.time <= self._time:
            return self._time + float(1 / self._fps)
        return self._time + (later.time - self._time) / (later.coded.tag - self._next_frame + 1)

    def _repeat(self, time: float) -> Shown:
        _log.debug("the last picture is repeated at %.3f s: none came in time", time)
        return self._put(FrameState.REPEATED, time)

    def _put(
        self, state: FrameState, time: float, decoded: Decoded | None = None, unit: AccessUnit | None = None
    ) -> Shown:
        assert self._picture is not None
        is_counted = self._info.timing is Timing.NUMBERED or self._info.is_counted
        frame, nominal_fps = (self._next_frame, self._fps) if is_counted else (None, None)
        self._next_frame, self._time = self._next_frame + 1, time
        if self._info.is_counted and self._source_fps is not None:
            time = float((self._next_frame - 1) / self._source_fps)
        return Shown(
            self._picture,
            state,
            time,
            frame,
            self._source_fps,
            decoded,
            unit,
            self._views,
            self._description,
            nominal_fps,
            self._info.ssrc,
            is_counted=self._info.is_counted,
        )


def _turned(decoded: Decoded, orientation: Orientation) -> Decoded:
    if not any(orientation):
        return decoded
    status = orientation.turn_plane(decoded.status).copy()
    return replace(decoded, picture=orientation.turn(decoded.picture), status=status)


def _damage(decoded: Decoded, unit: AccessUnit) -> tuple[int, int, str]:
    cause = "none of it came" if unit.lost else "its data is damaged" if unit.complete else "data is missing"
    return int((decoded.status != 0).sum()), decoded.status.size, cause
