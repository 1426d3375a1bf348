"""A sweep along radials gives each path what ITM gives its profile alone."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from covermap import CoverageModel, CovermapError, path_loss
from covermap.core.notes import Caveats
from covermap.environment.fan import Fan
from covermap.propagation.registry import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning", "error::RuntimeWarning")


def hills(relief_m, count=400):
    return 500 + relief_m * np.random.default_rng(1).normal(size=count).cumsum()


def radial(ground_m, step_m, steps, rx_height_m=2.0):
    whole = Fan.of_profile(ground_m, step_m * (len(ground_m) - 1), rx_height_m)
    return whole._replace(
        first_path=np.array([0, len(steps)]),
        steps=np.array(steps),
        rx_height_m=np.full(len(steps), rx_height_m),
    )


def sweep(fan, frequency_mhz=900.0, **parameters):
    site, caveats = SimpleNamespace(frequency_mhz=frequency_mhz, height_m=30.0), Caveats()
    loss_db = MODELS["itm"].over_paths.sweep(fan, site, "default", caveats, **parameters)
    return loss_db, " ".join(note.text for note in caveats.notes())


def alone(ground_m, step_m, frequency_mhz=900.0, **parameters):
    link = {"distance_m": step_m * (len(ground_m) - 1), "tx_height_m": 30, "rx_height_m": 2}
    return path_loss("itm", frequency_mhz=frequency_mhz, profile_m=ground_m, **link, **parameters)


@pytest.mark.parametrize(("relief_m", "step_m"), [(0, 90.0), (1, 500.0), (12, 30.0)])
def test_a_sweep_matches_single_profiles(relief_m, step_m):
    ground_m, steps = hills(relief_m), np.arange(4, 400)
    swept_db, _ = sweep(radial(ground_m, step_m, steps), climate=6, time_pct=90)
    singly_db = [alone(ground_m[: n + 1], step_m, climate=6, time_pct=90) for n in steps[::9]]
    assert swept_db[::9] == pytest.approx(singly_db, abs=1e-9)


def test_a_path_does_not_depend_on_its_neighbours():
    ground_m, steps = hills(8), np.arange(4, 400).repeat(12)
    all_db, _ = sweep(radial(ground_m, 77.7, steps))
    some_db, _ = sweep(radial(ground_m, 77.7, steps[5::131]))
    assert np.array_equal(all_db[5::131], some_db)


@pytest.mark.parametrize("frequency_mhz", [20.0, 900.0, 20_000.0])
@pytest.mark.parametrize("step_m", [0.25, 30.0, 3000.0])
def test_every_path_has_a_finite_loss(frequency_mhz, step_m):
    for relief_m in (0, 40):
        loss_db, _ = sweep(radial(hills(relief_m), step_m, range(4, 400)), frequency_mhz)
        assert np.isfinite(loss_db).all()


def test_knife_edges_stand_in_where_the_reference_hides_a_nan():
    ridges_m = np.interp(np.arange(101), [0, 5, 50, 95, 100], [0, 250, 0, 250, 0])
    sea = {"frequency_mhz": 25.0, "permittivity": 81, "conductivity_s_m": 5}
    with pytest.raises(CovermapError, match="no value"):
        alone(ridges_m, 90.0, **sea)
    loss_db, said = sweep(radial(ridges_m, 90.0, [100]), **sea)
    assert "knife-edge diffraction was used alone" in said
    assert loss_db > 79.5 + 2 * 6  # free space, and two edges that at least graze the path


def test_what_is_past_a_limit_is_held_there_and_said():
    ground_m = np.full(50, 8000.0)
    low_db, said = sweep(radial(ground_m, 90.0, [49], rx_height_m=0.0))
    assert low_db == sweep(radial(ground_m, 90.0, [49], rx_height_m=0.5))[0]
    assert "antenna heights from 0.5 to 3,000 m" in said
    assert "surface refractivities from 150 to 400" in said


def test_an_irregularity_chooses_area_mode():
    loss_db, _ = sweep(radial(hills(8), 100.0, [200]), delta_h_m=90.0)
    link = {"frequency_mhz": 900, "distance_m": 20e3, "tx_height_m": 30, "rx_height_m": 2}
    assert loss_db == pytest.approx(path_loss("itm", **link, delta_h_m=90))


def test_area_mode_is_a_prior_without_terrain():
    site = pd.DataFrame([{"id": "A", "lat": 0, "lon": 0, "height_m": 30, "frequency_mhz": 900}])
    model = CoverageModel(site, prior="itm:delta_h_m=90,climate=6", rx_height_m=2)
    level_dbm = model.predict(pd.DataFrame({"lat": [0], "lon": [0.1]}))["level_dbm"]
    link = {"frequency_mhz": 900, "distance_m": 11_132, "tx_height_m": 30, "rx_height_m": 2}
    loss_db = path_loss("itm", **link, delta_h_m=90, climate=6)
    assert level_dbm[0] == pytest.approx(30 - loss_db, abs=0.01)
