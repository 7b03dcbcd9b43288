"""What a call sends, and what is known of it afterwards."""

from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from sender.sources import Source
from shared.video.picture import Picture, Plane
from shared.video.stamp import Stamp, stamped

FPS = 30


@dataclass(frozen=True)
class Conditions:
    """Times are in seconds from the first frame."""

    round_trip: float
    #: The channel's settings from the first frame on, and their later changes by time.
    settings: dict[str, object] = field(default_factory=dict)
    changes: dict[float, dict[str, object]] = field(default_factory=dict)
    seed: int = 1
    duration: float = 10.0
    #: Not measured: the start, while both systems learn the path, and the end, whose losses nothing reveals.
    lead_in: float = 1.0
    lead_out: float = 0.5

    @property
    def measured_frames(self) -> range:
        return range(round(self.lead_in * FPS), round((self.duration - self.lead_out) * FPS))


class Displayed(NamedTuple):
    frame: int
    luma: Plane
    #: Seconds on any clock, and seconds from capture. None if it was lost whole and made up.
    time: float | None = None
    latency: float | None = None


class Traffic(NamedTuple):
    """Packets that each end has sent, by one party's count."""

    forward: int
    back: int


class CallRecord(NamedTuple):
    #: In order, and without repeats.
    displayed: list[Displayed]
    #: By the ends' own counts.
    sent: Traffic
    round_trip: float | None
    #: Frames that the machine's slowness delayed, or left with less repair.
    delayed_frames: int


def stamped_frames(source: Source, conditions: Conditions) -> list[Picture]:
    """Both systems code the same stamps, though only a browser's pictures need them to be told apart."""
    pictures = islice(source.pictures(loop=True), round(conditions.duration * FPS))
    return [stamped(picture, Stamp.of(index)) for index, picture in enumerate(pictures)]
