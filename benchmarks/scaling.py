"""Time and memory of an input, and of one ten times as long (Linux): `python -m benchmarks.scaling`."""

import os
import subprocess
import tempfile

from benchmarks.processes import COMMAND

_FRAMES = (1_000, 10_000)
#: Each reads what an earlier one wrote.
_RUNS = {
    "simulate": "simulate scene --loop --frames {frames} --loss 5% --capture h263.pcap",
    "decode its capture": "decode h263.pcap {nowhere}",
    "simulate VP8": "simulate scene --loop --frames {frames} --codec vp8 --loss 1% --capture vp8.pcap",
    "decode that capture": "decode vp8.pcap {nowhere}",
    "stamp": "stamp scene stamped.ts --loop --frames {frames}",
    "decode that MPEG-TS": "decode stamped.ts {nowhere}",
    "score it": "score stamped.ts stamped.ts",
}


def _cost(arguments: list[str], folder: str) -> str:
    process = subprocess.Popen([*COMMAND, *arguments], cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"mendcast {' '.join(arguments)} failed")
    return f"{usage.ru_utime + usage.ru_stime:6.1f} s of CPU, {usage.ru_maxrss / 1024:4.0f} MB"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for frames in _FRAMES:
            print(f"{frames:,} frames")
            for name, command in _RUNS.items():
                cost = _cost(command.format(frames=frames, nowhere=os.devnull).split(), folder)
                print(f"  {name:22}{cost}", flush=True)


if __name__ == "__main__":
    main()
