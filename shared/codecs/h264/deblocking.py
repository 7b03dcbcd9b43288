"""The deblocking filter (8.7): which edges are filtered, and how hard.

A set of edges is a mask of blocks, each standing for its left edge or for its upper one.
"""

from typing import NamedTuple

import numpy as np

from shared.codecs.h264.edge_filters import (
    filter_chroma_columns,
    filter_chroma_rows,
    filter_luma_columns,
    filter_luma_rows,
)
from shared.codecs.h264.inter import planes_at, prefetch_ahead
from shared.codecs.h264.macroblock import ALL_BLOCKS, INTER, PictureSyntax, prefetch_records
from shared.codecs.h264.setup import FILTER_ALL, FILTER_NONE
from shared.kernels.jit import inline, kernel
from shared.kernels.pointer import Pointer, Record, pointer
from shared.kernels.vector import (
    X8,
    X16,
    absolute,
    join,
    load,
    mask_bits,
    reinterpret,
    select,
    shuffle_by,
    splat,
    subtract_saturating,
)
from shared.kernels.vector_type import Lanes, Vector
from shared.video.frames import FramePlanes, FrameStore, planes_of

# Tables 8-16 and 8-17 from index 16, in two halves: alpha, tC0 for strengths 1 to 3, and beta.
_TABLES = """
       4   4   5   6   7   8   9  10  12  13  15  17  20  22  25  28  32  36
       0   0   0   0   0   0   0   1   1   1   1   1   1   1   1   1   1   2
       0   0   0   0   0   1   1   1   1   1   1   1   1   1   1   2   2   2
       0   1   1   1   1   1   1   1   1   1   1   2   2   2   2   3   3   3
       2   2   2   3   3   3   3   4   4   4   6   6   7   7   8   8   9   9

      40  45  50  56  63  71  80  90 101 113 127 144 162 182 203 226 255 255
       2   2   2   3   3   3   4   4   4   5   6   6   7   8   9  10  11  13
       2   3   3   3   4   4   5   5   6   7   8   8  10  11  12  13  15  17
       4   4   4   5   6   6   7   8   9  10  11  13  14  16  18  20  23  25
      10  10  11  11  12  12  13  13  14  14  15  15  16  16  17  17  18  18
"""
#: A slice's offsets move an index by up to this much. Padding the table by as much saves clipping it.
_MAX_OFFSET = 12
_THRESHOLDS = np.pad(
    np.hstack(list(np.array(_TABLES.split(), np.int16).reshape(2, 5, -1))), ((0, 0), (16 + _MAX_OFFSET, 0))
)
_THRESHOLDS = np.pad(_THRESHOLDS, ((0, 0), (0, _MAX_OFFSET)), mode="edge")
_ROW = _THRESHOLDS.shape[1]

_FIRST_COLUMN, _FIRST_ROW, _EVEN_COLUMNS, _EVEN_ROWS = 0x1111, 0x000F, 0x5555, 0x0F0F
#: The block that each line across the first edge lies in, as [vertical, is chroma, line].
_BLOCK_OF_LINE = np.array(
    [[np.repeat(bits, 4), np.tile(np.repeat(bits, 2), 2)] for bits in ([1, 2, 4, 8], [1, 16, 256, 4096])],
    np.int16,
)

_blocks_to_left = shuffle_by(lambda _: (16 + block - 1 if block & 3 else block + 3 for block in range(16)))
_blocks_above = shuffle_by(lambda _: range(12, 28))


class _Edges(NamedTuple):
    """Edges by boundary strength (8.7.2.1). Those in `coded` have 2, or 3 or 4 at intra macroblocks."""

    coded: int
    moved: int
    intra_inside: bool
    intra_outside: bool


@inline
def _across_edges(neighbour: Pointer, own: Pointer, vertical: bool) -> Vector:
    """A per-block field, for the blocks on the other side of each edge."""
    outer, inner = load(neighbour, X16), load(own, X16)
    return _blocks_to_left(outer, inner) if vertical else _blocks_above(outer, inner)


@inline
def _differ(slots: Vector, vectors: Vector, other_slots: Vector, other_vectors: Vector) -> Vector:
    difference = subtract_saturating(reinterpret(vectors, np.int16), reinterpret(other_vectors, np.int16))
    # Without the two low bits of x and y, what remains is a difference of 4 quarter samples or more.
    whole_samples = reinterpret(absolute(difference), np.int32) & ~0x00030003
    return (whole_samples != 0) | (slots != other_slots)


@inline
def _moved_edges(own: Record, neighbour: Record, vertical: bool) -> int:
    """The edges between blocks whose predictions do not pair up, list for list or crosswise."""
    slots, vectors = pointer(own.slots), pointer(own.vectors)
    outer_slots, outer_vectors = pointer(neighbour.slots), pointer(neighbour.vectors)
    s0, s1, v0, v1 = load(slots, X16), load(slots + 16, X16), load(vectors, X16), load(vectors + 16, X16)
    t0, t1 = (
        _across_edges(outer_slots, slots, vertical),
        _across_edges(outer_slots + 16, slots + 16, vertical),
    )
    w0 = _across_edges(outer_vectors, vectors, vertical)
    w1 = _across_edges(outer_vectors + 16, vectors + 16, vertical)
    straight = _differ(s0, v0, t0, w0) | _differ(s1, v1, t1, w1)
    return mask_bits(straight & (_differ(s0, v0, t1, w1) | _differ(s1, v1, t0, w0)))


@inline
def _find_edges(
    own: Record, other: Record, motion: Record, other_motion: Record, vertical: bool, outer: bool
) -> _Edges:
    first = _FIRST_COLUMN if vertical else _FIRST_ROW
    wanted = (_EVEN_COLUMNS if vertical else _EVEN_ROWS) if own.transform_8x8 else ALL_BLOCKS
    if not outer:
        wanted &= ~first
    if own.kind != INTER:
        return _Edges(wanted, 0, True, True)
    beyond = first if other.kind != INTER else (other.coded >> (3 if vertical else 12)) & first
    coded = own.coded | (own.coded << (1 if vertical else 4)) & ~first | beyond
    return _Edges(
        coded & wanted, _moved_edges(motion, other_motion, vertical) & wanted, False, other.kind != INTER
    )


@inline
def _thresholds(
    setup: Record, qp: int, other_qp: int, strength: int, lanes: Lanes
) -> tuple[Vector, Vector, Vector, Vector]:
    """Alpha, beta, and tC0 for a strength of 1 and for the given one (8.7.2.2)."""
    at = pointer(_THRESHOLDS) + (_MAX_OFFSET + ((qp + other_qp + 1) >> 1))
    column, beta = at + setup.alpha_offset, at[4 * _ROW + setup.beta_offset]
    weak, stronger = splat(column[_ROW], np.int16, lanes), splat(column[strength * _ROW], np.int16, lanes)
    return splat(column[0], np.int16, lanes), splat(beta, np.int16, lanes), weak, stronger


@inline
def _limits(lines: Pointer, coded: int, moved: int, weak: Vector, stronger: Vector) -> Vector:
    blocks = load(lines, X16)
    return select((blocks & coded) != 0, stronger, select((blocks & moved) != 0, weak, -1))


@inline
def _filter_edges(
    planes: FramePlanes,
    x: int,
    y: int,
    own: Record,
    other: Record,
    setup: Record,
    edges: _Edges,
    vertical: bool,
) -> None:
    """Filter all the vertical, or all the horizontal, edges of the macroblock at sample (x, y)."""
    lines, stride = pointer(_BLOCK_OF_LINE) + 32 * vertical, planes.stride
    for edge in range(4):
        shift = edge if vertical else 4 * edge
        coded, moved = edges.coded >> shift, edges.moved >> shift
        if not (coded | moved) & (_FIRST_COLUMN if vertical else _FIRST_ROW):
            continue
        beyond, strong = own if edge else other, edges.intra_outside and edge == 0
        strength = 3 if edges.intra_inside else 2
        column, row = (x + 4 * edge, y) if vertical else (x, y + 4 * edge)
        alpha, beta, weak, stronger = _thresholds(setup, own.qp, beyond.qp, strength, X16)
        limit = _limits(lines, coded, moved, weak, stronger)
        if vertical:
            filter_luma_columns(planes.y + (row * stride + column), stride, alpha, beta, limit, strong)
        else:
            filter_luma_rows(planes.y + (row * stride + column), stride, alpha, beta, limit, strong)
        if edge & 1:
            continue
        cb = _thresholds(setup, own.qp_cb, beyond.qp_cb, strength, X8)
        cr = _thresholds(setup, own.qp_cr, beyond.qp_cr, strength, X8)
        alpha, beta = join(cb[0], cr[0]), join(cb[1], cr[1])
        limit = _limits(lines + 16, coded, moved, join(cb[2], cr[2]), join(cb[3], cr[3]))
        offset = (row >> 1) * (stride >> 1) + (column >> 1)
        if vertical:
            filter_chroma_columns(
                planes.cb + offset, planes.cr + offset, stride >> 1, alpha, beta, limit, strong
            )
        else:
            filter_chroma_rows(
                planes.cb + offset, planes.cr + offset, stride >> 1, alpha, beta, limit, strong
            )


@kernel
def deblock(frames: FrameStore, slot: int, syntax: PictureSyntax, first_row: int, end_row: int) -> None:
    """Filter some rows of macroblocks in place, leaving alone every edge of a missing one.

    Intra prediction reads unfiltered samples, so the row below must have been reconstructed.
    """
    planes, macroblocks, motion = (
        planes_of(frames, slot),
        pointer(syntax.macroblocks),
        pointer(syntax.motion[slot]),
    )
    slices, missing = pointer(syntax.slices), pointer(syntax.missing)
    for row in range(first_row, end_row):
        for column in range(syntax.columns):
            address = row * syntax.columns + column
            if missing[address]:
                continue
            # Another core may have made these, and have them in its cache.
            prefetch_ahead(planes_at(planes, 16 * column, 16 * row), column)
            prefetch_records(macroblocks + address, motion + address)
            own = macroblocks[address]
            setup = pointer(syntax.setups)[own.setup]
            if setup.filter_mode == FILTER_NONE:
                continue
            for direction in range(2):
                vertical = direction == 0
                other = address - (int(column > 0) if vertical else syntax.columns * (row > 0))
                same_slice = slices[other] == slices[address]
                outer = (
                    other != address
                    and missing[other] == 0
                    and (setup.filter_mode == FILTER_ALL or same_slice)
                )
                edges = _find_edges(own, macroblocks[other], motion[address], motion[other], vertical, outer)
                if edges.coded | edges.moved:
                    _filter_edges(
                        planes, 16 * column, 16 * row, own, macroblocks[other], setup, edges, vertical
                    )
