"""Keeping what was shown: the video, and a CSV row for each frame."""

import os
import statistics
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import BinaryIO

from receiver.measure.latency import Latency
from receiver.measure.output import VideoOutput, open_output
from receiver.measure.scorer import FrameScore
from receiver.repair.damage import Status
from shared.codecs.multiview import views_of
from shared.io.files import FileName, replacing
from shared.rtp.frame_info import transmittable_rate
from shared.video.timing import DEFAULT_FPS
from shared.video.view_names import VIEW_NUMBER

CSV_FORMAT = 1
_COLUMNS = (
    *("frame", "time_s", "state", "intra", "psnr_y", "ssim_y"),
    *(f"{status.name.lower()}_macroblocks" for status in Status),
    *("latency_ms", *(f"{stage}_ms" for stage in Latency._fields[1:])),
    "format",
)
#: Where a stream has no nominal frame rate, that of the video file is taken from this many pictures' times.
_RATE_SAMPLE = 12


def _cell(value: float | None, digits: int) -> str:
    return "" if value is None else f"{value:.{digits}f}"


class _Rows:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._is_empty = True
        self._views = range(0)

    def add(self, score: FrameScore) -> None:
        is_decoded = score.recorded is None
        of_recording = (
            {} if is_decoded else {"recorded": score.recorded, "psnr_y_paired": _cell(score.psnr_y_paired, 4)}
        )
        if self._is_empty:
            self._is_empty, self._views = False, range(score.views if score.views > 1 else 0)
            self._write(
                [*_COLUMNS, *(f"psnr_y_view_{view}" for view in self._views), "late", "shed", *of_recording]
            )
        of_views = dict(enumerate(score.view_psnr_y))
        cells = [
            *(score.frame, _cell(score.time, 4), score.state, int(score.intra) if is_decoded else ""),
            *(_cell(score.psnr_y, 4), _cell(score.ssim_y, 5)),
            *(count if is_decoded else "" for count in score.macroblocks),
            *(_cell(stage, 3) for stage in score.latency),
            CSV_FORMAT,
            *(_cell(of_views.get(view), 4) for view in self._views),
            *(int(score.is_late), score.shed.name.lower() if score.shed else ""),
            *of_recording.values(),
        ]
        self._write(cells)

    def _write(self, cells: Sequence[object]) -> None:
        self._file.write(",".join(map(str, cells)).encode() + b"\n")


class _VideoRecording:
    def __init__(self, output: VideoOutput) -> None:
        self._output = output
        self._first: list[FrameScore] | None = []

    def add(self, score: FrameScore) -> None:
        if self._first is None:
            self._write(score)
            return
        self._first.append(score)
        if score.fps or len(self._first) == _RATE_SAMPLE:
            self.flush()

    def flush(self) -> None:
        if self._first is None:
            return
        first, self._first = self._first, None
        gaps = [later.time - earlier.time for earlier, later in pairwise(first) if later.time > earlier.time]
        if first and first[0].fps:
            self._output.fps = first[0].fps
        elif gaps:
            self._output.fps = transmittable_rate(Fraction(1 / statistics.median_low(gaps)))
        for score in first:
            self._write(score)

    def _write(self, score: FrameScore) -> None:
        # A size that only a mostly damaged picture has may itself be damage.
        is_credible = 2 * score.macroblocks[Status.INTACT] > sum(score.macroblocks)
        self._output.write(score.picture, score.time, score.description, may_grow=is_credible)


class _Videos:
    """One file, or one for each view. The first is opened at once, so that a mistake in its name shows."""

    def __init__(self, name: FileName, stack: ExitStack) -> None:
        self._name, self._stack = os.fspath(name), stack
        self._videos: list[_VideoRecording] = []
        self._open_next()

    def _open_next(self) -> None:
        name = self._name.replace(VIEW_NUMBER, str(len(self._videos)))
        self._videos.append(_VideoRecording(self._stack.enter_context(open_output(name, DEFAULT_FPS))))

    def add(self, score: FrameScore) -> None:
        if VIEW_NUMBER not in self._name:
            self._videos[0].add(score)
            return
        for view, picture in enumerate(views_of(score.picture, score.views)):
            if view == len(self._videos):
                self._open_next()
            self._videos[view].add(replace(score, picture=picture))

    def flush(self) -> None:
        for video in self._videos:
            video.flush()


@contextmanager
def recording(video: FileName | None, csv: FileName | None) -> Iterator[Callable[[FrameScore], None]]:
    """A function that takes each frame. The files take their places when the block ends without an error."""
    with ExitStack() as stack:
        rows = None if csv is None else _Rows(stack.enter_context(replacing(csv)))
        pictures = None if video is None else _Videos(video, stack)

        def record(score: FrameScore) -> None:
            for sink in (rows, pictures):
                if sink is not None:
                    sink.add(score)

        yield record
        if pictures is not None:
            pictures.flush()
