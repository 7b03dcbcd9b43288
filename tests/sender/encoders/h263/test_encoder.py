from fractions import Fraction

import numpy as np
import pytest

from shared.codecs.h263.header import parse_header
from shared.errors import UsageError
from shared.video.picture import Picture
from tests.h263_support import (
    clip,
    decode,
    encode,
    ffmpeg_decode,
    ffmpeg_encode,
    joined,
    new_decoder,
    new_encoder,
    psnr,
)
from tests.support import run_bounds_checked, slow


def noise(seed, width=176, height=144):
    samples = np.random.default_rng(seed).integers(0, 2, width * height * 3 // 2, np.uint8) * np.uint8(255)
    return Picture.from_i420(samples, width, height)


def check_both_decoders(pictures, **options):
    encoder, decoder = new_encoder(pictures[0].width, pictures[0].height, **options), new_decoder()
    packets, expected = [], []
    for picture in pictures:
        coded = encoder.encode(picture, 0)
        [decoded] = decoder.decode(coded)
        assert decoded.picture.same_as(encoder.reconstruction)
        assert not decoded.status.any()
        assert decoded.intra == coded.intra
        packets.append(joined(coded))
        expected.append(decoded.picture)
    assert min(psnr(*pair) for pair in zip(ffmpeg_decode(packets), expected, strict=True)) > 50
    return expected


@pytest.mark.parametrize("qp", [1, 2, 7, 31, None])
def test_our_decoder_is_exact_and_ffmpeg_agrees(qp):
    check_both_decoders(clip(12), qp=qp, intra_period=8)


@pytest.mark.parametrize(
    "size", [(4, 4), (16, 64), (128, 96), (180, 100), (48, 404), (704, 576), (36, 1152), (2048, 20)]
)
def test_any_size_is_coded(size):
    pictures = clip(3, *size)
    assert psnr(check_both_decoders(pictures, qp=4)[-1], pictures[-1]) > 30


def code_extremes():
    flat = [Picture.from_i420(np.full(36 * 20 * 3 // 2, value, np.uint8), 36, 20) for value in (0, 255, 128)]
    for qp in (1, 31, None):
        check_both_decoders([noise(0, 36, 20), noise(1, 36, 20), *flat, *clip(6, 36, 20)], qp=qp)


@slow
def test_extreme_pictures_stay_within_the_buffers():
    run_bounds_checked(code_extremes)


def test_the_finest_quantizer_is_raised_where_levels_would_clip():
    picture = Picture.grey(176, 144)
    picture.y[:] = np.where(np.arange(176) % 8 < 4, 40, 200)
    assert psnr(check_both_decoders([picture], qp=1)[0], picture) > 45


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": 178}, "multiples of 4"),
        ({"height": 1156}, "2048x1152"),
        ({"qp": 32}, "1 to 31"),
        ({"qp": 0}, "1 to 31"),
    ],
)
def test_what_cannot_be_coded_is_refused(options, message):
    with pytest.raises(UsageError, match=message):
        new_encoder(**options)


def test_quality_at_equal_rate_is_no_worse_than_ffmpegs():
    pictures = clip(40)
    packets = ffmpeg_encode(pictures, qmin=6, qmax=6, g=600)
    ours = encode(pictures, bitrate=8 * sum(map(len, packets)) * 30 // 40)
    assert sum(coded.size for coded in ours) < 1.02 * sum(map(len, packets))
    our_psnr = np.mean(
        [psnr(decoded.picture, source) for decoded, source in zip(decode(ours), pictures, strict=True)]
    )
    assert our_psnr > np.mean(list(map(psnr, ffmpeg_decode(packets), pictures))) - 0.2


def test_each_gob_is_a_unit_with_its_number_frame_id_and_the_picture_header():
    for coded in encode(clip(4), intra_period=3):
        assert [unit.data[:2] for unit in coded.units] == [b"\0\0"] * 9
        assert [unit.data[2] >> 2 for unit in coded.units] == [32 + number for number in range(9)]
        assert {unit.data[2] & 3 for unit in coded.units[1:]} == {int(coded.intra)}
        assert {parse_header(unit.header) for unit in coded.units} == {parse_header(coded.units[0].data)}


@pytest.mark.parametrize(
    ("fps", "times"), [(30, [0, 1, 2, 3]), (10, [0, 3, 6, 9]), (25, [0, 1, 2, 4]), (60, [0, 1, 2, 3])]
)
def test_the_temporal_reference_follows_the_frame_rate(fps, times):
    coded = encode(clip(4), fps=Fraction(fps))
    assert [parse_header(picture.units[0].data).temporal_reference for picture in coded] == times


def test_the_search_finds_the_pan_to_half_a_sample():
    encoder = new_encoder(qp=3)
    for picture in clip(3):
        encoder.encode(picture, 0)
    assert np.median(encoder.vectors, axis=(0, 1)).tolist() == [3, 1]


def test_marked_macroblocks_are_intra():
    encoder, mask = new_encoder(qp=8), np.eye(9, 11, dtype=bool)
    first = encoder.encode(clip(1)[0], 0)
    second = encoder.encode(clip(1)[0], 1, intra_macroblocks=mask)
    assert np.array_equal(encoder.intra_macroblocks, mask)
    assert not second.intra
    assert decode([first, second])[1].picture.same_as(encoder.reconstruction)
    assert encoder.encode(clip(1)[0], 2, force_intra=True).intra


def test_forced_updating_comes_within_132_codings_and_is_spread():
    encoder, rng = new_encoder(64, 48, qp=1), np.random.default_rng(0)
    still, updates = clip(1, 64, 48)[0], []
    for _ in range(133):
        encoder.encode(still._replace(y=still.y ^ rng.integers(0, 8, (48, 64), np.uint8)), 0)
        updates.append(encoder.intra_macroblocks)
    assert not np.any(updates[1:100])
    assert np.any(updates[1:], axis=0).all()
    assert np.sum(updates[1:], axis=(1, 2)).max() <= 2


@pytest.mark.parametrize("scene_cuts", [True, False])
def test_a_scene_cut_is_an_intra_picture(scene_cuts):
    dark = [picture._replace(y=picture.y // 4) for picture in clip(2, seed=1)]
    coded = encode([*clip(3), *dark], qp=6, scene_cuts=scene_cuts)
    assert [picture.intra for picture in coded] == [True, False, False, scene_cuts, False]


@pytest.mark.parametrize("direction", [1, -1])
def test_nothing_is_predicted_across_the_motion_boundary(direction):
    coded = encode(clip(8)[::direction], qp=4, motion_boundary=4)
    clean = decode(coded)[-1].picture
    for lost, kept in [(np.s_[:4], {"top": 64}), (np.s_[4:], {})]:
        units = [unit for unit in coded[1].units if unit not in coded[1].units[lost]]
        damaged = decode([coded[0], type(coded[1])(tuple(units)), *coded[2:]], "none")[-1].picture
        assert not damaged.same_as(clean)
        assert damaged.crop(176, 64, **kept).same_as(clean.crop(176, 64, **kept))


def test_both_ends_stay_in_step_when_the_reference_is_rewritten():
    def turn_over(picture):
        for plane in picture:
            plane[:] = plane[::-1].copy()

    encoder, decoder = new_encoder(qp=6), new_decoder()
    first = encoder.encode(clip(1)[0], 0)
    decoder.decode(first)
    encoder.rewrite_reference(turn_over)
    decoder.rewrite_reference(turn_over)
    second = encoder.encode(Picture(*(plane[::-1] for plane in clip(1)[0])), 1)
    assert second.size < first.size / 10
    assert decoder.decode(second)[0].picture.same_as(encoder.reconstruction)
