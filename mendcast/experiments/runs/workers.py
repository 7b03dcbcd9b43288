"""Where calls are made: in this process, or in one process for each core."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import wait
from typing import Any, NamedTuple, Protocol, cast

from mendcast.experiments.runs.run import Call, Failure
from shared.errors import MendcastError
from shared.threads import usable_cores

if sys.platform == "win32":
    from multiprocessing.connection import PipeConnection as Connection
else:
    from multiprocessing.connection import Connection

#: Windows waits on at most 63 handles at once, and Python takes some for itself.
_MOST_ON_WINDOWS = 61


class Answer(NamedTuple):
    #: A `Failure` if the call raised.
    value: Any
    cpu_seconds: float = 0.0


def attempt(call: Call) -> Answer:
    started = time.process_time()
    try:
        value = call()
    except MendcastError as error:
        value = Failure(str(error))
    except Exception as error:
        value = Failure(f"{type(error).__name__}: {error}", traceback.format_exc())
    return Answer(value, time.process_time() - started)


class Workers(Protocol):
    @property
    def has_room(self) -> bool: ...

    def start(self, key: str, call: Call) -> None: ...

    def next_answer(self) -> tuple[str, Answer]:
        """Wait for any call that was started."""


class ThisProcess:
    def __init__(self) -> None:
        self._started: list[tuple[str, Call]] = []

    @property
    def has_room(self) -> bool:
        return not self._started

    def start(self, key: str, call: Call) -> None:
        self._started.append((key, call))

    def next_answer(self) -> tuple[str, Answer]:
        key, call = self._started.pop()
        return key, attempt(call)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(attempt(pipe.recv()))


class Pool:
    """Unlike the standard library's pools, it loses only one call when a process dies, and can stop at once."""

    def __init__(self, size: int) -> None:
        self._size = min(size, _MOST_ON_WINDOWS) if sys.platform == "win32" else size
        self._processes: dict[Connection, multiprocessing.context.SpawnProcess] = {}
        self._busy: dict[Connection, str] = {}

    @property
    def has_room(self) -> bool:
        return len(self._busy) < self._size

    def start(self, key: str, call: Call) -> None:
        pipe = next((pipe for pipe in self._processes if pipe not in self._busy), None) or self._spawn()
        self._busy[pipe] = key
        # If the process has died, reading its answer says so.
        with suppress(ConnectionError):
            pipe.send(call)

    def next_answer(self) -> tuple[str, Answer]:
        pipe = cast(Connection, wait(list(self._busy))[0])
        key = self._busy.pop(pipe)
        try:
            return key, pipe.recv()
        except (EOFError, OSError):
            return key, Answer(Failure(f"its process died, with status {self._end(pipe)}"))

    def close(self) -> None:
        for pipe in list(self._processes):
            self._end(pipe)

    def _spawn(self) -> Connection:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        process.start()
        theirs.close()
        self._processes[ours] = process
        return ours

    def _end(self, pipe: Connection) -> int | None:
        process = self._processes.pop(pipe)
        process.kill()
        process.join()
        pipe.close()
        return process.exitcode


@contextmanager
def local_workers(jobs: int | None) -> Iterator[Workers]:
    if jobs == 1:
        yield ThisProcess()
        return
    pool = Pool(jobs or usable_cores())
    try:
        yield pool
    finally:
        pool.close()
