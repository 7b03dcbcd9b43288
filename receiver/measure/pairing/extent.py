"""Finding where a recording begins before its reference, or goes on after it.

Such pictures are of the same scene, so they resemble some frame. But unlike those of a source that loops, they all
match poorly, and either very poorly or without moving through the reference.
"""

import math
import statistics
from array import array
from collections.abc import Sequence
from itertools import pairwise

from receiver.measure.pairing.alignment import UNPAIRED, Alignment
from receiver.measure.pairing.frames import ReferenceFrames

#: A step of up to this many frames is progress. A picture may also miss the reference's ends by less than this.
_LONGEST_STEP = 3
#: Pictures that give the usual distance. As many are judged first, so that a long loop is not gone through at each end.
_SPAN = 300
#: dB by which a poor match, and a very poor one, are worse than the usual.
_POOR, _VERY_POOR = 3.0, 12.0


def unpair_beyond_the_reference(alignment: Alignment, frames: ReferenceFrames) -> None:
    if frames.length is not None:
        _unpair_past(alignment, frames, end=frames.length - 1, direction=1)
    _unpair_past(alignment, frames, end=0, direction=-1)


def _unpair_past(alignment: Alignment, frames: ReferenceFrames, end: int, direction: int) -> None:
    """`direction` is 1 to go through the recording from its start, and -1 from its end."""
    paired = array("q", (number for number, frame in enumerate(alignment.frames) if frame != UNPAIRED))
    paired = paired[::direction]
    shown = array("q", (alignment.frames[number] for number in paired))
    distances = array("f", (alignment.distances[number] for number in paired))
    for place in range(_LONGEST_STEP, len(paired)):
        if abs(frames.in_pass(shown[place - 1]) - end) >= _LONGEST_STEP:
            continue
        # Each frame's best match, since the pictures past the other end may be among these.
        best: dict[int, float] = {}
        for earlier in range(max(place - _SPAN, 0), place):
            frame = frames.in_pass(shown[earlier])
            best[frame] = min(best.get(frame, math.inf), distances[earlier])
        usual = statistics.median(best.values())
        if distances[place - 1] <= usual + _POOR < distances[place] and all(
            _are_beyond(shown[place - 1 : stop][::direction], distances[place:stop], usual)
            for stop in (place + _SPAN, None)
        ):
            for number in paired[place:]:
                alignment.frames[number] = UNPAIRED
            return


def _are_beyond(shown: Sequence[int], distances: Sequence[float], usual: float) -> bool:
    """`shown` is in the recording's order, and has the adjoining picture too."""
    matching = sum(distance <= usual + _POOR for distance in distances)
    progressing = sum(0 < later - earlier <= _LONGEST_STEP for earlier, later in pairwise(shown))
    is_very_poor = statistics.median(distances) > usual + _VERY_POOR
    return 10 * matching < len(distances) and (is_very_poor or 2 * progressing < len(distances))
