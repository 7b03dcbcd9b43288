import numpy as np
import pytest

from receiver.repair.drift.flow import estimate_flow, pyramid, warp


def waves(down=0.0, across=0.0):
    """A pattern that is known between its samples too, seen from a place."""
    chance, (y, x) = np.random.default_rng(0), np.mgrid[:288, :352]
    frequencies = chance.normal(0, 1, (60, 2)) * np.geomspace(0.02, 0.5, 60)[:, None]
    summed = sum(np.sin(v * (y + down) + u * (x + across) + chance.uniform(0, 7)) for v, u in frequencies)
    return (128 + 6 * summed).round().clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize("shift", [(0, 0), (0.25, -0.5), (3, 1.75), (-11.5, 18)])
def test_a_pan_is_found_to_an_eighth_of_a_sample_and_undone(shift):
    plane, other = waves(*shift), waves()
    flow = estimate_flow(pyramid(plane), pyramid(other))
    assert np.percentile(np.abs(flow[4:-4, 4:-4] / 16 - shift), 95) <= 1 / 8
    assert np.abs(warp(other.astype(np.float32), flow) - plane)[32:-32, 32:-32].mean() < 1


def test_two_objects_keep_their_own_motion():
    plane = np.hstack([waves(0, 4)[:, :176], waves(-3, 0)[:, 176:]])
    flow = estimate_flow(pyramid(plane), pyramid(waves())) / 16
    assert np.median(flow[:, :20], (0, 1)).tolist() == [0, 4]
    assert np.median(flow[:, 24:], (0, 1)).tolist() == [-3, 0]


def test_no_motion_changes_no_sample_even_at_the_edges():
    plane = waves().astype(np.float32)
    assert np.array_equal(warp(plane, np.zeros((36, 44, 2), np.int32)), plane)
