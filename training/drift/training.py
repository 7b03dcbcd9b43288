"""Gradient descent on the squared error of the filtered luma."""

import math
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
import optax

from receiver.repair.conceal.mend.network import Array
from receiver.repair.drift.corrections import CELL, CORRECTIONS, FEATURES, UNIT, prepare_corrections
from receiver.repair.drift.network import DILATIONS, predict_gains
from receiver.repair.drift.predictions import Layer
from training.drift.examples import Example, mirrored
from training.mend.training import Fitted, jax_layer

_UNITS, _NEIGHBOURHOOD = 32, 5
_BATCH = 8
_LEARNING_RATE, _WEIGHT_DECAY = 0.008, 0.02


def initial_weights(chance: np.random.Generator) -> Fitted:
    """The output layer is zero, so at first nothing is corrected."""
    hidden = {f"hidden{number}": (_NEIGHBOURHOOD * _UNITS, _UNITS, 0.5) for number in range(len(DILATIONS))}
    layers = {"features": (FEATURES, _UNITS, 1), **hidden, "output": (_UNITS, CORRECTIONS, 0)}
    weights = {}
    for name, (inputs, units, spread) in layers.items():
        weights[name] = chance.normal(0, spread / math.sqrt(inputs), (inputs, units)).astype(np.float32)
        weights[f"{name}_bias"] = np.zeros(units, np.float32)
    return weights


def batch_of(examples: Sequence[Example]) -> list[Array]:
    rows = [
        (
            *prepare_corrections(one.predictions),
            one.predictions[Layer.LUMA] - one.source.astype("f"),
            one.scale,
        )
        for one in examples
    ]
    return [np.array(column) for column in zip(*rows, strict=True)]


def loss(weights: Fitted, batch: Sequence[Array]) -> Array:
    """The change in the squared error, as a share of the picture's."""
    planes, features, limits, errors, scales = batch
    gains = limits * predict_gains(weights, features, jax_layer, jnp) / UNIT
    count, rows, columns, _ = gains.shape
    cells = planes.reshape(count, CORRECTIONS, rows, CELL, columns, CELL).transpose(0, 2, 4, 3, 5, 1)
    errors = errors.reshape(count, rows, CELL, columns, CELL).transpose(0, 1, 3, 2, 4)
    added = (cells * gains[:, :, :, None, None]).sum(axis=-1)
    return ((added * (added + 2 * errors)).reshape(count, -1).mean(axis=1) / scales).mean()


def fit(
    examples: Sequence[Example], steps: int, chance: np.random.Generator, report: Callable[[float], None]
) -> Fitted:
    """`report` is given the mean loss of each tenth of the steps."""
    optimizer = optax.contrib.muon(
        optax.linear_schedule(_LEARNING_RATE, 0, steps), weight_decay=_WEIGHT_DECAY
    )

    def descend(
        weights: Fitted, state: optax.OptState, batch: list[Array]
    ) -> tuple[Fitted, optax.OptState, Array]:
        value, gradient = jax.value_and_grad(loss)(weights, batch)
        updates, state = optimizer.update(gradient, state, weights)
        return optax.apply_updates(weights, updates), state, value

    step, weights = jax.jit(descend), initial_weights(chance)
    state = optimizer.init(weights)
    for _ in range(10):
        losses = []
        for _ in range(max(steps // 10, 1)):
            chosen = [mirrored(examples[row], chance) for row in chance.integers(len(examples), size=_BATCH)]
            weights, state, value = step(weights, state, batch_of(chosen))
            losses.append(value)
        report(float(np.mean(losses)))
    return {name: np.asarray(values) for name, values in weights.items()}
