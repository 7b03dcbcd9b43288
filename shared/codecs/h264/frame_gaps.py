"""What a jump in frame_num says about the reference pictures that did not arrive (7.4.3, 8.2.5.2)."""

from typing import NamedTuple

from shared.codecs.h264.slice_header import SliceHeader

#: With no other sign, frame_num wrapped only if at most this many pictures were lost before the wrap.
_LOST_BEFORE_WRAP = 2


class Gap(NamedTuple):
    frames: int = 0
    #: The first of the missing frames was an IDR picture.
    from_idr: bool = False


def gap_before(header: SliceHeader, previous: int, known_lost: int = 0) -> Gap:
    """`previous` is PrevRefFrameNum, and `known_lost` counts the pictures known to be lost since."""
    # Fields repeat a frame_num. In frames that is a fault to pass over, but for 1, which follows an IDR.
    follows_idr = header.frame_num == 1 and header.is_reference and not header.field
    if header.idr or (header.frame_num == previous and not known_lost and not follows_idr):
        return Gap()
    frames = (header.frame_num - previous - 1) % (1 << header.sps.frame_num_bits)
    likely_at_most = known_lost if known_lost >= header.frame_num else header.frame_num + _LOST_BEFORE_WRAP
    if 0 < header.frame_num <= previous and frames > likely_at_most and not header.sps.gaps_allowed:
        return Gap(header.frame_num, from_idr=True)
    return Gap(frames)


def frame_num_after(header: SliceHeader, previous: int | None) -> int:
    """PrevRefFrameNum, once a picture and any gap before it are dealt with."""
    if header.is_reference or header.frame_num == previous:
        return 0 if header.resets else header.frame_num
    return (header.frame_num - 1) % (1 << header.sps.frame_num_bits)


def is_second_field(header: SliceHeader, first: SliceHeader) -> bool:
    """Whether the field that follows `first` makes a frame with it (3.30 and 3.31)."""
    is_opposite = {header.field, first.field} == {1, 2}
    return is_opposite and not header.idr and header.frame_num == (0 if first.resets else first.frame_num)
