"""Laying a picture's slices out for `read_slices`. Only those with a new header are parsed in Python."""

from collections.abc import Collection, Sequence
from itertools import accumulate
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from receiver.codecs.h264.parser import PADDING
from shared.codecs.coded import Unit
from shared.codecs.h264 import nal
from shared.kernels.bits import peek, window
from shared.kernels.jit import inline, kernel
from shared.kernels.pointer import Pointer, pointer
from shared.kernels.scalar import leading_zeros

#: A slice to read. Its data begins at bit `start`, and its NAL unit ends before byte `end`.
JOB = np.dtype(
    [
        (name, np.int64)
        for name in ("number", "setup", "redundant", "first", "qp", "start", "end", "truncated")
    ]
)

_PADDING = bytes(PADDING)
_MAX_ZEROS, _MAX_QP, _BITS_AT_ONCE = 24, 51, 56
_data_of, _is_truncated = attrgetter("data"), attrgetter("truncated")


class ModelSlice(NamedTuple):
    """A slice that has been parsed, and whose header later ones may repeat."""

    unit: int
    #: As in `ParsedSlice.positions`.
    after_first: int
    qp_start: int
    qp_end: int
    header_end: int
    base_qp: int
    macroblocks: int
    setup: int
    redundant: int


@inline
def _read_unsigned(data: Pointer, position: int) -> tuple[int, int]:
    """ue(v), and the position after it. A code that is too long gives a value beyond any limit."""
    zeros = min(leading_zeros(window(data, position)), _MAX_ZEROS)
    return (peek(data, position, 2 * zeros + 1) | 1 << zeros) - 1, position + 2 * zeros + 1


@inline
def _repeats(data: Pointer, position: int, end: int, model_start: int, model_end: int) -> bool:
    """Whether the model's bits come again at `position`, before `end`."""
    if position + model_end - model_start > end:
        return False
    for at in range(model_start, model_end, _BITS_AT_ONCE):
        count = min(model_end - at, _BITS_AT_ONCE)
        if peek(data, at, count) != peek(data, position + at - model_start, count):
            return False
    return True


@kernel
def _add_jobs(
    stream: NDArray[np.uint8],
    offsets: NDArray[np.int64],
    truncated: NDArray[np.uint8],
    start: int,
    model: ModelSlice,
    jobs: NDArray[np.void],
    count: int,
) -> int:
    data, origin = pointer(stream), 8 * pointer(offsets)[model.unit]
    for unit in range(start, len(truncated)):
        position, end = 8 * pointer(offsets)[unit], 8 * pointer(offsets)[unit + 1]
        first, after_first = _read_unsigned(data, position + 8)
        if not (
            _repeats(data, position, end, origin, origin + 8)
            and _repeats(data, after_first, end, origin + model.after_first, origin + model.qp_start)
        ):
            return unit - start
        code, position = _read_unsigned(data, after_first + model.qp_start - model.after_first)
        qp = model.base_qp + ((code + 1) >> 1 if code & 1 else -(code >> 1))
        is_in_range = first < model.macroblocks and 0 <= qp <= _MAX_QP
        if not (
            is_in_range and _repeats(data, position, end, origin + model.qp_end, origin + model.header_end)
        ):
            return unit - start
        job = pointer(jobs)[count]
        job.number, job.setup, job.redundant, job.first, job.qp = (
            count,
            model.setup,
            model.redundant,
            first,
            qp,
        )
        job.start, job.end = position + model.header_end - model.qp_end, end >> 3
        job.truncated = pointer(truncated)[unit]
        count += 1
    return len(truncated) - start


class SliceJobs:
    """The slices among a picture's units."""

    def __init__(self, units: Sequence[Unit]) -> None:
        parts, truncated = nal.unescape_all(map(_data_of, units)), bytes(map(_is_truncated, units))
        #: The units end to end.
        self.stream = np.frombuffer(b"".join([*parts, _PADDING]), np.uint8)
        self._offsets = np.fromiter(accumulate(map(len, parts), initial=0), np.int64, len(parts) + 1)
        self._truncated = np.frombuffer(truncated, np.uint8)
        self._jobs, self._count = np.empty(len(parts), JOB), 0
        self._are_all_plain = True not in truncated

    def add_like(self, model: ModelSlice, start: int) -> int:
        """Add the units from `start` on, as long as they have the model's header, and count them."""
        added = _add_jobs(self.stream, self._offsets, self._truncated, start, model, self._jobs, self._count)
        self._count += added
        self._are_all_plain &= not model.redundant
        return added

    def count_by_setup(self) -> list[int]:
        return list(np.bincount(self._jobs["setup"][: self._count]).tolist())

    def keep_only(self, setups: Collection[int]) -> None:
        jobs = self._jobs[: self._count]
        self._jobs = jobs[np.isin(jobs["setup"], list(setups))]
        self._count = len(self._jobs)

    def in_turn(self) -> NDArray[np.void]:
        """In the order of reading: truncated primary slices, then the plain ones, and then redundant ones.

        A plain slice is sure to take its first macroblock, so those may come in any order. Whether another does
        shows only when it is read. So they go from last to first, and one that runs on stops where the next begins.
        """
        jobs = self._jobs[: self._count]
        if self._are_all_plain:
            return jobs
        is_plain = (jobs["redundant"] == 0) & (jobs["truncated"] == 0)
        place = np.where(is_plain, 0, -jobs["first"])
        return jobs[np.lexsort((jobs["truncated"], place, is_plain, jobs["redundant"]))]
