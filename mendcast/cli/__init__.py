"""The `mendcast` command. Each command imports what it needs when it runs, so that help is quick."""

import gc
import logging
import os
import signal
import sys
import threading
from typing import Annotated, Any, NoReturn

import typer

from mendcast import __version__
from mendcast.cli import (
    compare,
    compile,
    daemons,
    demo,
    experiments,
    inspection,
    measuring,
    multiview,
    offline,
    still,
    whip,
)
from mendcast.cli.help import SectionedCommand, SectionedGroup
from mendcast.cli.standard_output import check_standard_output, sharing_standard_output
from mendcast.requirements import UnmetRequirementError
from shared.errors import MendcastError, UsageError
from shared.io.passwords import hide_in_arguments
from shared.notices import gathering

app = typer.Typer(
    cls=SectionedGroup, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)

_COMMANDS: dict[str, list[Any]] = {
    "Start here": [demo.demo, compare.compare, offline.simulate, whip.whip],
    "The three daemons": [daemons.send, daemons.channel, daemons.receive],
    "Files and captures": [offline.encode, offline.decode, inspection.inspect],
    "Measuring other systems": [measuring.stamp, measuring.score],
    "Experiments": [experiments.sweep, experiments.study, still.still, multiview.multiview],
    "Setting up": [compile.compile],
}
for _section, _commands in _COMMANDS.items():
    for _command in _commands:
        app.command(cls=SectionedCommand, rich_help_panel=_section)(sharing_standard_output(_command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"mendcast {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Stream video through a bad network, conceal the damage, and measure it."""


class _ToStandardError(logging.Handler):
    """Looks standard error up each time, since a progress display stands in for it while it runs."""

    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr, flush=True)


def _leave(status: int) -> NoReturn:
    if any(thread.daemon for thread in threading.enumerate()):
        # The interpreter cannot shut down safely under a thread that is still compiling.
        os._exit(status)
    sys.exit(status)


def tune_interpreter() -> None:
    # Nothing here gains from BLAS threads, and starting them takes time from the other daemons.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing and compiling make many objects and little garbage.
    gc.set_threshold(50_000)


def main() -> NoReturn:
    hide_in_arguments()
    tune_interpreter()
    log = logging.getLogger("mendcast")
    log.addHandler(_ToStandardError())
    log.setLevel(logging.INFO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    check_standard_output()
    status = 0
    try:
        with gathering():
            app(prog_name="mendcast")
    except MendcastError as error:
        print(f"mendcast: {error}", file=sys.stderr)
        status = 3 if isinstance(error, UnmetRequirementError) else 2 if isinstance(error, UsageError) else 1
    except SystemExit as leaving:
        status = leaving.code if isinstance(leaving.code, int) else 1
    _leave(status)
