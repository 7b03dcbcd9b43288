"""A run's summary. docs/formats.md describes its JSON."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypedDict

from receiver.repair.conceal import FFMPEG
from shared.notices import notices_so_far
from shared.settings import Unnamed

FORMAT = 1
Summary = dict[str, Any]


class Packets(TypedDict):
    sent: int | None
    received: int | None
    lost: int | None
    late: int | None
    duplicate: int | None
    recovered: int | None


class Percentiles(TypedDict):
    p50: float | None
    p99: float | None


def summary(settings: Mapping[str, object], figures: Mapping[str, Any]) -> Summary:
    """The keys that every run has, null where this one cannot know, and then the rest of its figures."""
    unknown = dict.fromkeys(("frames", "psnr_y", "ssim_y", "wire_kbps", "freezes"))
    if figures.get("decoder") == FFMPEG and isinstance(settings.get("conceal"), Unnamed):
        # The default never ran, and would be refused if these settings named it to repeat the run.
        settings = {**settings, "conceal": FFMPEG}
    return {
        "format": FORMAT,
        "settings": dict(settings),
        **unknown,
        **figures,
        "notices": notices_so_far(),
        "packets": dict.fromkeys(Packets.__annotations__) | figures.get("packets", {}),
        "latency_ms": dict.fromkeys(Percentiles.__annotations__) | figures.get("latency_ms", {}),
    }


def numbers_of(summary: Mapping[str, Any], prefix: str = "") -> dict[str, float | None]:
    """A summary's numbers, with the keys of nested ones joined by dots."""
    numbers: dict[str, float | None] = {}
    for name, value in summary.items():
        if isinstance(value, Mapping):
            numbers |= numbers_of(value, f"{prefix}{name}.")
        elif value is None or isinstance(value, int | float):
            numbers[prefix + name] = value
    return numbers


def chain_figures(
    sender: Mapping[str, Any], channel: Mapping[str, Any], receiver: Mapping[str, Any]
) -> Summary:
    """The three ends' statistics as one. Only the sender knows for certain what was sent."""
    sent = sender["packets"]["sent"]
    packets = {**receiver["packets"], "sent": sent, "lost": max(sent - receiver["packets"]["received"], 0)}
    from_sender = {name: value for name, value in sender.items() if name not in ("frames", "packets")}
    return {**receiver, **from_sender, "packets": packets, "channel": dict(channel)}


@dataclass(frozen=True)
class Result:
    """What a run measured. What it cannot know is None."""

    frames: int
    #: The mean of the frames' luma PSNR, each capped at 100 dB.
    psnr_y: float | None
    ssim_y: float | None
    #: With RTP, UDP and IP headers, redundancy and retransmissions.
    wire_kbps: float | None
    freezes: int | None
    packets: Packets
    #: From capture to display.
    latency_ms: Percentiles
    #: All of the above and more, as `--json` prints it. Its "settings" repeat the run.
    summary: Summary

    @classmethod
    def of(cls, summary: Summary) -> "Result":
        names = ("frames", "psnr_y", "ssim_y", "wire_kbps", "freezes", "packets", "latency_ms")
        return cls(**{name: summary[name] for name in names}, summary=summary)
