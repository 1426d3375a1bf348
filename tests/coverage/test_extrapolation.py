import numpy as np
import pytest
from scipy.spatial.distance import cdist

from covermap import CoverageModel
from covermap.coverage.extrapolation import FAR_SHARE, extrapolated, extrapolated_share
from covermap.coverage.tiles import compute_tile
from covermap.exports.geotiff import write_cog
from tests import simulated
from tests.internals import grid_of

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")


def marks(model, x_m):
    band = model.grid(radius_km=6, cell_m=500)["extrapolated"]
    return [float(band.sel(x=x, y=0, method="nearest")) for x in x_m]


def test_a_map_without_readings_is_all_extrapolated():
    assert marks(CoverageModel(simulated.sites()), [0, 3000]) == [1, 1]


def test_only_cells_far_beyond_the_survey_are_marked():
    model = CoverageModel(simulated.sites()).fit(simulated.survey(simulated.scatter(100)))
    assert marks(model, [0, 1900, 4000, -5000]) == [0, 0, 1, 1]


def test_the_mask_follows_each_place_s_distance_to_the_nearest_reading():
    model = CoverageModel(simulated.sites()).fit(simulated.survey(simulated.scatter(20))).fitted
    places_m = np.random.default_rng(0).uniform(-3000, 3000, (200_000, 2))
    gap_m = cdist(places_m, model.readings[["x_m", "y_m"]]).min(axis=1)
    far = extrapolated(model, *places_m.T, np.zeros(len(places_m), int))
    assert np.array_equal(far, gap_m >= FAR_SHARE * model.groups[0].design.extent_m)


def test_a_planned_site_is_vouched_for_by_its_neighbour_s_survey():
    model = CoverageModel(simulated.sites([(-1000, 0), (1000, 0)]))
    model.fit(simulated.survey(simulated.scatter(100), site="A"))
    dataset = model.grid(radius_km=0.5, cell_m=100)
    assert np.unique(dataset["extrapolated"].values[dataset["best_site"] == 1]).tolist() == [0]


def test_the_stored_map_s_share_is_that_of_the_marked_cells(tmp_path):
    model = CoverageModel(simulated.sites()).fit(simulated.survey(simulated.scatter(100)))
    size = {"radius_km": 6, "cell_m": 500}
    grid, path = grid_of(model, **size), tmp_path / "map.tif"
    write_cog(grid, [compute_tile(model.fitted, grid, window) for window in grid.tiles()], path)
    dataset = model.grid(**size)
    marked = int(dataset["extrapolated"].sum()) / int(dataset["level_dbm"].count())
    assert 0 < marked < 1
    assert extrapolated_share(model.fitted, path) == pytest.approx(marked)
