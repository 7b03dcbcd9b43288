"""Putting a stamp into each frame of a video: for a file, or live, with the time."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import islice, takewhile
from typing import Any

from mendcast.file_settings import StampSettings
from receiver.measure.output import open_output
from sender.feed import access_for, ending_on_interrupt, live_input_for
from sender.sources import Source, open_source
from sender.sources.ingest import IngestSource
from shared.errors import MendcastError, UsageError
from shared.io import clock
from shared.io.files import FileName
from shared.notices import counted, notice
from shared.video.picture import Picture
from shared.video.stamp import SMALLEST, Stamp, stamped
from shared.video.view_names import names_views

#: Pictures with their seconds from the start of the video.
_Pictures = Iterable[tuple[Picture, Fraction]]
#: Most encoders refuse odd sides.
_SIZE_STEP = 2


class Pacer:
    """Gives stored pictures at their times, as a camera would."""

    def __init__(
        self, fps: Fraction, now: Callable[[], float] = clock.now, sleep: Callable[[float], None] = time.sleep
    ) -> None:
        self._period, self._now, self._sleep = float(1 / fps), now, sleep
        #: The pictures that came more than a frame late, after the first second: a reader is slow to start.
        self.late = 0

    def paced(self, pictures: _Pictures) -> Iterator[tuple[Picture, Fraction]]:
        start = None
        for picture, media_time in pictures:
            start = self._now() if start is None else start
            wait = start + float(media_time) - self._now()
            if wait > 0:
                self._sleep(wait)
            elif -wait > self._period:
                # Catching up would send a burst, which no camera does.
                start, self.late = start - wait, self.late + (media_time > 1)
            yield picture, media_time


def _open(name: str, settings: StampSettings) -> Source:
    source: Source
    if names_views(name):
        raise UsageError(f"stamp takes one view at a time, not {name}")
    coding = settings.for_sender()
    if input := live_input_for(name, coding):
        source = IngestSource(input, access_for(input, coding), settings.size, settings.fps, _SIZE_STEP)
    else:
        source = open_source(name, size=settings.size, fps=settings.fps, step=_SIZE_STEP)
    if source.size.width < SMALLEST.width or source.size.height < SMALLEST.height:
        raise MendcastError(f"a stamp needs pictures of at least {SMALLEST}, not {source.size}: give --size")
    for sentence in source.notices:
        notice(sentence)
    return source


def _pictures(source: Source, settings: StampSettings, is_live: bool) -> _Pictures:
    pictures: _Pictures
    if isinstance(source, IngestSource):
        pictures = source.as_they_come(keeps_up=is_live)
    else:
        pictures = ((one.picture, one.time) for one in source.timed_pictures(loop=settings.loop))
    pictures = takewhile(lambda one: settings.duration is None or one[1] < settings.duration, pictures)
    return islice(pictures, settings.frames)


def stamp_video(
    input: str, output: FileName, settings: StampSettings, is_live: bool, on_progress: Callable[[], None]
) -> dict[str, Any]:
    """A live picture counts as captured when it is stamped. Ctrl-C ends a live run as the end of its input would."""
    source = _open(input, settings)
    pictures, pacer, frames = _pictures(source, settings, is_live), Pacer(source.fps), 0
    if is_live and not (isinstance(source, IngestSource) and source.is_real_time):
        pictures = pacer.paced(pictures)
    endings = (KeyboardInterrupt,) if is_live else ()
    with ending_on_interrupt(source), open_output(output, source.fps) as video, suppress(*endings):
        if not video.is_lossless:
            notice(
                f"{output} is coded with loss, so score against it and not its source. A .y4m loses nothing."
            )
        for picture, media_time in pictures:
            stamp = Stamp.of(frames, clock.now() if is_live else None)
            video.write(stamped(picture, stamp), float(media_time), source.description)
            video.flush()
            frames += 1
            on_progress()
    if pacer.late:
        notice(
            f"Not in real time: {counted(pacer.late, 'frame')} came late, since reading or writing was too slow."
        )
    return {"frames": frames, "size": str(source.size), "fps": float(source.fps), "live": is_live}
