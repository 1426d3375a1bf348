import json
import shutil

import geopandas as gpd
import pytest
import shapely
from pyproj import Geod

from covermap.core.errors import InputError
from covermap.environment.area import check_area, read_area
from covermap.environment.frame import Frame
from tests.environment.ground import FRAME

BOX = shapely.box(7.9, 45.9, 8.1, 46.1)


def geodesic_area_m2(polygon):
    return abs(Geod(ellps="WGS84").geometry_area_perimeter(polygon.segmentize(0.01))[0])


@pytest.mark.parametrize("file", ["a.geojson", "a.gpkg", "a.fgb", "a.shp"])
@pytest.mark.parametrize("crs", [4326, 32632])
def test_each_format_and_crs_gives_the_geodesic_area(tmp_path, file, crs):
    gpd.GeoSeries([BOX], crs=4326).to_crs(crs).to_file(tmp_path / file)
    area = read_area(tmp_path / file, FRAME)
    assert area.area == pytest.approx(geodesic_area_m2(BOX), rel=1e-4)
    assert area.contains(shapely.Point(0, 0))


def test_a_zipped_shapefile_a_table_a_shape_and_bounds_agree(tmp_path):
    table = gpd.GeoDataFrame(geometry=[BOX], crs=4326)
    table.to_file(tmp_path / "parts", driver="ESRI Shapefile")
    archive = shutil.make_archive(tmp_path / "a", "zip", tmp_path / "parts")
    for source in (archive, table, BOX, BOX.bounds):
        assert read_area(source, FRAME).area == pytest.approx(geodesic_area_m2(BOX), rel=1e-4)


@pytest.mark.parametrize(
    "source",
    [
        (179.9, 45.9, -179.9, 46.1),
        shapely.box(179.9, 45.9, -179.9, 46.1),
        shapely.box(179.9, 45.9, 180, 46.1) | shapely.box(-180, 45.9, -179.9, 46.1),
    ],
)
def test_an_area_across_180_degrees_is_one_polygon(source):
    area = read_area(source, Frame(46, 179.95))
    assert area.geom_type == "Polygon"
    assert area.area == pytest.approx(geodesic_area_m2(BOX), rel=1e-4)


def test_a_long_edge_follows_its_parallel():
    south_m = FRAME.to_metres(45, 8)[1]
    assert read_area((6, 45, 10, 47), FRAME).bounds[1] == pytest.approx(south_m, abs=1)


def test_a_bow_tie_keeps_both_halves():
    tie = shapely.Polygon([(7.9, 45.9), (8.1, 46.1), (8.1, 45.9), (7.9, 46.1)])
    assert read_area(tie, FRAME).area == pytest.approx(geodesic_area_m2(BOX) / 2, rel=1e-3)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (shapely.Point(8, 46), "no polygon"),
        ((45.9, 7.9, 46.1, 8.1), "longitude comes before latitude"),
        ((7.9, 46.1, 8.1, 45.9), "south below north"),
        ((1, 2), "An area is"),
        (shapely.box(4e5, 5e6, 5e5, 6e6), "do not fit its CRS"),
        (gpd.GeoSeries([BOX]), "no coordinate reference system"),
        ("absent.gpkg", "no file"),
    ],
)
def test_a_bad_area_is_refused_with_its_cause(source, cause):
    with pytest.raises(InputError, match=cause):
        read_area(source, FRAME)


@pytest.mark.parametrize("content", [b"", b"[1]", b"{}", b"PK\3\4", b"SQLite format 3\0", b"\xff"])
def test_a_damaged_file_is_named(tmp_path, content):
    (tmp_path / "upload").write_bytes(content)
    with pytest.raises(InputError, match=r"mine\.gpkg"):
        check_area(tmp_path / "upload", name="mine.gpkg")


def test_files_that_point_to_others_are_refused(tmp_path):
    (tmp_path / "real.geojson").write_text(shapely.to_geojson(BOX))
    (tmp_path / "link.vrt").write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="real"><SrcDataSource>{tmp_path}/real.geojson'
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )
    with pytest.raises(InputError, match="not valid GeoJSON"):
        check_area(tmp_path / "link.vrt")
    link = {"type": "link", "properties": {"href": str(tmp_path / "real.prj")}}
    (tmp_path / "link.geojson").write_text(json.dumps(BOX.__geo_interface__ | {"crs": link}))
    with pytest.raises(InputError, match="CRS by name"):
        check_area(tmp_path / "link.geojson")
