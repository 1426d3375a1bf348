import sqlite3
import tracemalloc
from contextlib import closing
from zipfile import ZipFile

import numpy as np
import pytest
import rasterio
import xarray as xr
from pyproj import CRS

from covermap import __version__, export_map
from covermap.core.errors import InputError, LimitError
from covermap.exports import kmz
from covermap.exports.registry import MAP_FORMATS
from covermap_service.cli import main
from tests.coverage.maps import HOME, marked_levels, offset, store
from tests.exports.readers import (
    NUMBERS,
    PICTURES,
    address,
    level_colour,
    overlays,
    sample,
    value_at,
)

FIJI, POLE = (-16.8, 179.995), (-89.995, 0)
PROJECTIONS = [
    (HOME, "EPSG:2056"),  # oblique, on another datum
    (HOME, "EPSG:31467"),  # northing first
    (HOME, "EPSG:4326"),
    ((40.7, -74.0), "EPSG:2263"),  # feet
    ((78.2, 15.6), "EPSG:3413"),  # turned by 60°
    (FIJI, "EPSG:4326"),
    (FIJI, "EPSG:3857"),
    ((-16.8, -179.995), "EPSG:3460"),
    (POLE, "EPSG:3031"),
]


@pytest.fixture
def geotiff(tmp_path):
    return store(tmp_path / "coverage.tif", marked_levels())


@pytest.mark.parametrize(("origin", "crs"), PROJECTIONS)
def test_no_cell_is_lost_invented_or_moved_in_another_crs(tmp_path, origin, crs):
    numbered = np.arange(2400.0).reshape(40, 60)
    source = store(tmp_path / "map.tif", numbered, origin)
    (path,) = export_map(source, tmp_path / "out.tif", crs=crs)
    with rasterio.open(path) as raster:
        assert raster.crs.to_string() == crs
        assert set(raster.read(1, masked=True).compressed()) == set(range(2400))
        assert raster.width * raster.height < 5 * numbered.size
    assert value_at(path, *offset(1050, 1450, origin)) == numbered[5, 40]


@pytest.mark.parametrize("name", ["netcdf", "geotiff-rgba", "png"])
@pytest.mark.parametrize(("origin", "crs"), [(HOME, 32632), (FIJI, 4326)])
def test_every_grid_format_takes_a_crs(tmp_path, name, origin, crs):
    source = store(tmp_path / "map.tif", marked_levels(), origin)
    path = export_map(source, tmp_path / f"out{MAP_FORMATS[name].suffix}", name, crs=crs)[0]
    with rasterio.open(address(path)) as raster:
        assert CRS(raster.crs).equals(crs, ignore_axis_order=True)
    expected = -123 if name in NUMBERS else level_colour(-123)
    assert value_at(path, *offset(1050, 1450, origin)) == pytest.approx(expected, abs=1)


@pytest.mark.parametrize(("origin", "code"), [(HOME, 32632), (FIJI, 32760), ((40.7, -74), 32618)])
def test_utm_is_the_zone_of_the_map(tmp_path, origin, code):
    source = store(tmp_path / "map.tif", marked_levels(), origin)
    with rasterio.open(export_map(source, tmp_path / "out.tif", crs="utm")[0]) as raster:
        assert raster.crs.to_epsg() == code


def test_a_reprojected_geotiff_is_cloud_optimized_and_describes_itself(tmp_path):
    source = store(tmp_path / "map.tif", np.full((300, 300), -80.0))
    (path,) = export_map(source, tmp_path / "out.tiff", crs=4326, band="sigma_db")
    with rasterio.open(path) as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (raster.descriptions, raster.units) == (("sigma_db",), ("dB",))
        assert np.isnan(raster.nodata)
        assert raster.overviews(1) == [2]
        assert sample(raster, *HOME) == [6]
        assert raster.tags()["TIFFTAG_SOFTWARE"] == f"Covermap {__version__}"
        assert "cells of 100 m" in raster.tags()["TIFFTAG_IMAGEDESCRIPTION"]


def test_netcdf_follows_cf(tmp_path, geotiff):
    (path,) = export_map(geotiff, tmp_path / "out.nc")
    with rasterio.open(address(path, "sinr_db")) as raster:
        tags = raster.tags()
        assert sample(raster, *HOME) == [30]
    assert tags["NC_GLOBAL#Conventions"].startswith("CF-")
    assert (tags["sinr_db#units"], tags["x#units"]) == ("dB", "metre")
    assert tags["y#standard_name"] == "projection_y_coordinate"
    assert tags[f"{tags['sinr_db#grid_mapping']}#grid_mapping_name"] == "transverse_mercator"
    with xr.open_dataset(path, decode_coords="all") as dataset:
        assert dataset["level_dbm"].sel(x=1050, y=1450) == -123


def test_the_world_file_alone_places_the_png(tmp_path, geotiff):
    png, world, aux = export_map(geotiff, tmp_path / "out.png")
    # The size of a pixel, no rotation, and the centre of the north-western pixel.
    assert [*map(float, world.read_text().split())] == [100, 0, 0, -100, -2950, 1950]
    aux.unlink()
    with rasterio.open(png) as raster:
        assert raster.bounds == (-3000, -2000, 3000, 2000)


def test_a_png_and_its_companions_can_be_zipped(tmp_path, geotiff):
    (path,) = export_map(geotiff, tmp_path / "out.zip", "png")
    with rasterio.open(f"/vsizip/{path}/out.png") as raster:
        assert sample(raster, *HOME) == pytest.approx(level_colour(-80), abs=1)


def test_mbtiles_across_180_holds_only_the_maps_tiles(tmp_path):
    source = store(tmp_path / "map.tif", marked_levels(), FIJI)
    (path,) = export_map(source, tmp_path / "out.mbtiles", max_zoom=9)
    with closing(sqlite3.connect(path)) as database:
        metadata = dict(database.execute("SELECT * FROM metadata"))
        tiles = database.execute("SELECT tile_column FROM tiles WHERE zoom_level = 9").fetchall()
    assert set(tiles) == {(0,), (511,)}
    assert [*map(float, metadata["center"].split(","))] == pytest.approx([179.995, -16.8, 9])
    assert (metadata["format"], metadata["maxzoom"]) == ("png", "9")


def test_gdal_opens_the_kmz_itself(tmp_path, geotiff):
    (path,) = export_map(geotiff, tmp_path / "out.kmz")
    with ZipFile(path) as archive:
        assert archive.namelist()[:2] == ["doc.kml", "legend.png"]
    with rasterio.open(path) as raster:
        assert sample(raster, *offset(1050, 1450)) == pytest.approx(level_colour(-123), abs=1)


def test_a_large_kmz_is_a_pyramid_of_small_pictures(tmp_path, monkeypatch):
    monkeypatch.setattr(kmz, "MAX_PICTURE_PIXELS", 16)
    source = store(tmp_path / "map.tif", marked_levels(), FIJI)
    (path,) = export_map(source, tmp_path / "out.kmz")
    for (west, _, east, _), pixels in overlays(path):
        assert -180 <= west < east <= 180
        assert max(pixels.shape) <= 16
    assert value_at(path, *offset(1050, 1450, FIJI)) == pytest.approx(level_colour(-123), abs=1)


@pytest.mark.parametrize("name", [*NUMBERS, *PICTURES])
def test_memory_does_not_grow_with_the_map(tmp_path, monkeypatch, name):
    monkeypatch.setattr(kmz, "MAX_PICTURE_PIXELS", 256)
    options = {"crs": "utm"} if "crs" in MAP_FORMATS[name].takes else {}
    peaks = []
    for rows in (8, 300, 1500):  # the first run loads the libraries
        source = store(tmp_path / "map.tif", np.full((rows, 300), -80.0))
        tracemalloc.start()
        export_map(source, tmp_path / f"out{MAP_FORMATS[name].suffix}", name, **options)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


@pytest.mark.parametrize(
    ("out", "options", "message"),
    [
        ("out.tif", {"crs": "EPSG:99999"}, "is not known"),
        ("out.tif", {"crs": "EPSG:4978"}, "not for maps"),
        ("out.tif", {"crs": "+proj=ortho +lat_0=-47 +lon_0=-172"}, "cannot be drawn"),
        ("out.png", {"band": "line_of_sight"}, "Choose from level_dbm"),
        ("out.kmz", {"crs": "utm"}, "crs does not apply"),
        ("out.mbtiles", {"max_zoom": -1}, "from 0 to 24"),
        ("out.bmp", {}, "End it with one of: .tif, .nc"),
        ("out.pgw", {"format": "png"}, "with .png or .zip"),
        ("out.tif", {"format": "tiff"}, "Choose from geotiff"),
        ("coverage.tif", {"crs": "utm"}, "is the map itself"),
        (".", {}, "is a folder"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(tmp_path, geotiff, out, options, message):
    with pytest.raises(InputError, match=message):
        export_map(tmp_path, tmp_path / out, **options)
    assert list(tmp_path.iterdir()) == [geotiff]


def test_too_many_tiles_are_refused_with_a_zoom_that_fits(tmp_path, geotiff):
    # 6 by 4 km is 116 by 78 tiles at zoom 19, and 231 by 154 at zoom 20: 48,000 with those above.
    with pytest.raises(LimitError, match="max_zoom to 20 or less"):
        export_map(geotiff, tmp_path / "out.mbtiles", max_zoom=24)


@pytest.mark.parametrize("out", ["out.kmz", "out.mbtiles"])
def test_a_map_around_a_pole_is_refused_where_it_cannot_be_drawn(tmp_path, out):
    with pytest.raises(InputError, match="Use "):
        export_map(store(tmp_path / "map.tif", marked_levels(), POLE), tmp_path / out)


def test_only_a_stored_map_is_a_source(tmp_path, geotiff):
    (tmp_path / "text.tif").write_text("no raster")
    export_map(geotiff, tmp_path / "degrees.tif", crs=4326)
    causes = {"text.tif": "cannot be read", "degrees.tif": "itself an export", "none": "no file"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            export_map(tmp_path / name, tmp_path / "out.kmz")


def test_the_command_takes_a_folder_and_lists_what_it_wrote(tmp_path, geotiff, capsys):
    out = tmp_path / "new" / "chance.png"
    with pytest.raises(SystemExit, match="0"):
        main(["export", str(tmp_path), "--out", str(out), "--crs", "utm", "--band", "p_covered"])
    assert capsys.readouterr().out.count("Wrote") == 3
    with rasterio.open(out) as raster:
        assert (raster.crs.to_epsg(), raster.tags()["shows"]) == (32632, "Probability of coverage")
