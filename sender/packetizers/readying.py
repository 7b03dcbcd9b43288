"""Readying the pictures of the codecs that only FFmpeg decodes for `--codec copy`.

Each key frame gets the headers that decoding can begin with, and a file's pictures get their places in display order.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from sender.encoders.h264.display_order import tagged_by_keys
from shared.codecs import h265, mpeg_video
from shared.codecs.coded import CodedPicture, Unit

_Pictures = Iterable[CodedPicture]
_Keyed = Iterator[tuple[tuple[int, int], CodedPicture]]


def unchanged(pictures: _Pictures, fps: Fraction) -> _Pictures:
    """For a codec whose key frames have all that they need."""
    return pictures


def ready_h265(pictures: _Pictures, fps: Fraction) -> Iterator[CodedPicture]:
    sets: dict[tuple[int, int], Unit] = {}
    for coded in pictures:
        sets.update({key: unit for unit in coded.units if (key := h265.parameter_set_key(unit.data))})
        if not any(h265.is_random_access(unit.data) for unit in coded.units):
            yield coded
            continue
        others = [unit for unit in coded.units if h265.unit_type(unit.data) not in h265.PARAMETER_SETS]
        # A delimiter must stay first.
        start = int(h265.unit_type(others[0].data) == h265.DELIMITER)
        units = (*others[:start], *(sets[key] for key in sorted(sets)), *others[start:])
        yield replace(coded, units=units, intra=True)


def ready_mpeg4(pictures: _Pictures, fps: Fraction) -> Iterator[CodedPicture]:
    configuration: list[Unit] = []
    for coded in pictures:
        own = mpeg_video.mpeg4_configuration(coded.units)
        configuration = own or configuration
        yield replace(coded, units=(*configuration, *coded.units)) if coded.intra and not own else coded


def _by_order_count(pictures: _Pictures) -> _Keyed:
    counter, sequence, poc = h265.PictureOrderCounter(), 0, 0
    for coded in pictures:
        if order := counter.count(coded.units):
            sequence, poc = sequence + order.restarts, order.poc
        yield (sequence, poc), coded


def _by_picture_type(pictures: _Pictures, is_b_picture: Callable[[Sequence[Unit]], bool]) -> _Keyed:
    """An I or P picture is shown after the B pictures that follow it."""
    anchors = 0
    for coded in pictures:
        is_anchor = not is_b_picture(coded.units)
        anchors += is_anchor
        yield (anchors, is_anchor), coded


def h265_display_order(pictures: _Pictures) -> Iterator[CodedPicture]:
    return tagged_by_keys(_by_order_count(pictures))


def mpeg2_display_order(pictures: _Pictures) -> Iterator[CodedPicture]:
    return tagged_by_keys(_by_picture_type(pictures, mpeg_video.is_mpeg2_b_picture))


def mpeg4_display_order(pictures: _Pictures) -> Iterator[CodedPicture]:
    return tagged_by_keys(_by_picture_type(pictures, mpeg_video.is_mpeg4_b_picture))
