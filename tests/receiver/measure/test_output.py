import os
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from receiver.measure.output import SUFFIXES, open_output
from sender.sources import open_source
from shared.errors import MendcastError
from shared.video.picture import Picture

FPS = Fraction(30000, 1001)
LOSSLESS = (".yuv", ".y4m", ".mkv", ".avi", ".nut")


def clip(width=64, height=48):
    pictures = [Picture.grey(width, height) for _ in range(8)]
    for index, picture in enumerate(pictures):
        picture.y[:] = 30 + 15 * index + np.arange(width)
    return pictures


def write(path, pictures, error=None):
    with open_output(path, FPS) as output:
        for picture in pictures:
            output.write(picture)
        if error:
            raise error


def levels(pictures):
    return [picture.y.mean() for picture in pictures]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_what_is_written_reads_back(tmp_path, suffix):
    path = tmp_path / f"out put_64x48_29.97fps{suffix.upper()}"
    write(path, clip())
    source = open_source(str(path), fps=FPS if suffix == ".gif" else None)
    pictures = list(source.pictures())
    assert (source.size, source.fps) == ((64, 48), FPS)
    assert levels(pictures) == pytest.approx(levels(clip()), abs=3)
    if suffix in LOSSLESS:
        assert all(map(Picture.same_as, pictures, clip()))
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("suffix", [".y4m", ".mp4"])
def test_odd_and_changing_sizes(tmp_path, suffix):
    write(tmp_path / f"a{suffix}", [Picture.grey(33, 17), Picture.grey(64, 64).crop(26, 20)])
    pictures = list(open_source(str(tmp_path / f"a{suffix}")).pictures())
    assert [picture.y.shape for picture in pictures] == [(16, 32)] * 2


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failed_or_empty_run_keeps_the_old_file(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    path.write_text("precious")
    write(path, [])
    with pytest.raises(ConnectionError):
        write(path, clip(), ConnectionError())
    assert (path.read_text(), list(tmp_path.iterdir())) == ("precious", [path])


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.doc", r"\.y4m"), ("a", r"\.y4m"), ("no/a.mp4", "No such"), ("d.mp4", "directory")],
)
def test_a_bad_place_fails_before_any_picture(tmp_path, name, message):
    (tmp_path / "d.mp4").mkdir()
    with pytest.raises(MendcastError, match=message):
        open_output(tmp_path / name, FPS).__enter__()


@pytest.mark.parametrize("name", ["pipe", "pipe.mp4", "pipe.mkv"])
def test_a_pipe_is_written_directly(tmp_path, name):
    os.mkfifo(tmp_path / name)
    with ThreadPoolExecutor() as pool:
        received = pool.submit((tmp_path / name).read_bytes)
        write(tmp_path / name, clip())
    (tmp_path / "copy").write_bytes(received.result())
    assert levels(open_source(str(tmp_path / "copy")).pictures()) == pytest.approx(levels(clip()), abs=1)
    assert (tmp_path / name).is_fifo()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("suffix", [".yuv", ".mp4", ".mkv"])
def test_a_full_disk_is_one_clear_error(tmp_path, capfd, suffix):
    (tmp_path / f"a{suffix}").symlink_to("/dev/full")
    noise = np.random.default_rng(0).integers(0, 256, (30, 128 * 128 * 3 // 2), np.uint8)
    with pytest.raises(MendcastError, match=rf"cannot write .*a\{suffix}: No space left"):
        write(tmp_path / f"a{suffix}", [Picture.from_i420(samples, 128, 128) for samples in noise])
    assert capfd.readouterr().err == ""


def test_a_large_picture_may_be_changed_as_soon_as_it_is_written(tmp_path):
    picture = Picture.grey(1280, 720)
    with open_output(tmp_path / "a.yuv", 30) as output:
        for level in range(12):
            picture.y.fill(level)
            output.write(picture)
    frames = np.fromfile(tmp_path / "a.yuv", np.uint8).reshape(12, -1)[:, : 1280 * 720]
    assert (frames == np.arange(12)[:, None]).all()


@pytest.mark.parametrize("suffix", [".y4m", ".mkv"])
@pytest.mark.parametrize("count", [1, 12])
def test_a_failure_on_the_writing_thread_is_raised_and_leaves_no_file(tmp_path, monkeypatch, suffix, count):
    def refuse(file, data):
        raise MendcastError("the disk is full")

    def write():
        with open_output(tmp_path / f"a{suffix}", 30) as output:
            for _ in range(count):
                output.write(Picture.grey(1280, 720))

    monkeypatch.setattr("shared.io.files._ReportingFile.write", refuse)
    with pytest.raises(MendcastError, match="the disk is full"):
        write()
    assert list(tmp_path.iterdir()) == []
