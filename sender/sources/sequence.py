"""Image files as the frames of a video."""

import copy
import glob
import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import av

from sender.sources.decoded import DecodedSource
from sender.sources.source import Source
from shared.errors import MendcastError
from shared.io import media
from shared.io.container import open_container
from shared.io.files import check_file
from shared.notices import counted
from shared.video.description import Colour, VideoDescription
from shared.video.picture import Picture
from shared.video.size import SizeRequest
from shared.video.timing import DEFAULT_FPS

_SUFFIXES = (
    *(".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".tga", ".jp2"),
    *(".ppm", ".pgm", ".pnm", ".dpx", ".exr", ".sgi"),
)
_NUMBER = re.compile(r"%0?(\d?)d")


def image_sequence(name: str) -> list[Path] | None:
    """The images, in order, of a folder, of `%04d.png` or of `*.png`. None if the name is none of these."""
    path = Path(name)
    is_pattern = path.suffix.lower() in _SUFFIXES and (_NUMBER.search(path.name) or "*" in path.name)
    try:
        if path.is_dir():
            found = [one for one in path.iterdir() if one.suffix.lower() in _SUFFIXES]
        elif is_pattern and not path.exists():
            found = _matching(path)
        else:
            return None
    except OSError as error:
        raise MendcastError(f"cannot read {name}: {error.strerror}") from None
    # macOS leaves a hidden twin beside each file on other systems' disks.
    images = sorted((one for one in found if not one.name.startswith(".")), key=_by_numbers)
    if not images:
        raise MendcastError(
            f"cannot read {name}: "
            + ("no file matches it" if is_pattern else "it is a folder without images")
        )
    series = sorted({re.sub(r"\d+", "*", one.stem) + one.suffix.lower() for one in images})
    if len(series) > 1 and not is_pattern:
        raise MendcastError(f"{name} holds several kinds of image: choose some, as in '{path / series[0]}'")
    return images


def _matching(pattern: Path) -> list[Path]:
    if number := _NUMBER.search(pattern.name):
        before, after = map(re.escape, (pattern.name[: number.start()], pattern.name[number.end() :]))
        numbered = re.compile(rf"{before}\d{{{number[1] or 1},}}{after}")
        return [one for one in pattern.parent.iterdir() if numbered.fullmatch(one.name)]
    return list(pattern.parent.glob("*".join(map(glob.escape, re.split(r"\*+", pattern.name)))))


def _by_numbers(path: Path) -> list[str | int]:
    """So that 2.png comes before 10.png."""
    return [int(part) if place % 2 else part for place, part in enumerate(re.split(r"(\d+)", path.name))]


def _missing_numbers(images: Sequence[Path]) -> int:
    """Numbers that rise by a steady step have no gap, whatever the step."""
    numbers = [int(found[-1]) for one in images if (found := re.findall(r"\d+", one.stem))]
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    return sum(step - 1 for step in steps) if steps and min(steps) == 1 else 0


def _read(path: Path) -> tuple[av.VideoFrame, VideoDescription]:
    check_file(path)
    try:
        with open_container(path, decoder_options=media.DECODER_OPTIONS) as container:
            if stream := media.main_video(container):
                for frame in container.decode(stream):
                    return frame, media.describe(stream, frame)
    except av.FFmpegError as error:
        raise MendcastError(f"cannot read {path} as an image: {error.strerror}") from None
    raise MendcastError(f"{path} has no picture that can be decoded")


class SequenceSource(DecodedSource):
    """Every image is one frame, at `fps`."""

    def __init__(
        self,
        name: Path,
        images: Sequence[Path],
        size: SizeRequest | None,
        fps: Fraction | None,
        step: int,
        colour: Colour | None,
    ) -> None:
        self.images, self.fps, self.length = images, fps or DEFAULT_FPS, len(images)
        first, stored = _read(images[0])
        self._fit_to(name, stored, first, size, step, colour or Colour())
        if missing := _missing_numbers(images):
            gaps = f"The numbers of {name} skip {counted(missing, 'image')}. The rest follow one another."
            self.notices = [*self.notices, gaps]
        self._is_open = True

    def variants(self, colour: Colour) -> Sequence[Source]:
        """Whoever coded the images chose their range and matrix."""
        variant = copy.copy(self)
        variant.description = self.description._replace(colour=colour)
        return [variant]

    def _timed_pass(self) -> Iterator[tuple[Picture, Fraction]]:
        scaler = self._scaler()
        for path in self.images:
            yield self._picture(scaler, _read(path)[0]), 1 / self.fps
