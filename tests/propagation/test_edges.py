import numpy as np
import pytest

from covermap import CovermapError, CovermapWarning, path_loss
from covermap.core.notes import Caveats
from covermap.environment.fan import Fan
from covermap.propagation.registry import MODELS
from tests.environment.ground import make_site

LINK = {"frequency_mhz": 900, "distance_m": 2000, "tx_height_m": 30, "rx_height_m": 30}


@pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")
@pytest.mark.parametrize("id", ["knife-edge", "deygout", "itu-terrain"])
def test_a_sweep_gives_each_path_the_whole_loss_of_its_own_profile(id):
    ground_m = 300 + np.random.default_rng(0).normal(0, 6, 100).cumsum()
    steps, rx_height_m = np.array([4, 20, 59, 9, 39]), np.array([2.0, 5, 9, 1, 40])
    radials = np.array([0, 60, 100]), np.array([90.0, 40.0]), np.array([0, 3, 5])
    fan = Fan(ground_m, np.zeros(100), np.zeros(100, np.int8), *radials, steps, rx_height_m)
    model = MODELS[id]
    for variant in model.variants:
        swept_db = model.over_paths.sweep(fan, make_site(), variant, Caveats(), k_factor=1.0)
        for path, first in enumerate([0, 0, 0, 60, 60]):
            link = LINK | {"distance_m": fan.distance_m[path], "rx_height_m": rx_height_m[path]}
            profile_m = ground_m[first : first + steps[path] + 1]
            alone_db = path_loss(id, variant=variant, **link, profile_m=profile_m, k_factor=1)
            if model.kind == "correction":
                alone_db += path_loss("free-space", **link)
            assert swept_db[path] == pytest.approx(alone_db)


def test_a_grazing_edge_halves_the_field():
    edge = {"edge_distance_m": [100, 1500], "edge_height_m": 30}
    assert path_loss("knife-edge", variant="exact", **LINK, **edge) == pytest.approx(6.0206, 1e-4)


def test_a_profile_with_one_spike_is_that_knife_edge():
    spike_db = path_loss("knife-edge", **LINK, profile_m=[0, 50, 0, 0, 0], k_factor=1e9)
    edge_db = path_loss("knife-edge", **LINK, edge_distance_m=500, edge_height_m=50)
    assert spike_db == pytest.approx(edge_db)


def test_the_linear_loss_warns_in_deep_shadow():
    with pytest.warns(CovermapWarning, match="overstated in deep shadow"):
        path_loss("itu-terrain", **LINK, profile_m=[0, 300, 0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "needs either"),
        ({"edge_height_m": 5}, "needs either"),
        ({"edge_height_m": 5, "edge_distance_m": 9, "profile_m": [0, 1, 0]}, "needs either"),
        ({"edge_height_m": 5, "edge_distance_m": 2000}, "less than distance_m"),
        ({"profile_m": [0, 1]}, "at least 3"),
    ],
)
def test_an_edge_that_is_not_one_is_refused(arguments, message):
    with pytest.raises(CovermapError, match=message):
        path_loss("knife-edge", **LINK, **arguments)
