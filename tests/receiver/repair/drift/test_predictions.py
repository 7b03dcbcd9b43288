import numpy as np

from receiver.codecs.interface import Decoded
from receiver.repair.drift.network import filtered
from receiver.repair.drift.predictions import ONCE, Layer, Predictor, predictions_of
from shared.video.picture import Picture
from tests.receiver.repair.conceal.harness import view
from tests.support import run_bounds_checked


def decoded(picture, *, lost=None, intra=False):
    status = np.zeros([-(-side // 16) for side in picture.y.shape], np.uint8)
    if lost is not None:
        status[lost] = 1
    return Decoded(picture, 0, status, intra)


def drifting_pan():
    """In picture 2 a patch comes out too dark, and it moves with the content until the I picture, 8."""
    truth = [view(2 * frame) for frame in range(10)]
    pictures = [decoded(one.copy(), intra=frame % 8 == 0) for frame, one in enumerate(truth)]
    pictures[2].status[2:4, 3:5] = 1
    for frame in range(2, 8):
        patch = pictures[frame].picture.y[32:64, 52 - 2 * frame : 84 - 2 * frame]
        patch[:] = np.maximum(patch, 10) - 10
    return truth, pictures


def test_the_next_i_picture_reveals_the_drift_and_the_damage_follows_the_content():
    truth, pictures = drifting_pan()
    predicted = list(predictions_of(pictures))
    assert [one is not None for one in predicted] == [2 <= frame < 8 for frame in range(10)]
    for frame in range(2, 8):
        left, layers = 52 - 2 * frame, predicted[frame].astype(int)
        inside = np.s_[36:60, left + 4 : left + 28]
        assert np.abs(layers[Layer.LUMA] - truth[frame].y)[inside].mean() > 9
        assert np.abs(layers[Layer.LESS_DRIFT] - truth[frame].y)[inside].mean() < 3
        assert np.flatnonzero(layers[Layer.DAMAGE_SO_FAR, 48] > ONCE / 2).tolist() == [
            *range(left, left + 32)
        ]


def test_a_stream_without_i_pictures_is_not_held_for_ever():
    predictor, picture, given = Predictor(), view(size=(32, 32)), 0
    for count in range(1, 200):
        given += len(list(predictor.push(decoded(picture, lost=(0, 0) if count == 1 else None))))
        assert count - given < 64
    assert given + len(list(predictor.flush())) == 199


def filter_noise_of_awkward_sizes():
    chance, pictures = np.random.default_rng(0), []
    for width, height in ((2, 2), (18, 6), (16, 400), (170, 166), (400, 16)):
        for _ in range(8):
            picture = Picture.grey(width, height)._replace(
                y=255 * chance.integers(0, 2, (height, width), np.uint8)
            )
            pictures.append(decoded(picture, lost=np.s_[:], intra=chance.random() < 0.3))
    for one, predictions in zip(pictures, predictions_of(pictures), strict=True):
        assert filtered(one.picture, predictions).y.shape == one.picture.y.shape


def test_noise_of_any_size_stays_in_bounds():
    run_bounds_checked(filter_noise_of_awkward_sizes)
