"""Two small multilayer perceptrons, with an output for each of a macroblock's 4x4 cells.

They are fitted for the top left quadrant, and the other three see their inputs mirrored. Sums have a fixed order and
no fused multiply-add, so unlike a BLAS library's they are the same on every processor.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shared.kernels.jit import kernel
from shared.kernels.pointer import pointer
from shared.kernels.vector import X16, load, maximum, store

CELLS, QUADRANTS = 16, 4
#: Each input's position as (y, x) from the macroblock's centre, grouped by kind. Mirroring permutes each group.
Places = list[list[tuple[int, int]]]
#: NumPy's arrays or, during fitting, JAX's.
Array = Any
Layer = Callable[[Array, Array, Array, float], Array]
#: An activation function is given as the lower bound of its output.
LINEAR, RELU = -np.inf, 0.0


def grid_places(size: int) -> list[tuple[int, int]]:
    return [(y, x) for y in range(1 - size, size, 2) for x in range(1 - size, size, 2)]


def mirrorings(places: Places) -> NDArray[np.intp]:
    """For each quadrant, the number of the input that mirrors each input."""
    inputs = [(group, y, x) for group, members in enumerate(places) for y, x in members]
    numbers = {one: number for number, one in enumerate(inputs)}
    flips = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    return np.array(
        [[numbers[group, y * down, x * across] for group, y, x in inputs] for down, across in flips]
    )


#: 1 where a quadrant's cell is the macroblock's, as [quadrant, its cell, the macroblock's].
_CELL_OF = np.eye(CELLS, dtype=np.float32)[mirrorings([grid_places(4)])[:, [0, 1, 4, 5]]]


def _for_all_quadrants(weights: Array, places: Places) -> Array:
    """From [input, unit] to [1, input, quadrant and unit]."""
    return weights[mirrorings(places).T].reshape(1, len(weights), -1)


def _to_all_cells(weights: Array) -> Array:
    """From [unit, output, a quadrant's cell] to [1, quadrant and unit, output and cell]."""
    spread = (weights[None, :, :, :, None] * _CELL_OF[:, None, None]).sum(axis=3)
    return spread.reshape(1, QUADRANTS * len(weights), -1)


def unfold(fitted: Mapping[str, Array], places: Mapping[str, Places]) -> dict[str, Array]:
    """Expand one quadrant's weights to all four. `places` has the input positions of each first layer."""
    unfolded = {name: _for_all_quadrants(fitted[name], inputs) for name, inputs in places.items()}
    for name in fitted.keys() - places.keys():
        weights = fitted[name]
        if name.endswith("output"):
            unfolded[name] = _to_all_cells(weights)
        else:
            repeated = weights[None].repeat(QUADRANTS, axis=0)
            unfolded[name] = repeated.reshape(1, -1) if name.endswith("bias") else repeated
    return unfolded


@kernel
def _apply_layer(
    inputs: NDArray[np.float32],
    weights: NDArray[np.float32],
    biases: NDArray[np.float32],
    least: float,
    outputs: NDArray[np.float32],
) -> None:
    (groups, rows, width), (blocks, depth, units) = inputs.shape, weights.shape
    pitch = blocks * units
    for group in range(groups):
        for unit in range(0, pitch, 16):
            block = unit // units
            bias = load(pointer(biases) + group % len(biases) * pitch + unit, X16)
            column = pointer(weights) + block * depth * units + unit % units
            # Four rows at a time share each load of weights. Past the last row, it is done again.
            last = (group + 1) * rows - 1
            for row in range(group * rows, last + 1, 4):
                second, third, fourth = min(row + 1, last), min(row + 2, last), min(row + 3, last)
                values, sum_1, sum_2, sum_3, sum_4 = pointer(inputs) + block * depth, bias, bias, bias, bias
                for index in range(depth):
                    weight, value = load(column + index * units, X16), values + index
                    sum_1 += weight * value[row * width]
                    sum_2 += weight * value[second * width]
                    sum_3 += weight * value[third * width]
                    sum_4 += weight * value[fourth * width]
                results = pointer(outputs) + unit
                store(results + row * pitch, maximum(sum_1, least))
                store(results + second * pitch, maximum(sum_2, least))
                store(results + third * pitch, maximum(sum_3, least))
                store(results + fourth * pitch, maximum(sum_4, least))


def layer(inputs: Array, weights: Array, biases: Array, least: float) -> Array:
    """max(inputs x weights + biases, least), for inputs as [group, row, input] and biases as [group or 1, unit].

    `weights` is the diagonal of a block matrix, as [block, input, unit], with a multiple of 16 units.
    """
    outputs = np.empty((*inputs.shape[:2], len(weights) * weights.shape[2]), np.float32)
    _apply_layer(inputs, weights, biases, least, outputs)
    return outputs


def _no_bias(weights: Array) -> Array:
    return np.zeros((1, weights.shape[2]), np.float32)


def score(weights: Mapping[str, Array], features: Array, summary: Array, apply: Layer = layer) -> Array:
    """Logits as [hole, candidate, cell], from features as [hole, candidate, input].

    The summary, as [hole, input], conditions the hidden layers through their biases.
    """
    context = apply(summary[None], weights["summary"], weights["summary_bias"], RELU)
    first_bias = apply(context, weights["first_context"], weights["first_bias"], LINEAR)[0]
    second_bias = apply(context, weights["second_context"], weights["second_bias"], LINEAR)[0]
    hidden = apply(features, weights["features"], first_bias, RELU)
    hidden = apply(hidden, weights["second"], second_bias, RELU)
    return apply(hidden, weights["output"], _no_bias(weights["output"]), LINEAR)


def predict_gains(weights: Mapping[str, Array], correction_features: Array, apply: Layer = layer) -> Array:
    """Gains as [hole, correction, cell], from features as [hole, input]."""
    hidden = apply(correction_features[None], weights["correction_features"], weights["first_bias"], RELU)
    hidden = apply(hidden, weights["second"], weights["second_bias"], RELU)
    return apply(hidden, weights["output"], _no_bias(weights["output"]), LINEAR).reshape(
        len(correction_features), -1, CELLS
    )
