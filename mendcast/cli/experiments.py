"""The commands that make many runs."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mendcast.cli.display import print_summary, progress
from mendcast.cli.options import (
    Json,
    given,
    text_option,
    with_settings,
)
from mendcast.cli.requiring import Require, conclude
from mendcast.experiments.runs.settings import RunnerSettings
from mendcast.experiments.studies import STUDIES
from shared.errors import MendcastError

if TYPE_CHECKING:
    from mendcast.experiments.experiment import Experiment
    from mendcast.experiments.report import Table

Out = Annotated[str | None, text_option("DIR", "Where the results go. By default results/NAME.")]
_SECONDS_BETWEEN_LINES = 10


@contextmanager
def _progress(total: int) -> Iterator[Callable[[], None]]:
    """A bar in a terminal, and in a log a line now and then."""
    done, said = 0, time.monotonic()
    with progress("runs", total) as advance_bar:

        def advance() -> None:
            nonlocal done, said
            done += 1
            advance_bar()
            if not sys.stderr.isatty() and time.monotonic() - said > _SECONDS_BETWEEN_LINES:
                said = time.monotonic()
                print(f"{done} of {total} runs", file=sys.stderr, flush=True)

        yield advance


def _plain(text: str) -> str:
    """Not every terminal has these signs."""
    return text.replace("±", "+/-").replace("“", '"').replace("”", '"')


def _as_text(table: "Table") -> str:
    from mendcast.experiments.report import Cell

    def show(value: object) -> str:
        if not isinstance(value, Cell):
            return str(value)
        paper = "" if value.paper is None else f"(paper {value.show(value.paper)})"
        return " ".join(filter(None, (value.mean_text or "-", _plain(value.margin_text), paper)))

    lines = [[show(value) for value in row] for row in (table.header, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join([table.title, *("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)])


def run_experiment(
    experiment: "Experiment",
    folder: Path,
    settings: RunnerSettings,
    as_json: bool,
    required: list[str] | None = None,
) -> None:
    from mendcast.experiments.experiment import conduct

    try:
        conducted = conduct(experiment, folder, settings, _progress)
    except KeyboardInterrupt:
        raise MendcastError("stopped: the same command goes on from the runs that are saved") from None
    summary = conducted.summary

    def describe(_: object) -> str:
        lines = [_plain(summary["finding"]), ""] if summary["finding"] else []
        if conducted.tables and len(summary["failures"]) < summary["runs"]:
            lines += [_as_text(conducted.tables[0]), ""]
        runs = f"{summary['runs']} run{'s' * (summary['runs'] != 1)}"
        lines.append(f"{runs} in {summary['seconds']:.0f} s ({summary['cpu_seconds']:.0f} s of CPU)")
        lines += [f"The video is {summary['video']}"] if "video" in summary else []
        return "\n".join([*lines, f"The report is {summary['page']}"])

    if summary["failures"]:
        print_summary(summary, as_json, describe)
        raise MendcastError(f"{len(summary['failures'])} of {summary['runs']} runs failed")
    conclude(summary, as_json, required, [row.figures for row in conducted.results], describe)


@with_settings(RunnerSettings)
def study(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"One of: {', '.join(STUDIES)}.")],
    data: Annotated[
        str | None, text_option("DIR", "A folder with the paper's clips and patterns, at any depth.")
    ] = None,
    out: Out = None,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer frames and trials.")] = False,
    json: Json = False,
    **options: Any,
) -> None:
    """Rerun a paper's experiment, and write a report with its figures beside ours.

    mendcast study subimage --quick
    """
    name, settings = STUDIES.check(name), RunnerSettings.parse(given(options))
    from mendcast.experiments.studies.materials import Materials

    materials = Materials(None if data is None else Path(data), quick=quick)
    chosen = STUDIES.load(name)
    settings = chosen.prepare(settings)
    run_experiment(chosen.on(materials), Path(out or f"results/{name}"), settings, json)


@with_settings(RunnerSettings)
def sweep(
    plan: Annotated[
        str, typer.Argument(metavar="PLAN.toml", help="The settings, with a list for each axis.")
    ],
    out: Out = None,
    json: Json = False,
    require: Require = None,
    **options: Any,
) -> None:
    """Simulate a grid of clips, channels and methods, and rank the methods.

    mendcast sweep plan.toml --out results/plan
    """
    settings = RunnerSettings.parse(given(options))
    from mendcast.experiments.sweeps.grid import load_sweep

    run_experiment(load_sweep(Path(plan)), Path(out or f"results/{Path(plan).stem}"), settings, json, require)
