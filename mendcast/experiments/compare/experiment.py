"""A comparison as an experiment: the runs of every seed, and then the first seed again for its pictures."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from mendcast.experiments.compare.choices import Choices, choices_of
from mendcast.experiments.compare.received import is_a_capture, is_damaged, received
from mendcast.experiments.compare.recording import record_packets, record_pictures
from mendcast.experiments.compare.report import PANE, VIDEO_NAME, figures, finding_of, story
from mendcast.experiments.compare.sent import DEFAULT_LENGTH, sent
from mendcast.experiments.compare.side_by_side import SAME_TIME, Instant, PanePicture, check_animation_name
from mendcast.experiments.compare.subject import Subject
from mendcast.experiments.experiment import Experiment
from mendcast.experiments.report import Block, Heading, Note, Results
from mendcast.experiments.runs.rows import Row
from mendcast.experiments.runs.run import Labels
from mendcast.experiments.sweeps.plan import OPTIONS
from mendcast.experiments.sweeps.report import is_condition, unfairness
from mendcast.file_settings import DecodeSettings
from mendcast.overwriting import refuse_overwriting
from receiver.measure.scorer import FrameScore
from receiver.repair.conceal import FFMPEG
from sender.feed import access_for
from sender.settings import CodingSettings
from sender.sources.sequence import image_sequence
from shared.errors import MendcastError, UsageError
from shared.io.live_input import live_input
from shared.notices import notice, notices_so_far, withholding
from shared.settings import flag
from shared.video.view_names import names_views

_RECORDING = "recording"


@dataclass(frozen=True)
class ComparisonRequest:
    input: str
    #: Settings as they were typed, with commas between the values to compare.
    options: Mapping[str, object]
    folder: Path
    reference: str | None = None
    seconds: float | None = None
    seeds: int | None = None
    animation: str | None = None
    shows_source: bool = True
    #: Decode the input even if no damage is found in it.
    as_is: bool = False
    #: Send the input even if damage is found in it.
    is_clip: bool = False


def _is_received(request: ComparisonRequest, choices: Choices) -> bool:
    if request.as_is or request.reference is not None or is_a_capture(request.input):
        return True
    for name in choices.keys() - OPTIONS.keys():
        raise UsageError(f"{flag(name)} is for captures, and this is no pcap, pcapng or rtpdump file")
    if choices.keys() - DecodeSettings.options().keys() or request.is_clip or not is_damaged(request.input):
        return False
    notice(f"{request.input} is damaged, so it is decoded as it is. With --loss, it would be sent as a clip.")
    return True


def _with_stored_input(request: ComparisonRequest) -> ComparisonRequest:
    """Every run needs the same pictures from one file, so any other input is first recorded in the folder."""
    input, options = live_input(request.input), dict(request.options)
    if input is None and (names_views(request.input) or not image_sequence(request.input)):
        return request
    if request.as_is or request.reference is not None:
        raise UsageError(
            f"--as-is and --reference are for a damaged file, and {input or request.input} is none"
        )
    own = {
        name: options.pop(name) for name in ("input_timeout", "reconnect", "input_options") if name in options
    }
    single = {
        name: options[name] for name in ("frames", "fps") if name in options and "," not in str(options[name])
    }
    settings = CodingSettings.parse({str(name): value for name, value in (*own.items(), *single.items())})
    try:
        request.folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise MendcastError(f"cannot write {request.folder}: {error.strerror}") from None
    if input is None:
        path = request.folder / f"{_RECORDING}.mkv"
        record_pictures(request.input, path, request.seconds, settings.fps)
    else:
        seconds, frames = request.seconds or DEFAULT_LENGTH, None if settings.fps else settings.frames
        path = record_packets(
            input, access_for(input, settings), request.folder / _RECORDING, seconds, frames
        )
    notice(f"{input or request.input} is recorded as {path}, which the runs read.")
    return dataclasses.replace(request, input=str(path), options=options, is_clip=True)


def _subject(request: ComparisonRequest) -> Subject:
    if names_views(request.input):
        raise UsageError("compare takes one view: `mendcast multiview` compares concealers on several")
    choices = choices_of(request.options)
    if not _is_received(request, choices):
        return sent(request.input, choices, request.seconds, request.seeds)
    if request.seeds is not None:
        raise UsageError("--seeds is for a clip to send: a damaged file or a capture has only its own losses")
    if request.seconds is not None:
        raise UsageError("--duration is for a clip to send: here, give --frames")
    return received(request.input, choices, request.reference)


def _pane_name(labels: Labels) -> str:
    """The methods, and then the conditions. Only a concealer's or a codec's name explains itself."""
    names = sorted((name for name in labels if name != "seed"), key=is_condition)
    parts = [
        ("" if name in ("conceal", "codec") else f"{flag(name)[2:]} ") + str(labels[name]) for name in names
    ]
    return ", ".join(parts)


def _in_step(streams: Mapping[str, Iterator[FrameScore]], shows_source: bool) -> Iterator[Instant]:
    """An instant for each time at which any stream has a picture. The others keep showing their last."""
    coming = {name: score for name, stream in streams.items() if (score := next(stream, None))}
    current = dict(coming)
    while coming:
        time = min(score.time for score in coming.values())
        for name in [name for name, score in coming.items() if score.time < time + SAME_TIME]:
            current[name] = coming.pop(name)
            if following := next(streams[name], None):
                coming[name] = following
        panes = [PanePicture(name, one.picture, one.description, one.psnr_y) for name, one in current.items()]
        latest = max(current.values(), key=lambda score: (score.time, score.picture.width))
        if shows_source:
            # Another sender's first pictures may not have been found in the reference yet.
            source = latest.source or latest.picture.grey(latest.picture.width, latest.picture.height)
            panes.insert(0, PanePicture("source", source, latest.description))
        yield Instant(time, panes)


def _without_notices(replay: Iterator[FrameScore]) -> Iterator[FrameScore]:
    """Its run has given them."""
    while True:
        with withholding():
            score = next(replay, None)
        if score is None:
            return
        yield score


def _as_pane(row: Row) -> Row:
    return dataclasses.replace(row, labels={PANE: _pane_name(row.labels), "trial": row.labels["seed"]})


def _as_method(row: Row) -> Row:
    conditions = {name: label for name, label in row.labels.items() if is_condition(name) and name != "seed"}
    method = _pane_name({name: label for name, label in row.labels.items() if name not in conditions})
    return dataclasses.replace(row, labels={**conditions, "method": method, "trial": row.labels["seed"]})


def _report(request: ComparisonRequest, subject: Subject, measured: Results) -> Iterator[Block]:
    seed = subject.runs[0].labels["seed"]
    by_method, by_pane = Results(map(_as_method, measured)), Results(map(_as_pane, measured))
    shown = by_pane.where(trial=seed)
    if not shown:
        raise LookupError("no run of the first seed")
    has_methods = len(by_method.labels("method")) > 1
    conditions = [
        name for name in measured.rows[0].labels if is_condition(name) and name != "seed" and has_methods
    ]
    groups = {key: Results(map(_as_pane, rows)) for key, rows in measured.by(*conditions).items()}
    results, across = (by_method, "method") if has_methods else (by_pane, PANE)
    yield finding_of(results, shown, across, subject.circumstances)

    seeds = len(measured.labels("seed"))
    table = [*figures(groups, f"Means over {seeds} seeds." * (seeds > 1)), *unfairness(by_method)]
    runs = {_pane_name(run.labels): run for run in subject.runs if run.labels["seed"] == seed}
    streams = {str(name): _without_notices(subject.replay(runs[str(name)])) for name in shown.labels(PANE)}
    yield from story(
        shown,
        _in_step(streams, request.shows_source and shown.estimate("psnr_y") is not None),
        request.folder,
        table,
        video_caption=f"The video, the plots and the pictures are of seed {seed}." * (seeds > 1),
        latency_caption=subject.latency_caption,
        animation=None if request.animation is None else Path(request.animation),
    )
    if notices := notices_so_far():
        yield Heading("Notices")
        yield from map(Note, notices)


def comparison(request: ComparisonRequest) -> Experiment:
    if request.animation is not None:
        check_animation_name(request.animation)
    refuse_overwriting([request.input, request.reference], [request.folder / VIDEO_NAME, request.animation])
    subject = _subject(_with_stored_input(request))
    if "macroblock_loss" in request.options and any(
        run.labels.get("conceal") == FFMPEG for run in subject.runs
    ):
        raise UsageError(
            "--macroblock-loss happens in our decoder and spares FFmpeg's: list others with --conceal"
        )
    panes = dict.fromkeys(_pane_name(run.labels) for run in subject.runs)
    options = [
        flag(name) if value is True else f"{flag(name)} {value}" for name, value in request.options.items()
    ]
    title = " against ".join(panes) if len(panes) == 2 else f"{len(panes)} settings side by side"
    subtitle = " ".join([str(live_input(request.input) or Path(request.input).name), *options])
    return Experiment(
        title, subtitle, subject.runs, lambda rows: _report(request, subject, rows), subject.warnings
    )
