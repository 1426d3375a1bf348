import numpy as np
import pandas as pd
import pytest
from pykrige import OrdinaryKriging

from covermap import CoverageModel
from covermap.analysis import validation
from covermap.analysis.baselines import baselines, inverse_distance
from covermap.analysis.validation import validate
from covermap.analysis.variogram import variogram
from covermap.estimation.classical import ClassicalKriging
from covermap.estimation.variogram_fit import fit_exponential
from tests import simulated

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")


def fitted(survey, **columns):
    return CoverageModel(simulated.sites(**columns), prior="free-space").fit(survey)


def scores(checked):
    return {score.method: score for score in checked.scores}


@pytest.fixture(scope="module")
def model():
    return fitted(simulated.survey(simulated.scatter(500)))


def test_each_method_that_uses_more_of_the_truth_scores_better(model):
    score = scores(validate(model.fitted, -95))
    assert score["untuned prior"].bias_db > 25  # free space is -51.5 dBm at 1 km, the truth -90
    assert score["tuned prior"].rmse_db == pytest.approx(np.hypot(6, 2), abs=1)
    for method in ("covermap", "inverse distance", "PyKrige"):
        assert 2 < score[method].rmse_db < score["tuned prior"].rmse_db
        assert abs(score[method].bias_db) < 1
    assert score["covermap"].inside_90 == pytest.approx(0.9, abs=0.05)
    assert score["inverse distance"].inside_90 is None


def test_no_method_sees_the_block_that_it_is_scored_on():
    xy_m = np.repeat(simulated.scatter(25), 8, axis=0) + simulated.scatter(200, 20, seed=1)
    own_db = np.repeat(np.random.default_rng(0).normal(0, 8, 25), 8)
    survey = simulated.places(xy_m, level_dbm=simulated.decay_dbm(xy_m) + own_db)
    assert all(score.rmse_db > 5 for score in validate(fitted(survey).fitted, -95).scores)


def test_the_odds_of_a_true_model_are_reliable(model):
    summary = validate(model.fitted, -95).summary()
    assert sum(band["count"] for band in summary["reliability"]) == len(model.readings)
    for band in summary["reliability"]:
        assert abs(band["observed"] - band["p_covered"]) < 1.5 / np.sqrt(band["count"])


@pytest.mark.parametrize(("threshold_dbm", "calls"), [(-95, 150), (-100, 150), (-110, 0)])
def test_the_noise_floor_counts_in_calls_that_it_settles_and_never_in_levels(threshold_dbm, calls):
    survey = simulated.survey(simulated.scatter(150))
    survey["level_dbm"] = survey["level_dbm"].clip(lower=-100)
    summary = validate(fitted(survey, noise_floor_dbm=-100).fitted, threshold_dbm).summary()
    assert summary["levels_scored"] == (survey["level_dbm"] > -99).sum() < 120
    assert summary["calls_scored"] == calls
    assert (summary["scores"][0]["misclassified"] is None) == (calls == 0)


def test_a_large_survey_is_sampled(model, monkeypatch):
    monkeypatch.setattr(validation, "MAX_REFITTED", 100)
    monkeypatch.setattr(validation, "MAX_SCORED", 40)
    summary = validate(model.fitted, -95).summary()
    assert (summary["refitted_means"], summary["local_means"]) == (100, 40)


@pytest.mark.parametrize(("count", "expected_dbm"), [(0, -83), (1, -90), (3, -100), (6, -120)])
def test_baselines_tune_as_much_as_their_readings_allow(count, expected_dbm):
    range_m = 10.0 ** np.arange(1, 7)
    rows = pd.DataFrame({"x_m": range_m, "y_m": 0.0, "range_m": range_m, "prior_dbm": -80.0})
    rows["level_dbm"] = -80 - 10 * np.log10(range_m)
    guesses = baselines(rows[:count], rows[3:4], others_offset_db=-3)
    for method in ("tuned prior", "PyKrige"):
        assert guesses[method].level_dbm == pytest.approx([expected_dbm])


@pytest.mark.parametrize("kind", ["ordinary", "universal"])
def test_the_baseline_s_quick_solution_is_pykrige_s(kind):
    known_m, wanted_m = simulated.scatter(200), simulated.scatter(50, seed=5)
    wanted_m[0] = known_m[0]
    kriging = ClassicalKriging(kind, known_m, simulated.shadow_db(known_m, 6), np.hypot(*known_m.T))
    places = *wanted_m.T, np.hypot(*wanted_m.T)
    np.testing.assert_allclose(kriging.solve(*places), kriging.predict(*places), atol=1e-7)


@pytest.mark.parametrize("count", [15, 40, 300])
@pytest.mark.parametrize("seed", range(5))
def test_the_baseline_s_variogram_fits_as_well_as_pykrige_s(count, seed):
    xy_m = simulated.scatter(count, 1000, seed)
    levels_db = simulated.shadow_db(xy_m, seed=seed)
    theirs = OrdinaryKriging(*xy_m.T, levels_db, variogram_model="exponential", nlags=12)

    def loss(parameters):
        misfit = theirs.variogram_function(parameters, theirs.lags) - theirs.semivariance
        return np.hypot(1, misfit).sum()

    ours = fit_exponential(theirs.lags, theirs.semivariance)
    assert loss(ours) <= 1.02 * loss(theirs.variogram_model_parameters)


@pytest.mark.parametrize("count", [20, 100, 400])
def test_the_baseline_is_no_easier_to_beat_than_pykrige_itself(count):
    errors_db = {True: [], False: []}
    for seed in range(20):
        xy_m = simulated.scatter(count + 200, 1000, seed)
        noise_db = np.random.default_rng(seed).normal(0, 2, len(xy_m))
        levels_db, range_m = simulated.shadow_db(xy_m, seed=seed) + noise_db, np.hypot(*xy_m.T)
        known, hidden = (xy_m[:count], levels_db[:count], range_m[:count]), slice(count, None)
        for quick, errors in errors_db.items():
            kriging = ClassicalKriging("ordinary", *known, quick=quick)
            errors.append(kriging.predict(*xy_m[hidden].T, range_m[hidden])[0] - levels_db[hidden])
    assert simulated.rms(errors_db[True]) <= 1.005 * simulated.rms(errors_db[False])


def test_inverse_distance_weighs_by_the_inverse_square():
    known_m, values = np.array([[10.0, 0], [-20, 0]]), np.array([0.0, 5])
    assert inverse_distance(known_m, values, np.zeros((1, 2))) == pytest.approx([1])


def test_both_variograms_follow_the_true_one(model):
    lags = [lag for lag in variogram(model.fitted) if lag.pairs > 200]
    true_db2 = [4 + 36 * (1 - np.exp(-lag.distance_m / 300)) for lag in lags]
    assert len(lags) > 8
    assert [lag.empirical_db2 for lag in lags] == pytest.approx(true_db2, rel=0.3)
    assert [lag.fitted_db2 for lag in lags] == pytest.approx(true_db2, rel=0.3)


def test_a_handful_of_readings_has_neither_check():
    model = fitted(simulated.survey(simulated.scatter(5)))
    assert (validate(model.fitted, -95), variogram(model.fitted)) == (None, [])
