"""Cutting an H.263 file into pictures, also where it has lost picture headers or has errors in them."""

from bisect import bisect
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import accumulate, chain, compress, count, pairwise
from operator import ge, itemgetter

import numpy as np
from numpy.typing import NDArray

from shared.codecs.coded import CodedPicture, Unit, whole_units
from shared.codecs.h263.header import Format, parse_header, starts_picture

#: A unit's third byte holds the start code's last bit, GN, and two more bits. From here up, GN ends the sequence.
_END_OF_SEQUENCE = 0xFC
_GROUP_NUMBERS = bytes(byte >> 2 & 31 for byte in range(256))
_PICTURE_START_CODE = b"\0\0\x80"
#: More than the largest picture can hold. What goes beyond is dropped, so that memory stays bounded.
_MAX_PICTURE_BYTES = 10 << 20
_MAX_UNITS = 10_000


def read_pictures(chunks: Iterable[bytes]) -> Iterator[CodedPicture]:
    """The pictures in a byte stream, tagged from 0, with one unit for each byte-aligned start code."""
    pictures = filter(None, _pictures(_split_at_start_codes(chunks)))
    return (CodedPicture(whole_units(units), tag) for tag, units in enumerate(pictures))


def read_pictures_to_decode(chunks: Iterable[bytes]) -> Iterator[CodedPicture]:
    """The same, with most GOBs left joined. A decoder finds their start codes in a fraction of Python's time."""
    pictures = filter(None, _pictures(_split_at_start_codes(chunks, joins_gobs=True)))
    return (
        CodedPicture(whole_units(units), tag, has_joined_units=True) for tag, units in enumerate(pictures)
    )


def parted(coded: CodedPicture) -> CodedPicture:
    """As `read_pictures` would have given it."""
    if not coded.has_joined_units:
        return coded
    units = chain.from_iterable(_split_at_start_codes(unit.data for unit in coded.units))
    return replace(coded, units=whole_units(units), has_joined_units=False)


def _pictures(batches: Iterable[list[bytes]]) -> Iterator[list[bytes]]:
    splitter, before = _Splitter(), [_PICTURE_START_CODE] * 2
    unfinished: list[bytes] = []
    for batch, next_batch in pairwise(chain(filter(None, batches), [[b""]])):
        # Each unit of the batch is judged with the two before it and the one after.
        units, start = [*before, *batch, next_batch[0]], len(before)
        # No picture opens where GN rises, which settles nearly all units at once.
        numbers = bytes(map(itemgetter(2), units[1:-1])).translate(_GROUP_NUMBERS)
        for at in compress(count(start), map(ge, numbers, numbers[1:])):
            if splitter.opens_picture((units[at - 2], units[at - 1]), units[at], units[at + 1]):
                yield _within_limits(unfinished + units[start:at])
                unfinished, start, units[at - 1] = [], at, units[at]
        unfinished, before = _within_limits(unfinished + units[start:-1]), units[-3:-1]
    yield unfinished


def _within_limits(units: list[bytes]) -> list[bytes]:
    return units[: min(bisect([*accumulate(map(len, units))], _MAX_PICTURE_BYTES), _MAX_UNITS)]


def _split_at_start_codes(chunks: Iterable[bytes], *, joins_gobs: bool = False) -> Iterator[list[bytes]]:
    """The units that each chunk completes."""
    pending = bytearray()
    for chunk in chunks:
        searched = max(len(pending) - 2, 1)
        pending += chunk
        cuts = [0, *(searched + _find_cuts(pending[searched:], joins_gobs=joins_gobs)).tolist()]
        yield _units_between(bytes(pending[: cuts[-1]]), cuts)
        del pending[: cuts[-1]]
        del pending[_MAX_PICTURE_BYTES - 2 : -2]
    yield _units_between(bytes(pending), [0, len(pending)])


def _find_cuts(data: bytearray, *, joins_gobs: bool) -> NDArray[np.intp]:
    """Where the byte-aligned start codes are. With `joins_gobs`, only those that `_Splitter` may look at."""
    values = np.frombuffer(data, np.uint8)
    zeros = np.flatnonzero(values[:-2] == 0)
    cuts: NDArray[np.intp] = zeros[(values[zeros + 1] == 0) & (values[zeros + 2] >= 0x80)]
    if not joins_gobs or not len(cuts):
        return cuts
    thirds = values[cuts + 2]
    may_open = thirds >= _END_OF_SEQUENCE
    may_open[1:] |= thirds[1:] >> 2 <= thirds[:-1] >> 2
    may_open[[0, -1]] = True
    # With each of those, the two units before it and the one after.
    return cuts.compress(np.convolve(may_open, np.ones(4, np.bool_))[2:-1])


def _units_between(data: bytes, cuts: list[int]) -> list[bytes]:
    """All cuts but the first and the last are at start codes."""
    spans = pairwise(cuts if data[:2] == b"\0\0" and data[:3] >= _PICTURE_START_CODE else cuts[1:])
    return [data[start:end] for start, end in spans if data[start + 2] < _END_OF_SEQUENCE]


class _Splitter:
    """A picture opens at its header, or where the GOB numbers start again.

    One number out of line is taken for a bit error, so its neighbours on both sides must bear it out.
    """

    def __init__(self) -> None:
        self._format: Format | None = None

    def opens_picture(self, earlier: tuple[bytes, bytes], data: bytes, following: bytes) -> bool:
        """`earlier` are the two units before `data`, or one twice if that opened a picture."""
        if starts_picture(data):
            return self._is_header(earlier[1], data, following)
        place, places = self._place(data), [*map(self._place, earlier)]
        return place <= min(places) and place < self._place(following) <= max(places)

    def _is_header(self, last: bytes, data: bytes, following: bytes) -> bool:
        """Whether this is more than a GOB header whose number was hit."""
        header = parse_header(data, self._format)
        if header is None or header.unsupported:
            last_place, next_place = self._place(last), self._place(following)
            return 0 < next_place <= last_place if last_place else next_place <= 1
        is_new_format = self._format and header.format != self._format
        if is_new_format and self._place(following) == self._place(last) + 2:
            return False
        self._format = header.format
        return True

    def _place(self, data: bytes) -> int:
        return address_of(data, has_slices=bool(self._format and self._format.slices))


def address_of(unit: bytes, *, has_slices: bool) -> int:
    """A number that grows through a picture from 0: GN, or the bits that hold a slice's address."""
    if starts_picture(unit):
        return 0
    bits = int.from_bytes(unit[2:4].ljust(2, b"\0")) & 0x7FFF
    return bits if has_slices else bits >> 10


class H263SampleReader:
    """A container's sample is one picture, as it would be in a raw stream."""

    parameter_sets: tuple[Unit, ...] = ()

    def __init__(self, configuration: bytes) -> None:
        """H.263 needs none."""

    def read(self, sample: bytes) -> tuple[list[Unit], bool]:
        """The units that can be found, and whether the sample was well formed."""
        return [*whole_units(chain(*_split_at_start_codes([sample])))], starts_picture(sample)
