"""No field, column or file can make the service open a path or an address of the sender's choice.

The bait is a file and a loopback socket of the test's own. A file that was opened gives another
answer than one that is missing, and a socket that was called has a connection waiting.
"""

import io
import json
import select
import socket
import zipfile

import numpy as np
import pyogrio.raw
import pytest
import shapely
from pyproj import CRS

from covermap.core.errors import InputError
from covermap.files.crs import refuse_named_paths
from covermap.inputs.columns import SITES, SURVEY
from covermap_service.reading import ReadFields
from tests.service.network import SITE, csv_file, readings, terrain_file

SQUARE = shapely.box(7.99, 46.99, 8.01, 47.01)
GRID_SHIFTED = "+proj=longlat +ellps=bessel +nadgrids={} +type=crs"


@pytest.fixture
def api(idle_api):
    idle_api.ok("PUT", "sites", json=[SITE])
    return idle_api


@pytest.fixture
def never_opens(tmp_path):
    """Checks a request, given as a function of the text that names the bait."""
    (tmp_path / "bait.json").write_text('{"format": 1, "model": "free-space"}')
    (tmp_path / "bait").write_text("<1> +proj=longlat +datum=WGS84 <>\n")

    def check(send, suffix=".json"):
        there, missing = (send(f"{tmp_path}/{stem}{suffix}") for stem in ("bait", "none"))
        assert there.status_code == missing.status_code < 500, there.text
        if not there.is_success:
            assert there.text.replace("bait", "none") == missing.text.replace("bait", "none")
        send(f"http://127.0.0.1:{listener.getsockname()[1]}/bait{suffix}")
        assert not select.select([listener], [], [], 0)[0]
        return there

    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield check


def geojson(shape, crs=None, **properties):
    feature = {"type": "Feature", "geometry": shape.__geo_interface__, "properties": properties}
    content = {"type": "FeatureCollection", "features": [feature]} | ({"crs": crs} if crs else {})
    return {"file": ("shapes.geojson", json.dumps(content))}


def test_no_field_of_a_map_or_plan_takes_a_path(api, never_opens):
    schemas = api.ok("GET", "/openapi.json")["components"]["schemas"]
    for kind, schema in (("maps", "MapOptions"), ("plans", "PlanOptions")):
        for field in [*schemas[schema]["properties"], "area", "roads", "buildings", "survey"]:
            answer = never_opens(lambda bait, k=kind, f=field: api.send("POST", k, json={f: bait}))
            assert answer.status_code == 422, field


def test_no_query_parameter_of_a_project_takes_a_path(api, never_opens):
    api.ok("PUT", "layers/terrain", files=terrain_file())
    api.ok("POST", "readings", json=readings(8))
    paths = api.ok("GET", "/openapi.json")["paths"]
    for route, needed in (("link", {"lat": 47.01, "lon": 8}), ("fit", {}), ("comparison", {})):
        for parameter in paths[f"/v1/projects/{{project_id}}/{route}"]["get"]["parameters"]:
            if parameter["in"] == "query":

                def send(bait, route=route, query=needed, name=parameter["name"]):
                    return api.send("GET", route, params=query | {name: bait})

                assert never_opens(send).status_code == 422, parameter["name"]


def test_no_read_option_takes_a_path(api, never_opens):
    point = geojson(shapely.Point(8, 47.001), level_dbm=-70)
    for field in [*ReadFields.model_fields, "track", "file"]:
        for file in (csv_file(readings(3)), point):
            never_opens(
                lambda b, n=field, f=file: api.send("POST", "readings", params={n: b}, files=f)
            )
    answer = never_opens(
        lambda bait: api.send("POST", "readings", data={"crs": f"+init={bait}:1"}, files=point), ""
    )
    assert "Give a code" in answer.text


def test_no_column_takes_a_path(api, never_opens):
    tables = ("PUT", "sites", SITE, SITES), ("POST", "readings", readings(1)[0], SURVEY)
    for method, route, row, columns in tables:
        for column in columns.aliases:

            def send(bait, method=method, route=f"{route}?dry_run=true", row=row, column=column):
                return api.send(method, route, json=[row | {column: bait}])

            never_opens(send)


def test_no_layer_names_another_file(api, never_opens):
    def put(kind, files):
        return api.send("PUT", f"layers/{kind}", files=files)

    def vrt(bait):
        band = f"<SimpleSource><SourceFilename>{bait}</SourceFilename></SimpleSource>"
        layer = f'<OGRVRTLayer name="a"><SrcDataSource>{bait}</SrcDataSource></OGRVRTLayer>'
        return {
            "terrain": f'<VRTDataset rasterXSize="1" rasterYSize="1"><VRTRasterBand>{band}'
            "</VRTRasterBand></VRTDataset>",
            "area": f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>",
        }

    def plan(bait):
        return json.dumps({"floors": {"0": {"picture": {"file": bait, "width_m": 40}}}})

    for send in (
        lambda bait: put("terrain", {"file": ("a.vrt", vrt(bait)["terrain"])}),
        lambda bait: put("area", {"file": ("a.vrt", vrt(bait)["area"])}),
        lambda bait: put("area", geojson(SQUARE, {"type": "link", "properties": {"href": bait}})),
        lambda bait: put("floor_plan", {"file": ("plan.json", plan(bait))}),
    ):
        assert never_opens(send).status_code == 422


def test_no_coordinate_system_in_a_file_names_another(api, never_opens, tmp_path):
    def named(bait):
        return geojson(SQUARE, {"type": "name", "properties": {"name": f"+init={bait}:1"}})

    def written(bait, suffix):
        path = tmp_path / f"area{suffix}"
        path.unlink(missing_ok=True)
        crs = CRS(GRID_SHIFTED.format(bait)).to_wkt()
        pyogrio.raw.write(path, np.array([SQUARE.wkb]), [], [], geometry_type="Polygon", crs=crs)
        return path

    def shapefile(bait):
        path, content = written(bait, ".shp"), io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            archive.writestr("area.prj", CRS(GRID_SHIFTED.format(bait)).to_wkt("WKT1_GDAL"))
            for part in (path, path.with_suffix(".shx"), path.with_suffix(".dbf")):
                archive.write(part, part.name)
        return {"file": ("area.zip", content.getvalue())}

    def geopackage(bait):
        return {"file": ("area.gpkg", written(bait, ".gpkg").read_bytes())}

    for file in (named, shapefile, geopackage):
        answer = never_opens(lambda b, file=file: api.send("PUT", "layers/area", files=file(b)), "")
        assert "names another file" in answer.text, file


def test_a_grid_among_projs_own_data_may_be_named():
    for grid in ("@null", "BETA2007.gsb"):
        for version in ("WKT1_GDAL", "WKT2_2019"):
            refuse_named_paths(CRS(GRID_SHIFTED.format(grid)).to_wkt(version), "a.prj")
    with pytest.raises(InputError, match="names another file"):
        refuse_named_paths(CRS(GRID_SHIFTED.format("@null,../grid.gsb")).to_wkt(), "a.prj")
