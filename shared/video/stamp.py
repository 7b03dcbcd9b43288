"""The stamp: black and white cells that name a frame and its capture time. docs/formats.md has the layout."""

import binascii
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shared.kernels.jit import kernel
from shared.kernels.pointer import pointer, scratch
from shared.notices import notice
from shared.video.picture import GREY, Picture, Plane
from shared.video.size import Size

VERSION = 1
COLUMNS, ROWS = 32, 2
#: The band is the picture's width by this share of its height, so that it scales with the picture.
BAND_SHARE = 1 / 12
#: Its cells are then 4 by 3 samples.
SMALLEST = Size(128, 72)
_FRAME_BITS, _TIME_BITS = 20, 24
FRAME_MODULUS, _TIME_MODULUS = 1 << _FRAME_BITS, 1 << _TIME_BITS
_PAYLOAD_BYTES = 6
_BLACK, _WHITE = 16, 235
#: Levels by which the lightest cell must exceed the darkest.
_LEAST_CONTRAST = 96
#: Where a cell is sampled, along each side. Coding and scaling blur its edges.
_SAMPLE_POINTS = np.array([0.3, 0.43, 0.57, 0.7])
_POINTS, _CELLS = len(_SAMPLE_POINTS), ROWS * COLUMNS
_BLURRED_ROWS, _BLOCK = 2, 16


class Stamp(NamedTuple):
    #: The frame's index in its source, modulo `FRAME_MODULUS`.
    frame: int
    #: Milliseconds of Unix time at its capture, modulo 2^24. None unless it was stamped live.
    milliseconds: int | None = None

    @classmethod
    def of(cls, frame: int, captured: float | None = None) -> "Stamp":
        """`captured` is in seconds of Unix time."""
        return cls(
            frame % FRAME_MODULUS, None if captured is None else round(1000 * captured) % _TIME_MODULUS
        )

    def age(self, now: float) -> float | None:
        """Seconds from its capture to the Unix time `now`. The nearest is taken, so it may be negative."""
        if self.milliseconds is None:
            return None
        half = _TIME_MODULUS // 2
        return ((1000 * now - self.milliseconds + half) % _TIME_MODULUS - half) / 1000

    def to_bytes(self) -> bytes:
        head = VERSION << 1 | (self.milliseconds is not None)
        number = (head << _FRAME_BITS | self.frame) << _TIME_BITS | (self.milliseconds or 0)
        payload = number.to_bytes(_PAYLOAD_BYTES)
        return payload + _checksum(payload)

    @classmethod
    def from_bytes(cls, code: bytes) -> "Stamp | None":
        payload = code[:_PAYLOAD_BYTES]
        if code[_PAYLOAD_BYTES:] != _checksum(payload):
            return None
        rest, milliseconds = divmod(int.from_bytes(payload), _TIME_MODULUS)
        head, frame = divmod(rest, FRAME_MODULUS)
        if head >> 1 != VERSION:
            notice(f"A picture seems to have a stamp of version {head >> 1}, and only {VERSION} can be read.")
            return None
        return cls(frame, milliseconds if head & 1 else None)


def _checksum(payload: bytes) -> bytes:
    return binascii.crc_hqx(payload, 0xFFFF).to_bytes(2)


def stamped(picture: Picture, stamp: Stamp) -> Picture:
    """A copy with the stamp drawn in."""
    bits = np.unpackbits(np.frombuffer(stamp.to_bytes(), np.uint8)).reshape(ROWS, COLUMNS)
    band = round(picture.height * BAND_SHARE)
    # Each sample belongs to the cell that its centre is in.
    rows = (2 * np.arange(band) + 1) * ROWS // (2 * band)
    columns = (2 * np.arange(picture.width) + 1) * COLUMNS // (2 * picture.width)
    copy = picture.copy()
    copy.y[:band] = np.where(bits, _WHITE, _BLACK)[rows][:, columns]
    copy.cb[: (band + 1) // 2] = copy.cr[: (band + 1) // 2] = GREY
    return copy


@lru_cache(maxsize=8)
def _sample_places(height: int, width: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    rows = (np.arange(ROWS)[:, None] + _SAMPLE_POINTS) * height * BAND_SHARE / ROWS
    columns = (np.arange(COLUMNS)[:, None] + _SAMPLE_POINTS) * width / COLUMNS
    return rows.astype(np.intp).ravel(), columns.astype(np.intp).ravel()


@kernel
def _read_cells(lines: NDArray[np.uint8], columns: NDArray[np.intp]) -> tuple[bool, int]:
    """Whether the sampled lines look like a stamp's, and a bit for each cell, set if it is light."""
    sums = scratch(np.int64, _CELLS)
    darkest, lightest = 255 * _POINTS**2, 0
    for cell in range(_CELLS):
        row, column = divmod(cell, COLUMNS)
        total = 0
        for line in range(_POINTS * row, _POINTS * (row + 1)):
            for point in range(_POINTS * column, _POINTS * (column + 1)):
                total += pointer(lines)[line * lines.shape[1] + pointer(columns)[point]]
        sums[cell], darkest, lightest = total, min(darkest, total), max(lightest, total)
    bits, spread, span = 0, 0, lightest - darkest
    for cell in range(_CELLS):
        from_middle = 2 * (sums[cell] - darkest) - span
        bits, spread = bits << 1 | (from_middle > 0), spread + abs(from_middle)
    # One natural picture in 65536 would pass the checksum, but few have only very dark and very light cells.
    return span >= _LEAST_CONTRAST * _POINTS**2 and spread >= 0.6 * span * _CELLS, bits


def read_stamp(luma: Plane) -> Stamp | None:
    """None if there is no stamp, or if it is damaged."""
    rows, columns = _sample_places(*luma.shape)
    is_likely, bits = _read_cells(np.ascontiguousarray(luma[rows]), columns)
    return Stamp.from_bytes(bits.to_bytes(_CELLS // 8, signed=True)) if is_likely else None


def stamp_rows(height: int) -> int:
    """The rows that scores leave out: the band, and the rest of the macroblocks that it reaches into."""
    return math.ceil((height * BAND_SHARE + _BLURRED_ROWS) / _BLOCK) * _BLOCK
