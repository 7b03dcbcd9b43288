"""Raw I420 files, which tell their size and rate only by their names."""

import re
from collections.abc import Iterator
from fractions import Fraction
from itertools import repeat
from pathlib import Path

import numpy as np

from sender.sources.fitting import fit, resolve_size
from sender.sources.retime import retime, slots_before
from sender.sources.source import SteadySource
from shared.errors import MendcastError, UsageError
from shared.settings.values import NAMED_SIZES, parse_frame_rate
from shared.video.description import VideoDescription
from shared.video.images import Scaler
from shared.video.picture import Picture, i420_size
from shared.video.size import WIDESCREEN, Size, SizeRequest
from shared.video.timing import DEFAULT_FPS

RAW_SUFFIXES = (".yuv", ".i420", ".iyuv", ".qcif", ".cif", ".sif")
_SIZE = re.compile(r"(?<!\d)([1-9]\d{1,4})x([1-9]\d{1,4})(?!\d)")
_RATE = re.compile(r"(?<!\d)(\d+(?:\.\d+)?)[ _]?(?:fps|hz)(?![a-z])")


def _size_in(name: str) -> Size | None:
    if match := _SIZE.search(name):
        return Size(int(match[1]), int(match[2]))
    return next((NAMED_SIZES[word] for word in re.split(r"[\W_]", name) if word in NAMED_SIZES), None)


def lacks_size(name: str) -> bool:
    """Whether it is raw video whose name does not tell its size."""
    return name.lower().endswith(RAW_SUFFIXES) and _size_in(Path(name).name.lower()) is None


def _rate_in(name: str) -> Fraction | None:
    match = _RATE.search(name)
    try:
        return parse_frame_rate(match[1]) if match else None
    except UsageError:
        return None


class RawSource(SteadySource):
    """`size` and `fps` describe the file where its name does not, and otherwise convert it."""

    def __init__(self, path: Path, size: SizeRequest | None, fps: Fraction | None, step: int) -> None:
        stored = _size_in(path.name.lower()) or (resolve_size(size, WIDESCREEN, 2) if size else None)
        if stored is None:
            raise MendcastError(f"{path} is raw video: give --size, or put _qcif or _352x288 in its name")
        self._path = path
        self._stored_size = stored
        self._stored_fps = _rate_in(path.name.lower()) or fps or DEFAULT_FPS
        self._stored_length = self._count_pictures()
        self._scaled_size, self.size, aspect, self.notices = fit(path, stored, Fraction(1), size, step)
        self.description = VideoDescription(aspect)
        self.fps = fps or self._stored_fps
        self.length = slots_before(self._stored_length / self._stored_fps, self._stored_fps, self.fps)
        next(self._one_pass())

    def _count_pictures(self) -> int:
        total = self._path.stat().st_size
        count, spare = divmod(total, i420_size(*self._stored_size))
        if spare:
            fitting = [name for name, size in NAMED_SIZES.items() if total % i420_size(*size) == 0]
            raise MendcastError(
                f"{self._path} is not 8-bit I420 at {self._stored_size}: it holds {count} such pictures and "
                f"{spare} bytes more" + (f" (its length fits {', '.join(fitting)})" if fitting else "")
            )
        return count

    def _one_pass(self) -> Iterator[Picture]:
        scaler = Scaler(self._scaled_size)
        frames = zip(range(self._stored_length), repeat(1 / self._stored_fps))
        try:
            with self._path.open("rb") as file:
                for index, count in retime(frames, self._stored_fps, self.fps):
                    samples = np.empty(i420_size(*self._stored_size), np.uint8)
                    file.seek(index * samples.size)
                    if file.readinto(samples.data) < samples.size:
                        raise MendcastError(f"{self._path} was cut short while it was being read")
                    picture = scaler.scale(Picture.from_i420(samples, *self._stored_size))
                    yield from repeat(picture.crop(*self.size).copy(), count)
        except OSError as error:
            raise MendcastError(f"cannot read {self._path}: {error.strerror}") from None
