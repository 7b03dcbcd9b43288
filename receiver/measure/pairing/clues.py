"""What a stream's pictures tell of themselves: their stamps, and which of their blocks can be trusted."""

from typing import NamedTuple

import numpy as np

from receiver.measure.pairing.likeness import BlockMask, blocks_below
from receiver.playout.screen import FrameState, Shown
from shared.errors import UsageError
from shared.video.frames import MACROBLOCK
from shared.video.stamp import Stamp, read_stamp, stamp_rows


class Clues(NamedTuple):
    #: The picture's place in its stream, from 0.
    number: int
    stamp: Stamp | None
    #: The rows at the top that a stamp spoils, whether or not this picture's can be read.
    stamp_rows: int
    #: The blocks below those that came intact in an I picture, and have not been concealed since.
    sound: BlockMask
    #: Pictures that were damaged since all blocks were sound. Each may leave the content further behind.
    damaged: int
    #: The decoder is FFmpeg's. What that predicts from a damaged picture may look like any frame, or like none.
    drifts_freely: bool = False


def check_stamp_rows(rows: int, height: int) -> None:
    if 2 * rows > height or (rows and height - rows < MACROBLOCK):
        raise UsageError(f"--stamp-rows: {rows} is too many for pictures of {height} rows")


class ClueFinder:
    """It must be given every picture of a stream, also those that are not scored."""

    def __init__(self, least_rows: int = 0) -> None:
        """`least_rows` are left out whether or not there are stamps."""
        self._least_rows = least_rows
        self._number, self._damaged = -1, 0
        self._is_stamped = False
        self._sound: BlockMask = np.zeros((0, 0), bool)
        #: The last clues, while all blocks are sound, and the shape of their picture.
        self._unharmed: tuple[Clues, tuple[int, ...]] | None = None

    def clues_of(self, shown: Shown) -> Clues:
        self._number += 1
        luma, decoded = shown.picture.y, shown.decoded
        stamp = read_stamp(luma) if decoded is not None and shown.views == 1 else None
        self._is_stamped |= stamp is not None
        rows = stamp_rows(luma.shape[0]) if self._is_stamped and luma.shape[0] >= 2 * MACROBLOCK else 0
        check_stamp_rows(self._least_rows, luma.shape[0])
        rows = max(rows, self._least_rows)
        if self._unharmed and decoded is not None and shown.state is FrameState.INTACT:
            last, shape = self._unharmed
            if (last.stamp_rows, shape) == (rows, luma.shape):
                return Clues(self._number, stamp, rows, last.sound, 0)
        if not self._note_damage(shown)[: rows // MACROBLOCK].all():
            # Concealment may have copied an earlier picture's stamp.
            stamp = None
        sound = self._sound & blocks_below(rows, luma)
        drifts_freely = decoded is not None and not decoded.locates_damage
        clues = Clues(self._number, stamp, rows, sound, self._damaged, drifts_freely)
        self._unharmed = (clues, luma.shape) if self._sound.all() else None
        return clues

    def _note_damage(self, shown: Shown) -> BlockMask:
        """Gives the blocks that came intact in this picture."""
        intact, decoded = blocks_below(0, shown.picture.y), shown.decoded
        if decoded is None or self._sound.shape != intact.shape:
            self._sound = ~intact
        if decoded is not None:
            if decoded.status.any():
                status = decoded.status[: intact.shape[0], : intact.shape[1]]
                intact = status == 0 if status.shape == intact.shape else ~intact
            self._sound = intact if decoded.intra else self._sound & intact
        self._damaged = 0 if self._sound.all() else self._damaged + (decoded is None or not intact.all())
        return intact
