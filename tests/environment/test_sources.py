import gzip
import shutil
import zipfile

import numpy as np
import pytest
import rasterio
from affine import Affine
from rasterio.shutil import copy

from covermap.core.errors import InputError, LimitError
from covermap.environment.frame import Frame
from covermap.environment.sources import Uploaded
from covermap.environment.terrain import Terrain, check_terrain
from tests.environment.ground import FRAME, hills, slope, write_raster, write_terrain

X_M, Y_M = np.random.default_rng(1).uniform(-3000, 3000, (2, 200))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "tiles/deeper").mkdir(parents=True)
    return tmp_path / "tiles"


def zipped(folder):
    return folder.parent / shutil.make_archive(folder, "zip", folder)


@pytest.mark.parametrize(("driver", "name"), [("VRT", "t.vrt"), ("HFA", "t.img"), ("ENVI", "t")])
def test_ones_own_file_may_be_in_any_format_but_an_upload_may_not(tmp_path, driver, name):
    copy(write_terrain(tmp_path / "real.tif", slope, size=200), tmp_path / name, driver=driver)
    found_m = Terrain(tmp_path / name, FRAME).elevation_m(X_M, Y_M)
    assert found_m == pytest.approx(slope(X_M, Y_M), abs=0.01)
    with pytest.raises(InputError, match="not a readable GeoTIFF"):
        Terrain(Uploaded(tmp_path / name), FRAME)


@pytest.mark.parametrize("give", [lambda f: f, zipped, lambda f: Uploaded(zipped(f))])
def test_tiles_read_exactly_as_the_file_they_were_cut_from(tmp_path, folder, give):
    whole = write_terrain(tmp_path / "whole.tif", hills, size=200)
    with rasterio.open(whole) as raster:
        for row, column in np.ndindex(2, 2):
            cells = raster.read(1)[100 * row :, 100 * column :][:100, :100]
            corner = raster.transform * Affine.translation(100 * column, 100 * row)
            write_raster(folder / ["", "deeper"][row] / f"{column}.TIF", cells, raster.crs, corner)
    (folder / "readme.txt").write_text("Tiles")
    (folder / "._0.TIF").write_text("left by macOS")
    expected_m = Terrain(whole, FRAME).elevation_m(X_M, Y_M)
    assert Terrain(give(folder), FRAME).elevation_m(X_M, Y_M) == pytest.approx(expected_m, abs=1e-6)


def test_srtm_packed_srtm_and_dted_join_across_180_degrees_and_the_equator(tmp_path, folder):
    def cells(south, west, side):
        steps = np.linspace(0, 1, side)
        return np.round(1200 * (2 + south - steps[:, None] + (west - 179) % 360 + steps))

    (folder / "N00E179.hgt").write_bytes(cells(0, 179, 1201).astype(">i2").tobytes())
    packed = gzip.compress(cells(0, -180, 1201).astype(">i2").tobytes(), 1)
    (folder / "N00W180.hgt.gz").write_bytes(packed)
    (folder / "N50E010.hgt.gz").write_bytes(packed)  # too far away to matter
    corner = Affine(1 / 120, 0, 179 - 1 / 240, 0, -1 / 120, 1 / 240)
    dted = write_raster(tmp_path / "d.tif", cells(-1, 179, 121).astype("int16"), 4326, corner)
    copy(dted, folder / "deeper/s01.dt0", driver="DTED")
    frame = Frame(0.01, 179.99)
    lat, lon = np.array([[0.3, 0.3, -0.3, 0, 0.001], [179.7, 180.2, 179.8, 179.9, 180]])
    terrain = Terrain(folder, frame)
    found_m = terrain.elevation_m(*frame.to_metres(lat, lon))
    assert found_m == pytest.approx(1200 * (1 + lat + lon - 179), abs=0.01)
    assert np.isnan(terrain.elevation_m(*frame.to_metres(-0.5, 180.5)))  # no tile is not sea


@pytest.mark.parametrize("give", [lambda f: f / "N46E008.hgt.gz", zipped])
@pytest.mark.parametrize("trust", [lambda path: path, Uploaded])
def test_a_packed_srtm_tile_is_read_alone_or_from_a_zip(folder, give, trust):
    cells = np.tile(np.arange(1201), (1201, 1)).astype(">i2")
    (folder / "N46E008.hgt.gz").write_bytes(gzip.compress(cells.tobytes(), 1))
    assert Terrain(trust(give(folder)), Frame(46.5, 8.25)).elevation_m(0, 0) == pytest.approx(300)


def test_the_finer_tile_wins_and_another_crs_shows_through_its_voids(folder):
    def fine(x_m, y_m):
        return np.where(np.hypot(x_m, y_m) < 600, np.nan, slope(x_m, y_m) + 10)

    write_terrain(folder / "a.tif", slope, crs="EPSG:4326", cell=(0.001, 0.001), size=200)
    write_terrain(folder / "b.tif", fine, crs="EPSG:32632", cell=(30, 30), size=100)
    terrain, x_m = Terrain(folder, FRAME), np.array([0, 1000, 4000])
    assert terrain.elevation_m(x_m, 0) - slope(x_m, 0) == pytest.approx([0, 10, 0], abs=0.01)
    assert "read at 30 m" in terrain.notes[0].text


def test_a_folder_with_no_tiles_or_a_bad_one_says_so(folder):
    with pytest.raises(InputError, match="tiles holds no terrain tiles"):
        Terrain(folder, FRAME)
    (folder / "deeper/bad.tif").write_text("junk")
    with pytest.raises(InputError, match=r"tiles/deeper/bad\.tif is damaged"):
        Terrain(folder, FRAME)


def test_a_zip_cannot_hold_a_pointer_or_write_outside_its_folder(tmp_path, folder):
    real = write_terrain(tmp_path / "real.tif", slope, size=20)
    copy(real, tmp_path / "link", driver="VRT")
    with zipfile.ZipFile(upload := folder / "up.zip", "w") as archive:
        archive.writestr("../../t.tif", real.read_bytes())
        for sidecar in ("msk", "ovr", "aux.xml"):
            archive.writestr(f"../../t.tif.{sidecar}", (tmp_path / "link").read_bytes())
    check_terrain(upload)
    assert list(tmp_path.rglob("t.tif*")) == [folder / "up.zip.tiles/0/t.tif"]
    with zipfile.ZipFile(upload, "a") as archive:
        archive.write(tmp_path / "link", "link.tif")
    with pytest.raises(InputError, match=r"up\.zip/link\.tif is not a readable GeoTIFF"):
        check_terrain(upload)


def test_an_upload_cannot_name_another_file_as_its_overviews(tmp_path):
    path = write_terrain(tmp_path / "t.tif", slope, size=20)
    with rasterio.open(path, "r+") as raster:
        raster.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=str(tmp_path / "other.tif"))
    with pytest.raises(InputError, match="names another file"):
        check_terrain(path)


def test_an_upload_that_unpacks_too_far_or_not_at_all_is_refused(tmp_path):
    (packed := tmp_path / "N00E000.hgt.gz").write_bytes(gzip.compress(bytes(30_000_000), 1))
    with pytest.raises(LimitError, match="more than an SRTM tile"):
        check_terrain(packed)
    (tmp_path / "up.zip").write_text("junk")
    with pytest.raises(InputError, match=r"up\.zip cannot be read"):
        check_terrain(tmp_path / "up.zip")
