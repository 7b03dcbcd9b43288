"""Decoding a file, damaged or not."""

from collections.abc import Iterator
from typing import Any

from mendcast.file_settings import DecodeSettings
from receiver.measure.left_out import LeftOut
from receiver.playout.player import Player
from receiver.playout.screen import Shown
from receiver.transport.file import read_file
from shared.errors import MendcastError, UnsupportedStreamError
from shared.io.coded_file import CodedFile


class FilePlayback:
    """Picture N stands for the reference's frame N, at the reference's own rate unless `--fps` is given."""

    def __init__(self, file: CodedFile, settings: DecodeSettings) -> None:
        self._file = file
        info, self._units = read_file(file, settings.fps)
        self._player = Player(info, settings.for_receiver())

    def run(self) -> Iterator[Shown]:
        path, player = self._file.path, self._player
        try:
            for unit in self._units:
                yield from player.play(unit)
            yield from player.finish()
        except UnsupportedStreamError as error:
            raise UnsupportedStreamError(f"{path}: {error}") from None
        if not player.has_shown:
            raise MendcastError(f"{path} has no picture to decode: it lacks {player.waiting_for or 'one'}")
        LeftOut(pictures=player.unshown_pictures).tell()

    def figures(self) -> dict[str, Any]:
        left_out = LeftOut(pictures=self._player.unshown_pictures).figures()
        untimed = {"freezes": None, "frozen_s": None}
        return {
            "codec": self._file.codec.name,
            **self._player.credits.figures(),
            **untimed,
            "left_out": left_out,
        }
