"""Going back to decode packets that came too late to show, so that later pictures predict from sound ones."""

from dataclasses import dataclass

from receiver.codecs.interface import Decoder
from receiver.playout.checkpoint import Checkpoint
from receiver.transport.access_unit import ROLLBACK_DEPTH, AccessUnit
from shared.codecs.coded import CodedPicture

#: For how many pictures late data is expected after some has come, and at the start. Each incomplete picture
#: then costs a copy of the decoder, which a path that only loses packets should not pay for.
_READY_AFTER_LATE, _READY_AT_START = 300, 8


@dataclass
class _DecodedPicture:
    coded: CodedPicture
    #: The decoder as it was before this picture, kept if the picture was incomplete.
    before: Checkpoint | None


class Rollback:
    """The pictures decoded since the oldest one that a late packet could still improve."""

    def __init__(self) -> None:
        self._steps: list[_DecodedPicture] = []
        self._ready_for = _READY_AT_START

    def clear(self) -> None:
        """The decoder has been replaced."""
        self._steps.clear()

    def note_late_data(self) -> None:
        self._ready_for = _READY_AFTER_LATE

    def record(self, decoder: Decoder, coded: CodedPicture, unit: AccessUnit, *, heals: bool) -> None:
        """Call this before `coded` is decoded."""
        expects_late = self._ready_for > 0 or unit.retransmits
        self._ready_for -= 1
        may_improve = heals and expects_late and not unit.complete
        self._steps.append(
            _DecodedPicture(coded, Checkpoint(decoder, saves_scratch=False) if may_improve else None)
        )
        while self._steps and (self._steps[0].before is None or len(self._steps) > ROLLBACK_DEPTH):
            del self._steps[0]

    def amend(self, coded: CodedPicture, *, complete: bool) -> Decoder | None:
        """A decoder in the state that it would have, had `coded` come in time. None if that is too long ago."""
        start = next((index for index, step in enumerate(self._steps) if step.coded.tag == coded.tag), None)
        before = None if start is None else self._steps[start].before
        if start is None or before is None:
            return None
        decoder = before.restore()
        self._steps[start] = _DecodedPicture(coded, None if complete else before)
        for step in self._steps[start:]:
            if step.before is not None:
                step.before = Checkpoint(decoder, saves_scratch=False)
            decoder.decode(step.coded)
        return decoder
