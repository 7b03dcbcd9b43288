"""Writing pictures of one size to an open file, in each of the output formats."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Protocol

import av
import numpy as np

from shared.errors import MendcastError
from shared.io.container import open_container
from shared.io.files import FileName, is_stream
from shared.threads import has_second_core
from shared.video.description import Colour, VideoDescription, aspect_terms
from shared.video.images import Scaler, describe_to, to_frame
from shared.video.picture import Picture, i420_size
from shared.video.size import Size
from shared.video.timing import time_base_for

#: Luma samples from which writing a picture as it is takes longer than handing it to another thread.
_LARGE_PICTURE = 400_000
_PICTURES_BEHIND = 4


class FileHeader(NamedTuple):
    """What a file's header says."""

    size: Size
    fps: Fraction
    description: VideoDescription


class Writer(Protocol):
    def write(self, picture: Picture, time: Fraction) -> None:
        """`picture` may have any size. `time` counts from the first picture, and grows."""

    def close(self) -> None: ...


class OutputFormat(Protocol):
    @property
    def keeps_time(self) -> bool: ...

    def lost_features(self, description: VideoDescription) -> list[str]:
        """The names of what its files cannot tell a player."""

    def open(self, file: BinaryIO, header: FileHeader, name: FileName) -> Writer:
        """`name` is for messages."""

    def read(self, path: Path, header: FileHeader) -> Iterator[Picture]:
        """The pictures that were written."""


def _is_large(size: Size) -> bool:
    return size.width * size.height >= _LARGE_PICTURE


class _BackgroundWriter:
    """Writes on another thread, a few pictures behind. A failure is raised by a later call."""

    def __init__(self, writer: Writer) -> None:
        self._writer, self._thread = writer, ThreadPoolExecutor(1, "mendcast-writer")
        self._pending: deque[Future[None]] = deque()

    def write(self, picture: Picture, time: Fraction) -> None:
        # A copy, since the caller may draw on its picture once this returns.
        self._pending.append(self._thread.submit(self._writer.write, picture.copy(), time))
        while self._pending and (self._pending[0].done() or len(self._pending) > _PICTURES_BEHIND):
            self._pending.popleft().result()

    def close(self) -> None:
        self._thread.shutdown()
        try:
            while self._pending:
                self._pending.popleft().result()
        finally:
            self._writer.close()


def _in_background(writer: Writer, name: FileName) -> Writer:
    """But not to a pipe, whose reader could keep the thread from ever ending."""
    return _BackgroundWriter(writer) if has_second_core() and not is_stream(name) else writer


class _RawWriter:
    def __init__(self, file: BinaryIO, size: Size, prefix: bytes) -> None:
        self._file, self._scaler, self._prefix = file, Scaler(size), prefix
        self._is_large = _is_large(size)

    def write(self, picture: Picture, time: Fraction) -> None:
        parts: list[Any] = [self._prefix, *map(np.ascontiguousarray, self._scaler.scale(picture))]
        # For a small picture, a copy costs less than three more system calls.
        for part in parts if self._is_large else [b"".join(parts)]:
            self._file.write(part)

    def close(self) -> None:
        self._file.flush()


def _y4m_header(header: FileHeader) -> bytes:
    (width, height), fps, description = header
    fields = ["YUV4MPEG2", f"W{width}", f"H{height}", f"F{fps.numerator}:{fps.denominator}", "Ip"]
    fields += ["A{}:{}".format(*aspect_terms(description.sample_aspect, 0xFFFF)), "C420jpeg"]
    return " ".join(fields + ["XCOLORRANGE=FULL"] * description.colour.full_range).encode() + b"\n"


class Raw(NamedTuple):
    """I420 samples: bare, or as YUV4MPEG2."""

    has_header: bool
    keeps_time: bool = False

    @property
    def _prefix(self) -> bytes:
        return b"FRAME\n" * self.has_header

    def lost_features(self, description: VideoDescription) -> list[str]:
        if self.has_header:
            return description.colour._replace(full_range=False).unusual_features
        return description.colour.unusual_features

    def open(self, file: BinaryIO, header: FileHeader, name: FileName) -> Writer:
        file.write(_y4m_header(header) * self.has_header)
        writer = _RawWriter(file, header.size, self._prefix)
        return _in_background(writer, name) if _is_large(header.size) else writer

    def read(self, path: Path, header: FileHeader) -> Iterator[Picture]:
        with path.open("rb") as file:
            file.read(len(_y4m_header(header)) * self.has_header)
            while frame := file.read(len(self._prefix) + i420_size(*header.size)):
                yield Picture.from_i420(frame[len(self._prefix) :], *header.size)


class Encoding(NamedTuple):
    codec: str
    options: dict[str, str]
    pixels: str = "yuv420p"


# Fine enough to show the damage as it is, and quick enough for a live receiver.
# With B pictures, a varying rate would make the MP4 misstate its length.
X264 = Encoding("libx264", {"crf": "14", "preset": "superfast", "bf": "0"})
_LOSSLESS_X264 = Encoding("libx264", {"qp": "0", "preset": "ultrafast"})
FFV1 = Encoding("ffv1", {})
VP9 = Encoding("libvpx-vp9", {"crf": "15", "b": "0", "deadline": "realtime", "cpu-used": "8"})
GIF = Encoding("gif", {}, "rgb8")


class Encoded(NamedTuple):
    muxer: str
    encoding: Encoding
    keeps_time: bool = True

    def lost_features(self, description: VideoDescription) -> list[str]:
        return []

    def open(self, file: BinaryIO, header: FileHeader, name: FileName) -> Writer:
        (width, height), fps, description = header
        encoding, aspect = self.encoding, description.sample_aspect
        # PyAV cannot put a sample aspect into a container, and only Matroska takes colours. H.264 has its own.
        needs_vui = aspect != 1 or (description.colour != Colour() and self.muxer != "matroska")
        if encoding is FFV1 and needs_vui and not width % 2 and not height % 2:
            encoding = _LOSSLESS_X264
        if encoding.codec == "libx264":
            width, height = width + width % 2, height + height % 2
        elif encoding is not FFV1:
            width, description = round(width * aspect), description._replace(sample_aspect=Fraction(1))
        header = FileHeader(Size(width, height), fps, description)
        return _in_background(_EncodedWriter(file, self._replace(encoding=encoding), header, name), name)

    def read(self, path: Path, header: FileHeader) -> Iterator[Picture]:
        scaler = Scaler(header.size, header.description.colour)
        with open_container(path, format=self.muxer) as container:
            yield from map(scaler.from_frame, container.decode(video=0))


class _Sink:
    """Keeps a failure until FFmpeg has returned: PyAV prints a traceback for one inside its callbacks."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.seekable, self.tell = file.seekable, file.tell
        self.failure: MendcastError | None = None

    def write(self, data: bytes) -> int:
        return self._keeping_failure(lambda: self._file.write(data), len(data))

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._keeping_failure(lambda: self._file.seek(offset, whence), offset)

    def _keeping_failure(self, call: Callable[[], int], otherwise: int) -> int:
        try:
            return call()
        except MendcastError as error:
            self.failure = error
            return otherwise


class _EncodedWriter:
    def __init__(self, file: BinaryIO, format: Encoded, header: FileHeader, name: FileName) -> None:
        encoding = format.encoding
        if encoding.codec not in av.codecs_available:
            raise MendcastError(f"cannot write {name}: this build of PyAV has no {encoding.codec}")
        self._name, self._file, self._sink = name, file, _Sink(file)
        # Without seeking, MP4 has to be written in fragments.
        fragmented = format.muxer in ("mp4", "mov") and not file.seekable()
        options = {"movflags": "frag_keyframe+empty_moov"} if fragmented else {}
        self._container = av.open(self._sink, "w", format.muxer, container_options=options)
        stream = self._container.add_stream(encoding.codec, header.fps, dict(encoding.options))
        assert isinstance(stream, av.VideoStream)
        self._stream, context = stream, stream.codec_context
        self._time_base = time_base_for(header.fps) if format.keeps_time else 1 / header.fps
        self._period = round(1 / header.fps / self._time_base)
        context.width, context.height = header.size
        context.pix_fmt, context.thread_count, context.time_base = encoding.pixels, 1, self._time_base
        self._colour = header.description.colour
        # RGB has no tags, so its pictures are converted.
        is_rgb = encoding.pixels != "yuv420p"
        self._scaler = Scaler(header.size, Colour() if is_rgb else None)
        self._written_colour = Colour() if is_rgb else self._colour
        context.sample_aspect_ratio = Fraction(1)
        describe_to(context, header.description._replace(colour=self._written_colour))
        self._last_pts = -1

    def write(self, picture: Picture, time: Fraction) -> None:
        frame = to_frame(self._scaler.scale(picture, self._colour), self._written_colour)
        frame.pts = self._last_pts = max(round(time / self._time_base), self._last_pts + 1)
        frame.duration = self._period
        with self._reporting():
            self._container.mux(self._stream.encode(frame))

    def close(self) -> None:
        with self._reporting():
            try:
                self._container.mux(self._stream.encode(None))
            finally:
                self._container.close()
        self._file.flush()

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except av.FFmpegError as error:
            raise self._sink.failure or MendcastError(
                f"cannot write {self._name}: {error.strerror}"
            ) from None
        if self._sink.failure:
            raise self._sink.failure


#: By the file's extension.
FORMATS: dict[str, OutputFormat] = {
    ".yuv": Raw(has_header=False),
    ".y4m": Raw(has_header=True),
    ".mp4": Encoded("mp4", X264),
    ".m4v": Encoded("mp4", X264),
    ".mov": Encoded("mov", X264),
    ".ts": Encoded("mpegts", X264),
    ".mkv": Encoded("matroska", FFV1),
    ".avi": Encoded("avi", FFV1, keeps_time=False),
    ".nut": Encoded("nut", FFV1),
    ".webm": Encoded("webm", VP9),
    ".gif": Encoded("gif", GIF),
}
