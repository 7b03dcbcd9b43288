"""Finding where each picture of a coded stream is shown, without decoding it."""

import heapq
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count

from shared.codecs.coded import CodedPicture
from shared.codecs.h264.bit_reader import MalformedError
from shared.codecs.h264.order_count import OrderCounter
from shared.codecs.h264.parameter_sets import ParameterSets
from shared.codecs.h264.slice_header import SliceHeader
from shared.codecs.h264.slice_reader import SliceReader

#: No decoder holds back more pictures (A.3.1).
_MAX_REORDERING = 16
#: A picture that is still not due after this many has a corrupt POC, and must not hold up the rest.
_MAX_WAITING = 256


def _first_header(reader: SliceReader, coded: CodedPicture) -> SliceHeader | None:
    headers = []
    for unit in coded.units:
        with suppress(MalformedError):
            if piece := reader.read_run([unit.data]):
                reader.sets.use(piece.header.sps)
                headers.append(piece.header)
    return headers[0] if headers else None


def _with_order(pictures: Iterable[CodedPicture]) -> Iterator[tuple[tuple[int, int], CodedPicture]]:
    """Each picture behind a key that sorts in display order."""
    reader, counter, period, order = SliceReader(ParameterSets()), OrderCounter(), 0, 0
    for coded in pictures:
        header = _first_header(reader, coded)
        if header is not None:
            counter = OrderCounter() if header.idr else counter
            order, period = counter.count(header), period + (header.idr or header.resets)
            order = 0 if header.resets else order
        if header is not None or not coded.units:
            yield (period, order), coded


def tagged_by_display_order(pictures: Iterable[CodedPicture]) -> Iterator[CodedPicture]:
    """The same pictures in decoding order, less any that hold only parameter sets."""
    return tagged_by_keys(_with_order(pictures))


def tagged_by_keys(pictures: Iterable[tuple[tuple[int, int], CodedPicture]]) -> Iterator[CodedPicture]:
    """Each picture, tagged with its place among keys that sort in display order."""
    waiting: deque[tuple[int, CodedPicture]] = deque()
    unplaced: list[tuple[tuple[int, int], int]] = []
    places: dict[int, int] = {}
    next_place = count()

    def settle(keep: int) -> Iterator[CodedPicture]:
        while len(unplaced) > keep:
            places[heapq.heappop(unplaced)[1]] = next(next_place)
        if len(waiting) > _MAX_WAITING and waiting[0][0] not in places:
            places[waiting[0][0]] = next(next_place)
            unplaced[:] = sorted(entry for entry in unplaced if entry[1] not in places)
        while waiting and waiting[0][0] in places:
            number, coded = waiting.popleft()
            yield replace(coded, tag=places.pop(number))

    for number, (key, coded) in enumerate(pictures):
        waiting.append((number, coded))
        heapq.heappush(unplaced, (key, number))
        yield from settle(_MAX_REORDERING)
    yield from settle(0)
