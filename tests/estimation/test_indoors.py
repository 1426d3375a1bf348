"""A short walk through a simulated building recovers the losses that were hidden in it."""

import numpy as np
import pandas as pd
import pytest

from covermap import CoverageModel
from tests.estimation.networks import RADIOS, walk, write_walls
from tests.simulated import rms

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    return write_walls(tmp_path_factory.mktemp("plan"))


def learned(model, word, site=0):
    terms = model.describe()["sites"][site]["terms"]
    return next(term for term in terms if word in term["name"] and term["unit"] == "dB")


def error_db(model, rows):
    return model.predict(rows.drop(columns="level_dbm"))["level_dbm"] - rows["level_dbm"]


@pytest.mark.parametrize("drawn", [True, False], ids=["walls drawn", "walls counted"])
def test_each_material_and_the_floor_are_recovered(plan, drawn):
    model = CoverageModel(RADIOS, floor_plan=plan if drawn else None).fit(walk(60, 0))
    for word, true_db in {"brick": 11, "drywall": 1.5, "1 floor": 22}.items():
        term = learned(model, word)
        assert term["value"] == pytest.approx(true_db, abs=max(1, 0.15 * true_db))
        assert term["interval_90"][0] < term["value"] < term["interval_90"][1]
    assert rms(error_db(model, walk(100, 1, noise_db=0))) < 1.5


def test_no_wall_is_ever_fitted_as_a_gain(plan):
    term = learned(CoverageModel(RADIOS, floor_plan=plan).fit(walk(60, 0, drywall=-3)), "drywall")
    assert term["value"] == pytest.approx(0, abs=1e-6)
    assert term["interval_90"][0] == 0


def test_an_unmeasured_access_point_gains_from_the_others(plan):
    readings, truth = walk(60, 0), walk(100, 1, noise_db=0).query("site == 'D'")
    model = CoverageModel(RADIOS, floor_plan=plan)
    before_db = rms(error_db(model, truth))
    assert rms(error_db(model.fit(readings.query("site != 'D'")), truth)) < 0.4 * before_db


def test_a_shadow_on_one_floor_stays_there(plan):
    readings = walk(120, 0)
    shaded = (readings.floor == 0) & (np.hypot(readings.x_m - 36, readings.y_m - 16) < 10)
    model = CoverageModel(RADIOS, floor_plan=plan)
    spot = pd.DataFrame({"x_m": 36, "y_m": 16, "floor": [0, 1], "site": "B"})
    before_dbm = model.fit(readings).predict(spot)["level_dbm"]
    after = model.fit(readings.assign(level_dbm=readings.level_dbm - 12 * shaded)).predict(spot)
    assert (before_dbm - after["level_dbm"]).tolist() == pytest.approx([12, 0], abs=3.5)


def test_the_segmented_models_four_exponents_are_fitted(plan):
    prior = "segmented-wall:breakpoint_m=8"
    terms = CoverageModel(RADIOS, prior, floor_plan=plan).fit(walk(60, 0)).describe()["sites"][0]
    exponents = [term["value"] for term in terms["terms"] if "exponent" in term["name"]]
    assert exponents == pytest.approx([2] * 4, abs=1.2)  # from 1, 2, 5.5 and 3


def test_a_building_lets_in_more_of_an_outdoor_site_on_higher_floors(plan):
    mast = RADIOS[:1].assign(x_m=-900, height_m=40, frequency_mhz=1800)
    model = CoverageModel(mast, "free-space + building-penetration", floor_plan=plan)
    ground, first = model.predict(pd.DataFrame({"x_m": 20, "y_m": 10, "floor": [0, 1]}))[
        "level_dbm"
    ]
    assert first - ground == pytest.approx(1.36, abs=0.05)  # Turkmani and de Toledo, at 1800 MHz
