"""Turning slice headers into the records that kernels read."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from receiver.codecs.h264.frame import DpbFrame
from shared.codecs.h264.pps import PictureParameters
from shared.codecs.h264.scaling_lists import lists_in_force
from shared.codecs.h264.scans import level_scales
from shared.codecs.h264.setup import (
    DEFAULT_WEIGHTS,
    EXPLICIT_WEIGHTS,
    IMPLICIT_WEIGHTS,
    LIST_SIZE,
    OPTIONS,
    SETUP,
)
from shared.codecs.h264.slice_header import SliceHeader
from shared.codecs.h264.slice_types import B_SLICE
from shared.codecs.h264.sps import SequenceParameters

_FAR = 1 << 30


@lru_cache(maxsize=16)
def _scales(sps: SequenceParameters, pps: PictureParameters) -> NDArray[np.int16]:
    return level_scales(lists_in_force(sps.scaling_lists, pps.scaling_lists))


def _options(header: SliceHeader) -> tuple[int, ...]:
    """The values of `OPTIONS`."""
    pps, weights = header.pps, header.weights
    implicit = header.slice_type == B_SLICE and pps.weighted_b == IMPLICIT_WEIGHTS
    return (
        header.slice_type,
        pps.cabac,
        header.cabac_init_idc,
        pps.transform_8x8,
        pps.constrained_intra,
        header.direct_spatial,
        header.sps.direct_8x8_inference,
        pps.cb_qp_offset,
        pps.cr_qp_offset,
        header.filter_mode,
        header.alpha_offset,
        header.beta_offset,
        EXPLICIT_WEIGHTS if weights else IMPLICIT_WEIGHTS if implicit else DEFAULT_WEIGHTS,
        weights.luma_shift if weights else 0,
        weights.chroma_shift if weights else 0,
    )


class SetupTable:
    """`SETUP` records, with a view of each field made once: that is most of the cost of writing to them."""

    def __init__(self, size: int) -> None:
        self.records = records = np.zeros(size, SETUP)
        self._options = records[list(OPTIONS)]
        self._scales, self._sizes = records["scales"], records["list_sizes"]
        self._slots, self._orders, self._long_term = records["slots"], records["orders"], records["long_term"]
        #: The parameter sets whose scales each record holds.
        self._scaled_by: list[object] = [None] * size
        self._weights = records["weights"].reshape(size, 2, LIST_SIZE, 6)

    def write(self, index: int, header: SliceHeader, lists: list[list[DpbFrame]], time: int) -> None:
        """`time` is that of the slice's picture."""
        self._options[index] = _options(header)
        if self._scaled_by[index] != (sets := (header.sps, header.pps)):
            self._scaled_by[index], self._scales[index] = sets, _scales(*sets)
        for side, frames in enumerate(lists):
            entries = index, side, slice(len(frames))
            self._sizes[index, side] = len(frames)
            self._slots[entries] = [frame.slot for frame in frames]
            if header.weights:
                self._weights[entries] = header.weights.entries[side]
            if header.slice_type == B_SLICE:
                self._orders[entries] = [max(-_FAR, min(frame.moment.time - time, _FAR)) for frame in frames]
                self._long_term[entries] = [frame.long_term for frame in frames]
