"""Making the runs that are not in the store yet."""

import dataclasses
import logging
import platform
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mendcast.experiments.runs.first_release import FirstReleaseIdentities
from mendcast.experiments.runs.identity import Identities, code_version
from mendcast.experiments.runs.rows import Row, rows_of
from mendcast.experiments.runs.run import Call, Failure, Labels, Run
from mendcast.experiments.runs.schedule import Schedule
from mendcast.experiments.runs.settings import RunnerSettings
from mendcast.experiments.runs.store import Store, open_store
from mendcast.experiments.runs.workers import Workers, local_workers
from shared.errors import MendcastError
from shared.notices import withholding

STORE_NAME = "results.sqlite"
#: Given the number of runs to make, it offers a function to call after each.
Progress = Callable[[int], AbstractContextManager[Callable[[], None]]]

_log = logging.getLogger("mendcast")


@dataclass(frozen=True)
class Finished:
    #: In the order of the runs, however they were scheduled.
    rows: list[Row]
    failures: list[tuple[Labels, Failure]]
    runs: int
    #: The runs that were in the store already.
    resumed: int
    seconds: float
    cpu_seconds: float


def _measure(function: Callable[..., Any], arguments: dict[str, Any]) -> list[Row]:
    with withholding() as notices:
        return rows_of(function(**arguments), notices)


def no_progress(total: int) -> AbstractContextManager[Callable[[], None]]:
    return nullcontext(lambda: None)


def _by_other_versions(store: Store, calls: Mapping[str, Call]) -> Iterator[tuple[str, list[Row]]]:
    first_release = FirstReleaseIdentities()
    for key, call in calls.items() if store.has_other_versions else ():
        if rows := store.load(key, any_code=True) or store.load(first_release.of(call), any_code=True):
            yield key, rows


def _saved(store: Store, keys: Sequence[str], runs: Sequence[Run], reuse: bool) -> dict[str, list[Row]]:
    saved = {key: rows for key in keys if (rows := store.load(key)) is not None}
    missing = {key: run.call for key, run in zip(keys, runs, strict=True) if key not in saved}
    others = _by_other_versions(store, missing)
    if reuse:
        saved.update(others)
    if saved:
        _log.info(f"{sum(key in saved for key in keys)} of {len(keys)} runs are saved already")
    if not reuse and (stale := sum(1 for _ in others)):
        _log.info(
            f"{stale} runs by another version of Mendcast are made again; --reuse takes them as they are"
        )
    return saved


def _workers(
    settings: RunnerSettings, calls: Mapping[str, Call], identities: Identities, folder: Path
) -> AbstractContextManager[Workers]:
    if settings.scheduler is None or not calls:
        return local_workers(settings.jobs)
    if find_spec("distributed") is None:
        raise MendcastError("--scheduler needs Mendcast's 'cluster' extra: pip install distributed")
    from mendcast.experiments.runs.cluster import cluster_workers

    # One process at a time writes to a folder, so no other run on the cluster has these names.
    owner = uuid.uuid5(uuid.NAMESPACE_URL, ascii((platform.node(), folder.resolve())))
    files = {path: f"{owner}-{identities.of_file(path)}" for call in calls.values() for path in call.files()}
    return cluster_workers(settings.scheduler, files)


def execute(
    runs: Sequence[Run], folder: Path, settings: RunnerSettings, progress: Progress = no_progress
) -> Finished:
    """A run that fails stops no other, and is tried again next time."""
    started, identities = time.monotonic(), Identities()
    keys = [identities.of(run.call) for run in runs]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise MendcastError(f"cannot make the folder {folder}: {error.strerror}") from None
    with open_store(folder / STORE_NAME, code_version()) as store:
        done, failed = _saved(store, keys, runs, settings.reuse), dict[str, Failure]()
        resumed, copies = sum(key in done for key in keys), Counter(keys)
        calls = {
            key: Call(_measure, function=run.call.function, arguments=run.call.arguments)
            for key, run in zip(keys, runs, strict=True)
            if key not in done
        }
        schedule = Schedule(calls, identities)
        with (
            _workers(settings, calls, identities, folder) as workers,
            progress(len(runs) - resumed) as advance,
        ):
            for key, value in schedule.run(workers):
                if isinstance(value, Failure):
                    failed[key] = value
                else:
                    store.save(key, value)
                    done[key] = value
                for _ in range(copies[key]):
                    advance()
    rows = [
        dataclasses.replace(row, labels={**run.labels, **row.labels})
        for key, run in zip(keys, runs, strict=True)
        for row in done.get(key, ())
    ]
    failures = [(run.labels, failed[key]) for key, run in zip(keys, runs, strict=True) if key in failed]
    return Finished(rows, failures, len(runs), resumed, time.monotonic() - started, schedule.cpu_seconds)
