"""Lost frames and latency of a CIF demo at 30 Hz, alone and with a browser on its dashboard.

Run it on a quiet machine, with Chromium and the `test` extra: `python -m benchmarks.dashboard [SECONDS]`.
"""

import json
import sys
from typing import Any

from benchmarks.browser import blank_page
from benchmarks.processes import running, summary_of
from mendcast.demo.ports import free_ports

SECONDS = 30
_COUNT_FRAMES = """() => {
    window.drawn = 0;
    new MutationObserver(() => drawn++).observe(document.getElementById("frame"), { childList: true });
}"""


def _demo(seconds: int) -> tuple[str, ...]:
    return "demo", "--size", "cif", "--fps", "30", "--duration", f"{seconds}s"


def _figures(run: dict[str, Any]) -> str:
    latency, damaged = run["latency_ms"], run["frames"] - run["pictures"]["intact"]
    return f"{damaged} of {run['frames']} frames not intact, p50 {latency['p50']:.1f} ms, p99 {latency['p99']:.1f} ms"


def _watched(seconds: int) -> str:
    [port] = free_ports(1)
    options = "--no-browser", "--dashboard", str(port)
    with blank_page() as page, running(*_demo(seconds), *options, until=("Dashboard",)) as process:
        page.goto(f"http://127.0.0.1:{port}")
        page.evaluate(_COUNT_FRAMES)
        return (
            f"{_figures(json.loads(process.communicate()[0]))}; the page drew {page.evaluate('() => drawn')}"
        )


def main(seconds: int = SECONDS) -> None:
    print(f"dashboard open: {_watched(seconds)}")
    print(f"no dashboard: {_figures(summary_of(*_demo(seconds), '--headless'))}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
