import numpy as np
import pytest

from covermap.environment.frame import Frame
from covermap.environment.warp import TOLERANCE, Warp

X_M, Y_M = np.random.default_rng(0).uniform(-60_000, 60_000, (2, 2000))


def arc_seconds(frame):
    return lambda x_m, y_m: 3600 * np.column_stack(frame.to_degrees(x_m, y_m))


@pytest.mark.parametrize("frame", [Frame(46, 8), Frame(-17, 179.9), Frame(89.9, 0)], ids=str)
def test_it_agrees_with_proj_even_at_a_seam_or_a_pole(frame):
    exact = arc_seconds(frame)
    assert Warp(exact)(X_M, Y_M) == pytest.approx(exact(X_M, Y_M), abs=2 * TOLERANCE, rel=0)


def test_places_beyond_the_patches_are_projected_exactly():
    exact, x_m, y_m = arc_seconds(Frame(46, 8)), np.array([2e6, np.nan]), np.zeros(2)
    np.testing.assert_array_equal(Warp(exact)(x_m, y_m), exact(x_m, y_m))


def test_a_place_gets_the_same_bits_alone_and_in_company():
    exact = arc_seconds(Frame(46, 8))
    np.testing.assert_array_equal(Warp(exact)(X_M[:1], Y_M[:1]), Warp(exact)(X_M, Y_M)[:1])
