"""The packets of one picture, while it waits in the jitter buffer."""

from dataclasses import dataclass, field, replace

from receiver.transport.access_unit import AccessUnit
from shared.rtp.formats import PayloadFormat


@dataclass(eq=False)
class PendingPicture:
    """Sequence numbers are extended ones, which do not wrap."""

    #: What its packets' headers tell of it. It has no data yet.
    unit: AccessUnit
    format: PayloadFormat
    deadline: float
    #: When it was first known to exist.
    noticed: float
    #: Empty for a packet among them that has no video.
    payloads: dict[int, bytes] = field(default_factory=dict)
    #: The sequence numbers of its first and last packets, once they are known.
    first: int | None = None
    last: int | None = None
    #: When its latest packet arrived.
    arrived: float | None = None
    #: The same, but counting its parity packets too.
    heard: float = 0.0
    #: When a packet arrived that was sent after all the others of the picture.
    overtaken: float | None = None
    #: The parity that follows it may restore a picture that it predicts from.
    awaits_parity: bool = False
    #: Its unit's tag, by which the buffer knows it.
    key: int = field(init=False)

    def __post_init__(self) -> None:
        self.key = self.unit.coded.tag

    @property
    def start(self) -> int:
        return min(self.payloads) if self.first is None else self.first

    @property
    def end(self) -> int:
        return max(self.payloads) if self.last is None else self.last

    @property
    def is_whole(self) -> bool:
        """Nothing is missing from its start to its known end."""
        return self.last is not None and len(self.payloads) > self.last - self.start

    def _in_order(self) -> list[bytes | None]:
        """With None wherever packets are missing."""
        payloads: list[bytes | None] = []
        if self.payloads:
            expected = self.start
            for sequence in sorted(self.payloads):
                if sequence > expected:
                    payloads.append(None)
                if self.payloads[sequence]:
                    payloads.append(self.payloads[sequence])
                expected = sequence + 1
            if self.last is None or expected <= self.last:
                payloads.append(None)
        return payloads

    def to_access_unit(self, missing_before: int = 0, *, amended: bool = False) -> AccessUnit:
        payloads = self._in_order()
        return self.unit._replace(
            coded=replace(self.unit.coded, units=tuple(self.format.depacketize(payloads))),
            complete=bool(payloads) and None not in payloads,
            lost=not payloads,
            missing_before=missing_before,
            arrived=self.arrived,
            overdue=self.noticed > self.deadline,
            amended=amended,
        )
