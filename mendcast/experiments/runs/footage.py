"""Sources kept in memory, since a worker makes many runs on one clip."""

import os
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import islice
from pathlib import Path

from sender.feed import open_for_sending
from sender.settings import CodingSettings
from sender.sources import Source
from sender.sources.samples import sample_path
from sender.sources.sequence import image_sequence
from shared.errors import MendcastError
from shared.io.live_input import refuse_live
from shared.video.picture import Picture, i420_size
from shared.video.size import SizeRequest
from shared.video.timing import TimedPicture

#: A file, or a name such as "scene".
Input = Path | str
_LARGEST_KEPT = 128 << 20


def check_stored(name: Input) -> None:
    """A plan may come from anyone, so it must not make us or a cluster's workers open a URL or a camera."""
    refuse_live(
        name, "an experiment takes only files: record it with `mendcast compare` or `mendcast encode`"
    )
    if image_sequence(os.fspath(name)):
        raise MendcastError(
            f"{name} is a sequence of images, and an experiment takes one file: see `mendcast encode`"
        )


def as_input(name: str) -> Input:
    """From a name as on the command line. A sample is a file too, which a cluster's workers may lack."""
    check_stored(name)
    kind, _, detail = name.partition(":")
    return name if kind == "scene" else sample_path(detail) if kind == "sample" else Path(name)


class _Remembered(Source):
    """Pictures beyond what is kept are read from the source each time."""

    def __init__(self, source: Source) -> None:
        self.size, self.fps, self.length = source.size, source.fps, source.length
        self._source, self.views, self.description = source, source.views, source.description
        self._unread = source.timed_pictures()
        self._kept: list[TimedPicture] = []

    def _timed_pass(self) -> Iterator[tuple[Picture, Fraction]]:
        room = _LARGEST_KEPT // i420_size(*self.size)
        for index in range(room):
            if index == len(self._kept):
                timed = next(self._unread, None)
                if timed is None:
                    return
                self._kept.append(timed)
            yield self._kept[index].picture, self._kept[index].duration
        yield from ((one.picture, one.duration) for one in islice(self._source.timed_pictures(), room, None))


@lru_cache(maxsize=3)
def _open(name: str, changed: int, settings: CodingSettings) -> Source:
    return _Remembered(open_for_sending(name, settings))


def _remembered(input: Input, settings: CodingSettings) -> Source:
    check_stored(input)
    if isinstance(input, str):
        return _open(input, 0, settings)
    return _open(os.fspath(input.absolute()), input.stat().st_mtime_ns, settings)


def footage(input: Input, size: SizeRequest | None = None, fps: Fraction | None = None) -> Source:
    return _remembered(input, CodingSettings(size=size, fps=fps))


def footage_to_send(input: Input, settings: CodingSettings) -> Source:
    if settings.copies:
        check_stored(input)
        return open_for_sending(os.fspath(input), settings)
    return _remembered(
        input, CodingSettings(settings.codec, size=settings.size, fps=settings.fps, gop=settings.gop)
    )
