import json
import sqlite3
import zipfile
from contextlib import closing
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod
from rasterio import features
from scipy.ndimage import gaussian_filter

from covermap.analysis.validation import validate
from covermap.core.errors import InputError
from covermap.coverage.patches import find_holes
from covermap.coverage.stored import open_map
from covermap.exports.map_points import MapPoints, points_path
from covermap.exports.options import ExportOptions
from covermap.exports.registry import MAP_FORMATS
from covermap.propagation.criterion import Criterion
from tests.coverage.maps import (
    AWKWARD_NAMES,
    HOME,
    PLACES,
    marked_levels,
    model_of,
    offset,
    store,
    survey_of,
)

FORMATS = ["geojson", "gpkg", "shapefile"]


def export(tmp_path, name, level_dbm, origin=HOME, crs=None, **bands):
    path = tmp_path / f"Ålesund 'export'{MAP_FORMATS[name].suffix}"
    geotiff = store(tmp_path / "map.tif", level_dbm, origin, **bands)
    MAP_FORMATS[name].write(geotiff, path, ExportOptions(crs=crs))
    return path


def read_polygons(path, kinds=("covered", "hole")):
    names = gpd.list_layers(path).dropna()["name"]
    layers = [gpd.read_file(path, layer=name) for name in names]
    layers = [layer[layer["kind"].isin(kinds)] for layer in layers if len(layer)]
    layers = [layer for layer in layers if len(layer)]
    return pd.concat(layers, ignore_index=True) if layers else pd.DataFrame()


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("origin", PLACES.values(), ids=PLACES)
def test_the_hole_is_in_its_place_in_the_polygons(tmp_path, name, origin):
    patches = read_polygons(export(tmp_path, name, marked_levels(), origin))
    assert patches["kind"].tolist() == ["covered", "hole"]
    assert patches["area_km2"].tolist() == pytest.approx([23.91, 0.09])
    assert patches["enclosed"].tolist() == [False, True]
    centre = patches.to_crs(4326).geometry[1].centroid
    assert (centre.y, centre.x) == pytest.approx(offset(1050, 1450, origin), abs=1e-5)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("place", ["home", "antimeridian", "arctic"])
def test_a_ragged_map_gives_valid_polygons_that_fill_it(tmp_path, name, place):
    level_dbm = -100 + gaussian_filter(np.random.default_rng(3).normal(0, 20, (90, 90)), 0.7)
    patches = read_polygons(export(tmp_path, name, level_dbm, PLACES[place]))
    assert patches.is_valid.all()
    assert patches["area_km2"].sum() == pytest.approx(81)
    assert patches["area_km2"].min() >= 0.09
    for _, alike in patches.groupby("kind"):
        assert alike["area_km2"].is_monotonic_decreasing


@pytest.mark.parametrize("origin", [(-16.8, 180.0), (-16.8, 179.997), (65.0, -179.99)])
def test_geojson_is_cut_at_180_degrees_and_wound_anticlockwise(tmp_path, origin):
    collection = json.loads(export(tmp_path, "geojson", marked_levels(), origin).read_text())
    assert "crs" not in collection
    assert "90,000 square metres" in collection["description"]
    parts = shapely.geometry.shape(collection["features"][0]["geometry"]).geoms
    assert len(parts) == 2
    for part in parts:
        west, _, east, _ = part.bounds
        assert -180 <= west < east <= min(west + 1, 180)
    signed_m2 = sum(Geod(ellps="WGS84").geometry_area_perimeter(part)[0] for part in parts)
    assert signed_m2 == pytest.approx(23.91e6, rel=1e-4)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(("level", "kinds"), [(-50, ["covered"]), (-150, ["hole"]), (np.nan, [])])
def test_a_uniform_or_empty_map_still_exports(tmp_path, name, level, kinds):
    patches = read_polygons(export(tmp_path, name, np.full((4, 4), level, float)))
    assert list(patches.get("kind", [])) == kinds


def test_a_map_around_a_pole_is_refused_as_geojson_and_not_drawn_wrongly(tmp_path):
    with pytest.raises(InputError, match="Use gpkg"):
        export(tmp_path, "geojson", marked_levels(), (-89.995, 0))
    assert len(read_polygons(export(tmp_path, "gpkg", marked_levels(), (-89.995, 0)))) == 2


@pytest.mark.parametrize("name", FORMATS)
def test_level_bands_hold_their_lower_edge_and_lie_in_their_place(tmp_path, name):
    level_dbm = marked_levels()
    level_dbm[30:], level_dbm[20:30], level_dbm[5, 40] = -150, -40, -110
    bands = read_polygons(export(tmp_path, name, level_dbm), ["level"])
    np.testing.assert_array_equal(bands["min_dbm"], [np.nan, -110, -80, -40])
    np.testing.assert_array_equal(bands["max_dbm"], [-140, -100, -70, np.nan])
    assert bands["area_km2"].tolist() == pytest.approx([6, 0.09, 11.91, 6])
    marked = shapely.Point(offset(1050, 1450)[::-1])
    assert bands["label"][bands.to_crs(4326).contains(marked)].tolist() == ["-110 to -100 dBm"]


@pytest.mark.parametrize("name", FORMATS)
def test_a_site_serves_only_what_is_covered_and_its_name_stays_text(tmp_path, name):
    path = export(tmp_path, name, marked_levels(), best_site=np.arange(60) // 15)
    areas = read_polygons(path, ["best_server"]).to_crs(4326)
    assert tuple(areas["site"]) == AWKWARD_NAMES
    assert areas["area_km2"].tolist() == pytest.approx([6, 6, 5.91, 6])
    assert areas["site"][areas.contains(shapely.Point(offset(-700, 0)[::-1]))].item() == "<b>x</b>"


@pytest.mark.parametrize(("name", "crs"), [("geojson", None), ("gpkg", 4326), ("shapefile", 32760)])
def test_ragged_bands_and_servers_are_valid_across_180_degrees(tmp_path, name, crs):
    field = gaussian_filter(np.random.default_rng(4).normal(0, 60, (2, 60, 60)), (0, 0.8, 0.8))
    best_site = np.digitize(field[1], [-10, 0, 10])
    path = export(tmp_path, name, field[0] - 90, PLACES["antimeridian"], crs, best_site=best_site)
    areas = read_polygons(path, ["level", "best_server"])
    assert areas.is_valid.all()
    assert areas.crs.to_epsg() == (crs or 4326)
    drawn_m2 = areas[areas["kind"] == "level"].to_crs("+proj=laea +lat_0=-16.8 +lon_0=180").area
    assert drawn_m2.sum() == pytest.approx(36e6, rel=1e-4)


@pytest.mark.parametrize(("crs", "words"), [(3857, "one piece"), ("nowhere", "not known")])
def test_a_crs_that_would_tear_the_map_is_refused(tmp_path, crs, words):
    with pytest.raises(InputError, match=words):
        export(tmp_path, "gpkg", marked_levels(), PLACES["antimeridian"], crs)


def test_tracing_by_strips_finds_what_sieving_the_whole_map_does(tmp_path):
    level_dbm = -99 + gaussian_filter(np.random.default_rng(5).normal(0, 9, (600, 40)), 1)
    whole = features.sieve((level_dbm >= -100).astype("uint8"), 9)
    holes = [shapely.geometry.shape(hole) for hole, _ in features.shapes(whole, whole == 0)]
    with open_map(store(tmp_path / "map.tif", level_dbm)) as stored:
        found_km2 = [hole.area_km2 for hole in find_holes(stored)]
    assert found_km2[::-1] == pytest.approx(sorted(hole.area / 100 for hole in holes))


@pytest.fixture(scope="module")
def fitted():
    survey = survey_of().assign(site="=1+1")
    model = model_of((0, 900, -900), id=AWKWARD_NAMES[:3]).fit(survey)
    return survey, model, MapPoints.of(model.fitted, validate(model.fitted, Criterion.of(-100.0)))


@pytest.mark.parametrize("name", FORMATS)
def test_sites_and_residuals_are_in_their_places(tmp_path, name, fitted):
    survey, model, evidence = fitted
    evidence.write_beside(tmp_path / "map.tif")
    path = export(tmp_path, name, marked_levels())
    sites = read_polygons(path, ["site"]).to_crs(4326)
    assert tuple(sites["site"]) == AWKWARD_NAMES[:3]
    assert sites.geometry.x.tolist() == pytest.approx(offset((0, 900, -900), 0)[1], abs=1e-6)

    readings = read_polygons(path, ["reading"]).to_crs(4326)
    readings = readings.rename(columns={"resid_db": "residual_db"})
    readings, survey = readings.iloc[readings.geometry.y.argsort()], survey.sort_values("lat")
    np.testing.assert_allclose(readings.geometry.x, survey["lon"], atol=1e-6)
    residual_db = survey["level_dbm"] - model.predict(survey)["level_dbm"]
    np.testing.assert_allclose(readings["residual_db"], residual_db, atol=0.011)


def test_held_out_residuals_are_larger_than_those_the_fit_has_seen(fitted):
    readings = fitted[2].readings
    assert readings["held_out_residual_db"].notna().all()
    assert readings["held_out_residual_db"].std() > readings["residual_db"].std()


@pytest.mark.parametrize("name", FORMATS)
def test_a_map_without_readings_exports_its_sites(tmp_path, name):
    MapPoints.of(model_of().fitted, None).write_beside(tmp_path / "map.tif")
    found = read_polygons(export(tmp_path, name, marked_levels()), ["site", "reading"])
    assert found["site"].tolist() == ["A"]


@pytest.mark.parametrize("content", ["", "[]", '{"format": 1, "sites": {}}', '{"format": 2}'])
def test_a_damaged_file_of_points_is_named(tmp_path, content):
    points_path(tmp_path / "map.tif").write_text(content)
    with pytest.raises(InputError, match=r"map\.points\.json is"):
        export(tmp_path, "gpkg", marked_levels())


def test_every_feature_has_a_symbol_in_the_style_that_qgis_looks_up(tmp_path, fitted):
    fitted[2].write_beside(tmp_path / "map.tif")
    path = export(tmp_path, "gpkg", marked_levels(), best_site=np.arange(60) // 15)
    labels = {}
    with closing(sqlite3.connect(path)) as database:
        layers = database.execute("SELECT table_name, column_name FROM gpkg_geometry_columns")
        for layer in layers.fetchall():
            ((qml,),) = database.execute(
                "SELECT styleQML FROM layer_styles WHERE f_table_schema='' AND f_table_name=? "
                "AND f_geometry_column=? AND useAsDefault",
                layer,
            )
            renderer = ElementTree.fromstring(qml).find("renderer-v2")
            symbols = {symbol.get("name") for symbol in renderer.find("symbols")}
            drawn = {c.get("value"): c for c in renderer.find("categories")}
            assert {category.get("symbol") for category in drawn.values()} == symbols
            values = database.execute(f"SELECT {renderer.get('attr')} FROM {layer[0]}")
            labels[layer[0]] = tuple(drawn[str(value)].get("label") for (value,) in values)
    assert len(labels) == 6
    assert labels["best_server"] == AWKWARD_NAMES


def test_a_shapefile_has_its_parts_and_a_style_that_uses_its_short_names(tmp_path, fitted):
    fitted[2].write_beside(tmp_path / "map.tif")
    with zipfile.ZipFile(export(tmp_path, "shapefile", marked_levels())) as archive:
        parts = {name[-3:] for name in archive.namelist() if name.startswith("readings.")}
        style = ElementTree.fromstring(archive.read("readings.qml"))
    assert parts == {"shp", "shx", "dbf", "prj", "cpg", "qml"}
    assert '"resid_db"' in style.find("renderer-v2").get("attr")
