"""Outcomes as they are stored and reported: plain numbers, and pictures as PNG."""

import io
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from PIL import Image

from mendcast.experiments.runs.run import Labels, Outcome
from shared.video.images import to_png
from shared.video.picture import Picture, Plane


@dataclass(frozen=True)
class Row:
    labels: Labels
    figures: Mapping[str, float | None]
    series: Mapping[str, list[float | None]] = field(default_factory=dict)
    pictures: Mapping[str, bytes] = field(default_factory=dict)
    #: What its run had to tell the user.
    notices: list[str] = field(default_factory=list)


def _number(value: float | None) -> float | None:
    if value is None or not math.isfinite(value):
        return None
    return int(value) if isinstance(value, int | np.integer) else float(value)


def png_of(picture: Picture | Plane) -> bytes:
    if isinstance(picture, Picture):
        return to_png(picture)
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "png")
    return file.getvalue()


def rows_of(outcomes: Outcome | list[Outcome], notices: list[str]) -> list[Row]:
    return [
        Row(
            dict(outcome.labels),
            {name: _number(value) for name, value in outcome.figures.items()},
            {name: [_number(value) for value in values] for name, values in outcome.series.items()},
            {name: png_of(picture) for name, picture in outcome.pictures.items()},
            notices,
        )
        for outcome in (outcomes if isinstance(outcomes, list) else [outcomes])
    ]
