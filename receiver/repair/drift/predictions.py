"""Predictions of a drifted picture's luma from the pictures around it, and maps of where the damage was."""

from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from receiver.codecs.interface import Decoded
from receiver.repair.drift.flow import Pyramid, Samples, estimate_flow, pyramid, warp
from shared.video.frames import MACROBLOCK

#: A plane for each `Layer`, in whole macroblocks.
Predictions = NDArray[np.uint8]
#: The value of a map where a sample was concealed once.
ONCE = 64
#: A running mean gives this weight to its newest picture.
_NEWEST = 0.25
#: A picture waits for an I picture for so many frames, or so many luma samples, which bounds the memory.
_MOST_FRAMES, _MOST_SAMPLES, _LEAST_FRAMES = 64, 40_000_000, 4


class Layer(IntEnum):
    LUMA = 0
    # Other pictures, moved along the flow to fit this one.
    PREVIOUS = auto()
    PAST_MEAN = auto()
    LAST_SOUND = auto()
    NEXT = auto()
    FUTURE_MEAN = auto()
    NEXT_INTRA = auto()
    #: This picture, less the error that the next I picture reveals, moved back to here.
    LESS_DRIFT = auto()
    #: The same, except where that error may have come with later damage.
    LESS_EARLIER_DRIFT = auto()
    # Maps: how often a sample's content was concealed up to the next I picture, in the next picture, in this
    # one, and since the last I picture.
    LATER_DAMAGE = auto()
    NEXT_DAMAGE = auto()
    DAMAGE = auto()
    DAMAGE_SO_FAR = auto()
    #: The same everywhere. It falls with the distance to the next I picture, and is 0 if none is in sight.
    INTRA_NEARNESS = auto()


class _Frame:
    def __init__(self, decoded: Decoded) -> None:
        self.intra, self.is_damaged, self._status = decoded.intra, bool(decoded.status.any()), decoded.status
        self.shape, self._luma = decoded.picture.y.shape, decoded.picture.y

    @cached_property
    def plane(self) -> NDArray[np.uint8]:
        return np.pad(self._luma, [(0, -side % MACROBLOCK) for side in self.shape], "edge")

    @cached_property
    def levels(self) -> Pyramid:
        return pyramid(self.plane)

    def luma(self) -> Samples:
        return self.plane.astype(np.float32)

    def damage(self) -> Samples:
        """A cropped picture may have more macroblocks than it shows."""
        rows, columns = (side // MACROBLOCK for side in self.plane.shape)
        damaged: Samples = (self._status[:rows, :columns] != 0).astype(np.float32)
        return damaged.repeat(MACROBLOCK, axis=1).repeat(MACROBLOCK, axis=0)


def _rounded(*planes: Samples) -> Predictions:
    return np.array([(plane + 0.5).clip(0, 255).astype(np.uint8) for plane in planes])


def _from_the_future(frames: Sequence[_Frame]) -> list[Predictions]:
    """The layers `NEXT` to `NEXT_DAMAGE` of each frame, the last one's first."""
    later = frames[-1]
    luma, zero = later.luma(), np.zeros(later.plane.shape, np.float32)
    mean, intra, drift, earlier_drift, damage = luma, luma, zero, zero, zero
    layers = [_rounded(*[luma] * 5, zero, zero)]
    for frame in reversed(frames[:-1]):
        flow = estimate_flow(frame.levels, later.levels)
        following, holes, luma = warp(luma, flow), warp(later.damage(), flow), frame.luma()
        if later.intra:
            mean = intra = following
            drift = earlier_drift = following - luma
            damage = holes
        else:
            mean = _NEWEST * following + (1 - _NEWEST) * warp(mean, flow)
            intra, drift, damage = warp(intra, flow), warp(drift, flow), warp(damage, flow) + holes
            earlier_drift = warp(earlier_drift, flow) * (1 - holes.clip(0, 1))
        layers.append(
            _rounded(following, mean, intra, luma + drift, luma + earlier_drift, ONCE * damage, ONCE * holes)
        )
        later = frame
    return layers


class _Past(NamedTuple):
    """What a frame hands on to the next."""

    frame: _Frame
    mean: Samples
    last_sound: Samples
    damage: Samples

    @classmethod
    def beginning_with(cls, frame: _Frame) -> "_Past":
        luma = frame.luma()
        return cls(frame, luma, luma, np.zeros_like(luma))

    def advanced(self, frame: _Frame) -> tuple["_Past", Samples]:
        """Also gives the previous picture, moved."""
        flow, holes = estimate_flow(frame.levels, self.frame.levels), frame.damage()
        previous, mean, sound, damage = (warp(one, flow) for one in (self.frame.luma(), *self[1:]))
        if frame.intra:
            sound, damage = np.where(holes, sound, frame.luma()), damage * holes
        return _Past(frame, _NEWEST * previous + (1 - _NEWEST) * mean, sound, damage + holes), previous


class Predictor:
    """Takes pictures in display order. For each in turn it gives `Predictions`, or None if it is sound.

    From a damaged picture on, they are held until the next I picture.
    """

    def __init__(self) -> None:
        self._shape: tuple[int, ...] = ()
        self._held: list[_Frame] = []
        self._last_sound: _Frame | None = None
        self._past: _Past | None = None

    def push(self, decoded: Decoded) -> Iterator[Predictions | None]:
        frame = _Frame(decoded)
        if frame.shape != self._shape:
            yield from self.flush()
        self._shape = frame.shape
        self._held.append(frame)
        if frame.intra:
            yield from self._release(len(self._held) - 1)
        elif len(self._held) >= max(
            min(_MOST_FRAMES, _MOST_SAMPLES // decoded.picture.y.size), _LEAST_FRAMES
        ):
            yield from self._release(len(self._held) // 2)
        if self._held == [frame] and not frame.is_damaged:
            self._held, self._last_sound, self._past = [], frame, None
            yield None

    def flush(self) -> Iterator[Predictions]:
        """The next picture need not resemble these."""
        yield from self._release(len(self._held))
        self._last_sound = self._past = None

    def _release(self, count: int) -> Iterator[Predictions]:
        if not count:
            return
        frames, self._held = self._held, self._held[count:]
        futures = _from_the_future(frames)
        for index, frame in enumerate(frames[:count]):
            past = self._past or _Past.beginning_with(self._last_sound or frame)
            self._past, previous = past.advanced(frame)
            distance = len(frames) - 1 - index
            nearness = 2 * ONCE / np.sqrt(distance) if distance and frames[-1].intra else 0
            maps = ONCE * frame.damage(), ONCE * self._past.damage, np.full_like(previous, nearness)
            before = _rounded(frame.luma(), previous, self._past.mean, self._past.last_sound)
            yield np.concatenate([before, futures.pop(), _rounded(*maps)])


def predictions_of(pictures: Iterable[Decoded]) -> Iterator[Predictions | None]:
    predictor = Predictor()
    for decoded in pictures:
        yield from predictor.push(decoded)
    yield from predictor.flush()
