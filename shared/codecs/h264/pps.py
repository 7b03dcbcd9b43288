"""The picture parameter set (7.3.2.2)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from shared.codecs.h264.bit_reader import BitReader, MalformedError
from shared.codecs.h264.nal import unescape
from shared.codecs.h264.scaling_lists import SentLists, read_scaling_lists
from shared.codecs.h264.sps import CHROMA_444, SequenceParameters
from shared.limits import MAX_SHORT_SIDE, MAX_SIDE

#: slice_group_map_type
INTERLEAVED, DISPERSED, FOREGROUND, BOX_OUT, RASTER, WIPE, EXPLICIT = range(7)
_MAX_MAP_UNITS = MAX_SIDE * MAX_SHORT_SIDE // 256


class SliceGroups(NamedTuple):
    """Flexible macroblock ordering."""

    groups: int
    map_type: int
    #: By map type: run lengths, pairs of corners, or each map unit's group.
    values: tuple[int, ...] = ()
    reverse: bool = False
    #: Of the maps that evolve; otherwise 0.
    change_rate: int = 0


@dataclass(eq=False)
class PictureParameters:
    #: The NAL unit that this was read from.
    unit: bytes
    id: int
    sps_id: int
    cabac: bool
    bottom_order_present: bool
    slice_groups: SliceGroups | None
    list_sizes: tuple[int, int]
    weighted_p: bool
    #: weighted_bipred_idc
    weighted_b: int
    qp: int
    cb_qp_offset: int
    cr_qp_offset: int
    filter_control: bool
    constrained_intra: bool
    redundant_count_present: bool
    transform_8x8: bool = False
    scaling_lists: SentLists = ()


def _read_slice_groups(reader: BitReader) -> SliceGroups | None:
    groups = reader.unsigned(7) + 1
    if groups == 1:
        return None
    map_type = reader.unsigned(EXPLICIT)
    values = []
    if map_type == INTERLEAVED:
        values = [reader.unsigned(_MAX_MAP_UNITS) + 1 for _ in range(groups)]
    elif map_type == FOREGROUND:
        values = [reader.unsigned(_MAX_MAP_UNITS) for _ in range(2 * (groups - 1))]
    elif map_type == EXPLICIT:
        values = [reader.bits((groups - 1).bit_length()) for _ in range(reader.unsigned(_MAX_MAP_UNITS) + 1)]
    elif map_type != DISPERSED:
        return SliceGroups(groups, map_type, (), reader.flag(), reader.unsigned(_MAX_MAP_UNITS) + 1)
    return SliceGroups(groups, map_type, tuple(values))


def read_pps(unit: bytes, sequences: Mapping[int, SequenceParameters]) -> PictureParameters:
    """Its sequence parameter set is taken to be 4:2:0 if it has not come yet."""
    return _read_pps(unit, tuple(sps.id for sps in sequences.values() if sps.chroma_format == CHROMA_444))


@lru_cache(maxsize=8)
def _read_pps(unit: bytes, with_full_chroma: tuple[int, ...]) -> PictureParameters:
    """The same bytes give the same object, as from `read_sps`."""
    reader = BitReader(unescape(unit))
    own_id, sps_id = reader.unsigned(255), reader.unsigned(31)
    cabac, bottom_order = reader.flag(), reader.flag()
    groups, list_sizes = _read_slice_groups(reader), (reader.unsigned(31) + 1, reader.unsigned(31) + 1)
    weighted_p, weighted_b, qp = reader.flag(), reader.bits(2), 26 + reader.signed(62)
    if weighted_b > 2:
        raise MalformedError("weighted_bipred_idc is 3")
    reader.signed(26)  # pic_init_qs_minus26
    offset = reader.signed(12)
    pps = PictureParameters(
        unit,
        own_id,
        sps_id,
        cabac,
        bottom_order,
        groups,
        list_sizes,
        weighted_p,
        weighted_b,
        qp,
        cb_qp_offset=offset,
        cr_qp_offset=offset,
        filter_control=reader.flag(),
        constrained_intra=reader.flag(),
        redundant_count_present=reader.flag(),
    )
    if reader.has_more():
        pps.transform_8x8 = reader.flag()
        if reader.flag():
            full_chroma = sps_id in with_full_chroma
            pps.scaling_lists = read_scaling_lists(reader, 6 + pps.transform_8x8 * (6 if full_chroma else 2))
        pps.cr_qp_offset = reader.signed(12)
    return pps
