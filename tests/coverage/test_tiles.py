import numpy as np
import pytest
import shapely
import xarray as xr
from pyproj import Transformer
from threadpoolctl import threadpool_info

from covermap import CovermapWarning, __version__
from covermap.core.errors import LimitError
from covermap.coverage.tiles import compute_dataset
from covermap.estimation.linear_algebra import one_thread
from tests.coverage.maps import HOME, PLACES, model_of, survey_of
from tests.internals import grid_of


def dataset_of(model, **options):
    return compute_dataset(model.fitted, grid_of(model, **options))


def test_the_dataset_says_what_and_where_it_is():
    dataset = dataset_of(model_of(), radius_km=1, cell_m=50)
    assert list(dataset) == ["level_dbm", "sigma_db", "p_covered", "best_site", "sinr_db"]
    assert [band.units for band in dataset.values()] == ["dBm", "dB", "1", "1", "dB"]
    assert dataset.attrs["site_ids"] == ["A"]
    assert dataset.attrs["threshold_dbm"] == -100
    assert dataset.attrs["covermap_version"] == __version__
    assert any("-100 dBm" in note for note in dataset.attrs["notes"])
    to_metres = Transformer.from_crs("EPSG:4326", dataset.level_dbm.rio.crs)
    assert to_metres.transform(*HOME) == pytest.approx((0, 0), abs=0.1)


def test_levels_are_those_at_cell_centres_and_end_at_the_radius():
    dataset = dataset_of(model_of(), radius_km=1, cell_m=50)
    range_m = np.hypot(*np.meshgrid(dataset.x, dataset.y))
    for band in dataset.values():
        np.testing.assert_array_equal(band.isnull(), range_m > 1000)
    friis_dbm = 30 - 20 * np.log10(4 * np.pi * range_m * 900 / 299.792458)
    ring = (range_m > 500) & (range_m < 1000)
    np.testing.assert_allclose(dataset.level_dbm.values[ring], friis_dbm[ring], atol=0.02)


def test_many_tiles_raise_one_warning():
    with pytest.warns(CovermapWarning, match="Hata") as caught:
        dataset_of(model_of(prior="okumura-hata"), radius_km=1.5, cell_m=10)
    assert len(caught) == 1


def test_a_dataset_too_large_for_memory_is_refused():
    with pytest.raises(LimitError, match="50,000,000"):
        dataset_of(model_of(), radius_km=5, cell_m=1)


@pytest.mark.parametrize("place", sorted(PLACES.keys() - {"home"}))
def test_the_same_layout_in_metres_gives_the_same_map_anywhere(place):
    def map_at(origin):
        model = model_of((-400, 400), origin).fit(survey_of(origin))
        dataset = dataset_of(model, radius_km=1, cell_m=100)
        return dataset[["level_dbm", "sigma_db", "sinr_db"]].drop_vars("spatial_ref")

    xr.testing.assert_allclose(map_at(PLACES[place]), map_at(HOME), rtol=0, atol=0.05)


def test_blas_is_freed_only_by_the_last_tile_to_finish():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    before, first, second = threads(), one_thread(), one_thread()
    first.__enter__()
    with second:
        first.__exit__(None, None, None)
        assert threads() <= {1}
    assert threads() == before


def test_the_cells_on_the_map_are_those_whose_centres_are_in_the_area():
    grid = grid_of(model_of((-1500, 0, 3000)), radius_km=1, cell_m=11)
    for window in grid.tiles(100):
        x_m, y_m, inside = grid.cells(window)
        np.testing.assert_array_equal(inside, shapely.intersects_xy(grid.area, x_m, y_m))
