"""Whether live stamps measure a delay that the channel adds to stock FFmpeg: `python -m benchmarks.stamped_latency`."""

import shutil
import subprocess
from typing import Any

from benchmarks.processes import COMMAND, running, stop
from mendcast.demo.ports import free_ports

ADDED_MS, TOLERANCE_MS, DURATION = 100, 3, "10s"
SENDER = "ffmpeg -v error -i - -c:v libx264 -preset veryfast -tune zerolatency -f rtp rtp://127.0.0.1:{}"


def measure(delay_ms: int) -> dict[str, Any]:
    channel, receiver = free_ports(2)
    with (
        running("receive", "--listen", str(receiver), "--reference", "scene") as receiving,
        running("channel", "--listen", str(channel), "--to", str(receiver), "--delay", f"{delay_ms}ms"),
    ):
        stamp = [*COMMAND, "stamp", "scene", "-", "--loop", "--duration", DURATION]
        with subprocess.Popen(stamp, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as stamping:
            subprocess.run(
                SENDER.format(channel).split(), stdin=stamping.stdout, stdout=subprocess.DEVNULL, check=True
            )
        return stop(receiving)


def main() -> None:
    if shutil.which("ffmpeg") is None:
        raise SystemExit("this needs the ffmpeg command")
    medians = []
    for delay_ms in (0, ADDED_MS):
        run = measure(delay_ms)
        medians.append(run["latency_ms"]["p50"])
        print(
            f"{delay_ms} ms in the channel: median {medians[-1]:.1f} ms, p99 {run['latency_ms']['p99']:.1f} ms, "
            f"from {run['stamps']['timed']} of {run['frames']} frames at {run['psnr_y']:.2f} dB",
            flush=True,
        )
    added = medians[1] - medians[0]
    print(f"added: {added:.1f} ms")
    if abs(added - ADDED_MS) > TOLERANCE_MS:
        raise SystemExit(f"that is not within {TOLERANCE_MS} ms of {ADDED_MS}")


if __name__ == "__main__":
    main()
