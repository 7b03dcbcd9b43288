"""Gradient descent on the squared error of the concealed luma samples."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import optax

from receiver.repair.conceal.mend.blending import RAMPS
from receiver.repair.conceal.mend.corrections import AREA, CORRECTIONS
from receiver.repair.conceal.mend.network import CELLS, QUADRANTS, Array, predict_gains, score, unfold
from receiver.repair.conceal.mend.patches import MARGIN
from receiver.repair.conceal.mend.weights import INPUTS
from shared.video.frames import MACROBLOCK
from training.mend.examples import Examples

Fitted = dict[str, Array]
_UNITS, _CONTEXT_UNITS, _REFINEMENT_UNITS = 32, 32, 48
_BATCH = 128
_LEARNING_RATE, _WEIGHT_DECAY = 0.008, 0.03
#: Beyond this many times its case's error, a hole's error counts less than in proportion.
_OUTLIER = 4
_RAMP = RAMPS[0][:, MARGIN : MARGIN + MACROBLOCK]
#: Each cell's share in each sample.
_SHARES = np.kron(_RAMP, _RAMP)


def initial_weights(chance: np.random.Generator) -> dict[str, Fitted]:
    """Random hidden layers and zero output layers: at first all candidates weigh alike and nothing is corrected."""
    inputs = {name: sum(map(len, places)) for one in INPUTS.values() for name, places in one.items()}
    cells = CELLS // QUADRANTS
    shapes = {
        "scoring": {
            "summary": (inputs["summary"], _CONTEXT_UNITS),
            "summary_bias": (_CONTEXT_UNITS,),
            "first_context": (_CONTEXT_UNITS, _UNITS),
            "second_context": (_CONTEXT_UNITS, _UNITS),
            "features": (inputs["features"], _UNITS),
            "first_bias": (_UNITS,),
            "second": (_UNITS, _UNITS),
            "second_bias": (_UNITS,),
            "output": (_UNITS, 1, cells),
        },
        "refinement": {
            "correction_features": (inputs["correction_features"], _REFINEMENT_UNITS),
            "first_bias": (_REFINEMENT_UNITS,),
            "second": (_REFINEMENT_UNITS, _REFINEMENT_UNITS),
            "second_bias": (_REFINEMENT_UNITS,),
            "output": (_REFINEMENT_UNITS, CORRECTIONS, cells),
        },
    }
    return {
        network: {
            name: chance.normal(0, (len(shape) == 2) * 0.7 / math.sqrt(shape[0]), shape).astype(np.float32)
            for name, shape in named.items()
        }
        for network, named in shapes.items()
    }


def jax_layer(inputs: Array, weights: Array, biases: Array, least: float) -> Array:
    """`network.layer`, for weights whose blocks are all the same."""
    sums = (inputs.reshape(-1, weights.shape[1]) @ weights[0]).reshape(*inputs.shape[:2], -1) + biases[
        :, None
    ]
    return jax.nn.relu(sums) if least == 0 else sums


def _weighted_sum(weights: Array, values: Array) -> Array:
    """From [hole, term, cell] and [hole, term, sample] to [hole, sample]."""
    return ((weights @ _SHARES) * values.reshape(len(values), -1, AREA)).sum(axis=1)


def _scoring_errors(weights: Fitted, batch: Examples) -> Array:
    logits = score(weights, batch["features"], batch["summary"], jax_layer)
    return _weighted_sum(
        jax.nn.softmax(logits * math.log(2), axis=1), batch["patches"] - batch["truth"][:, None]
    )


def _refinement_errors(weights: Fitted, batch: Examples) -> Array:
    added = _weighted_sum(
        predict_gains(weights, batch["correction_features"], jax_layer), batch["corrections"]
    )
    return batch["blend_error"].reshape(added.shape) + added


_ERRORS = {"scoring": _scoring_errors, "refinement": _refinement_errors}
#: For each network, the inputs whose mean is far from 0, and the bias that absorbs their centring.
_OFF_CENTRE = {"scoring": ("summary", "summary_bias"), "refinement": ("correction_features", "first_bias")}


def loss(network: str, fitted: Fitted, batch: Examples) -> Array:
    batch = {name: values.astype(jnp.float32) for name, values in batch.items()}
    squared = jnp.square(_ERRORS[network](unfold(fitted, INPUTS[network]), batch)).mean(axis=1)
    return _OUTLIER * jnp.log1p(squared / (_OUTLIER * batch["scale"])).mean()


def fit(
    network: str,
    fitted: Fitted,
    examples: Examples,
    steps: int,
    chance: np.random.Generator,
    report: Callable[[float], None],
    rate_scale: float = 1.0,
) -> Fitted:
    """`report` is given the mean loss of each tenth of the steps. `rate_scale` scales the learning rate."""
    inputs, bias = _OFF_CENTRE[network]
    means = examples[inputs][:: len(examples[inputs]) // 5000 + 1].mean(axis=0, dtype=np.float32)

    def shifted(weights: Fitted, sign: int) -> Fitted:
        """The descent is much faster on weights for centred inputs."""
        return {**weights, bias: weights[bias] + sign * means @ weights[inputs]}

    optimizer = optax.contrib.muon(
        optax.linear_schedule(rate_scale * _LEARNING_RATE, 0, max(steps, 1)), weight_decay=_WEIGHT_DECAY
    )

    def descend(
        weights: Fitted, state: optax.OptState, batch: Examples
    ) -> tuple[Fitted, optax.OptState, Array]:
        value, gradient = jax.value_and_grad(lambda one: loss(network, shifted(one, -1), batch))(weights)
        updates, state = optimizer.update(gradient, state, weights)
        return optax.apply_updates(weights, updates), state, value

    step, weights = jax.jit(descend), shifted(fitted, 1)
    state = optimizer.init(weights)
    for _ in range(10):
        losses = []
        for _ in range(max(steps // 10, 1)):
            rows = chance.integers(len(examples["scale"]), size=_BATCH)
            weights, state, value = step(weights, state, {name: one[rows] for name, one in examples.items()})
            losses.append(float(value))
        report(float(np.mean(losses)))
    return {name: np.asarray(values) for name, values in shifted(weights, -1).items()}
