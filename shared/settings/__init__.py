"""Settings declared once, for the command line, the Python and HTTP APIs, plans and results alike."""

import dataclasses
import difflib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeVar

from shared.errors import UsageError
from shared.settings.values import SWITCH, Address, Kind
from shared.video.size import Size

_Value = TypeVar("_Value")
#: The section of a command's help that comes first.
USUAL = "Usual options"


class Unnamed(str):
    """A default that can be told from the same word typed by the user, and stays so in `to_text`."""

    def __repr__(self) -> str:
        return f"Unnamed({str(self)!r})"


@dataclass(frozen=True)
class Option:
    kind: Kind[Any]
    help: str
    default: Any
    #: It may be changed while a daemon runs. Never so for a file or an address.
    live: bool
    #: Where help lists it, if not in its class's section.
    section: str | None = None


def option(
    default: _Value, kind: Kind[Any], help: str, *, live: bool = False, section: str | None = None
) -> _Value:
    """Declare a field of a `Settings` dataclass. One whose default is None can also be set to "none"."""
    return dataclasses.field(default=default, metadata={"option": Option(kind, help, default, live, section)})


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _as_text(value: object) -> str:
    match value:
        case [int(width), int(height)]:
            return str(Size(width, height))
        case [str(host), int(port)]:
            return str(Address(host, port))
        case list() | dict():
            raise UsageError(f"{value!r} is not one value")
    return os.fsdecode(value) if isinstance(value, os.PathLike) else str(value)


def unknown_setting(name: str, known: list[str]) -> UsageError:
    close = difflib.get_close_matches(name, known, 1)
    return UsageError(f"there is no setting {name!r}" + (f": did you mean {close[0]!r}?" if close else ""))


@dataclass(frozen=True)
class Settings:
    """A frozen dataclass of `option` fields. `__post_init__` refuses contradictions with `UsageError`."""

    #: Where help lists the options that this class declares.
    section: ClassVar[str] = USUAL

    @classmethod
    def options(cls) -> dict[str, Option]:
        return {field.name: field.metadata["option"] for field in dataclasses.fields(cls)}

    @classmethod
    def parse(cls, values: Mapping[str, object]) -> Self:
        return cls().changed(values)

    def changed(self, values: Mapping[str, object]) -> Self:
        """A copy with some values replaced. Each is text as on the command line, a number, or None."""
        options = self.options()
        parsed: dict[str, Any] = {}
        for key, value in values.items():
            name = key.replace("-", "_")
            if name not in options:
                raise unknown_setting(key, list(options))
            declared = options[name]
            try:
                text = _as_text(value)
                is_none = declared.default is None and text.strip().lower() == "none"
                unset = value is None or isinstance(value, Unnamed) or is_none
                parsed[name] = declared.default if unset else declared.kind.parse(text)
            except UsageError as error:
                raise UsageError(f"{flag(name)}: {error}") from None
        return dataclasses.replace(self, **parsed)

    def live_choices(self, name: str) -> dict[str, str] | None:
        """The names that a running daemon can change a setting to, with their summaries, if there is a list."""
        choices = self.options()[name].kind.choices
        return choices() if choices else None

    def to_text(self) -> dict[str, str | None]:
        """Every value, in the form that `parse` takes."""
        values = {name: (declared, getattr(self, name)) for name, declared in self.options().items()}
        return {
            name: value if value is None or isinstance(value, Unnamed) else declared.kind.show(value)
            for name, (declared, value) in values.items()
        }

    def to_arguments(self) -> list[str]:
        """The command-line arguments for the values that are not defaults."""
        arguments = []
        for name, declared in self.options().items():
            value = getattr(self, name)
            if value != declared.default or isinstance(value, Unnamed) != isinstance(
                declared.default, Unnamed
            ):
                arguments += (
                    [flag(name)] if declared.kind is SWITCH else [flag(name), declared.kind.show(value)]
                )
        return arguments


def option_of(settings: type[Settings], name: str) -> Any:
    """Declare a field as another class has it, for a command that runs no daemon."""
    declared = settings.options()[name]
    return option(declared.default, declared.kind, declared.help)
