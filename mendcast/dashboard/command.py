"""The command line that repeats what the dashboard shows."""

import shlex
from collections.abc import Mapping
from functools import lru_cache

from channel.settings import ChannelSettings
from receiver.settings import ReceiverSettings
from sender.feed import with_codec_for
from sender.settings import SenderSettings
from shared.errors import UsageError
from shared.notices import withholding


@lru_cache(maxsize=8)
def _implies_other_codec(input: str, size: object, scheme: object) -> bool:
    with withholding():
        return "codec" in with_codec_for(input, {"size": size, "scheme": scheme})


def demo_command(
    input: str | None, sender: Mapping[str, object], channel: Mapping[str, object], receiver: ReceiverSettings
) -> str | None:
    """None if the input or the sender's settings are unknown, or if a daemon is of another version."""
    if input is None or not sender:
        return None
    try:
        # The demo loops by itself.
        parts = SenderSettings.parse({**sender, "loop": False}), ChannelSettings.parse(channel), receiver
    except UsageError:
        return None
    options = [argument for part in parts for argument in part.to_arguments()]
    if "--codec" not in options and _implies_other_codec(input, sender.get("size"), sender.get("scheme")):
        options = ["--codec", parts[0].codec, *options]
    arguments = [*options, "--", input] if input.startswith("-") and input != "-" else [input, *options]
    return shlex.join(["mendcast", "demo", *arguments])
