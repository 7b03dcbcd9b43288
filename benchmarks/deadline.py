"""The three daemons at 5 % loss, at sizes and under loads that strain the deadline.

`python -m benchmarks.deadline [SECONDS] [INPUT]`
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from benchmarks.processes import summary_of

SECONDS = 20
_720P, _1080P = ("--size", "720p", "--bitrate", "2500k"), ("--size", "1080p", "--bitrate", "5M")
#: The options, and whether a busy loop runs on each core.
CASES = {
    "H.263, CIF": (("--codec", "h263"), False),
    "H.264, CIF": (("--codec", "h264"), False),
    "H.264, 720p, a busy loop on each core": (("--codec", "h264", *_720P), True),
    "H.264, 1080p": (("--codec", "h264", *_1080P), False),
    "H.264, 1080p, --effort full": (("--codec", "h264", *_1080P, "--effort", "full"), False),
}


@contextmanager
def _busy_loops(count: int) -> Iterator[None]:
    with ExitStack() as stack:
        for _ in range(count):
            stack.callback(
                stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"])).kill
            )
        yield


def main(seconds: str = str(SECONDS), input: str = "scene") -> None:
    for name, (options, is_busy) in CASES.items():
        with _busy_loops((os.cpu_count() or 1) * is_busy):
            run = summary_of(
                "demo", input, "--headless", "--duration", f"{seconds}s", "--loss", "5%", *options
            )
        latency, overload = run["latency_ms"], run["overload"]
        in_time = 1 - (overload["late"] + overload["dropped"] + run["pictures"]["repeated"]) / run["frames"]
        print(
            f"{name}: median {latency['p50']:.1f} ms, p99 {latency['p99']:.1f} ms, {run['psnr_y']:.2f} dB;"
            f" {in_time:.1%} of {run['frames']} frames in time, {overload['unscored']} unscored,"
            f" {overload['reduced_effort']} with reduced effort",
            flush=True,
        )
        for sentence in run["notices"]:
            print(f"  {sentence}")


if __name__ == "__main__":
    main(*sys.argv[1:])
