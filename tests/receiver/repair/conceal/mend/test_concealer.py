import copy
from itertools import islice

import numpy as np
import pytest

from benchmarks.concealment import play
from benchmarks.damaged_streams import h263_stream, h264_stream, lose_pictures, lose_units
from receiver.codecs.factory import make_decoder
from receiver.measure.quality import psnr
from receiver.playout.checkpoint import Checkpoint
from receiver.repair.conceal import CONCEALERS
from receiver.repair.conceal.mend.concealer import Mending, conceal
from receiver.repair.conceal.mend.weights import shipped_weights
from receiver.repair.damage import NO_REFERENCE
from receiver.settings import RepairSettings
from sender.sources import open_source
from shared.codecs.coded import CodedPicture
from shared.video.picture import Picture
from shared.video.size import Size
from tests.receiver.repair.conceal.harness import damaged, errors, in_holes, scramble, view
from tests.support import run_bounds_checked, slow

SHAPES = {
    "one": np.s_[2, 3],
    "row": np.s_[2],
    "rows": np.s_[1:5],
    "column": np.s_[:, 3],
    "checkerboard": np.indices((6, 8)).sum(axis=0) % 2 == 0,
    "corner": np.s_[:3, :4],
    "bottom": np.s_[-1],
    "whole": np.s_[:],
}
#: Away from the picture's edges, where a pan brings in what no reference has.
MIDDLE = np.s_[1:-1, 1:-1]
PAN = {1: view(-6, 2), 2: view(-12, 4)}


def mended(*arguments, method="mend", **options):
    damage = damaged(*arguments, **options)
    CONCEALERS.load(method)(damage)
    return damage


@pytest.mark.parametrize("six_tap", [False, True])
@pytest.mark.parametrize("shape", [name for name in SHAPES if name != "bottom"])
def test_a_pan_is_followed_in_all_planes_and_recorded(shape, six_tap):
    coded = None if shape == "whole" else (6, -2)
    damage = mended(view(), PAN, SHAPES[shape], coded=coded, previous=(6, -2), six_tap=six_tap)
    still = mended(view(), PAN, SHAPES[shape], method="copy")
    # With nothing to check its guess against, it hedges more.
    share = 0.2 if shape == "whole" else 0.1
    assert (errors(damage, view(), MIDDLE) < share * errors(still, view(), MIDDLE)).all()
    assert set(damage.motion[2:-2, 2:-2].ravel().tolist()) == {(24, -8, 1, 1)}


@pytest.mark.parametrize("references", [{}, {1: view(3, 1)}, PAN, {1: view(2), -1: view(-2)}, {0: view(30)}])
@pytest.mark.parametrize("shape", SHAPES)
def test_only_holes_change_and_stale_samples_do_not_matter(shape, references):
    first = damaged(view(), references, SHAPES[shape], coded=(1, 1) if references else None)
    second, before = copy.deepcopy(first), copy.deepcopy(first)
    scramble(second, 1)
    conceal(first)
    conceal(second)
    assert first.picture.same_as(second.picture)
    assert np.array_equal(first.frames.samples[1:], before.frames.samples[1:])
    assert np.array_equal(first.status, before.status)
    for after, original in zip([*first.picture, first.motion], [*before.picture, before.motion], strict=True):
        assert np.array_equal(after[~in_holes(first, after)], original[~in_holes(first, after)])
    used = first.motion["reference"][in_holes(first, first.motion)]
    assert set(used.tolist()) <= (set(first.reference_slots) or {NO_REFERENCE})


@pytest.mark.parametrize("references", [PAN, {1: view(2), -1: view(-2)}, {1: view(3, 1), 0: view(30)}])
@pytest.mark.parametrize("shape", SHAPES)
def test_holes_may_be_blended_in_any_order_as_two_threads_do(shape, references):
    results = []
    for step in (1, -1):
        damage = damaged(view(), references, SHAPES[shape], coded=(1, 1))
        mending = Mending(damage, shipped_weights())
        for hole in range(len(mending.holes))[::step]:
            mending.blend(slice(hole, hole + 1))
        for batch in mending.batches:
            mending.refine(batch)
        results.append(damage.picture.to_i420() + damage.motion.tobytes())
    assert results[0] == results[1]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_still_picture_stays_sharp(shape):
    damage = mended(view(), {1: view(), 2: view()}, SHAPES[shape], coded=(0, 0), previous=(0, 0))
    assert errors(damage, view()).max() < 0.5


def test_an_intra_picture_finds_its_motion_with_no_vector_to_start_from():
    damage = mended(view(), {1: view(-8, 4)}, SHAPES["row"])
    assert errors(damage, view(), MIDDLE).max() < 1.5


def test_after_a_scene_cut_the_old_scene_does_not_show():
    scores = {
        method: errors(
            mended(view(), {1: view(seed=1), 2: view(seed=1)}, SHAPES["row"], method=method), view()
        )
        for method in ("mend", "spatial", "copy")
    }
    # Chroma takes luma's weights, and here has nothing in common with it.
    assert (scores["mend"] < (1.05, 1.25, 1.25) * scores["spatial"]).all()
    assert (scores["mend"] < 0.6 * scores["copy"]).all()


def test_a_lost_picture_between_two_others_is_interpolated():
    def error(references, previous):
        return errors(mended(view(), references, SHAPES["whole"], previous=previous), view(), MIDDLE).max()

    earlier, later = {1: view(-4, 2)}, {-2: view(8, -4)}
    assert error(earlier | later, (4, -2)) < 1.5
    for misleading in (None, (3, -1), (6, -2)):
        assert error(earlier | later, misleading) < 0.5 * error(earlier, misleading)


def test_what_only_the_later_reference_shows_is_taken_from_it():
    damage = mended(view(), {1: view(seed=1), -1: view()}, SHAPES["row"], coded=(0, 0))
    assert errors(damage, view()).max() < 0.35 * errors(mended(view(), {}, SHAPES["row"]), view()).min()


@pytest.mark.parametrize("earlier", [{}, {1: view(seed=1)}])
@pytest.mark.parametrize("disparity", [-60, 34])
def test_another_view_is_searched_far_sideways(disparity, earlier):
    size = {"size": (256, 96)}
    references = {distance: view(seed=1, **size) for distance in earlier} | {0: view(-disparity, **size)}
    damage = mended(view(**size), references, SHAPES["row"])
    assert errors(damage, view(**size), np.s_[:, 5:-5]).max() < 3
    assert damage.motion[4, 16].tolist() == (4 * disparity, 0, len(references), 0)


def test_with_no_reference_a_slanted_edge_crosses_the_hole():
    rows, columns = np.indices((96, 128))
    picture = Picture.grey(128, 96)._replace(y=np.where(columns - rows > 20, 200, 50).astype(np.uint8))
    ours, plain = (
        errors(mended(picture, {}, SHAPES["row"], method=name), picture) for name in ("mend", "spatial")
    )
    assert ours[0] < 0.7 * plain[0]


def test_more_holes_than_the_budget_are_all_filled():
    size = {"size": (512, 384)}
    references = {1: view(-6, 2, **size), 2: view(-12, 4, **size)}
    damage = mended(view(**size), references, np.s_[2:-2], coded=(6, -2), previous=(6, -2))
    assert damage.damaged.sum() > 600
    assert errors(damage, view(**size), MIDDLE).max() < 5
    assert (damage.motion["reference"] == 1).all()


def conceal_wild_damage(count):
    """Noise, extreme vectors and distances, and the smallest pictures."""
    chance = np.random.default_rng(0)
    for trial in range(count):
        size = (512, 384) if trial == 0 else tuple(16 * chance.integers(1, 6, 2))
        distances = chance.permutation([0, 1, 2, -1, 4096, -4096])[
            : chance.integers(0 if trial else 1, 5)
        ].tolist()
        lost = chance.random((size[1] // 16, size[0] // 16)) < (
            chance.choice([0.2, 0.6, 1]) if trial else 0.9
        )
        lost.flat[chance.integers(lost.size)] = True
        references = {distance: view(seed=slot, size=size) for slot, distance in enumerate(distances)}
        damage = damaged(view(size=size), references, lost, six_tap=bool(trial % 2))
        for field in (damage.motion, damage.previous_motion):
            limit = chance.choice([8, 400, 32767])
            field["x"], field["y"] = chance.integers(-limit, limit + 1, (2, *field.shape))
            field["reference"] = chance.integers(-1, len(references) + 1, field.shape)
            field["distance"] = chance.choice([0, 1, 1, -1, 3, 4096], field.shape)
        conceal(damage)
        assert set(damage.motion["reference"][in_holes(damage, damage.motion)]) <= {
            *damage.reference_slots,
            -1,
        }


@slow
def test_no_damage_reaches_out_of_bounds():
    run_bounds_checked(conceal_wild_damage, 300)


@pytest.fixture(scope="module")
def clip():
    return list(islice(open_source("scene", size=Size(176, 144)).pictures(), 0, 48, 2))


@pytest.mark.parametrize("lose", [lose_units, lose_pictures])
@pytest.mark.parametrize(("codec", "encode"), [("h263", h263_stream), ("h264", h264_stream)])
def test_it_beats_ffmpeg_on_a_damaged_stream(clip, codec, encode, lose):
    stream, scores = lose(encode(clip), 0.15, np.random.default_rng(2)), {}
    for method in ("mend", "ffmpeg"):
        shown = play(make_decoder(codec, RepairSettings(conceal=method)), stream)
        scores[method] = np.mean([list(map(psnr, *pair)) for pair in zip(shown, clip, strict=True)], axis=0)
    assert scores["mend"][0] > scores["ffmpeg"][0] + 1
    assert (scores["mend"] > scores["ffmpeg"]).all()


@pytest.mark.parametrize(("codec", "encode"), [("h263", h263_stream), ("h264", h264_stream)])
def test_a_decoder_that_goes_back_shows_the_same_again(clip, codec, encode):
    stream, decoder = (
        lose_units(encode(clip), 0.2, np.random.default_rng(0)),
        make_decoder(codec, RepairSettings()),
    )
    for coded in stream[:10]:
        decoder.decode(coded)
    checkpoint = Checkpoint(decoder)
    first = play(decoder, stream[10:])
    again = play(checkpoint.restore(), stream[10:])
    assert all(one.same_as(other) for one, other in zip(first, again, strict=True))


def test_in_a_long_outage_the_picture_comes_to_rest(clip):
    outage = [CodedPicture((), tag) for tag in range(6, 46)]
    shown = play(make_decoder("h263", RepairSettings()), h263_stream(clip[:6]) + outage)
    assert shown[-1].same_as(shown[-20])
    assert np.diff(shown[-1].y.astype(int)).std() > 0.6 * np.diff(shown[5].y.astype(int)).std()
