"""A comparison's page. The dashboard makes the same one of its last half minute."""

import math
import statistics
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

from mendcast.experiments.compare.side_by_side import SAME_TIME, Instant, write_video
from mendcast.experiments.report import (
    Block,
    Cell,
    Finding,
    Heading,
    Pictures,
    Results,
    Table,
    Video,
    timeline,
)
from mendcast.experiments.report.blocks import figure_name
from mendcast.experiments.report.findings import finding, winner
from mendcast.experiments.runs.rows import Row
from mendcast.experiments.runs.run import Label
from receiver.measure.quality import MAX_PSNR
from shared.rtp.frame_info import transmittable_rate
from shared.video.timing import DEFAULT_FPS

VIDEO_NAME = "comparison.mp4"
#: The label that tells the rows' panes apart.
PANE = "pane"
_MOMENTS = 3
#: Seconds between two of the worst moments, or all would show one loss.
_APART = 1.0
_COLUMNS = {
    "psnr_y": 2,
    "ssim_y": 4,
    "packets.lost": 1,
    "latency_ms.p99": 0,
    "freezes": 1,
    "wire_kbps": 1,
}


def _known(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None]


def _times(row: Row) -> list[float]:
    return _known(row.series["time"])


def _finest_times(shown: Results) -> list[float]:
    return _times(max(shown, key=lambda row: len(row.series["time"])))


def is_scored(results: Results) -> bool:
    return results.estimate("psnr_y") is not None


def worst_moments(shown: Results) -> list[float]:
    """The times with the lowest PSNR over all panes, which favours none. Without scores, the most damaged."""
    series, sign = ("psnr_y", 1) if is_scored(shown) else ("damaged", -1)
    tracks = [(_times(row), row.series[series]) for row in shown]
    levels = {}
    for time in _finest_times(shown):
        values = [values[max(bisect_right(times, time + SAME_TIME) - 1, 0)] for times, values in tracks]
        if any(known := _known(values)):
            levels[time] = sign * statistics.fmean(known)
    chosen: list[float] = []
    for time in sorted(levels, key=levels.__getitem__):
        if len(chosen) < _MOMENTS and all(abs(time - other) >= _APART for other in chosen):
            chosen.append(time)
    return chosen


def _frame_rate(shown: Results) -> Fraction:
    gaps = [later - earlier for earlier, later in pairwise(_finest_times(shown)) if later > earlier]
    return (
        transmittable_rate(Fraction(1 / statistics.median(gaps)).limit_denominator(1001))
        if gaps
        else DEFAULT_FPS
    )


def _psnr_of_mean_error(psnrs: Iterable[float]) -> float:
    return -10 * math.log10(statistics.fmean(10 ** (-psnr / 10) for psnr in psnrs))


def _caveat_of_exact_frames(shown: Results) -> str:
    """Where the reference is the stream's own decoding, the mean PSNR can rank the methods the wrong way round."""
    panes = {row.labels[PANE]: psnrs for row in shown if (psnrs := _known(row.series["psnr_y"]))}
    if {psnr >= MAX_PSNR for psnrs in panes.values() for psnr in psnrs} != {True, False}:
        return ""
    levels = {name: _psnr_of_mean_error(psnrs) for name, psnrs in panes.items()}
    listed = ", ".join(f"“{name}” {levels[name]:.2f} dB" for name in sorted(levels, key=lambda n: -levels[n]))
    return (
        f" But frames that equal the reference count as {MAX_PSNR:g} dB, so that mean says little of the damage."
        f" By the mean squared error of the frames shown: {listed}."
    )


def finding_of(results: Results, shown: Results, across: str, circumstances: str) -> Finding:
    if is_scored(results):
        return Finding(finding(results, across, circumstances).text + _caveat_of_exact_frames(shown))
    damage = _known(shown.rows[0].series["damaged"])
    count = f"{sum(map(bool, damage))} of {len(damage)} pictures are damaged"
    return Finding(f"{count}. With no reference nothing is scored, so judge them by eye.")


def figures(groups: Mapping[tuple[Label, ...], Results], caption: str = "") -> list[Block]:
    """A table with a row for each pane, if anything was measured. A pane competes only within its group."""
    everything = Results(row for group in groups.values() for row in group)
    columns = [figure for figure in _COLUMNS if everything.estimate(figure)]
    rows: list[list[Label | Cell]] = []
    for group in groups.values():
        best = winner(group, "psnr_y", PANE)
        for (name,), runs in group.by(PANE).items():
            cells = [
                Cell(runs.estimate(figure), digits=_COLUMNS[figure], best=(name, figure) == (best, "psnr_y"))
                for figure in columns
            ]
            rows.append([name, *cells])
    return [Table("Figures", ["method", *map(figure_name, columns)], rows, caption)] if columns else []


def _over_time(shown: Results, latency_caption: str) -> Iterator[Block]:
    captions = {
        "psnr_y": ("Quality", ""),
        "damaged": (
            "Losses",
            "The share of each picture that could not be decoded. 100 % is a whole picture.",
        ),
        "latency_ms": ("Latency", f"{latency_caption} A picture that was lost whole has none."),
    }
    for series, (title, caption) in captions.items():
        rows = [row for row in shown if _known(row.series[series])]
        if len(rows) > 1 and all(row.series[series] == rows[0].series[series] for row in rows):
            rows, caption = rows[:1], f"{caption} It is the same in every pane.".strip()
        if rows:
            yield timeline(title, Results(rows), series, lines=PANE, caption=caption)


def story(
    shown: Results,
    instants: Iterable[Instant],
    folder: Path,
    table: Sequence[Block],
    *,
    video_caption: str,
    latency_caption: str,
    animation: Path | None = None,
) -> Iterator[Block]:
    """Writes the video. `shown` has a row for each of its panes, with the series of `FrameSeries`."""
    moments = worst_moments(shown)
    stills = write_video(folder / VIDEO_NAME, instants, _frame_rate(shown), moments, animation)
    yield Video("Side by side", VIDEO_NAME, video_caption)
    yield from table
    yield Heading("Over time")
    yield from _over_time(shown, latency_caption)
    if stills:
        yield Heading("The worst moments")
    for time in filter(stills.__contains__, moments):
        yield Pictures(f"At {time:.2f} s", stills[time], columns=2 if len(stills[time]) in (2, 4) else 3)
