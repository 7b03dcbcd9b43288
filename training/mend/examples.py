"""Examples for the networks, taken while `mend` runs in the prediction loop, so that references have drifted."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from benchmarks.damaged_streams import lose_fragments, lose_pictures, lose_units
from receiver.codecs import DECODERS
from receiver.codecs.interface import Repair
from receiver.repair.conceal.mend.concealer import Mending, conceal
from receiver.repair.conceal.mend.network import Array
from receiver.repair.conceal.mend.patches import MARGIN
from receiver.repair.conceal.mend.weights import Weights
from receiver.repair.damage import Damage, Status
from receiver.repair.revision import revising
from shared.video.frames import MACROBLOCK
from shared.video.picture import Picture
from training.mend.cases import TrainingCase

#: Arrays by name, each with a row for each hole.
Examples = dict[str, Array]
_MIDDLE = slice(MARGIN, MARGIN + MACROBLOCK)
#: About this many holes are kept of each case.
_PER_CASE = 400
#: Added to a case's mean squared error, so that nearly perfect cases do not dominate.
_LEAST_ERROR = 4
#: A revision's holes are this much likelier to be kept, since its errors last.
_REVISION_SHARE = 1.5
#: The kinds of loss.
_SHAPES = ("units", "pictures", "macroblocks")


def _macroblocks(picture: Picture, holes: NDArray[np.void]) -> NDArray[np.uint8]:
    blocks = picture.y.reshape(-1, MACROBLOCK, picture.width // MACROBLOCK, MACROBLOCK)
    return blocks[holes["row"], :, holes["column"]]


class _ExampleRecorder:
    """A concealer that records one network's inputs and targets."""

    def __init__(self, case: TrainingCase, weights: Weights, network: str) -> None:
        self._case, self._weights, self._network = case, weights, network
        self.parts: dict[str, list[Array]] = defaultdict(list)

    def __call__(self, damage: Damage) -> None:
        if self._case.codec == "multiview" and not damage.view_slots:
            conceal(damage)
        elif not damage.reference_slots:
            conceal(damage, self._weights)
        else:
            self._mend(damage)

    def _mend(self, damage: Damage) -> None:
        mending = Mending(replace(damage, is_provisional=False), self._weights)
        self._keep(share=np.full(len(mending.holes), 1.0 if damage.next_motion is None else _REVISION_SHARE))
        truth = _macroblocks(self._case.truth[damage.tag], mending.holes)
        for batch in mending.batches:
            features, summary, patches = mending.blend(batch)
            if self._network == "scoring":
                self._keep(
                    features=features,
                    summary=summary,
                    patches=patches[:, :, _MIDDLE, _MIDDLE],
                    truth=truth[batch],
                )
        for batch in mending.batches:
            correction_features, corrections = mending.refine(batch)
            if self._network == "refinement":
                error = mending.blends[batch, _MIDDLE, _MIDDLE].astype(np.float32) - truth[batch]
                self._keep(
                    correction_features=correction_features, corrections=corrections[:, 0], blend_error=error
                )
        self._keep(
            error=np.square(_macroblocks(damage.picture, mending.holes).astype(int) - truth).mean(axis=(1, 2))
        )

    def _keep(self, **arrays: Array) -> None:
        for name, values in arrays.items():
            self.parts[name].append(values.copy())


def _shares(case: TrainingCase) -> tuple[float, float, float]:
    """How likely each of `_SHAPES` is."""
    if case.codec == "multiview":
        return 0.5, 0.05, 0.45  # Only our own encoder has the slice groups that scatter losses.
    if case.has_cut:
        return 0.9, 0, 0.1  # Nothing foretells a cut that is lost whole, so it would only teach blurring.
    if case.has_one_slice:
        return 0.85, 0.15, 0
    if case.has_b_pictures:
        return 0.4, 0.55, 0.05  # Few cases have them, and only they show a lost picture between two others.
    return 0.76, 0.14, 0.1


def _play(case: TrainingCase, recorder: _ExampleRecorder, chance: np.random.Generator) -> None:
    shape, rate = chance.choice(_SHAPES, p=_shares(case)), chance.uniform(0.04, 0.2)

    def mark_macroblocks(damage: Damage) -> None:
        if damage.reference_slots:
            damage.status[chance.random(damage.status.shape) < 2 * rate - 0.05] = Status.DETECTED

    decoder = DECODERS.load(case.codec)(
        Repair(revising(recorder), mark_macroblocks if shape == "macroblocks" else None)
    )
    lose = partial(lose_pictures, burst=chance.choice([1, 1, 1, 2, 3])) if shape == "pictures" else lose_units
    if shape == "units" and case.has_one_slice:
        # A picture's mean size in packets varies as it does among real streams.
        size = max(round(np.mean([coded.size for coded in case.stream]) / chance.uniform(1, 4)), 100)
        lose, rate = partial(lose_fragments, size=size), rate / 2
    for coded in lose(case.stream, 0 if shape == "macroblocks" else rate, chance):
        decoder.decode(coded)


def gather(
    cases: Iterable[TrainingCase], weights: Weights, network: str, chance: np.random.Generator
) -> Examples:
    """Collect examples. `scale` is the case's mean squared error: dividing by it weighs cases alike, as dB do."""
    gathered: dict[str, list[Array]] = defaultdict(list)
    for case in cases:
        recorder = _ExampleRecorder(case, weights, network)
        _play(case, recorder, chance)
        if recorder.parts:
            errors, shares = (np.concatenate(recorder.parts.pop(name)) for name in ("error", "share"))
            kept = chance.choice(
                len(errors), min(len(errors), _PER_CASE), replace=False, p=shares / shares.sum()
            )
            gathered["scale"].append(np.full(len(kept), errors.mean() + _LEAST_ERROR, np.float32))
            for name, parts in recorder.parts.items():
                values = np.concatenate(parts)[kept]
                gathered[name].append(values if values.dtype == np.uint8 else values.astype(np.float16))
    return {name: np.concatenate(gathered.pop(name)) for name in list(gathered)}
