import os
import random
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

import mendcast
from mendcast.chain_settings import ChainSettings
from mendcast.simulation import Simulation
from receiver.codecs.factory import make_decoder
from receiver.codecs.h263 import bit_search, correction
from receiver.codecs.warm_up import warm_up
from receiver.measure.detection import macroblock_errors
from receiver.repair.damage import Status
from receiver.repair.detect import measures
from receiver.repair.detect.auto import Auto
from receiver.settings import RepairSettings
from sender.sources.source import SteadySource
from shared.codecs.coded import Unit
from shared.codecs.h263.stream import read_pictures
from shared.errors import UnsupportedStreamError
from shared.video.picture import Picture
from shared.video.size import Size
from tests import scenarios
from tests.h263_support import clip, encode, ffmpeg_encode, flip, new_decoder
from tests.receiver.codecs.h263.test_fuzz import corrupt_picture
from tests.receiver.codecs.h264.streams import changed, decode, pictures_of, slices_of, x264
from tests.receiver.repair.conceal.test_simple import GRID, damage_at, macroblock
from tests.support import run_bounds_checked, slow


def smooth(tag=0, broken_row=None):
    """A still ramp with a segment for each row, one of which may break in its last macroblock."""
    damage = replace(damage_at(), tag=tag)
    damage.frames.samples[:] = 128
    for picture in (damage.picture, *damage.references):
        picture.y[:] = 60 + np.add.outer(np.arange(64), np.arange(80))
    damage.motion[:] = (0, 0, 1, 1)
    damage.segments[:] = np.arange(GRID[0])[:, None]
    if broken_row is not None:
        damage.status[broken_row, -1] = Status.CORRUPT
    return damage


def wreck(damage, row, columns):
    for column in columns:
        for plane in macroblock(damage.picture, row, column):
            plane[:] = 255 * (column % 2)
    return damage


def marked(detector, damage):
    detector(damage)
    return np.argwhere(damage.status == Status.DETECTED).tolist()


def first_given_up(error):
    """In a GOB that is out of step from one macroblock on, and breaks the syntax only in its last."""

    def corrupt_and_detect(damage):
        if damage.tag == 1:
            damage.status[4, -1] = Status.CORRUPT
            out_of_step = np.s_[64:80, 16 * error :]
            damage.picture.y[out_of_step] = np.roll(damage.picture.y, (9, 21), (0, 1))[out_of_step]
            Auto(RepairSettings())(damage)

    decoder = new_decoder(detect=corrupt_and_detect)
    status = [decoder.decode(coded)[0].status for coded in encode(clip(2), qp=6)][1]
    rows, columns = np.nonzero(status == Status.DETECTED)
    assert set(rows) == {4}
    assert columns.tolist() == list(range(columns[0], 10))
    return columns[0]


def test_it_goes_back_from_the_failure_to_near_where_the_picture_went_wrong():
    early, late = first_given_up(4), first_given_up(8)
    assert 2 <= early < 6 <= late


def test_sound_segments_are_doubted_only_while_faults_keep_coming():
    detector = Auto(RepairSettings())

    def is_found(tag):
        return [2, 1] in marked(detector, wreck(smooth(tag), 2, [1, 2]))

    assert not is_found(0)
    detector(smooth(1, broken_row=0))
    assert not is_found(2)
    detector(smooth(3, broken_row=0))
    assert is_found(4)
    assert marked(detector, smooth(5)) == []
    assert not is_found(100)
    assert not detector.alert


def test_a_picture_decoded_again_counts_once():
    detector = Auto(RepairSettings())
    for _ in range(3):
        detector(smooth(7, broken_row=0))
    assert not detector.alert


class Hostile(SteadySource):
    """Scene cuts, flashes, noise and blocks on the macroblock grid: all that looks like damage."""

    size, fps, length = Size(128, 96), scenarios.scene().fps, 24

    def _one_pass(self):
        chance = np.random.default_rng(0)
        for index, picture in enumerate(clip(self.length, *self.size)):
            noise = [chance.integers(0, 256, plane.shape, np.uint8) for plane in picture]
            blocks = [plane[::8, ::8].repeat(8, axis=0).repeat(8, axis=1) for plane in noise]
            flash = picture._replace(y=picture.y | 0xC0)
            yield (picture, picture, flash, picture, Picture(*blocks), Picture(*noise))[index % 6]


CHAINS = [
    {},
    {"scheme": "rfc2429"},
    {"scheme": "subimage"},
    {"codec": "h264"},
    {"codec": "h264", "profile": "high", "references": 3, "slice_macroblocks": 24},
]


@pytest.mark.parametrize("loss", ["0", "20%"])
@pytest.mark.parametrize("chain", CHAINS, ids=str)
def test_a_stream_without_bit_errors_is_left_alone(chain, loss):
    def shown(detect):
        settings = ChainSettings.parse({**chain, "qp": 20, "mtu": 300, "loss": loss, "detect": detect})
        return [score.picture.to_i420() for score in Simulation(Hostile(), settings).run()]

    assert shown("auto") == shown("syntax") != shown("choi-lee")


def on_a_noisy_channel(**chain):
    settings = {"size": "qcif", "frames": 30, "intra_period": 10, "ber": 2e-4, "conceal": "bma", **chain}
    return [mendcast.simulate("scene", detect=name, **settings) for name in ("auto", "syntax")]


def test_h263_gains_a_decibel_on_a_noisy_channel():
    auto, syntax = on_a_noisy_channel()
    assert auto.psnr_y > syntax.psnr_y + 1


def test_it_finds_damage_that_cabac_reads_without_complaint():
    auto, syntax = on_a_noisy_channel(codec="h264", profile="main", slice_macroblocks=22)
    assert auto.summary["detection"]["recall"] > syntax.summary["detection"]["recall"] + 0.1


@pytest.mark.parametrize("profile", ["baseline", "high"])
def test_bytes_missing_near_the_end_of_a_long_slice_cost_little_of_what_came_before(profile):
    pictures = pictures_of(x264("bframes=0:qp=26", profile, size=(352, 288), frames=12, noise=0))
    sound, examined = decode(pictures), 0
    for index in range(1, len(pictures)):
        ((data, *_),) = slices_of(pictures[index])
        at = len(data) * 9 // 10
        damaged = changed(pictures[: index + 1], index, [Unit(data[:at] + data[at + len(data) // 20 :])])
        auto, syntax = (decode(damaged, detect=one)[-1] for one in (Auto(RepairSettings()), None))
        unharmed = macroblock_errors(syntax.picture, sound[index].picture).max(axis=0) == 0
        assert (auto.status[unharmed] == Status.DETECTED).mean() < 0.1
        examined += Status.CORRUPT in syntax.status
    assert examined >= 4


def test_a_warm_up_runs_its_kernels(monkeypatch):
    called = set()

    def watch(module, name):
        kernel = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *arguments: called.add(name) or kernel(*arguments))

    for module, name in (
        (measures, "_measure"),
        (bit_search, "_find_flips"),
        (correction, "decode_with_flip"),
    ):
        watch(module, name)
    warm_up("h264", RepairSettings(detect="auto"))
    assert called == {"_measure"}
    warm_up("h263", RepairSettings(detect="auto"))
    assert len(called) == 3


def with_bit_errors(coded, chance):
    units = list(coded.units)
    for index in chance.choices(range(len(units)), k=chance.choice([1, 1, 2, 20])):
        data = units[index].data
        units[index] = units[index]._replace(data=flip(data, chance.randrange(8 * len(data))))
    return replace(coded, units=tuple(units))


def fuzz(codec, cases):
    if codec == "h263":
        options = [((36, 404), {"ps": 1}), ((16, 16), {}), ((100, 68), {"structured_slices": 1, "ps": 50})]
        streams = [
            list(read_pictures(ffmpeg_encode(clip(3, *size), "h263p", **more))) for size, more in options
        ]
        streams.append(encode(clip(3, 128, 96), qp=8))
    else:
        streams = [pictures_of(x264("slices=3:ref=3", profile, frames=4)) for profile in ("baseline", "high")]
    detected = 0
    for seed in range(cases):
        chance = random.Random(seed)
        decoder = make_decoder(codec, RepairSettings(detect="auto", conceal="adaptive"))
        corrupt = corrupt_picture if seed % 3 == 0 else with_bit_errors
        with suppress(UnsupportedStreamError):  # Several headers were hit alike.
            for tag, coded in enumerate(chance.choice(streams)):
                decoded = decoder.decode(replace(corrupt(coded, chance), tag=tag))
                detected += any(Status.DETECTED in picture.status for picture in decoded)
    assert detected > cases // 10


@pytest.mark.parametrize("codec", ["h263", "h264"])
@slow
def test_no_corruption_leads_it_out_of_bounds(codec):
    run_bounds_checked(fuzz, codec, int(os.environ.get("MENDCAST_FUZZ", "150")))
