"""Files with the habits of real equipment, each with the right result of `decode`. They are outside data."""

import csv
import hashlib
import shlex

import av
import pytest

import mendcast
from tests.support import data_path


def rows():
    try:
        cases = data_path("field", "cases.tsv")
    except pytest.skip.Exception as skipped:
        return [pytest.param({}, marks=pytest.mark.skip(skipped.msg))]
    with cases.open(encoding="utf-8") as file:
        return [pytest.param(row, id=row["file"]) for row in csv.DictReader(file, delimiter="\t")]


@pytest.mark.parametrize("row", rows())
def test_the_result_is_right(row, tmp_path):
    file, words, also = data_path("field", row["file"]), shlex.split(row["options"]), row["also"] or ""
    options = {name.removeprefix("--"): value for name, value in zip(words[::2], words[1::2], strict=True)}
    if "index is missing" in also:
        with pytest.raises(mendcast.MendcastError, match=r"index .* is missing"):
            mendcast.decode(file)
        return
    summary = mendcast.decode(file, tmp_path / "out.yuv", **options).summary
    measured = {
        "pictures": summary["frames"],
        "md5": hashlib.md5((tmp_path / "out.yuv").read_bytes()).hexdigest(),
        "packets_lost": summary["packets"]["lost"],
    }
    assert {name: str(value) for name, value in measured.items() if row[name]} == {
        name: row[name] for name in measured if row[name]
    }
    if row["seconds"] or "output is" in also:
        mendcast.decode(file, tmp_path / "out.mp4", **options)
        with av.open(str(tmp_path / "out.mp4")) as container:
            picture = container.streams.video[0].codec_context
            assert not row["seconds"] or container.duration / 1e6 == pytest.approx(
                float(row["seconds"]), abs=0.01
            )
            assert "output is" not in also or also.endswith(f"{picture.width}x{picture.height}")
    assert "cut short" not in also or any("cut short" in notice for notice in summary["notices"])
    assert "jitter under" not in also or summary["jitter_ms"] < 1
    assert "all intact" not in also or summary["pictures"]["intact"] == summary["frames"]
    assert "looks like" not in also or mendcast.decode(file, reference=file).psnr_y == 100
