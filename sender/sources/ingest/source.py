"""A live input's pictures."""

import signal
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, NamedTuple

import av

from sender.sources.decoded import DecodedSource
from sender.sources.ingest.connection import Access, Arrival, Track
from sender.sources.ingest.reader import PacketReader
from sender.sources.ingest.timeline import Timeline
from sender.sources.retime import retime
from shared.errors import MendcastError
from shared.io.live_input import LiveInput
from shared.io.processes import STOP_SIGNALS
from shared.notices import notice
from shared.rtp.frame_info import transmittable_rate
from shared.video.description import Colour
from shared.video.picture import Picture
from shared.video.size import SizeRequest
from shared.video.timing import DEFAULT_FPS, with_durations

#: Seconds by which a sender may fall behind a real-time input: before pictures are decoded and not coded, and
#: before they are not even decoded.
_STALE, _MAX_LAG = 0.5, 2.0
#: Seconds. With a rate to keep, a picture is repeated to fill no longer a pause than this.
_LONGEST_FILL = 1
#: Packets for which a decoder may still give a picture. None holds back more than 16.
MAX_DECODER_DELAY = 40


class Decoding(NamedTuple):
    """One step of the decoder. Packets are numbered from 0."""

    track: Track
    #: The packet that it took. None if it was flushed, at the end of a connection.
    taken: tuple[int, Arrival] | None
    #: The frames that it gave, in display order, each with the packet that it came from.
    frames: list[tuple[int, Arrival, av.VideoFrame]]


class IngestSource(DecodedSource):
    """It has one pass. With `fps`, frames are dropped and repeated to reach that rate."""

    def __init__(
        self,
        input: LiveInput,
        access: Access,
        size: SizeRequest | None = None,
        fps: Fraction | None = None,
        step: int = 1,
        colour: Colour | None = None,
    ) -> None:
        self.input, self._reader = input, PacketReader(input, access)
        weakref.finalize(self, self._reader.close)
        track = self._reader.track
        self.is_real_time = track.is_real_time
        is_rateless = track.holds_images and not track.is_real_time
        self._own_fps = (fps or DEFAULT_FPS) if is_rateless else track.fps
        self.fps, self.is_steady = transmittable_rate(fps or self._own_fps), fps is not None
        self.length = round(track.duration * self.fps) if track.duration else None
        colour = colour or (Colour() if track.holds_images else None)
        self._fit_to(input, track.description, track.first, size, step, colour, has_audio=track.has_audio)
        self._is_open, self._is_read, self._stale = True, False, 0

    def close(self) -> None:
        """End the pass, after the pictures that the decoder holds. From any thread."""
        self._reader.close()

    @contextmanager
    def ending_on_interrupt(self) -> Iterator[None]:
        """The first Ctrl-C ends the input and not the run, which then has its results. The second ends the run."""
        is_main = threading.current_thread() is threading.main_thread()
        taken = [
            one for one in STOP_SIGNALS if is_main and signal.getsignal(one) is signal.default_int_handler
        ]

        def restore() -> None:
            for number in taken:
                signal.signal(number, signal.default_int_handler)

        def end(*_: object) -> None:
            restore()
            self.close()

        for number in taken:
            signal.signal(number, end)
        try:
            yield
        finally:
            end()

    def statistics(self) -> dict[str, Any]:
        dropped = self._reader.dropped + self._stale
        return {"input": self.input.name, "dropped": dropped, "reconnects": self._reader.reconnects}

    def as_they_come(self, *, keeps_up: bool = False) -> Iterator[tuple[Picture, Fraction]]:
        """Each picture with its time. `keeps_up` drops those that have grown stale."""
        frames, scaler = self._timed_frames(), self._scaler()
        if keeps_up and self.is_real_time:
            self._reader.max_lag, frames = _MAX_LAG, self._fresh(frames)
        if not self.is_steady:
            start = None
            for frame, _, at in frames:
                start = at if start is None else start
                yield self._picture(scaler, frame), at - start
            return
        slot, lasting = 0, with_durations(((frame, at) for frame, _, at in frames), self._own_fps)
        for frame, count in retime(lasting, self._own_fps, self.fps):
            picture, is_outage = (
                self._picture(scaler, frame),
                self.is_real_time and count > _LONGEST_FILL * self.fps,
            )
            yield from ((picture, (slot + repeat) / self.fps) for repeat in range(1 if is_outage else count))
            slot += count

    def _passes(self, loop: bool) -> Iterator[tuple[Picture, Fraction]]:
        """The reader does any looping."""
        return self._timed_pass()

    def _timed_pass(self) -> Iterator[tuple[Picture, Fraction]]:
        return with_durations(self.as_they_come(), self.fps)

    def _timed_frames(self) -> Iterator[tuple[av.VideoFrame, Arrival, Fraction]]:
        timeline = Timeline(self._own_fps if self.is_steady else self.fps)
        for track, _, frames in self._decodings():
            for _, arrival, frame in frames:
                yield frame, arrival, timeline.time_of(track, arrival)

    def _fresh(
        self, frames: Iterator[tuple[av.VideoFrame, Arrival, Fraction]]
    ) -> Iterator[tuple[av.VideoFrame, Arrival, Fraction]]:
        """Once behind, it skips to the newest. So it does at the start, and on a new connection's backlog."""
        is_behind, has_begun, given = True, False, time.monotonic()
        for frame, arrival, at in frames:
            now = time.monotonic()
            is_behind = self._reader.has_backlog and (is_behind or now - arrival.arrived > _STALE)
            if not is_behind or now - given > _MAX_LAG:
                yield frame, arrival, at
                has_begun, given = True, time.monotonic()
            elif has_begun:
                self._stale += 1
                notice(f"Pictures of {self.input} are dropped: they come faster than they are used.")

    def _decodings(self, limit: int | None = None) -> Iterator[Decoding]:
        """Of at most `limit` packets."""
        if self._is_read:
            raise MendcastError(f"{self.input} can be read only once")
        self._is_read = True
        current, recent, number = self._reader.track, dict[int, Arrival](), 0
        following = None
        try:
            while number != limit and (taken := following or self._reader.take()):
                (track, arrival), following = taken, None
                if track is not current:
                    yield self._flush(current, recent)
                    current = track
                # The decoder hands this on to the frame, and so tells where that came from.
                arrival.packet.pts, arrival.packet.dts, recent[number] = number, None, arrival
                recent.pop(number - MAX_DECODER_DELAY, None)
                decoding = Decoding(track, (number, arrival), self._decode(track, arrival, recent))
                if track.is_endless and _is_damaged(decoding, number):
                    following = self._reader.take()
                    if following is None or following[0] is not track:
                        continue  # The break has cut it short, which is no damage of the channel's.
                yield self._checked(decoding)
                number += 1
            yield self._flush(current, recent)
        finally:
            self.close()

    def _flush(self, track: Track, recent: dict[int, Arrival]) -> Decoding:
        frames = self._decode(track, None, recent)
        whole = [
            one for one in frames if not (track.is_endless and one[0] == max(recent) and one[2].is_corrupt)
        ]
        return self._checked(Decoding(track, None, whole))

    def _checked(self, decoding: Decoding) -> Decoding:
        is_flagged = decoding.taken is not None and decoding.taken[1].packet.is_corrupt
        if is_flagged or any(frame.is_corrupt for _, _, frame in decoding.frames):
            self._tell_of_damage()
        return decoding

    def _tell_of_damage(self) -> None:
        notice(f"{self.input} is damaged before it reaches the channel.")

    def _decode(
        self, track: Track, arrival: Arrival | None, recent: dict[int, Arrival]
    ) -> list[tuple[int, Arrival, av.VideoFrame]]:
        try:
            frames = track.decoder.decode(arrival.packet if arrival else None)
        except av.FFmpegError:
            if arrival is not None:
                self._tell_of_damage()
            return []
        numbers = [frame.pts if frame.pts in recent else max(recent) for frame in frames]
        return [(number, recent[number], frame) for number, frame in zip(numbers, frames, strict=True)]


def _is_damaged(decoding: Decoding, number: int) -> bool:
    """Whether it gave only the frame of the packet that it took, and had to conceal part of that."""
    return [(origin, frame.is_corrupt) for origin, _, frame in decoding.frames] == [(number, True)]
