"""The drift filter, as `decode --effort best` runs it."""

from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
import pytest

import mendcast
from benchmarks.damaged_streams import h263_stream, h264_stream
from receiver.codecs.interface import Decoded
from receiver.measure.quality import psnr
from receiver.playout.look_ahead import LookAhead
from receiver.playout.screen import FrameState, Shown
from sender.sources import open_source
from shared.codecs.records import BYTE_STREAMS
from shared.video.size import Size
from tests.receiver.repair.conceal.harness import view

#: Rows 3 and 4 are lost in these pictures. The second I picture is number 12.
DAMAGED, INTRA = (3, 5), 12
CODECS = {"h263": (h263_stream, Size(176, 144)), "h264": (h264_stream, Size(202, 150))}


@cache
def source_of(codec):
    return list(islice(open_source("scene", size=CODECS[codec][1]).pictures(), 16))


def decode(codec, folder, **settings):
    stream = CODECS[codec][0](source_of(codec), intra_period=INTRA)
    for number in DAMAGED:
        stream[number] = replace(stream[number], units=stream[number].units[:3] + stream[number].units[5:])
    path, output = folder / f"damaged.{codec}", folder / "output.y4m"
    path.write_bytes(b"".join(data for coded in stream for data in BYTE_STREAMS[codec].packets(coded)))
    mendcast.decode(path, output, **settings)
    return list(open_source(str(output), step=2).pictures())


@pytest.mark.parametrize("codec", CODECS)
def test_drifted_pictures_gain_and_what_is_sound_stays_exact(codec, tmp_path):
    usual, best = decode(codec, tmp_path), decode(codec, tmp_path, effort="best")
    assert len(best) == 16
    for number, (source, before, after) in enumerate(zip(source_of(codec), usual, best, strict=True)):
        if DAMAGED[0] <= number < INTRA:
            assert psnr(after.y, source.y) > psnr(before.y, source.y)
            assert np.array_equal(after.y[:16], before.y[:16])
            assert np.array_equal(after.y[-16:], before.y[-16:])
        else:
            assert after.same_as(before)


def test_a_capture_of_our_own_sender_is_filtered_unless_it_is_replayed_with_a_deadline(tmp_path):
    capture = tmp_path / "run.pcap"
    mendcast.simulate("scene", size="qcif", frames=40, mtu=200, loss="10%", capture=capture)
    usual, timed, best = (
        mendcast.decode(capture, reference="scene", **settings)
        for settings in ({}, {"effort": "best", "deadline": "150ms"}, {"effort": "best"})
    )
    assert best.psnr_y > max(usual.psnr_y, timed.psnr_y) + 0.2
    assert best.summary["frames"] == 40


@pytest.mark.parametrize("conceal", ["obma", "ffmpeg", "freeze"])
def test_other_methods_are_not_filtered(conceal, tmp_path):
    usual, best = (decode("h264", tmp_path, conceal=conceal, effort=effort) for effort in ("auto", "best"))
    assert all(one.same_as(other) for one, other in zip(usual, best, strict=True))


def frames(kinds):
    """A letter for each frame: sound, damaged, repeated, FFmpeg's, or damaged and of another size."""
    for number, kind in enumerate(kinds):
        if kind != "r":
            picture = view(seed=number, size=(64, 48) if kind == "o" else (128, 96))
            status = np.full((6, 8), kind != "s", np.uint8)
            decoded = Decoded(picture, number, status, False, locates_damage=kind != "f")
        state = FrameState.REPEATED if kind == "r" else FrameState.CONCEALED
        yield Shown(picture, state, number, number, None, None if kind == "r" else decoded)


@pytest.mark.parametrize("kinds", ["srdrrdr", "sdrfrdd", "ddroordd", "sd" + "r" * 600 + "dr"], ids=len)
def test_every_frame_keeps_its_place_and_a_repeat_shows_the_filtered_picture(kinds):
    look_ahead, given, shown = LookAhead(), list(frames(kinds)), []
    for count, frame in enumerate(given, 1):
        shown += look_ahead.take([frame])
        assert count - len(shown) <= 256
    shown += look_ahead.flush()
    assert [one.frame for one in shown] == list(range(len(kinds)))
    for number, kind in enumerate(kinds):
        if kind == "r":
            assert shown[number].picture.same_as(shown[number - 1].picture)
        else:
            assert shown[number].picture.same_as(given[number].picture) == (kind in "sf")
