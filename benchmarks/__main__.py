"""Every benchmark in turn, or those that are named: `python -m benchmarks [NAME...]`."""

import os
import platform
import subprocess
import sys

#: `scaling` takes ten minutes and `endurance` an hour, so they run only when named.
USUAL = (
    "h263",
    "h264",
    "decode",
    "concealment",
    "detection",
    "erec",
    "multiview",
    "pictures",
    "channel",
    "forwarding",
    "latency",
    "stamped_latency",
    "pairing",
    "deadline",
    "dashboard",
    "startup",
)

print(
    f"{platform.machine()}, {os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}, Python {platform.python_version()}"
)
failed = False
for name in sys.argv[1:] or USUAL:
    print(f"\n== {name}", flush=True)
    failed |= subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode != 0
sys.exit(failed)
