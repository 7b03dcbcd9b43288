"""Scoring a recording whose pictures have been paired with the frames of its reference."""

from collections.abc import Iterable, Iterator
from typing import Any

from receiver.measure.freezes import Freezes
from receiver.measure.latency import Latency
from receiver.measure.pairing.alignment import UNPAIRED, Alignment
from receiver.measure.pairing.frames import ReferenceFrames
from receiver.measure.pairing.mismatch import MismatchCheck
from receiver.measure.pairing.viewing import Hold, Viewing
from receiver.measure.quality import psnr, ssim
from receiver.measure.scorer import FrameScore, MeanQuality
from receiver.playout.screen import FrameState
from receiver.repair.damage import Status
from shared.errors import MendcastError
from shared.video.description import VideoDescription
from shared.video.picture import Picture
from shared.video.stamp import read_stamp

#: dB. In a still scene, a held picture that matches a later frame within this of its own has missed nothing.
_UNCHANGED = 0.5


class _Recorded:
    """The recording's pictures in turn. Each is scored against the frame that it shows as it passes."""

    def __init__(
        self, pictures: Iterable[Picture], alignment: Alignment, frames: ReferenceFrames, top: int
    ) -> None:
        self.quality = MeanQuality()
        self._pictures, self._alignment, self._frames, self._top = iter(pictures), alignment, frames, top
        self._number, self._mismatch = -1, MismatchCheck()
        #: The current picture's PSNR and SSIM, if it is paired.
        self.paired: tuple[float, float] | None = None

    def picture(self, number: int) -> Picture:
        while self._number < number:
            picture = next(self._pictures, None)
            if picture is None:
                raise MendcastError("the recording has become shorter while it was being read")
            self._number, self._picture = self._number + 1, picture
            frame = self._alignment.frames[self._number]
            self.paired = None if frame == UNPAIRED else self._compare(frame)
            if self.paired is not None:
                self.quality.add(*self.paired)
                self._mismatch.add(picture.y, self._frames.picture(frame).y, self._top)
        return self._picture

    def against(self, frame: int) -> tuple[float, float]:
        is_paired = self.paired is not None and frame == self._alignment.frames[self._number]
        return self.paired if self.paired and is_paired else self._compare(frame)

    def _compare(self, frame: int) -> tuple[float, float]:
        ours, theirs = self._picture.y[self._top :], self._frames.picture(frame).y[self._top :]
        return psnr(ours, theirs), ssim(ours, theirs)


class RecordingScorer:
    """Gives each source frame, from the first that is shown to the last, the picture that stood in its place."""

    def __init__(
        self,
        pictures: Iterable[Picture],
        alignment: Alignment,
        viewing: Viewing,
        frames: ReferenceFrames,
        description: VideoDescription,
        top: int,
    ) -> None:
        """The rows above `top` are left out."""
        self._recorded = _Recorded(pictures, alignment, frames, top)
        self._alignment, self._viewing, self._frames = alignment, viewing, frames
        self._description, self._top = description, top
        self._quality, self._freezes = MeanQuality(), Freezes()
        self._skipped = self._repeated = 0
        self._time = 0.0

    def run(self) -> Iterator[FrameScore]:
        alignment, clock, has_moved = self._alignment, 0.0, False
        self._freezes.note_picture(clock)
        for hold in self._viewing.holds():
            is_still = bool(alignment.is_still[hold.pictures.start])
            has_moved |= not is_still
            own_psnr, missed, unchanged = 0.0, 0, 0.0
            for frame in hold.frames:
                score = self._score(hold, frame)
                psnr_y, ssim_y = score.psnr_y or 0.0, score.ssim_y or 0.0
                duration = self._frames.time_of(frame + 1) - self._frames.time_of(frame)
                if frame == hold.frames.start:
                    own_psnr = psnr_y
                elif missed or not is_still or psnr_y < own_psnr - _UNCHANGED:
                    missed += 1
                elif has_moved:
                    unchanged += 1
                    duration, self._time = 0.0, self._time + duration
                else:
                    # Nothing tells where in a still scene the recording began, so it is taken to have missed none.
                    unchanged += 1
                    continue
                self._quality.add(psnr_y, ssim_y)
                clock, self._time = clock + duration, self._time + duration
                yield score
            self._skipped += max(hold.skipped - int(unchanged), 0)
            self._repeated += 0 if is_still and not missed else self._repeats_in(hold)
            self._freezes.note_picture(clock)
        self._recorded.picture(self._viewing.pictures[-1])

    def _repeats_in(self, hold: Hold) -> int:
        return sum(self._alignment.frames[number] != UNPAIRED for number in hold.pictures[1:])

    def _score(self, hold: Hold, frame: int) -> FrameScore:
        number = self._viewing.on_screen(hold, frame)
        picture, shown = self._recorded.picture(number), self._alignment.frames[number]
        psnr_y, ssim_y = self._recorded.against(frame)
        if shown == UNPAIRED:
            state = FrameState.LOST
        elif frame != hold.frames.start:
            state = FrameState.REPEATED
        else:
            state = FrameState.INTACT if shown == frame else FrameState.CONCEALED
        return FrameScore(
            frame=self._frames.in_pass(frame),
            time=self._time,
            state=state,
            intra=False,
            macroblocks=(0,) * len(Status),
            psnr_y=psnr_y,
            ssim_y=ssim_y,
            latency=Latency(),
            picture=picture,
            source=self._frames.picture(frame),
            description=self._description,
            stamp=read_stamp(picture.y) if self._alignment.stamps else None,
            stamp_rows=self._top,
            psnr_y_paired=self._recorded.paired[0] if self._recorded.paired else None,
            recorded=number,
        )

    def summary(self) -> dict[str, Any]:
        alignment, paired = self._alignment, self._recorded.quality
        first, last = (alignment.frames[self._viewing.pictures[end]] for end in (0, -1))
        return {
            "frames": self._quality.count,
            **self._quality.report(),
            **{f"{name}_paired": value for name, value in paired.report().items()},
            "recorded": len(alignment.frames),
            "unpaired": len(alignment.frames) - paired.count,
            "first_frame": self._frames.in_pass(first),
            "last_frame": self._frames.in_pass(last),
            "skipped": self._skipped,
            "repeated": self._repeated,
            "freezes": self._freezes.count,
            "frozen_s": round(self._freezes.seconds, 3),
            "speed": round(self._viewing.speed, 3),
            **({"stamps": {"read": alignment.stamps, "timed": 0}} if alignment.stamps else {}),
        }
