"""A sweep codes each stream once, and hands that to other processes."""

import csv
import pickle

import pytest

from shared.codecs.records import CODEC_OF_ENCODER, CODECS
from tests.live import mendcast


@pytest.mark.parametrize("codec", CODECS.values(), ids=CODECS)
def test_a_codecs_record_is_itself_after_pickling(codec):
    assert pickle.loads(pickle.dumps(codec)) is codec


def test_every_codec_is_swept_by_several_processes(tmp_path):
    plan = f'input = "scene"\nsize = "qcif"\nframes = 5\nloss = "5%"\nseeds = 4\ncodec = {list(CODEC_OF_ENCODER)}\n'
    (tmp_path / "plan.toml").write_text(plan)
    done = mendcast("sweep", "plan.toml", "--out", "out", "--jobs", 2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    rows = list(csv.DictReader((tmp_path / "out/results.csv").read_text().splitlines()))
    assert len(rows) == 4 * len(CODEC_OF_ENCODER)
    assert all(float(row["psnr_y"]) > 5 for row in rows)
    assert "FFmpeg conceals VP8, and not mend" in (tmp_path / "out/index.html").read_text()
    assert done.stderr.count("FFmpeg decodes and conceals the video, since Mendcast has no VP8") == 1
