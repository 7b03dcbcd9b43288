"""Optical flow between two luma planes, by hierarchical block matching, and moving a plane along it.

A stream's own vectors will not do: they point only into references, and its intra blocks have none.
"""

import numpy as np
from numpy.typing import NDArray

from shared.kernels.jit import inline, kernel, routine
from shared.kernels.pointer import Pointer, PointerTo, pointer, scratch
from shared.kernels.scalar import clamp
from shared.kernels.vector import X16, convert, load, sad, splat, store, total
from shared.kernels.vector_type import Vector
from shared.video.picture import Plane

#: A vector for each 8x8 block, as [row, column, (y, x)], in sixteenths of a sample.
Flow = NDArray[np.int32]
#: A plane at full size, half size and so on, each inside a border.
Pyramid = list[Plane]
Samples = NDArray[np.float32]

_BLOCK, _PHASES = 8, 16
#: Each block is matched and moved as a window of twice its size, so neighbours overlap by half.
_WINDOW, _BORDER = 16, 24
_CORNER = _BORDER - (_WINDOW - _BLOCK) // 2
#: A pyramid ends at the first level with a side this short.
_SMALLEST = 80
_STEPS = 4
#: A step of the descent must lower the SAD by this much, so that flat areas keep their neighbours' motion.
_STEP_COST = 16
#: Added to the sums of squared gradients, for the same reason.
_DAMPING = 800
#: Central differences understate a gradient, so a Lucas-Kanade step is shortened and limited. In samples.
_SHORTENING, _MOST_FRACTION = 0.85, 0.7
_TAPS, _TAPS_BEFORE = 6, 2
_ROWS_FILTERED = _WINDOW * (_WINDOW + _TAPS - 1)


def _lanczos_filters() -> Samples:
    distances = np.arange(_PHASES)[:, None] / _PHASES - (np.arange(_TAPS) - _TAPS_BEFORE)
    taps = np.round(4096 * np.sinc(distances) * np.sinc(2 * distances / _TAPS))
    return np.asarray(taps / taps.sum(axis=1, keepdims=True), np.float32)


_FILTERS = _lanczos_filters()
#: A raised cosine: the weights of two windows that overlap add up to 1.
_FADE = (np.round(256 * np.sin(np.pi * (np.arange(_WINDOW) + 0.5) / _WINDOW) ** 2) / 256).astype(np.float32)


def pyramid(plane: Plane) -> Pyramid:
    levels = [plane]
    while min(levels[-1].shape) > _SMALLEST:
        rows, columns = (side & ~1 for side in levels[-1].shape)
        lines = levels[-1][:rows:2, :columns].astype(np.uint16) + levels[-1][1:rows:2, :columns]
        levels.append(((lines[:, ::2] + lines[:, 1::2] + 2) >> 2).astype(np.uint8))
    return [np.pad(level, _BORDER, "edge") for level in levels]


@inline
def _window_offset(shape: tuple[int, int], top: int, left: int) -> int:
    """Of the nearest window that lies inside a bordered plane, with room for the filters' taps."""
    rows, columns = shape
    top = clamp(top, _TAPS_BEFORE, rows - _WINDOW - _TAPS)
    return top * columns + clamp(left, _TAPS_BEFORE, columns - _WINDOW - _TAPS)


@routine
def _mismatch(window: Pointer, other: Plane, top: int, left: int) -> int:
    stride, summed = other.shape[1], 0
    moved = pointer(other) + _window_offset(other.shape, top, left)
    for line in range(0, _WINDOW * stride, stride):
        summed += sad(load(window + line, X16), load(moved + line, X16))
    return summed


@inline
def _difference(first: Pointer, second: Pointer) -> Vector:
    return convert(load(first, X16), np.int32) - convert(load(second, X16), np.int32)


@inline
def _limited(samples: float) -> int:
    return round(_PHASES * min(max(_SHORTENING * samples, -_MOST_FRACTION), _MOST_FRACTION))


@routine
def _fraction(window: Pointer, moved: Pointer, stride: int) -> tuple[int, int]:
    """What is left of the motion after a match at whole samples, by one Lucas-Kanade step."""
    yy = xx = xy = error_y = error_x = splat(0, np.int32, X16)
    for line in range(0, _WINDOW * stride, stride):
        one, two = window + line, moved + line
        # Four times the gradient.
        down = _difference(one + stride, one - stride) + _difference(two + stride, two - stride)
        across = _difference(one + 1, one - 1) + _difference(two + 1, two - 1)
        error = _difference(one, two) * 4
        yy, xx, xy = yy + down * down, xx + across * across, xy + down * across
        error_y, error_x = error_y + error * down, error_x + error * across
    a, b, c = total(yy) + _DAMPING, total(xy), total(xx) + _DAMPING
    y, x, determinant = total(error_y), total(error_x), a * c - b * b
    return _limited((c * y - b * x) / determinant), _limited((a * x - b * y) / determinant)


@inline
def _whole(flow: Flow, row: int, column: int, scale: int) -> tuple[int, int]:
    row, column = clamp(row, 0, flow.shape[0] - 1), clamp(column, 0, flow.shape[1] - 1)
    return (scale * flow[row, column, 0] + 8) >> 4, (scale * flow[row, column, 1] + 8) >> 4


@kernel
def _match_level(plane: Plane, other: Plane, coarser: Flow, flow: Flow) -> None:
    stride = plane.shape[1]
    for row in range(flow.shape[0]):
        for column in range(flow.shape[1]):
            top, left = _CORNER + _BLOCK * row, _CORNER + _BLOCK * column
            window = pointer(plane) + top * stride + left
            least, best = _mismatch(window, other, top, left), (0, 0)
            for y, x in (
                _whole(coarser, row // 2, column // 2, 2),
                _whole(coarser, row // 2 - 1, column // 2, 2),
                _whole(coarser, row // 2 + 1, column // 2, 2),
                _whole(coarser, row // 2, column // 2 - 1, 2),
                _whole(coarser, row // 2, column // 2 + 1, 2),
                _whole(flow, row - 1, column, 1),
                _whole(flow, row, column - 1, 1),
            ):
                cost = _mismatch(window, other, top + y, left + x)
                if cost < least:
                    least, best = cost, (y, x)
            for _ in range(_STEPS):
                centre = best
                for y in range(centre[0] - 1, centre[0] + 2):
                    for x in range(centre[1] - 1, centre[1] + 2):
                        cost = _mismatch(window, other, top + y, left + x)
                        if cost + _STEP_COST < least:
                            least, best = cost, (y, x)
                if best == centre:
                    break
            moved = pointer(other) + _window_offset(other.shape, top + best[0], left + best[1])
            y, x = _fraction(window, moved, stride)
            flow[row, column, 0], flow[row, column, 1] = _PHASES * best[0] + y, _PHASES * best[1] + x


def estimate_flow(levels: Pyramid, others: Pyramid) -> Flow:
    """Where each block of a plane lies in another of the same size."""
    flow = np.zeros((1, 1, 2), np.int32)
    for plane, other in zip(reversed(levels), reversed(others), strict=True):
        rows, columns = (-(-(side - 2 * _BORDER) // _BLOCK) for side in plane.shape)
        coarser, flow = flow, np.zeros((rows, columns, 2), np.int32)
        _match_level(plane, other, coarser, flow)
    return flow


@inline
def _filtered(source: PointerTo[float], step: int, phase: int) -> Vector:
    summed = splat(0, np.float32, X16)
    for tap in range(_TAPS):
        summed += load(source + (tap - _TAPS_BEFORE) * step, X16) * _FILTERS[phase, tap]
    return summed


@kernel
def _add_windows(other: Samples, flow: Flow, sums: Samples) -> None:
    (rows, columns, _), stride = flow.shape, other.shape[1]
    lines, fade = scratch(np.float32, _ROWS_FILTERED), load(pointer(_FADE), X16)
    # One more window on each side completes the weights at the edges.
    for row in range(-1, rows + 1):
        for column in range(-1, columns + 1):
            nearest = clamp(row, 0, rows - 1), clamp(column, 0, columns - 1)
            y, x = flow[nearest[0], nearest[1], 0], flow[nearest[0], nearest[1], 1]
            top, left = _CORNER + _BLOCK * row, _CORNER + _BLOCK * column
            source = pointer(other) + _window_offset(other.shape, top + (y >> 4), left + (x >> 4))
            for line in range(_WINDOW + _TAPS - 1):
                store(lines + _WINDOW * line, _filtered(source + (line - _TAPS_BEFORE) * stride, 1, x & 15))
            for line in range(_WINDOW):
                moved = _filtered(lines + _WINDOW * (line + _TAPS_BEFORE), _WINDOW, y & 15)
                target = pointer(sums) + (top + line) * stride + left
                store(target, load(target, X16) + moved * fade * _FADE[line])


def warp(other: Samples, flow: Flow) -> Samples:
    """Move the other plane's content to where it is in the flow's own plane. Sides are multiples of 8."""
    bordered = np.pad(other, _BORDER, "edge")
    sums = np.zeros_like(bordered)
    _add_windows(bordered, flow, sums)
    return sums[_BORDER:-_BORDER, _BORDER:-_BORDER]
