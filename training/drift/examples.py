"""Examples for the drift filter: parts of pictures that `mend` has concealed, with their sources."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.damaged_streams import lose_fragments, lose_pictures, lose_units
from receiver.codecs.factory import make_decoder
from receiver.repair.drift.predictions import Layer, Predictions, predictions_of
from receiver.settings import RepairSettings
from shared.codecs.coded import CodedPicture
from shared.video.frames import MACROBLOCK
from shared.video.picture import Plane
from training.mend.cases import TrainingCase, single_view_case
from training.mend.excerpts import read_footage

#: The pictures of an excerpt, and the side of the square that is kept of each.
LENGTH, _SIDE = 44, 96
#: Added to a picture's mean squared error, so that nearly perfect ones do not dominate.
_LEAST_ERROR = 1


class Example(NamedTuple):
    predictions: Predictions
    source: Plane
    #: The whole picture's mean squared error. Dividing by it weighs pictures alike, as dB do.
    scale: float


def _damaged(case: TrainingCase, chance: np.random.Generator) -> list[CodedPicture]:
    if case.has_one_slice:
        return lose_fragments(case.stream, chance.uniform(0.02, 0.08), chance)
    lose = lose_pictures if chance.random() < 0.15 else lose_units
    return lose(case.stream, chance.uniform(0.02, 0.14), chance)


def whole_pictures(case: TrainingCase, chance: np.random.Generator) -> Iterator[Example]:
    decoder = make_decoder(case.codec, RepairSettings(effort="best"))
    decoded = [one for coded in _damaged(case, chance) for one in decoder.decode(coded)] + decoder.flush()
    # Without times, a decoder can give a lost B picture the wrong place.
    if [one.tag for one in decoded] != list(case.truth):
        return
    for predictions, source in zip(predictions_of(decoded), case.source, strict=True):
        if predictions is not None:
            error = np.square(predictions[Layer.LUMA] - source.y.astype(np.float32)).mean()
            yield Example(predictions, source.y, float(error) + _LEAST_ERROR)


def gather(case: TrainingCase, chance: np.random.Generator) -> Iterator[Example]:
    """A square of each picture, if damage has spread to it."""
    for predictions, source, scale in whole_pictures(case, chance):
        top, left = (MACROBLOCK * chance.integers((side - _SIDE) // MACROBLOCK + 1) for side in source.shape)
        part = np.s_[..., top : top + _SIDE, left : left + _SIDE]
        if predictions[Layer.DAMAGE_SO_FAR][part].any():
            yield Example(predictions[part].copy(), source[part].copy(), scale)


def examples_of(clips: list[str], cases: int, number: int) -> list[Example]:
    """From one of the clips, with scene cuts to the one before it."""
    chance = np.random.default_rng(number)
    footage, elsewhere = read_footage(clips[number], LENGTH), read_footage(clips[number - 1], LENGTH)
    made = (single_view_case(footage, elsewhere, chance, LENGTH) for _ in range(cases))
    return [example for case in made for example in gather(case, chance)]


def mirrored(example: Example, chance: np.random.Generator) -> Example:
    down, across = chance.choice([1, -1], 2)

    def turned(planes: NDArray[np.uint8]) -> NDArray[np.uint8]:
        return np.ascontiguousarray(planes[..., ::down, ::across])

    return Example(turned(example.predictions), turned(example.source), example.scale)
