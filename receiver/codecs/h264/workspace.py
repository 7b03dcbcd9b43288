"""The memory for pictures of one size, and the passes that decode a picture in it."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from receiver.codecs.h264.frame import DpbFrame
from receiver.codecs.h264.parser import STATE
from receiver.codecs.h264.reference_lists import reference_lists
from receiver.codecs.h264.references import ReferenceFrames
from receiver.codecs.h264.setups import SetupTable
from receiver.codecs.h264.slice_collector import PictureSlices
from receiver.codecs.h264.slice_data import read_slices
from receiver.repair.damage import Status
from shared.codecs.h264.deblocking import deblock
from shared.codecs.h264.macroblock import PictureSyntax
from shared.codecs.h264.reconstruction import reconstruct
from shared.codecs.h264.slice_groups import successors
from shared.codecs.h264.sps import SequenceParameters
from shared.threads import run_pipeline
from shared.video.frame_copy import Crop, FrameCopy, copy_of
from shared.video.frames import MACROBLOCK, FrameStore
from shared.video.picture import Picture

#: A picture with this many macroblocks is decoded in bands, so that two threads can work on it. For a smaller one,
#: waking the second takes about as long as it saves.
_LARGE_PICTURE, _BANDS = 1500, 6
#: Deblocking a row changes up to three lines of the row above.
_UNFINISHED_LINES = 4


class _Band(NamedTuple):
    """What each pass takes in one step, as first and end."""

    rows: tuple[int, int]
    #: One row behind, since intra prediction reads the row above before it is filtered.
    filtered_rows: tuple[int, int]
    finished_lines: tuple[int, int]


def _bands(columns: int, rows: int) -> list[_Band]:
    count = min(_BANDS, rows) if columns * rows >= _LARGE_PICTURE else 1
    cuts = [rows * band // count for band in range(1, count)]
    built, filtered = [0, *cuts, rows], [0, *(cut - 1 for cut in cuts), rows]
    finished = [0, *(MACROBLOCK * (cut - 1) - _UNFINISHED_LINES for cut in cuts), MACROBLOCK * rows]
    return [*map(_Band, pairwise(built), pairwise(filtered), pairwise(finished))]


@lru_cache(maxsize=8)
def _crop(sps: SequenceParameters) -> Crop:
    return Crop(sps.width, sps.height, sps.left, sps.top)


class H264Workspace:
    def __init__(self, slots: int, columns: int, rows: int) -> None:
        self.slots = slots
        self.frames = FrameStore.allocate(slots, 16 * columns, 16 * rows)
        self._setups = SetupTable(1)
        self.syntax = PictureSyntax.allocate(slots, columns, rows)._replace(setups=self._setups.records)
        #: The `Status` of the current picture's macroblocks.
        self.status = self.syntax.missing.reshape(rows, columns)
        self._bands = _bands(columns, rows)
        self._state = np.zeros(1, STATE)
        #: The copy that was made of the current picture as it was decoded.
        self._as_decoded: Picture | None = None

    def shown_part(self, slot: int, sps: SequenceParameters) -> Picture:
        """A cropped copy of the current picture, once it has been repaired."""
        picture, self._as_decoded = self._as_decoded, None
        if picture is None or np.count_nonzero(self.status):
            return self.cropped(slot, sps)
        return picture

    def cropped(self, slot: int, sps: SequenceParameters) -> Picture:
        return copy_of(self.frames, slot, _crop(sps))

    def copy_frame(self, source: int, target: int) -> None:
        self.frames.samples[target] = self.frames.samples[source]
        self.syntax.motion[target] = self.syntax.motion[source]

    def lose_all(self) -> None:
        self.status.fill(Status.LOST)
        self.syntax.slices.fill(-1)

    def decode(
        self, frame: DpbFrame, received: PictureSlices, references: ReferenceFrames, time: int
    ) -> bool:
        """Parse, reconstruct and deblock, and say whether any macroblock is missing.

        `time` is what reference lists and weights are worked out from.
        """
        header, sps = received.header, received.header.sps
        if (highest := max(received.setups.values())) >= len(self._setups.records):
            self._setups = SetupTable(2 * highest)
            self.syntax = self.syntax._replace(setups=self._setups.records)
        for each, setup in received.setups.items():
            self._setups.write(setup, each, reference_lists(references, each, time), time)
        order = successors(
            header.pps.slice_groups, sps.columns, sps.rows, sps.frames_only, header.change_cycle
        )
        frames, slot, syntax, bands = self.frames, frame.slot, self.syntax, self._bands
        data, jobs, copy = received.jobs.stream, received.jobs.in_turn(), FrameCopy(frames, slot, _crop(sps))

        def parse(band: int) -> None:
            read_slices(self._state, data, jobs, syntax, slot, order, *bands[band].rows)

        def build(band: int) -> None:
            reconstruct(frames, slot, syntax, *bands[band].rows)

        def finish(band: int) -> None:
            deblock(frames, slot, syntax, *bands[band].filtered_rows)
            copy.fill(*bands[band].finished_lines)

        run_pipeline((parse, build, finish), len(bands))
        self._as_decoded = copy.picture
        return bool(np.count_nonzero(self.status))
