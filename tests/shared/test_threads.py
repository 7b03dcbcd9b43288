import os
import threading
from functools import partial

import pytest

from shared import threads
from shared.threads import has_second_core, run_in_parallel, run_pipeline

needs_two_cores = pytest.mark.skipif(not has_second_core(), reason="there is one core, or MENDCAST_THREADS=1")
PATIENCE = 60


@pytest.mark.parametrize("pieces", [0, 1, 2, 50])
def test_each_stage_takes_the_pieces_in_order_after_the_stage_before(pieces):
    log = []
    run_pipeline([partial(lambda *step: log.append(step), stage) for stage in range(3)], pieces)
    for stage in range(3):
        assert [piece for one, piece in log if one == stage] == list(range(pieces))
    for piece in range(pieces):
        assert [stage for stage, one in log if one == piece] == [0, 1, 2]


def meeting_stages(then=lambda stage: None):
    """The first stage's piece 1 and the second's piece 0 can end only if they run at once."""
    barrier = threading.Barrier(2, timeout=PATIENCE)

    def stage(number, piece):
        if number + piece == 1:
            barrier.wait()
            then(number)

    return [partial(stage, number) for number in range(2)]


@needs_two_cores
def test_two_stages_run_at_once():
    names = set()
    run_pipeline(meeting_stages(lambda _: names.add(threading.current_thread().name)), 3)
    assert len(names) == 2


@needs_two_cores
@pytest.mark.parametrize("on_caller", [False, True])
def test_a_failure_on_either_thread_reaches_the_caller_once_the_other_has_stopped(on_caller):
    caller, survivors = threading.current_thread(), []

    def fail_or_end(stage):
        if (threading.current_thread() is caller) == on_caller:
            raise IndexError
        survivors.append(stage)

    with pytest.raises(IndexError):
        run_pipeline(meeting_stages(fail_or_end), 3)
    assert len(survivors) == 1


@needs_two_cores
def test_the_caller_does_it_all_while_the_helper_is_busy():
    release, done = threading.Event(), []
    busy = threads._helper(os.getpid()).submit(release.wait, PATIENCE)
    run_pipeline([done.append] * 2, 3)
    release.set()
    assert busy.result()
    assert sorted(done) == [0, 0, 1, 1, 2, 2]


def test_the_second_core_can_be_refused(monkeypatch):
    monkeypatch.setenv("MENDCAST_THREADS", "1")
    assert not has_second_core()


@pytest.mark.parametrize("count", [0, 1, 2, 50])
def test_parallel_work_takes_each_piece_once(count):
    done = []
    run_in_parallel(done.append, range(count))
    assert sorted(done) == list(range(count))


@needs_two_cores
@pytest.mark.parametrize("on_caller", [False, True])
def test_a_failure_in_parallel_work_reaches_the_caller_once_the_other_piece_is_done(on_caller):
    caller, barrier, survivors = threading.current_thread(), threading.Barrier(2, timeout=PATIENCE), []

    def fail_or_end(piece):
        barrier.wait()
        if (threading.current_thread() is caller) == on_caller:
            raise IndexError
        survivors.append(piece)

    with pytest.raises(IndexError):
        run_in_parallel(fail_or_end, range(2))
    assert len(survivors) == 1
