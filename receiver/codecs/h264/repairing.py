"""Handing a picture to the detector and the concealer, and taking back the motion that they used."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from receiver.codecs.h264.frame import DpbFrame
from receiver.codecs.h264.motion_field import adopt_motion, export_motion, span_both_references
from receiver.codecs.h264.timeline import PocTimeline
from receiver.codecs.h264.workspace import H264Workspace
from receiver.codecs.interface import Repair
from receiver.repair.damage import MOTION, Damage, no_motion
from receiver.repair.revision import kept_for_revision, revise

_MAX_DISTANCE = 1 << 12


class ConcealedFrame(NamedTuple):
    """A frame that may be revised."""

    frame: DpbFrame
    #: By slot, the frames that it was concealed from.
    kept: dict[int, DpbFrame]
    damage: Damage


def _distances(frame: DpbFrame, timeline: PocTimeline) -> dict[int, int]:
    """By slot, nearest first, and the earlier of two that are as near. Other views come last."""
    distances = [
        (slot, max(-_MAX_DISTANCE, min(timeline.distance(frame.moment, source), _MAX_DISTANCE)))
        for slot, source in frame.sources.items()
    ]
    return dict(sorted(distances, key=lambda entry: (entry[1] == 0, abs(entry[1]), entry[1] < 0)))


def _by_slot(workspace: H264Workspace, distances: dict[int, int]) -> NDArray[np.int16]:
    by_slot = np.ones(workspace.slots, np.int16)
    by_slot[list(distances)] = list(distances.values())
    return by_slot


def _motion(
    workspace: H264Workspace, slot: int, distances: dict[int, int], current: bool
) -> NDArray[np.void]:
    field = np.empty((2 * workspace.syntax.rows, 2 * workspace.syntax.columns), MOTION)
    export_motion(field, workspace.syntax, slot, _by_slot(workspace, distances), current)
    return field


def _previous_motion(
    workspace: H264Workspace, kept: dict[int, DpbFrame], distances: dict[int, int], timeline: PocTimeline
) -> NDArray[np.void]:
    if not distances:
        return no_motion(workspace.frames.macroblocks)
    nearest = kept[next(iter(distances))]
    return _motion(workspace, nearest.slot, _distances(nearest, timeline), current=False)


def _adopt(workspace: H264Workspace, damage: Damage, *, is_final: bool = True) -> None:
    """Direct prediction zeroes a B picture's vectors where this frame is still (colZeroFlag, 8.4.1.2.2).

    A first guess must not do that, or the revision would only get that guess back.
    """
    nearest = next(iter(damage.reference_slots), -1) if is_final else -1
    adopt_motion(damage.motion, damage.status, workspace.syntax, damage.slot, nearest)


def _describe(
    workspace: H264Workspace, frame: DpbFrame, kept: dict[int, DpbFrame], timeline: PocTimeline
) -> Damage:
    status, distances = workspace.status, _distances(frame, timeline)
    partitions = workspace.syntax.macroblocks["partition"][:-1].reshape(status.shape).astype(np.uint8)
    partitions[status != 0] = 0
    return Damage(
        frames=workspace.frames,
        slot=frame.slot,
        reference_slots=tuple(distances),
        reference_distances=tuple(distances.values()),
        status=status,
        partitions=partitions,
        segments=workspace.syntax.slices.reshape(status.shape),
        motion=_motion(workspace, frame.slot, distances, current=True),
        previous_motion=_previous_motion(workspace, kept, distances, timeline),
        intra=frame.intra,
        tag=frame.tag,
        six_tap=True,
        outage=frame.outage,
    )


def repair_frame(
    repair: Repair,
    workspace: H264Workspace,
    frame: DpbFrame,
    kept: dict[int, DpbFrame],
    timeline: PocTimeline,
    damaged: bool,
    *,
    can_revise: bool = False,
) -> ConcealedFrame | None:
    """`kept` has, by slot, the frames that `frame` may be predicted from."""
    damage = repair.run(damaged, lambda: _describe(workspace, frame, kept, timeline), can_revise=can_revise)
    if damage is None:
        return None
    to_revise = kept_for_revision(damage)
    _adopt(workspace, damage, is_final=to_revise is None)
    return None if to_revise is None else ConcealedFrame(frame, kept, to_revise)


def revise_frame(
    repair: Repair,
    workspace: H264Workspace,
    concealed: ConcealedFrame,
    current: DpbFrame,
    timeline: PocTimeline,
) -> bool:
    """Revise a frame by the motion of the `current` one, and say whether that happened."""
    distances = _distances(current, timeline)
    motion = _motion(workspace, current.slot, distances, current=True)
    span_both_references(motion, workspace.syntax, current.slot, _by_slot(workspace, distances))
    # The time of a frame that was lost whole was a guess, which the current one may have corrected.
    frame, kept, damage = concealed
    distances = _distances(frame, timeline)
    damage = replace(
        damage,
        reference_slots=tuple(distances),
        reference_distances=tuple(distances.values()),
        previous_motion=_previous_motion(workspace, kept, distances, timeline),
    )
    if is_revised := revise(repair.conceal, damage, motion, timeline.distance(current.moment, frame.moment)):
        _adopt(workspace, damage)
    return is_revised
