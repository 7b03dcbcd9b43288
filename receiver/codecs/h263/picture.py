"""Decoding a picture's segments, and telling what became of each macroblock."""

import numpy as np
from numpy.typing import NDArray

from receiver.codecs.h263.macroblocks import PictureContext, decode_segment
from receiver.codecs.h263.segments import SegmentLayout
from receiver.repair.damage import Status
from shared.kernels.jit import inline, kernel
from shared.kernels.pointer import Pointer, PointerTo, Record, pointer
from shared.video.frames import FrameStore, planes_of

_INTACT, _LOST, _CORRUPT = int(Status.INTACT), int(Status.LOST), int(Status.CORRUPT)


@inline
def _fill(values: Pointer, start: int, end: int, value: int) -> None:
    for index in range(start, end):
        values[index] = value


@inline
def _extent(segment: Record, layout: SegmentLayout, owners: Pointer, status: Pointer) -> tuple[int, bool]:
    """Where the next segment starts, and whether a duplicate of this one has already decoded without error."""
    limit, settled = segment.first + 1, status[segment.first] == _INTACT
    while limit < layout.macroblocks and (owners[limit] < 0 or owners[limit] == segment.number):
        settled &= status[limit] != _CORRUPT
        limit += 1
    return limit, settled


@inline
def _claim_starts(segments: PointerTo[Record], count: int, layout: SegmentLayout, owners: Pointer) -> None:
    _fill(owners, 0, layout.macroblocks, -1)
    for index in range(count):
        if segments[index].first < layout.macroblocks:
            owners[segments[index].first] = segments[index].number


@kernel
def decode_picture(
    stream: NDArray[np.uint8],
    found: NDArray[np.void],
    count: int,
    layout: SegmentLayout,
    intra: bool,
    rounding: int,
    four_vectors: bool,
    header_on_every_gob: bool,
    frames: FrameStore,
    slot: int,
    reference: int,
    codings: NDArray[np.void],
    statuses: NDArray[np.uint8],
    numbers: NDArray[np.int32],
) -> tuple[int, int]:
    """Decode into `slot` from `reference`, and give each macroblock its status and its segment's number.

    Gives the number of intact macroblocks, and the bits in the segments that had no fault.
    """
    segments, status, owners = pointer(found), pointer(statuses), pointer(numbers)
    context = PictureContext(
        planes_of(frames, slot),
        planes_of(frames, reference),
        pointer(codings),
        layout,
        intra,
        rounding,
        four_vectors,
    )
    _fill(status, 0, layout.macroblocks, _LOST)
    _claim_starts(segments, count, layout, owners)
    sound_bits = 0
    for index in range(count):
        segment = segments[index]
        first = segment.first
        if first >= layout.macroblocks:
            continue
        limit, settled = _extent(segment, layout, owners, status)
        if settled:
            continue
        stop, ended = decode_segment(pointer(stream), segment, limit, context)
        whole = ended and stop > first and (stop % layout.gob_size == 0 or stop == layout.macroblocks)
        if whole or (segment.truncated and stop < limit):
            sound_bits += segment.end - segment.start_code
            _fill(status, stop, limit, _LOST)
            limit = stop
        else:
            if header_on_every_gob:
                limit = min(limit, first + layout.gob_size)
            # If bits were left over, no macroblock failed: mark the last one.
            stop = min(stop, limit - 1)
            _fill(status, stop, limit, _CORRUPT)
        _fill(status, first, stop, _INTACT)
        _fill(owners, first, limit, segment.number)
    intact = 0
    for address in range(layout.macroblocks):
        intact += status[address] == _INTACT
        if status[address] == _LOST:
            owners[address] = -1
    return intact, sound_bits
