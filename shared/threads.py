"""Sharing work with a second core."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

#: Does its part of the work on the piece with a number.
Stage = Callable[[int], object]
_Piece = TypeVar("_Piece")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def has_second_core() -> bool:
    """MENDCAST_THREADS=1 says not to use it."""
    return usable_cores() > 1 and os.environ.get("MENDCAST_THREADS") != "1"


@cache
def _helper(process: int) -> ThreadPoolExecutor | None:
    """One for each process, since a forked one has lost its parent's threads."""
    return ThreadPoolExecutor(1, "mendcast-helper") if has_second_core() else None


def run_in_parallel(work: Callable[[_Piece], object], pieces: Sequence[_Piece]) -> None:
    """Do the work on each piece, in any order and up to two at once. It should spend its time in kernels."""
    remaining = iter(pieces)

    def take_turns() -> None:
        for piece in remaining:
            work(piece)

    helper = len(pieces) > 1 and _helper(os.getpid())
    helping = helper.submit(take_turns) if helper else None
    try:
        take_turns()
    finally:
        if helping and not helping.cancel():
            helping.result()


def run_pipeline(stages: Sequence[Stage], pieces: int) -> None:
    """Put each piece through the stages in turn. Each stage takes the pieces in order, one at a time.

    Different stages may run at once on two threads, so they should spend their time in kernels.
    """
    if helper := pieces > 1 and _helper(os.getpid()):
        _Pipeline(stages, pieces).run(helper)
        return
    for piece in range(pieces):
        for stage in stages:
            stage(piece)


class _Pipeline:
    """Each thread takes the earliest stage that can go on. So if the helper is kept busy, the caller does it all."""

    def __init__(self, stages: Sequence[Stage], pieces: int) -> None:
        self._stages, self._pieces = stages, pieces
        #: For each stage, the pieces that it has begun and those that it has finished.
        self._begun, self._finished = [0] * len(stages), [0] * len(stages)
        self._failure: BaseException | None = None
        self._changed = threading.Condition(threading.Lock())

    def run(self, helper: ThreadPoolExecutor) -> None:
        helping = helper.submit(self._work)
        self._work()
        if self._failure is not None:
            # The caller may reuse the stages' memory, so the helper must be out of it.
            if not helping.cancel():
                helping.result()
            raise self._failure

    def _work(self) -> None:
        try:
            stage = self._take_next(None)
            while stage is not None:
                self._stages[stage](self._finished[stage])
                stage = self._take_next(stage)
        except BaseException as error:
            with self._changed:
                self._failure = self._failure or error
                self._changed.notify()

    def _take_next(self, finished: int | None) -> int | None:
        """Note that a stage has finished its piece, and wait for one that can begin. None once all is done."""
        with self._changed:
            if finished is not None:
                self._finished[finished] += 1
            while not (ready := self._ready()):
                if self._failure is not None or self._finished[-1] == self._pieces:
                    self._changed.notify()
                    return None
                self._changed.wait()
            self._begun[ready[0]] += 1
            if len(ready) > 1:
                self._changed.notify()
            return ready[0]

    def _ready(self) -> list[int]:
        if self._failure is not None:
            return []
        counts = zip(self._begun, self._finished, [self._pieces, *self._finished], strict=False)
        return [stage for stage, (begun, finished, given) in enumerate(counts) if begun == finished < given]
