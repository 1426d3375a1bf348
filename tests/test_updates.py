"""The claims of docs/updates.md: how far an updated map can be from a fresh one."""

import numpy as np
import pandas as pd
import pytest

from covermap import CoverageModel
from covermap.coverage.tiles import compute_tile
from covermap.environment.frame import Frame
from covermap.estimation import FittedModel, StageCache
from covermap.estimation.cell_table import CellTable
from tests.environment.ground import hills, write_terrain
from tests.estimation.test_stage_cache import Shelf
from tests.internals import grid_of
from tests.networks import masts_m, network, readings_of
from tests.simulated import decay_dbm, metres, places, rms, scatter, shadow_db

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")

SITES, SURVEY = network(14, 2)
MASTS_M = masts_m(14, 2)
AREA = {"radius_km": 1.5, "cell_m": 125}


@pytest.fixture(scope="module")
def terrain(tmp_path_factory):
    path = tmp_path_factory.mktemp("updates") / "hills.tif"
    return write_terrain(path, hills, Frame(48, 11), cell=(100, 100), size=360)


@pytest.fixture
def model(terrain):
    return CoverageModel(SITES, terrain=terrain).fit(SURVEY)


@pytest.fixture
def asked(monkeypatch):
    """How many levels of each site have been computed."""
    counts, estimate = np.zeros(len(SITES), int), FittedModel.estimate

    def counted(model, site, x_m, *rest, **options):
        counts[site] += x_m.size * ("budget_of" in options)
        return estimate(model, site, x_m, *rest, **options)

    monkeypatch.setattr(FittedModel, "estimate", counted)
    return counts


def map_of(model, shelf=None, *, exact=False, **options):
    grid = grid_of(model, **AREA, **options)
    stages = None if shelf is None else StageCache.of(model.fitted, shelf, exact=exact)
    [window] = grid.tiles()
    values = compute_tile(model.fitted, grid, window, stages).values
    return pd.DataFrame(values.reshape(len(values), -1).T, columns=[b.name for b in grid.bands])


def assert_within_tolerance(kept, computed):
    off = (kept - computed).abs().dropna()
    for off_db in off["level_dbm"], off["sigma_db"][off["best_site"] == 0], off["sinr_db"] / 2:
        assert off_db.quantile(0.999) <= 0.1
        assert off_db.max() <= 0.3


def test_a_few_readings_redo_a_small_part_of_their_own_neighbourhood(model, asked):
    map_of(model, shelf := Shelf())
    first, asked[:] = asked.copy(), 0
    kept = map_of(model.update(readings_of(0, MASTS_M[0], 3, seed=1)), shelf)
    own = model.fitted.membership(0)[0].design.sites
    assert len(own) < len(SITES)
    assert not np.delete(asked, own).any()
    assert 0 < asked.sum() < first[own].sum() * 0.6
    assert_within_tolerance(kept, map_of(model))

    asked[:] = 0
    pd.testing.assert_frame_equal(map_of(model, shelf), kept)
    assert not asked.any()
    pd.testing.assert_frame_equal(map_of(model, shelf, exact=True), map_of(model), check_exact=True)


def test_small_changes_do_not_add_up(model):
    """Each reading is a little too strong, and so moves the whole trend less than the tolerance."""
    first = map_of(model, shelf := Shelf())
    for seed in range(1, 25):
        reading = readings_of(0, MASTS_M[0], 1, seed)
        model.update(reading.assign(level_dbm=reading["level_dbm"] + 4))
        assert_within_tolerance(map_of(model, shelf), last := map_of(model))
    assert ((last - first)["level_dbm"].abs() > 0.3).mean() > 0.02


def test_a_faint_site_is_brought_up_to_date_when_the_others_fade(model):
    map_of(model, shelf := Shelf())
    map_of(model.update(readings_of(0, MASTS_M[0], 20, seed=1)), shelf)
    own = model.fitted.membership(0)[0].design.sites
    weak = SURVEY[~SURVEY["site"].isin(SITES["id"][own])]
    model.update(pd.concat([weak.assign(level_dbm=weak["level_dbm"] - 60)] * 9))
    assert_within_tolerance(map_of(model, shelf), map_of(model))


def test_a_band_that_counts_faint_sites_spares_none(model):
    def faint_moves_db():
        tables = [CellTable.parse(data) for key, data in shelf.items() if "level/" in key]
        return max(table.arrays["moved_db"].max() for table in tables)

    map_of(model, shelf := Shelf())
    map_of(model.update(readings_of(0, MASTS_M[0], 20, seed=1)), shelf)
    assert faint_moves_db() > 0.1
    map_of(model, shelf, extra_bands=["sites_heard"])
    assert faint_moves_db() <= 0.1


@pytest.mark.parametrize("seed", range(4))
def test_an_update_is_far_nearer_to_a_fresh_fit_than_either_is_to_the_truth(seed):
    """The survey grows by just under a quarter, the most for which the covariance is kept."""
    sites, mast_m = network(1, 1)[0], masts_m(1, 1)[0]
    survey = readings_of(0, mast_m, 245, seed)
    updated = CoverageModel(sites).fit(survey[:200])
    covariance = updated.describe()["sites"][0]["covariance"]
    assert updated.update(survey[200:]).describe()["sites"][0]["covariance"] == covariance

    points = places(scatter(2000, 1400))
    ours, fresh = (m.predict(points) for m in (updated, CoverageModel(sites).fit(survey)))
    apart = (ours["level_dbm"] - fresh["level_dbm"]) / fresh["sigma_db"]
    assert 0 < rms(apart) < 0.1
    assert (ours["sigma_db"] / fresh["sigma_db"]).median() == pytest.approx(1, abs=0.15)
    truth_dbm = decay_dbm(metres(points), mast_m) + shadow_db(metres(points))
    assert rms(ours["level_dbm"] - truth_dbm) < rms(fresh["level_dbm"] - truth_dbm) + 0.1
