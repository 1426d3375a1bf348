"""The covariance kernels take any number of components, so a new one is only a table entry."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from covermap.core.lanes import in_lanes, padded
from covermap.estimation.covariance_kernel import fill_covariance, sum_gradient
from covermap.estimation.points import EAST, LOG_RANGE, NORTH, X, Y, locate
from tests.simulated import scatter

# Rows of standard deviation, range and shared part; then of standard deviation and two lengths.
GROUND = np.array([[3.0, 50, 0.5], [2.0, 400, 0.4], [1.0, 3000, 0.7]])
POLAR = np.array([[4.0, 0.5, 1.2]])
POINTS = locate(*scatter(20).T, (0, 0), site=0, mast=0)


def constants(ground, polar):
    return (
        tuple((sigma**2, 1 / range_m, shared) for sigma, range_m, shared in ground),
        tuple((sigma**2, across**-2, along**-2) for sigma, across, along in polar),
        0.6,
    )


def by_formula(ground, polar):
    """Each is an exponential, whose shared part also falls with the angle between arrivals."""
    metres, across, along = (
        cdist(POINTS[rows].T, POINTS[rows].T) for rows in ([X, Y], [EAST, NORTH], [LOG_RANGE])
    )
    same_side = 1 / (1 + across**2 / 2)
    fields = [
        sigma**2 * np.exp(-metres / range_m) * (1 - shared + shared * same_side)
        for sigma, range_m, shared in ground
    ]
    fields += [sigma**2 * np.exp(-np.hypot(across / a, along / b)) for sigma, a, b in polar]
    return sum(fields)


def test_three_ground_components_and_one_polar_follow_their_formula():
    found, points = in_lanes(20, 20), padded(POINTS)
    fill_covariance(found, points, 20, points, 20, False, constants(GROUND, POLAR))
    assert found[:, :20] == pytest.approx(by_formula(GROUND, POLAR), abs=1e-6)


def test_their_gradient_is_in_the_order_of_the_table():
    weights = np.cov(np.random.default_rng(0).normal(size=(20, 5)))
    sums = in_lanes(13, 1), in_lanes(20, 1), in_lanes(1, 20)
    sum_gradient(*sums, padded(POINTS), padded(weights), constants(GROUND, POLAR))
    found = sums[0].sum(axis=1)
    table = np.vstack([GROUND, POLAR])
    for row, column in [(0, 0), (2, 0), (2, 1), (3, 0), (3, 1), (3, 2)]:
        step = np.zeros_like(table)
        step[row, column] = 1e-5
        up, down = (by_formula(*np.split(table * np.exp(each), [3])) for each in (step, -step))
        slope = (weights * (up - down)).sum() / 2e-5
        assert found[3 * row + column] == pytest.approx(slope, abs=1e-4)
