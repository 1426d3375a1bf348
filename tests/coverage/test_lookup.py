import csv

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from pyproj import Transformer

from covermap.core.errors import InputError, LimitError
from covermap.coverage.lookup import coverage_along, coverage_at
from covermap.coverage.stored import open_map
from covermap.exports.spreadsheet import write_csv
from covermap.inputs.options import ReadOptions
from tests.coverage.maps import PLACES, marked_levels, offset, store


def places(east_m, north_m, *origin, **columns):
    lat, lon = offset(east_m, north_m, *origin)
    return pd.DataFrame({"lat": lat, "lon": lon, **columns})


@pytest.fixture
def stored(tmp_path):
    with open_map(store(tmp_path / "map.tif", marked_levels())) as stored:
        yield stored


@pytest.mark.parametrize("origin", PLACES.values(), ids=PLACES)
def test_the_marked_cell_is_in_its_place(tmp_path, origin):
    with open_map(store(tmp_path / "map.tif", marked_levels(), origin)) as stored:
        rows = coverage_at(stored, places([1050, 50, 9000], 1450, origin)).rows
    np.testing.assert_array_equal(rows["level_dbm"], [-123, -80, np.nan])
    assert rows["covered"].tolist() == [False, True, None]


def test_many_points_agree_with_gdal_across_blocks(tmp_path):
    rng = np.random.default_rng(0)
    path = store(tmp_path / "map.tif", rng.integers(-130, -40, (300, 530)).astype(float))
    points = places(*rng.uniform(-28_000, 28_000, (2, 500)))
    with open_map(path) as stored, rasterio.open(path) as raster:
        x_m, y_m = Transformer.from_crs(4326, raster.crs).transform(points["lat"], points["lon"])
        expected = np.ravel(list(raster.sample(zip(x_m, y_m, strict=True), 1)))
        np.testing.assert_array_equal(coverage_at(stored, points).rows["level_dbm"], expected)


def test_the_users_cells_come_back_as_written_and_never_as_formulas(tmp_path, stored):
    lat, lon = offset(1050, 1450)
    (source := tmp_path / "in.csv").write_text(
        f"Name,postcode,lat,lon,level_dbm,=x\n@SUM(A1),00123,{lat},{lon},-70.50,1.10\n"
        "Ålesund/Øst,0450,,,-71,2\n<b>x</b>,7,10,10,-72,3\n",
        encoding="utf-8",
    )
    table = coverage_at(stored, source)
    write_csv(table.rows, out := tmp_path / "out.csv")
    first, lost, outside = csv.DictReader(out.read_text("utf-8-sig").splitlines())
    assert list(first)[:6] == ["Name", "postcode", "lat", "lon", "level_dbm", "'=x"]
    assert (first["Name"], first["postcode"], first["'=x"]) == ("'@SUM(A1)", "00123", "1.10")
    assert (first["level_dbm"], first["map_level_dbm"]) == ("-70.50", "-123.0")
    assert (first["best_site_id"], first["covered"]) == ("'=1+1", "False")
    assert (lost["Name"], outside["Name"]) == ("Ålesund/Øst", "<b>x</b>")
    assert {row[key] for row in (lost, outside) for key in ("covered", "best_site_id")} == {""}
    assert (3,) in [note.lines for note in table.notes]
    read_back = gpd.read_file(out, X_POSSIBLE_NAMES="lon", Y_POSSIBLE_NAMES="lat").geometry[0]
    assert (read_back.y, read_back.x) == pytest.approx((lat, lon))


def test_swapped_positions_are_pointed_out(stored):
    table = coverage_at(stored, pd.DataFrame({"lat": [8.0], "lon": [47.0]}))
    assert "swapped" in table.notes[-1].text


def test_a_route_finds_the_hole_between_its_points(stored):
    rows = coverage_along(stored, places([5, 1995], 1450, stop=["a", "b"]), step_m=10.001).rows
    assert rows["distance_m"].tolist() == pytest.approx(np.arange(0, 1991, 10), abs=0.1)
    assert rows["stop"].dropna().tolist() == ["a", "b"]
    in_hole_m = rows["distance_m"][rows["level_dbm"] < -100]
    assert (in_hole_m.min(), in_hole_m.max()) == pytest.approx((900, 1190), abs=0.1)


def test_separate_lines_are_not_joined(tmp_path, stored):
    ends = [np.transpose(offset(east_m, 1450)[::-1]) for east_m in ([0, 450], [1500, 1950])]
    gpd.GeoSeries(shapely.linestrings(ends), crs=4326).to_crs(32632).to_file(tmp_path / "r.gpkg")
    rows = coverage_along(stored, tmp_path / "r.gpkg").rows
    assert rows["line"].tolist() == [1] * 6 + [2] * 6
    assert rows["covered"].all()
    assert rows["distance_m"].max() == pytest.approx(900, abs=0.1)


@pytest.mark.parametrize(
    ("step_m", "error"), [(0, InputError), (np.nan, InputError), (1e-9, LimitError)]
)
def test_an_unusable_step_is_refused(stored, step_m, error):
    with pytest.raises(error, match="step_m"):
        coverage_along(stored, places([0, 2000], 0), step_m=step_m)


def test_addresses_may_be_projected_with_decimal_commas(tmp_path, stored):
    x_m, y_m = Transformer.from_crs(4326, 32632).transform(*offset(1050, 1450))
    text = f"zip;easting;northing\n0450;{x_m:.2f};{y_m:.2f}\n".replace(".", ",")
    (tmp_path / "in.csv").write_text(text)
    rows = coverage_at(stored, tmp_path / "in.csv", options=ReadOptions(crs="EPSG:32632")).rows
    assert (rows["zip"].item(), rows["level_dbm"].item()) == ("0450", -123)


def test_addresses_may_be_points_in_a_gis_file(tmp_path, stored):
    home = shapely.Point(offset(1050, 1450)[::-1])
    gpd.GeoDataFrame({"zip": ["0450"]}, geometry=[home], crs=4326).to_file(tmp_path / "in.geojson")
    rows = coverage_at(stored, tmp_path / "in.geojson").rows
    assert (rows["zip"].item(), rows["level_dbm"].item()) == ("0450", -123)


def test_a_route_may_be_a_gpx_track(tmp_path, stored):
    track = shapely.LineString(np.transpose(offset([0, 1950], 1450)[::-1]))
    gpd.GeoSeries([track], crs=4326).to_file(tmp_path / "drive.gpx", driver="GPX")
    rows = coverage_along(stored, tmp_path / "drive.gpx").rows
    assert rows["level_dbm"].min() == -123
    assert rows["distance_m"].max() == pytest.approx(1950, abs=0.1)
