from contextlib import suppress
from random import Random

import numpy as np
import pytest

from receiver.codecs.factory import make_decoder
from receiver.codecs.interface import Repair
from receiver.playout.checkpoint import Checkpoint
from receiver.settings import RepairSettings
from shared.errors import UnsupportedStreamError
from tests.receiver.codecs.h264.streams import pictures_of
from tests.receiver.codecs.h264.test_corruption import corrupted, rare_syntax, samples


class PlanesDecoder:
    """As the real ones do, it has arrays, views into them, plain values and a shared `Repair`."""

    def __init__(self):
        self.repair = Repair(conceal=np.zeros(1))
        self.frames = {"reference": np.zeros((4, 4), np.uint8)}
        self.inner = self.frames["reference"][1:3]
        self.only_a_view = np.zeros(8, np.uint8)[2:]
        self.table = np.frombuffer(b"read-only", np.uint8)
        self.order = [0]


def test_arrays_and_plain_values_go_back_to_what_they_were():
    decoder = PlanesDecoder()
    checkpoint = Checkpoint(decoder)
    decoder.inner += 5
    decoder.only_a_view += 5
    decoder.order.append(1)
    restored = checkpoint.restore()
    assert (restored.frames["reference"].max(), restored.only_a_view.max(), restored.order) == (0, 0, [0])


def test_a_view_still_looks_into_its_array():
    restored = Checkpoint(PlanesDecoder()).restore()
    restored.inner += 1
    assert restored.frames["reference"].sum() == 8


def test_the_repair_methods_are_shared_and_do_not_go_back():
    decoder = PlanesDecoder()
    checkpoint = Checkpoint(decoder)
    decoder.repair.conceal += 1
    assert checkpoint.restore().repair is decoder.repair
    assert decoder.repair.conceal == 1


@pytest.mark.parametrize("method", ["mend", "copy", "adaptive", "spatial"])
def test_h264_goes_on_the_same_without_its_scratch_space(method):
    streams, compared = [*map(pictures_of, [*samples(), *rare_syntax()])], 0

    def play(decoder, pictures):
        return [one.picture.to_i420() for coded in pictures for one in decoder.decode(coded)]

    for seed in range(100):
        random = Random(seed)
        stream = random.choice(streams)
        pictures, cut = corrupted(stream, random), random.randrange(1, len(stream))
        straight, detoured = (make_decoder("h264", RepairSettings(conceal=method)) for _ in range(2))
        with suppress(UnsupportedStreamError):
            assert play(straight, pictures[:cut]) == play(detoured, pictures[:cut])
            checkpoint = Checkpoint(detoured, saves_scratch=False)
            play(detoured, corrupted(stream[cut:] + stream, random))
            assert play(checkpoint.restore(), pictures[cut:]) == play(straight, pictures[cut:]), seed
            compared += 1
    assert compared > 80
