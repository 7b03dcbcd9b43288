"""The pictures of an H.264 file, which may be damaged. Nothing here is compiled."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, count, pairwise

from shared.codecs.coded import CodedPicture, whole_units
from shared.codecs.h264 import nal
from shared.codecs.h264.bit_reader import MalformedError
from shared.codecs.h264.frame_gaps import frame_num_after, gap_before, is_second_field
from shared.codecs.h264.parameter_sets import MissingParametersError, ParameterSets
from shared.codecs.h264.slice_header import SliceHeader
from shared.codecs.h264.slice_reader import SliceReader, SliceRun
from shared.codecs.h264.slice_types import I_SLICE

#: A longer jump in frame_num is taken for a cut, and no pictures are made up for it.
MAX_MISSING = 64
#: The most units that are held for one picture, or while there is no telling which picture they belong to.
_MAX_UNITS = 1 << 16


@dataclass
class _Group:
    """The NAL units of one picture."""

    header: SliceHeader
    units: list[bytes] = field(default_factory=list)
    starts: set[int] = field(default_factory=set)
    intra: bool = True
    #: Two fields are one picture. Once the second has begun, `header` is that one's.
    first_field: SliceHeader | None = None

    def continues_with(self, run: SliceRun) -> bool:
        """7.4.1.2.4. Pictures may look alike when those between are lost, but each has one first slice."""
        header, firsts = run.header, run.first_macroblocks
        if self._opens_second_field(header):
            return True
        if header is not self.header and header.picture_key != self.header.picture_key:
            return False
        if header.pps.id == self.header.pps.id:
            repeated = firsts[0] == 0 and 0 in self.starts
        else:
            repeated = not self.starts.isdisjoint(firsts)
        return len(self.units) < _MAX_UNITS and not (repeated and not header.redundant)

    def _opens_second_field(self, header: SliceHeader) -> bool:
        return self.first_field is None and is_second_field(header, self.header)

    def add(self, units: list[bytes], run: SliceRun) -> None:
        if run.header.field and self._opens_second_field(run.header):
            self.first_field, self.header, self.starts = self.header, run.header, set()
        self.units += units
        if not run.header.redundant:
            self.starts.update(run.first_macroblocks)
            self.intra &= run.header.slice_type == I_SLICE or self.first_field is not None


def _runs(batches: Iterable[list[bytes]]) -> Iterator[tuple[list[bytes], SliceRun | None]]:
    """Each run of readable slices, with the units since the one before, its own included. Any left come with None."""
    reader, pending = SliceReader(ParameterSets()), []
    for units in batches:
        index = 0
        while index < len(units):
            try:
                run = reader.read_run(units, index)
            except MissingParametersError:
                index += 1
                continue
            except MalformedError:
                run = None
            taken = units[index : index + (len(run.first_macroblocks) if run else 1)]
            pending += taken
            index += len(taken)
            if run is not None:
                reader.sets.use(run.header.sps)
            if run is not None or len(pending) == _MAX_UNITS:
                yield pending, run
                pending = []
    yield pending, None


def _groups(batches: Iterable[list[bytes]]) -> Iterator[_Group]:
    current: _Group | None = None
    # Held back while `current` has a single slice, which may be one of its own with a damaged header.
    before: _Group | None = None
    for arrived, run in _runs(batches):
        if run is None:
            if current is not None and len(current.units) < _MAX_UNITS:
                current.units += arrived
            continue
        if current is not None and current.continues_with(run):
            has_several = True
        elif before is not None and current is not None and before.continues_with(run):
            arrived = current.units + arrived
            current, has_several = before, True
            before = None
        else:
            if before is not None:
                yield before
            before, current, has_several = current, _Group(run.header), len(run.first_macroblocks) > 1
        current.add(arrived, run)
        if has_several and before is not None:
            yield before
            before = None
    yield from (group for group in (before, current) if group is not None)


def _missing_at_start(group: _Group) -> int:
    """A stream that starts with neither an intra picture nor a recovery point has lost its IDR picture."""
    recovers = any(nal.RECOVERY_POINT in nal.sei_types(unit) for unit in group.units)
    return 0 if group.intra or recovers else group.header.frame_num


def _missing_before(group: _Group, following: _Group | None, previous: int) -> int | None:
    """How many pictures are missing, or None if the next picture shows this one's frame_num to be wrong."""
    header = group.first_field or group.header
    # Encoders repeat their parameter sets before an IDR picture.
    announced = nal.SPS in map(nal.unit_type, group.units[:4])
    missing = gap_before(header, previous, header.frame_num if announced else 0).frames
    if missing and following is not None and not (following.first_field or following.header).idr:
        skipping = (following.header.frame_num - previous - 1) % (1 << header.sps.frame_num_bits)
        if skipping <= 1 and gap_before(following.header, frame_num_after(header, previous)).frames:
            return None
    return missing


def read_pictures(chunks: Iterable[bytes]) -> Iterator[CodedPicture]:
    """The pictures of a byte stream in decoding order, tagged from 0.

    Where frame_num shows that pictures are missing, and the stream may not skip any, each comes with no
    units. If those are the very first, the parameter sets come on their own ahead of them.
    """
    tags, previous = count(), None
    for group, following in pairwise(chain(_groups(nal.units_by_chunk(chunks)), [None])):
        assert group is not None
        header, units = group.header, whole_units(group.units)
        missing = (
            _missing_at_start(group) if previous is None else _missing_before(group, following, previous)
        )
        if missing and missing <= MAX_MISSING and not header.sps.gaps_allowed:
            if previous is None:
                yield CodedPicture(
                    tuple(unit for unit in units if nal.unit_type(unit.data) in (nal.SPS, nal.PPS))
                )
            yield from (CodedPicture((), next(tags)) for _ in range(missing))
        yield CodedPicture(units, next(tags), group.intra)
        if missing is not None:
            previous = frame_num_after(header, previous)
        elif previous is not None:
            previous = (previous + header.is_reference) % (1 << header.sps.frame_num_bits)
