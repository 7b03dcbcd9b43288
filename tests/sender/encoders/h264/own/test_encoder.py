from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import mendcast
from receiver.measure.quality import psnr
from sender.encoders.h264.own.encoder import OwnEncoder
from sender.encoders.h264.x264 import X264Encoder
from sender.encoders.interface import EncoderSetup, H264Tools
from shared.codecs.h264 import nal
from shared.codecs.h264.sps import read_sps
from shared.video.picture import Picture, i420_size
from shared.video.size import Size
from tests.multiview_support import (
    by_ffmpeg,
    by_our_plain_decoder,
    byte_stream,
    cameras,
    decode_all,
    encode_views,
)
from tests.scenarios import losing, run, scene
from tests.support import run_bounds_checked, slow


def encode(pictures, *, qp=28, bitrate=10**6, intra_period=0, limit=0, refresh=False, **tools):
    size = pictures[0].width, pictures[0].height
    setup = EncoderSetup(*size, Fraction(30), bitrate, qp, intra_period, limit, H264Tools(**tools))
    encoder, coded, reconstructions = OwnEncoder(replace(setup, intra_refresh=refresh)), [], []
    for tag, picture in enumerate(pictures):
        coded.append(encoder.encode(picture, tag))
        reconstructions.append(encoder.coder.reconstruction(max(encoder.coder.references)).to_i420())
    return coded, reconstructions


def moving(frames=12, size=Size(128, 96)):  # noqa: B008
    return list(scene(frames, size).pictures())


def harsh(width=48, height=32):
    """Noise, and the largest steps there are, in space and in time."""
    chance, count = np.random.default_rng(1), i420_size(width, height)
    samples = [
        chance.integers(0, 256, count),
        np.zeros(count),
        np.full(count, 255),
        255 * chance.integers(0, 2, count),
        255 * (np.arange(count) // 4 % 2),
        chance.integers(0, 256, count),
    ]
    return [Picture.from_i420(one.astype(np.uint8), width, height) for one in samples]


@pytest.mark.parametrize(
    "options",
    [
        {"qp": 1},
        {"qp": 20, "references": 2, "intra_period": 5},
        {"qp": 28, "references": 16, "limit": 100},
        {"qp": 36, "slice_macroblocks": 3},
        {"qp": 30, "refresh": True, "intra_period": 4},
        {"qp": 51},
        {"qp": None, "bitrate": 60_000},
    ],
    ids=str,
)
@pytest.mark.parametrize("pictures", [moving, harsh, lambda: moving(6, Size(50, 22))])
def test_ffmpeg_our_decoder_and_the_encoder_have_the_same_pictures(pictures, options):
    coded, reconstructions = encode(pictures(), **options)
    assert by_ffmpeg(byte_stream(coded)) == reconstructions
    assert by_our_plain_decoder(byte_stream(coded)) == reconstructions


def test_frame_numbers_wrap():
    coded, reconstructions = encode(moving(10, Size(32, 32)) * 30, references=3)
    assert by_ffmpeg(byte_stream(coded)) == reconstructions


@pytest.mark.parametrize("groups", [2, 3, 8])
def test_slice_groups_decode_to_the_reconstruction(groups):
    coded, reconstructions = encode(moving(), slice_groups=groups, limit=150)
    assert by_our_plain_decoder(byte_stream(coded)) == reconstructions


def test_one_lost_packet_of_two_slice_groups_is_a_chessboard():
    is_lost = lambda packet: (packet.info.frame, packet.info.packet) == (3, 1)  # noqa: E731
    shown = run(codec="h264-own", slice_groups=2, qp=30, mtu=1400, media=losing(is_lost))
    assert shown.states[2:5] == ["intact", "concealed", "intact"]
    coded, _ = encode(moving(4), slice_groups=2)
    coded[3] = replace(coded[3], units=coded[3].units[:1])
    assert np.array_equal(decode_all("h264", coded)[3].status, np.indices((6, 8)).sum(axis=0) % 2)


def test_slices_fit_the_limit_and_nearly_fill_it():
    coded, _ = encode(moving(), qp=24, limit=300)
    sizes = [len(unit.data) for picture in coded for unit in picture.units]
    assert 280 < max(sizes) <= 300


@pytest.mark.parametrize("kbps", [60, 300])
def test_the_wire_keeps_to_the_rate(kbps):
    assert run(scene(90), codec="h264-own", bitrate=f"{kbps}k", mtu=1400).figures[
        "wire_kbps"
    ] == pytest.approx(kbps, rel=0.05)


def test_a_sweep_of_intra_refresh_ends_the_damage():
    coded, reconstructions = encode(moving(24), refresh=True, intra_period=6, slice_macroblocks=8)
    coded[5] = replace(coded[5], units=coded[5].units[:1])
    same = [
        one.picture.to_i420() == exact
        for one, exact in zip(decode_all("h264", coded, "none"), reconstructions, strict=True)
    ]
    assert not any(one.intra for one in coded[1:])
    assert (same[6], same[12:]) == (False, [True] * 12)


def test_it_codes_about_as_well_as_x264_in_the_same_profile():
    pictures = moving(20)

    def outcome(coded):
        decoded = decode_all("h264", coded)
        quality = np.mean(
            [psnr(one.picture.y, source.y) for one, source in zip(decoded, pictures, strict=True)]
        )
        return sum(one.size for one in coded), quality

    x264 = X264Encoder(EncoderSetup(128, 96, Fraction(30), 10**6, 30))
    their_size, their_psnr = outcome([x264.encode(picture, tag) for tag, picture in enumerate(pictures)])
    size, quality = outcome(encode(pictures, qp=30)[0])
    # A doubled rate is worth some 4 dB.
    assert quality - 4 * np.log2(size / their_size) > their_psnr - 0.5


@pytest.mark.parametrize(
    ("coded", "profile"),
    [
        (lambda: encode(moving(1))[0], (66, 0xC0)),
        (lambda: encode(moving(1), slice_groups=2)[0], (66, 0x80)),
        (lambda: encode_views(cameras(3, 1), 8)[0], (77, 0x40)),
        (lambda: encode_views(cameras(3, 1), 8, slice_groups=2)[0], (88, 0)),
    ],
)
def test_the_profile_is_the_lowest_that_has_the_tools(coded, profile):
    unit = coded()[0].units[0].data
    assert nal.unit_type(unit) == nal.SPS
    assert (read_sps(unit).profile, read_sps(unit).constraints) == profile


def test_it_writes_containers(tmp_path):
    mendcast.encode("scene", tmp_path / "own.mp4", codec="h264-own", size="64x48", frames=5, qp=20)
    assert mendcast.decode(tmp_path / "own.mp4", reference="scene").psnr_y > 38


@pytest.mark.parametrize(
    "settings", [{"slice_groups": 2}, {"gop": 8, "codec": "h264"}, {"codec": "h264-own", "profile": "high"}]
)
def test_tools_of_another_encoder_are_refused(settings):
    with pytest.raises(mendcast.UsageError, match="h264-own"):
        mendcast.simulate("scene", **settings)


def code_the_extremes():
    for pictures in (harsh(), harsh(16, 16), harsh(2, 2), moving(5, Size(50, 22))):
        for qp in (1, 30):
            encode(pictures, qp=qp, references=2, limit=60)
    encode_views(cameras(3, 9), 8)


@slow
def test_no_access_is_out_of_bounds():
    run_bounds_checked(code_the_extremes)
