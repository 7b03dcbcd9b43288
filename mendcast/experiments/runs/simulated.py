"""The commonest run: one simulation of the whole chain."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from mendcast.chain_settings import PARTS, ChainSettings
from mendcast.experiments.runs.footage import Input, footage_to_send
from mendcast.experiments.runs.replay import RecordedScheme, ignores_feedback, record
from mendcast.experiments.runs.run import Call, Labels, Outcome, Run
from mendcast.experiments.runs.series import FrameSeries
from mendcast.experiments.runs.vmaf import mean_vmaf
from mendcast.results import numbers_of
from mendcast.simulation import Simulation
from receiver.measure.scorer import FrameScore
from sender.packetizers.interface import Packetized
from shared.io import paths
from shared.settings import Settings, plugins, values
from shared.video.images import in_default_colours
from shared.video.picture import Picture

_KINDS = {name: option.kind for part in PARTS for name, option in part.options().items()}


def names_plugin(setting: str, text: str) -> bool:
    """Whether the value is a user's own method, as FILE.py:NAME."""
    return _KINDS[setting].choices is not None and plugins.names_file(text)


def portable(*parts: Settings) -> dict[str, object]:
    """The settings as text, but with each file as a `Path`, so that it travels with the run."""

    def convert(kind: values.Kind[Any], text: str) -> object:
        if kind.choices is not None and plugins.names_file(text):
            file, _, function = text.rpartition(":")
            return paths.with_home(file), function
        return Path(text) if kind is values.FILE else text

    return {
        name: text and convert(part.options()[name].kind, text)
        for part in parts
        for name, text in part.to_text().items()
    }


def restored(settings: Mapping[str, object]) -> dict[str, object]:
    """What `portable` gave, in the form that settings are parsed from."""
    return {
        name: "{}:{}".format(*value) if isinstance(value, tuple) else value
        for name, value in settings.items()
    }


def simulated(
    labels: Labels,
    input: Input,
    settings: Mapping[str, object],
    *,
    pictures: Iterable[int] = (),
    by_frame: bool = False,
    vmaf: bool = False,
    changes: Mapping[int, Mapping[str, object]] | None = None,
) -> Run:
    """A run with `simulate`'s settings. Its figures are the summary's numbers, such as "packets.lost".

    For each frame in `pictures` it keeps "shown N" and "source N". `by_frame` adds the series of
    `FrameSeries`, and "wire_kbps". `changes` gives the channel new settings once a frame is shown.
    `vmaf` adds that figure.
    """
    chain = ChainSettings.parse(settings)
    chain.sender.check_ends()
    shares = ignores_feedback(chain.sender) and not chain.sender.copies
    call = Call(
        _simulate,
        input=input,
        settings=portable(chain.sender, chain.channel, chain.receiver),
        recording=Call(record, input=input, settings=portable(chain.sender)) if shares else None,
        pictures=tuple(pictures),
        by_frame=by_frame,
        vmaf=vmaf,
        changes=dict(changes or {}),
    )
    return Run(labels, call)


def replayed(run: Run) -> Iterator[FrameScore]:
    """The frames of a run that `simulated` gave without `changes`, simulated again in this process."""
    chain = ChainSettings.parse(restored(run.call.arguments["settings"]))
    return Simulation(footage_to_send(run.call.arguments["input"], chain.sender), chain).run()


class _Timeline:
    def __init__(self, simulation: Simulation) -> None:
        self.series = FrameSeries()
        self._simulation = simulation
        self._frames = self._bytes = 0

    def add(self, score: FrameScore) -> None:
        sender = self._simulation.sender
        frames, size = sender.frames, sender.statistics()["wire_bytes"]
        seconds = float((frames - self._frames) / sender.fps)
        self.series.add(score, wire_kbps=(size - self._bytes) * 8 / seconds / 1000 if seconds else None)
        if seconds:
            self._frames, self._bytes = frames, size


def _simulate(
    input: Input,
    settings: Mapping[str, object],
    recording: list[Packetized] | None,
    pictures: tuple[int, ...],
    by_frame: bool,
    vmaf: bool,
    changes: Mapping[int, Mapping[str, object]],
) -> Outcome:
    chain = ChainSettings.parse(restored(settings))
    source = footage_to_send(input, chain.sender)
    simulation = Simulation(
        source, chain, scheme=None if recording is None else lambda *_: RecordedScheme(recording)
    )
    timeline, kept = _Timeline(simulation), dict[str, Picture]()

    def watch() -> Iterator[tuple[Picture, Picture]]:
        channel = chain.channel
        for score in simulation.run():
            assert score.source is not None
            if by_frame:
                timeline.add(score)
            if score.frame in pictures:
                for name, picture in (("shown", score.picture), ("source", score.source)):
                    kept[f"{name} {score.frame}"] = in_default_colours(picture, score.description.colour)
            if score.frame in changes:
                channel = channel.changed(changes[score.frame])
                simulation.channel.configure(channel)
            yield score.picture, score.source

    shown = watch()
    perceived = {"vmaf": mean_vmaf(shown, source.size)} if vmaf else {}
    deque(shown, maxlen=0)
    return Outcome(numbers_of(simulation.figures()) | perceived, timeline.series.values, kept)
