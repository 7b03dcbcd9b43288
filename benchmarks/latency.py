"""Capture to display through the three daemons, and through GStreamer: `python -m benchmarks.latency [SECONDS]`."""

import json
import subprocess
import sys
import tempfile
from fractions import Fraction
from pathlib import Path

import numpy as np

from benchmarks.processes import running, summary_of
from mendcast.demo.ports import free_ports
from sender.encoders.h264.x264 import x264_options
from sender.encoders.interface import EncoderSetup
from shared.settings.values import NAMED_SIZES

SECONDS, FPS = 10, 30
#: The codec, the size and the bit rate.
CASES = (("h263", "cif", 600_000), ("h264", "cif", 600_000), ("h264", "720p", 2_500_000))
_SYSTEM_PYTHON = "/usr/bin/python3"
_SLICE_BYTES = 1160


def _ours(clip: Path, seconds: int, codec: str, bitrate: int) -> float:
    run = summary_of(
        "demo",
        str(clip),
        "--headless",
        "--duration",
        f"{seconds}s",
        "--codec",
        codec,
        "--bitrate",
        str(bitrate),
    )
    latency = run["latency_ms"]
    stages = ", ".join(f"{stage} {times['p50']:.1f}" for stage, times in latency["stages"].items())
    print(
        f"  Mendcast: median {latency['p50']:.1f} ms ({stages}), p99 {latency['p99']:.1f} ms; "
        f"{run['pictures']['intact']} of {run['frames']} frames intact"
    )
    return float(latency["p50"])


def _x264enc_properties(size: str, bitrate: int) -> str:
    """Those of our sender. x264enc takes the profile from the caps that follow it."""
    ours = x264_options(
        EncoderSetup(*NAMED_SIZES[size], Fraction(FPS), bitrate, unit_limit=_SLICE_BYTES), bitrate
    )
    return (
        f"speed-preset={ours['preset']} tune=zerolatency psy-tune=psnr threads=1 bitrate={bitrate // 1000}"
        f" vbv-buf-capacity={1000 * int(ours['bufsize']) // bitrate} option-string={ours['x264-params']}"
        f" ! video/x-h264,profile={ours['profile']}"
    )


def _gstreamers(clip: Path, properties: str, our_median: float, *, is_direct: bool) -> None:
    to, listen = map(str, free_ports(2))
    script = Path(__file__).with_name("gstreamer_chain.py")
    command = [_SYSTEM_PYTHON, "-I", str(script), str(clip), listen if is_direct else to, listen, properties]
    with running("channel", "--listen", to, "--to", listen):
        done = (
            subprocess.run(command, capture_output=True, text=True) if Path(_SYSTEM_PYTHON).exists() else None
        )
    if done is None or done.returncode or not json.loads(done.stdout):
        print(f"  GStreamer: skipped, it needs python3-gi and x264enc. {done.stderr[-200:] if done else ''}")
        return
    median, p99 = np.percentile(json.loads(done.stdout), [50, 99])
    print(
        f"  GStreamer, {'with no relay' if is_direct else 'through the channel'}: median {median:.1f} ms,"
        f" p99 {p99:.1f} ms. Ours is {our_median / median:.2f} times its median"
    )


def main(seconds: int = SECONDS) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for codec, size, bitrate in CASES:
            clip = Path(folder, f"{size}.y4m")
            if not clip.exists():
                recording = ("--size", size, "--loop", "--frames", str(seconds * FPS), "--output", str(clip))
                summary_of("simulate", "scene", "--codec", "h264", "--qp", "10", *recording)
            print(f"{codec}, {size}, {bitrate // 1000} kb/s at {FPS} Hz")
            median = _ours(clip, seconds, codec, bitrate)
            for is_direct in (False, True) if codec == "h264" else ():
                _gstreamers(clip, _x264enc_properties(size, bitrate), median, is_direct=is_direct)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
