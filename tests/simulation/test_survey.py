import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod
from scipy import stats

from covermap import CoverageModel, CovermapError, fit_regression, simulate_field, simulate_survey

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")

SITE = pd.DataFrame({"id": ["a"], "lat": 50, "lon": 8, "frequency_mhz": 900, "height_m": 30})
SITE = SITE.assign(power_dbm=30, gain_dbi=0)
WAYPOINTS = pd.DataFrame({"lat": [50.01, 50.02, 50.02], "lon": [8, 8, 8.02]})
GEOD = Geod(ellps="WGS84")


@pytest.fixture(scope="module")
def model():
    return CoverageModel(SITE, prior="log-distance:exponent=3.6,d0_m=100")


def distances_m(rows):
    return GEOD.inv(np.full(len(rows), 8), np.full(len(rows), 50), rows["lon"], rows["lat"])[2]


def test_a_seed_fixes_the_draw_and_each_effect_has_its_own_numbers(model):
    first, again, other = (simulate_survey(model, 50, radius_km=2, seed=s) for s in (1, 1, 2))
    faded = simulate_survey(model, 50, radius_km=2, seed=1, fading="rayleigh")
    assert first.equals(again)
    assert not np.isin(first["level_dbm"], other["level_dbm"]).any()
    assert faded["true_mean_dbm"].equals(first["level_dbm"])


def test_random_places_are_uniform_over_the_disc(model):
    share_of_area = (distances_m(simulate_survey(model, 3000, radius_km=2)) / 2000) ** 2
    assert stats.kstest(share_of_area, "uniform").pvalue > 0.01


@pytest.mark.parametrize("as_file", [False, True])
def test_a_route_is_read_at_equal_steps(model, tmp_path, as_file):
    route = tmp_path / "route.geojson"
    route.write_text(shapely.to_geojson(shapely.LineString(WAYPOINTS[["lon", "lat"]])))
    survey = simulate_survey(model, route=route if as_file else WAYPOINTS, step_m=40)
    assert len(survey) == GEOD.line_length(WAYPOINTS["lon"], WAYPOINTS["lat"]) // 40 + 1
    steps_m = np.sort(GEOD.line_lengths(survey["lon"], survey["lat"]))
    assert steps_m[1:] == pytest.approx(40, abs=0.05)  # one step cuts the corner


def test_points_keep_their_own_site_and_height():
    model = CoverageModel(pd.concat([SITE, SITE.assign(id="b", lon=8.1)]), prior="okumura-hata")
    points = WAYPOINTS.assign(site=["b", "a", "b"], height_m=[1.5, 8, None])
    survey = simulate_survey(model, points=points, shadowing_db=0)
    assert survey["site"].tolist() == ["b", "a", "b"]
    assert survey["level_dbm"].tolist() == pytest.approx(model.predict(points)["level_dbm"])


def test_only_readings_below_the_limit_are_not_heard(model):
    every = simulate_survey(model, 300, radius_km=5, fading="rayleigh")
    limited = simulate_survey(model, 300, radius_km=5, fading="rayleigh", sensitivity_dbm=-95)
    assert 0 < limited["heard"].mean() < 1
    assert limited["level_dbm"].equals(every["level_dbm"].where(every["level_dbm"] >= -95))
    assert limited["heard"].equals(limited["level_dbm"].notna())


def test_a_survey_reads_the_field_of_the_same_seed(model):
    field = simulate_field(model, 1, 50, seed=4).stack(cell=("y", "x")).dropna("cell")
    lat, lon = model.fitted.scene.frame.to_degrees(field["x"], field["y"])
    survey = simulate_survey(model, points=pd.DataFrame({"lat": lat, "lon": lon}), seed=4)
    np.testing.assert_allclose(survey["level_dbm"], field["level_dbm"], atol=0.01)


def test_a_coverage_model_recovers_the_simulated_world(model):
    channel = {"radius_km": 3, "shadowing_db": 6, "correlation_m": 500, "noise_db": 2}
    survey = simulate_survey(model, 900, **channel)
    seen, unseen = survey[:400], survey[400:]
    predicted = CoverageModel(SITE, prior="free-space").fit(seen).predict(unseen)
    assert (predicted["level_dbm"] - unseen["true_mean_dbm"]).std() < 0.7 * 6
    errors = (predicted["level_dbm"] - unseen["level_dbm"]) / predicted["sigma_db"]
    assert errors.mean() == pytest.approx(0, abs=0.2)
    assert errors.std() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"shadow_db": 3}, "Did you mean 'shadowing_db'"),
        ({"shadowing_db": -1}, "from 0 to 30"),
        ({"shadowing_db": "urbn"}, "Did you mean 'urban'"),
        ({"correlation_m": np.nan}, "correlation_m must be"),
        ({"fading": "rice"}, "rice_k and rice fading go together"),
        ({"nakagami_m": 2}, "go together"),
        ({"seed": -1}, "seed must be"),
        ({"count": 0}, "count must be"),
        ({"count": 10**9}, "limit is 5,000,000"),
        ({"count": 5, "points": WAYPOINTS}, "in one way"),
        ({"route": WAYPOINTS[:1]}, "two different waypoints"),
        ({"step_m": 5}, "Give a route"),
        ({"model_randomness": True, "shadowing_db": 0, "prior": "free-space"}, "no random parts"),
    ],
)
def test_bad_settings_are_named(keywords, message):
    keywords = dict(keywords)
    model = CoverageModel(SITE, prior=keywords.pop("prior", "auto"))
    with pytest.raises(CovermapError, match=message):
        simulate_survey(model, **keywords)


def test_regression_recovers_the_exponent_and_the_spread(model):
    survey = simulate_survey(model, 2000, radius_km=10, shadowing_db=6, correlation_m=5)
    fit = fit_regression(survey, sites=SITE)
    slope = fit.coefficients.loc["log_distance"]
    assert slope["ci_low"] < 3.6 < slope["ci_high"] < slope["ci_low"] + 0.3
    assert fit.prior().spread_db == pytest.approx(6, abs=0.25)
