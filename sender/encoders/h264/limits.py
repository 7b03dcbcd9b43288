"""What both H.264 encoders keep to."""

from typing import NamedTuple

from sender.encoders.interface import H264Tools, check_even_size
from shared.codecs.h264.levels import most_references
from shared.errors import UsageError


class SliceLimits(NamedTuple):
    """In bytes and in macroblocks. Zero for no limit."""

    size: int
    macroblocks: int


def slice_limits(tools: H264Tools, unit_limit: int) -> SliceLimits:
    """Unless the user says otherwise, a slice fits a packet."""
    size = tools.slice_size or (0 if tools.slice_macroblocks else unit_limit)
    return SliceLimits(size, tools.slice_macroblocks or 0)


def check_size(width: int, height: int, references: int) -> None:
    check_even_size("H.264", width, height)
    if references > (most := most_references(width, height)):
        raise UsageError(
            f"H.264 has room for {most} reference pictures of {width}x{height}, not {references}: "
            "lower --references, --gop or --size"
        )
