"""A fit recovers what was hidden in a simulated survey."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import shapely
from geopandas import GeoDataFrame

from covermap import CoverageModel
from tests.simulated import decay_dbm, places, rms, scatter, shadow_db, sites, survey, truth_dbm

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")
PROBES_M = scatter(400, seed=7)


def fit(readings, **options):
    return CoverageModel(sites()).fit(readings, **options)


def level_dbm(model, xy_m, **columns):
    return model.predict(places(xy_m, **columns))["level_dbm"].to_numpy()


def error_db(model):
    return level_dbm(model, PROBES_M) - truth_dbm(PROBES_M)


def learned(model, kind):
    return {part["name"]: part for part in model.describe()["sites"][0][kind]}


def noise_db(count, sigma_db=2):
    return np.random.default_rng(6).normal(0, sigma_db, count)


@pytest.mark.parametrize("column", ["device", "campaign"])
def test_offsets_between_devices_and_campaigns_are_recovered(column):
    clean, offsets_db = survey(scatter(900)), {"one": -7, "two": 1, "three": 6}
    names = pd.Series(np.resize(list(offsets_db), 900))
    model = fit(clean.assign(level_dbm=clean.level_dbm + names.map(offsets_db), **{column: names}))
    found_db = {name: learned(model, "terms")[f"offset of {name}"]["value"] for name in offsets_db}
    assert found_db == pytest.approx(offsets_db, abs=1)
    assert learned(model, "terms")["offset of one"]["sd"] < 0.5
    assert rms(error_db(model)) < 1.03 * rms(error_db(fit(clean)))


@pytest.mark.parametrize(("averaging", "bias_db"), [("db", -2.51), ("linear", 0)])
def test_averaging_power_removes_the_bias_of_rayleigh_fading(averaging, bias_db):
    # The mean logarithm of an exponential variable lies Euler's constant, 2.51 dB, below its mean.
    xy_m = scatter(100).repeat(40, axis=0)
    fading_db = 10 * np.log10(np.random.default_rng(0).exponential(size=len(xy_m)))
    model = fit(places(xy_m, level_dbm=decay_dbm(xy_m) + fading_db), averaging=averaging)
    found_db = np.mean(level_dbm(model, PROBES_M) - decay_dbm(PROBES_M))
    assert found_db == pytest.approx(bias_db, abs=0.3)


def test_gps_jitter_costs_little_accuracy_and_leaves_the_interval_honest():
    xy_m = scatter(400).repeat(4, axis=0)
    readings = survey(xy_m)
    fixes_m = xy_m + np.random.default_rng(2).normal(0, 10, xy_m.shape)
    model = fit(places(fixes_m, level_dbm=readings["level_dbm"]))
    assert rms(error_db(model)) < 1.05 * rms(error_db(fit(readings)))
    sigma_db = model.predict(places(PROBES_M))["sigma_db"]
    # Kriging with the true covariance and exact positions holds 86% of this sample.
    assert 0.8 < np.mean(np.abs(error_db(model) + noise_db(400)) < 1.645 * sigma_db) < 0.96


@pytest.mark.parametrize("prior", ["free-space", "okumura-hata", "auto"])
def test_the_gain_with_receiver_height_is_learned(prior):
    height_m = np.resize([1.5, 4, 10], 900)
    readings = survey(scatter(900), height_m=height_m)
    readings["level_dbm"] += 12 * np.log10(height_m / 1.5)
    model = CoverageModel(sites(), prior).fit(readings)
    gain_db = level_dbm(model, PROBES_M, height_m=10) - level_dbm(model, PROBES_M, height_m=1.5)
    assert gain_db.mean() == pytest.approx(12 * np.log10(10 / 1.5), abs=1.5)


def test_a_pattern_half_as_deep_as_stated_is_rescaled():
    sector = CoverageModel(sites(azimuth_deg=40, beamwidth_deg=65), "okumura-hata")
    xy_m, omni = scatter(200), CoverageModel(sites(), "okumura-hata")
    true_dbm, probed_dbm = (
        (level_dbm(sector, at_m) + level_dbm(omni, at_m)) / 2 for at_m in (xy_m, PROBES_M)
    )
    sector.fit(places(xy_m, level_dbm=true_dbm + noise_db(200)))
    assert learned(sector, "terms")["antenna pattern"]["value"] == pytest.approx(-0.5, abs=0.1)
    assert rms(level_dbm(sector, PROBES_M) - probed_dbm) < 1


@pytest.mark.parametrize("prior", ["free-space", "okumura-hata:open", "okumura-hata:urban-large"])
def test_auto_does_as_well_as_the_model_that_made_the_readings(prior):
    xy_m, truth = scatter(300, half_m=5000), CoverageModel(sites(), prior)
    true_dbm = level_dbm(truth, xy_m) + shadow_db(xy_m, sigma_db=3)
    readings = places(xy_m, level_dbm=true_dbm + noise_db(300))
    beyond_m = 4 * PROBES_M
    expected_dbm = level_dbm(truth, beyond_m) + shadow_db(beyond_m, sigma_db=3)
    auto_db, known_db = (
        rms(level_dbm(model.fit(readings), beyond_m) - expected_dbm)
        for model in (CoverageModel(sites()), truth)
    )
    assert auto_db < 1.1 * known_db


@pytest.mark.parametrize(("sigma_db", "range_m", "nugget_db"), [(7, 120, 2), (4, 400, 4)])
def test_the_fitted_covariance_is_the_simulated_one(sigma_db, range_m, nugget_db):
    xy_m = scatter(1200, half_m=1500)
    gaps_m = np.linalg.norm(xy_m[:, None] - xy_m, axis=2)
    field_db = np.linalg.cholesky(np.exp(-gaps_m / range_m)) @ noise_db(1200, sigma_db)
    white_db = np.random.default_rng(8).normal(0, nugget_db, 1200)
    parts = learned(
        fit(places(xy_m, level_dbm=decay_dbm(xy_m) + field_db + white_db)), "covariance"
    )
    assert parts["noise"]["sigma_db"] == pytest.approx(nugget_db, abs=0.7)

    # Two fields can split one between them, so it is their summed variogram that must agree.
    lags_m = np.array([50, 150, 400])
    fields = [(part["sigma_db"], part["range_m"]) for part in parts.values() if part["range_m"]]
    fitted = sum(sd**2 * -np.expm1(-lags_m / reach_m) for sd, reach_m in fields)
    true = sigma_db**2 * -np.expm1(-lags_m / range_m)
    assert fitted + parts["noise"]["sigma_db"] ** 2 == pytest.approx(true + nugget_db**2, rel=0.2)


def test_a_shadow_is_extended_along_its_radial_beyond_the_survey():
    xy_m = scatter(300, half_m=1000)
    shaded = np.abs(np.arctan2(*xy_m.T)) < np.radians(20)
    model = fit(places(xy_m, level_dbm=decay_dbm(xy_m) - 15 * shaded + noise_db(300)))
    north_dbm, *others_dbm = level_dbm(model, [(0, 2500), (2500, 0), (0, -2500), (-2500, 0)])
    assert np.array(others_dbm) - north_dbm == pytest.approx(15, abs=5)


def test_working_memory_does_not_grow_with_readings_times_places():
    # One dense matrix between these readings and places would take 8 GB.
    readings, points = survey(scatter(5000)), places(scatter(200_000, seed=3), site="A")
    fit(readings[:500]).predict(points[:10])  # loads the compiled loops
    tracemalloc.start()
    try:
        fit(readings).predict(points)
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak_bytes < 150e6


def test_the_loss_through_buildings_is_learned(tmp_path):
    corners_m = scatter(60, half_m=500, seed=4)
    blocks = [shapely.box(*corner, *corner + 25) for corner in corners_m]
    in_degrees = [
        shapely.transform(b, lambda xy: places(xy)[["lon", "lat"]].values) for b in blocks
    ]
    path = tmp_path / "buildings.geojson"
    GeoDataFrame({"height_m": 40}, range(60), geometry=in_degrees, crs=4326).to_file(path)
    xy_m = scatter(400, half_m=550)
    rays = shapely.linestrings(np.stack([0 * xy_m, xy_m], axis=1))
    depth_m = shapely.length(shapely.intersection(rays, shapely.union_all(blocks)))
    true_dbm = decay_dbm(xy_m) - 0.2 * 30 * np.log1p(depth_m / 30)
    model = CoverageModel(sites(height_m=10), buildings=path)
    model.fit(places(xy_m, level_dbm=true_dbm + noise_db(400)))
    loss = learned(model, "terms")["loss through buildings"]
    assert (loss["value"], loss["unit"]) == (pytest.approx(0.2, abs=0.04), "dB a metre")
