"""Time and memory over long runs (Linux): `python -m benchmarks.endurance [MINUTES [SENDER OPTIONS]]`."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks.processes import COMMAND, running, stop
from mendcast.demo.ports import free_ports

_CHANNEL = ("--loss=10%", "--burst=2", "--ber=1e-6", "--delay=30ms", "--jitter=10ms", "--duplicate=1%")
_SAMPLES = 10
MINUTES, SENDER_OPTIONS = 10, ("--protect", "auto")


def _megabytes(process: int) -> float:
    resident = re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{process}/status").read_text())
    assert resident is not None
    return int(resident[1]) / 1024


def _cost(*arguments: str) -> str:
    process = subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"mendcast {arguments[0]} failed")
    return f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU, {usage.ru_maxrss / 1024:.0f} MB"


def _ten_times_as_long() -> None:
    with tempfile.TemporaryDirectory() as folder:
        capture = f"{folder}/run.pcap"
        for frames in ("1000", "10000"):
            options = ("--loop", "--frames", frames, "--loss", "5%", "--capture", capture)
            simulating = _cost("simulate", "scene", *options)
            print(
                f"{frames} frames: simulate {simulating}; decode its capture {_cost('decode', capture, os.devnull)}"
            )


def main(minutes: float = MINUTES, sender_options: Sequence[str] = SENDER_OPTIONS) -> None:
    to_channel, to_receiver = map(str, free_ports(2))
    with (
        running("receive", "--listen", to_receiver, "--reference", "scene") as receiver,
        running("channel", "--listen", to_channel, "--to", to_receiver, *_CHANNEL) as channel,
        running("send", "scene", "--loop", "--to", to_channel, *sender_options) as sender,
    ):
        daemons = {"sender": sender, "channel": channel, "receiver": receiver}
        sizes: dict[str, list[float]] = {name: [] for name in daemons}
        for _ in range(_SAMPLES):
            time.sleep(60 * minutes / _SAMPLES)
            for name, process in daemons.items():
                sizes[name].append(_megabytes(process.pid))
        frames = stop(receiver)["frames"]
    print(f"Resident MB at each tenth of {minutes:g} minutes ({frames} frames):")
    for name, samples in sizes.items():
        print(f"  {name:8}", *(f"{size:.1f}" for size in samples))
    _ten_times_as_long()


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else MINUTES, sys.argv[2:] or SENDER_OPTIONS)
