"""Telling the sender of damaged pictures: by SLI where it can track the damage, else by PLI (RFC 4585 6.3)."""

import logging
from dataclasses import dataclass
from fractions import Fraction
from typing import SupportsBytes

import numpy as np
from numpy.typing import NDArray

from receiver.codecs.interface import Decoded
from receiver.transport.access_unit import AccessUnit
from shared.codecs.h263.header import TICKS_PER_SECOND, starts_picture
from shared.cores import earliest
from shared.rtp import feedback
from shared.rtp.feedback import MAX_SLI_MACROBLOCK, SliceLoss

_log = logging.getLogger("mendcast.feedback")
#: A PLI is repeated after the round trip and this many seconds more, until an I picture has come.
_PLI_MARGIN = 0.25
#: An SLI is never acknowledged, so it is sent several times, this many seconds apart.
_SLI_COPIES, _SLI_GAP = 3, 0.03
#: More runs of lost macroblocks than this are reported as one.
_MAX_RUNS = 64
_MAX_PENDING = 32
#: Round trips to leave to retransmission, which is cheaper than a refresh.
_RETRANSMISSION_ROUNDS = 3


@dataclass
class _Request:
    due: float
    #: Empty for a PLI.
    losses: list[SliceLoss]
    copies: int = _SLI_COPIES


def _runs(damaged: NDArray[np.bool_], picture_id: int) -> list[SliceLoss]:
    edges = np.flatnonzero(np.diff(damaged.ravel(), prepend=False, append=False)).tolist()
    edges = edges if len(edges) <= 2 * _MAX_RUNS else [edges[0], edges[-1]]
    return [
        SliceLoss(start, end - start, picture_id) for start, end in zip(edges[::2], edges[1::2], strict=True)
    ]


class KeyframeRequests:
    def __init__(self, fps: Fraction) -> None:
        self._ticks_per_second = max(TICKS_PER_SECOND, float(fps))
        self._has_had_intra = False
        #: By the tag of the damaged picture.
        self._requests: dict[int, _Request] = {}
        self._last_pli = float("-inf")
        #: The last temporal reference read, and its picture's time.
        self._last_reference: tuple[int, float] | None = None

    @property
    def next_deadline(self) -> float | None:
        return earliest(*(request.due for request in self._requests.values()))

    def note(self, unit: AccessUnit, decoded: Decoded | None, round_trip: float, now: float) -> None:
        """`decoded` is None for a picture that could not be decoded at all."""
        is_intra = decoded is not None and decoded.intra
        self._has_had_intra |= is_intra
        if is_intra or not unit.refreshes:
            self._requests.clear()
        if not unit.refreshes:
            return
        picture_id = self._picture_id(unit)
        if decoded is not None and not decoded.status.any() and self._has_had_intra:
            return
        due = now + _RETRANSMISSION_ROUNDS * round_trip * (unit.retransmits and not unit.complete)
        losses = []
        if (
            decoded
            and self._has_had_intra
            and picture_id is not None
            and decoded.status.size <= MAX_SLI_MACROBLOCK
        ):
            losses = _runs(decoded.status != 0, picture_id)
        if len(self._requests) < _MAX_PENDING:
            self._requests[unit.coded.tag] = _Request(due, losses)

    def withdraw(self, tag: int) -> None:
        """The picture was healed."""
        self._requests.pop(tag, None)

    def poll(self, ssrc: int, media_ssrc: int, round_trip: float, now: float) -> list[SupportsBytes]:
        messages: list[SupportsBytes] = []
        for tag, request in list(self._requests.items()):
            if now < request.due:
                continue
            if request.losses:
                _log.debug("SLI for picture %d: %d runs of macroblocks", tag, len(request.losses))
                messages.append(feedback.slice_loss(ssrc, media_ssrc, request.losses))
                request.copies, request.due = request.copies - 1, now + _SLI_GAP
                if not request.copies:
                    del self._requests[tag]
                continue
            if now >= self._last_pli + round_trip + _PLI_MARGIN:
                _log.debug("PLI for picture %d", tag)
                messages.append(feedback.picture_loss(ssrc, media_ssrc))
                self._last_pli = now
            request.due = self._last_pli + round_trip + _PLI_MARGIN
        return messages

    def _picture_id(self, unit: AccessUnit) -> int | None:
        """H.263's temporal reference, read or estimated. None where an SLI would be of no use.

        An SLI names coded macroblocks, and those of a rearranged picture are not the ones shown.
        """
        if not unit.codec.has_gobs or unit.coded.layout:
            return None
        for gob in unit.coded.units:
            header = gob.header or gob.data
            if starts_picture(header):
                # TR is the 8 bits behind the start code's 22.
                self._last_reference = int.from_bytes(header[:4]) >> 2 & 0xFF, unit.time
                break
        if self._last_reference is None:
            return None
        ticks, time = self._last_reference
        return ticks + round((unit.time - time) * self._ticks_per_second)
