"""Comparing on a damaged file or a capture, which is only decoded."""

import contextvars
import dataclasses
import math
import queue
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import islice, product
from pathlib import Path
from typing import Any

from mendcast.api import decode
from mendcast.captures.reading import is_capture
from mendcast.decoding import FilePlayback
from mendcast.experiments.compare.choices import Choices, check_pane_count, with_rival
from mendcast.experiments.compare.subject import Subject
from mendcast.experiments.runs.footage import Input, as_input
from mendcast.experiments.runs.run import Call, Outcome, Run
from mendcast.experiments.runs.series import FrameSeries
from mendcast.experiments.runs.simulated import portable, restored
from mendcast.file_settings import DecodeSettings
from mendcast.references import open_reference
from mendcast.results import numbers_of
from receiver.measure.scorer import FrameScore
from receiver.playout.credits import FFMPEGS
from receiver.playout.screen import FrameState
from shared.errors import MendcastError, UsageError
from shared.io import paths
from shared.io.coded_file import open_coded
from shared.settings import flag
from shared.video.timing import DEFAULT_FPS

#: Pictures in which to look for damage.
_PROBED = 900


def is_a_capture(input: str) -> bool:
    return paths.is_file(input) and is_capture(input)


def is_damaged(input: str) -> bool:
    """Whether it is a file that our decoders read, and they find something missing near its start."""
    with suppress(MendcastError):
        pictures = FilePlayback(open_coded(input), DecodeSettings(conceal="none", detect="syntax")).run()
        return any(
            shown.state in (FrameState.CONCEALED, FrameState.LOST) for shown in islice(pictures, _PROBED)
        )
    return False


def needs_ffmpeg(input: str, choices: Choices) -> bool:
    """Whether only FFmpeg decodes the start of a file or a capture."""
    selection: dict[str, Any] = {name: choices[name][0] for name in ("stream", "sdp") if name in choices}
    with suppress(MendcastError):
        return bool(decode(input, frames=1, **selection).summary["decoder"] == FFMPEGS)
    return False


def _decode(
    on_frame: Callable[[FrameScore], None],
    input: Path,
    reference: Input | None,
    settings: Mapping[str, object],
) -> dict[str, float | None]:
    """A capture may hold several streams in turn, each with times from zero. Here they follow one another."""
    offset, last = 0.0, -math.inf

    def pass_on(score: FrameScore) -> None:
        nonlocal offset, last
        if score.time + offset <= last:
            offset = last + float(1 / (score.fps or DEFAULT_FPS)) - score.time
        last = score.time + offset
        on_frame(dataclasses.replace(score, time=last))

    result = decode(input, None, reference=reference, csv=None, on_frame=pass_on, **restored(settings))
    return numbers_of(result.summary)


def _measure(input: Path, reference: Input | None, settings: Mapping[str, object]) -> Outcome:
    series = FrameSeries()
    return Outcome(_decode(series.add, input, reference, settings), series.values)


def _replayed(run: Run) -> Iterator[FrameScore]:
    """`decode` calls back with each frame, so it runs on a thread that waits for the reader."""
    frames: queue.Queue[FrameScore | Exception | None] = queue.Queue(1)

    def work() -> None:
        try:
            _decode(frames.put, **run.call.arguments)
            frames.put(None)
        except Exception as error:
            frames.put(error)

    thread = threading.Thread(target=contextvars.copy_context().run, args=(work,), daemon=True)
    thread.start()
    while (frame := frames.get()) is not None:
        if isinstance(frame, Exception):
            raise frame
        yield frame
    thread.join()


def received(input: str, choices: Choices, reference: str | None) -> Subject:
    for name in choices.keys() - DecodeSettings.options().keys():
        raise UsageError(f"{flag(name)} is for a clip to send, and {Path(input).name} is only decoded")
    choices = with_rival(choices, needs_ffmpeg=lambda: needs_ffmpeg(input, choices))
    check_pane_count(math.prod(map(len, choices.values())))
    for name, texts in choices.items():
        if len({DecodeSettings.parse({name: text}) for text in texts}) < len(texts):
            raise UsageError(f"{flag(name)}: the list has a value twice")
    open_reference(reference)
    runs, source = [], None if reference is None else as_input(reference)
    for combination in product(*choices.values()):
        chosen = dict(zip(choices, combination, strict=True))
        settings = DecodeSettings.parse(chosen)
        if not is_a_capture(input):
            settings.check_without_capture()
            open_coded(input)
        labels = {name: text for name, text in chosen.items() if len(choices[name]) > 1}
        call = Call(_measure, input=Path(input), reference=source, settings=portable(settings))
        runs.append(Run({**labels, "seed": 1}, call))
    return Subject(runs, _replayed, "On the same data", "From capture to display, by the capture's times.")
