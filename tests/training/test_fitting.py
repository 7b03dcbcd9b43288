from importlib import import_module

import numpy as np
import pytest

from receiver.repair.conceal.mend.weights import Weights, read_fitted, shipped_weights
from receiver.repair.drift import network as drift
from shared.video.picture import Picture
from training.drift import examples as drift_examples
from training.mend.cases import single_view_case
from training.mend.excerpts import read_footage

pytest.importorskip("jax", reason="needs the 'fit' extra")
pytest.importorskip("optax", reason="needs the 'fit' extra")
examples, training = (import_module(f"training.mend.{name}") for name in ("examples", "training"))
drift_training = import_module("training.drift.training")


@pytest.fixture(scope="module")
def some_cases():
    footage, chance = read_footage("sample:bikes"), np.random.default_rng(5)
    return [single_view_case(footage, footage, chance) for _ in range(3)]


@pytest.mark.parametrize("network", Weights._fields)
def test_the_shipped_weights_fit_the_recipe_and_beat_its_start(some_cases, network):
    chance = np.random.default_rng(0)
    start, shipped = training.initial_weights(chance)[network], read_fitted()[network]
    assert {name: one.shape for name, one in start.items()} == {
        name: one.shape for name, one in shipped.items()
    }
    batch = examples.gather(some_cases, shipped_weights(), network, chance)
    assert training.loss(network, shipped, batch) < training.loss(network, start, batch)


def test_a_short_fit_of_the_drift_filter_helps_and_the_product_computes_what_was_fitted():
    gathered = drift_examples.examples_of(["sample:bikes"], 2, 0)
    fitted = drift_training.fit(gathered, 60, np.random.default_rng(0), lambda _: None)
    assert {name: one.shape for name, one in fitted.items()} == {
        name: one.shape for name, one in drift.shipped_weights().items()
    }
    changes, roundings = [], []
    for predictions, source, scale in gathered:
        picture = Picture.grey(*source.shape)._replace(y=predictions[0])
        before, after = (
            one.y - source.astype(float) for one in (picture, drift.filtered(picture, predictions, fitted))
        )
        # The product rounds to whole levels, which adds about 1/12 to the squared error. The fit does not.
        changes.append(np.mean(after**2 - before**2) / scale)
        roundings.append(1 / 12 / scale)
    fitted_change = float(drift_training.loss(fitted, drift_training.batch_of(gathered)))
    assert np.mean(changes) < 0
    assert np.mean(changes) - np.mean(roundings) == pytest.approx(fitted_change, rel=0.05)
