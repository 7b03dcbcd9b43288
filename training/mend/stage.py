"""Synthetic views from one camera's footage, since real multi-view clips are scarce and are kept for evaluation.

The footage is a slanted backdrop, and ovals cut from it move in front. Each camera of a row sees both shifted by
their disparity, and has its own misalignment, exposure and noise.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from shared.video.picture import Picture
from shared.video.size import Size
from training.mend.excerpts import LENGTH, PLANE_SCALES, excerpts_of

#: The backdrop reaches this far beyond the picture, to each side and above and below.
_MARGINS = np.array([24, 4])
_MOST_FIGURES = 6
#: The largest disparity, in luma samples from one camera to the next.
_NEAREST_FIGURE = 32
_GREY = 128


@dataclass
class _Figure:
    footage: list[Picture]
    #: The middle of the oval: in its footage, and in each picture of the middle camera.
    origin: NDArray[np.float64]
    path: NDArray[np.float64]
    radii: NDArray[np.float64]
    disparity: float


def _figures(footage: list[Picture], size: Size, behind: float, chance: np.random.Generator) -> list[_Figure]:
    """From far to near."""
    figures, extent = [], np.array(size)
    for disparity in np.sort(chance.uniform(behind, _NEAREST_FIGURE, chance.integers(1, _MOST_FIGURES + 1))):
        radii = extent * chance.uniform((0.04, 0.08), (0.16, 0.35))
        speed = chance.normal(0, chance.choice([1, 3, 6]), 2) * (1, 0.3)
        path = (speed + chance.normal(0, (0.5, 0.25), (len(footage), 2)).cumsum(axis=0)).cumsum(axis=0)
        path += chance.uniform(0, extent) - path.mean(axis=0)
        figures.append(_Figure(footage, chance.uniform(radii, extent - radii), path, radii, disparity))
    return figures


def _warped(plane: NDArray[np.uint8], size: Size, mapping: tuple[float, ...]) -> NDArray[np.float32]:
    """`mapping` is affine, from a place in the result to one in `plane`."""
    image = Image.fromarray(plane).transform(size, Image.Transform.AFFINE, mapping, Image.Resampling.BICUBIC)
    return np.asarray(image, np.float32).copy()


def _draw(
    canvas: NDArray[np.float32], plane: int, figure: _Figure, frame: int, shift: tuple[float, float]
) -> None:
    scale, extent = PLANE_SCALES[plane], canvas.shape[::-1]
    middle, radii = (figure.path[frame] - shift) / scale, figure.radii / scale
    (left, top), (right, bottom) = np.clip([middle - radii, middle + radii + 1], 0, extent).astype(int)
    if left == right or top == bottom:
        return
    x, y = figure.origin / scale - middle + (left, top)
    cut = _warped(figure.footage[frame][plane], Size(right - left, bottom - top), (1, 0, x, 0, 1, y))
    rows, columns = np.ogrid[top:bottom, left:right]
    depth = 1 - np.hypot((columns - middle[0]) / radii[0], (rows - middle[1]) / radii[1])
    behind = canvas[top:bottom, left:right]
    behind += (cut - behind) * np.clip(depth * radii.min() / 2, 0, 1)


def staged_views(
    footage: list[Picture], size: Size, cameras: int, chance: np.random.Generator, length: int = LENGTH
) -> list[list[Picture]]:
    """An excerpt from each camera, from left to right."""
    (backdrop,) = excerpts_of([footage], Size(*(size + 2 * _MARGINS).tolist()), chance, length)
    # The disparity at the top left, and how much it grows to the right and to the bottom, as a floor's does.
    farthest, across, down = chance.uniform((-4, -3, 0), (8, 3, 12)) * chance.choice([0, 1, 1, 1])
    figures = _figures(excerpts_of([footage], size, chance, length)[0], size, farthest + down, chance)
    unlike = chance.uniform(0, 1) if cameras > 1 else 0
    views = []
    for place in np.arange(cameras) - (cameras - 1) / 2:
        tilt, noise = unlike * chance.uniform(-1.5, 1.5), unlike * chance.uniform(1, 2.5)
        gain, offsets = 1 + unlike * chance.normal(0, 0.04), unlike * chance.normal(0, (3, 1, 1))
        view = []
        for frame, picture in enumerate(backdrop):
            planes = []
            for plane, scale in enumerate(PLANE_SCALES):
                x, y = np.add(_MARGINS, (place * farthest, tilt)) / scale
                mapping = (1 + place * across / size.width, place * down / size.height, x, 0, 1, y)
                canvas = _warped(picture[plane], Size(size.width // scale, size.height // scale), mapping)
                for figure in figures:
                    _draw(canvas, plane, figure, frame, (place * figure.disparity, tilt))
                canvas += noise / scale * chance.standard_normal(canvas.shape, np.float32)
                exposed = _GREY + offsets[plane] + gain * (canvas - _GREY)
                planes.append(exposed.round().clip(0, 255).astype(np.uint8))
            view.append(Picture(*planes))
        views.append(view)
    return views
