"""`mendcast compare`, through the command."""

import csv

import av
import numpy as np
import pytest
from PIL import Image

import mendcast
from mendcast.experiments.compare.choices import choices_of, with_rival
from receiver.measure.quality import psnr
from tests.browser import chromium
from tests.live import mendcast as command
from tests.live import summary_of

SMALL = {"size": "352x96", "frames": 12, "mtu": 200}
OPTIONS = [f"--{name}={value}" for name, value in SMALL.items()]


def compare(folder, *arguments):
    return summary_of("compare", *arguments, "--out", folder, "--jobs", 1)


def means(summary, column="Luma PSNR (dB)"):
    return {
        cell["method"]: cell["mean"] for cell in summary["tables"][0]["cells"] if cell["column"] == column
    }


def lumas(path):
    with av.open(path) as video:
        return [frame.to_ndarray()[: frame.height] for frame in video.decode(video=0)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("compare")


@pytest.fixture(scope="module")
def default(folder):
    return compare(folder, "scene", *OPTIONS, "--loss", "20%", "--animation", folder / "short.webp")


def test_by_default_ffmpeg_meets_mend_and_each_run_is_what_simulate_gives(default, folder):
    assert list(means(default)) == ["ffmpeg", "mend"]
    assert default["finding"].startswith("With loss 20%, “mend” is best")
    rows = list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
    assert len(rows) == 10
    for row in rows[::5]:
        alone = mendcast.simulate("scene", loss="20%", conceal=row["conceal"], seed=row["seed"], **SMALL)
        assert float(row["psnr_y"]) == alone.psnr_y


def test_each_pane_of_the_video_shows_its_own_method(default, folder):
    video, shown = np.concatenate([luma[:96] for luma in lumas(default["video"])]), []
    for conceal in ("ffmpeg", "mend"):
        scores = []
        mendcast.simulate("scene", loss="20%", conceal=conceal, on_frame=scores.append, **SMALL)
        shown.append(np.concatenate([score.picture.y for score in scores]))
    shown.insert(0, np.concatenate([score.source.y for score in scores]))
    for pane in range(3):
        matches = [psnr(video[:, 356 * pane :][:, :352].copy(), one) for one in shown]
        assert np.argmax(matches) == pane
    with Image.open(folder / "short.webp") as animation:
        assert animation.n_frames == 12


def test_the_page_opens_with_the_finding_and_plays_the_video(default, folder):
    with chromium() as browser:
        page = browser.new_page()
        page.goto((folder / "index.html").as_uri())
        assert page.text_content("main > :first-child") == default["finding"]
        assert {"Quality", "Losses", "Latency"} < set(page.locator("h3").all_text_contents())
        assert page.locator(".tiles").first.locator("figure").count() == 3
        page.wait_for_function("() => document.querySelector('video').videoWidth === 1064")


@pytest.mark.parametrize(
    ("options", "concealers"),
    [
        ({}, ["ffmpeg", "mend"]),
        ({"conceal": "tcon"}, ["ffmpeg", "tcon"]),
        ({"conceal": "ffmpeg"}, ["ffmpeg", "mend"]),
        ({"conceal": "copy, tcon"}, ["copy", "tcon"]),
        ({"loss": "1%,5%"}, ["ffmpeg", "mend"]),
        ({"loss": "1%,5%", "conceal": "mend"}, ["mend"]),
        ({"protect": "none,nack+fec"}, None),
    ],
)
def test_ffmpeg_is_the_rival_unless_the_user_lists_others(options, concealers):
    assert with_rival(choices_of(options)).get("conceal") == concealers


def test_panes_of_different_sizes_and_rates_keep_in_step(tmp_path):
    lists = ("--size", "qcif,64x64", "--fps", "15,30", "--conceal", "copy")
    summary = compare(tmp_path, "scene", *lists, "--duration", "0.4s", "--seeds", 1, "--no-source")
    assert len(means(summary)) == 4
    assert len(lumas(summary["video"])) == 12
    assert "loses 5% of the packets" in summary["notices"][0]


def test_a_schedule_is_followed_and_a_requirement_holds_for_every_run(tmp_path):
    (tmp_path / "s.toml").write_text(
        '[[change]]\nat = "0.1s"\nloss = "100%"\n[[change]]\nat = "1min"\nloss = 0'
    )
    lists = ("--schedule", f"none,{tmp_path / 's.toml'}", "--conceal", "copy", "--seeds", 1, "--jobs", 1)
    done = command("compare", "scene", *OPTIONS, *lists, "--out", tmp_path, "--require", "packets.lost==0")
    assert done.returncode == 3
    assert "misses 1 of the schedule's 2 changes" in done.stderr
    assert "“schedule none” has a mean" in (tmp_path / "index.html").read_text("utf-8")


def test_a_capture_is_decoded_and_scored(tmp_path):
    sent = mendcast.simulate("scene", capture=tmp_path / "a.pcap", loss="10%", seed=2, **SMALL)
    summary = compare(tmp_path, tmp_path / "a.pcap", "--reference", "scene")
    assert means(summary)["mend"] == sent.psnr_y != means(summary)["ffmpeg"]
    assert "in this one run" in summary["finding"]
    assert 'class="number best"' not in (tmp_path / "index.html").read_text("utf-8")


def test_a_damaged_file_is_told_from_a_clip(tmp_path):
    clip = tmp_path / "clip.263"
    mendcast.encode("scene", clip, size="qcif", frames=10, qp=4)
    assert "No channel is given" in compare(tmp_path, clip, "--seeds", 1)["notices"][0]
    data = clip.read_bytes()
    clip.write_bytes(data[:-600] + data[-400:])
    summary = compare(tmp_path, clip)
    assert "is damaged, so it is decoded" in summary["notices"][0]
    assert summary["finding"].startswith("1 of 10 pictures are damaged")
    # Two panes, doubled in size, of samples that H.263 makes 12:11.
    assert lumas(summary["video"])[0].shape[1] == 2 * 384 + 4


def test_another_rival_stands_in_where_ffmpeg_cannot_decode(tmp_path):
    summary = compare(
        tmp_path, "scene", "--size", "qcif", "--frames", 3, "--scheme", "subimage", "--seeds", 1
    )
    assert list(means(summary)) == ["copy", "mend"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--loss", "5,10"], "--loss: '5' is ambiguous"),
        (["--loss", "5%,"], "empty value"),
        (["--conceal", "mend,mend"], "a value twice"),
        (["--qp", "1,2,3,4,5,6,7"], "use `mendcast sweep`"),
        (["--reference", "scene", "--loss", "5%"], "--loss is for a clip"),
        (["--stream", "1"], "is for captures"),
        (["--macroblock-loss", "5%"], "spares FFmpeg"),
        (["--animation", "a.png"], ".webp or .gif"),
    ],
)
def test_wrong_usage_is_refused_before_any_work(tmp_path, arguments, message):
    done = command("compare", "scene", *arguments, "--out", tmp_path / "out")
    assert (done.returncode, (tmp_path / "out").exists()) == (2, False)
    assert message in done.stderr


def test_where_only_ffmpeg_decodes_its_rival_is_freeze(tmp_path):
    sent = compare(tmp_path / "sent", "scene", *OPTIONS, "--loss", "10%", "--codec", "vp8", "--seeds", 2)
    assert list(means(sent)) == ["ffmpeg", "freeze"]
    mendcast.simulate("scene", codec="vp8", capture=tmp_path / "run.pcap", **SMALL)
    assert "freeze" in compare(tmp_path / "received", tmp_path / "run.pcap")["title"]


def test_frames_that_equal_the_reference_do_not_decide_the_finding_alone(default, tmp_path):
    assert "100 dB" not in default["finding"]
    clip, options, errors = tmp_path / "clip.263", {"codec": "copy", "mtu": 200, "loss": "3%"}, []
    mendcast.encode("scene", clip, size="qcif", frames=30, qp=6, intra_period=5)
    mendcast.simulate(
        clip,
        conceal="ffmpeg",
        on_frame=lambda score: errors.append(np.mean((score.picture.y.astype(int) - score.source.y) ** 2)),
        **options,
    )
    assert min(errors) == 0 < max(errors)
    summary = compare(tmp_path, clip, "--seeds=1", *(f"--{name}={value}" for name, value in options.items()))
    caveat = summary["finding"].partition("By the mean squared error of the frames shown: ")[2]
    assert caveat.startswith("“mend”")
    assert caveat.endswith(f"“ffmpeg” {10 * np.log10(255**2 / np.mean(errors)):.2f} dB.")
