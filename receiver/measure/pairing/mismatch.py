"""Noticing what lowers the scores and is no coding error: a crop, other levels, or a bar code, a clock or a logo."""

import numpy as np

from receiver.measure.pairing.likeness import BlockMask
from receiver.measure.pairing.registration import has_other_levels, is_displaced
from receiver.measure.quality import block_errors
from shared.notices import notice
from shared.video.frames import MACROBLOCK
from shared.video.picture import Plane

#: This many pictures must all have it.
_PICTURES = 10
#: A frame with a smaller standard deviation, as at the start of a fade, would show no displacement.
_LEAST_CONTRAST = 4
#: An overlaid block, or row of blocks, has at least this mean squared error, and this many times the usual one.
_LEAST_ERROR, _LEAST_RATIO = 400, 20


def _stand_out(errors: np.ndarray) -> BlockMask:
    return np.asarray(errors > max(_LEAST_ERROR, _LEAST_RATIO * np.median(errors)))


def _variance_of_block(plane: Plane, row: int, column: int) -> float:
    return float(plane[MACROBLOCK * row :, MACROBLOCK * column :][:MACROBLOCK, :MACROBLOCK].var())


class MismatchCheck:
    def __init__(self) -> None:
        #: For each picture so far, the rows at its top that are overlaid.
        self._top_rows: list[int] = []
        #: The blocks that are overlaid in all of them, as (row, column).
        self._blocks: set[tuple[int, int]] | None = None
        self._are_displaced = self._have_other_levels = True

    def add(self, picture: Plane, source: Plane, left_out: int) -> None:
        """Takes an undamaged picture with the frame that it shows. `left_out` rows are not scored anyway."""
        count = len(self._top_rows)
        if (
            count == _PICTURES
            or min(picture.shape) < 4 * MACROBLOCK
            or source[::8, ::8].std() < _LEAST_CONTRAST
        ):
            return
        errors = block_errors(picture, source) / MACROBLOCK**2
        self._top_rows.append(MACROBLOCK * int(_stand_out(errors.mean(axis=1)).argmin()))
        outliers = {(row, column) for row, column in np.argwhere(_stand_out(errors)).tolist()}
        # Coding can at worst make a block flat, so a larger error than its variance has another cause.
        self._blocks = {
            (row, column)
            for row, column in (outliers if self._blocks is None else outliers & self._blocks)
            if MACROBLOCK * row >= left_out and errors[row, column] > _variance_of_block(source, row, column)
        }
        self._are_displaced = self._are_displaced and is_displaced(picture[left_out:], source[left_out:])
        self._have_other_levels = self._have_other_levels and has_other_levels(
            picture[left_out:], source[left_out:]
        )
        if count + 1 == _PICTURES:
            self._tell(left_out)

    def _tell(self, left_out: int) -> None:
        if self._are_displaced:
            notice(
                "The pictures are shifted or zoomed against the reference, as by a crop, a border or a coarse scaler."
                " That lowers the scores: do the same to the reference."
            )
        elif not left_out and (rows := min(self._top_rows)):
            notice(
                f"The top {rows} rows hold something that the reference lacks, which lowers the scores."
                f" `decode` and `score` leave them out with --stamp-rows {rows}."
            )
        elif self._blocks and len(self._blocks) > 1:
            rows_and_columns = MACROBLOCK * np.array(list(self._blocks))
            (top, left), (bottom, right) = (
                rows_and_columns.min(axis=0),
                rows_and_columns.max(axis=0) + MACROBLOCK,
            )
            notice(
                f"Between x {left}, y {top} and x {right}, y {bottom} the pictures hold something that the reference"
                " lacks, such as a logo, a clock or a border. That lowers the scores."
            )
        elif self._have_other_levels:
            notice(
                "The pictures differ from the reference in brightness, contrast or gamma. That lowers the scores."
            )
