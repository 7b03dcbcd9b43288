"""The `demo` command."""

import sys
from typing import Annotated, Any

import typer

from mendcast.chain_settings import PARTS, ChainSettings
from mendcast.cli.display import live_figures
from mendcast.cli.options import (
    AllowHost,
    Capture,
    Csv,
    Duration,
    Input,
    Json,
    NoBrowser,
    Output,
    Verbose,
    given,
    parse_address,
    parse_duration,
    text_option,
    with_settings,
)
from mendcast.cli.requiring import Require, conclude
from mendcast.overwriting import refuse_overwriting
from shared.errors import MendcastError, UsageError
from shared.io.live_input import InputKind, live_input

_HEADLESS_DURATION = 10.0


@with_settings(*PARTS)
def demo(
    input: Input = "scene",
    duration: Duration = None,
    headless: Annotated[
        bool, typer.Option("--headless", help="Show nothing but the summary, after 10s by default.")
    ] = False,
    dashboard: Annotated[
        str | None, text_option("[HOST:]PORT", "Serve the dashboard here. By default 8350, or a free port.")
    ] = None,
    no_browser: NoBrowser = False,
    allow_host: AllowHost = None,
    output: Output = None,
    csv: Csv = None,
    capture: Capture = None,
    json: Json = False,
    require: Require = None,
    verbose: Verbose = False,
    **options: Any,
) -> None:
    """Stream a video through a bad network, and watch it in a dashboard.

    The sender, the channel and the receiver run as processes on loopback, with the input in a loop.

    mendcast demo
    mendcast demo clip.mp4 --size cif --loss 5%
    mendcast demo rtsp://camera/stream --codec copy --loss 5%
    mendcast demo --loss 10% --protect auto --headless --duration 10s
    """
    from sender.feed import with_codec_for

    live = live_input(input)
    loop = {} if live and live.kind is InputKind.PIPE else {"loop": True}
    settings = ChainSettings.parse({**with_codec_for(input, given(options)), **loop})
    seconds = parse_duration(duration)
    if headless and seconds is None and settings.sender.frames is None:
        seconds = _HEADLESS_DURATION
    address = parse_address("--dashboard", dashboard)
    if headless and address is not None:
        raise UsageError("--headless has no dashboard: use --no-browser to serve it without opening it")
    refuse_overwriting([input], [output, csv, capture], settings.channel)
    import asyncio

    from mendcast.demo.browser import default_address, has_display
    from mendcast.demo.run import Demo, DemoPlan

    paths = {"output": output, "csv": csv, "capture": capture}
    files = tuple(f"--{name}={path}" for name, path in paths.items() if path is not None)
    address = None if headless else address or default_address()
    plan = DemoPlan(
        input, settings, seconds, files, address, has_display() and not no_browser, tuple(allow_host or ())
    )
    with live_figures() as show:
        watched = show if sys.stderr.isatty() and not headless else None
        summary = asyncio.run(Demo(plan, watched).run())
    if summary is None:
        raise MendcastError("stopped before the stream began")
    conclude(summary, json, require)
