"""A picture between entropy coding and samples: what each macroblock says, and how to find its neighbours.

Luma 4x4 blocks are numbered 0 to 15 in raster order, and a set of them is a 16-bit mask.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shared.codecs.h264.setup import SETUP
from shared.kernels.hints import prefetch
from shared.kernels.jit import inline
from shared.kernels.pointer import Pointer, PointerTo, Record, pointer_as
from shared.kernels.vector import X16, X32, X64, splat, store

INTER, INTRA_4X4, INTRA_8X8, INTRA_16X16, PCM = range(5)
DC_MODE = 2

#: After the luma blocks come four of Cb and four of Cr, then the DC blocks of each plane.
FIRST_CHROMA_BLOCK, LUMA_DC_BLOCK, CHROMA_DC_BLOCK = 16, 24, 25
ALL_BLOCKS = 0xFFFF
#: The blocks of an 8x8 quadrant, when shifted by the number of its first.
QUADRANT = 0x33
#: Luma blocks in the order of 6.4.3.
DECODING_ORDER = np.array([0, 1, 4, 5, 2, 3, 6, 7, 8, 9, 12, 13, 10, 11, 14, 15], np.int8)
#: The blocks whose upper right neighbour is decoded after them.
UPPER_RIGHT_COMES_LATER = sum(1 << block for block in (5, 7, 11, 13, 15))

_MACROBLOCK_FIELDS = [
    ("differences", np.int8, (2, 2, 16)),  # [list, axis, block]: the size of mvd, capped, for CABAC
    ("counts", np.int8, (32,)),  # each block's number of levels
    ("modes", np.int8, (16,)),  # each block's intra mode
    ("levels", np.int32),  # where its levels or PCM samples start
    ("coded", np.int32),  # the luma blocks with levels
    ("direct", np.int32),  # the blocks with direct prediction
    ("setup", np.int16),
    ("kind", np.int8),
    ("partition", np.int8),  # 16x16, 16x8, 8x16 or 8x8
    ("skipped", np.int8),
    ("inferred", np.int8),  # B_Skip or B_Direct_16x16
    ("pattern", np.int8),  # coded_block_pattern
    ("transform_8x8", np.int8),
    ("luma_mode", np.int8),  # of Intra_16x16
    ("chroma_mode", np.int8),
    ("available", np.int8),  # the neighbours that intra prediction may use, as 1 << LEFT and so on
    ("qp", np.int8),
    ("qp_cb", np.int8),
    ("qp_cr", np.int8),
]
MACROBLOCK = np.dtype(
    [*_MACROBLOCK_FIELDS, ("padding", np.int8, (160 - np.dtype(_MACROBLOCK_FIELDS).itemsize,))]
)

#: All fields are [list, block]. A vector has y in its upper half and x in its lower. `indices` count in the
#: slice's reference list, and `slots` name the same frames in the store.
BLOCK_MOTION = np.dtype(
    [("vectors", np.int32, (2, 16)), ("indices", np.int8, (2, 16)), ("slots", np.int8, (2, 16))]
)
#: The index and slot in a list that a block does not use. Its vector is then zero.
UNUSED = -1
#: What the stand-in for an unavailable neighbour has as indices and as counts.
UNAVAILABLE_INDEX, UNAVAILABLE_COUNT = -2, 64

#: A macroblock's levels: 256 of luma, 128 of chroma, then the DC levels. `scans` has the order within each.
CHROMA_LEVELS, LUMA_DC_LEVELS, CHROMA_DC_LEVELS, LEVELS = 256, 384, 400, 416

_CACHE_LINE, _RECORDS_AHEAD = 64, 6


class PictureSyntax(NamedTuple):
    """Arrays by macroblock address. One more entry at the end stands in for unavailable neighbours."""

    macroblocks: NDArray[np.void]
    #: [slot, address], since direct prediction reads the motion of references.
    motion: NDArray[np.void]
    #: The number of each macroblock's slice; -1 if none.
    slices: NDArray[np.int32]
    #: Zero where a macroblock can be reconstructed.
    missing: NDArray[np.uint8]
    levels: NDArray[np.int16]
    setups: NDArray[np.void]
    columns: int
    rows: int

    @classmethod
    def allocate(cls, slots: int, columns: int, rows: int) -> "PictureSyntax":
        count = columns * rows
        macroblocks = np.zeros(count + 1, MACROBLOCK)
        # These values make every context rule of 9.2.1 and 9.3.3.1.1 come out as for "not available".
        absent = macroblocks[count]
        absent["counts"], absent["kind"], absent["pattern"] = UNAVAILABLE_COUNT, INTRA_4X4, 15
        absent["skipped"] = absent["inferred"] = 1
        motion = np.zeros((slots, count + 1), BLOCK_MOTION)
        motion["indices"][:, count] = UNAVAILABLE_INDEX
        slices, missing = np.full(count, -1, np.int32), np.ones(count, np.uint8)
        levels = np.zeros(count * LEVELS, np.int16)
        return cls(macroblocks, motion, slices, missing, levels, np.zeros(1, SETUP), columns, rows)


#: Indices into `around`, the addresses of a macroblock and of its neighbours.
CURRENT, LEFT, ABOVE, ABOVE_RIGHT, ABOVE_LEFT, NOWHERE, AROUND = range(7)


def _place(x: int, y: int, size: int = 4, first: int = 0) -> int:
    """A block of a size x size plane, or just beyond it, as 32 * neighbour + block (6.4.12)."""
    if y < 0:
        neighbour = ABOVE_LEFT if x < 0 else ABOVE if x < size else ABOVE_RIGHT
    else:
        neighbour = LEFT if x < 0 else CURRENT if x < size else NOWHERE
    return 32 * neighbour + first + y % size * size + x % size


def _places(right: int, down: int) -> NDArray[np.int16]:
    planes = [(4, 0), (2, 16), (2, 20), (1, 24), (1, 25), (1, 26)]
    return np.array(
        [
            _place(x + right, y + down, size, first)
            for size, first in planes
            for y in range(size)
            for x in range(size)
        ],
        np.int16,
    )


LEFT_OF, ABOVE_OF, ABOVE_LEFT_OF, ABOVE_RIGHT_OF = (
    _places(-1, 0),
    _places(0, -1),
    _places(-1, -1),
    _places(1, -1),
)
ABOVE_RIGHT_OF[[block for block in range(16) if UPPER_RIGHT_COMES_LATER >> block & 1]] = 32 * NOWHERE


@inline
def owner(records: PointerTo[Record], around: Pointer, place: int) -> Record:
    """The record of the macroblock that holds a place from `LEFT_OF` and its kin."""
    return records[around[place >> 5]]


@inline
def block_at(place: int) -> int:
    return place & 31


@inline
def find_neighbours(around: Pointer, slices: Pointer, address: int, column: int, columns: int) -> None:
    """6.4.9. `around[NOWHERE]` must hold the stand-in's address, and `slices[address]` the current slice."""
    number, absent, above = slices[address], around[NOWHERE], address - columns
    has_left, has_right = column > 0, column + 1 < columns
    around[CURRENT] = address
    around[LEFT] = address - 1 if has_left and slices[address - 1] == number else absent
    around[ABOVE] = above if above >= 0 and slices[above] == number else absent
    around[ABOVE_RIGHT] = above + 1 if above >= 0 and has_right and slices[above + 1] == number else absent
    around[ABOVE_LEFT] = above - 1 if above >= 0 and has_left and slices[above - 1] == number else absent


@inline
def prefetch_motion(motion: PointerTo[Record]) -> None:
    """Prefetch the record a few macroblocks further on. Those of a large picture do not fit in the cache."""
    for offset in range(0, 3 * _CACHE_LINE, _CACHE_LINE):
        prefetch(pointer_as(motion + _RECORDS_AHEAD, np.int8) + offset)


@inline
def prefetch_records(macroblock: PointerTo[Record], motion: PointerTo[Record]) -> None:
    prefetch_motion(motion)
    for offset in range(0, 3 * _CACHE_LINE, _CACHE_LINE):
        prefetch(pointer_as(macroblock + _RECORDS_AHEAD, np.int8) + offset)


@inline
def prefetch_levels(levels: Pointer) -> None:
    """Prefetch the levels that follow a macroblock's."""
    for offset in range(LEVELS, 2 * LEVELS, _CACHE_LINE // 2):
        prefetch(levels + offset)


@inline
def clear_macroblock(macroblock: PointerTo[Record]) -> None:
    """Make it an inter macroblock with no residual."""
    raw = pointer_as(macroblock, np.int8)
    store(raw, splat(0, np.int8, X64))
    store(raw + 64, splat(0, np.int8, X32))
    store(raw + 96, splat(DC_MODE, np.int8, X16))
    store(raw + 112, splat(0, np.int8, X16))
    store(raw + 128, splat(0, np.int8, X32))


@inline
def clear_motion(motion: PointerTo[Record]) -> None:
    """Make every block use neither list."""
    store(pointer_as(motion, np.int32), splat(0, np.int32, X32))
    store(pointer_as(motion, np.int8) + 128, splat(UNUSED, np.int8, X64))
