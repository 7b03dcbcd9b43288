"""An hour of the three daemons, with the dashboard open and a daemon killed every few minutes (Linux).

`python -m benchmarks.endurance [MINUTES]`. In the first half, the sender and the channel are killed in turn, and in the
second the receiver. So each daemon also runs for half the time unbroken, which shows whether it grows.
"""

import csv
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import av

from benchmarks.browser import blank_page
from benchmarks.processes import running
from mendcast.demo.ports import free_ports

if TYPE_CHECKING:
    from playwright.sync_api import Page

MINUTES = 60
#: The delay stays the same, and each period has whole repeats, so the periods' latencies can be compared.
_SCHEDULE = """
format = 1
repeat = "10s"
change = [
    { at = "2s", loss = "10%", burst = 2 },
    { at = "4s", loss = "2%", ber = 1e-6, duplicate = "1%" },
    { at = "6s", capacity = "500k" },
    { at = "7s", capacity = "none", loss = "100%" },
    { at = "7.3s", loss = "5%" },
]
"""
#: What ends each period.
_KILLS = (
    *[("sender", signal.SIGKILL), ("channel", signal.SIGKILL)] * 4,
    *[("receiver", signal.SIGTERM), ("receiver", signal.SIGKILL)] * 3,
    ("receiver", signal.SIGTERM),
)
_PAGE_FIGURES = """() => [
    ...["p50", "p99"].map((name) => parseFloat(document.getElementById(name).textContent)),
    document.getElementsByTagName("*").length,
]"""
_NEXT_FRAME = """() => new Promise((resolve, reject) => {
    new MutationObserver(() => resolve()).observe(document.getElementById("frame"), { childList: true });
    setTimeout(() => reject(new Error("the page draws no pictures")), 10000);
})"""


class _Daemon:
    def __init__(self, command: str, folder: Path) -> None:
        self._command, self._folder = command, folder
        self._running, self._starts = ExitStack(), 0

    def start(self) -> None:
        self._starts += 1
        arguments = [word.format(folder=self._folder, run=self._starts) for word in self._command.split()]
        self._process: subprocess.Popen[str] = self._running.enter_context(running(*arguments))

    def end(self, by: signal.Signals = signal.SIGTERM) -> None:
        self._process.send_signal(by)
        with self._running:
            if self._process.wait() != (-by if by is signal.SIGKILL else 0):
                raise SystemExit(f"{self._command} ended with {self._process.returncode}")

    def close(self) -> None:
        self._running.close()

    def usage(self) -> str:
        """Resident MB, file descriptors and threads. Mapped files are left out, as the system may evict them."""
        entry = Path(f"/proc/{self._process.pid}")
        status = dict(line.split(":", 1) for line in (entry / "status").read_text().splitlines())
        descriptors = len(list((entry / "fd").iterdir()))
        return f"{int(status['RssAnon'].split()[0]) / 1024:6.1f} {descriptors:3} {int(status['Threads']):3}"


def _page_figures(page: "Page") -> str:
    page.evaluate(_NEXT_FRAME)
    median, worst, elements = page.evaluate(_PAGE_FIGURES)
    tools = page.context.new_cdp_session(page)
    tools.send("HeapProfiler.collectGarbage")
    heap = tools.send("Runtime.getHeapUsage")["usedSize"] / 1e6
    tools.detach()
    return f"{median:5.1f} {worst:5.1f} | {heap:4.1f} {elements:4}"


def _check_outputs(folder: Path) -> None:
    """A receiver that was asked to stop has left a video with a picture for each row of its CSV."""
    videos = sorted(folder.glob("seen-*.mp4"))
    if len(videos) != _KILLS.count(("receiver", signal.SIGTERM)) or any(folder.glob(".*.part*")):
        raise SystemExit(f"files are missing or left over: {sorted(file.name for file in folder.iterdir())}")
    for video in videos:
        with av.open(video) as container, video.with_suffix(".csv").open(encoding="utf-8") as table:
            pictures, rows = sum(1 for _ in container.decode(video=0)), sum(1 for _ in csv.DictReader(table))
        print(f"{video.name}: {pictures} pictures play, and the CSV has {rows} rows")
        if pictures != rows:
            raise SystemExit("they differ")


def main(minutes: float = MINUTES) -> None:
    to_channel, to_receiver, sender_api, channel_api, dashboard = free_ports(5)
    commands = {
        "receiver": f"receive --listen {to_receiver} --reference-feed {sender_api} --dashboard {dashboard} "
        f"--sender-api {sender_api} --channel-api {channel_api} "
        "--output {folder}/seen-{run}.mp4 --csv {folder}/seen-{run}.csv",
        "channel": f"channel --listen {to_channel} --to {to_receiver} --api {channel_api} "
        "--loss 5% --delay 20ms --jitter 5ms --schedule {folder}/schedule.toml",
        "sender": f"send scene --loop --to {to_channel} --api {sender_api} --protect auto",
    }
    with tempfile.TemporaryDirectory() as name, blank_page() as page, ExitStack() as stack:
        folder = Path(name)
        (folder / "schedule.toml").write_text(_SCHEDULE, encoding="utf-8")
        daemons = {role: _Daemon(command, folder) for role, command in commands.items()}
        for daemon in daemons.values():
            stack.callback(daemon.close)
            daemon.start()
        page.goto(f"http://127.0.0.1:{dashboard}")
        print(
            f"minute | MB, descriptors, threads of the {', '.join(daemons)} | p50, p99 ms | page: MB, elements"
        )
        began, period = time.monotonic(), 60 * minutes / len(_KILLS)
        for count, (victim, by) in enumerate(_KILLS, 1):
            page.wait_for_timeout(1000 * max(0, began + count * period - time.monotonic()))
            usages = " | ".join(daemon.usage() for daemon in daemons.values())
            print(
                f"{count * period / 60:6.1f} | {usages} | {_page_figures(page)} | then {by.name} to the {victim}",
                flush=True,
            )
            daemons[victim].end(by)
            if count < len(_KILLS):
                daemons[victim].start()
        _check_outputs(folder)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:2]))
