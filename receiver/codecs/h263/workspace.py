"""The frames and macroblock tables for decoding pictures of one format."""

from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from receiver.codecs.h263.bit_search import Target
from receiver.codecs.h263.dialect import Deviation, Dialect
from receiver.codecs.h263.picture import decode_picture
from receiver.codecs.h263.segments import NO_FRAME_ID, SEGMENT, SegmentLayout, find_segments
from receiver.codecs.h263.vectors import BLOCK_VECTORS
from receiver.repair.damage import MOTION, NO_REFERENCE, Damage, Partition, Status
from shared.codecs.coded import CodedPicture
from shared.codecs.h263.header import Format, PictureHeader
from shared.codecs.h263.tables import MAX_MACROBLOCK_BYTES
from shared.kernels.bits import padded
from shared.video.frame_copy import Crop, copy_of
from shared.video.frames import FrameStore, extend_borders
from shared.video.picture import Picture

#: Room for start codes beyond one for each macroblock: duplicates, and those that errors make.
_SPARE_SEGMENTS = 64
#: Positions are checked once for each macroblock, and once after a picture header.
_PADDING = MAX_MACROBLOCK_BYTES + 64
_SLOTS = 4
#: The picture size, that of 4CIF, at which FFmpeg's slice headers have a bit too many.
_MARKED_ADDRESS_MACROBLOCKS = 1584
_data_of, _is_truncated = attrgetter("data"), attrgetter("truncated")


class Received(NamedTuple):
    """A picture's units as the kernels take them: end to end, with a truncated one's size negative."""

    stream: NDArray[np.uint8]
    sizes: NDArray[np.int64]

    @classmethod
    def of(cls, coded: CodedPicture) -> "Received":
        parts = [*map(_data_of, coded.units)]
        sizes = np.fromiter(map(len, parts), np.int64, len(parts))
        if any(map(_is_truncated, coded.units)):
            sizes[[unit.truncated for unit in coded.units]] *= -1
        return cls(padded(b"".join(parts), _PADDING), sizes)

    @property
    def size(self) -> int:
        return len(self.stream) - _PADDING

    def inverted(self, bits: list[int]) -> "Received":
        stream = self.stream.copy()
        for bit in bits:
            stream[bit >> 3] ^= 0x80 >> (bit & 7)
        # Like the original, so that the kernels need no second compilation.
        stream.flags.writeable = False
        return self._replace(stream=stream)


class HeaderFit(NamedTuple):
    """How much of a picture decodes under a header. Compared as tuples, the greater fits better."""

    sound_bits: int
    intact_share: float


class H263Workspace:
    """A ring of frames: the current picture, its reference, and the two before, from which that may be revised."""

    def __init__(self, picture: Format) -> None:
        self.frames = FrameStore.allocate(_SLOTS, picture.width, picture.height)
        self.slot = 0
        self.status = np.zeros(picture.macroblocks, np.uint8)
        self._distances: tuple[int, ...] = ()
        self._numbers = np.zeros(picture.macroblocks, np.int32)
        self._codings = [np.zeros(picture.macroblocks, BLOCK_VECTORS) for _ in range(_SLOTS)]
        #: For each slot, its motion field if one was needed. Concealers write to it.
        self._motion: list[NDArray[np.void] | None] = [None] * _SLOTS
        self._segments = np.zeros(self.status.size + _SPARE_SEGMENTS, SEGMENT)
        self._count = self._outage = 0
        self._header_on_every_gob = False
        self._dialect = Dialect()
        #: Those of the current picture.
        self._deviations: tuple[Deviation, ...] = ()
        self._format, self.layout = picture, SegmentLayout.of(picture)

    @property
    def reference(self) -> int:
        return (self.slot - 1) % _SLOTS

    def scan(self, received: Received, header: PictureHeader) -> None:
        """Find the segments."""
        if header.format != self._format:
            self._format, self.layout = header.format, SegmentLayout.of(header.format)
        marked = Deviation.MARKED_ADDRESS in self._deviations
        self._count = find_segments(
            *received, self.layout, marked, header.bit_length, header.quantizer, self._segments
        )

    @property
    def segments(self) -> NDArray[np.void]:
        """The segments that `scan` last found."""
        return self._segments[: self._count]

    def target(self, header: PictureHeader) -> Target:
        codings = self._codings[self.slot]
        return Target(
            self.frames,
            self.slot,
            self.reference,
            codings,
            self.layout,
            header.intra,
            header.rounding,
            Deviation.FOUR_VECTORS in self._deviations,
        )

    @property
    def frame_id(self) -> int | None:
        """The GFID of the segments last found, by a vote."""
        votes = sorted(
            vote for vote in self._segments["frame_id"][: min(self._count, 4)].tolist() if vote != NO_FRAME_ID
        )
        return votes[len(votes) // 2] if votes else None

    def decode(self, received: Received, header: PictureHeader) -> HeaderFit:
        """Decode into the current slot. This may be repeated with other headers."""
        self.scan(received, header)
        intact, sound_bits = decode_picture(
            received.stream,
            self._segments,
            self._count,
            self.layout,
            header.intra,
            header.rounding,
            Deviation.FOUR_VECTORS in self._deviations,
            self._header_on_every_gob and not header.format.slices,
            self.frames,
            self.slot,
            self.reference,
            self._codings[self.slot],
            self.status,
            self._numbers,
        )
        self._motion[self.slot] = None
        if intact == self.status.size:
            self._header_on_every_gob = self._count * self.layout.gob_size >= intact
        return HeaderFit(sound_bits, intact / self.status.size)

    def decode_new(self, received: Received, header: PictureHeader) -> HeaderFit:
        """`decode`, for the first time: a broken picture is also tried with FFmpeg's deviations."""
        settled = self._deviations = self._dialect.settled
        fit = self.decode(received, header)
        on_trial = self._dialect.is_on_trial
        if fit.intact_share == 1 and not on_trial:
            return fit
        may_be_split = not header.intra and (on_trial or Status.CORRUPT in self.status)
        possible = [Deviation.FOUR_VECTORS] if may_be_split else []
        if header.format.slices and self.status.size == _MARKED_ADDRESS_MACROBLOCKS:
            possible.append(Deviation.MARKED_ADDRESS)
        fits = {settled: fit}

        def decode_with(deviations: tuple[Deviation, ...]) -> HeaderFit:
            if deviations != self._deviations:
                self._deviations = deviations
                fits[deviations] = self.decode(received, header)
            return fits[deviations]

        return decode_with(self._dialect.choose(possible, decode_with))

    def describe(self, intra: bool, tag: int, corrected: NDArray[np.bool_] | None = None) -> Damage:
        codings = self._codings[self.slot]
        codings["inter"][self.status != Status.INTACT] = False
        return Damage(
            frames=self.frames,
            slot=self.slot,
            reference_slots=tuple((self.slot - distance) % _SLOTS for distance in self._distances),
            reference_distances=self._distances,
            status=self.status,
            partitions=codings["inter"] * codings["split"] * np.uint8(Partition.SPLIT_8X8),
            segments=self._numbers,
            motion=self._motion_field(self.slot),
            previous_motion=self._motion_field(self.reference),
            intra=intra,
            tag=tag,
            corrected=corrected,
            outage=self._outage,
        )

    def _motion_field(self, slot: int) -> NDArray[np.void]:
        field = self._motion[slot]
        if field is None:
            codings = self._codings[slot]
            (rows, columns), inter = codings.shape, codings["inter"][..., None]
            blocks = np.empty((rows, columns, 4), MOTION)
            blocks["x"], blocks["y"] = 2 * codings["x"] * inter, 2 * codings["y"] * inter
            blocks["reference"], blocks["distance"] = (
                np.where(inter, (slot - 1) % _SLOTS, NO_REFERENCE),
                inter,
            )
            field = self._motion[slot] = (
                blocks.reshape(rows, columns, 2, 2).swapaxes(1, 2).reshape(2 * rows, -1)
            )
        return field

    def advance(self, width: int, height: int) -> Picture:
        """Make the current picture the reference, and give a copy of it."""
        extend_borders(self.frames, self.slot)
        picture = copy_of(self.frames, self.slot, Crop(width, height))
        self.slot, self._distances = (self.slot + 1) % _SLOTS, (1, 2) if self._distances else (1,)
        self._outage = self._outage + 1 if self.status[0, 0] and self.status.all() else 0
        return picture
