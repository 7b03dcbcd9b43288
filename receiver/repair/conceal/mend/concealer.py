"""The steps of `mend` for one picture: search, blend, refine."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from receiver.repair.conceal import copy, matching, spatial
from receiver.repair.conceal.compensation import compensate, record_no_motion
from receiver.repair.conceal.mend.blending import blend_candidates
from receiver.repair.conceal.mend.corrections import (
    AREA,
    CORRECTION_FEATURES,
    CORRECTIONS,
    apply_corrections,
    prepare_corrections,
)
from receiver.repair.conceal.mend.edges import fill_spatially
from receiver.repair.conceal.mend.features import FEATURES, blank_summaries, extract_features
from receiver.repair.conceal.mend.holes import (
    CANDIDATE,
    CANDIDATES,
    FIRST_VIEW,
    PRIMARY,
    find_holes,
    keep_holes,
    sources_of,
)
from receiver.repair.conceal.mend.network import predict_gains, score
from receiver.repair.conceal.mend.next_predictors import set_next_predictors
from receiver.repair.conceal.mend.patches import CUBIC, PATCH_ROWS, PITCH, PLANES, SIX_TAP
from receiver.repair.conceal.mend.predictors import set_predictors
from receiver.repair.conceal.mend.search import search_in_time, search_in_views
from receiver.repair.conceal.mend.selection import record_selection
from receiver.repair.conceal.mend.weights import Weights, shipped_weights
from receiver.repair.damage import MOTION, Damage, Status
from receiver.repair.revision import revising
from shared.threads import run_in_parallel
from shared.video.frames import extend_borders

#: Holes are worked on this many at a time, so that their patches stay in the processor's cache.
_BATCH = 24
#: At most `_BUDGET` holes are blended in a picture, less one for every `_MACROBLOCKS_FOR_A_HOLE` macroblocks, since a
#: large picture takes longer to decode. That covers all of CIF.
_BUDGET, _LEAST_BUDGET, _MACROBLOCKS_FOR_A_HOLE = 420, 140, 24
#: A picture that will be revised gets only this fraction of that.
_PROVISIONAL_DIVISOR = 4
#: After this many lost pictures in a row the picture freezes: more extrapolation would only smear it.
#: The last is still revised when the outage ends.
_MAX_EXTRAPOLATED = 2


class ScoringInputs(NamedTuple):
    """The scoring network's inputs for a batch of holes, and the candidates' luma patches. Training keeps them."""

    features: NDArray[np.float32]
    summary: NDArray[np.float32]
    patches: NDArray[np.uint8]


class RefinementInputs(NamedTuple):
    """The refinement network's inputs for a batch of holes, and the corrections that it scales."""

    correction_features: NDArray[np.float32]
    corrections: NDArray[np.float32]


class Mending:
    """Conceals one picture that has a reference. Blend every batch before refining any."""

    def __init__(self, damage: Damage, weights: Weights) -> None:
        self._damage, self._weights = damage, weights
        self._frame = damage.frames, damage.slot
        self._filters = SIX_TAP if damage.six_tap else CUBIC
        self._sources = sources_of(damage)
        self.holes = find_holes(damage)
        self._candidates = self._search()
        _fill_without_motion(damage)
        self._keep_to_budget()
        count = len(self.holes)
        if len(self._sources) > FIRST_VIEW and not damage.status.all():
            search_in_views(*self._frame, self._sources, self.holes, self._candidates)
        self.batches = [slice(first, min(first + _BATCH, count)) for first in range(0, count, _BATCH)]
        self._summaries = blank_summaries(damage, self._sources, count)
        # A spare patch takes the vector loads that run past the last.
        self.blends, self._spatials, self._temporals = np.zeros((3, count + 1, PATCH_ROWS, PITCH), np.uint8)

    def _search(self) -> NDArray[np.void]:
        damage, distance = self._damage, int(self._sources[PRIMARY]["distance"])
        fields = damage.motion, damage.previous_motion
        set_predictors(self.holes, *fields, distance)
        if damage.next_motion is not None:
            set_next_predictors(self.holes, *fields, damage.next_motion, distance, damage.next_distance)
        candidates = np.empty((len(self.holes), CANDIDATES), CANDIDATE)
        search_in_time(*self._frame, self._sources, *fields, self.holes, candidates)
        return candidates

    def _keep_to_budget(self) -> None:
        """If there are too many holes, fill those that match best by plain motion compensation."""
        damage = self._damage
        budget = max(_BUDGET - damage.status.size // _MACROBLOCKS_FOR_A_HOLE, _LEAST_BUDGET)
        # A lost picture between two others is seldom a reference, and so gets no revision after all.
        if damage.is_provisional and min(damage.reference_distances) >= 0:
            budget //= _PROVISIONAL_DIVISOR
        if len(self.holes) <= budget or damage.is_thorough:
            return
        by_mismatch = np.argsort(self.holes["mismatch"], kind="stable")
        easy, hard = by_mismatch[:-budget], np.sort(by_mismatch[-budget:])
        rows, columns = self.holes["row"][easy], self.holes["column"][easy]
        best, motion = self._candidates[easy, 0], np.empty(len(easy), MOTION)
        motion["x"], motion["y"] = best["x"], best["y"]
        motion["reference"], motion["distance"] = self._sources[PRIMARY].tolist()
        blocks = damage.motion.view(np.int64).reshape(len(damage.status), 2, -1, 2)
        blocks[rows, :, columns] = motion.view(np.int64)[:, None, None]
        status = np.zeros_like(damage.status)
        status[rows, columns] = Status.LOST
        compensate(replace(damage, status=status))
        self.holes, self._candidates = keep_holes(self.holes, hard), self._candidates[hard]

    def blend(self, batch: slice) -> ScoringInputs:
        frames, sources, filters = self._damage.frames, self._sources, self._filters
        holes, candidates, summaries = self.holes[batch], self._candidates[batch], self._summaries[batch]
        patches = np.empty((*candidates.shape, PITCH, PITCH), np.uint8)
        features = np.empty((*candidates.shape, FEATURES), np.float32)
        extract_features(*self._frame, sources, filters, holes, candidates, patches, features, summaries)
        inputs = ScoringInputs(features, summaries.copy(), patches)
        weights = score(self._weights.scoring, features, summaries)
        outputs = self.blends[batch], self._spatials[batch]
        blend_candidates(*self._frame, sources, holes, candidates, patches, weights, *outputs)
        records = self._damage.motion, summaries, self._temporals[batch]
        record_selection(frames, sources, filters, holes, candidates, features, weights, *records)
        return inputs

    def refine(self, batch: slice) -> RefinementInputs:
        if batch.start == 0:
            extend_borders(*self._frame)
        holes, patches = self.holes[batch], (self.blends, self._spatials, self._temporals)
        corrections = np.empty((len(holes), PLANES, CORRECTIONS, AREA), np.float32)
        correction_features = np.empty((len(holes), CORRECTION_FEATURES), np.float32)
        prepare_corrections(*self._frame, self.holes, batch.start, *patches, corrections, correction_features)
        correction_features = np.concatenate([correction_features, self._summaries[batch]], axis=1)
        apply_corrections(
            *self._frame, holes, corrections, predict_gains(self._weights.refinement, correction_features)
        )
        return RefinementInputs(correction_features, corrections)


def _fill_without_motion(damage: Damage) -> None:
    if damage.status.all():
        spatial.conceal(damage)
    else:
        fill_spatially(damage)


@revising
def conceal(damage: Damage, weights: Weights | None = None) -> None:
    stands = damage.outage >= _MAX_EXTRAPOLATED and damage.next_motion is None
    if not damage.reference_slots:
        _fill_without_motion(damage)
        record_no_motion(damage)
    elif (damage.is_hurried or stands) and damage.status.all():
        copy.conceal(damage)
    elif damage.is_hurried:
        matching.obma(damage)
    else:
        mending = Mending(damage, weights or shipped_weights(bool(damage.view_slots)))
        # A blend reads only intact samples, but a refinement also reads the holes that were refined before it.
        run_in_parallel(mending.blend, mending.batches)
        for batch in mending.batches:
            mending.refine(batch)
