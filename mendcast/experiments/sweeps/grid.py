"""From a plan to its runs. Whatever can be refused is refused here, before any work."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache, partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

from channel.core import Channel
from channel.pattern import pattern_length
from channel.schedule import ChannelSchedule
from channel.settings import ChannelSettings
from mendcast.chain_settings import ChainSettings
from mendcast.experiments.experiment import Experiment
from mendcast.experiments.runs.footage import as_input, check_stored
from mendcast.experiments.runs.run import Labels, Run, describe
from mendcast.experiments.runs.simulated import simulated
from mendcast.experiments.runs.vmaf import check_vmaf
from mendcast.experiments.sweeps.plan import SweepPlan, read_plan
from mendcast.experiments.sweeps.report import is_condition, report
from receiver.codecs.factory import make_repair
from sender.feed import expected_frames, open_for_sending, with_codec_for
from sender.sources import Source
from shared.errors import UsageError
from shared.io.toml import blaming
from shared.settings import Unnamed

_MOST_RUNS = 200_000
_MOST_PICTURES = 12
#: Its multiples are evenly spread however many there are, so adding seeds moves none of the earlier ones.
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


class _Point(NamedTuple):
    """One choice on each axis."""

    labels: dict[str, str]
    input: str
    settings: dict[str, str]
    chain: ChainSettings


@lru_cache(maxsize=64)
def _codec_for(input: str, size: str | None, scheme: str | None) -> dict[str, str]:
    codec = with_codec_for(input, {"size": size, "scheme": scheme}).get("codec")
    return {} if codec is None else {"codec": str(codec)}


def _point(plan: SweepPlan, labels: dict[str, str]) -> _Point:
    settings = {key: value for name, label in labels.items() for key, value in plan.axes[name][label].items()}
    if "input" not in settings:
        raise UsageError('there is no input: add a line such as input = ["clip.mp4", "scene"]')
    input = settings.pop("input")
    if "codec" not in settings:
        settings |= _codec_for(input, settings.get("size"), settings.get("scheme"))
    chain = ChainSettings.parse(settings)
    chain.sender.check_ends()
    shown = {name: label for name, label in labels.items() if len(plan.axes[name]) > 1 or name == "input"}
    return _Point(shown, input, settings, chain)


def _points(plan: SweepPlan) -> tuple[list[_Point], list[str]]:
    """Combinations that contradict themselves are left out, with a warning, unless that leaves a choice unused."""
    count = math.prod(map(len, plan.axes.values())) * len(plan.seeds)
    if count > _MOST_RUNS:
        raise UsageError(f"it makes {count} runs, and the limit is {_MOST_RUNS}: split it up")
    points, used, refused = [], set[tuple[str, str]](), list[tuple[dict[str, str], UsageError]]()
    for choices in product(*plan.axes.values()):
        labels = dict(zip(plan.axes, choices, strict=True))
        try:
            points.append(_point(plan, labels))
            used.update(labels.items())
        except UsageError as error:
            refused.append((labels, error))
    for labels, reason in refused:
        if not points or not used.issuperset(labels.items()):
            unused = {name: label for name, label in labels.items() if points and (name, label) not in used}
            raise UsageError(f"{describe(unused)}: {reason}" if unused else str(reason))
    reasons = "; ".join(dict.fromkeys(str(reason) for _, reason in refused))
    return points, [f"{len(refused)} of the combinations are left out: {reasons}."] if refused else []


class _Inspection:
    """Opens each file that the points name, once."""

    def __init__(self, vmaf: bool) -> None:
        self.notices: dict[str, None] = {}
        self.warnings: dict[str, None] = {}
        self._vmaf = vmaf
        self._sources: dict[object, Source] = {}
        self._cycles: dict[ChannelSettings, int] = {}
        self._schedules: dict[ChannelSettings, ChannelSchedule | None] = {}

    def source(self, point: _Point) -> Source:
        sender = point.chain.sender
        key = point.input, sender.size, sender.fps, sender.codec
        if key not in self._sources:
            with blaming("input"):
                check_stored(point.input)
                self._sources[key] = open_for_sending(point.input, sender)
            if self._vmaf:
                check_vmaf(self._sources[key].size)
        return self._sources[key]

    def cycle(self, channel: ChannelSettings) -> int:
        """The length of the channel's pattern; 0 if it has none."""
        if channel not in self._cycles:
            made = Channel(channel)
            self.notices |= dict.fromkeys(made.notices)
            self._schedules[channel] = made.schedule
            losses = pattern_length(channel.loss_pattern) if channel.loss_pattern else 0
            errors = Path(channel.ber_pattern).stat().st_size if channel.ber_pattern else 0
            self._cycles[channel] = losses or errors
        return self._cycles[channel]

    def check_schedule(self, channel: ChannelSettings, seconds: float) -> None:
        """For a channel that `cycle` has seen."""
        schedule = self._schedules[channel]
        if schedule and (sentence := schedule.unreached(seconds)):
            self.warnings[sentence] = None


def _conditions(point: _Point) -> Mapping[str, str]:
    return {name: label for name, label in point.labels.items() if is_condition(name)}


def _runs(plan: SweepPlan, points: list[_Point], inspection: _Inspection, by_frame: bool) -> Iterator[Run]:
    pictured = [point for point in points if _conditions(point) == _conditions(points[-1])][:_MOST_PICTURES]
    for point in points:
        make_repair(point.chain.receiver)
        source, codec = inspection.source(point), point.chain.sender.stream_codec
        if codec and codec.why_ffmpeg_decodes and isinstance(point.chain.receiver.conceal, Unnamed):
            default = point.chain.receiver.conceal
            inspection.warnings[
                f"FFmpeg conceals {codec.summary}, and not {default}, since {codec.why_ffmpeg_decodes}."
            ] = None
        frames = expected_frames(source, point.chain.sender)
        cycle = inspection.cycle(point.chain.channel)
        if frames:
            inspection.check_schedule(point.chain.channel, float((frames - 1) / source.fps))
        for seed in plan.seeds:
            offset = int((seed - 1) * _GOLDEN_RATIO % 1 * cycle) + point.chain.channel.pattern_offset
            settings = {**point.settings, "seed": seed, "pattern_offset": offset}
            is_first = seed == plan.seeds[0]
            pictures = [(frames or 1) * 7 // 8] if is_first and point in pictured and not by_frame else []
            labels: Labels = {**point.labels, "seed": seed}
            yield simulated(
                labels,
                as_input(point.input),
                settings,
                pictures=pictures,
                by_frame=by_frame and is_first,
                vmaf=plan.vmaf,
            )


def expand(plan: SweepPlan, *, by_frame: bool = False) -> tuple[list[Run], list[str], list[str]]:
    """The runs, the channels' notices, and warnings. The first seed keeps a picture, or `by_frame` its series."""
    inspection = _Inspection(plan.vmaf)
    points, warnings = _points(plan)
    runs = list(_runs(plan, points, inspection, by_frame))
    return runs, list(inspection.notices), [*warnings, *inspection.warnings]


def load_sweep(path: Path) -> Experiment:
    plan = read_plan(path)
    with blaming(path):
        runs, notices, warnings = expand(plan)
    subtitle = f"A sweep of {len(runs)} simulations, from {path.name}"
    return Experiment(plan.title, subtitle, runs, partial(report, plan, notices), warnings)
