import numpy as np
import pytest

from shared.kernels.jit import kernel
from shared.kernels.pointer import pointer
from shared.kernels.vector import X16, load
from tests.support import run_bounds_checked, slow

POINT = np.dtype([("x", np.int16), ("history", np.int16, 4)])


@kernel
def push(points, index):
    point = (pointer(points) + 1)[index - 1]
    pointer(point.history)[2] = point.x
    point.x += 1


def test_records_are_reached_by_reference():
    points = np.zeros(3, POINT)
    points["x"] = 10, 20, 30
    push(points, 2)
    assert points["x"].tolist() == [10, 20, 31]
    assert points["history"][2].tolist() == [0, 0, 30, 0]


@kernel
def read_at(array, offset):
    return pointer(array)[offset]


def overrun_both_ends():

    @kernel
    def load_at(array, offset):
        return load(pointer(array) + offset, X16)[15]

    samples = np.arange(32, dtype=np.uint8)
    assert read_at(samples, 31) == load_at(samples, 16) == 31
    for access, offset in [(read_at, 32), (read_at, -1), (load_at, 17), (load_at, -1)]:
        with pytest.raises(IndexError):
            access(samples, offset)


@slow
def test_bounds_checking_covers_pointers_and_vectors():
    run_bounds_checked(overrun_both_ends)
