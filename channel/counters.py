"""What became of one route's packets."""

from dataclasses import asdict, dataclass


@dataclass(slots=True)
class Counters:
    """offered + duplicated = forwarded + lost + queue_drops + in_flight"""

    offered: int = 0
    forwarded: int = 0
    lost: int = 0
    queue_drops: int = 0
    duplicated: int = 0
    in_flight: int = 0
    corrupted: int = 0
    flipped_bits: int = 0
    bursts: int = 0
    offered_bytes: int = 0
    forwarded_bytes: int = 0
    in_flight_bytes: int = 0

    def report(self) -> dict[str, float | None]:
        return {**asdict(self), "mean_burst": self.lost / self.bursts if self.bursts else None}
