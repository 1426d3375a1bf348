import numpy as np
import pytest

from covermap.coverage.tiles import compute_tile
from covermap.environment.frame import Frame
from tests.coverage.maps import HOME, model_of
from tests.environment.ground import hills, write_terrain
from tests.internals import grid_of

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")

BOTH = ["line_of_sight", "fresnel_clearance"]
RADIUS_M = 4 / 3 * 6_371_000
WAVELENGTH_M = 299.792458 / 900


@pytest.fixture
def model_on(tmp_path):
    def model_on(height, *east_m, cell=(25, 25), **columns):
        terrain = write_terrain(tmp_path / "dem.tif", height, Frame(*HOME), cell=cell, size=400)
        return model_of(east_m or (0,), terrain=terrain, **columns)

    return model_on


def cells(dataset):
    rows = dataset.to_dataframe().reset_index().dropna(subset="level_dbm")
    return rows.assign(range_m=np.hypot(rows.x, rows.y))


def wall(x_m, y_m):
    return 100 + 200.0 * (np.abs(x_m) < 100)


def test_a_smooth_earth_is_in_sight_as_far_as_the_radio_horizon(model_on):
    model = model_on(lambda x_m, y_m: 100, cell=(200, 200))
    found = cells(model.grid(35, 500, extra_bands=BOTH))
    horizon_m = 4120 * (np.sqrt(30) + np.sqrt(1.5))
    assert found.line_of_sight[found.range_m < horizon_m - 400].min() == 1
    assert found[found.range_m > horizon_m + 400][BOTH].max().tolist() == [0, 0]


def test_clearance_over_a_plane_is_that_at_the_point_of_reflection(model_on):
    found = cells(model_on(lambda x_m, y_m: 100).grid(1.5, 50, extra_bands=BOTH))
    expected = np.minimum(2 * np.sqrt(30 * 1.5 / (WAVELENGTH_M * found.range_m)), 1)
    np.testing.assert_allclose(found.fresnel_clearance, expected, atol=0.04)


def test_any_site_gives_sight_but_only_the_best_gives_clearance(model_on):
    model = model_on(wall, -1000, 1000, power_dbm=[70, -30], frequency_mhz=5800)
    found = cells(model.grid(0.5, 50, extra_bands=BOTH))
    assert found.best_site.max() == 0
    assert found.line_of_sight.min() == 1
    np.testing.assert_array_equal(found.fresnel_clearance, found.x < 0)


def test_hills_agree_with_rays_traced_over_a_sphere(model_on):
    found = cells(model_on(hills).grid(4, 50, extra_bands=BOTH)).sample(2000, random_state=0)

    def point(x_m, y_m, above_m):
        angle = np.hypot(x_m, y_m) / RADIUS_M
        return (RADIUS_M + hills(x_m, y_m) + above_m) * np.exp(1j * angle)

    x_m, y_m, t = found[["x"]].to_numpy(), found[["y"]].to_numpy(), np.arange(1, 400) / 400
    start = point(0, 0, 30)
    ray = point(x_m, y_m, 1.5) - start
    ground = (point(t * x_m, t * y_m, 0) - start) * abs(ray) / ray  # along the ray, and below it
    zone_m = np.sqrt(WAVELENGTH_M * abs(ray) * t * (1 - t))
    clearance = (ground.imag / zone_m).min(axis=1)

    assert 0.2 < np.mean(clearance > 0) < 0.8
    assert np.mean(found.line_of_sight == (clearance > 0)) > 0.985
    assert np.mean(np.abs(found.fresnel_clearance - clearance.clip(0, 1))) < 0.015


def test_tiles_change_no_value(model_on):
    model = model_on(hills, -500, 500)
    whole = model.grid(2, 100, extra_bands=BOTH).to_array().to_numpy()
    grid = grid_of(model, radius_km=2, cell_m=100, extra_bands=BOTH)
    for window in grid.tiles(13):
        tile = compute_tile(model.fitted, grid, window)
        np.testing.assert_array_equal(tile.values, whole[:, *window.toslices()])


def test_missing_terrain_is_reported_once_for_each_path(model_on):
    dataset = model_on(hills).grid(area=(8.08, 47.0, 8.1, 47.02), cell_m=200, extra_bands=BOTH)
    paths = f"({int(dataset['level_dbm'].count())} paths"
    subjects = [note.split(":")[0] for note in dataset.attrs["notes"] if paths in note]
    assert {"Line of sight", "Fresnel clearance"} <= set(subjects)
