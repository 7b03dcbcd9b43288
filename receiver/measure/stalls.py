"""Telling the user why the screen stands still although pictures arrive."""

from collections.abc import Sequence

from receiver.playout.screen import Shown
from receiver.transport.access_unit import AccessUnit
from shared.notices import notice

#: This many access units in a row that give no picture are a stall.
_STALL_LENGTH = 20
_TOO_SLOW = "Pictures arrive too late to show: the path is slower than --deadline."


class StallNotices:
    def __init__(self) -> None:
        self._without_picture = 0
        self._has_shown = False
        self._reason: str | None = None
        self._told: set[str] = set()

    def note(self, unit: AccessUnit | None, shown: Sequence[Shown], waiting_for: str | None) -> None:
        """Take one step of playout, and what the decoder lacks in order to begin."""
        if any(one.decoded for one in shown):
            self._without_picture, self._has_shown, self._reason = 0, True, None
        elif unit is not None and not unit.amended:
            self._without_picture += 1
            if waiting_for is not None:
                self._reason = f"No pictures yet: waiting for {waiting_for}."
            elif not unit.lost:
                self._reason = _TOO_SLOW if unit.overdue and not any(one.is_late for one in shown) else None
            if self._without_picture >= _STALL_LENGTH:
                self._tell()

    def finish(self) -> None:
        """A run that showed nothing is explained, however short it was."""
        if not self._has_shown:
            self._tell()

    def _tell(self) -> None:
        if self._reason is not None and self._reason not in self._told:
            self._told.add(self._reason)
            notice(self._reason)
