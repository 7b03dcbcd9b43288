import os
import re
import signal

import pytest
from av.filter import filters_available

import mendcast
from sender.packetizers import SCHEMES
from shared.notices import gathering
from tests.live import TIMEOUT, wait_until
from tests.mendcast.experiments.sweeps.harness import (
    GATED,
    SMALL,
    rows_in,
    running_sweep,
    started_runs,
    sweep,
    write_plan,
)

BASE = f'input = "scene"\n{SMALL}'


@pytest.mark.parametrize(
    ("axis", "choices", "fixed"),
    [
        ("scheme", ["sequential", "subimage"], {"bitrate": "300k"}),
        ("protect", ["none", "nack+refresh"], {"bitrate": "300k"}),
        ("codec", ["copy", "h264"], {}),
        ("gop", [1, 4], {"codec": "h264-own"}),
    ],
)
def test_each_row_is_what_simulate_gives(tmp_path, axis, choices, fixed):
    mendcast.encode("scene", tmp_path / "clip.264", size="64x64", frames=6, qp=20)
    settings = {"mtu": 200, "loss": "20%", "conceal": "tcon", **fixed}
    keys = {"input": "clip.264", "seeds": 2, axis: choices, **settings}
    sweep(write_plan(tmp_path, "\n".join(f"{key} = {value!r}" for key, value in keys.items())), tmp_path)
    rows = rows_in(tmp_path)
    assert len({row["psnr_y"] for row in rows}) == 4
    for row in rows:
        alone = mendcast.simulate(tmp_path / "clip.264", seed=row["seed"], **{axis: row[axis]}, **settings)
        assert (float(row["psnr_y"]), float(row["wire_kbps"])) == (alone.psnr_y, alone.wire_kbps)


def test_a_notice_names_its_runs_also_when_they_are_taken_from_the_store(tmp_path):
    plan = write_plan(tmp_path, BASE + 'conceal = "copy"\ndelay = ["0ms", "2s"]\nseeds = 2')
    told = (
        "delay 2s, seed 1 and 1 more: Pictures arrive too late to show: the path is slower than --deadline."
    )
    for resumed in (0, 4):
        with gathering():
            summary = sweep(plan, tmp_path)
        assert (summary["resumed"], summary["notices"]) == (resumed, [told])


def test_runs_that_differ_only_after_the_sender_share_an_encoding(tmp_path, monkeypatch):
    made, load = [], SCHEMES.load
    monkeypatch.setattr(SCHEMES, "load", lambda name: made.append(name) or load(name))
    text = (
        BASE
        + 'loss = ["5%", "20%"]\nconceal = ["copy", "tcon"]\nscheme = ["sequential", "rfc2429"]\nseeds = 2'
    )
    assert sweep(write_plan(tmp_path, text), tmp_path)["runs"] == 16
    assert made == ["sequential", "rfc2429"]


def test_the_report_ranks_the_methods_and_keeps_users_text_as_text(tmp_path):
    name = "=1+1 <script>$\\frac$ 한"
    text = f"title = '<b>T</b>'\n{BASE}loss = ['10%', '30%']\nseeds = 3\n"
    text += f"[method.'{name}']\nconceal = 'none'\n[method._good]\nconceal = 'tcon'"
    summary = sweep(write_plan(tmp_path, text), tmp_path)
    cells = summary["tables"][0]["cells"]
    assert list(dict.fromkeys(cell["method"] for cell in cells)) == ["_good", name]
    gap = next(cell for cell in cells if cell["column"].startswith("Behind") and cell["method"] == name)
    assert gap["mean"] < 0 < gap["margin_95"]
    assert rows_in(tmp_path)[0]["method"] == f"'{name}"
    assert not re.search("<script|<b>", (tmp_path / "index.html").read_text("utf-8"))
    assert "&lt;script&gt;$\\frac$" in (tmp_path / "plot-luma-psnr-db-by-loss.svg").read_text("utf-8")


@pytest.mark.skipif("libvmaf" not in filters_available, reason="needs libvmaf in PyAV")
def test_vmaf_falls_with_loss(tmp_path):
    sweep(write_plan(tmp_path, BASE + 'vmaf = true\nconceal = "none"\nloss = ["0%", "40%"]'), tmp_path)
    clean, lossy = (float(row["vmaf"]) for row in rows_in(tmp_path))
    assert 100 >= clean > 80 > lossy >= 0


def test_a_failing_method_stops_no_other_and_only_it_runs_again_once_mended(tmp_path):
    (tmp_path / "mine.py").write_text("def fill(damage):\n    1 / 0\n")
    plan = write_plan(tmp_path, BASE + 'loss = "30%"\nconceal = ["mine.py:fill", "copy"]\nseeds = 2')
    failures = sweep(plan, tmp_path)["failures"]
    assert [failure["run"]["conceal"] for failure in failures] == ["mine.py:fill"] * 2
    assert "line 2: ZeroDivisionError" in failures[0]["cause"]
    assert [row["conceal"] for row in rows_in(tmp_path)] == ["copy"] * 2
    assert "2 of 4 runs failed" in (tmp_path / "index.html").read_text("utf-8")
    assert (tmp_path / "table-runs-that-failed.csv").exists()
    (tmp_path / "table-mine.csv").touch()
    (tmp_path / "mine.py").write_text("def fill(damage):\n    pass\n")
    summary = sweep(plan, tmp_path)
    assert (summary["resumed"], summary["failures"], len(rows_in(tmp_path))) == (2, [], 4)
    assert not (tmp_path / "table-runs-that-failed.csv").exists()
    assert (tmp_path / "table-mine.csv").exists()


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT] if os.name == "posix" else [signal.SIGTERM])
def test_a_killed_sweep_resumes_with_nothing_lost_or_repeated(tmp_path, how):
    (tmp_path / "gated.py").write_text(GATED.format(folder=str(tmp_path)))
    plan = write_plan(tmp_path, BASE + 'loss = "30%"\nconceal = "gated.py:Gated"\nseeds = 6')
    with running_sweep(plan, tmp_path / "out", "--jobs", "2") as process:
        wait_until(lambda: len(started_runs(tmp_path)) == 4, "four runs", process)
        process.send_signal(how)
        # The pipes close only when the workers have ended too.
        assert "Traceback" not in process.communicate(timeout=TIMEOUT)[1]
    (tmp_path / "go").touch()
    assert sweep(plan, tmp_path / "out")["resumed"] == 2
    assert len(started_runs(tmp_path)) == 4 + 4
    sweep(plan, tmp_path / "whole")
    assert rows_in(tmp_path / "out") == rows_in(tmp_path / "whole")
