import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from rasterio.transform import from_origin

from covermap.core.errors import InputError
from covermap.coverage.stored import open_map
from covermap.coverage.zones import covered_shares
from covermap.environment.frame import Frame
from tests.coverage.maps import AWKWARD_NAMES, HOME, PLACES, store


def shares(tmp_path, zones=None, population=None, origin=HOME, shape=(40, 60)):
    """Of a map whose eastern half is covered."""
    level_dbm = np.full(shape, -80.0)
    level_dbm[:, : shape[1] // 2] = -110
    with open_map(store(tmp_path / "map.tif", level_dbm, origin)) as stored:
        return covered_shares(stored, zones, population)


def zones_file(tmp_path, boxes_m, crs=4326):
    shapes = [shapely.box(*box).segmentize(500) for box in boxes_m]
    zones = gpd.GeoDataFrame({"Name": AWKWARD_NAMES[: len(shapes)]}, geometry=shapes)
    zones.set_crs(Frame(*HOME).crs).to_crs(crs).to_file(tmp_path / "zones.gpkg")
    return tmp_path / "zones.gpkg"


def people_file(tmp_path, people, crs, west, north, cell):
    layout = {"height": people.shape[0], "width": people.shape[1], "count": 1, "dtype": "float32"}
    layout |= {"crs": crs, "transform": from_origin(west, north, cell, cell), "nodata": -99999}
    with rasterio.open(tmp_path / "people.tif", "w", "GTiff", **layout) as raster:
        raster.write(people, 1)
    return tmp_path / "people.tif"


@pytest.mark.parametrize("crs", [4326, 32632])
def test_shares_of_a_district_a_plot_an_overhang_and_a_place_off_the_map(tmp_path, crs):
    boxes = [(-250, 0, 750, 1000), (-10, 20, 30, 50), (2000, 0, 4000, 1000), (9000, 0, 9500, 500)]
    table = shares(tmp_path, zones_file(tmp_path, boxes, crs))
    assert tuple(table["zone"]) == AWKWARD_NAMES
    np.testing.assert_allclose(table["area_km2"], [1, 0.0012, 2, 0.25], rtol=1e-3)
    np.testing.assert_allclose(table["mapped_km2"], [1, 0.0012, 1, 0], rtol=1e-3)
    np.testing.assert_allclose(table["covered_share"], [0.75, 0.75, 1, np.nan], atol=0.03)
    np.testing.assert_allclose(table["expected_share"], [0.25, 0.25, 0.25, np.nan])


def test_a_zone_as_large_as_the_world_holds_the_whole_map(tmp_path):
    gpd.GeoSeries([shapely.box(-180, -80, 180, 80)], crs=4326).to_file(tmp_path / "all.geojson")
    row = shares(tmp_path, tmp_path / "all.geojson", shape=(300, 520)).iloc[0]
    assert (row["mapped_km2"], row["covered_share"]) == pytest.approx((1560, 0.5))


@pytest.mark.parametrize("cell_deg", [0.0002, 0.005])
@pytest.mark.parametrize("place", ["home", "antimeridian", "south-west"])
def test_nobody_is_lost_or_counted_twice(tmp_path, place, cell_deg):
    (lat, lon), side = PLACES[place], round(0.02 / cell_deg)
    people = np.random.default_rng(0).integers(0, 50, (side, side)).astype(float)
    counted, people[0, 0], people[0, 1] = people.copy(), -99999, np.nan
    counted[0, :2] = 0
    path = people_file(tmp_path, people, 4326, lon - 0.01, lat + 0.01, cell_deg)
    row = shares(tmp_path, None, path, PLACES[place]).iloc[0]
    assert row["mapped_population"] == pytest.approx(counted.sum())
    assert row["covered_population"] == pytest.approx(counted[:, side // 2 :].sum())


def test_a_coarse_cell_is_shared_between_zones_and_an_empty_one_has_no_share(tmp_path):
    people = people_file(tmp_path, np.array([[1000.0]]), Frame(*HOME).crs, -300, 1000, 1000)
    zones = zones_file(tmp_path, [(-900, 0, 200, 1000), (200, 0, 900, 1000), (0, -900, 500, -100)])
    table = shares(tmp_path, zones, people)
    np.testing.assert_allclose(table["mapped_population"], [500, 500, 0])
    np.testing.assert_allclose(table["covered_population_share"], [0.4, 1, np.nan])


def test_undeclared_no_data_is_refused(tmp_path):
    people = people_file(tmp_path, np.array([[-200.0]]), 4326, 8, 47, 0.01)
    with pytest.raises(InputError, match=r"people\.tif has a cell of -200"):
        shares(tmp_path, None, people)
