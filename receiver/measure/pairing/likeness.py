"""How far a shown picture is from a source frame: roughly by signatures, and finely by its blocks."""

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from receiver.measure.quality import block_errors
from shared.video.frames import MACROBLOCK
from shared.video.picture import Plane

#: A signature is the luma reduced to this many rows and columns, each cell the mean of 8x8 samples.
SIGNATURE_SHAPE = (12, 16)
_POINTS = 8
#: A flag for each whole macroblock, indexed [row, column].
BlockMask = NDArray[np.bool_]
#: Added to a block's mean squared error, so that equal pictures have a finite distance.
_ERROR_FLOOR = 0.5
#: Between unrelated pictures, the edges of the signatures differ by about 0.75 of their sum.
_MOST_EDGE_DIFFERENCE = 0.45
#: Levels. Fainter edges are noise, and flat pictures are told apart only by their levels.
_FAINT_EDGE, _MOST_LEVEL_DIFFERENCE = 1.0, 32


@lru_cache(maxsize=16)
def _places(length: int, count: int) -> NDArray[np.intp]:
    return (2 * np.arange(count) + 1) * length // (2 * count)


def signature(luma: Plane) -> Plane:
    (height, width), (rows, columns) = luma.shape, SIGNATURE_SHAPE
    samples = luma[_places(height, rows * _POINTS)][:, _places(width, columns * _POINTS)]
    sums = (
        samples.reshape(rows, _POINTS, -1).sum(axis=1, dtype=np.uint16).reshape(rows, columns, -1).sum(axis=2)
    )
    return np.asarray((sums + _POINTS**2 // 2) // _POINTS**2, np.uint8)


def blocks_below(rows: int, luma: Plane) -> BlockMask:
    mask = np.ones((luma.shape[0] // MACROBLOCK, luma.shape[1] // MACROBLOCK), bool)
    mask[: math.ceil(rows / MACROBLOCK)] = False
    return mask


def _edges(cells: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.concatenate([np.diff(cells, axis=0).ravel(), np.diff(cells, axis=1).ravel()])


def signatures_resemble(first: Plane, second: Plane, cells: NDArray[np.bool_] | bool = True) -> bool:
    """Whether they are of the same scene at about the same moment, however coarsely either was coded."""
    ours, theirs = (np.where(cells, one, np.nan) for one in (first, second))
    our_edges, their_edges = _edges(ours), _edges(theirs)
    allowed = _MOST_EDGE_DIFFERENCE * np.nansum(np.abs(our_edges) + np.abs(their_edges) + _FAINT_EDGE)
    is_alike = np.nansum(np.abs(our_edges - their_edges)) <= allowed
    return bool(is_alike and np.nanmean(np.abs(ours - theirs)) < _MOST_LEVEL_DIFFERENCE)


class Query:
    """A shown picture, of which only the blocks in `mask` are compared."""

    def __init__(self, luma: Plane, mask: BlockMask) -> None:
        self.luma, self._mask = luma, mask

    def of(self, luma: Plane) -> "Query":
        """Another picture, with the same mask."""
        return Query(luma, self._mask)

    def distance(self, frame: Plane) -> float:
        """The mean of the blocks' RMS errors, in dB.

        PSNR would be ruled by the few blocks that match no frame at all, such as a logo's or a clock's.
        """
        errors = block_errors(self.luma, frame)[self._mask] / MACROBLOCK**2
        return 20 * math.log10(np.sqrt(errors + _ERROR_FLOOR).mean()) if errors.size else 0.0

    @cached_property
    def _signature(self) -> Plane:
        return signature(self.luma)

    @cached_property
    def _cells(self) -> NDArray[np.bool_]:
        """The cells of the signature that lie wholly in the mask, or else those that do most."""
        if self._mask.all():
            return np.ones(SIGNATURE_SHAPE, bool)
        rows, columns = (
            np.minimum(_places(length, cells * _POINTS) // MACROBLOCK, blocks - 1)
            for length, cells, blocks in zip(self.luma.shape, SIGNATURE_SHAPE, self._mask.shape, strict=True)
        )
        inside = (
            self._mask[rows][:, columns].reshape(SIGNATURE_SHAPE[0], _POINTS, -1, _POINTS).sum(axis=(1, 3))
        )
        return np.asarray(inside == inside.max())

    def rough_distances(self, signatures: Plane) -> NDArray[np.float64]:
        """The mean absolute difference from each signature, in levels."""
        ours, theirs = self._signature[self._cells], signatures[..., self._cells]
        return np.asarray((np.maximum(ours, theirs) - np.minimum(ours, theirs)).mean(axis=-1))

    def resembles(self, other: Plane) -> bool:
        return signatures_resemble(self._signature, other, self._cells)
