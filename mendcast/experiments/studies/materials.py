"""Finding a paper's clips and patterns in the user's folder, and standing in for those that are missing."""

import os
import re
from collections.abc import Collection, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from channel.error_mask import ErrorMask
from channel.pattern import pattern_length
from mendcast.experiments.report.tables import stand_in
from mendcast.experiments.runs.footage import Input, as_input
from mendcast.experiments.runs.runner import STORE_NAME
from sender.sources import open_source
from sender.sources.raw import RAW_SUFFIXES
from shared.errors import MendcastError
from shared.io import paths
from shared.video.size import Size

STILL_SUFFIXES = (".png", ".bmp", ".pgm", ".ppm", ".tif", ".tiff", ".gif", ".jpg", ".jpeg", ".webp")
#: Coded without a container, as damaged streams and a study's own outputs are.
_STREAM_SUFFIXES = (".263", ".h263", ".264", ".h264", ".26l", ".jsv")
_ENOUGH_FRAMES = 100
#: Text and compressed data have far more of their bits set.
_NOISIEST_MASK = 0.1
_PATTERN_WORDS = {"q", "itu", "vceg", "plr", "internet"}
_STAND_INS = ("sample:carphone", "sample:bikes", "sample:bunny", "scene")


class Clip(NamedTuple):
    #: The label to report it under, which says so if it is a stand-in.
    name: str
    input: Input


def _words(text: str) -> list[str]:
    """Runs of letters, and numbers without their leading zeros."""
    return [word.lstrip("0") or "0" for word in re.findall(r"[^\W\d_]+|\d+", text.lower())]


def _files_under(folder: Path) -> Iterator[Path]:
    seen = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        real = os.path.realpath(parent)
        # An earlier study's output has pictures named after the clips.
        if real in seen or (STORE_NAME in names and Path(parent) != folder):
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith("."))


@cache
def _pattern_length(path: Path) -> int | None:
    try:
        return pattern_length(str(path))
    except MendcastError:
        return None


@cache
def _is_mask(path: Path) -> bool:
    try:
        return ErrorMask(str(path), 0).rate < _NOISIEST_MASK
    except MendcastError:
        return False


def _merit(path: Path, size: Size | None, frames: int) -> tuple[float, ...] | None:
    """Higher for a better copy of a clip; None if it is no video."""
    try:
        source = open_source(os.fspath(path))
    except MendcastError:
        return None
    suffix = path.suffix.lower()
    return (
        suffix not in _STREAM_SUFFIXES,
        min(source.length or frames, frames),
        size is None or source.size.width >= size.width,
        source.size == size,
        suffix in (*RAW_SUFFIXES, ".y4m"),
        source.size.width,
    )


class Materials:
    def __init__(self, folder: Path | None = None, *, quick: bool = False) -> None:
        if folder is not None and not paths.is_folder(folder):
            raise MendcastError(f"--data: {folder} is not a folder")
        self.quick = quick
        self._folder = folder and folder.absolute()
        self._files = list(_files_under(self._folder)) if self._folder else []
        self._replaced: dict[str, str] = {}
        self._stand_ins: dict[str, str] = {}

    def find(self, name: str, suffixes: Collection[str] | None = None) -> list[Path]:
        """The files whose path under the folder has these words in a row, whatever their case and separators."""
        wanted = f" {' '.join(_words(name))} "
        return [
            path
            for path in self._files
            if wanted in f" {' '.join(self._words_of(path))} "
            and (suffixes is None or path.suffix.lower() in suffixes)
        ]

    def replace(self, missing: str, substitute: str) -> None:
        """Tell the reader that something of the paper's is missing."""
        self._replaced[missing] = substitute

    def warnings(self) -> list[str]:
        if not self._replaced:
            return []
        where = "No --data was given" if self._folder is None else f"Not all was found in {self._folder.name}"
        changes = "; ".join(f"{ours} for {theirs}" for theirs, ours in self._replaced.items())
        return [f"{where}, so this run uses {changes}. Its figures are not comparable with the paper's."]

    def clip(
        self,
        name: str,
        *aliases: str,
        size: Size | None = None,
        frames: int = _ENOUGH_FRAMES,
        otherwise: str | None = None,
    ) -> Clip:
        """The copy that best gives `frames` pictures of `size`; else `otherwise`, or a sample not yet used."""
        paths = [path for words in (name, *aliases) for path in self.find(words)]
        videos = [path for path in paths if path.suffix.lower() not in STILL_SUFFIXES]
        merits = {path: merit for path in videos if (merit := _merit(path, size, frames))}
        return Clip(name, max(merits, key=merits.__getitem__)) if merits else self._stand_in(name, otherwise)

    def still(self, name: str, *aliases: str, otherwise: str | None = None) -> Clip:
        """An image file; else a clip, whose first picture stands in."""
        paths = [path for words in (name, *aliases) for path in self.find(words, STILL_SUFFIXES)]
        return Clip(name, paths[0]) if paths else self._stand_in(name, otherwise)

    def internet_loss(self, percent: int, trial: int, trials: int) -> dict[str, object]:
        """Channel settings for the Q15-I-16 pattern of 3, 5, 10 or 20 %. The trials start evenly spread in it."""
        for path in self.find(str(percent)):
            named = _words(path.name)[-2:]
            is_it = str(percent) in named and _PATTERN_WORDS.intersection(self._words_of(path))
            if is_it and (length := _pattern_length(path)):
                return {"loss_pattern": path, "pattern_offset": length * trial // trials, "seed": trial + 1}
        self.replace(f"the Q15-I-16 pattern of {percent} %", f"--loss itu:{percent}")
        return {"loss": f"itu:{percent}", "seed": trial + 1}

    def error_masks(self, name: str) -> list[Path]:
        """Those of `find`'s files that are masks, and not notes or archives that lie beside them."""
        return list(filter(_is_mask, self.find(name)))

    def _words_of(self, path: Path) -> list[str]:
        assert self._folder is not None
        return _words(str(path.relative_to(self._folder)))

    def _stand_in(self, name: str, preferred: str | None) -> Clip:
        if name not in self._stand_ins:
            unused = [one for one in _STAND_INS if one not in self._stand_ins.values()]
            self._stand_ins[name] = next(filter(_opens, [preferred] if preferred else unused), "scene")
        self.replace(name, self._stand_ins[name])
        return Clip(
            stand_in(self._stand_ins[name].removeprefix("sample:"), name), as_input(self._stand_ins[name])
        )


def _opens(name: str) -> bool:
    try:
        open_source(name)
    except MendcastError:
        return False
    return True
