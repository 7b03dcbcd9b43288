"""The settings of a whole chain, as one flat set of names."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from channel.settings import ChannelSettings
from receiver.settings import ReceiverSettings
from sender.settings import SenderSettings
from shared.errors import UsageError
from shared.settings import unknown_setting

PARTS = (SenderSettings, ChannelSettings, ReceiverSettings)


@dataclass(frozen=True)
class ChainSettings:
    sender: SenderSettings = field(default_factory=SenderSettings)
    channel: ChannelSettings = field(default_factory=ChannelSettings)
    receiver: ReceiverSettings = field(default_factory=ReceiverSettings)

    def __post_init__(self) -> None:
        codec = self.sender.stream_codec
        if codec is not None and codec.why_ffmpeg_decodes:
            self.receiver.check_suits_ffmpeg(codec.why_ffmpeg_decodes)
        if self.receiver.conceal == "ffmpeg" and codec is not None and codec.byte_stream is None:
            raise UsageError(f"--conceal ffmpeg: FFmpeg cannot decode --codec {codec.name}")
        if (self.sender.scheme, self.receiver.conceal) == ("subimage", "ffmpeg"):
            raise UsageError("--conceal ffmpeg: FFmpeg cannot undo --scheme subimage")
        if self.receiver.conceal == "ffmpeg" and (self.sender.slice_groups > 1 or (self.sender.gop or 1) > 1):
            raise UsageError("--conceal ffmpeg works with neither --slice-groups nor --gop")

    @classmethod
    def parse(cls, values: Mapping[str, object]) -> "ChainSettings":
        return cls().changed(values)

    def changed(self, values: Mapping[str, object]) -> "ChainSettings":
        named = {key.replace("-", "_"): value for key, value in values.items()}
        known = [name for part in PARTS for name in part.options()]
        for name in named:
            if name not in known:
                raise unknown_setting(name, known)
        sender, channel, receiver = (
            {k: v for k, v in named.items() if k in part.options()} for part in PARTS
        )
        return ChainSettings(
            self.sender.changed(sender), self.channel.changed(channel), self.receiver.changed(receiver)
        )

    def to_text(self) -> dict[str, str | None]:
        return self.sender.to_text() | self.channel.to_text() | self.receiver.to_text()

    def to_arguments(self) -> list[str]:
        return self.sender.to_arguments() + self.channel.to_arguments() + self.receiver.to_arguments()
