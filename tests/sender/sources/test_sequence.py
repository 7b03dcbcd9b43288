import numpy as np
import pytest
from PIL import Image

import mendcast
from mendcast.experiments.compare.experiment import ComparisonRequest, comparison
from mendcast.experiments.runs.footage import as_input
from sender.sources import open_source
from shared.errors import MendcastError
from shared.notices import gathering, notices_so_far
from tests.clips import moving_colours


def write_images(folder, names, size=(96, 64)):
    folder.mkdir(exist_ok=True)
    for index, name in enumerate(names):
        Image.fromarray(moving_colours(index, size)).save(folder / name)
    return [next(open_source(str(folder / name)).pictures()).to_i420() for name in names]


def pictures_of(name, **settings):
    return [picture.to_i420() for picture in open_source(str(name), **settings).pictures()]


@pytest.mark.parametrize("pattern", ["", "f%d.png", "f%01d.png", "*.png", "f*.png"])
def test_images_follow_their_numbers(tmp_path, pattern):
    expected = write_images(folder := tmp_path / "[a] 100%d", [f"f{number}.png" for number in range(8, 13)])
    (folder / "._f9.png").write_bytes(b"macOS")
    (folder / "notes.txt").write_text("no image")
    assert pictures_of(folder / pattern) == pictures_of(folder / pattern, fps=5) == expected
    assert open_source(str(folder / pattern)).notices[1:] == []


def test_a_file_with_a_patterns_name_is_that_file(tmp_path):
    expected = write_images(tmp_path, ["1.png", "2.png", "%d.png"])
    assert pictures_of(tmp_path / "%d.png") == expected[2:]


def test_gaps_and_other_sizes_are_told_of(tmp_path):
    write_images(tmp_path, ["001.jpg", "002.jpg"])
    write_images(tmp_path, ["005.jpg"], size=(48, 32))
    with gathering():
        result = mendcast.simulate(tmp_path / "%03d.jpg", fps=10, conceal="copy", qp=4)
        told = " ".join(notices_so_far())
    assert (result.frames, result.summary["fps"]) == (3, 10)
    assert result.psnr_y > 35
    assert "skip 2 images" in told
    assert "changes on the way" in told


def test_images_serve_as_a_reference(tmp_path):
    write_images(folder := tmp_path / "frames", [f"{number}.png" for number in range(6)])
    mendcast.encode(folder, tmp_path / "a.263", qp=2)
    scores = []
    mendcast.decode(tmp_path / "a.263", reference=folder, conceal="copy", on_frame=scores.append)
    assert np.all(np.array([score.psnr_y for score in scores]) > [40] * 6)


def test_compare_stores_them_without_loss_and_a_plan_refuses_them(tmp_path):
    expected = write_images(folder := tmp_path / "frames", [f"{number}.png" for number in range(4)])
    comparison(ComparisonRequest(str(folder), {}, tmp_path / "out", seeds=1))
    assert pictures_of(tmp_path / "out" / "recording.mkv") == expected
    with pytest.raises(MendcastError, match="sequence of images"):
        as_input(str(folder))


def test_mistakes_are_named(tmp_path):
    with pytest.raises(MendcastError, match="no file matches"):
        open_source(str(tmp_path / "%04d.png"))
    write_images(tmp_path, ["left1.png", "left2.png", "right1.png"])
    with pytest.raises(MendcastError, match=r"several kinds.*left\*\.png"):
        open_source(str(tmp_path))
    (tmp_path / "left2.png").write_bytes(b"broken")
    with pytest.raises(MendcastError, match=r"left2\.png"):
        pictures_of(tmp_path / "left*.png")
