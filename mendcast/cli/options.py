"""Options that several commands share, and those that come from settings classes."""

import inspect
import logging
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import typer

from mendcast.cli.help import HTTP, RESULTS
from shared.errors import UsageError
from shared.settings import Option, Settings, flag, values
from shared.settings.values import Address, Kind

_Value = TypeVar("_Value")
_Settings = TypeVar("_Settings", bound=Settings)
_Command = TypeVar("_Command", bound=Callable[..., None])


def text_option(metavar: str, help: str, section: str | None = None, **more: Any) -> Any:
    """An option that takes a value, and has the name of its parameter."""
    return typer.Option(metavar=metavar, help=help, rich_help_panel=section, **more)


Input = Annotated[
    str,
    typer.Argument(
        metavar="INPUT",
        help="A video file, raw I420, images (a folder, or %04d.png), a URL (rtsp, udp, http), camera:0, - for standard"
        " input, sample:carphone, sample:bikes, sample:bunny, scene, or views:A,B,C.",
    ),
]
Output = Annotated[str | None, text_option("FILE", "Write the video shown: .y4m, .mp4 or .yuv.")]
Csv = Annotated[str | None, text_option("FILE", "Write a row for each frame.", RESULTS)]
Capture = Annotated[str | None, text_option("FILE", "Record the packets as a pcap file.", RESULTS)]
Reference = Annotated[str | None, text_option("INPUT", "The source, to score the pictures against.")]
Duration = Annotated[str | None, text_option("TIME", "Stop after this long, such as 10s.")]
To = Annotated[str, text_option("HOST:PORT", "Where RTP goes. RTCP goes to the next port.")]
Listen = Annotated[str, text_option("HOST:PORT", "Where RTP comes in. RTCP comes there or to the next port.")]
Api = Annotated[
    str | None, text_option("[HOST:]PORT", "Serve the HTTP API here; on loopback by default.", HTTP)
]
Dashboard = Annotated[
    str | None, text_option("[HOST:]PORT", "Serve the dashboard here; on loopback by default.")
]
NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Serve the page, but do not open it.")]
AllowHost = Annotated[
    list[str] | None,
    text_option("NAME", "A host name to answer HTTP requests for, besides localhost.", HTTP),
]
Json = Annotated[
    bool, typer.Option("--json", help="Print the summary as one JSON object.", rich_help_panel=RESULTS)
]


def _log_decisions(asked: bool) -> None:
    if asked:
        logging.getLogger("mendcast").setLevel(logging.DEBUG)


Verbose = Annotated[
    bool,
    typer.Option(
        "--verbose",
        callback=_log_decisions,
        rich_help_panel=RESULTS,
        help="Log why each picture was released, concealed, repeated or dropped, and each protection decision.",
    ),
]


def parse(name: str, kind: Kind[_Value], text: str) -> _Value:
    try:
        return kind.parse(text)
    except UsageError as error:
        raise UsageError(f"{name}: {error}") from None


def parse_if_given(name: str, kind: Kind[_Value], text: str | None) -> _Value | None:
    return None if text is None else parse(name, kind, text)


def parse_address(name: str, text: str | None) -> Address | None:
    return parse_if_given(name, values.ADDRESS, text)


def parse_duration(text: str | None) -> float | None:
    seconds = parse_if_given("--duration", values.DURATION, text)
    if seconds == 0:
        raise UsageError("--duration: it must be longer than 0s")
    return seconds


def _completer(names: list[str]) -> Callable[[str], list[str]]:
    def complete(incomplete: str) -> list[str]:
        """The last of a list, since `compare` takes several."""
        done, comma, last = incomplete.rpartition(",")
        return [done + comma + name for name in names if name.startswith(last)]

    return complete


def _parameter(name: str, option: Option, section: str) -> inspect.Parameter:
    help, complete = option.help, None
    if option.kind.choices is not None:
        help += f" One of: {', '.join(option.kind.choices())}."
        complete = _completer(list(option.kind.choices()))
    if option.kind is values.SWITCH:
        annotation: Any = Annotated[
            bool | None, typer.Option(flag(name), help=help, show_default=False, rich_help_panel=section)
        ]
    else:
        help += f"  [default: {option.kind.show(option.default)}]" if option.default else ""
        annotation = Annotated[
            str | None, text_option(option.kind.metavar, help, section, autocompletion=complete)
        ]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def with_settings(*classes: type[Settings]) -> Callable[[_Command], _Command]:
    """Give a command an option for each setting. They reach its `**options` as text, or None if not given."""

    def add(command: _Command) -> _Command:
        signature = inspect.signature(command)
        own = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
        added: dict[str, inspect.Parameter] = {}
        for settings in classes:
            for name, option in settings.options().items():
                declarer = next(
                    one for one in settings.__mro__ if issubclass(one, Settings) and name in vars(one)
                )
                # Where two classes have a setting, the first describes it.
                added.setdefault(name, _parameter(name, option, option.section or declarer.section))
        command.__signature__ = signature.replace(parameters=[*own, *added.values()])  # type: ignore[attr-defined]
        command.__annotations__ = {one.name: one.annotation for one in (*own, *added.values())}
        return command

    return add


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def parse_own(settings: type[_Settings], options: dict[str, Any]) -> _Settings:
    """One class's share of the options of a command that has several."""
    return settings.parse(
        {name: value for name, value in given(options).items() if name in settings.options()}
    )
