"""Telling whether a picture is misregistered with its source frame: in its position, or in its levels."""

import numpy as np
from PIL import Image

from shared.video.picture import Plane

#: The fit holds only for about a sample, so larger displacements are looked for in pictures reduced by these factors.
_REDUCTIONS = (1, 2, 4, 8, 16)
_LEAST_SIDE = 16
#: About this many rows and columns are sampled.
_SAMPLED = 64
#: A fit must explain this share of the squared error, and a displacement be of this many reduced samples.
_LEAST_EXPLAINED, _LEAST_DISPLACEMENT = 0.25, 0.25
_BLOCK = 8


def has_other_levels(picture: Plane, source: Plane) -> bool:
    """Fit a parabola to the error by level. It is fitted to the means of blocks, which coding keeps."""
    ours, theirs = (
        np.asarray(Image.fromarray(one).reduce(_BLOCK), float).ravel() for one in (picture, source)
    )
    model = np.vander(theirs / 255, 3)
    explained = np.square(model @ np.linalg.lstsq(model, ours - theirs)[0]).mean()
    step = max(len(picture) // _SAMPLED, 1)
    error = np.square(np.subtract(picture[::step], source[::step], dtype=np.float32)).mean()
    return bool(explained >= _LEAST_EXPLAINED * max(error, 1))


def is_displaced(picture: Plane, source: Plane) -> bool:
    """Whether it is shifted or zoomed, by Lucas and Kanade's method."""
    images = Image.fromarray(picture), Image.fromarray(source)
    return any(
        _fits_displacement(*(np.asarray(image.reduce(factor)) for image in images))
        for factor in _REDUCTIONS
        if min(picture.shape) >= factor * _LEAST_SIDE
    )


def _fits_displacement(picture: Plane, source: Plane) -> bool:
    """Fit a shift and a zoom along each axis to their difference, by least squares."""
    height, width = picture.shape
    y, x = np.ogrid[1 : height - 1 : max(height // _SAMPLED, 1), 1 : width - 1 : max(width // _SAMPLED, 1)]
    # The source's slopes only: the edge of a logo in the picture would correlate with its own error.
    slope_x = np.subtract(source[y, x + 1], source[y, x - 1], dtype=float) / 2
    slope_y = np.subtract(source[y + 1, x], source[y - 1, x], dtype=float) / 2
    effects = [slope_x, slope_x * (2 * x / width - 1), slope_y, slope_y * (2 * y / height - 1)]
    model = np.reshape(effects, (len(effects), -1)).T
    error = np.subtract(picture[y, x], source[y, x], dtype=float).ravel()
    amounts = np.linalg.lstsq(model, error)[0]
    explained = np.square(model @ amounts).sum() / max(np.square(error).sum(), 1)
    largest = np.abs(amounts).reshape(2, 2).sum(axis=1).max()
    return bool(explained >= _LEAST_EXPLAINED and largest >= _LEAST_DISPLACEMENT)
