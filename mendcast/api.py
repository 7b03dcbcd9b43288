"""The public functions. Settings are the command line's options, as keywords: `loss="5%"`, `qp=8`."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from itertools import islice

from mendcast.captures.reading import is_capture
from mendcast.captures.recording import capturing_routes
from mendcast.captures.replay import Replay
from mendcast.chain_settings import ChainSettings
from mendcast.decoding import FilePlayback
from mendcast.encoding import encode_file
from mendcast.file_settings import DecodeSettings, ScoreSettings, StampSettings
from mendcast.overwriting import refuse_overwriting
from mendcast.references import open_reference
from mendcast.results import Result, summary
from mendcast.scoring import RecordingComparison
from mendcast.simulation import Simulation
from mendcast.stamping import stamp_video
from receiver.measure.recording import recording
from receiver.measure.scorer import FrameScore, Scorer
from sender.feed import ending_on_interrupt, open_for_sending, with_codec_for
from sender.settings import CodingSettings
from sender.sources import Source
from shared.codecs.records import codec_to_write
from shared.errors import UsageError
from shared.io.coded_file import open_coded
from shared.io.files import FileName, is_stream
from shared.io.passwords import hidden
from shared.io.spooling import as_file
from shared.notices import gathering, notice
from shared.video.view_names import names_views

FrameCallback = Callable[[FrameScore], None]


@contextmanager
def _keeping(
    output: FileName | None, csv: FileName | None, on_frame: FrameCallback | None
) -> Iterator[FrameCallback]:
    with recording(output, csv) as record:

        def keep(score: FrameScore) -> None:
            record(score)
            if on_frame is not None:
                on_frame(score)

        yield keep


def _keep(
    scores: Iterable[FrameScore],
    output: FileName | None,
    csv: FileName | None,
    on_frame: FrameCallback | None,
) -> None:
    with _keeping(output, csv, on_frame) as keep:
        for score in scores:
            keep(score)


@gathering()
def simulate(
    input: FileName,
    output: FileName | None = None,
    *,
    csv: FileName | None = None,
    capture: FileName | None = None,
    on_frame: FrameCallback | None = None,
    **settings: object,
) -> Result:
    """Send `input` through the channel to the receiver, in virtual time.

    `output` gets the video that the viewer saw, and `csv` a row for each frame. `on_frame` is called with
    each frame's picture and scores. `capture` gets the packets that arrived, as a pcap file.
    """
    name = hidden(input)
    chain = ChainSettings.parse(with_codec_for(name, settings))
    chain.sender.check_ends()
    refuse_overwriting([name], [output, csv, capture], chain.channel)
    source = open_for_sending(name, chain.sender)
    return simulate_source(name, source, chain, output, csv, capture, on_frame)


def simulate_source(
    name: str,
    source: Source,
    chain: ChainSettings,
    output: FileName | None,
    csv: FileName | None,
    capture: FileName | None,
    on_frame: FrameCallback | None,
) -> Result:
    """`simulate`, for an input that is open already."""
    with ending_on_interrupt(source), nullcontext() if capture is None else capturing_routes(capture) as tap:
        simulation = Simulation(source, chain, tap=tap)
        for sentence in simulation.channel.notices:
            notice(f"Channel: {sentence}.")
        _keep(simulation.run(), output, csv, on_frame)
    if unreached := simulation.channel.unreached_changes():
        notice(unreached)
    return Result.of(summary({"input": name, **chain.to_text()}, simulation.figures()))


@gathering()
def decode(
    input: FileName,
    output: FileName | None = None,
    *,
    reference: FileName | None = None,
    csv: FileName | None = None,
    on_frame: FrameCallback | None = None,
    **settings: object,
) -> Result:
    """Decode a stream or a capture and conceal its damage. `reference` is a source to score against."""
    parsed = DecodeSettings.parse(settings)
    refuse_overwriting([input, reference], [output, csv], parsed)
    named = {"input": os.fspath(input), "reference": reference and os.fspath(reference), **parsed.to_text()}
    scorer = Scorer(open_reference(reference), parsed.stamp_rows)
    with as_file(input) as path:
        if is_capture(path):
            replay = Replay(path, parsed, scorer)
            _keep(islice(replay.run(), parsed.frames), output, csv, on_frame)
            return Result.of(summary(named, replay.figures()))
        parsed.check_without_capture()
        playback = FilePlayback(open_coded(path), parsed)
        _keep(map(scorer.score, islice(playback.run(), parsed.frames)), output, csv, on_frame)
    return Result.of(summary(named, scorer.summary() | playback.figures()))


@gathering()
def encode(
    input: FileName, output: FileName, *, on_progress: Callable[[], None] = lambda: None, **settings: object
) -> Result:
    """Encode `input` into a raw stream or a container. `on_progress` is called after each frame."""
    name = hidden(input)
    if (implied := codec_to_write(output)) and not names_views(name):
        settings = {"codec": implied.name, **settings}
    parsed = CodingSettings.parse(with_codec_for(name, settings, to_file=True))
    parsed.check_ends()
    refuse_overwriting([name], [output])
    figures = encode_file(name, output, parsed, on_progress)
    return Result.of(summary({"input": name, **parsed.to_text()}, figures))


@gathering()
def score(
    reference: FileName,
    recording: FileName,
    output: FileName | None = None,
    *,
    csv: FileName | None = None,
    on_frame: FrameCallback | None = None,
    on_progress: Callable[[], None] = lambda: None,
    **settings: object,
) -> Result:
    """Score any system's `recording` against the `reference` that it was given, pairing them by content.

    `output`, `csv` and `on_frame` get the picture that stood in place of each source frame. Before that,
    `on_progress` is called for each recorded picture. A recording of other video is a `MendcastError`.
    """
    parsed = ScoreSettings.parse(settings)
    refuse_overwriting([reference, recording], [output, csv])
    names = {"reference": os.fspath(reference), "recording": os.fspath(recording)}
    with _keeping(output, csv, on_frame) as keep, as_file(recording) as path:
        figures = RecordingComparison(os.fspath(reference), os.fspath(path), parsed).run(on_progress, keep)
    return Result.of(summary({**names, **parsed.to_text()}, figures))


@gathering()
def stamp(
    input: FileName,
    output: FileName,
    *,
    live: bool | None = None,
    on_progress: Callable[[], None] = lambda: None,
    **settings: object,
) -> Result:
    """Write `input` with a stamp in each frame. If `live`, as for a pipe, in real time and with the time."""
    name, parsed = hidden(input), StampSettings.parse(settings)
    refuse_overwriting([name], [output])
    is_live = is_stream(output) if live is None else live
    if parsed.loop and not (parsed.frames or parsed.duration or is_live or is_stream(output)):
        raise UsageError("--loop would never end: give --frames or --duration")
    figures = stamp_video(name, output, parsed, is_live, on_progress)
    return Result.of(summary({"input": name, **parsed.to_text()}, figures))
