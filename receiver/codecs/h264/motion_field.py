"""Converting between H.264's motion, with two lists for each 4x4 block, and `Damage.motion`."""

import numpy as np
from numpy.typing import NDArray

from receiver.repair.damage import NO_REFERENCE
from shared.codecs.h264.macroblock import QUADRANT, PictureSyntax, clear_motion
from shared.codecs.h264.motion import assign, pack, x_of, y_of
from shared.kernels.jit import inline, kernel
from shared.kernels.pointer import pointer


@inline
def _field_index(address: int, quadrant: int, columns: int) -> int:
    return 2 * (address + address // columns * columns + (quadrant >> 1) * columns) + (quadrant & 1)


@inline
def _first_block(quadrant: int) -> int:
    return 4 * (quadrant & 2) + 2 * (quadrant & 1)


@kernel
def export_motion(
    field: NDArray[np.void], syntax: PictureSyntax, slot: int, distances: NDArray[np.int16], current: bool
) -> None:
    """Write the motion of a frame. `distances` is by slot. Only the `current` one has missing macroblocks."""
    motion = pointer(syntax.motion[slot])
    for address in range(len(syntax.slices)):
        for quadrant in range(4):
            target = pointer(field)[_field_index(address, quadrant, syntax.columns)]
            block, slots = _first_block(quadrant), pointer(motion[address].slots)
            block += 16 * (slots[block] < 0)
            target.x, target.y, target.reference, target.distance = 0, 0, NO_REFERENCE, 0
            if slots[block] >= 0 and not (current and pointer(syntax.missing)[address]):
                vectors = pointer(motion[address].vectors) + block
                a, b, c, d = vectors[0], vectors[1], vectors[4], vectors[5]
                target.x = (x_of(a) + x_of(b) + x_of(c) + x_of(d) + 2) >> 2
                target.y = (y_of(a) + y_of(b) + y_of(c) + y_of(d) + 2) >> 2
                target.reference, target.distance = slots[block], pointer(distances)[slots[block]]


@kernel
def span_both_references(
    field: NDArray[np.void], syntax: PictureSyntax, slot: int, distances: NDArray[np.int16]
) -> None:
    """In an exported field, give each block that lies between its two references the motion from one to the other."""
    motion = pointer(syntax.motion[slot])
    for address in range(len(syntax.slices)):
        for quadrant in range(4):
            target = pointer(field)[_field_index(address, quadrant, syntax.columns)]
            block = 16 + _first_block(quadrant)
            second, vector = pointer(motion[address].slots)[block], pointer(motion[address].vectors)[block]
            if second >= 0 and target.distance * pointer(distances)[second] < 0:
                target.x, target.y = target.x - x_of(vector), target.y - y_of(vector)
                target.distance -= pointer(distances)[second]


@kernel
def adopt_motion(
    field: NDArray[np.void], status: NDArray[np.uint8], syntax: PictureSyntax, slot: int, nearest: int
) -> None:
    """Give the missing macroblocks the motion that concealed them, as if list 0 began with slot `nearest`."""
    motion = pointer(syntax.motion[slot])
    for address in range(len(syntax.slices)):
        if not pointer(status)[address]:
            continue
        clear_motion(motion + address)
        for quadrant in range(4):
            source, target = pointer(field)[_field_index(address, quadrant, syntax.columns)], motion[address]
            if 0 <= source.reference < len(syntax.motion):
                blocks = QUADRANT << _first_block(quadrant)
                assign(pointer(target.vectors), blocks, pack(source.x, source.y))
                assign(pointer(target.slots), blocks, source.reference)
                assign(pointer(target.indices), blocks, int(source.reference != nearest))
