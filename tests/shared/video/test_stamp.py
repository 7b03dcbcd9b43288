import random
from fractions import Fraction

import av
import numpy as np
import pytest

from shared.notices import gathering, notices_so_far
from shared.video import stamp as stamp_module
from shared.video.description import Colour
from shared.video.images import Scaler, scale, to_frame
from shared.video.picture import Picture
from shared.video.size import Size
from shared.video.stamp import SMALLEST, Stamp, read_stamp, stamp_rows, stamped
from tests.scenarios import scene

CIF = Size(352, 288)
NOW = 1_800_000_000.25


def stamps(count):
    return [Stamp.of(1_048_570 + n, NOW + n / 30) for n in range(count)]


def test_the_layout_is_the_documented_one():
    assert Stamp(5).to_bytes().hex(" ") == "20 00 05 00 00 00 87 5d"
    assert Stamp(0xABCDE, 0x123456).to_bytes()[:6].hex() == "3abcde123456"
    cells = stamped(Picture.grey(320, 240), Stamp(5)).y[5:20:10, 5::10]
    assert np.packbits(cells > 128).tobytes() == Stamp(5).to_bytes()


@pytest.mark.parametrize("size", [SMALLEST, Size(131, 75), CIF, Size(720, 1280), Size(1920, 1080)], ids=str)
def test_it_is_read_back_and_changes_only_the_rows_that_scores_leave_out(size):
    plain = Picture.grey(*size)
    for stamp in (Stamp(0), *stamps(8)):
        picture = stamped(plain, stamp)
        assert read_stamp(picture.y) == stamp
        assert (picture.y[stamp_rows(size.height) - 2 :] == 128).all()
    assert plain.same_as(Picture.grey(*size))


@pytest.mark.parametrize(
    ("encoder", "size", "options"),
    [
        ("libx264", CIF, {"qp": "48"}),
        ("libx264", Size(176, 144), {"qp": "42"}),
        ("libx264", Size(640, 360), {"crf": "45", "preset": "ultrafast"}),
        ("h263", Size(176, 144), {"qmin": "31", "qmax": "31"}),
        ("libvpx", Size(320, 180), {"qmin": "60", "qmax": "63", "b": "30k", "deadline": "realtime"}),
    ],
)
def test_it_survives_scaling_and_coarse_coding(encoder, size, options):
    coder = av.CodecContext.create(encoder, "w")
    coder.width, coder.height, coder.pix_fmt, coder.time_base = *size, "yuv420p", Fraction(1, 30)
    coder.options, coder.thread_count = options, 1
    frames = [
        to_frame(scale(stamped(one, stamp), size))
        for one, stamp in zip(scene(20, CIF).pictures(), stamps(20), strict=True)
    ]
    for number, frame in enumerate(frames):
        frame.pts = number
    decoder = av.CodecContext.create({"libx264": "h264"}.get(encoder, encoder), "r")
    packets = [packet for frame in (*frames, None) for packet in coder.encode(frame)]
    decoded = [frame for packet in (*packets, None) for frame in decoder.decode(packet)]
    assert [read_stamp(Scaler(size).from_frame(frame).y) for frame in decoded] == stamps(20)


def test_it_survives_a_change_of_range():
    picture = Scaler(CIF, Colour(True)).scale(stamped(Picture.grey(*CIF), Stamp(7)))
    assert read_stamp(picture.y) == Stamp(7)


def test_a_stamp_with_up_to_three_wrong_cells_is_never_read():
    chance = random.Random(1)
    for stamp in stamps(300):
        luma = stamped(Picture.grey(320, 240), stamp).y
        for cell in chance.sample(range(64), chance.randint(1, 3)):
            row, column = divmod(cell, 32)
            luma[10 * row : 10 * row + 10, 10 * column : 10 * column + 10] ^= 255
        assert read_stamp(luma) is None


def test_other_pictures_have_none():
    flat = [np.full((side, side), level, np.uint8) for side in (1, 16, 99) for level in (0, 128, 255)]
    assert not any(map(read_stamp, [*flat, *(picture.y for picture in scene().pictures())]))


def test_a_later_version_is_named(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(stamp_module, "VERSION", 2)
        picture = stamped(Picture.grey(*CIF), Stamp(1))
    with gathering():
        assert read_stamp(picture.y) is None
        assert "version 2" in notices_so_far()[0]


@pytest.mark.parametrize("age", [-3.0, 0.0, 0.123, 5000.0])
def test_its_age_is_right_across_the_wrap_of_its_time(age):
    captured = 100_000 * 2**24 / 1000 - 0.05
    assert Stamp.of(0, captured).age(captured + age) == pytest.approx(age, abs=0.001)
    assert Stamp(0).age(captured) is None
