"""A reference's frames by index and by time, from footage that can only be read from its start."""

import bisect
from array import array
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from receiver.measure.pairing.likeness import SIGNATURE_SHAPE, signature
from shared.errors import MendcastError
from shared.video.description import Colour
from shared.video.picture import Picture, Plane
from shared.video.timing import TimedPicture

#: The pictures last used are kept, within these limits, so that a search need not read the footage again.
_MOST_PICTURES, _FEWEST_PICTURES, _MOST_BYTES = 64, 24, 96 << 20
#: Frames that can be looked for: 2.4 hours at 30 Hz, in 48 MiB. Later ones are found only from their neighbours.
_MOST_SIGNATURES = 1 << 18


class Footage(Protocol):
    def timed_pictures(self, *, loop: bool = False) -> Iterator[TimedPicture]: ...

    def variants(self, colour: Colour) -> Sequence["Footage"]:
        """The forms in which it may have been coded into a stream of these colours, the likeliest first."""


class ReferenceFrames:
    """The footage loops, and indices and times count on through its passes."""

    def __init__(self, footage: Footage) -> None:
        self.footage = footage
        #: The frames in one pass, once its end has been read.
        self.length: int | None = None
        #: The start of each frame that has been read, and the end of the last.
        self._times = array("d", [0.0])
        self._signatures = bytearray()
        self._kept: OrderedDict[int, Picture] = OrderedDict()
        self._room = _FEWEST_PICTURES
        #: One reader gives pictures. The other runs ahead for signatures, and so never makes the first go back.
        self._reader, self._next = self._read(), 0
        self._scanner = self._read()

    @property
    def known(self) -> int:
        """How many frames of the first pass have been read."""
        return len(self._times) - 1

    def _read(self) -> Iterator[Picture]:
        for index, frame in enumerate(self.footage.timed_pictures()):
            if index == self.known:
                self._times.append(float(frame.time + frame.duration))
                if index < _MOST_SIGNATURES:
                    self._signatures += signature(frame.picture.y).tobytes()
            yield frame.picture
        self.length = self.known

    def at_hand(self, index: int) -> list[int]:
        """The frames around one that can be had without reading the footage again."""
        reach = self._room // 3
        self.picture(index)
        if self.in_pass(index) < self._next:
            self.picture(
                index + reach if self.length is None else min(self.in_pass(index) + reach, self.length - 1)
            )
        return [
            one for one in range(max(index - reach, 0), index + reach + 1) if self.in_pass(one) in self._kept
        ]

    def in_pass(self, index: int) -> int:
        return index if self.length is None else index % self.length

    def picture(self, index: int) -> Picture:
        wanted = self.in_pass(index)
        if wanted not in self._kept and wanted < self._next:
            self._reader, self._next = self._read(), 0
        while wanted not in self._kept:
            picture = next(self._reader, None)
            if picture is None:
                if wanted < self.known or not self.known:
                    raise MendcastError("the reference has become shorter while it was being read")
                return self.picture(index)
            self._keep(self._next, picture)
            self._next += 1
        self._kept.move_to_end(wanted)
        return self._kept[wanted]

    def _keep(self, index: int, picture: Picture) -> None:
        self._kept[index] = picture
        self._kept.move_to_end(index)
        self._room = min(
            max(_MOST_BYTES // sum(plane.size for plane in picture), _FEWEST_PICTURES), _MOST_PICTURES
        )
        if len(self._kept) > self._room:
            self._kept.popitem(last=False)

    def time_of(self, index: int) -> float:
        if self.length is None and index >= self.known:
            self.picture(index)
        passes, index = (0, index) if self.length is None else divmod(index, self.length)
        return passes * self._times[-1] + self._times[index]

    def index_at(self, time: float) -> int:
        """The frame that is on the screen at this time."""
        while self.length is None and time >= self._times[-1]:
            self.picture(self.known)
        passes, time = divmod(max(time, 0.0), self._times[-1])
        return int(passes) * self.known + bisect.bisect_right(self._times, time) - 1

    def nearest(self, time: float) -> int:
        """The frame that starts nearest to this time."""
        index = self.index_at(time)
        return index + (2 * time >= self.time_of(index) + self.time_of(index + 1))

    def scan(self, seconds: float) -> bool:
        """Take the signatures of this much more. False if there is no more."""
        known, end = self.known, self._times[-1] + seconds
        while self.length is None and self._times[-1] < end and self.known < _MOST_SIGNATURES:
            next(self._scanner, None)
        return self.known > known

    def signatures(self, start: int, stop: int) -> Plane:
        """Those that are known, of a range in the first pass."""
        size = SIGNATURE_SHAPE[0] * SIGNATURE_SHAPE[1]
        return np.frombuffer(self._signatures[start * size : stop * size], np.uint8).reshape(
            -1, *SIGNATURE_SHAPE
        )

    def signature(self, index: int) -> Plane:
        known = self.signatures(self.in_pass(index), self.in_pass(index) + 1)
        return known[0] if len(known) else signature(self.picture(index).y)
