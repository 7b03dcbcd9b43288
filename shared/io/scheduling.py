"""Keeping a library from taking real-time priority."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def _thread_ids() -> set[int]:
    try:
        return {int(entry.name) for entry in Path("/proc/self/task").iterdir()}
    except OSError:
        return set()


@contextmanager
def keeping_scheduling_policy() -> Iterator[None]:
    """Afterwards this thread, and any that began meanwhile, are scheduled as this one was before.

    Run by root, SVT-AV1 gives them the highest real-time priority, and every process that they start inherits it.
    A busy one then keeps all other programs off its core.
    """
    if sys.platform != "linux":
        yield
        return
    policy, priority, others = os.sched_getscheduler(0), os.sched_getparam(0), _thread_ids()
    try:
        yield
    finally:
        for thread in {threading.get_native_id(), *(_thread_ids() - others)}:
            with suppress(ProcessLookupError):
                if os.sched_getscheduler(thread) != policy:
                    os.sched_setscheduler(thread, policy, priority)
