"""A listing of what a version offers: each command, option, name and route, with its traits.

It uses only what the release has too. As a script it prints the commands and names of the `mendcast` that it
imports.
"""

import enum
import inspect
import json
import re
import typing

import typer

import mendcast
from mendcast.cli import app

#: The trait of an option or a parameter that need not be given.
OPTIONAL = "optional"


def _option_traits(option):
    help = getattr(option, "help", None) or ""
    choices = re.search(r"One of: (.*?)\.( |$)", help)
    yield "switch" if getattr(option, "is_flag", False) else "value"
    yield from [OPTIONAL] * (not option.required)
    yield from ["repeats"] * (option.multiple or option.nargs < 0)
    yield from (f"default {text}" for text in re.findall(r"\[default: (.*?)\]", help))
    yield from (f"choice {name}" for name in (choices[1].split(", ") if choices else ()))


def _options(name, command):
    yield name, []
    for place, option in enumerate(one for one in command.params if one.param_type_name == "argument"):
        yield f"{name}: argument {place + 1}", list(_option_traits(option))
    for option in (one for one in command.params if one.param_type_name == "option"):
        yield from ((f"{name}: {flag}", list(_option_traits(option))) for flag in option.opts)


def commands():
    root = typer.main.get_command(app)
    named = {"mendcast": root, **{f"mendcast {name}": one for name, one in root.commands.items()}}
    return dict(item for name, command in named.items() for item in _options(name, command))


def _parameters(name, function):
    yield name, []
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        traits = [f"position {place}"] * (one.kind <= one.POSITIONAL_OR_KEYWORD)
        traits += ["keyword"] * (one.kind is not one.POSITIONAL_ONLY)
        if one.default is not one.empty or one.kind is one.VAR_KEYWORD:
            traits.append(OPTIONAL)
        if one.default is None or isinstance(one.default, int | str | tuple):
            traits.append(f"default {one.default!r}")
        yield f"{name}: {one.name}", traits


def _attributes(name, kind):
    """Of a type whose values users are given, but which they can neither import nor make."""
    if issubclass(kind, enum.Enum):
        return _members(name, kind)
    return ((f"{name}.{member}", []) for member in kind.__annotations__)


def _members(name, kind):
    if issubclass(kind, enum.Enum):
        yield name, [f"{member.name} = {member.value!r}" for member in kind]
    elif issubclass(kind, Exception):
        yield name, [f"is a {base.__name__}" for base in kind.__mro__[1:-1]]
    else:
        yield from _parameters(name, kind)
        for member in sorted({*vars(kind), *kind.__annotations__}):
            if inspect.isroutine(method := getattr(kind, member, None)) and member[0] != "_":
                yield from _parameters(f"{name}.{member}", method)
            elif member[0] != "_":
                yield f"{name}.{member}", []


def python_names():
    public = {name: getattr(mendcast, name) for name in mendcast.__all__}
    held, listing = typing.get_type_hints(mendcast.FrameScore), {}
    for name in ("state", "latency"):
        listing |= _attributes(f"FrameScore.{name}'s type", held[name])
    for name, value in public.items():
        if isinstance(value, type):
            listing |= _members(name, value)
        else:
            listing |= _parameters(name, value) if callable(value) else {name: [repr(value)]}
    return listing


if __name__ == "__main__":
    print(json.dumps({"commands": commands(), "python": python_names()}))
