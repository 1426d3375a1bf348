import pickle

import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer
from scipy.stats import norm

import covermap
from covermap import CoverageModel, CovermapError
from covermap.analysis.validation import validate
from tests.simulated import decay_dbm, places, rms, scatter, sites, survey, truth_dbm

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")
PROBES_M = scatter(1500, seed=7)
PROBES = places(PROBES_M)


@pytest.fixture(scope="module")
def fitted():
    return CoverageModel(sites()).fit(survey(scatter(700)))


def test_before_fitting_the_level_is_the_named_priors():
    distance_m = [1000, 3000, 9000]
    model = CoverageModel(sites(), prior="okumura-hata:suburban")
    heights = {"tx_height_m": 30, "rx_height_m": 1.5}
    loss_db = covermap.path_loss(
        "okumura-hata", variant="suburban", frequency_mhz=900, distance_m=distance_m, **heights
    )
    predicted = model.predict(places([(0, north_m) for north_m in distance_m]))
    np.testing.assert_allclose(predicted["level_dbm"], 40 - loss_db, atol=0.001)
    assert predicted["sigma_db"].between(10, 20).all()


def test_what_is_unknown_is_reported_and_widens_the_uncertainty():
    known, vague = CoverageModel(sites()), CoverageModel(sites().drop(columns="power_dbm"))
    assert (vague.predict(PROBES)["sigma_db"] > known.predict(PROBES)["sigma_db"] + 2).all()
    assert any(note.kind == "assumed" and "30 dBm" in note.text for note in vague.notes)


def test_twenty_readings_tune_a_wrong_offset_and_slope():
    xy_m = scatter(20)
    model = CoverageModel(sites(), "free-space").fit(places(xy_m, level_dbm=decay_dbm(xy_m)))
    assert rms(model.predict(PROBES)["level_dbm"] - decay_dbm(PROBES_M)) < 1.5


@pytest.mark.parametrize("method", ["bayesian", "ordinary", "universal"])
def test_kriging_recovers_most_of_the_shadowing(method):
    model = CoverageModel(sites(), method=method).fit(survey(scatter(700)))
    assert rms(model.predict(PROBES)["level_dbm"] - truth_dbm(PROBES_M)) < 4  # of 6 dB
    assert model.describe()["method"] == method


def test_nine_new_readings_in_ten_lie_inside_the_90_percent_interval(fitted):
    predicted, new = fitted.predict(PROBES), survey(PROBES_M, seed=2)
    inside = (predicted["level_dbm"] - new["level_dbm"]).abs() < 1.645 * predicted["sigma_db"]
    assert inside.mean() == pytest.approx(0.9, abs=0.03)


def test_predictions_keep_the_points_index_and_give_the_normal_probability(fitted):
    points = PROBES[:3].set_axis(["x", "x", "y"])
    predicted = fitted.predict(points, threshold_dbm=-95)
    assert list(predicted.index) == ["x", "x", "y"]
    expected = norm.sf(-95, predicted["level_dbm"], predicted["sigma_db"])
    np.testing.assert_allclose(predicted["p_covered"], expected)
    assert "p_covered" not in fitted.predict(points)
    assert fitted.predict(points[:0]).empty


def test_each_row_gets_its_own_site_or_else_the_best():
    model = CoverageModel(sites([(-1000, 0), (1000, 0)]))
    at = places([(-900, 0), (900, 0)])
    best = model.predict(at)
    assert list(best["best_site"]) == ["A", "B"]
    assert model.predict(at.assign(site=["A", "B"]))["level_dbm"].equals(best["level_dbm"])
    assert (model.predict(at.assign(site=["B", "A"]))["level_dbm"] < best["level_dbm"] - 30).all()


def test_grid_and_predict_agree(fitted):
    grid = fitted.grid(radius_km=2.5, cell_m=100)
    cells = grid.to_dataframe().dropna().reset_index()
    lon, lat = Transformer.from_crs(grid.rio.crs, 4326, always_xy=True).transform(cells.x, cells.y)
    predicted = fitted.predict(pd.DataFrame({"lat": lat, "lon": lon}), threshold_dbm=-100)
    bands = ["level_dbm", "sigma_db", "p_covered"]
    np.testing.assert_allclose(cells[bands], predicted[bands], atol=0.001)


def test_path_losses_give_the_same_map_as_their_levels():
    levels = survey(scatter(50))
    losses = levels.assign(path_loss_db=40 + 6 - levels["level_dbm"]).drop(columns="level_dbm")
    a, b = (CoverageModel(sites(gain_dbi=6)).fit(rows).predict(PROBES) for rows in (levels, losses))
    pd.testing.assert_frame_equal(a, b, atol=1e-3)


def test_dense_readings_become_local_means_that_keep_their_count():
    readings = places([(600, 0), (600.5, 0), (601, 0), (900, 0)], level_dbm=[-80, -82, -87, -90])
    means = CoverageModel(sites()).fit(readings).readings
    assert means[["level_dbm", "heard"]].to_numpy().tolist() == [[-83, 3], [-90, 1]]


def test_fitting_again_forgets_and_a_failed_fit_loses_nothing():
    model = CoverageModel(sites()).fit(survey(scatter(30, seed=5))).fit(survey(scatter(40)))
    with pytest.raises(CovermapError, match="not in the site list"):
        model.fit(survey(scatter(10), site="Z"))
    expected = CoverageModel(sites()).fit(survey(scatter(40))).predict(PROBES)
    pd.testing.assert_frame_equal(model.predict(PROBES), expected)


def test_a_fitted_model_survives_pickling(fitted):
    assert pickle.loads(pickle.dumps(fitted)).predict(PROBES).equals(fitted.predict(PROBES))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "magic"}, "bayesian, ordinary, universal"),
        ({"prior": "okamura-hata"}, "okumura-hata"),
        ({"rx_height_m": -1}, "above 0"),
        ({"rx_height_m": float("nan")}, "above 0"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(CovermapError, match=message):
        CoverageModel(sites(), **options)


def test_validation_finds_a_hidden_offset_in_the_prior_and_none_in_the_model():
    model = CoverageModel(sites(), "okumura-hata")
    readings = places(scatter(200))
    noise_db = np.random.default_rng(0).normal(0, 3, 200)
    model.fit(readings.assign(level_dbm=model.predict(readings)["level_dbm"] - 12 + noise_db))
    scores = {score.method: score for score in validate(model.fitted, -100).scores}
    assert scores["untuned prior"].bias_db == pytest.approx(12, abs=0.5)
    assert scores["covermap"].bias_db == pytest.approx(0, abs=0.5)
    assert scores["covermap"].rmse_db == pytest.approx(3, abs=0.5)
