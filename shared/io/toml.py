"""Reading users' TOML, with messages that name the place of a mistake."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from shared.errors import MendcastError, UsageError
from shared.settings import unknown_setting

#: Of tables and lists. No file of ours needs more than four.
_MAX_DEPTH = 32
_TOO_DEEP = f"its tables or lists are nested too deeply: the limit is {_MAX_DEPTH}"
#: tomllib's time and memory grow with the square of a dotted key's length.
_DEEP_KEY = re.compile(rf"""(?:\.[ \t]*(?:[\w-]+|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')[ \t]*){{{_MAX_DEPTH}}}""")
#: Those that indent a line, end it, or stand beside an equals sign.
_LAYOUT_SPACES = re.compile(r"^[\xa0 ]+|(?<![\xa0 ])[\xa0 ]+(?==|$)|(?<==)[\xa0 ]+", re.MULTILINE)


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Put `place` before the message of any error that is raised inside."""
    try:
        yield
    except MendcastError as error:
        raise type(error)(f"{place}: {error}") from None


def parse_toml(text: str) -> dict[str, Any]:
    # Web pages and word processors put no-break spaces in what is copied from them.
    text = _LAYOUT_SPACES.sub(" ", text)
    if _DEEP_KEY.search(text):
        raise UsageError(_TOO_DEEP)
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise UsageError(_TOO_DEEP) from None
    except ValueError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
        raise UsageError(f"{error}" + (f": {line[:60]}{_hint(line)}" if line else "")) from None
    _check_values(table.values())
    return table


def _check_values(values: Iterable[object], depth: int = 1) -> None:
    """Refuse what Python could not turn into text."""
    if depth > _MAX_DEPTH:
        raise UsageError(_TOO_DEEP)
    for value in values:
        if isinstance(value, dict | list):
            _check_values(value.values() if isinstance(value, dict) else value, depth + 1)
        elif isinstance(value, int) and value.bit_length() > 1024:
            raise UsageError("it has a number that is far too large")


def _hint(line: str) -> str:
    if "\\" in line:
        return " (put a path with backslashes in single quotes)"
    return ' (text goes in plain quotes, as in "5%")' if "=" in line and '"' not in line else ""


def known_keys(table: Mapping[str, Any], known: list[str], outer: Sequence[str] = ()) -> dict[str, Any]:
    """The table with its keys spelled as in `known`. Those in `outer` belong to the top of the file."""
    named: dict[str, Any] = {}
    for key, value in table.items():
        name = key.strip().lower().replace("-", "_").lstrip("_")
        if name not in known:
            if name in outer:
                raise UsageError(f"{key} belongs above the first table")
            raise unknown_setting(key, known)
        if name in named:
            raise UsageError(f"{name} is given twice")
        named[name] = value
    return named
