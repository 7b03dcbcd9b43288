"""Short excerpts of clips, varied in speed, direction, scale and camera motion."""

from itertools import islice

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from sender.sources import open_source
from shared.settings.values import NAMED_SIZES
from shared.video.picture import Picture
from shared.video.size import Size

LENGTH = 22
_MAX_FRAMES = 300
#: This share of the excerpts is magnified, to be as smooth and to move as far as a part of a large picture.
_MAGNIFIED = 0.2
#: Luma samples to a sample of each plane, along each axis.
PLANE_SCALES = (1, 2, 2)


def read_footage(name: str, length: int = LENGTH) -> list[Picture]:
    footage = list(islice(open_source(name).pictures(), _MAX_FRAMES))
    if len(footage) < length:
        raise SystemExit(f"{name} has {len(footage)} frames, and an excerpt takes {length}")
    return footage


def some_size(footage: list[Picture], chance: np.random.Generator) -> Size:
    small = footage[0].height < NAMED_SIZES["sif"].height
    return NAMED_SIZES["qcif" if chance.random() < (0.5 if small else 0.1) else "cif"]


def _windows(clip: Size, size: Size, length: int, chance: np.random.Generator) -> NDArray[np.float64]:
    """For each picture, the part of the clip that it shows: left, top, right and bottom."""
    moves = chance.random() < 0.4
    largest = min(clip.width / size.width, clip.height / size.height)
    scale = largest * (0.85 if moves else 1) * (chance.uniform(0.55, 1) if largest > 1.2 else 1)
    if chance.random() < _MAGNIFIED:
        scale /= chance.uniform(1.5, 3)
    room = np.maximum(np.array(clip) - scale * np.array(size), 0)
    corners = np.tile(np.floor(chance.uniform(0, room)), (length, 1))
    if moves:
        pan = chance.normal(0, chance.choice([0.3, 1, 3]), 2) * (1, 0.4)
        shake = chance.normal(0, chance.choice([0.03, 0.2, 0.6]), (length, 2))
        path = scale * (pan + shake.cumsum(axis=0)).cumsum(axis=0)
        path = (path - path.min(axis=0)) * np.minimum(room / np.ptp(path, axis=0), 1)
        corners = path + chance.random(2) * (room - path.max(axis=0))
    return np.concatenate([corners, corners + scale * np.array(size)], axis=1).clip(0, [*clip, *clip])


def _seen_through(picture: Picture, window: NDArray[np.float64], size: Size) -> Picture:
    planes = []
    for plane, scale in zip(picture, PLANE_SCALES, strict=True):
        shape, box = (size.width // scale, size.height // scale), tuple(window / scale)
        planes.append(np.asarray(Image.fromarray(plane).resize(shape, Image.Resampling.LANCZOS, box)))
    return Picture(*planes)


def excerpts_of(
    views: list[list[Picture]], size: Size, chance: np.random.Generator, length: int = LENGTH
) -> list[list[Picture]]:
    """The same instants and the same part of each view."""
    count, clip = min(map(len, views)), Size(views[0][0].width, views[0][0].height)
    step = min(int(chance.choice([1, 1, 1, 2, 2, 3])), count // length)
    first, direction = chance.integers(count - step * (length - 1)), chance.choice([1, -1])
    frames = (first + step * np.arange(length))[::direction]
    windows = _windows(clip, size, length, chance)
    return [
        [_seen_through(view[at], window, size) for at, window in zip(frames, windows, strict=True)]
        for view in views
    ]
