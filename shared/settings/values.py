"""Values as people type them. Each kind parses text, and shows a value as text that parses back to it."""

import ipaddress
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, Generic, NamedTuple, TypeVar

from shared.errors import UsageError
from shared.limits import MAX_SHORT_SIDE, MAX_SIDE, MIN_SIDE, is_within_limits
from shared.settings.registry import Registry
from shared.video.size import RelativeSize, Size, SizeRequest

_Value = TypeVar("_Value")
#: The unit matches anything, line breaks too, so that a long number is never tried in all its divisions.
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(.*)", re.DOTALL)


@dataclass(frozen=True)
class Kind(Generic[_Value]):
    #: What stands for the value in help text.
    metavar: str
    parse: Callable[[str], _Value]
    show: Callable[[_Value], str] = str
    #: The names to choose from, each with a summary, if there is a list.
    choices: Callable[[], dict[str, str]] | None = None


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def url(self) -> str:
        """What to type into a browser on the machine that listens here."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"http://{self._replace(host=host)}"


NAMED_SIZES = {
    "sqcif": Size(128, 96),
    "qcif": Size(176, 144),
    "qvga": Size(320, 240),
    "sif": Size(352, 240),
    "cif": Size(352, 288),
    "vga": Size(640, 480),
    "4cif": Size(704, 576),
    "720p": Size(1280, 720),
    "16cif": Size(1408, 1152),
    "1080p": Size(1920, 1080),
}


def _quantity(
    text: str, units: dict[str, Fraction], examples: str, *, signed: bool = False
) -> tuple[Fraction, str]:
    """The number in base units, kept exact so that "5%" equals "0.05", and the unit that it had."""
    match = _QUANTITY.fullmatch(text.strip())
    if match is None or len(match[1]) > 40 or match[2].lower() not in units:
        raise UsageError(f"{text!r} is not {examples}")
    if abs(float(match[1])) > 1e15:
        raise UsageError(f"{text!r} is too large")
    if float(match[1]) < 0 and not signed:
        raise UsageError(f"{text!r} must not be negative")
    return Fraction(match[1]) * units[match[2].lower()], match[2]


def _short(number: float, shift: int = 0) -> str:
    """The number times 10 ** shift, in the fewest digits that lose nothing."""
    digits = Decimal(str(number)).scaleb(shift).normalize()
    return f"{digits:f}" if digits.adjusted() >= -6 else f"{digits:e}"


def parse_probability(text: str) -> float:
    value, unit = _quantity(text, {"": Fraction(1), "%": Fraction(1, 100)}, "a rate such as 5%, 0.05 or 1e-4")
    if not unit and 1 <= value <= 100:
        raise UsageError(f"{text!r} is ambiguous: write {_short(float(value))}% or {float(value / 100):g}")
    if value > 1:
        raise UsageError(f"{text!r} is more than 100%")
    return float(value)


def _show_probability(value: float) -> str:
    return _short(value) if value < 0.001 else f"{_short(value, 2)}%"


_TIME_UNITS = {
    "": Fraction(1),
    "us": Fraction(1, 10**6),
    "\u00b5s": Fraction(1, 10**6),
    "ms": Fraction(1, 1000),
    "s": Fraction(1),
    "sec": Fraction(1),
    "min": Fraction(60),
    "h": Fraction(3600),
}


def parse_seconds(text: str) -> float:
    value, unit = _quantity(text, _TIME_UNITS, "a time such as 50ms, 0.2s or 10min")
    if value and not unit:
        raise UsageError(f"{text!r} is ambiguous: write {text.strip()}ms or {text.strip()}s")
    return float(value)


def _show_seconds(value: float) -> str:
    return f"{_short(value, 3)}ms" if value < 1 else f"{_short(value)}s"


_RATE_UNITS = {
    prefix + suffix: Fraction(scale)
    for prefix, scale in {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}.items()
    for suffix in ("", "bit", "bps", "b/s", "bit/s")
}


def parse_bitrate(text: str) -> int:
    value, unit = _quantity(text, _RATE_UNITS, "a bit rate such as 384k or 2M")
    if unit.endswith(("B/s", "Bps")):
        raise UsageError(f"{text!r} reads as bytes a second: give bits, such as 384k or 2M")
    if not unit and 0 < value < 8000:
        raise UsageError(f"{text!r} is ambiguous: write {text.strip()}k or {round(value * 1000)}")
    if not 1000 <= value <= 10**10:
        raise UsageError(f"{text!r} is outside the range of bit rates, 1k to 10G")
    return round(value)


def _show_bitrate(value: int) -> str:
    return f"{_short(value, -3)}k"


def parse_size(text: str) -> Size:
    cleaned = text.strip().lower()
    if cleaned in NAMED_SIZES:
        return NAMED_SIZES[cleaned]
    match = re.fullmatch(r"(\d{1,9})\s*[x\u00d7*]\s*(\d{1,9})", cleaned)
    if match is None:
        raise UsageError(f"{text!r} is not a size such as 352x288, or one of {', '.join(NAMED_SIZES)}")
    size = Size(int(match[1]), int(match[2]))
    if min(size) < MIN_SIDE or not is_within_limits(*size):
        largest = f"{MAX_SIDE}x{MAX_SHORT_SIDE} or {MAX_SHORT_SIDE}x{MAX_SIDE}"
        raise UsageError(f"{size} is outside the range of sizes, {MIN_SIDE}x{MIN_SIDE} to {largest}")
    return size


def parse_size_request(text: str) -> SizeRequest:
    """A size, or one side alone: 480p, 640x-1 or -1x360. FFmpeg's -2 is taken too."""
    match = re.fullmatch(
        r"(\d{1,9})\s*[x\u00d7*:]\s*-[12]|-[12]\s*[x\u00d7*:]\s*(\d{1,9})|(\d{1,9})p", text.strip().lower()
    )
    if match is None:
        return parse_size(text)
    sides = [int(side or 0) for side in match.groups()]
    if not MIN_SIDE <= max(sides) <= MAX_SIDE:
        raise UsageError(f"{text!r} is outside the range of sides, {MIN_SIDE} to {MAX_SIDE}")
    return RelativeSize(*sides)


_NTSC_RATES = {Fraction("23.976"): 24, Fraction("23.98"): 24, Fraction("29.97"): 30, Fraction("59.94"): 60}


def parse_frame_rate(text: str) -> Fraction:
    cleaned = re.sub(r"(hz|fps)$", "", text.strip().lower()).rstrip()
    if not re.fullmatch(r"\d{1,9}(\.\d{1,20}|/[1-9]\d{0,8})?", cleaned):
        raise UsageError(f"{text!r} is not a frame rate such as 30, 12.5 or 30000/1001")
    # A float such as 30000 / 1001 comes back to the fraction that it stands for.
    rate = Fraction(cleaned).limit_denominator(100_000)
    if not Fraction(1, 10) <= rate <= 240:
        raise UsageError(f"{text!r} is outside the range of frame rates, 0.1 to 240")
    return Fraction(_NTSC_RATES[rate] * 1000, 1001) if rate in _NTSC_RATES else rate


def _is_host(host: str) -> bool:
    """Whether the resolver would take it. It raises UnicodeError, not OSError, for an empty or long label."""
    try:
        return bool(ipaddress.IPv6Address(host).packed if ":" in host else host.encode("idna"))
    except ValueError:
        return False


def parse_address(text: str) -> Address:
    """HOST:PORT, [IPV6]:PORT, or a port alone for loopback."""
    match = re.fullmatch(r"(?:(?:\[([0-9a-fA-F:.]+)\]|([\w.-]*)):)?(\d{1,5})", text.strip())
    address = Address(match[1] or match[2] or "127.0.0.1", int(match[3])) if match else None
    if address is None or not 0 < address.port < 65535 or not _is_host(address.host):
        raise UsageError(f"{text!r} is not an address such as 127.0.0.1:5004, with a port from 1 to 65534")
    return address


def parse_file_name(text: str) -> str:
    if not text or "\0" in text:
        raise UsageError(f"{text!r} is not a file name")
    return text


def parse_switch(text: str) -> bool:
    cleaned = text.strip().lower()
    if cleaned not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise UsageError(f"{text!r} is neither true nor false")
    return cleaned in ("true", "yes", "on", "1")


def integer(low: int, high: int) -> Kind[int]:
    def parse(text: str) -> int:
        if not re.fullmatch(r"[-+]?\d{1,20}", text.strip()) or not low <= int(text) <= high:
            raise UsageError(f"{text!r} is not a whole number from {low} to {high}")
        return int(text)

    return Kind("N", parse)


def number(low: float, high: float) -> Kind[float]:
    def parse(text: str) -> float:
        expected = f"a number from {low:g} to {high:g}"
        value = float(_quantity(text, {"": Fraction(1)}, expected, signed=True)[0])
        if not low <= value <= high:
            raise UsageError(f"{text!r} is not {expected}")
        return value

    return Kind("X", parse, _short)


def seconds(high: float) -> Kind[float]:
    def parse(text: str) -> float:
        value = parse_seconds(text)
        if value > high:
            raise UsageError(f"{text!r} is longer than {_show_seconds(high)}")
        return value

    return Kind("TIME", parse, _show_seconds)


def one_of(**summaries: str) -> Kind[str]:
    def parse(text: str) -> str:
        if text.strip().lower() not in summaries:
            raise UsageError(f"{text!r} is not one of {', '.join(summaries)}")
        return text.strip().lower()

    return Kind("NAME", parse, choices=lambda: summaries)


def method(registry: Registry[Any]) -> Kind[str]:
    return Kind("NAME", registry.check, choices=lambda: {n: e.summary for n, e in registry.entries.items()})


PROBABILITY = Kind("RATE", parse_probability, _show_probability)
DURATION = seconds(366 * 86400)
BITRATE = Kind("RATE", parse_bitrate, _show_bitrate)
SIZE = Kind("SIZE", parse_size)
SIZE_REQUEST = Kind("SIZE", parse_size_request)
FRAME_RATE = Kind("HZ", parse_frame_rate)
ADDRESS = Kind("HOST:PORT", parse_address)
SWITCH = Kind("", parse_switch, lambda value: "true" if value else "false")
FILE = Kind("FILE", parse_file_name)
