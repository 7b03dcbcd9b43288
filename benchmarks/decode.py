"""The whole `decode` command beside `ffmpeg -threads 1`: `python -m benchmarks.decode [CLIP]`.

Both write every picture to a Y4M file, or else to nowhere. Start-up is set aside: our command runs in this process,
which has run it before, and each side's time for a file's first picture is taken off its time for all. Nothing is
taken off our time for a capture, since that is read through once before its first picture.
"""

import contextlib
import io
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from operator import sub
from pathlib import Path
from typing import NamedTuple

from benchmarks.decode_inputs import FFMPEG, DecodeInput, make_inputs
from mendcast.cli import app, tune_interpreter

RUNS = 3


class Seconds(NamedTuple):
    #: Of all threads, and of the system on their behalf.
    cpu: float
    wall: float


def _cpu_so_far() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def _timed(work: Callable[[], None]) -> Seconds:
    cpu, wall = _cpu_so_far(), time.perf_counter()
    work()
    return Seconds(_cpu_so_far() - cpu, time.perf_counter() - wall)


def _mendcast(source: Path, output: Path | None, *options: str) -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        app(["decode", str(source), str(output or os.devnull), *options], standalone_mode=False)


def _ffmpeg(source: Path, output: Path | None, *options: str) -> None:
    target = [str(output)] if output else ["-f", "null", "-"]
    subprocess.run([*FFMPEG, "-threads", "1", "-i", source, "-vsync", "0", *options, *target], check=True)


def race(case: DecodeInput, output: Path | None) -> tuple[Seconds, Seconds]:
    """Our time and FFmpeg's, each the best of several runs taken in turns."""
    contestants = (
        lambda: _mendcast(case.ours, output),
        lambda: _mendcast(case.ours, output, "--frames", "1") if case.ours == case.theirs else None,
        lambda: _ffmpeg(case.theirs, output),
        lambda: _ffmpeg(case.theirs, output, "-frames:v", "1"),
    )
    runs: list[list[Seconds]] = [[] for _ in contestants]
    for _ in range(RUNS):
        for times, work in zip(runs, contestants, strict=True):
            times.append(_timed(work))
            if output:
                output.unlink(missing_ok=True)
    ours, our_start, theirs, their_start = (Seconds(*map(min, zip(*times, strict=True))) for times in runs)
    return Seconds(*map(sub, ours, our_start)), Seconds(*map(sub, theirs, their_start))


def main(clip: str = "scene") -> None:
    if not shutil.which(FFMPEG[0]):
        print("Left out: it needs the ffmpeg program.")
        return
    tune_interpreter()
    print("Our speed over FFmpeg's, with our seconds and then its own\n")
    print("| input | no file, CPU | no file, wall | Y4M, CPU | Y4M, wall |\n" + "| --- " * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for case in make_inputs(clip, Path(folder)):
            _mendcast(case.ours, None, "--frames", "30")
            races = race(case, None), race(case, Path(folder, "decoded.y4m"))
            pairs = (pair for both in races for pair in zip(*both, strict=True))
            cells = (f"{theirs / ours:.2f} ({ours:.2f}, {theirs:.2f})" for ours, theirs in pairs)
            print(f"| {case.name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:2])
