"""Writing the pictures that were shown to a video file, whose extension chooses its format."""

import shutil
import tempfile
from array import array
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

from receiver.measure.output.writers import FFV1, FORMATS, Encoded, FileHeader, OutputFormat, Writer
from shared.errors import MendcastError, UsageError
from shared.io.files import FileName, is_stream, replacing
from shared.notices import notice
from shared.video.description import PLAIN, VideoDescription
from shared.video.images import Scaler
from shared.video.picture import Picture
from shared.video.size import Size

SUFFIXES = tuple(FORMATS)
#: Seconds. A time this near to a steady rate's has only been rounded.
_ROUNDING = 0.001


class VideoOutput:
    """A file has one size, which is that of the largest pictures. Smaller ones are scaled up.

    When a stream grows, what was written is set aside as a segment, and the segments are joined at the end.
    """

    def __init__(
        self, name: FileName, file: BinaryIO, format: OutputFormat, fps: Fraction, stack: ExitStack
    ) -> None:
        #: It may be changed until the first picture.
        self.fps = fps
        self._name, self._file, self._format, self._stack = name, file, format, stack
        self._writer: Writer | None = None
        self._header = FileHeader(Size(0, 0), fps, PLAIN)
        self._segments: list[tuple[Path, FileHeader]] = []
        self._has_other_sizes = False
        self._count = 0
        #: The pictures whose times are not those of a steady rate: their numbers, and their times.
        self._offbeat = array("q"), array("d")
        self._origin = self._time = 0.0

    def write(
        self,
        picture: Picture,
        time: float | None = None,
        description: VideoDescription = PLAIN,
        *,
        may_grow: bool = True,
    ) -> None:
        """Without a `time`, or with one that goes back, it follows the last picture at the file's rate."""
        size = Size(picture.width, picture.height)
        if self._writer is None:
            self._begin(FileHeader(size, self.fps.limit_denominator(65535), description))
        elif size != self._header.size:
            self._change_size(size, description, may_grow)
        assert self._writer is not None
        ours = self._header.description.colour
        if description.colour != ours and description.colour.unusual_features != ours.unusual_features:
            notice(f"The stream's colours change on the way. All of {self._name} is converted to the first.")
            picture = Scaler(size, ours).scale(picture, description.colour)
        self._writer.write(picture, self._place(time))
        self._count += 1

    @property
    def is_lossless(self) -> bool:
        return not isinstance(self._format, Encoded) or self._format.encoding is FFV1

    def flush(self) -> None:
        """Pass on what has been written, for a reader that waits for it."""
        self._file.flush()

    def close(self) -> None:
        if self._writer is None:
            return
        self._writer.close()
        if self._has_other_sizes:
            notice(
                f"The picture size changes on the way. All of {self._name} is scaled to {self._header.size}."
            )
        if self._segments:
            self._set_aside()
            self._join()

    def _begin(self, header: FileHeader) -> None:
        self._header, self._writer = header, self._format.open(self._file, header, self._name)
        if lost := self._format.lost_features(header.description):
            notice(
                f"{self._name} cannot say that it is {', '.join(lost)}, so players will show other colours."
            )

    def _change_size(self, size: Size, description: VideoDescription, may_grow: bool) -> None:
        old = self._header
        if (
            may_grow
            and size.width * size.height > old.size.width * old.size.height
            and not is_stream(self._name)
        ):
            assert self._writer is not None
            self._writer.close()
            self._set_aside()
            self._begin(FileHeader(size, old.fps, description._replace(colour=old.description.colour)))
        self._has_other_sizes = True

    def _place(self, time: float | None) -> Fraction:
        """The picture's time in the file."""
        frames, seconds = self._header.fps.as_integer_ratio()
        period = seconds / frames
        if not self._count:
            self._origin = time or 0.0
        elif time is None or time - self._origin <= self._time:
            self._time += period
            self._origin = self._origin if time is None else time - self._time
        else:
            self._time = time - self._origin
        drift = abs(self._time - self._count * period)
        if drift > period and not self._format.keeps_time:
            notice(
                f"The frame rate varies, and {self._name} plays at a steady {1 / period:.4g} Hz. An .mp4 keeps time."
            )
        if drift <= _ROUNDING or not self._format.keeps_time:
            return Fraction(self._count * seconds, frames)
        self._offbeat[0].append(self._count)
        self._offbeat[1].append(self._time)
        return Fraction(self._time)

    def _set_aside(self) -> None:
        """Move what the file holds to a segment, and empty the file."""
        try:
            written = Path(self._file.name)
            folder = self._stack.enter_context(tempfile.TemporaryDirectory(prefix="mendcast-"))
            self._segments.append((Path(shutil.copyfile(written, Path(folder, "segment"))), self._header))
            self._file.seek(0)
            self._file.truncate()
        except OSError as error:
            raise MendcastError(f"cannot write {self._name}: {error.strerror}") from None

    def _join(self) -> None:
        writer, times = (
            self._format.open(self._file, self._header, self._name),
            dict(zip(*self._offbeat, strict=True)),
        )
        pictures = (picture for segment in self._segments for picture in self._format.read(*segment))
        for number, picture in enumerate(pictures):
            writer.write(picture, Fraction(times[number]) if number in times else number / self._header.fps)
        writer.close()

    def abandon(self) -> None:
        if self._writer is not None:
            with suppress(MendcastError):
                self._writer.close()


@contextmanager
def open_output(path: FileName, fps: Fraction) -> Iterator[VideoOutput]:
    """The file appears when the block ends, unless it ends with an exception or wrote no picture."""
    suffix = Path(path).suffix.lower() or (".y4m" if is_stream(path) else "")
    if suffix not in SUFFIXES:
        raise UsageError(f"cannot tell the format of {path}: end its name with one of {', '.join(SUFFIXES)}")
    with replacing(path) as file, ExitStack() as stack:
        output = VideoOutput(path, file, FORMATS[suffix], Fraction(fps), stack)
        try:
            yield output
        except BaseException:
            output.abandon()
            raise
        output.close()
