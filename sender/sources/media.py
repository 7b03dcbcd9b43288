"""Whatever FFmpeg can read from a local file: containers, Y4M, elementary streams and stills."""

import copy
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from itertools import repeat
from pathlib import Path

import av
from av.container import InputContainer

from sender.sources.decoded import DecodedSource
from sender.sources.fitting import fit
from sender.sources.retime import retime, slots_before
from sender.sources.source import Source
from shared.errors import MendcastError
from shared.io import media
from shared.io.container import open_container, to_fraction
from shared.rtp.frame_info import transmittable_rate
from shared.video.description import UNSPECIFIED, Colour, Orientation
from shared.video.picture import Picture
from shared.video.size import SizeRequest
from shared.video.timing import DEFAULT_FPS, with_durations


class MediaSource(DecodedSource):
    """With `fps`, frames are dropped and repeated to reach that rate. Without, each keeps its own time."""

    def __init__(
        self, path: Path, size: SizeRequest | None, fps: Fraction | None, step: int, colour: Colour | None
    ) -> None:
        self._path, self._is_retimed = path, fps is not None
        with self._open() as (container, stream):
            frames = self._decode(container, stream)
            first = next(frames, None)
            if first is None:
                raise MendcastError(f"{path} has no picture that can be decoded{_size_hint(stream)}")
            stored = media.describe(stream, first)
            if media.holds_images(container):
                self._stored_fps, colour = fps or DEFAULT_FPS, colour or Colour()
                duration = None if next(frames, None) else 1 / self._stored_fps
            else:
                self._stored_fps, duration = (
                    media.frame_rate(container, stream),
                    media.duration(container, stream),
                )
            self._fit_to(path, stored, first, size, step, colour, has_audio=bool(container.streams.audio))
        self.fps = fps or transmittable_rate(self._stored_fps)
        self.length = slots_before(duration, self._stored_fps, self.fps) if duration else None
        self._is_open = True

    def variants(self, colour: Colour) -> Sequence[Source]:
        """A program may leave the matrix as it is and drop its tag, or copy the stream and drop its rotation."""
        stored = self._stored.colour
        untagged = stored._replace(full_range=colour.full_range)
        colours = [untagged]
        if stored.matrix != UNSPECIFIED and untagged.unusual_features != colour.unusual_features:
            colours.insert(colour.matrix == UNSPECIFIED, colour)
        orientations, (width, height) = [self._orientation], self._stored_size
        if any(self._orientation) and math.isclose(
            width / height, self.size.width / self.size.height, rel_tol=0.1
        ):
            orientations.append(Orientation())
        return [self._variant(one, orientation) for orientation in orientations for one in colours]

    def _variant(self, colour: Colour, orientation: Orientation) -> Source:
        variant = copy.copy(self)
        variant.description, variant._orientation = self.description._replace(colour=colour), orientation
        variant._fit = fit(self._path, orientation.turn_size(self._stored_size), Fraction(1), self.size, 1)
        return variant

    @contextmanager
    def _open(self) -> Iterator[tuple[InputContainer, av.VideoStream]]:
        try:
            with open_container(self._path, decoder_options=media.DECODER_OPTIONS) as container:
                stream = media.main_video(container)
                if stream is None:
                    raise MendcastError(f"{self._path} has no video that FFmpeg can decode")
                yield container, stream
        except av.FFmpegError as error:
            raise MendcastError(f"cannot read {self._path} as video: {error.strerror}") from None

    def _decode(self, container: InputContainer, stream: av.VideoStream) -> Iterator[av.VideoFrame]:
        """The frames that can be had, passing over damage as a player would."""
        try:
            for packet in container.demux(stream):
                try:
                    yield from stream.decode(packet)
                except av.FFmpegError:
                    self._tell(f"{self._path} is damaged: some pictures are missing.")
        except av.FFmpegError as error:
            if isinstance(error, OSError):
                raise
            self._tell(f"{self._path} is damaged: some pictures are missing.")
            yield from stream.decode(None)

    def _timed_pass(self) -> Iterator[tuple[Picture, Fraction]]:
        scaler = self._scaler()
        with self._open() as (container, stream):
            stamped = ((frame, _start_time(frame, container)) for frame in self._decode(container, stream))
            if not self._is_retimed:
                for frame, duration in with_durations(stamped, self.fps):
                    yield self._picture(scaler, frame), duration
                return
            for frame, count in retime(with_durations(stamped, self._stored_fps), self._stored_fps, self.fps):
                yield from repeat((self._picture(scaler, frame), 1 / self.fps), count)


def _size_hint(stream: av.VideoStream) -> str:
    """A decoder that refuses a size may leave it at zero."""
    is_sound = 0 < media.pixels_of(stream) <= media.MAX_STORED_PIXELS
    return "" if is_sound else f": it is damaged, or has more than {media.MAX_STORED_PIXELS} pixels"


def _start_time(frame: av.VideoFrame, container: InputContainer) -> Fraction | None:
    ticks = frame.dts if media.has_only_decoding_times(container) else frame.best_effort_timestamp
    time_base = to_fraction(frame.time_base)
    if ticks is None or time_base is None or not media.has_timestamps(container):
        return None
    return ticks * time_base
