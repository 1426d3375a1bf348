import base64
import io
import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from PIL import Image
from pyproj import Geod, Transformer
from typer.testing import CliRunner

from covermap import CoverageModel, export_map
from covermap.core.errors import InputError
from covermap.coverage.bands import BANDS
from covermap.exports.colours import colour
from covermap_service.cli import app
from covermap_service.demo_office import TRUE_WALL_LOSS_DB, write_office_inputs
from covermap_service.server import OFFICE_PROJECT_ID, map_demo

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")

SITES = [{"id": "AP", "x_m": 2.5, "y_m": 5.5, "floor": 0, "frequency_mhz": 2437}]
PLACE = {"lat": 48.0, "lon": 11.0, "rotation_deg": 30.0}


def plan_file(**members):
    """A room 20 by 10 m with a concrete wall across it, on two floors."""
    lines = [[0, 0], [20, 0], [20, 10], [0, 10], [0, 0]], [[10, 0], [10, 10]]
    features = [
        {
            "type": "Feature",
            "properties": {"floor": floor, "material": "concrete"},
            "geometry": {"type": "LineString", "coordinates": line},
        }
        for floor in (0, 1)
        for line in lines
    ]
    plan = {"type": "FeatureCollection", "features": features} | members
    return {"file": ("plan.geojson", json.dumps(plan).encode())}


def map_of_room(api, floor=0, **members):
    api.ok("PUT", "layers/floor_plan", files=plan_file(**members))
    api.ok("PUT", "sites", json=SITES)
    return api.make("maps", floor=floor, cell_m=1)


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    folder = tmp_path_factory.mktemp("office")
    demo = write_office_inputs(folder)
    files = ["--sites", demo.sites, "--survey", demo.survey, "--floor-plan", *demo.layers.values()]
    options = ["--prior", "multi-wall", "--cell-m", 1, "--out", folder / "map"]
    result = CliRunner().invoke(app, ["map", *map(str, files + options)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return folder / "map"


def test_every_floor_gets_a_folder_and_one_stands_for_the_building(office):
    for name in ("coverage.tif", "report.json"):
        assert (office / name).read_bytes() == (office / "floor-0" / name).read_bytes()
    assert 'href="floor-1/report.html"' in (office / "report.html").read_text()
    assert 'href="../floor-0/report.html"' in (office / "floor-1/report.html").read_text()
    kept = json.loads((office / "floor-1/coverage.points.json").read_text())["readings"]
    assert set(kept["floor"]) == {1}
    assert "lat" not in kept


def test_the_report_finds_the_simulated_walls_loss(office):
    fitted = json.loads((office / "report.json").read_text())["indoors"]["partitions"]
    low, high = next(term for term in fitted if "plasterboard" in term["name"])["interval_90"]
    assert low - 1 < TRUE_WALL_LOSS_DB["plasterboard"] < high + 1
    assert f"{low:.1f} to {high:.1f}" in (office / "report.html").read_text()


@pytest.mark.parametrize("suffix", ["geojson", "gpkg"])
def test_vector_exports_are_in_the_plans_metres(office, tmp_path, suffix):
    (path,) = export_map(office, tmp_path / f"map.{suffix}")
    features = gpd.read_file(path, **({"layer": "sites"} if suffix == "gpkg" else {}))
    sites = features[features["kind"] == "site"].set_index("site")
    assert sites.geometry["Canteen"].coords[0] == (26, 3)


@pytest.mark.parametrize(("name", "crs"), [("a.kmz", None), ("a.mbtiles", None), ("a.tif", "utm")])
def test_exports_that_need_the_globe_say_so(office, tmp_path, name, crs):
    with pytest.raises(InputError, match="georeference the floor plan"):
        export_map(office, tmp_path / name, crs=crs)


def test_points_routes_and_tiles_agree_with_the_model(api, tmp_path):
    job = map_of_room(api, floor=1)
    (plan := tmp_path / "plan.geojson").write_bytes(plan_file()["file"][1])
    place = {"x_m": 14.5, "y_m": 3.5}
    model = CoverageModel(pd.DataFrame(SITES), floor_plan=plan)
    level_dbm = model.predict(pd.DataFrame([place | {"floor": 1}]))["level_dbm"].item()

    point = api.ok("GET", f"{job}/point", params=place)
    assert point["level_dbm"] == pytest.approx(level_dbm, abs=0.01)
    rows = api.ok("POST", f"{job}/points", json=[place | {"floor": n} for n in (1, 0)])["rows"]
    assert [row["level_dbm"] for row in rows] == [pytest.approx(level_dbm, abs=0.01), None]
    end = api.ok("POST", f"{job}/route", json=[{"x_m": 10.5, "y_m": 0.5}, place])["rows"][-1]
    assert (end["distance_m"], end["level_dbm"]) == (5, rows[0]["level_dbm"])
    assert "x_m and y_m" in api.problem(422, "GET", f"{job}/point?lat=0&lon=0")

    address = api.ok("GET", f"{job}/local-tiles/level_dbm/placing.json")["tiles"]
    tile = Image.open(io.BytesIO(api.http.get(address.format(z=3, x=0, y=-1)).content))
    expected = colour(BANDS["level_dbm"], np.array(point["level_dbm"]))
    assert tile.convert("RGBA").getpixel((116, 256 - 28)) == tuple(expected)  # 8 pixels a metre


def test_a_turned_plan_lands_where_it_is_on_the_globe(api):
    job = map_of_room(api, georeference=PLACE)
    x_m, y_m = 14.5, 3.5
    bearing_deg = PLACE["rotation_deg"] + np.degrees(np.arctan2(x_m, y_m))
    lon, lat, _ = Geod(ellps="WGS84").fwd(11, 48, bearing_deg, np.hypot(x_m, y_m))
    level_dbm = api.ok("GET", f"{job}/point?x_m={x_m}&y_m={y_m}")["level_dbm"]
    assert api.ok("GET", f"{job}/point?lat={lat}&lon={lon}")["level_dbm"] == level_dbm
    with rasterio.open(io.BytesIO(api.send("GET", f"{job}/export/geotiff?crs=utm").content)) as tif:
        there = Transformer.from_crs(4326, tif.crs, always_xy=True).transform(lon, lat)
        assert next(tif.sample([there]))[0] == level_dbm
    assert api.send("GET", f"{job}/export/kmz").is_success


def test_a_plan_and_its_picture_can_be_read_back_and_put_again(api):
    Image.new("L", (40, 20), 128).save(buffer := io.BytesIO(), "png")
    url = "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
    floors = {"0": {"picture": {"file": url, "bounds": [0, 0, 20, 10]}}}
    tried = api.ok("PUT", "layers/floor_plan?dry_run=true", files=plan_file(floors=floors))
    assert [floor["picture"] for floor in tried["understood"]["floors"]] == [True, False]
    api.problem(404, "GET", "layers/floor_plan")

    job = map_of_room(api, floors=floors)
    plan = api.ok("GET", "layers/floor_plan")
    assert plan["floors"]["0"]["picture"]["bounds"] == [0, 0, 20, 10]
    edited = plan | {"features": plan["features"][:-1]}
    api.ok("PUT", "layers/floor_plan", files={"file": ("plan.geojson", json.dumps(edited))})
    assert api.ok("GET", "layers/floor_plan") == edited
    assert api.ok("GET", f"{job}/floor_plan") == plan


def test_a_floor_that_does_not_exist_is_refused(idle_api):
    upstairs = [{"x_m": 5, "y_m": 5, "floor": 4, "level_dbm": -70}]
    idle_api.ok("PUT", "sites", json=SITES)
    upload = idle_api.ok("POST", "readings", json=upstairs)["id"]
    assert upload in idle_api.problem(422, "PUT", "layers/floor_plan", files=plan_file())
    idle_api.ok("DELETE", f"readings/{upload}")
    idle_api.ok("PUT", "layers/floor_plan", files=plan_file())
    assert "does not exist" in idle_api.problem(422, "POST", "readings", json=upstairs)
    assert "does not exist" in idle_api.problem(422, "POST", "maps", json={"floor": 4})


def test_a_rooms_area_is_in_the_plans_metres(api):
    ring = [[1, 1], [5, 1], [5, 4], [1, 4], [1, 1]]
    room = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}}
    file = ("rooms.geojson", json.dumps({"type": "FeatureCollection", "features": [room]}))
    job = map_of_room(api)
    (row,) = api.ok("POST", f"{job}/share", files={"zones": file})["rows"]
    assert row["mapped_km2"] == pytest.approx(12e-6)
    assert api.ok("PUT", "layers/area", files={"file": file})["understood"]["area_m2"] == 12
    for name in ("netcdf", "png", "shapefile", "geotiff-rgba"):
        assert api.send("GET", f"{job}/export/{name}").is_success


def test_the_demos_office_is_mapped_once(api, idle_service):
    job = map_demo(idle_service, OFFICE_PROJECT_ID)
    assert "simulated" in job.summary["title"]
    assert job.summary["indoors"]["floors"] == [0, 1]
    assert map_demo(idle_service, OFFICE_PROJECT_ID).id == job.id
