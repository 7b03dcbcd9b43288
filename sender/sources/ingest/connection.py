"""One connection to a live input, from opening it until it ends, stalls or fails."""

import errno
import statistics
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import chain, pairwise
from typing import NamedTuple

import av

from shared.errors import MendcastError
from shared.io import media
from shared.io.container import open_live, to_fraction
from shared.io.live_input import InputKind, LiveInput
from shared.io.passwords import PASSWORD
from shared.limits import HIGHEST_FPS, LOWEST_FPS
from shared.notices import counted, notice
from shared.video.description import VideoDescription

#: Seconds to wait for a picture to start from. Some cameras send a key frame only every 10 s or more.
_KEY_FRAME_WAIT = 30.0
#: The frame rate is measured over this many pictures, or over as many as come in this many seconds.
_RATE_PICTURES, _RATE_SECONDS = 12, 2.0
_MAX_ERRORS_IN_A_ROW = 1000
#: Seconds. Packets that follow the opening sooner than this were waiting in FFmpeg's buffer.
_BUFFERED = 0.02
#: Seconds by which a video may end before its header says, without having been cut short.
_MISSING_END = 1
_INDEX_AT_END = "An MP4 file with its index at the end cannot be streamed: give the file itself"


@dataclass(frozen=True)
class Access:
    """The settings `input_timeout`, `reconnect`, `input_options` and `loop`."""

    timeout: float = 5.0
    reconnect: float = 30.0
    options: Mapping[str, str] = field(default_factory=dict)
    loop: bool = False


class InputLostError(MendcastError):
    """`reason` completes a sentence about the input, and has no password in it."""

    def __init__(self, input: LiveInput, reason: str) -> None:
        super().__init__(f"cannot read {input}: {reason}")
        self.reason = reason


class Arrival(NamedTuple):
    packet: "av.Packet[av.VideoStream]"
    #: When it is to be shown, in seconds on the input's clock, if that is told.
    timestamp: Fraction | None
    #: On the clock of `time.monotonic`.
    arrived: float


@dataclass(frozen=True, eq=False)
class Track:
    """The video of one connection. It stays valid when that has closed."""

    decoder: av.VideoCodecContext
    first: av.VideoFrame
    description: VideoDescription
    fps: Fraction
    #: Seconds, for a video whose length is told.
    duration: Fraction | None
    #: It comes at its own pace, and cannot be made to wait.
    is_real_time: bool
    #: It does not end by itself, so any end is a fault.
    is_endless: bool
    #: Its pictures are not coded in the order in which they are shown, or some are not to be shown.
    reorders: bool
    holds_images: bool
    has_audio: bool


class Connection:
    """Opening it reads as far as the first picture. `packets` then begins with that one's."""

    def __init__(self, input: LiveInput, access: Access) -> None:
        self._input, self._timeout = input, access.timeout
        start = time.monotonic()
        try:
            self._container = open_live(input, access.timeout, access.options, media.DECODER_OPTIONS)
        except av.FFmpegError as error:
            # Each protocol has its own error for a timeout.
            is_late = input.kind is not InputKind.PIPE and time.monotonic() - start >= access.timeout
            late = f"nothing came for {access.timeout:g} s (--input-timeout)"
            raise InputLostError(
                input, late if is_late else self._explain(error) + self._hint(error)
            ) from None
        try:
            stream = media.main_video(self._container)
            if stream is None:
                raise InputLostError(input, "it has no video that FFmpeg can decode")
            self.stream = stream
            self.is_timed = media.has_timestamps(self._container) and not media.has_only_decoding_times(
                self._container
            )
            self._unread, self._is_open = self._demux(), False
            self._probed: list[Arrival] = []
            self.track, self._is_open = self._probe(), True
        except BaseException as error:
            is_mp4 = "mp4" in self._container.format.name
            self.close()
            if is_mp4 and isinstance(error, InputLostError):
                raise InputLostError(input, f"{error.reason}. {_INDEX_AT_END}") from None
            raise

    def packets(self) -> Iterator[Arrival]:
        """Raises `InputLostError` unless the video comes to its proper end."""
        probed, self._probed = self._probed, []
        first = last = None
        for arrival in chain(probed, self._unread):
            if arrival.timestamp is not None:
                first = arrival.timestamp if first is None else first
                last = max(arrival.timestamp, last or first)
            yield arrival
        duration = self.track.duration
        if self.track.is_endless:
            raise InputLostError(self._input, "the stream ended")
        if duration and first is not None and last is not None:
            seconds = last - first + 1 / self.track.fps
            if duration - seconds > _MISSING_END:
                raise InputLostError(
                    self._input, f"it ended after {float(seconds):.1f} s of {float(duration):.1f}"
                )

    def close(self) -> None:
        with suppress(av.FFmpegError):
            self._container.close()

    def _demux(self) -> Iterator[Arrival]:
        """Other tracks are read too, so that audio which goes on does not hide a video that has stopped."""
        errors, heard, time_base = 0, time.monotonic(), to_fraction(self.stream.time_base)
        while True:
            try:
                for packet in self._container.demux():
                    if packet.size and packet.stream.index == self.stream.index:
                        ticks = packet.pts if self.is_timed else None
                        timestamp = None if ticks is None or time_base is None else ticks * time_base
                        yield Arrival(packet, timestamp, time.monotonic())  # type: ignore[arg-type]
                        errors, heard = 0, time.monotonic()
                    else:
                        self._check_heard(heard)
                return
            except av.error.BlockingIOError:
                # A camera has no picture yet.
                self._check_heard(heard)
                time.sleep(0.002)
            except av.FFmpegError as error:
                errors += 1
                if not isinstance(error, av.InvalidDataError) or errors > _MAX_ERRORS_IN_A_ROW:
                    raise InputLostError(self._input, self._explain(error)) from None
                self._check_heard(heard)
                if self._is_open:
                    notice(f"{self._input} is damaged before it reaches the channel.")

    def _check_heard(self, heard: float) -> None:
        if self._input.kind is not InputKind.PIPE and time.monotonic() - heard > self._timeout:
            raise InputLostError(self._input, f"no video came for {self._timeout:g} s")

    def _probe(self) -> Track:
        container, stream, decoder = self._container, self.stream, self.stream.codec_context
        duration = media.duration(container, stream)
        is_finite = self._input.kind is InputKind.PIPE or (
            self._input.scheme.startswith(("http", "rtsp")) and bool(duration or self._has_size())
        )
        # HLS comes a segment at a time, and FFmpeg fetches the next when it is asked.
        is_real_time = not is_finite and container.format.name != "hls"
        opened = time.monotonic()
        first = self._first_frame(is_real_time)
        fps = media.frame_rate(container, stream)
        if is_real_time or (self.is_timed and not duration):
            fps = self._measure_rate(opened, fps)
        stamps = [one.timestamp for one in self._probed if one.timestamp is not None]
        hides = any(one.packet.is_discard for one in self._probed)
        reorders = bool(decoder.has_b_frames) or hides or stamps != sorted(stamps)
        decoder.flush_buffers()
        return Track(
            decoder,
            first,
            media.describe(stream, first),
            fps,
            duration if is_finite else None,
            is_real_time,
            not is_finite,
            reorders,
            media.holds_images(container),
            bool(container.streams.audio),
        )

    def _has_size(self) -> bool:
        # RTSP has no byte stream to ask.
        return (
            self._input.scheme.startswith("http")
            and self._container.format.name != "hls"
            and (self._container.size or 0) > 0
        )

    def _first_frame(self, is_real_time: bool) -> av.VideoFrame:
        decoder, skipped, start = self.stream.codec_context, 0, time.monotonic()
        for arrival in chain(self._unread, [None]):
            if arrival is not None and not self._probed and not arrival.packet.is_keyframe:
                skipped += 1
            else:
                self._probed += [arrival] if arrival else []
                with suppress(av.FFmpegError):
                    for frame in decoder.decode(arrival.packet if arrival else None):
                        if skipped and not is_real_time:
                            left_out = counted(skipped, "picture")
                            notice(
                                f"{self._input} has {left_out} before its first key frame, which are left out."
                            )
                        return frame
            if is_real_time and time.monotonic() - start > max(_KEY_FRAME_WAIT, self._timeout):
                raise InputLostError(self._input, f"no key frame came in {_KEY_FRAME_WAIT:g} s")
        raise InputLostError(self._input, "it has no picture that can be decoded")

    def _measure_rate(self, opened: float, stated: Fraction) -> Fraction:
        """Many cameras state no rate, or their highest. Without timestamps, the arrivals tell."""

        def times() -> list[float]:
            if self.is_timed:
                return sorted(float(one.timestamp) for one in self._probed if one.timestamp is not None)
            return [one.arrived for one in self._probed if one.arrived > opened + _BUFFERED]

        end = time.monotonic() + _RATE_SECONDS
        is_waited_for = self._input.kind is InputKind.PIPE
        while len(times()) < _RATE_PICTURES and (is_waited_for or time.monotonic() < end):
            if len(self._probed) > 50 * _RATE_PICTURES or (arrival := next(self._unread, None)) is None:
                break
            self._probed.append(arrival)
        steps = [later - earlier for earlier, later in pairwise(times())]
        period = 0.0 if not steps else statistics.median(steps) if self.is_timed else statistics.fmean(steps)
        if not period or not LOWEST_FPS <= 1 / period <= HIGHEST_FPS or abs(period * stated - 1) < 0.12:
            return stated
        return Fraction(round(1 / period)) if period < 0.2 else Fraction(1 / period).limit_denominator(10)

    def _explain(self, error: av.FFmpegError) -> str:
        if isinstance(error, av.error.ExitError):
            return f"nothing came for {self._timeout:g} s"
        if isinstance(error, av.InvalidDataError | av.EOFError):
            return "no video that FFmpeg can read came from it"
        return str(error.strerror)

    def _hint(self, error: av.FFmpegError) -> str:
        if isinstance(error, av.error.HTTPUnauthorizedError):
            return f". Give the user and the password in the URL, or the password in {PASSWORD}"
        if self._input.scheme in ("https", "rtsps") and error.errno == errno.EIO:
            return ". If its certificate is its own, give --input-options tls_verify=0"
        return ""
