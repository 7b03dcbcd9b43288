"""From the command's options to the values that are compared."""

from collections.abc import Callable, Mapping

from mendcast.experiments.sweeps.report import is_condition
from receiver.repair.conceal import FFMPEG, FREEZE
from receiver.settings import RepairSettings
from shared.errors import UsageError
from shared.io import paths
from shared.settings import flag

#: Each setting's values, as they were typed.
Choices = dict[str, list[str]]
#: More would be too small to see.
MOST_PANES = 12


def _split(name: str, value: object) -> list[str]:
    text = str(value)
    if "," not in text or paths.is_file(text):
        return [text]
    parts = [part.strip() for part in text.split(",")]
    if not all(parts):
        raise UsageError(f"{flag(name)}: {text!r} has an empty value")
    return parts


def choices_of(options: Mapping[str, object]) -> Choices:
    return {name: _split(name, value) for name, value in options.items()}


def with_rival(
    choices: Choices, rival: str = FFMPEG, *, needs_ffmpeg: Callable[[], bool] = lambda: False
) -> Choices:
    """Unless the user has listed what to compare, the concealer is set against `rival`.

    Where only FFmpeg can decode the stream, the one other way to treat its damage is to freeze.
    """
    listed = [name for name, values in choices.items() if len(values) > 1 and name != "seed"]
    if any(not is_condition(name) for name in listed) or (listed and "conceal" in choices):
        return choices
    default = FREEZE if needs_ffmpeg() else str(RepairSettings().conceal)
    [concealer] = choices.get("conceal", [default])
    return {**choices, "conceal": [rival, default if concealer.strip().lower() == rival else concealer]}


def check_pane_count(count: int) -> None:
    if count > MOST_PANES:
        raise UsageError(
            f"that is {count} combinations, and {MOST_PANES} fit side by side: use `mendcast sweep`"
        )
