"""`--conceal freeze`: as browsers do, show no picture that is damaged or predicted from a damaged one."""

from dataclasses import replace
from itertools import count

from receiver.codecs.interface import Decoded
from receiver.transport.access_unit import AccessUnit

#: More pictures than can be reordered or healed.
_KEPT = 64


class DamageTracker:
    """Any picture may be predicted from any that was decoded before it, back to the last sound I picture."""

    def __init__(self) -> None:
        self._turns = count()
        #: By tag, the places in decoding order of the latest pictures, and of the damaged ones.
        self._places: dict[int, int] = {}
        self._damaged: dict[int | None, int] = {}
        #: The places of the pictures that follow a loss whose own place is unknown.
        self._after_losses: list[int] = []

    def note_decoding(self, unit: AccessUnit, *, follows_unplaced_loss: bool) -> None:
        """B pictures are shown before the damaged picture that they depend on, so the transport's word counts."""
        place = self._places[unit.coded.tag] = next(self._turns)
        if follows_unplaced_loss:
            self._after_losses.append(place)
            # The first stands for all that are too old to come after an I picture not yet shown.
            del self._after_losses[1:-_KEPT]
        if not unit.complete:
            self._damaged[unit.coded.tag] = place
        if len(self._places) > _KEPT:
            oldest = next(iter(self._places))
            del self._places[oldest]
            if oldest in self._damaged:
                self._damaged.setdefault(None, self._damaged.pop(oldest))

    def note_healed(self, unit: AccessUnit) -> None:
        self._damaged.pop(unit.coded.tag, None)

    def judge(self, decoded: Decoded) -> Decoded:
        """Takes the pictures in display order, and marks those that must not be shown."""
        place = self._places.get(decoded.tag)
        if place is None:
            return decoded
        if decoded.status.any():
            self._damaged[decoded.tag] = place
        elif decoded.intra:
            self._damaged = {tag: other for tag, other in self._damaged.items() if other > place}
            self._after_losses = [other for other in self._after_losses if other > place]
        damaged = (*self._damaged.values(), *self._after_losses)
        return replace(
            decoded,
            is_withheld=decoded.is_withheld or any(other <= place for other in damaged),
        )
