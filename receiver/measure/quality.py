"""PSNR and SSIM of 8-bit planes."""

import math

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from shared.kernels.jit import inline, kernel, routine
from shared.kernels.pointer import Pointer, pointer
from shared.kernels.vector import X4, X16, X32, convert, load, splat, store, total
from shared.kernels.vector_type import Vector
from shared.video.picture import Plane

MAX_PSNR = 100.0
_PEAK = 255
_BLOCK = 4
_WINDOW = 2 * _BLOCK
_SAMPLES = _WINDOW * _WINDOW
# SSIM's stabilisers, scaled to sums over a window as x264 and FFmpeg scale them.
_C1 = round((0.01 * _PEAK) ** 2 * _SAMPLES)
_C2 = round((0.03 * _PEAK) ** 2 * _SAMPLES * (_SAMPLES - 1))
#: What is summed: a, b, a * a + b * b, and a * b.
_MOMENTS = 4


def psnr(a: Plane, b: Plane) -> float:
    """In dB, and at most `MAX_PSNR`, so that equal planes give a finite value."""
    _check_shapes(a, b, 1)
    error = _squared_error(*_flattened(a), *_flattened(b), *a.shape)
    return min(MAX_PSNR, 10 * math.log10(_PEAK**2 * a.size / error)) if error else MAX_PSNR


def ssim(a: Plane, b: Plane) -> float:
    """Wang et al., Image Quality Assessment: From Error Visibility to Structural Similarity.

    This is the variant that FFmpeg's `ssim` filter reports: unweighted 8x8 windows, 4 samples apart.
    """
    _check_shapes(a, b, _WINDOW)
    sums = np.empty(_MOMENTS * (a.shape[1] + a.shape[1] // _BLOCK), np.int32)
    return _mean_similarity(*_flattened(a), *_flattened(b), a.shape[0], a.shape[1], sums)


def block_errors(a: Plane, b: Plane) -> NDArray[np.int32]:
    """The sum of squared differences in each whole block of 16x16, indexed [row, column]."""
    _check_shapes(a, b, 1)
    errors = np.empty((a.shape[0] // 16, a.shape[1] // 16), np.int32)
    _block_errors(*_flattened(a), *_flattened(b), errors)
    return errors


def _check_shapes(a: Plane, b: Plane, smallest: int) -> None:
    if a.shape != b.shape or min(a.shape) < smallest or not a.dtype == b.dtype == np.uint8:
        raise ValueError(f"cannot compare planes of {a.shape} {a.dtype} and {b.shape} {b.dtype}")


def _flattened(plane: Plane) -> tuple[Plane, int]:
    """The plane's memory and row stride. Always flat and read-only, so that a kernel compiles only once."""
    if plane.strides[1] != 1 or plane.strides[0] < 0:
        plane = plane.copy()
    (height, width), stride = plane.shape, plane.strides[0]
    return as_strided(plane, ((height - 1) * stride + width,), (1,), writeable=False), stride


@kernel
def _squared_error(a: Plane, a_stride: int, b: Plane, b_stride: int, height: int, width: int) -> int:
    error = 0
    whole = width - width % 32
    for y in range(height):
        a_row, b_row = pointer(a) + y * a_stride, pointer(b) + y * b_stride
        for x in range(0, whole, 32):
            difference = convert(load(a_row + x, X32), np.int32) - convert(load(b_row + x, X32), np.int32)
            error += total(difference * difference)
        for x in range(whole, width):
            error += (a_row[x] - b_row[x]) * (a_row[x] - b_row[x])
    return error


@kernel
def _block_errors(a: Plane, a_stride: int, b: Plane, b_stride: int, errors: NDArray[np.int32]) -> None:
    for row in range(errors.shape[0]):
        for column in range(errors.shape[1]):
            ours, theirs = (
                pointer(a) + 16 * (row * a_stride + column),
                pointer(b) + 16 * (row * b_stride + column),
            )
            squares = splat(0, np.int32, X16)
            for y in range(16):
                difference = convert(load(ours + y * a_stride, X16), np.int32) - convert(
                    load(theirs + y * b_stride, X16), np.int32
                )
                squares += difference * difference
            errors[row, column] = total(squares)


@routine
def _sum_columns(a: Pointer, a_stride: int, b: Pointer, b_stride: int, width: int, columns: Pointer) -> None:
    """The moments of each column of a row of blocks."""
    for x in range(width):
        sum_a = sum_b = squares = products = 0
        for y in range(_BLOCK):
            p, q = a[y * a_stride + x], b[y * b_stride + x]
            sum_a += p
            sum_b += q
            squares += p * p + q * q
            products += p * q
        at = columns + _MOMENTS * x
        at[0], at[1], at[2], at[3] = sum_a, sum_b, squares, products


@inline
def _block_moments(columns: Pointer, block: int) -> Vector:
    at = columns + block * _BLOCK * _MOMENTS
    return load(at, X4) + load(at + _MOMENTS, X4) + load(at + 2 * _MOMENTS, X4) + load(at + 3 * _MOMENTS, X4)


@inline
def _similarity(window: Vector) -> float:
    sum_a, sum_b, squares, products = window[0], window[1], window[2], window[3]
    energy = sum_a * sum_a + sum_b * sum_b
    variances = _SAMPLES * squares - energy
    covariance = _SAMPLES * products - sum_a * sum_b
    return (2 * sum_a * sum_b + _C1) * (2 * covariance + _C2) / ((energy + _C1) * (variances + _C2))


@kernel
def _mean_similarity(
    a: Plane, a_stride: int, b: Plane, b_stride: int, height: int, width: int, sums: NDArray[np.int32]
) -> float:
    """A window is 2x2 blocks. `upper_halves` keeps each pair of blocks for the row below."""
    columns, upper_halves = pointer(sums), pointer(sums) + _MOMENTS * width
    across, down = width // _BLOCK - 1, height // _BLOCK - 1
    similarity = 0.0
    for row in range(down + 1):
        y = row * _BLOCK
        _sum_columns(pointer(a) + y * a_stride, a_stride, pointer(b) + y * b_stride, b_stride, width, columns)
        left = _block_moments(columns, 0)
        for window in range(across):
            right = _block_moments(columns, window + 1)
            upper = upper_halves + _MOMENTS * window
            if row:
                similarity += _similarity(load(upper, X4) + left + right)
            store(upper, left + right)
            left = right
    return similarity / (across * down)
