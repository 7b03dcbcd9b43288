"""Recordings whose frames are known, for the tests of pairing."""

from fractions import Fraction
from functools import cache
from statistics import fmean

import numpy as np

from receiver.measure.output import open_output
from receiver.measure.quality import psnr
from shared.video.description import PLAIN
from shared.video.picture import Picture
from shared.video.size import Size
from tests.scenarios import scene

SIZE = Size(176, 144)


@cache
def source(frames=90):
    return list(scene(frames, SIZE).pictures())


@cache
def other_footage(frames=30):
    """Smooth patterns that drift."""
    y, x = np.mgrid[: SIZE.height, : SIZE.width]
    waves = (128 + 50 * np.sin((x + 2 * n) / 11) + 40 * np.cos((y - n) / 7) for n in range(frames))
    return [Picture.grey(*SIZE)._replace(y=wave.astype(np.uint8)) for wave in waves]


def noisy(pictures, sigma=2.0, seed=0):
    chance = np.random.default_rng(seed)
    return [
        one._replace(y=(one.y + chance.normal(0, sigma, one.y.shape)).round().clip(0, 255).astype(np.uint8))
        for one in pictures
    ]


def write(path, pictures, fps=30, times=None, description=PLAIN):
    with open_output(path, Fraction(fps)) as output:
        for number, picture in enumerate(pictures):
            output.write(picture, times and times[number], description)
    return str(path)


def mean_psnr(pictures, sources, top=0):
    return fmean(psnr(one.y[top:], other.y[top:]) for one, other in zip(pictures, sources, strict=True))
