import dataclasses

from mendcast.experiments.experiment import conduct
from mendcast.experiments.runs.runner import no_progress
from mendcast.experiments.runs.settings import RunnerSettings
from mendcast.experiments.studies import STUDIES
from mendcast.experiments.studies.materials import Materials
from tests import live
from tests.support import program


def test_both_systems_call_through_the_channel_and_are_reported_side_by_side(tmp_path):
    """Only what holds on a slow machine too. A run that bypassed the channel would have failed."""
    program("chromium")
    study = STUDIES.load("browser")
    experiment = study.on(Materials(quick=True))
    runs = [run for run in experiment.runs if run.labels["round trip (ms)"] == 200]
    conducted = conduct(
        dataclasses.replace(experiment, runs=runs), tmp_path, study.prepare(RunnerSettings()), no_progress
    )
    assert conducted.summary["failures"] == []
    assert conducted.results.labels("system") == ["Chromium", "Mendcast"]
    for row in conducted.results:
        assert max(row.series["psnr_y"]) > 26
        assert row.figures["latency_ms.p50"] >= 100
        assert row.figures["wire_kbps"] > 0
    assert "What is not comparable" in (tmp_path / "index.html").read_text()


def test_without_chromium_it_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(live.ENVIRONMENT, "MENDCAST_CHROMIUM", str(tmp_path / "absent"))
    done = live.mendcast("study", "browser", "--out", tmp_path / "out")
    assert (done.returncode, "apt install chromium" in done.stderr) == (1, True)
    assert not (tmp_path / "out").exists()


def test_it_refuses_to_run_calls_at_once():
    done = live.mendcast("study", "browser", "--jobs", "2")
    assert (done.returncode, "real time" in done.stderr) == (2, True)
