"""A small convolutional network that gives each cell the gains of its corrections."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np

from receiver.repair.conceal.mend.network import LINEAR, RELU, Array, Layer, layer
from receiver.repair.drift.corrections import add_corrections, prepare_corrections
from receiver.repair.drift.predictions import Predictions
from shared.video.picture import Picture

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
#: Each residual layer sees a cell and the four that lie this many cells above, below and beside it.
DILATIONS = (1, 2, 4, 1)
_GAIN_SCALE = 0.1
#: A layer's inputs are gathered for this many cells at a time, so that they stay in the processor's cache.
_BAND_CELLS = 1024


@cache
def shipped_weights() -> dict[str, Array]:
    with np.load(WEIGHTS_FILE) as file:
        return {name: file[name].astype(np.float32) for name in file.files}


def predict_gains(
    weights: Mapping[str, Array], features: Array, apply: Layer = layer, arrays: ModuleType = np
) -> Array:
    """From [picture, row, column, feature] to [picture, row, column, correction]. Fitting passes JAX's functions."""
    rows, columns = features.shape[1:3]
    height = max(_BAND_CELLS // columns, 1)
    bands = [slice(top, top + height) for top in range(0, rows, height)]

    def dense(name: str, inputs: Array, least: float) -> Array:
        flat = inputs.reshape(1, -1, inputs.shape[-1])
        return apply(flat, weights[name][None], weights[f"{name}_bias"][None], least).reshape(
            *inputs.shape[:-1], -1
        )

    hidden = dense("features", features, RELU)
    for number, step in enumerate(DILATIONS):
        bordered = arrays.pad(hidden, ((0, 0), (step, step), (step, step), (0, 0)))
        corners = (0, step), (2 * step, step), (step, 0), (step, 2 * step)
        seen = [hidden, *(bordered[:, top : top + rows, left : left + columns] for top, left in corners)]
        inputs = (arrays.concatenate([one[:, band] for one in seen], axis=-1) for band in bands)
        hidden = hidden + arrays.concatenate([dense(f"hidden{number}", one, RELU) for one in inputs], axis=1)
    return _GAIN_SCALE * dense("output", hidden, LINEAR)


def filtered(
    picture: Picture, predictions: Predictions, weights: Mapping[str, Array] | None = None
) -> Picture:
    """Only luma changes, and only where damage has spread."""
    planes, features, limits = prepare_corrections(predictions)
    luma = predictions[0].copy()
    add_corrections(luma, planes, limits * predict_gains(weights or shipped_weights(), features[None])[0])
    return picture._replace(y=np.ascontiguousarray(luma[: picture.height, : picture.width]))
