"""Scoring each displayed picture, and summing a run up."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from operator import add
from statistics import fmean
from typing import Any

import numpy as np

from receiver.measure.freezes import Freezes
from receiver.measure.latency import Latency, LatencySummary
from receiver.measure.pairing.clues import ClueFinder
from receiver.measure.quality import MAX_PSNR, psnr, ssim
from receiver.measure.reference import Pair, SourceFinder
from receiver.measure.stamp_latency import StampClock
from receiver.playout.screen import FrameState, Shown
from receiver.playout.shedding import Work
from receiver.repair.damage import Status
from shared.codecs.multiview import views_of
from shared.notices import notice
from shared.video.description import PLAIN, VideoDescription
from shared.video.picture import Picture, Plane
from shared.video.stamp import Stamp

_STATUSES = len(Status)


@dataclass(frozen=True)
class FrameScore:
    """What the viewer saw in place of one source frame."""

    #: The source frame's index; from another sender, a running count.
    frame: int
    #: Seconds of media time.
    time: float
    state: FrameState
    intra: bool
    #: Macroblocks by `Status`: intact, lost, corrupt, detected.
    macroblocks: tuple[int, ...]
    psnr_y: float | None
    ssim_y: float | None
    latency: Latency
    picture: Picture
    source: Picture | None
    #: How many views the pictures have side by side, and the scores of each. Those above are their means.
    views: int = 1
    view_psnr_y: tuple[float, ...] = ()
    view_ssim_y: tuple[float, ...] = ()
    #: How the pictures are to be shown: their sample aspect and their colours.
    description: VideoDescription = PLAIN
    #: The stream's nominal frame rate, if it has one that can be trusted.
    fps: Fraction | None = None
    #: The picture's stamp, if it could be read, and the rows at the top that the scores leave out for stamps.
    stamp: Stamp | None = None
    stamp_rows: int = 0
    #: Against the frame that the picture shows, where that was looked for. If it is frozen, that is not `source`.
    psnr_y_paired: float | None = None
    #: As `Shown` has them.
    is_late: bool = False
    shed: Work | None = None
    #: From `score`: the picture's place in the recording, from 0.
    recorded: int | None = None


def by_view(
    metric: Callable[[Plane, Plane], float], shown: Shown, source: Picture | None, top: int = 0
) -> tuple[float, ...]:
    if source is None:
        return ()
    pairs = zip(views_of(shown.picture, shown.views), views_of(source, shown.views), strict=True)
    return tuple(metric(picture.y[top:], original.y[top:]) for picture, original in pairs)


def _macroblocks_by_status(shown: Shown) -> tuple[int, ...]:
    if shown.decoded is None:
        return (0,) * _STATUSES
    if shown.state is FrameState.INTACT:
        return (shown.decoded.status.size,) + (0,) * (_STATUSES - 1)
    return tuple(np.bincount(shown.decoded.status.ravel(), minlength=_STATUSES).tolist())


class MeanQuality:
    def __init__(self) -> None:
        self.count, self._weight, self._psnr, self._ssim = 0, 0, 0.0, 0.0
        #: Has True once a frame has equalled its source, and False once one has not.
        self._exactness: set[bool] = set()

    def add(self, psnr_y: float, ssim_y: float, weight: int = 1) -> None:
        is_exact = psnr_y >= MAX_PSNR
        if self._exactness == {not is_exact}:
            notice(
                f"Frames that equal the reference count as {MAX_PSNR:g} dB, which lifts the mean PSNR. "
                "SSIM says more of the damage."
            )
        self._exactness.add(is_exact)
        self._psnr, self._ssim = self._psnr + weight * psnr_y, self._ssim + weight * ssim_y
        self._weight += weight
        self.count += 1

    def report(self) -> dict[str, float | None]:
        if not self.count:
            return {"psnr_y": None, "ssim_y": None}
        return {"psnr_y": round(self._psnr / self._weight, 4), "ssim_y": round(self._ssim / self._weight, 5)}


class _PairingSummary:
    """Of the pictures whose frames had to be looked for."""

    def __init__(self) -> None:
        self._weight = self._unpaired = self._skipped = 0
        self._psnr = 0.0

    def add(self, pair: Pair, psnr_y: float | None, weight: int) -> None:
        self._skipped += pair.skipped
        if psnr_y is None:
            self._unpaired += 1
        else:
            self._weight, self._psnr = self._weight + weight, self._psnr + weight * psnr_y

    def report(self) -> dict[str, Any]:
        if not self._weight + self._unpaired:
            return {}
        mean = round(self._psnr / self._weight, 4) if self._weight else None
        return {"psnr_y_paired": mean, "skipped": self._skipped, "unpaired": self._unpaired}


class Scorer:
    def __init__(self, reference: SourceFinder | None, stamp_rows: int = 0) -> None:
        """`stamp_rows` at the top hold another tool's stamps, and are left out."""
        self._stamp_rows = stamp_rows
        self.frames = 0
        self._reference = reference
        self._quality = MeanQuality()
        self._views: defaultdict[int, MeanQuality] = defaultdict(MeanQuality)
        self._states: Counter[FrameState] = Counter()
        self._macroblocks = [0] * _STATUSES
        self._freezes = Freezes()
        self._latency = LatencySummary()
        self._clocks_differ = False
        self._clues, self._pairing, self._stamps = ClueFinder(stamp_rows), _PairingSummary(), StampClock()
        self._last_arrival = 0.0

    def restart(self) -> None:
        """A new stream has begun."""
        self._clues = ClueFinder(self._stamp_rows)
        if self._reference is not None:
            self._reference.restart()

    def score(self, shown: Shown, started: float | None = None, displayed: float | None = None) -> FrameScore:
        """`started` and `displayed` enclose the picture's decoding. Without them, nothing is timed."""
        clues = self._clues.clues_of(shown)
        pair = self._reference.pair(shown, clues) if self._reference and shown.weight else None
        source, top = pair.source if pair else None, clues.stamp_rows
        decoded = shown.decoded
        seen = shown if shown.seen is None else replace(shown, picture=shown.seen)
        psnrs, ssims = by_view(psnr, seen, source, top), by_view(ssim, seen, source, top)
        paired = None
        if pair is not None and pair.was_searched:
            of_shown = (
                psnrs if pair.shown is source and seen is shown else by_view(psnr, shown, pair.shown, top)
            )
            paired = fmean(of_shown) if of_shown else None
            self._pairing.add(pair, paired, shown.weight)
        score = FrameScore(
            frame=self.frames if shown.frame is None else shown.frame,
            time=shown.media_time,
            state=shown.state,
            intra=decoded is not None and decoded.intra and shown.state is not FrameState.LOST,
            macroblocks=_macroblocks_by_status(shown),
            psnr_y=fmean(psnrs) if psnrs else None,
            ssim_y=fmean(ssims) if ssims else None,
            latency=self._time(shown, clues.stamp, started, displayed),
            picture=shown.picture,
            source=source,
            views=shown.views,
            view_psnr_y=psnrs,
            view_ssim_y=ssims,
            description=shown.description,
            fps=shown.nominal_fps,
            stamp=clues.stamp,
            stamp_rows=top,
            psnr_y_paired=paired,
            is_late=shown.is_late,
            shed=shown.shed,
        )
        self._count(score, shown.weight)
        has_new_data = shown.state in (FrameState.INTACT, FrameState.CONCEALED)
        self._freezes.note_frame(shown.media_time, has_new_data=has_new_data)
        return score

    def _count(self, score: FrameScore, weight: int) -> None:
        self.frames += 1
        self._states[score.state] += 1
        self._macroblocks = [*map(add, self._macroblocks, score.macroblocks)]
        if score.psnr_y is not None and score.ssim_y is not None:
            self._quality.add(score.psnr_y, score.ssim_y, weight)
        if score.views > 1:
            for view, scores in enumerate(zip(score.view_psnr_y, score.view_ssim_y, strict=True)):
                self._views[view].add(*scores, weight)

    def _time(
        self, shown: Shown, stamp: Stamp | None, started: float | None, displayed: float | None
    ) -> Latency:
        if shown.state is FrameState.LOST or shown.unit is None or shown.unit.arrived is None:
            self._stamps.latency(stamp, None)
            return Latency()
        capture = shown.unit.capture
        # In a capture that is not played in time, a picture counts as displayed once it and those before it are in.
        self._last_arrival = max(self._last_arrival, shown.unit.arrived)
        stamped = self._stamps.latency(stamp, None if capture else displayed or self._last_arrival)
        if started is None or displayed is None:
            self._latency.add(Latency(stamped))
            return Latency(stamped)
        if capture is not None and capture.clock_offset and not self._clocks_differ:
            # The figures so far assumed that the clocks agree.
            self._clocks_differ, self._latency = True, LatencySummary()
        latency = Latency.of(shown.unit, started, displayed)
        latency = latency if stamped is None else latency._replace(total=stamped)
        self._latency.add(latency)
        self._freezes.note_picture(displayed)
        return latency

    def summary(self) -> dict[str, Any]:
        # Copied first: the scoring thread may add a view meanwhile.
        views = [view.report() for view in list(self._views.values())]
        return {
            "frames": self.frames,
            "scored": self._quality.count,
            **self._quality.report(),
            **self._pairing.report(),
            **({"views": views} if views else {}),
            **(
                {"stamps": {"read": self._stamps.read, "timed": self._stamps.timed}}
                if self._stamps.read
                else {}
            ),
            "freezes": self._freezes.count,
            "frozen_s": round(self._freezes.seconds, 3),
            "latency_ms": self._latency.report(),
            "pictures": {state.value: self._states[state] for state in FrameState},
            "macroblocks": {status.name.lower(): self._macroblocks[status] for status in Status},
        }
