"""What studies and sweeps share: make the runs, then write the results and their report."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from mendcast import __version__
from mendcast.experiments.report import Block, Finding, Heading, Note, Results, Table, Video
from mendcast.experiments.report.folder import PAGE_NAME, Report, write_file, write_report
from mendcast.experiments.report.sheets import results_csv, table_records
from mendcast.experiments.runs.rows import Row
from mendcast.experiments.runs.run import Labels, Run, describe
from mendcast.experiments.runs.runner import Finished, Progress, execute
from mendcast.experiments.runs.settings import RunnerSettings
from mendcast.results import FORMAT, Summary
from shared.notices import notice, notices_so_far

_log = logging.getLogger("mendcast")
_LEGEND = (
    "± and the plots' bands or bars give 95 % intervals over the trials. "
    "A figure is marked only if paired intervals put it ahead of all its rivals."
)


@dataclass(frozen=True)
class Experiment:
    title: str
    subtitle: str
    runs: Sequence[Run]
    report: Callable[[Results], Iterable[Block]]
    #: What the reader must know before any figure.
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Conducted:
    tables: list[Table]
    #: As `--json` prints it.
    summary: Summary
    results: Results


def _blocks(experiment: Experiment, finished: Finished) -> list[Block]:
    blocks: list[Block] = [Note(warning, warning=True) for warning in experiment.warnings]
    if finished.failures:
        count = f"{len(finished.failures)} of {finished.runs} runs failed"
        blocks.append(Note(f"{count}, and are missing from the figures. They are listed at the end.", True))
    try:
        for block in experiment.report(Results(finished.rows)) if finished.rows else ():
            blocks.append(block)
    except LookupError:
        if not finished.failures:
            raise
        blocks.append(Note("The rest of the report needs runs that failed.", warning=True))
    if finished.failures:
        rows = [[failure.message, describe(labels)] for labels, failure in finished.failures]
        blocks += [Heading("Failures"), Table("Runs that failed", ["cause", "run"], rows)]
    return blocks


def _name_runs(labels: Sequence[Labels]) -> str:
    return describe(labels[0]) + (f" and {len(labels) - 1} more" if labels[1:] else "")


def _give_notices(rows: Sequence[Row]) -> None:
    """Each once, with the runs that it is of, unless it is of all."""
    known, runs = notices_so_far(), dict[str, list[Labels]]()
    uses = Counter(item for row in rows for item in row.labels.items())
    for row in rows:
        telling = {name: label for name, label in row.labels.items() if uses[name, label] < len(rows)}
        for sentence in row.notices:
            runs.setdefault(sentence, []).append(telling)
    for sentence, labels in runs.items():
        if sentence not in known:
            notice(sentence if len(labels) == len(rows) else f"{_name_runs(labels)}: {sentence}")


def _log_failures(finished: Finished) -> None:
    """Each cause once."""
    causes = {failure.message: failure for _, failure in reversed(finished.failures)}
    for message, failure in causes.items():
        labels = [labels for labels, other in finished.failures if other.message == message]
        _log.error(f"{failure.details}failed: {_name_runs(labels)}: {message}")


def conduct(experiment: Experiment, folder: Path, settings: RunnerSettings, progress: Progress) -> Conducted:
    for warning in experiment.warnings:
        _log.warning(warning)
    finished = execute(experiment.runs, folder, settings, progress)
    _give_notices(finished.rows)
    _log_failures(finished)
    write_file(folder / "results.csv", results_csv(Results(finished.rows)))
    blocks = _blocks(experiment, finished)
    cautions = [block.text for block in blocks if isinstance(block, Note) and block.warning]
    # Those known before the runs have been logged, and failures have a message of their own.
    for caution in () if finished.failures else cautions[len(experiment.warnings) :]:
        _log.warning(caution)
    footer = f"Mendcast {__version__}, {finished.runs} runs. {_LEGEND}"
    write_report(Report(experiment.title, experiment.subtitle, blocks, footer), folder)
    tables = [block for block in blocks if isinstance(block, Table)]
    summary = {
        "format": FORMAT,
        "title": experiment.title,
        "finding": " ".join(block.text for block in blocks if isinstance(block, Finding)) or None,
        "page": str(folder / PAGE_NAME),
        "runs": finished.runs,
        "resumed": finished.resumed,
        "failures": [{"run": dict(labels), "cause": why.message} for labels, why in finished.failures],
        "warnings": cautions,
        "notices": notices_so_far(),
        "seconds": round(finished.seconds, 1),
        "cpu_seconds": round(finished.cpu_seconds, 1),
        "tables": [{"title": table.title, "cells": table_records(table)} for table in tables],
    }
    if video := next((block for block in blocks if isinstance(block, Video)), None):
        summary["video"] = str(folder / video.name)
    return Conducted(tables, summary, Results(finished.rows))
