"""`mend` beside FFmpeg and the simpler concealers, on the same damaged streams, and the time that it takes.

python -m benchmarks.concealment [CLIP...] [--cases cases.tsv] [--speed]
"""

import argparse
import csv
import statistics
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial, wraps
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

import mendcast
from benchmarks.damaged_streams import (
    h263_stream,
    h264_stream,
    lose_fragments,
    lose_later_units,
    lose_pictures,
    lose_units,
    stock_stream,
)
from mendcast.experiments.report.estimates import Estimate
from receiver.codecs.factory import make_decoder
from receiver.codecs.interface import Decoder
from receiver.measure.quality import psnr
from receiver.repair.damage import Damage
from receiver.repair.drift.network import filtered
from receiver.repair.drift.predictions import predictions_of
from receiver.settings import RepairSettings
from sender.sources import open_source
from shared.codecs.coded import CodedPicture
from shared.settings.values import NAMED_SIZES
from shared.video.picture import Picture
from shared.video.size import Size

#: Each column's settings.
METHODS = {
    **{name: RepairSettings(conceal=name) for name in ("copy", "obma", "ffmpeg", "mend")},
    "best": RepairSettings(effort="best"),
}
Stream = list[CodedPicture]


class Condition(NamedTuple):
    name: str
    codec: str
    encode: Callable[[Sequence[Picture]], Stream]
    lose: Callable[[Stream, float, np.random.Generator], Stream]
    rate: float


CONDITIONS = (
    Condition("H.263, 10 % of GOBs", "h263", h263_stream, lose_later_units, 0.1),
    Condition("H.264, 10 % of rows", "h264", h264_stream, lose_units, 0.1),
    Condition(
        "H.264, 5 % of 500-byte slices", "h264", partial(h264_stream, unit_bytes=500), lose_units, 0.05
    ),
    Condition("H.264, 10 % of pictures", "h264", h264_stream, lose_pictures, 0.1),
    Condition("camera, 2 % of packets", "h264", partial(stock_stream, use="camera"), lose_fragments, 0.02),
    Condition("call, 5 % of packets", "h264", partial(stock_stream, use="call"), lose_fragments, 0.05),
    Condition(
        "broadcast, 2 % of packets", "h264", partial(stock_stream, use="broadcast"), lose_fragments, 0.02
    ),
)


def read_clip(clip: str, size: Size, start: int, frames: int) -> list[Picture]:
    return list(islice(open_source(clip, size=size).pictures(), start, start + frames))


def play(decoder: Decoder, stream: Stream) -> list[Picture]:
    decoded = [one for coded in stream for one in decoder.decode(coded)]
    return [one.picture for one in decoded + decoder.flush()]


def mean_psnr(codec: str, method: str, stream: Stream, source: list[Picture]) -> float:
    """`source` is in the stream's order, so that a wrong guess at a lost picture's place costs nobody anything."""
    decoder = make_decoder(codec, METHODS[method])
    decoded = [one for coded in stream for one in decoder.decode(coded)] + decoder.flush()
    assert len(decoded) == len(source)
    predicted = predictions_of(decoded) if METHODS[method].filters_drift else [None] * len(decoded)
    return statistics.fmean(
        psnr(
            (one.picture if predictions is None else filtered(one.picture, predictions)).y, source[one.tag].y
        )
        for one, predictions in zip(decoded, predicted, strict=True)
    )


def in_coding_order(codec: str, stream: Stream, source: list[Picture]) -> list[Picture]:
    decoder = make_decoder(codec, METHODS["copy"])
    tags = [one.tag for coded in stream for one in decoder.decode(coded)] + [
        one.tag for one in decoder.flush()
    ]
    return [source[index] for index in np.argsort(tags)]


def trial_psnr(condition: Condition, method: str, stream: Stream, source: list[Picture], seed: int) -> float:
    """FFmpeg gets whichever treatment of a slice with a gap serves it best."""
    losses = [condition.lose]
    if method == "ffmpeg" and condition.lose is lose_fragments:
        losses += [partial(lose_fragments, gap=gap) for gap in ("drop", "join")]
    damaged = [lose(stream, condition.rate, np.random.default_rng(seed)) for lose in losses]
    return max(mean_psnr(condition.codec, method, one, source) for one in damaged)


def print_row(*cells: object) -> None:
    print(
        "| " + " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |",
        flush=True,
    )


def compare_on_clips(clips: list[str], start: int, frames: int, trials: int) -> None:
    """A row for each clip and condition, and then for each condition over all clips."""
    print_row("clip", "lost", *METHODS, "mend over ffmpeg")
    overall: dict[str, list[list[float]]] = defaultdict(list)
    for clip in clips:
        source = read_clip(clip, NAMED_SIZES["cif"], start, frames)
        for condition in CONDITIONS:
            stream = condition.encode(source)
            ordered = in_coding_order(condition.codec, stream, source)
            # Each clip has losses of its own.
            seeds = range(len(overall[condition.name]), len(overall[condition.name]) + trials)
            scores = [
                [trial_psnr(condition, method, stream, ordered, seed) for method in METHODS] for seed in seeds
            ]
            overall[condition.name] += scores
            print_means(Path(clip).stem, condition.name, scores)
    for name, scores in overall.items():
        print_means("all", name, scores)


def print_means(clip: str, condition: str, scores: list[list[float]]) -> None:
    by_method = dict(zip(METHODS, np.transpose(scores), strict=True))
    gain = Estimate.of((by_method["mend"] - by_method["ffmpeg"]).tolist())
    assert gain is not None
    margin = "" if gain.margin is None else f" ± {gain.margin:.2f}"
    print_row(clip, condition, *map(statistics.fmean, by_method.values()), f"{gain.mean:+.2f}{margin}")


def compare_on_cases(table: Path) -> None:
    """The table names streams beside it, their sources in the folder `clips` next to theirs, and FFmpeg's best."""
    print_row("stream", "ffmpeg", "mend", "best")
    gains: dict[str, list[list[float]]] = defaultdict(list)
    with table.open() as file:
        for case in csv.DictReader(file, delimiter="\t"):
            stream, source = table.parent / case["stream"], table.parent.parent / "clips" / case["source"]
            ours = [
                mendcast.decode(stream, reference=source, effort=one).psnr_y or 0.0
                for one in ("auto", "best")
            ]
            gains[stream.suffix].append([score - float(case["ffmpeg_db"]) for score in ours])
            print_row(stream.name, float(case["ffmpeg_db"]), *ours)
    for suffix, values in gains.items():
        usual, best = np.mean(values, axis=0)
        print(f"mean over ffmpeg, {suffix}: {usual:+.2f} dB, and {best:+.2f} dB with --effort best")


def milliseconds(stream: Stream) -> tuple[float, float]:
    """CPU time for each picture after the first, in concealment and in all."""
    decoder, spent = make_decoder("h264", RepairSettings(conceal="mend")), []
    conceal = decoder.repair.conceal

    @wraps(conceal)
    def timed(damage: Damage) -> None:
        start = time.process_time()
        conceal(damage)
        spent.append(time.process_time() - start)

    decoder.repair.conceal = timed
    decoder.decode(stream[0])
    start = time.process_time()
    play(decoder, stream[1:])
    return 1000 * sum(spent) / (len(stream) - 1), 1000 * (time.process_time() - start) / (len(stream) - 1)


def measure_speed(clip: str) -> None:
    for size, frames, rate in ((NAMED_SIZES["cif"], 60, 0.1), (Size(1920, 1080), 20, 0.05)):
        stream = h264_stream(read_clip(clip, size, 0, frames))
        for what, damaged in (
            (f"{100 * rate:.0f} % of rows lost", lose_units(stream, rate, np.random.default_rng(0))),
            (
                "every second picture lost",
                [CodedPicture((), one.tag) if one.tag % 2 else one for one in stream],
            ),
        ):
            concealing, in_all = min(milliseconds(damaged) for _ in range(5))
            print(f"{size}, {what}: mend {concealing:.2f} ms a picture, {in_all:.2f} ms with H.264 decoding")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.concealment", description="Compare concealers.")
    parser.add_argument("clips", nargs="*", default=["scene"], metavar="CLIP", help="an input, scaled to CIF")
    parser.add_argument("--start", type=int, default=0, help="the first frame")
    parser.add_argument("--frames", type=int, default=60)
    parser.add_argument("--trials", type=int, default=4, help="patterns of loss for each row")
    parser.add_argument("--cases", type=Path, help="score only the damaged streams that this table lists")
    parser.add_argument("--speed", action="store_true", help="measure only the time")
    arguments = parser.parse_args()
    if arguments.cases:
        compare_on_cases(arguments.cases)
        return
    if not arguments.speed:
        compare_on_clips(arguments.clips, arguments.start, arguments.frames, arguments.trials)
    measure_speed(arguments.clips[0])


if __name__ == "__main__":
    main()
