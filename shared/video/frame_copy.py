"""Copying the shown part of a frame out of its store."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shared.kernels.jit import inline, kernel
from shared.kernels.pointer import Pointer, pointer
from shared.kernels.vector import X32, load, store
from shared.video.frames import FrameStore, planes_of
from shared.video.picture import Picture


class Crop(NamedTuple):
    """A rectangle of a frame, in even numbers of luma samples."""

    width: int
    height: int
    left: int = 0
    top: int = 0


@inline
def _copy_plane(target: Pointer, source: Pointer, stride: int, width: int, first: int, end: int) -> None:
    for line in range(first, end):
        to, at = target + line * width, source + line * stride
        if width < 32:
            for x in range(width):
                to[x] = at[x]
            continue
        for x in range(0, width - 32, 32):
            store(to + x, load(at + x, X32))
        store(to + (width - 32), load(at + (width - 32), X32))


@kernel
def _copy_lines(
    frames: FrameStore, slot: int, crop: Crop, i420: NDArray[np.uint8], first: int, end: int
) -> None:
    planes, (width, height, left, top) = planes_of(frames, slot), crop
    first, end = max(first - top, 0), min(end - top, height)
    _copy_plane(pointer(i420), planes.y + (top * planes.stride + left), planes.stride, width, first, end)
    stride, cb = planes.stride >> 1, pointer(i420) + width * height
    corner, cr = (top >> 1) * stride + (left >> 1), cb + (width * height >> 2)
    _copy_plane(cb, planes.cb + corner, stride, width >> 1, first >> 1, end >> 1)
    _copy_plane(cr, planes.cr + corner, stride, width >> 1, first >> 1, end >> 1)


class FrameCopy:
    """A picture that is filled from a frame, whole or as the frame's lines are finished."""

    def __init__(self, frames: FrameStore, slot: int, crop: Crop) -> None:
        luma, chroma_shape = crop.width * crop.height, (crop.height // 2, crop.width // 2)
        i420 = np.empty(luma * 3 // 2, np.uint8)
        self._arguments = frames, slot, crop, i420
        self.picture = Picture(
            np.ndarray((crop.height, crop.width), np.uint8, i420),
            np.ndarray(chroma_shape, np.uint8, i420, luma),
            np.ndarray(chroma_shape, np.uint8, i420, luma * 5 // 4),
        )

    def fill(self, first: int, end: int) -> None:
        """Copy the frame's luma lines between two even numbers, and their chroma."""
        _copy_lines(*self._arguments, first, end)


def copy_of(frames: FrameStore, slot: int, crop: Crop) -> Picture:
    copy = FrameCopy(frames, slot, crop)
    copy.fill(0, frames.height)
    return copy.picture
