"""What the ITU models promise beyond their values, which are in check-values.csv."""

from dataclasses import replace

import numpy as np
import pytest

from covermap import CovermapError, CovermapWarning, path_loss
from covermap.core.notes import Caveats
from covermap.core.site import Site
from covermap.environment.fan import SEA, Fan
from covermap.propagation.link import Link
from covermap.propagation.registry import MODELS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::covermap.CovermapWarning")

SETTINGS = {"itu-p452": {"time_pct": 5}, "itu-p1812": {"time_pct": 5}, "delta-bullington": {}}
each_model = pytest.mark.parametrize("model", SETTINGS)
SITE = Site(
    id="a", lat=60, lon=0, x_m=0, y_m=0, frequency_mhz=900, height_m=30, power_dbm=30, gain_dbi=0
)
LINK = {"frequency_mhz": 900, "distance_m": 8000, "tx_height_m": 30, "rx_height_m": 2}
HILL = LINK | {"profile_m": [10, 20, 90, 30, 10]}


def simulated_fan(step_m, roughness_m=6.0, samples=60):
    """Radials of hills, clutter and sea, with a path to every sample from the fourth step on."""
    rng, radials, steps = np.random.default_rng(1), len(step_m), np.arange(4, samples)
    ground_m = np.maximum(rng.normal(0, roughness_m, (radials, samples)).cumsum(1) + 9, 0).ravel()
    return Fan(
        ground_m,
        rng.choice([0.0, 15.0], len(ground_m)) * (ground_m > 0),
        (SEA * (ground_m == 0)).astype(np.int8),
        samples * np.arange(radials + 1),
        np.array(step_m, float),
        len(steps) * np.arange(radials + 1),
        np.tile(steps, radials),
        rng.choice([1.5, 40.0], radials * len(steps)),
    )


def sweep(model, fan, site=SITE, **parameters):
    return MODELS[model].over_paths.sweep(
        fan, site, "default", Caveats(), **SETTINGS[model] | parameters
    )


def samples_of(fan, path):
    radial = np.searchsorted(fan.first_path, path, "right") - 1
    return radial, fan.first_sample[radial] + np.arange(fan.steps[path] + 1)


@each_model
def test_a_sweep_gives_each_path_the_loss_of_its_own_profile(model):
    fan = simulated_fan([12, 90, 700, 3000])
    swept_db = sweep(model, fan)
    for path in range(0, len(swept_db), 3):
        _, own = samples_of(fan, path)
        link = LINK | {"distance_m": fan.distance_m[path], "rx_height_m": fan.rx_height_m[path]}
        samples = {
            "profile_m": fan.ground_m[own],
            "clutter_m": fan.clutter_m[own],
            "zone": fan.zone[own],
        }
        if model == "delta-bullington":
            loss_db = Link(**link).free_space_db + path_loss(model, **link, **samples)
        else:
            loss_db = path_loss(model, **link, **samples, **SETTINGS[model], latitude_deg=SITE.lat)
        assert swept_db[path] == pytest.approx(loss_db, abs=1e-6)


@each_model
def test_other_paths_do_not_change_one_bit_of_a_path(model):
    fan = simulated_fan([12, 90, 700, 3000])
    swept_db = sweep(model, fan)
    for path in range(0, len(swept_db), 3):
        radial, own = samples_of(fan, path)
        alone = Fan.of_profile(
            fan.ground_m[own], 1.0, fan.rx_height_m[path], fan.clutter_m[own], fan.zone[own]
        )._replace(step_m=fan.step_m[[radial]])
        assert sweep(model, alone)[0] == swept_db[path]


@each_model
@pytest.mark.parametrize("frequency_mhz", [2, 900, 80_000])
@pytest.mark.parametrize("roughness_m", [0, 2000])
def test_a_sweep_is_finite_on_extreme_paths(model, frequency_mhz, roughness_m):
    fan = simulated_fan([0.25, 30, 20_000], roughness_m)
    site = replace(SITE, frequency_mhz=frequency_mhz, height_m=0.01)
    assert np.isfinite(sweep(model, fan, site)).all()


def test_antennas_on_the_ground_lose_what_very_low_ones_do():
    flat = LINK | {"profile_m": np.zeros(9)}
    on_db, above_db = (
        path_loss("delta-bullington", **flat | {"tx_height_m": height_m, "rx_height_m": height_m})
        for height_m in (0, 1e-4)
    )
    assert on_db == pytest.approx(above_db, abs=0.01)


@each_model
def test_ground_that_grazes_the_ray_is_no_special_case(model):
    # The ray rises from 27 m to 111 m, and touches the second height to within rounding.
    grazing_m = np.array([17, 30, *[5] * 26, 101])
    link = LINK | {"distance_m": np.arange(162_300, 162_400), "tx_height_m": 10, "rx_height_m": 10}
    below_db = path_loss(model, **link, profile_m=grazing_m - 1e-6 * (grazing_m == 30))
    assert path_loss(model, **link, profile_m=grazing_m) == pytest.approx(below_db, abs=0.001)


@each_model
def test_arguments_and_profiles_broadcast(model):
    refraction = "k_factor" if model == "delta-bullington" else "delta_n"
    arrays = {
        "frequency_mhz": np.reshape([450, 900], (2, 1, 1)),
        refraction: [[1], [2], [40]],
        "profile_m": [[0, 0, 0, 0, 0], HILL["profile_m"]],
    }
    losses_db = path_loss(model, **HILL | arrays)
    assert losses_db.shape == (2, 3, 2)
    assert losses_db[1, 2, 1] == pytest.approx(path_loss(model, **HILL, **{refraction: 40}))


def test_locations_spread_normally_on_land_and_not_at_sea():
    places = {"location_pct": [10, 50, 90], "location_sigma_db": 8}
    on_land_db = path_loss("itu-p1812", **HILL, **places)
    assert np.diff(on_land_db) == pytest.approx(8 * 1.2816, abs=0.01)
    assert np.ptp(path_loss("itu-p1812", **HILL, **places, zone=[0, 0, 0, 1, 2])) == 0


def test_a_percentage_beyond_the_published_range_is_warned_of():
    with pytest.warns(CovermapWarning, match=r"1 to 50% of time.*1 path, 0.1 %"):
        path_loss("itu-p1812", **HILL, time_pct=[0.1, 10])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"profile_m": [1, 2]}, "at least 3"),
        ({"profile_m": [1, np.nan, 2]}, "profile_m must be finite"),
        ({"clutter_m": [1, 2]}, "clutter_m has 2 values, but profile_m has 5"),
        ({"zone": 4}, r"zone must be 0 \(inland\)"),
        ({"along_m": [0, 10, 10, 20, 8000]}, "must start at 0 and rise"),
        ({"along_m": [0, 2, 4, 6, 8]}, "must end at distance_m, 8000, not 8"),
        ({"time_pct": [10, 90]}, "time_pct must be at most 50.*not 90"),
        ({"location_pct": 100}, "location_pct must be below 100"),
        ({"delta_n": 157}, "delta_n must be below 157"),
        ({"latitude_deg": -91}, "latitude_deg must be from -90 to 90"),
        ({"polarization": "circular"}, "not a known polarization"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(CovermapError, match=message):
        path_loss("itu-p1812", **HILL | arguments)


def test_a_map_refuses_samples_that_its_layers_give():
    with pytest.raises(CovermapError, match="from its layers"):
        sweep("itu-p452", simulated_fan([90]), clutter_m=10.0)
