"""What the channel does to packets."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from channel.loss import PRESETS
from shared.errors import UsageError
from shared.settings import USUAL, Settings, option
from shared.settings.values import BITRATE, FILE, PROBABILITY, SWITCH, Kind, integer, number, seconds

_DELAY = seconds(60)
_BURST = number(1, 100_000)
_PACKETS = integer(1, 100_000)
#: How many packets in a row can be lost on request.
DROP_COUNT = integer(1, 10_000)


class QueueLimit(NamedTuple):
    """One of the two is given."""

    packets: int | None = None
    seconds: float | None = None


def _parse_queue(text: str) -> QueueLimit:
    try:
        if text.strip().isdecimal():
            return QueueLimit(packets=_PACKETS.parse(text))
        return QueueLimit(seconds=_DELAY.parse(text))
    except UsageError:
        raise UsageError(
            f"{text!r} is neither 1 to 100000 packets nor a time such as 300ms, up to 60s"
        ) from None


def _show_queue(limit: QueueLimit) -> str:
    return str(limit.packets) if limit.seconds is None else _DELAY.show(limit.seconds)


def _parse_loss(text: str) -> float | str:
    name = "".join(text.lower().split()).removesuffix("%")
    if not name.startswith("itu"):
        return PROBABILITY.parse(text)
    if name not in PRESETS:
        raise UsageError(f"there is no preset {text!r}: choose from {', '.join(PRESETS)}")
    return name


def _show_loss(loss: float | str) -> str:
    return loss if isinstance(loss, str) else PROBABILITY.show(loss)


_QUEUE = Kind("N|TIME", _parse_queue, _show_queue)
_DEFAULT_QUEUE = QueueLimit(seconds=0.3)
_LOSS = Kind("RATE", _parse_loss, _show_loss)


_RETURN = "return_"


@dataclass(frozen=True)
class ChannelSettings(Settings):
    section = "Channel"

    loss: float | str = option(
        0.0,
        _LOSS,
        "Packet loss: a rate such as 5%, or itu:3, itu:5, itu:10 or itu:20.",
        live=True,
        section=USUAL,
    )
    burst: float | None = option(
        None,
        _BURST,
        "Mean number of packets lost in a row. Without it, losses are independent.",
        live=True,
        section=USUAL,
    )
    loss_pattern: str | None = option(None, FILE, "Lose packets by a file with a 0 or 1 for each packet.")
    loss_symbol: int | None = option(
        None, integer(0, 1), "Which symbol of the loss pattern is a loss. By default, the rarer."
    )
    pattern_offset: int = option(
        0, integer(0, 10**12), "Start this many packets into the loss pattern, and bytes into the error mask."
    )
    ber: float = option(0.0, PROBABILITY, "Bit error rate, such as 1e-4.", live=True)
    ber_burst: float | None = option(
        None, _BURST, "Mean length in bits of an error burst. Without it, errors are independent.", live=True
    )
    ber_pattern: str | None = option(None, FILE, "Flip the bits that are set in a mask file.")
    corrupt_header: bool = option(False, SWITCH, "Let bit errors hit the RTP header too.", live=True)
    delay: float = option(0.0, _DELAY, "One-way delay.", live=True, section=USUAL)
    jitter: float = option(0.0, _DELAY, "Vary each packet's delay by up to this, either way.", live=True)
    keep_order: bool = option(False, SWITCH, "Do not let jitter reorder packets.", live=True)
    duplicate: float = option(0.0, PROBABILITY, "Share of packets that arrive twice.", live=True)
    capacity: int | None = option(
        None, BITRATE, "Bit rate of the link, UDP and IP headers included.", live=True
    )
    trace: str | None = option(None, FILE, "Take the link's capacity from a Mahimahi trace.")
    queue: QueueLimit = option(
        _DEFAULT_QUEUE, _QUEUE, "What the link's queue holds: a number of packets, or a time.", live=True
    )
    return_loss: float | str = option(0.0, _LOSS, "Packet loss on the return path.", live=True)
    return_burst: float | None = option(None, _BURST, "Mean loss burst on the return path.", live=True)
    return_loss_pattern: str | None = option(None, FILE, "A loss pattern for the return path.")
    return_ber: float = option(0.0, PROBABILITY, "Bit error rate on the return path.", live=True)
    return_ber_burst: float | None = option(None, _BURST, "Mean error burst on the return path.", live=True)
    return_ber_pattern: str | None = option(None, FILE, "An error mask for the return path.")
    return_delay: float | None = option(
        None, _DELAY, "Delay of the return path. By default, --delay.", live=True
    )
    return_jitter: float = option(0.0, _DELAY, "Jitter on the return path.", live=True)
    return_duplicate: float = option(0.0, PROBABILITY, "Duplication on the return path.", live=True)
    return_capacity: int | None = option(None, BITRATE, "Bit rate of the return link.", live=True)
    return_trace: str | None = option(None, FILE, "A Mahimahi trace for the return link.")
    return_queue: QueueLimit = option(
        _DEFAULT_QUEUE, _QUEUE, "What the return link's queue holds.", live=True
    )
    schedule: str | None = option(None, FILE, "Change the channel over time, as this TOML file says.")
    seed: int = option(1, integer(0, 2**64 - 1), "Seed of the channel's random choices.")

    def __post_init__(self) -> None:
        for prefix, capacity, trace, ber in (
            ("--", self.capacity, self.trace, self.ber),
            ("--return-", self.return_capacity, self.return_trace, self.return_ber),
        ):
            if capacity is not None and trace is not None:
                raise UsageError(
                    f"{prefix}capacity and {prefix}trace both set the link's rate: give one of them"
                )
            if ber > 0.5:
                raise UsageError(f"{prefix}ber: the highest rate is 50%, which is pure noise")
        has_pattern = self.loss_pattern is not None or self.return_loss_pattern is not None
        if self.loss_symbol is not None and not has_pattern:
            raise UsageError("--loss-symbol needs --loss-pattern")
        if self.pattern_offset and not (has_pattern or self.ber_pattern or self.return_ber_pattern):
            raise UsageError("--pattern-offset needs --loss-pattern or --ber-pattern")

    def reversed(self) -> Self:
        """The same channel as seen from its other end."""
        swapped: dict[str, Any] = {}
        for name in self.options():
            if name.startswith(_RETURN):
                forward = name.removeprefix(_RETURN)
                swapped |= {forward: getattr(self, name), name: getattr(self, forward)}
        if self.return_delay is None:
            swapped["delay"] = self.delay
        return replace(self, **swapped)
