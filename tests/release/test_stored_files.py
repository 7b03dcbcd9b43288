"""What the release wrote opens whole, and the commands that wrote it still run."""

import csv
import json
import shutil

import pytest
from typer.testing import CliRunner

import mendcast
from mendcast.cli import app
from mendcast.results import numbers_of
from tests.release import commands
from tests.release.commands import COMMANDS, SHOWN, STORED, copy_inputs, digest_of, stored
from tests.release.routes import key_paths

SUMMARIES = stored("summaries")


@pytest.fixture(autouse=True)
def in_a_users_folder(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    copy_inputs(tmp_path)
    monkeypatch.chdir(tmp_path)


def run(name, *more):
    """Today's summary of a command. It must have every key of the release's, and the same settings."""
    done = CliRunner().invoke(app, [*COMMANDS[name].split(), *more, "--json"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    before, now = SUMMARIES[name], json.loads(done.stdout)
    assert key_paths(before) - key_paths(now) == set()
    assert before.get("settings", {}).items() <= now.get("settings", {}).items()
    return now


def figures_like(before, now):
    return {name: value for name, value in numbers_of(now).items() if name in numbers_of(before)}


def table(path):
    with path.open(newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("name", commands.DECODING)
def test_a_capture_or_a_stream_gives_the_same_pictures_and_figures(name, tmp_path):
    before, now = SUMMARIES[name], run(name)
    assert digest_of(tmp_path / SHOWN) == stored("digests")[name]
    known = {name: value for name, value in numbers_of(before).items() if value is not None}
    assert {name: numbers_of(now)[name] for name in known} == pytest.approx(known, abs=1e-3)


@pytest.mark.parametrize("name", ["h263-fec", "h264-fec", "h263-nack", "views"])
def test_the_protected_captures_do_need_their_repairs(name):
    assert SUMMARIES[f"decode {name}.pcap"]["packets"]["recovered"] > 0


@pytest.mark.parametrize("name", commands.INSPECTING)
def test_a_capture_is_listed_as_it_was(name, tmp_path):
    for before, now in zip(SUMMARIES[name]["streams"], run(name)["streams"], strict=True):
        # Parity has the timestamps of the packets that it repairs, so the jitter that it was given was not its own.
        corrected = dict.fromkeys(("jitter_ms", "max_jitter_ms")) if before["content"] == "parity" else {}
        assert figures_like(before, now) == numbers_of(before) | corrected
    assert table(tmp_path / "losses.txt") == table(STORED / "losses.txt")


@pytest.mark.parametrize("name", commands.SIMULATING)
def test_a_summarys_settings_repeat_its_command(name):
    by_settings = mendcast.simulate(**SUMMARIES[name]["settings"]).summary
    assert numbers_of(by_settings) == numbers_of(run(name))
    assert by_settings["frames"] == SUMMARIES[name]["frames"]


@pytest.mark.parametrize("name", ["h263", "views"])
def test_the_frame_csv_has_its_columns_in_their_places(name, tmp_path):
    run(f"simulate {name}")
    before, now = table(STORED / f"{name}.csv"), table(tmp_path / f"{name}.csv")
    assert now[0][: len(before[0])] == before[0]
    assert [row[:2] for row in now] == [row[:2] for row in before]


@pytest.mark.parametrize("name", [*commands.ENCODING, "still", "multiview"])
def test_the_other_commands_still_run(name):
    assert run(name)["psnr_y"] == pytest.approx(SUMMARIES[name]["psnr_y"], abs=1)


def test_a_sweep_is_taken_up_whole_from_its_saved_runs(tmp_path):
    before, now = SUMMARIES["sweep"], run("sweep", "--reuse")
    assert now["resumed"] == now["runs"] == before["runs"]
    assert table(tmp_path / "sweep/results.csv") == table(STORED / "sweep/results.csv")
    assert now["tables"] == before["tables"]
    assert len(list(tmp_path.glob("sweep/**/*.png"))) > 0


def test_a_saved_run_is_not_taken_for_one_with_a_newer_setting(tmp_path):
    plan = tmp_path / "plan.toml"
    plan.write_text(plan.read_text().replace("[channel.bursty]", "[channel.bursty]\nreturn_ber = 1e-3"))
    assert run("sweep", "--reuse")["resumed"] == SUMMARIES["sweep"]["runs"] / 2


def test_a_plan_makes_the_same_runs_with_the_same_columns(tmp_path, caplog):
    caplog.set_level("INFO", "mendcast")
    assert run("sweep")["resumed"] == 0
    assert "12 runs by another version of Mendcast are made again" in caplog.text
    before, now = table(STORED / "sweep/results.csv"), table(tmp_path / "sweep/results.csv")
    assert set(before[0]) <= set(now[0])
    labels = before[0].index("seed") + 1
    assert [row[:labels] for row in now] == [row[:labels] for row in before]
