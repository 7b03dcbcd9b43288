"""Output in display order: the DPB's bumping process (C.4.5.3), with no more delay than the stream needs."""

from dataclasses import replace

from receiver.codecs.h264.frame import PictureTime
from receiver.codecs.h264.timeline import USUAL_STEP
from receiver.codecs.interface import Decoded
from shared.codecs.h264.levels import HIGHEST_LEVEL, LEVELS
from shared.codecs.h264.sps import BASELINE, HIGH, MAX_REFERENCES, SequenceParameters
from shared.video.picture import Picture

_INTRA_ONLY = 0x10  # constraint_set3_flag, in the High profiles
#: A stream that does not say how far it reorders is trusted not to, after this many evenly spaced pictures.
_STEADY_RUN = 16


def _declared_depth(sps: SequenceParameters) -> int | None:
    """How many pictures can precede one in decoding order and follow it in display order."""
    if sps.order_type == 2 or (sps.profile >= HIGH and sps.constraints & _INTRA_ONLY):
        return 0
    return sps.usability.reorder_depth


def _dpb_frames(sps: SequenceParameters) -> int:
    frames = LEVELS.get(sps.level, LEVELS[HIGHEST_LEVEL]).buffer // (sps.columns * sps.rows)
    return min(max(frames, sps.max_references, 1), MAX_REFERENCES)


class OutputQueue:
    def __init__(self) -> None:
        #: Where the stream does not say how far it reorders, wait as long as its level allows.
        self.waits_for_full_dpb = False
        #: The time of the last picture that was due, even if it is still held. Lost pictures are placed after it.
        self.shown = 0
        self._not_due: list[PictureTime] = []
        self._held: list[tuple[PictureTime, Decoded]] = []
        # The reorder depth: as estimated, and at most.
        self._depth = self._sure_depth = 0
        self._last_time = 0
        self._spacing = 0
        # The current runs of pictures at the same spacing, and of pictures in display order.
        self._steady = 0
        self._forward = 0
        self._went_back = False

    def observe(self, sps: SequenceParameters, time: int, in_sequence: bool) -> None:
        """Learn from a picture that arrived. `in_sequence` says that no restart or loss came just before."""
        spacing, self._last_time = time - self._last_time, time
        leaves_room = in_sequence and spacing > USUAL_STEP and spacing != self._spacing
        if in_sequence:
            self._steady = self._steady + 1 if spacing == self._spacing > 0 else 0
            self._forward = self._forward + 1 if spacing >= 0 else 0
            self._spacing, self._went_back = spacing, self._went_back or spacing < 0
        depth = _declared_depth(sps)
        self._sure_depth = _dpb_frames(sps) if depth is None else depth
        if depth is not None:
            self._depth = depth
        elif sps.profile == BASELINE and not self._went_back:
            # Baseline may reorder too, but hardly ever does: wait one picture, and only early on.
            self._depth = int(leaves_room and self._forward < _STEADY_RUN)
        else:
            self._depth = 0 if self._steady >= _STEADY_RUN else self._sure_depth

    def push(self, moment: PictureTime, decoded: Decoded, *, waits: bool = False) -> list[Decoded]:
        """Add a picture, and give those now due. If it `waits`, it is not given before the next comes."""
        self._held.append((moment, decoded))
        self._not_due.append(moment)
        keep = self._sure_depth if self.waits_for_full_dpb else self._depth
        return self._release(self._depth, keep + waits)

    def replace_picture(self, moment: PictureTime, picture: Picture) -> None:
        """A picture has been revised. That shows if it has not been given yet."""
        self._held = [
            (at, replace(decoded, picture=picture) if at is moment else decoded) for at, decoded in self._held
        ]

    def flush(self) -> list[Decoded]:
        return self._release(0, 0)

    def _release(self, not_due: int, keep: int) -> list[Decoded]:
        self._not_due.sort(key=lambda moment: moment.time)
        while len(self._not_due) > not_due:
            self.shown = self._not_due.pop(0).time
        self._held.sort(key=lambda entry: entry[0].time)
        return [self._held.pop(0)[1] for _ in range(len(self._held) - keep)]
