"""A plan starts from the map's own uncertainty, and aims at the map's own edge."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from covermap import CoverageModel, CovermapError
from covermap.sampling import Plan, followup
from tests.simulated import metres, places, rms, scatter, sites, survey

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")

CANDIDATES = places(scatter(200, seed=2))
CRITERIA = [
    {"threshold_dbm": -100, "fade_margin_db": 12},
    {"criterion": "snr", "threshold_db": 25},
    {"threshold_dbm": -100, "link": "uplink"},
]


@pytest.fixture(scope="module")
def model():
    radio = sites(bandwidth_mhz=0.2, return_power_dbm=25)
    return CoverageModel(radio).fit(survey(scatter(80)))


@pytest.mark.parametrize("method", ["bayesian", "ordinary", "universal"])
def test_a_plan_starts_at_the_sigma_of_the_method_in_use(method):
    model = CoverageModel(sites(), method=method).fit(survey(scatter(80)))
    planned_db = model.plan(5, CANDIDATES).curve["sigma_db"]
    assert planned_db[0] == pytest.approx(rms(model.predict(CANDIDATES)["sigma_db"]), rel=0.005)
    assert (planned_db.diff()[1:] < 0).all()


@pytest.mark.parametrize("method", ["ordinary", "universal"])
def test_the_joint_covariance_has_pykriges_variances(method):
    fitted = CoverageModel(sites(), method=method).fit(survey(scatter(80))).fitted
    x_m, y_m = metres(CANDIDATES).T
    matrix, nugget = fitted.joint(0, x_m, y_m)
    assert matrix.diagonal() + nugget == pytest.approx(fitted.estimate(0, x_m, y_m).sigma_db ** 2)
    assert np.linalg.eigvalsh(matrix).min() > -1e-8


@pytest.mark.parametrize("criterion", CRITERIA, ids=lambda each: "-".join(each))
def test_a_boundary_plan_goes_to_the_edge_that_the_map_shows(model, criterion):
    chance = model.predict(CANDIDATES, **criterion)["p_covered"]
    misclassified = np.minimum(chance, 1 - chance)
    plan = model.plan(8, CANDIDATES, "boundary", **criterion)
    assert plan.curve["doubt_pct"][0] == pytest.approx(100 * misclassified.mean(), rel=0.03)
    chosen = model.suggest(8, CANDIDATES, "boundary", **criterion).index
    assert misclassified[chosen].mean() > 0.25 > misclassified.mean()


@pytest.mark.parametrize("criterion", CRITERIA, ids=lambda each: "-".join(each))
def test_a_saved_plan_keeps_its_criterion(model, criterion):
    plan = model.plan(2, CANDIDATES, "boundary", **criterion)
    assert Plan.from_json(plan.to_json()).criterion == plan.criterion


def test_a_plan_saved_with_only_a_threshold_opens(model):
    plan = model.plan(2, CANDIDATES, "boundary", -97)
    first_format = {k: v for k, v in json.loads(plan.to_json()).items() if k != "criterion"}
    assert Plan.from_json(json.dumps(first_format)).criterion == plan.criterion


def test_averaging_the_same_readings_another_way_is_no_new_survey():
    rows = pd.concat([survey(scatter(40)), survey(scatter(40), noise_db=6, seed=2)])
    model = CoverageModel(sites()).fit(rows)
    plan = model.plan(2, CANDIDATES)
    first_format = replace(plan, survey_id=followup._hash_of(model.readings))
    assert model.plan(2, CANDIDATES, previous=first_format).comparison is None
    assert model.fit(rows, averaging="linear").plan(2, CANDIDATES, previous=plan).comparison is None
    assert any("averaged by power" in note.text for note in model.notes)
    assert model.fit(rows[1:]).plan(2, CANDIDATES, previous=plan).comparison


def test_new_sites_cannot_be_chosen_by_sinr(model):
    with pytest.raises(CovermapError, match="'sinr' is not a known criterion"):
        model.choose_sites(CANDIDATES, criterion="sinr")


def test_a_fade_margin_asks_as_much_of_new_sites_as_a_higher_threshold(model):
    masts, how = places(scatter(6, 1500, seed=4)), {"count": 2, "places": CANDIDATES}
    with_margin = model.choose_sites(masts, -100, fade_margin_db=12, **how)
    assert with_margin.changes.equals(model.choose_sites(masts, -88, **how).changes)
    assert not with_margin.changes.equals(model.choose_sites(masts, -100, **how).changes)


def test_a_plan_with_a_default_threshold_says_what_the_margin_adds():
    plan = CoverageModel(sites(sensitivity_dbm=-130)).plan(2, radius_km=2, fade_margin_db=10)
    assert plan.threshold_dbm == -120
    assert any("The fade margin adds 10 dB" in note.text for note in plan.notes)
