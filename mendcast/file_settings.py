"""The settings of `decode`, `score` and `stamp`."""

import re
from dataclasses import dataclass
from fractions import Fraction

from receiver.settings import ReceiverSettings, RepairSettings
from sender.settings import CodingSettings
from shared.errors import UsageError
from shared.settings import Settings, flag, option, option_of, values
from shared.video.size import SizeRequest


def _parse_stream(text: str) -> str:
    name = text.strip().lower()
    if re.fullmatch(r"0x[0-9a-f]{1,8}", name):
        return f"0x{int(name, 16):08x}"
    if not re.fullmatch(r"[1-9][0-9]{0,8}", name):
        raise UsageError(f"{text!r} is neither a stream's number, such as 2, nor an SSRC, such as 0x5482ece0")
    return name


STREAM = values.Kind("N|SSRC", _parse_stream)


@dataclass(frozen=True)
class StampRowSettings(Settings):
    """What `receive` needs too."""

    section = "Receiver"

    stamp_rows: int = option(
        0,
        values.integer(0, 2048),
        "Leave this many top rows out of the scores, for another tool's bar code or clock.",
    )


@dataclass(frozen=True)
class DecodeSettings(RepairSettings):
    section = "Decoder"

    fps: Fraction | None = option(
        None, values.FRAME_RATE, "The stream's frame rate, if it is not that of --reference or does not say."
    )
    frames: int | None = option(None, values.integer(1, 10**9), "Stop after this many frames.")
    stamp_rows: int = option_of(StampRowSettings, "stamp_rows")
    stream: str | None = option(
        None, STREAM, "Captures: the stream, as `inspect` lists it. By default the largest video."
    )
    sdp: str | None = option(
        None, values.FILE, "Captures: the stream's description, if the capture lacks it."
    )
    deadline: float | None = option(
        None, values.seconds(60), "Captures: wait for a picture's packets only this long, as `receive` does."
    )

    def for_receiver(self, deadline: float = 0.0) -> ReceiverSettings:
        repair = {name: getattr(self, name) for name in RepairSettings.options()}
        return ReceiverSettings(**repair, deadline=deadline)

    def check_without_capture(self) -> None:
        for name in ("stream", "sdp", "deadline"):
            if getattr(self, name) is not None:
                raise UsageError(f"{flag(name)} is for captures, and this is no pcap, pcapng or rtpdump file")


@dataclass(frozen=True)
class ScoreSettings(Settings):
    vmaf: bool = option(False, values.SWITCH, "Measure the viewer's VMAF too, which is slow.")
    size: SizeRequest | None = option(
        None, values.SIZE_REQUEST, "Scale both to this size, such as cif or 480p. By default the reference's."
    )
    frames: int | None = option(None, values.integer(1, 10**9), "Stop after this many recorded frames.")
    stamp_rows: int = option_of(StampRowSettings, "stamp_rows")


@dataclass(frozen=True)
class StampSettings(Settings):
    size: SizeRequest | None = option_of(CodingSettings, "size")
    fps: Fraction | None = option_of(CodingSettings, "fps")
    frames: int | None = option_of(CodingSettings, "frames")
    duration: float | None = option(None, values.DURATION, "Stop after this long, such as 10s.")
    loop: bool = option_of(CodingSettings, "loop")
    input_timeout: float = option_of(CodingSettings, "input_timeout")
    reconnect: float = option_of(CodingSettings, "reconnect")
    input_options: str | None = option_of(CodingSettings, "input_options")

    def __post_init__(self) -> None:
        if self.duration == 0:
            raise UsageError("--duration: it must be longer than 0s")

    def for_sender(self) -> CodingSettings:
        shared = self.options().keys() & CodingSettings.options().keys()
        return CodingSettings(**{name: getattr(self, name) for name in shared})
