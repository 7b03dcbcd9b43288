"""The codec-neutral view of a damaged picture that decoders hand to detectors and concealers."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from shared.video.frames import FrameStore
from shared.video.picture import Picture


class Status(IntEnum):
    """What is known of a macroblock. Concealment fills all but the intact ones, and leaves this as it is."""

    INTACT = 0
    #: No data for it arrived.
    LOST = 1
    #: Its data arrived, but broke the syntax there or earlier in its segment.
    CORRUPT = 2
    #: It decoded without complaint, and a detector marked it.
    DETECTED = 3


class Partition(IntEnum):
    """How a macroblock's motion is split, as width x height. Intra macroblocks count as whole."""

    WHOLE = 0
    SPLIT_16X8 = 1
    SPLIT_8X16 = 2
    SPLIT_8X8 = 3


#: The motion of an 8x8 luma block. `x` and `y` are in quarter samples and point into the frame in slot
#: `reference`, which is shown `distance` pictures earlier (later, if negative). Slots are reused, so in an
#: earlier picture's motion only `distance` still holds. Finer motion is averaged; of a bi-predicted block's
#: two vectors, the first list's is given.
MOTION = np.dtype([("x", np.int16), ("y", np.int16), ("reference", np.int16), ("distance", np.int16)])
#: The `reference` of an intra block, and of one that was not decoded.
NO_REFERENCE = -1


def no_motion(macroblocks: tuple[int, int]) -> NDArray[np.void]:
    """A motion field in which no block has a reference."""
    field = np.zeros((2 * macroblocks[0], 2 * macroblocks[1]), MOTION)
    field["reference"] = NO_REFERENCE
    return field


@dataclass
class Damage:
    """A picture just decoded, before it is shown or predicted from.

    A detector marks more macroblocks in `status`. A concealer writes the samples of all that are not intact
    into `picture`, and the motion that it used into `motion`.
    """

    frames: FrameStore
    #: The slot of the picture under repair. Its border, and the samples of its lost macroblocks, are stale.
    slot: int
    #: The slots that it may be predicted from, borders extended, nearest in time first. Empty at the start.
    reference_slots: tuple[int, ...]
    #: For each of those, how many pictures earlier it is shown; negative if later. Other views' pictures of
    #: the same instant have 0, and come last.
    reference_distances: tuple[int, ...]
    #: A `Status` for each macroblock, as [row, column].
    status: NDArray[np.uint8]
    #: A `Partition` for each macroblock.
    partitions: NDArray[np.uint8]
    #: For each macroblock, the number of the GOB or slice whose bits it was read from; -1 if none.
    segments: NDArray[np.int32]
    #: `MOTION` for each 8x8 block, as [row, column].
    motion: NDArray[np.void]
    #: The motion of the nearest reference, concealed blocks included.
    previous_motion: NDArray[np.void]
    #: All that arrived of the picture was coded without reference to another.
    intra: bool
    #: The `CodedPicture`'s tag. A picture that is decoded again, with late packets, keeps it.
    tag: int = 0
    #: The codec interpolates luma with H.264's six-tap filter, and not bilinearly.
    six_tap: bool = False
    #: The macroblocks of segments that broke the syntax until the decoder guessed which bit was wrong.
    corrected: NDArray[np.bool_] | None = None
    #: How many pictures in a row, just before this one, had no intact macroblock.
    outage: int = 0
    #: The receiver is behind, so a method that has a cheaper way should take it.
    is_hurried: bool = False
    #: It has all the time that it wants.
    is_thorough: bool = False
    #: It is to be revised, so this concealment will most likely last for one frame only.
    is_provisional: bool = False
    #: In a revision: the motion of the picture that was decoded next. Between two references it is that from one
    #: to the other.
    next_motion: NDArray[np.void] | None = None
    #: How many pictures later that one is shown; negative if earlier.
    next_distance: int = 0

    @property
    def picture(self) -> Picture:
        """The picture under repair, writable, in whole macroblocks."""
        return self.frames.picture(self.slot)

    @property
    def references(self) -> list[Picture]:
        return [self.frames.picture(slot) for slot in self.reference_slots]

    @property
    def view_slots(self) -> list[int]:
        """The references that are other views."""
        pairs = zip(self.reference_slots, self.reference_distances, strict=True)
        return [slot for slot, distance in pairs if distance == 0]

    @property
    def damaged(self) -> NDArray[np.bool_]:
        """Which macroblocks need concealment."""
        mask: NDArray[np.bool_] = self.status != Status.INTACT
        return mask


Detector = Callable[[Damage], None]
Concealer = Callable[[Damage], None]
