import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from affine import Affine

from covermap.core.errors import InputError
from covermap.environment import terrain as terrain_module
from covermap.environment.frame import Frame
from covermap.environment.terrain import Terrain, check_terrain
from tests.environment.ground import FRAME, hills, make_site, slope, write_raster, write_terrain
from tests.internals import open_layers

X_M, Y_M = np.random.default_rng(1).uniform(-3000, 3000, (2, 200))
DEGREES = {"crs": "EPSG:4326", "cell": (0.001, 0.0004), "size": 300}
CORNER = Affine(0.01, 0, 7.9, 0, -0.01, 46.1)


@pytest.mark.parametrize(
    ("frame", "layout"),
    [
        (FRAME, DEGREES),
        (Frame(0, 0), DEGREES),
        (Frame(-17, 179.99), DEGREES),
        (Frame(-17, -179.99), DEGREES),
        (Frame(72, -40), DEGREES),
        (FRAME, {"crs": "EPSG:32632", "cell": (30, 70), "size": 300}),
        (Frame(-17, 179.99), {"crs": "EPSG:32760", "size": 300}),
    ],
)
def test_a_slope_reads_the_same_in_any_crs_and_anywhere(tmp_path, frame, layout):
    terrain = Terrain(write_terrain(tmp_path / "t.tif", slope, frame, **layout), frame)
    assert terrain.elevation_m(X_M, Y_M) == pytest.approx(slope(X_M, Y_M), abs=0.01)


def test_a_raster_of_the_world_has_no_seam_at_180_degrees(tmp_path):
    lon = np.arange(-179.5, 180)
    cells = np.tile(lon % 360, (180, 1))
    path = write_raster(tmp_path / "t.tif", cells, "EPSG:4326", Affine(1, 0, -180, 0, -1, 90))
    frame = Frame(0, 180)
    terrain = Terrain(path, frame)
    heights_m = terrain.elevation_m(*frame.to_metres([0, 0, 0], [179, -179.9, -178]))
    assert heights_m == pytest.approx([179, 180.1, 182])
    assert terrain.bounds_m == pytest.approx([-1e6, -1e6, 1e6, 1e6], rel=0.02)


@pytest.mark.parametrize(
    ("stored", "options"),
    [
        (lambda m: m / 0.3048, {"unit": "ft"}),
        (lambda m: m / 0.3048, {"crs": "EPSG:32632+8228"}),
        (lambda m: (m - 100) * 10, {"scale": 0.1, "offset": 100}),
    ],
)
def test_units_scale_and_offset_are_applied(tmp_path, stored, options):
    path = write_terrain(tmp_path / "t.tif", lambda x, y: stored(slope(x, y)), size=200, **options)
    assert Terrain(path, FRAME).elevation_m(X_M, Y_M) == pytest.approx(slope(X_M, Y_M), abs=0.01)


def test_an_srtm_tile_is_placed_by_its_name_and_keeps_a_basin(tmp_path):
    (np.zeros((1201, 1201)) - 400 + np.arange(1201)).astype(">i2").tofile(tmp_path / "N31E035.hgt")
    frame = Frame(31.5, 35.01)
    assert Terrain(tmp_path / "N31E035.hgt", frame).elevation_m(0, 0) == pytest.approx(-388)


@pytest.mark.parametrize(("void", "nodata"), [(np.nan, None), (-32768, None), (0, 0)])
def test_small_voids_are_filled_and_large_ones_are_not(tmp_path, void, nodata):
    def holed(x_m, y_m):
        small = np.hypot(x_m + 2200, y_m - 2200) < 300  # where four blocks meet
        return np.where(small | (np.hypot(x_m - 5000, y_m) < 2000), void, slope(x_m, y_m))

    terrain = Terrain(write_terrain(tmp_path / "t.tif", holed, nodata=nodata), FRAME)
    x_m = np.linspace(-2600, -1800, 30)
    assert terrain.elevation_m(x_m, -x_m) == pytest.approx(slope(x_m, -x_m), abs=0.01)
    assert np.isnan(terrain.elevation_m([5000, 3200, 15_100, np.nan], 0)).all()


def test_heights_survive_pickling_threads_and_a_tiny_cache(tmp_path, monkeypatch):
    terrain = Terrain(write_terrain(tmp_path / "t.tif", hills), FRAME)
    expected_m = terrain.elevation_m(4 * X_M, 4 * Y_M)
    assert len(pickle.dumps(terrain)) < 10_000
    assert terrain.bounds_m == pytest.approx([-15e3, -15e3, 15e3, 15e3])
    monkeypatch.setattr(terrain_module, "MAX_BLOCKS", 2)
    copy = pickle.loads(pickle.dumps(terrain))
    with ThreadPoolExecutor(4) as pool:
        parts = pool.map(copy.elevation_m, np.split(4 * X_M, 4), np.split(4 * Y_M, 4))
    assert np.array_equal(np.concatenate(list(parts)), expected_m)


def test_a_site_off_the_terrain_is_named(tmp_path):
    path = write_terrain(tmp_path / "t.tif", slope, size=20)
    with pytest.raises(InputError, match=r"t\.tif has no height at site 'far'"):
        open_layers(FRAME, [make_site(), make_site(id="far", x_m=900.0)], terrain=path)


@pytest.mark.parametrize(
    ("value", "crs", "options", "cause"),
    [
        (1.0, None, {}, "no coordinate reference system"),
        (1.0, "EPSG:4326", {"count": 3}, "3 band"),
        (1.0, "EPSG:4326", {"unit": "dBm"}, "unknown unit"),
        (1.0, "EPSG:2232", {}, "heights have no unit"),
        (np.nan, "EPSG:4326", {}, "every cell is void"),
    ],
)
def test_an_unusable_raster_is_refused_with_its_cause(tmp_path, value, crs, options, cause):
    path = write_raster(tmp_path / "t.tif", np.full((20, 20), value), crs, CORNER, **options)
    with pytest.raises(InputError, match=f"mine.tif.*{cause}"):
        check_terrain(path, name="mine.tif")


def test_a_file_that_is_cut_short_empty_or_absent_is_refused(tmp_path):
    path = write_terrain(tmp_path / "t.tif", hills, size=200)
    check_terrain(path)
    for kept in (50_000, 0):
        path.write_bytes(path.read_bytes()[:kept])
        with pytest.raises(InputError, match=r"t\.tif"):
            check_terrain(path)
    with pytest.raises(InputError, match="no terrain file"):
        check_terrain(tmp_path / "absent.tif")


def test_a_file_that_points_to_another_is_refused(tmp_path):
    from rasterio.shutil import copy

    copy(write_terrain(tmp_path / "t.tif", slope, size=20), tmp_path / "link.tif", driver="VRT")
    with pytest.raises(InputError, match="not a readable GeoTIFF"):
        check_terrain(tmp_path / "link.tif")
