import json
import subprocess
import sys

import av
import pytest

import mendcast as api
from tests.live import mendcast, summary_of
from tests.support import ROOT

SMALL = {"size": "qcif", "frames": 10}


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("simulate missing.mp4", 1, "No such file"),
        ("simulate notes.txt", 1, "notes.txt"),
        ("simulate scene --loss 5", 2, "5% or 0.05"),
        ("simulate scene --conceal magic", 2, "choose from none, copy"),
        ("simulate scene --bitrate 1M --qp 4", 2, "not both"),
        ("simulate scene --loop", 2, "--frames"),
        ("simulate scene --size 50x50 --codec h263", 2, "multiples of 4"),
        ("simulate scene --loss-pattern notes.txt", 1, "line 1"),
        ("simulate scene --csv no/such/folder.csv", 1, "cannot write"),
        ("demo missing.mp4 --headless", 1, "No such file"),
    ],
)
def test_a_mistake_gets_one_line_and_spares_the_output(tmp_path, arguments, status, cause):
    (tmp_path / "notes.txt").write_text("not a video")
    (tmp_path / "old.y4m").write_text("precious")
    done = mendcast(*arguments.split(), "--output", "old.y4m", cwd=tmp_path)
    lines = [line for line in done.stderr.splitlines() if "Compiling" not in line]
    assert (done.returncode, done.stdout, len(lines)) == (status, "", 1)
    assert cause in lines[0]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["notes.txt", "old.y4m"]
    assert (tmp_path / "old.y4m").read_text() == "precious"


def test_help_imports_no_heavy_library():
    code = "import sys, mendcast.cli; print({'numpy', 'numba', 'av', 'aiohttp', 'aiortc'} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT).stdout
        == "set()\n"
    )


def test_a_summarys_settings_repeat_the_run():
    printed = summary_of(
        "simulate", "scene", "--size", "qcif", "--duration", "0.5s", "--loss", "10 %", "--seed", 9
    )
    assert (printed["format"], printed["frames"]) == (1, 15)
    assert json.loads(json.dumps(api.simulate(**printed["settings"]).summary)) == printed


@pytest.mark.parametrize("name", ["clip.263", "clip.MP4", "clip.3gp", "clip.264", "clip.avi"])
def test_what_is_encoded_decodes_here_and_in_ffmpeg(tmp_path, name):
    assert api.encode("scene", tmp_path / name, qp=4, fps=15, **SMALL).frames == 10
    pictures = []
    result = api.decode(
        tmp_path / name, tmp_path / "out.y4m", reference="scene", fps=15, on_frame=pictures.append
    )
    assert result.frames == len(pictures) == 10
    assert result.psnr_y > 35
    with av.open(tmp_path / name) as coded, av.open(tmp_path / "out.y4m") as decoded:
        assert len(list(coded.decode())) == len(list(decoded.decode())) == 10
        assert decoded.streams.video[0].average_rate == 15


@pytest.mark.parametrize(
    ("content", "cause"), [(b"text" * 9, "not a video file"), (b"\0\0\x84" * 9, "no picture")]
)
def test_decoding_what_is_no_stream_names_the_cause(tmp_path, content, cause):
    (tmp_path / "in.bin").write_bytes(content)
    with pytest.raises(api.MendcastError, match=cause):
        api.decode(tmp_path / "in.bin", tmp_path / "out.yuv")
    assert not (tmp_path / "out.yuv").exists()


def test_decoding_another_codec_names_it(tmp_path):
    api.simulate("scene", tmp_path / "lossless.mkv", **SMALL)
    [notice] = api.decode(tmp_path / "lossless.mkv").summary["notices"]
    assert "no ffv1 decoder of its own" in notice


def test_a_misspelt_keyword_gets_a_suggestion():
    with pytest.raises(api.UsageError, match="did you mean 'bitrate'"):
        api.simulate("scene", bitrat="1M")


def test_every_public_name_exists():
    assert all(getattr(api, name) is not None for name in api.__all__)
