"""Naming what a stream uses and the decoder lacks."""

from functools import lru_cache

from shared.codecs.h264 import nal
from shared.codecs.h264.levels import most_references
from shared.codecs.h264.slice_reader import ParsedSlice
from shared.codecs.h264.slice_types import SP_SLICE
from shared.codecs.h264.sps import CHROMA_420, SequenceParameters
from shared.limits import MAX_SHORT_SIDE, MAX_SIDE, is_within_limits

_CHROMA_FORMATS = ("monochrome (4:0:0) pictures", "4:2:0 chroma", "4:2:2 chroma", "4:4:4 chroma")


@lru_cache(maxsize=8)
def lacking_for_sequence(sps: SequenceParameters) -> str | None:
    width, height = 16 * sps.columns, 16 * sps.rows
    if sps.lossless:
        return "lossless coding"
    if sps.chroma_format != CHROMA_420:
        return _CHROMA_FORMATS[sps.chroma_format]
    if sps.bit_depth != 8:
        return f"a bit depth of {sps.bit_depth}"
    if sps.adaptive_fields:
        return "interlaced coding (MBAFF)"
    if not is_within_limits(width, height):
        return f"pictures of {width}x{height} (the limit is {MAX_SIDE}x{MAX_SHORT_SIDE})"
    if sps.max_references > most_references(width, height):
        return f"{sps.max_references} reference pictures of {width}x{height} (more than level 5.2 allows)"
    return None


def lacking_for_slice(parsed: ParsedSlice) -> str | None:
    if parsed.header.field:
        return "interlaced coding (field pictures)"
    if parsed.header.slice_type >= SP_SLICE:
        return "SP and SI slices"
    if nal.unit_type(parsed.head) == nal.PARTITION_A:
        return "data partitioning"
    return lacking_for_sequence(parsed.header.sps)
