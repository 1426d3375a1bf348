"""A map that leaves far sites out, beside one that computes every site everywhere."""

import numpy as np
import pandas as pd
import pytest

from covermap import CoverageModel
from covermap.coverage import culling
from covermap.coverage.bands import best_server
from covermap.coverage.culling import SiteCulling
from covermap.coverage.reach import SINR_TOLERANCE_DB
from covermap.coverage.shortlist import SHORTLIST, shortlist_length
from covermap.coverage.tiles import compute_tile
from covermap.environment.frame import Frame
from tests.environment.ground import write_terrain
from tests.internals import grid_of
from tests.simulated import decay_dbm, places, scatter

pytestmark = pytest.mark.filterwarnings("ignore::covermap.core.errors.CovermapWarning")

MASTS_M = scatter(24, 90_000, seed=3)


def network(terrain=None, **columns):
    radio = {"frequency_mhz": 900, "height_m": 30, "gain_dbi": 0, "bandwidth_mhz": 5}
    radio["power_dbm"] = np.random.default_rng(0).uniform(20, 50, len(MASTS_M))
    ids = [f"s{index}" for index in range(len(MASTS_M))]
    return CoverageModel(places(MASTS_M, id=ids, **radio | columns), terrain=terrain)


def surveyed(_):
    """One site is 25 dB better than its prior, and so reaches much farther."""
    xy_m = MASTS_M[0] + scatter(40, 4000)
    return network().fit(places(xy_m, site="s0", level_dbm=decay_dbm(xy_m, MASTS_M[0]) + 25))


def hilly(folder):
    def ground_m(x_m, y_m):
        return 500 + 200 * np.sin(x_m / 5000) * np.cos(y_m / 7000) + 40 * np.sin(x_m / 900)

    path = folder / "hills.tif"
    write_terrain(path, ground_m, Frame(48, 11), cell=(500, 500), size=600)
    return network(path)


NETWORKS = {
    "one channel": lambda _: network(),
    "three channels": lambda _: network(frequency_mhz=[900, 910, 920] * 8),
    "gateways": lambda _: network(direction="receive"),
    "beams": lambda _: network(azimuth_deg=np.arange(24) * 47 % 360, beamwidth_deg=4, gain_dbi=25),
    "surveyed": surveyed,
    "hilly": hilly,
}


def everywhere(monkeypatch):
    monkeypatch.setattr(culling, "FEW_SITES", 1000)


@pytest.mark.parametrize("name", NETWORKS)
def test_leaving_far_sites_out_keeps_the_bands(name, tmp_path, monkeypatch):
    model, points = NETWORKS[name](tmp_path), places(scatter(1500, 110_000))
    options = {"threshold_dbm": -135, "extra_bands": ["sites_heard"]}
    within = SiteCulling.at(model.fitted, *scatter(1500, 110_000).T)
    assert within.counts.mean() < 0.5
    found = model.predict(points, **options)
    everywhere(monkeypatch)
    full = model.predict(points, **options)
    pd.testing.assert_frame_equal(found.drop(columns="sinr_db"), full.drop(columns="sinr_db"))
    assert (found["sinr_db"] - full["sinr_db"]).abs().max() < SINR_TOLERANCE_DB


def test_a_named_site_is_computed_however_far_it_is(monkeypatch):
    model = network(frequency_mhz=[900, 910, 920] * 8)
    points = places(scatter(240, 90_000), site=[f"s{index}" for index in range(24)] * 10)
    options = {"criterion": "sinr", "threshold_db": 0}
    found = model.predict(points, **options)
    everywhere(monkeypatch)
    full = model.predict(points, **options)
    assert found["level_dbm"].equals(full["level_dbm"])
    assert found["sinr_db"].to_numpy() == pytest.approx(full["sinr_db"], abs=SINR_TOLERANCE_DB)


def test_coverage_on_sinr_meets_the_same_distant_interference():
    options = {"criterion": "sinr", "threshold_db": 3, "extra_bands": ["fade_margin_db"]}
    found = network().predict(places(scatter(200, 90_000)), **options)
    assert found["fade_margin_db"].to_numpy() == pytest.approx(found["sinr_db"] - 3)


def test_tiles_and_points_agree_to_the_bit():
    grid = grid_of(network(), radius_km=40, cell_m=2500, threshold_dbm=-100)
    [window] = grid.tiles()
    whole, model = compute_tile(network().fitted, grid, window).values, network()
    for part in grid.tiles(23):
        values = compute_tile(model.fitted, grid, part).values
        np.testing.assert_array_equal(values, whole[:, *part.toslices()])
    x_m, y_m, inside = grid.cells(window)
    at_points, _ = best_server(network().fitted, x_m[inside], y_m[inside], None, -100.0)
    assert np.isfinite(whole[:, inside]).all()
    np.testing.assert_array_equal(np.float32(list(at_points.values())), whole[:, inside])


def crowd(terrain=None):
    """150 sites on one channel, of which one in a corner is far stronger than the rest."""
    masts_m = np.vstack([[-25_000, -25_000], scatter(149, 25_000, seed=5)])
    radio = {"frequency_mhz": 900, "height_m": 30, "gain_dbi": 0, "bandwidth_mhz": 0.2}
    ids = [f"s{index}" for index in range(150)]
    return CoverageModel(
        places(masts_m, id=ids, power_dbm=[70] + [20] * 149, **radio), terrain=terrain
    )


def rolling(folder, rise_m=60):
    def ground_m(x_m, y_m):
        return 500 + rise_m * np.sin(x_m / 1500) * np.cos(y_m / 2100)

    return write_terrain(folder / "t.tif", ground_m, Frame(48, 11), cell=(250, 250), size=400)


@pytest.mark.parametrize("has_terrain", [False, True])
def test_a_shortlist_keeps_the_best_site_and_estimates_the_rest(has_terrain, tmp_path, monkeypatch):
    model, xy_m = crowd(rolling(tmp_path) if has_terrain else None), scatter(300, 25_000)
    options = {"threshold_dbm": -150, "extra_bands": ["sites_heard"]}
    assert SiteCulling.at(model.fitted, *xy_m.T).counts.sum(axis=0).max() <= SHORTLIST + 5
    assert "is estimated" in culling.culling_notes(model.fitted)[0].text
    found = model.predict(places(xy_m), **options)
    everywhere(monkeypatch)
    full = model.predict(places(xy_m), **options)
    assert full["sites_heard"].max() > SHORTLIST
    pd.testing.assert_frame_equal(found.drop(columns="sinr_db"), full.drop(columns="sinr_db"))
    assert (found["sinr_db"] - full["sinr_db"]).abs().quantile(0.95) < SINR_TOLERANCE_DB


@pytest.mark.parametrize(("rise_m", "length"), [(60, 64), (400, 128)])
def test_mountains_have_longer_shortlists(tmp_path, rise_m, length):
    assert shortlist_length(crowd(rolling(tmp_path, rise_m)).fitted) == length


def test_batches_of_a_large_network_are_bounded_and_change_no_bit(tmp_path, monkeypatch):
    terrain, (x_m, y_m) = rolling(tmp_path), scatter(200, 25_000).T
    whole, _ = best_server(crowd(terrain).fitted, x_m, y_m, None, -100.0)
    monkeypatch.setattr(culling, "MAX_LEVELS_HELD", 8000)
    model = crowd(terrain).fitted
    for _, batch in culling.cull_in_batches(model, x_m, y_m, of_map=False):
        assert len(batch.sites) * len(batch.block) <= 8000
    np.testing.assert_equal(best_server(model, x_m, y_m, None, -100.0)[0], whole)
    alone, _ = best_server(crowd(terrain).fitted, x_m[:1], y_m[:1], None, -100.0)
    assert alone["sinr_db"] == whole["sinr_db"][0]
