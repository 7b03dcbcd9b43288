"""Stamps, the pictures that a browser uploads, and the reference feed."""

import io
import struct

import numpy as np

from shared.io import uploads
from shared.io.reference_feed import FrameId, ReferenceFrame, read_frame
from shared.video.picture import Picture
from shared.video.stamp import Stamp, read_stamp, stamped
from tests.fuzz.mutation import damaged, fuzz, is_accepted


def any_size(chance):
    return tuple(chance.choice([1, 2, 15, 16, 17, 128, 131, chance.randrange(1, 300)]) for _ in range(2))


def test_a_damaged_picture_of_any_size_has_its_own_stamp_or_none():
    def case(chance):
        stamp, (width, height) = Stamp.of(chance.getrandbits(24), chance.random() * 2e9), any_size(chance)
        luma = stamped(Picture.grey(width, max(height, 6)), stamp).y[:height]
        samples = damaged(luma.tobytes(), chance).ljust(luma.size, b"\x80")[: luma.size]
        found = read_stamp(np.frombuffer(samples, np.uint8).reshape(luma.shape))
        assert found in (None, stamp)
        return found is None

    assert fuzz(case, 500) == {False, True}


def test_an_upload_is_a_picture_of_the_size_that_it_states_or_is_refused():
    def parse(message):
        picture = uploads.parse_picture(message)
        assert (picture.width, picture.height) == struct.unpack_from("!HH", message)

    def case(chance):
        width, height = any_size(chance)
        return is_accepted(
            parse, damaged(struct.pack("!HH", width, height) + bytes(4 * width * height), chance)
        )

    assert fuzz(case, 300) == {False, True}


def test_the_feed_gives_no_more_than_it_was_sent():
    def case(chance):
        frames = [ReferenceFrame(FrameId(1, n), Picture.grey(*any_size(chance))) for n in range(3)]
        feed = io.BytesIO(b"".join(damaged(frame.to_bytes(), chance) for frame in frames))
        read = list(iter(lambda: read_frame(feed.read), None))
        assert feed.getvalue().startswith(b"".join(frame.to_bytes() for frame in read))
        return len(read)

    assert fuzz(case, 300) >= {0, 1, 2, 3}
