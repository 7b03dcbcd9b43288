"""Scoring under overload, and telling the user what the machine, and not the channel, has cost."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from receiver.measure.scorer import FrameScore, Scorer
from receiver.playout.screen import Shown
from receiver.playout.shedding import LoadShedder, Work
from receiver.real_time import Step
from shared.notices import counted, notice

#: One frame in this many is scored. It is prime, so as not to fall in step with the usual GOP lengths.
_SAMPLING_PERIOD = 7
#: Seconds for which scoring may trail the display. The output is written after it, and may be watched live.
_MAX_LAG = 0.5
_BEHIND = "This machine cannot keep up, so the receiver {}. The channel is not the cause."
_NOTICES = {
    Work.SCORING: _BEHIND.format("scores only a sample of the frames for now"),
    Work.EFFORT: _BEHIND.format(
        "repairs with less effort for now: mend gives way to obma, and nothing is healed"
    ),
    Work.DISPLAY: _BEHIND.format("drops pictures undecoded"),
}


class RealTimeScorer:
    def __init__(self, scorer: Scorer, shedder: LoadShedder, clock: Callable[[], float]) -> None:
        self._scorer, self._shedder, self._clock = scorer, shedder, clock
        self._late = 0
        #: Frames left unscored since the last that was scored.
        self._skipped = 0
        self._shed: Counter[Work] = Counter()

    def score(self, step: Step) -> list[FrameScore]:
        scores = [self._score(shown, step) for shown in step.shown]
        if step.unit is None:
            self._scorer.restart()
        return scores

    def figures(self) -> dict[str, int]:
        return {
            "late": self._late,
            "unscored": self._shed[Work.SCORING],
            "reduced_effort": self._shed[Work.EFFORT],
            "dropped": self._shed[Work.DISPLAY],
        }

    def finish(self) -> None:
        if self._late:
            scored = (
                "what was on the screen by then" if self._shedder.is_enabled else "if it had been in time"
            )
            notice(
                f"{counted(self._late, 'frame')} of {self._scorer.frames} missed the deadline because the machine was"
                f" too slow, not because of the channel. Such a frame is scored as {scored}."
            )

    def _score(self, shown: Shown, step: Step) -> FrameScore:
        shedder, started = self._shedder, self._clock()
        is_lagging = started - step.displayed > _MAX_LAG and shedder.may_shed(Work.SCORING)
        if (is_lagging or shedder.sheds(Work.SCORING, started)) and self._skipped < _SAMPLING_PERIOD - 1:
            self._skipped += 1
            self._count(Work.SCORING)
            shown = replace(shown, weight=0, shed=shown.shed or Work.SCORING)
        elif self._skipped:
            # Frames under overload are the worse ones, so a plain mean of those scored would flatter the run.
            shown, self._skipped = replace(shown, weight=1 + self._skipped), 0
        self._late += shown.is_late
        if shown.shed is not None and shown.shed > Work.SCORING:
            self._count(shown.shed)
        score = self._scorer.score(shown, step.started, step.displayed)
        if score.psnr_y is not None:
            shedder.note_cost(Work.SCORING, self._clock() - started)
        return score

    def _count(self, work: Work) -> None:
        self._shed[work] += 1
        if self._shed[work] == 1:
            notice(_NOTICES[work])
