"""The fitted weights of the two networks, and the inputs that they read."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from receiver.repair.conceal.mend.corrections import CORRECTION_PLACES
from receiver.repair.conceal.mend.features import FEATURE_PLACES, SUMMARY_PLACES
from receiver.repair.conceal.mend.network import Array, unfold

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
#: For pictures that have other views to draw on.
VIEW_WEIGHTS_FILE = Path(__file__).with_name("view_weights.npz")
#: For each network, its first layers and the positions of their inputs.
INPUTS = {
    "scoring": {"features": FEATURE_PLACES, "summary": SUMMARY_PLACES},
    "refinement": {"correction_features": [*CORRECTION_PLACES, *SUMMARY_PLACES]},
}


def _aligned(values: Array) -> Array:
    """A copy aligned to a cache line, so that no vector load spans two."""
    room = np.empty(values.size + 16, np.float32)
    copy = room[-room.ctypes.data // 4 % 16 :][: values.size].reshape(values.shape)
    copy[:] = values
    return copy


class Weights(NamedTuple):
    scoring: dict[str, Array]
    refinement: dict[str, Array]

    @classmethod
    def unfolded(cls, fitted: dict[str, dict[str, Array]]) -> "Weights":
        networks = [unfold(fitted[network], INPUTS[network]) for network in cls._fields]
        return cls(*({name: _aligned(one[name]) for name in one} for one in networks))


def read_fitted(path: Path = WEIGHTS_FILE) -> dict[str, dict[str, Array]]:
    """The weights by network and layer. The file's arrays are named NETWORK.LAYER."""
    fitted: dict[str, dict[str, Array]] = {network: {} for network in INPUTS}
    with np.load(path) as file:
        for key in file.files:
            network, name = key.split(".")
            fitted[network][name] = file[key].astype(np.float32)
    return fitted


@cache
def shipped_weights(has_views: bool = False) -> Weights:
    return Weights.unfolded(read_fitted(VIEW_WEIGHTS_FILE if has_views else WEIGHTS_FILE))
