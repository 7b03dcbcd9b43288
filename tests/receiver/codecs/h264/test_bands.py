"""Large pictures are decoded in bands, on two threads. That must never show."""

from contextlib import suppress
from random import Random

import pytest

from receiver.codecs.h264 import workspace
from shared.errors import UnsupportedStreamError
from tests.receiver.codecs.h264.streams import decode, differing, ffmpeg, pictures_of, x264
from tests.receiver.codecs.h264.test_corruption import corrupted, rare_syntax, samples


@pytest.mark.parametrize(
    ("settings", "profile"), [("b-adapt=0:crop-rect=6,10,2,4", "high"), ("slice-max-size=900", "baseline")]
)
def test_large_pictures_equal_ffmpegs(settings, profile):
    stream = x264(settings, profile, size=(800, 500), frames=5)
    assert len(workspace._bands(50, 32)) > 1
    assert differing(decode(pictures_of(stream)), ffmpeg(stream)) == []


def outcome(pictures):
    with suppress(UnsupportedStreamError):
        return [(one.picture.to_i420(), one.status.tobytes()) for one in decode(pictures)]


def test_damaged_pictures_come_out_the_same_in_bands(monkeypatch):
    tall = x264("slice-max-mbs=5:b-adapt=0", size=(48, 160), frames=6)
    streams = [*map(pictures_of, [tall, tall, *samples(), *rare_syntax()])]
    damaged = [corrupted(streams[seed % len(streams)], Random(seed)) for seed in range(100)]
    whole = [*map(outcome, damaged)]
    monkeypatch.setattr(workspace, "_LARGE_PICTURE", 2)
    assert [seed for seed, one in enumerate(damaged) if outcome(one) != whole[seed]] == []
    assert whole.count(None) < 10
