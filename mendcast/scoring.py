"""Scoring any system's recorded output against its source. Both are read twice: to pair them, and to score them."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, pairwise
from typing import Any

from mendcast.experiments.runs.vmaf import check_vmaf, mean_vmaf
from mendcast.file_settings import ScoreSettings
from receiver.measure.pairing.alignment import UNPAIRED, Alignment, align
from receiver.measure.pairing.clues import check_stamp_rows
from receiver.measure.pairing.extent import unpair_beyond_the_reference
from receiver.measure.pairing.frames import ReferenceFrames
from receiver.measure.pairing.variants import Variants
from receiver.measure.pairing.viewing import Viewing
from receiver.measure.recorded import RecordingScorer
from receiver.measure.scorer import FrameScore
from sender.sources import Source, open_source
from sender.sources.fitting import COARSEST_STEP
from sender.sources.raw import lacks_size
from shared.errors import MendcastError, UsageError
from shared.notices import counted, notice
from shared.video.picture import Picture
from shared.video.size import Size, SizeRequest
from shared.video.stamp import stamp_rows
from shared.video.timing import TimedPicture
from shared.video.view_names import names_views

#: With a smaller share of the pictures paired, they matched by chance.
_LEAST_PAIRED = 0.05
#: With a larger share of them astray, they are of the same scene at another time.
_MOST_ASTRAY = 0.6
#: With a larger share uncertain, the counts need a warning.
_MANY_UNCERTAIN = 0.15
#: Shares by which the speed and the shape may differ without a notice.
_SPEED_TOLERANCE, _SHAPE_TOLERANCE = 0.04, 0.03


def _shape(source: Source) -> float:
    return float(source.size.width * source.description.sample_aspect / source.size.height)


def _open_both(reference: str, recording: str, size: SizeRequest | None) -> tuple[Source, Source]:
    """Raw video that does not tell its size has that of the other file."""
    if lacks_size(reference) and size is None:
        recorded = open_source(recording, step=1)
        return open_source(reference, size=recorded.size, step=1), recorded
    source = open_source(reference, size=size, step=1)
    return source, open_source(recording, size=source.size if lacks_size(recording) else None, step=1)


class RecordingComparison:
    def __init__(self, reference: str, recording: str, settings: ScoreSettings) -> None:
        for name in filter(names_views, (reference, recording)):
            raise UsageError(f"score takes one view at a time, not {name}")
        self._reference, self._recording, self._settings = reference, recording, settings
        source, recorded = _open_both(reference, recording, settings.size)
        # A sender may have cropped a few samples for its codec.
        is_crop = all(
            0 <= side - kept < COARSEST_STEP for side, kept in zip(source.size, recorded.size, strict=True)
        )
        self._size = recorded.size if is_crop else source.size
        # What scaling has removed from the recording would only blur the differences between the frames.
        self._pairing_size = min(self._size, recorded.size, key=math.prod)
        self._colour = recorded.description.colour._replace(full_range=source.description.colour.full_range)
        check_stamp_rows(settings.stamp_rows, self._size.height)
        if settings.vmaf:
            check_vmaf(self._size)
        self._conversions = list(self._describe_conversions(source, recorded))

    def _describe_conversions(self, source: Source, recorded: Source) -> Iterator[str]:
        if recorded.size != self._size:
            yield f"The recording is scaled from {recorded.size} to {self._size} for its scores."
        if not math.isclose(_shape(source), _shape(recorded), rel_tol=_SHAPE_TOLERANCE):
            yield "The recording has another shape than the reference. It is taken to be stretched, not cropped."
        if recorded.description.colour != self._colour:
            yield f"The recording is converted to {'full' if self._colour.full_range else 'limited'} range."
        for one in (source, recorded):
            yield from (sentence for sentence in one.notices if not sentence.startswith("The audio"))

    def _open(self, name: str, size: Size, **options: Any) -> Source:
        return open_source(name, size=size, step=1, **options)

    def run(self, on_progress: Callable[[], None], keep: Callable[[FrameScore], None]) -> dict[str, Any]:
        """`on_progress` is called for each picture while they are paired, and `keep` with each frame's scores."""
        variants = Variants(self._open(self._reference, self._pairing_size).variants(self._colour))
        alignment = self._align(variants, on_progress)
        viewing = Viewing(alignment, variants.frames)
        self._tell(alignment, viewing, variants.frames)
        frames = variants.chosen_of(self._open(self._reference, self._size).variants(self._colour))
        del variants
        recorded = self._open(self._recording, self._size, colour=self._colour)
        top = max(self._settings.stamp_rows, stamp_rows(self._size.height) * alignment.is_stamped)
        scorer = RecordingScorer(recorded.pictures(), alignment, viewing, frames, recorded.description, top)
        vmaf = None
        if self._settings.vmaf:
            top += top % 2
            vmaf = mean_vmaf(
                _cropped(scorer.run(), keep, top), Size(self._size.width, self._size.height - top)
            )
        else:
            for score in scorer.run():
                keep(score)
        return {**scorer.summary(), "vmaf": vmaf, "size": str(self._size)}

    def _align(self, variants: Variants, on_progress: Callable[[], None]) -> Alignment:
        recorded = self._open(self._recording, self._pairing_size, colour=self._colour)
        pictures = islice(recorded.timed_pictures(), self._settings.frames)
        ignored = self._settings.stamp_rows / self._size.height
        alignment = align(_reporting(pictures, on_progress), variants, ignored)
        count = len(alignment.frames)
        paired = count - alignment.frames.count(UNPAIRED)
        failure = f"cannot pair {self._recording} with {self._reference}"
        if not paired or paired < _LEAST_PAIRED * count:
            raise MendcastError(
                f"{failure}: {paired or 'none'} of its {counted(count, 'picture')} resemble a frame."
                " It is other video, or it is cropped, padded or mirrored"
            )
        if alignment.astray > _MOST_ASTRAY * max(paired, 10):
            raise MendcastError(f"{failure}: it resembles it, but does not move as it does")
        unpair_beyond_the_reference(alignment, variants.frames)
        return alignment

    def _tell(self, alignment: Alignment, viewing: Viewing, frames: ReferenceFrames) -> None:
        for sentence in self._conversions:
            notice(sentence)
        outside = len(alignment.frames) - len(viewing.pictures)
        if outside:
            notice(
                f"Left out: {counted(outside, 'picture')} at the start or the end, like no frame of the reference."
            )
        if self._settings.frames is None and viewing.ends_early:
            last = alignment.frames[viewing.pictures[-1]]
            notice(f"The recording ends at frame {last}, before the reference does. The rest is not scored.")
        if inside := alignment.frames.count(UNPAIRED) - outside:
            notice(
                f"Like no frame of the reference, and scored against those that were due: {counted(inside, 'picture')}."
            )
        if lagging := sum(
            UNPAIRED != shown < due for shown, due in zip(alignment.frames, viewing.due, strict=True)
        ):
            notice(
                f"Damaged and behind, and scored against the frames that were due: {counted(lagging, 'picture')}."
            )
        paired = (frame for frame in viewing.due if frame != UNPAIRED)
        if back := sum(later < earlier for earlier, later in pairwise(paired)):
            notice(
                f"The recording goes back in the reference {counted(back, 'time')}. Nothing counts as skipped there."
            )
        if abs(viewing.speed - 1) > _SPEED_TOLERANCE:
            notice(
                f"By its own times, the recording plays at {viewing.speed:.2f} times the reference's speed."
                " Times are taken from the reference."
            )
        if alignment.uncertain > _MANY_UNCERTAIN * len(viewing.pictures):
            notice(
                f"{counted(alignment.uncertain, 'picture')} match neighbouring frames about as well as their own,"
                " so skips and repeats may be miscounted there. Stamps would make that exact."
            )


def _reporting(pictures: Iterable[TimedPicture], on_progress: Callable[[], None]) -> Iterator[TimedPicture]:
    for picture in pictures:
        yield picture
        on_progress()


def _cropped(
    scores: Iterable[FrameScore], keep: Callable[[FrameScore], None], top: int
) -> Iterator[tuple[Picture, Picture]]:
    for score in scores:
        keep(score)
        assert score.source is not None
        width, height = score.picture.width, score.picture.height - top
        yield score.picture.crop(width, height, 0, top), score.source.crop(width, height, 0, top)
