"""Helpers for tests that need outside data, system programs or a bounds-checked process."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from shared.rtp.sdp import choose_video, parse_tracks

ROOT = Path(__file__).resolve().parents[1]


_RUNS_SLOW_TESTS = bool(os.environ.get("MENDCAST_SLOW") or os.environ.get("MENDCAST_FUZZ"))
#: For a test that compiles many kernels a second time, with bounds checks or in the wheel's layout.
slow = pytest.mark.skipif(
    not _RUNS_SLOW_TESTS, reason="compiles its kernels a second time: set MENDCAST_SLOW=1, as CI does"
)


def data_path(*parts):
    """A file of the outside test data. The test is skipped where there is none, or not that folder of it."""
    folder = os.environ.get("MENDCAST_DATA")
    if not folder:
        pytest.skip("needs outside data: set MENDCAST_DATA")
    if parts and not Path(folder, parts[0]).is_dir():
        pytest.skip(f"needs {parts[0]}/ in MENDCAST_DATA")
    return Path(folder, *parts)


def program(name):
    """The path of a system program. Where it is missing the test is skipped, or in CI fails."""
    path = shutil.which(name)
    if path is None:
        (pytest.fail if os.environ.get("MENDCAST_REQUIRE_PROGRAMS") else pytest.skip)(f"needs {name}")
    return path


def run_bounds_checked(function, *arguments):
    """Call a test module's function in a process whose kernels check every access.

    That compiles them a second time, so without MENDCAST_SLOW it is called here, and only its assertions count.
    """
    if not _RUNS_SLOW_TESTS:
        function(*arguments)
        return
    source = function.__code__.co_filename
    module = ".".join(Path(source).relative_to(ROOT).with_suffix("").parts)
    code = f"from {module} import {function.__name__} as run; run(*{arguments!r})"
    environment = {**os.environ, "NUMBA_BOUNDSCHECK": "1"}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def parse_sdp(text, port=None):
    return choose_video(parse_tracks(text), port)
