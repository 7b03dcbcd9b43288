"""Comparing on a clip, which is coded and sent through the channel: a small sweep."""

import dataclasses
import math
from pathlib import Path

from channel.core import Channel
from channel.settings import ChannelSettings
from mendcast.chain_settings import ChainSettings
from mendcast.experiments.compare.choices import Choices, check_pane_count, with_rival
from mendcast.experiments.compare.received import needs_ffmpeg
from mendcast.experiments.compare.subject import Subject
from mendcast.experiments.runs.simulated import replayed
from mendcast.experiments.sweeps.grid import expand
from mendcast.experiments.sweeps.plan import OPTIONS, Axis, SweepPlan, list_axis
from receiver.repair.conceal import FFMPEG
from sender.encoders import COPY
from sender.sources import open_source
from shared.codecs.records import CODEC_OF_ENCODER
from shared.errors import UsageError
from shared.io.toml import blaming
from shared.notices import notice
from shared.settings import flag, values

_DEFAULT_LOSS = "5%"
_DEFAULT_SEEDS = 5
#: Seconds of a long clip that are compared, and that follow a schedule's last change.
DEFAULT_LENGTH, _AFTER_SCHEDULE = 10, 2
_IMPAIRMENTS = (ChannelSettings.options().keys() - {"seed"}) | {"macroblock_loss"}
#: For streams that FFmpeg cannot decode.
_OTHER_RIVAL = "copy"


def _needs_ffmpeg(input: str, choices: Choices) -> bool:
    name = choices.get("codec", [""])[0].strip().lower()
    return (
        needs_ffmpeg(input, {})
        if name == COPY
        else name in CODEC_OF_ENCODER and not CODEC_OF_ENCODER[name].decoder
    )


def _with_concealers(input: str, choices: Choices) -> Choices:
    single = {name: texts[0] for name, texts in choices.items() if len(texts) == 1}
    compared = with_rival(choices, needs_ffmpeg=lambda: _needs_ffmpeg(input, choices))
    if compared is choices:
        return choices
    chain = ChainSettings.parse(single)
    try:
        chain.changed({"conceal": FFMPEG})
    except UsageError as error:
        notice(f"{error}. So the rival is {_OTHER_RIVAL}.")
        return with_rival(choices, _OTHER_RIVAL)
    return compared


def _axis(name: str, texts: list[str]) -> Axis:
    with blaming(name if name == "input" else flag(name)):
        return list_axis(name, texts, Path())


def _seeds(given: list[str], count: int | None) -> list[int]:
    seeds = [int(choice["seed"]) for choice in _axis("seed", given).values()]
    if len(seeds) > 1 and count is not None:
        raise UsageError("give --seeds or a list for --seed, not both")
    return seeds if len(seeds) > 1 else list(range(seeds[0], seeds[0] + (count or _DEFAULT_SEEDS)))


def _default_length(choices: Choices) -> float:
    schedules = [
        Channel(ChannelSettings(schedule=path)).schedule
        for path in choices.get("schedule", ())
        if path != "none"
    ]
    return max([DEFAULT_LENGTH, *(one.changes[-1].at + _AFTER_SCHEDULE for one in schedules if one)])


def _limit_length(axes: dict[str, Axis], input: str, choices: Choices, seconds: float | None) -> None:
    """A length in time is a number of frames for each frame rate."""
    if "frames" in axes:
        if seconds is not None:
            raise UsageError("give --frames or --duration, not both")
        return
    size = choices.get("size", ["none"])[0]
    source = open_source(input, size=None if size == "none" else values.SIZE_REQUEST.parse(size))
    if seconds is None:
        seconds = _default_length(choices)
        if "loop" not in axes and source.length is not None:
            if source.length / source.fps <= seconds:
                return
            notice(f"Only the first {seconds:g} s are compared: --duration or --frames sets another length.")
    for choice in axes.setdefault("fps", {"none": {"fps": "none"}}).values():
        fps = source.fps if choice["fps"] == "none" else values.FRAME_RATE.parse(choice["fps"])
        choice["frames"] = str(max(round(seconds * fps), 1))


def _circumstances(choices: Choices, axes: dict[str, Axis]) -> str:
    def phrase(name: str) -> str:
        is_switch = OPTIONS[name].kind is values.SWITCH
        return name.replace("_", "-") + ("" if is_switch else " " + " and ".join(axes[name]))

    return "With " + ", ".join(phrase(name) for name in choices if name in _IMPAIRMENTS)


def sent(input: str, choices: Choices, seconds: float | None, seed_count: int | None) -> Subject:
    if not _IMPAIRMENTS & choices.keys():
        notice(f"No channel is given, so it loses {_DEFAULT_LOSS} of the packets.")
        choices = {**choices, "loss": [_DEFAULT_LOSS]}
    choices = dict(_with_concealers(input, choices))
    seeds = _seeds(choices.pop("seed", ["1"]), seed_count)
    check_pane_count(math.prod(map(len, choices.values())))
    axes = {name: _axis(name, texts) for name, texts in {"input": [input], **choices}.items()}
    _limit_length(axes, input, choices, seconds)
    runs, notices, warnings = expand(SweepPlan(input, axes, seeds, vmaf=False), by_frame=True)
    for sentence in notices:
        notice(f"Channel: {sentence}.")
    runs = [
        dataclasses.replace(
            run, labels={name: label for name, label in run.labels.items() if name != "input"}
        )
        for run in runs
    ]
    caption = "From capture to display. In a simulation, coding and decoding take no time."
    return Subject(runs, replayed, _circumstances(choices, axes), caption, warnings)
