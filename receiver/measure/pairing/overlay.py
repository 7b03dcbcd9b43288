"""Noticing another tool's bar code or clock at the top of the pictures, which would rule their scores."""

import numpy as np

from receiver.measure.quality import block_errors
from shared.notices import notice
from shared.video.frames import MACROBLOCK
from shared.video.picture import Plane

#: This many pictures must all have it.
_PICTURES = 10
#: An overlaid row of blocks has at least this mean squared error, and this many times that of the usual row.
_LEAST_ERROR, _LEAST_RATIO = 400, 20


class OverlayCheck:
    def __init__(self) -> None:
        self._rows: list[int] = []

    def add(self, picture: Plane, source: Plane, left_out: int) -> None:
        """Takes an undamaged picture with the frame that it shows. `left_out` rows are not scored anyway."""
        if len(self._rows) == _PICTURES or min(picture.shape) < 4 * MACROBLOCK:
            return
        errors = block_errors(picture, source).mean(axis=1) / MACROBLOCK**2
        is_overlaid = errors > max(_LEAST_ERROR, _LEAST_RATIO * np.median(errors))
        self._rows.append(MACROBLOCK * int(is_overlaid.argmin()))
        if len(self._rows) == _PICTURES and not left_out and (rows := min(self._rows)):
            notice(
                f"The top {rows} rows hold something that the reference lacks, which lowers the scores."
                f" `decode` and `score` leave them out with --stamp-rows {rows}."
            )
