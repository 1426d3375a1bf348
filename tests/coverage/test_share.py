import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from covermap import CoverageModel
from covermap.coverage.share import chances_of_coverage, covered_share
from covermap.coverage.summary import summarise
from covermap.coverage.tiles import compute_tile
from covermap.exports.geotiff import write_cog
from tests import simulated
from tests.internals import grid_of

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")


def mapped(model, folder, cell_m=100):
    grid = grid_of(model, radius_km=2, cell_m=cell_m, threshold_dbm=-95)
    tiles = (compute_tile(model.fitted, grid, window) for window in grid.tiles())
    write_cog(grid, tiles, folder / "map.tif")
    x_m, y_m, inside = grid.cells(grid.tiles()[0])
    return folder / "map.tif", np.column_stack([x_m[inside], y_m[inside]])


def test_the_interval_holds_the_true_share_about_nine_times_in_ten(tmp_path):
    masts_m, errors = np.array([(-700, 0), (700, 0)]), []

    def truth_dbm(xy_m, world, site):
        shadows_db = (simulated.shadow_db(xy_m, 4, seed=(world, own)) for own in (site, 2))
        return simulated.decay_dbm(xy_m, masts_m[site]) + sum(shadows_db)

    for world in range(30):
        xy_m, rng = simulated.scatter(50, seed=world), np.random.default_rng(world)
        levels_dbm = [truth_dbm(xy_m, world, site) + rng.normal(0, 2, 50) for site in (0, 1)]
        parts = [simulated.places(xy_m, site="AB"[i], level_dbm=levels_dbm[i]) for i in (0, 1)]
        model = CoverageModel(simulated.sites(masts_m), prior="okumura-hata")
        path, cells_m = mapped(model.fit(pd.concat(parts, ignore_index=True)), tmp_path, 150)
        missed = [ndtr((-95 - truth_dbm(cells_m, world, site)) / 2) for site in (0, 1)]
        truth = 1 - np.prod(missed, axis=0).mean()
        share = covered_share(model.fitted, path, strata=80, draws=400)
        errors.append((truth - (share.low + share.high) / 2) / (share.high - share.low) * 2)
    assert np.mean(np.abs(errors) <= 1) >= 0.8
    assert simulated.rms(errors) == pytest.approx(1 / 1.645, rel=0.35)  # nor is it too wide


def test_a_small_sample_neither_widens_nor_shifts_the_interval(tmp_path):
    model = CoverageModel(simulated.sites()).fit(simulated.survey(simulated.scatter(300)))
    path, cells_m = mapped(model, tmp_path, 120)
    of_every_cell = chances_of_coverage(model.fitted, *cells_m.T, -95, 2000)[1].mean(axis=0)
    share = covered_share(model.fitted, path, strata=100, draws=2000)
    assert share.expected == pytest.approx(summarise(path)["mean_p_covered"], abs=0.002)
    ends = np.quantile(of_every_cell, [0.05, 0.95])
    assert (share.low, share.high) == pytest.approx(ends, abs=0.007)
    assert share == covered_share(model.fitted, path, strata=100, draws=2000)
