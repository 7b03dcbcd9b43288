"""slice_data (7.3.4), for all the slices in some rows of a picture."""

import numpy as np
from numpy.typing import NDArray

from receiver.codecs.h264.cabac_elements import read_skip_flag
from receiver.codecs.h264.cabac_engine import initialise_contexts, read_terminate, start_engine
from receiver.codecs.h264.macroblock_layer import read_macroblock
from receiver.codecs.h264.parser import Parser, read_unsigned
from receiver.repair.damage import Status
from shared.codecs.h264.macroblock import (
    AROUND,
    NOWHERE,
    PictureSyntax,
    clear_macroblock,
    clear_motion,
    find_neighbours,
    prefetch_motion,
    prefetch_records,
)
from shared.codecs.h264.setup import LIST_SIZE
from shared.codecs.h264.slice_types import B_SLICE, I_SLICE
from shared.kernels.jit import inline, kernel
from shared.kernels.pointer import Pointer, PointerTo, Record, pointer, scratch
from shared.kernels.scalar import trailing_zeros

_INTACT, _LOST, _CORRUPT = int(Status.INTACT), int(Status.LOST), int(Status.CORRUPT)
#: Why the reading of a slice has stopped.
_ENDED, _PAUSED, _BROKEN = range(3)


@inline
def _start_picture(state: Record, jobs: PointerTo[Record], job_count: int, syntax: PictureSyntax) -> None:
    """Whole primary slices claim their first macroblocks, so that a slice that runs on stops where the next begins."""
    slices, missing = pointer(syntax.slices), pointer(syntax.missing)
    state.levels, state.job, state.address = 0, 0, -1
    for address in range(len(syntax.slices)):
        slices[address], missing[address] = -1, _LOST
    for index in range(job_count):
        job = jobs[index]
        if not job.redundant and not job.truncated and slices[job.first] < 0:
            slices[job.first] = job.number


@inline
def _start_slice(state: Record, data: Pointer, job: Record, setup: Record) -> None:
    state.position, state.address, state.skips = job.start, job.first, -1
    state.spare, state.broken, state.qp, state.qp_delta = 0, 0, job.qp, 0
    if setup.cabac:
        initialise_contexts(state, 0 if setup.slice_type == I_SLICE else setup.cabac_init_idc + 1, job.qp)
        start_engine(state, data)
    end = job.end
    while not job.truncated and data[end - 1] == 0:
        end -= 1
    state.end = 8 * end if setup.cabac or job.truncated else 8 * end - 1 - trailing_zeros(data[end - 1])


@inline
def _read_slice(
    state: Record,
    data: Pointer,
    job: Record,
    syntax: PictureSyntax,
    slot: int,
    successors: Pointer,
    pause: int,
) -> int:
    """Read on up to the address `pause`, and say why it stopped. `state.address` is left where it did."""
    macroblocks, motion = pointer(syntax.macroblocks), pointer(syntax.motion[slot])
    slices, count = pointer(syntax.slices), len(syntax.slices)
    setup, around = pointer(syntax.setups)[job.setup], scratch(np.int32, AROUND)
    colocated = pointer(syntax.motion[pointer(setup.slots)[LIST_SIZE]])
    if state.address < 0:
        if slices[job.first] >= 0 and slices[job.first] != job.number:
            return _ENDED
        _start_slice(state, data, job, setup)
    around[NOWHERE], row_start = count, 0
    while state.address < pause:
        address = state.address
        while address >= row_start + syntax.columns:
            row_start += syntax.columns
        slices[address] = job.number
        find_neighbours(around, slices, address, address - row_start, syntax.columns)
        prefetch_records(macroblocks + address, motion + address)
        if setup.slice_type == B_SLICE:
            prefetch_motion(colocated + address)
        clear_macroblock(macroblocks + address)
        clear_motion(motion + address)
        parser = Parser(state, data, setup, macroblocks[address], macroblocks, motion, around)
        parser.current.setup, skipped = job.setup, False
        if setup.slice_type != I_SLICE:
            if setup.cabac:
                skipped = read_skip_flag(parser) != 0
            else:
                state.skips = (read_unsigned(state, data) if state.skips < 0 else state.skips) - 1
                skipped = state.skips >= 0
                state.broken |= state.skips >= count - address
        taken = state.levels
        read_macroblock(parser, skipped, colocated[address], pointer(syntax.levels))
        if state.broken or state.position - state.spare > state.end:
            state.levels = taken
            return _BROKEN
        pointer(syntax.missing)[address] = _INTACT
        if read_terminate(state, data) if setup.cabac else state.skips <= 0 and state.position == state.end:
            return _ENDED
        if successors[address] == count or slices[successors[address]] >= 0:
            return _ENDED if job.redundant or job.truncated else _BROKEN
        state.address = successors[address]
    return _PAUSED


@inline
def _give_up_slice(address: int, job: Record, syntax: PictureSyntax, successors: Pointer) -> None:
    """From the macroblock that failed up to the next slice, all is corrupt; or lost, if the slice's end was."""
    slices = pointer(syntax.slices)
    if job.truncated:
        slices[address] = -1
        return
    while address < len(syntax.slices) and (slices[address] < 0 or slices[address] == job.number):
        slices[address], pointer(syntax.missing)[address] = job.number, _CORRUPT
        address = successors[address]


@kernel
def read_slices(
    states: NDArray[np.void],
    data: NDArray[np.uint8],
    jobs: NDArray[np.void],
    syntax: PictureSyntax,
    slot: int,
    successors: NDArray[np.int32],
    first_row: int,
    end_row: int,
) -> None:
    """Fill in some rows of `syntax`, with a `Status` in `missing`. Call this for a picture's rows in order.

    Later rows may be filled too, but no call changes those of an earlier one. No macroblock is read twice.
    """
    state, job_at, following = pointer(states)[0], pointer(jobs), pointer(successors)
    if first_row == 0:
        _start_picture(state, job_at, len(jobs), syntax)
    # The jobs are done in turn, up to the last that has a part in these rows.
    end, last = end_row * syntax.columns, len(jobs) - 1
    while last >= 0 and job_at[last].first >= end:
        last -= 1
    while state.job <= last:
        job, pause = job_at[state.job], end if state.job == last else len(syntax.slices)
        outcome = _read_slice(state, pointer(data), job, syntax, slot, following, pause)
        if outcome == _PAUSED:
            return
        if outcome == _BROKEN:
            _give_up_slice(state.address, job, syntax, following)
        state.job, state.address = state.job + 1, -1
