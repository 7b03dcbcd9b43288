"""Concealing a reference picture a second time, when the next picture has shown how its content moves.

The first concealment had to continue the motion of the past, and has usually been displayed. The second decides what
all later pictures are predicted from. The decoder then decodes that next picture again.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from receiver.repair.conceal.compensation import record_no_motion
from receiver.repair.damage import NO_REFERENCE, Concealer, Damage
from shared.video.frames import extend_borders

#: A picture with more macroblocks is revised only if this share of it is damaged. Small holes gain least, since
#: their neighbours show the motion, and a large picture has no time to spare.
_LARGE_PICTURE, _LEAST_SHARE = 1500, 1 / 4

_Concealer = TypeVar("_Concealer", bound=Callable[..., None])


def revising(conceal: _Concealer) -> _Concealer:
    """Marks a concealer that makes use of `Damage.next_motion`."""
    vars(conceal)["revises"] = True
    return conceal


def is_revising(conceal: Concealer) -> bool:
    return getattr(conceal, "revises", False)


def is_worth_revising(damage: Damage) -> bool:
    status = damage.status
    is_slight = status.size > _LARGE_PICTURE and np.count_nonzero(status) < _LEAST_SHARE * status.size
    return bool(damage.reference_slots) and (damage.is_thorough or not is_slight)


def kept_for_revision(damage: Damage | None) -> Damage | None:
    """A provisional picture's damage, apart from the decoder's tables that the next picture will overwrite."""
    if damage is None or not damage.is_provisional:
        return None
    return replace(damage, status=damage.status.copy(), segments=damage.segments.copy(), is_provisional=False)


def revise(conceal: Concealer, damage: Damage, next_motion: NDArray[np.void], next_distance: int) -> bool:
    """Say whether the picture was concealed again. Its references must still be in their slots."""
    if (next_motion["reference"] == NO_REFERENCE).all():
        return False
    record_no_motion(damage)
    conceal(replace(damage, next_motion=next_motion, next_distance=next_distance))
    extend_borders(damage.frames, damage.slot)
    return True
