"""Sites, surveys and areas from made-up GIS files. GDAL writes those that it can."""

import gzip
import io
import json
import random
import sqlite3
import zipfile
from contextlib import closing, suppress

import geopandas as gpd
import numpy as np
import pytest
import shapely

from covermap import CovermapError
from covermap.environment.area import read_area
from covermap.environment.frame import Frame
from covermap.inputs.columns import SITES
from covermap.inputs.gis.sidecars import read_with_sidecars
from covermap.inputs.options import ReadOptions
from covermap.inputs.sites import load_sites
from covermap.inputs.survey import load_survey
from covermap.sampling.roads import read_roads

pytestmark = pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized")

LAT, LON = [50.001, 50.002], [10.001, 10.003]
PLACES = gpd.points_from_xy(LON, LAT, crs=4326)
MASTS = gpd.GeoDataFrame(
    {"id": ["007", "Ålesund"], "frequency_mhz": [868.1, 915], "azimuth_deg": [10, 200]},
    geometry=PLACES,
)
READINGS = gpd.GeoDataFrame({"rssi": [-80, -91], "lat": [1, 2]}, geometry=PLACES)
FRAME = Frame.around(np.array([50.0]), np.array([10.0]))
POINT = "<Point><coordinates>10.001,50.001,0</coordinates></Point>"
QTH = "Demo hill\n50 0 3.6\n-10.001\n100\n"
LRP = "15 ; a\n0.005\n301\n868.0 ; MHz\n5\n1\n0.5\n0.9\n{} ; ERP in watts, or dBm\n\nFree text\n"


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def kml(*placemarks):
    body = "\n".join(f"<Placemark>{each}</Placemark>" for each in placemarks)
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n{body}</Document></kml>'


def written(frame, suffix, folder):
    frame.to_file(path := folder / f"layer.{suffix}", driver="KML" if suffix == "kml" else None)
    if suffix != "shp":
        return path.read_bytes()
    return zipped({f"../../{part.name}": part.read_bytes() for part in folder.glob("layer.*")})


@pytest.fixture
def file(tmp_path):
    def save(content, name="upload"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize("crs", [4326, 32632, 3035])
@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp", "fgb"])
def test_sites_are_the_same_in_any_format_and_crs(tmp_path, file, suffix, crs):
    rows = load_sites(file(written(MASTS.to_crs(crs), suffix, tmp_path))).rows.sort_values("id")
    assert rows["id"].tolist() == ["007", "Ålesund"]
    np.testing.assert_allclose(rows[["lat", "lon"]].T, [LAT, LON], atol=1e-7, rtol=0)
    assert rows[["frequency_mhz", "azimuth_deg"]].to_numpy().tolist() == [[868.1, 10], [915, 200]]


@pytest.mark.parametrize("suffix", ["geojson", "kml"])
def test_a_shape_overrules_a_stale_attribute(tmp_path, file, suffix):
    rows = load_survey(file(gzip.compress(written(READINGS, suffix, tmp_path)))).rows
    assert (rows["lat"].tolist(), rows["level_dbm"].tolist()) == (LAT, [-80, -91])


def test_options_supply_a_frequency_and_choose_a_level(tmp_path, file):
    pins = file(kml(f"<name>Mast</name>{POINT}"))
    rows = load_sites(pins, options=ReadOptions(frequency_mhz=868)).rows
    assert rows[["id", "frequency_mhz"]].to_numpy().tolist() == [["Mast", 868]]
    path = file(written(READINGS.assign(chain_b=[-70, -71]), "geojson", tmp_path))
    rows = load_survey(path, options=ReadOptions(level="chain_b")).rows
    assert rows["level_dbm"].tolist() == [-70, -71]


def test_geojson_in_metres_asks_for_its_crs(file):
    features = list(READINGS.to_crs(32632).iterfeatures())
    path = file(json.dumps({"type": "FeatureCollection", "features": features}))
    with pytest.raises(CovermapError, match="crs option"):
        load_survey(path)
    rows = load_survey(path, options=ReadOptions(crs="EPSG:32632")).rows
    assert rows["lon"].tolist() == pytest.approx(LON)


def test_a_layer_is_chosen_only_where_one_can_be_meant(tmp_path):
    MASTS.to_file(path := tmp_path / "all.gpkg", layer="masts")
    READINGS.to_file(path, layer="monday")
    assert load_sites(path).rows["id"].iloc[0] == "007"
    assert len(load_survey(path).rows) == 2
    READINGS[:1].to_file(path, layer="tuesday")
    with pytest.raises(CovermapError, match=r"'monday' and 'tuesday'.*sheet"):
        load_survey(path)
    assert len(load_survey(path, options=ReadOptions(sheet="tuesday")).rows) == 1


def test_a_geopackage_view_is_not_run(tmp_path):
    READINGS.to_file(path := tmp_path / "view.gpkg", layer="drive")
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            "CREATE VIEW query AS SELECT * FROM drive;"
            "INSERT INTO gpkg_contents (table_name, data_type) VALUES ('query', 'features')"
        )
    with pytest.raises(CovermapError, match="view or a virtual table"):
        load_survey(path)


@pytest.mark.parametrize(
    "level",
    [
        '<ExtendedData><Data name="RSSI"><value>-85</value></Data></ExtendedData>',
        "<description><![CDATA[SNR: 3<br/><b>RSSI:</b> -85]]></description>",
        "<description><![CDATA[<tr><td>RSSI</td><td>-85</td></tr>]]></description>",
        "<name>-85 dBm</name>",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_kml_levels_are_found_where_programs_put_them(file, level, encoding):
    line = "<LineString><coordinates>10,50 10.1,50</coordinates></LineString>"
    table = load_survey(file(kml(level + POINT, line).encode(encoding)))
    assert table.rows[["lat", "lon", "level_dbm"]].to_numpy().tolist() == [[50.001, 10.001, -85]]
    assert [note.lines for note in table.notes if note.kind == "set-aside"] == [(3,)]


def test_gnettrack_kml_sample(shared):
    rows = load_survey(shared / "data/formats/kml-gnettrack_csirsrp.kml").rows
    assert (len(rows), rows["level_dbm"].min(), rows["level_dbm"].max()) == (35, -95, -72)
    assert rows[["lat", "lon"]].iloc[0].tolist() == [49.7892507, 10.4587651]
    assert set(rows["quantity"]) == {"rsrp"}
    assert "height_m" not in rows  # its HEIGHT is above the sea


def test_a_cut_off_gpx_keeps_its_whole_points(file):
    point = '<trkpt lat="50.001" lon="10.001"><extensions><x:rssi>-85</x:rssi></extensions></trkpt>'
    table = load_survey(file(f'<gpx><wpt lat="1" lon="1"/><trk><trkseg>{point}{point[:40]}'))
    assert table.rows["level_dbm"].tolist() == [-85]
    assert any("cut off" in note.text for note in table.notes)


def test_tower_collector_gpx_gives_a_reading_for_each_cell(file):
    cell = "(MCC 1, MNC 1, LAC 100, CID {}, Signal strength {} dBm, Network LTE)"
    name = cell.format(7, -90) + cell.format(8, -99)
    rows = load_survey(file(f'<gpx><trkpt lat="5" lon="1"><name>{name}</name></trkpt></gpx>')).rows
    assert rows["site"].tolist() == ["1-1-100-7", "1-1-100-8"]
    assert rows["level_dbm"].tolist() == [-90, -99]


def test_a_kmz_is_an_area_with_its_hole(file):
    ring = "<{0}BoundaryIs><LinearRing><coordinates>{1}</coordinates></LinearRing></{0}BoundaryIs>"
    shell = [(10, 50), (10.1, 50), (10.1, 50.1), (10, 50.1), (10, 50)]
    hole = [(10.01, 50.01), (10.05, 50.01), (10.05, 50.05), (10.01, 50.01)]
    rings = [
        ring.format(side, " ".join(f"{lon}, {lat},0" for lon, lat in corners))
        for side, corners in [("outer", shell), ("inner", hole)]
    ]
    path = file(zipped({"doc.kml": kml(f"<Polygon>{''.join(rings)}</Polygon>", POINT)}))
    assert read_area(path, FRAME).equals(read_area(shapely.Polygon(shell, [hole]), FRAME))


def test_a_kmz_line_is_a_road(file):
    line = "<LineString><coordinates>10,50 10.01,50</coordinates></LineString>"
    assert read_roads(file(zipped({"doc.kml": kml(line)})), FRAME)[1] == []


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<!DOCTYPE kml [<!ENTITY x SYSTEM "{}">]><kml><name>&x;</name></kml>', "entities"),
        ('<!DOCTYPE gpx [<!ENTITY x "a"><!ENTITY y "&x;&x;">]><gpx>&y;</gpx>', "entities"),
        ("<kml><NetworkLink><Link><href>{}</href></Link></NetworkLink></kml>", "not followed"),
        ("<OGRVRTDataSource><SrcDataSource>{}</SrcDataSource></OGRVRTDataSource>", "upload"),
        ("<kml>" + "<Folder>" * 200, "nested over"),
    ],
)
def test_a_file_cannot_name_another(file, content, cause):
    other = file(kml(f"<name>-85 dBm</name>{POINT}"), "other.kml")
    with pytest.raises(CovermapError, match=cause):
        load_survey(file(content.format(other)))


def test_zipped_splat_sites(file):
    members = {"a.qth": QTH, "a.lrp": LRP.format("2.0"), "splat.lrp": LRP.format("36 dBm")}
    members["b.qth"] = "South\r\n-0 30 0\r\n349.5\r\n25 m\r\n"
    rows = load_sites(file(zipped(members))).rows
    np.testing.assert_allclose(
        rows[["lat", "lon", "height_m", "frequency_mhz", "erp_dbm", "eirp_dbm"]],
        [[50.001, 10.001, 30.48, 868, 33.0103, np.nan], [-0.5, 10.5, 25, 868, np.nan, 36]],
    )


def test_a_lone_qth_asks_for_its_frequency(file):
    with pytest.raises(CovermapError, match=r"no \.lrp.*frequency_mhz option"):
        load_sites(file(QTH))


@pytest.mark.parametrize(
    ("site", "expected"),
    [
        ("wnju-dt", [40.802222, -74.246389, 98.5, 605]),
        ("azpeitia", [43.206815, -2.282546, 6.096, 1e3]),
    ],
)
def test_splat_samples(shared, site, expected):
    path = shared / f"data/formats/splat-{site}.qth"
    table = read_with_sidecars(path, path.read_bytes(), site, SITES, ReadOptions(frequency_mhz=1e3))
    row = table.rows.iloc[0]
    assert row[["lat", "lon", "height_m", "frequency_mhz"]].tolist() == pytest.approx(expected)
    assert row.get("antenna") == ("splat-wnju-dt.az" if site == "wnju-dt" else None)


@pytest.mark.parametrize("kind", ["geojson", "gpkg", "shp", "kml", "gpx", "qth", "nmea"])
def test_damaged_files_raise_only_our_error(tmp_path, file, kind):
    texts = {
        "gpx": b'<gpx><wpt lat="50" lon="10"><name>-85 dBm</name></wpt></gpx>',
        "qth": QTH.encode(),
        "nmea": b"$GPRMC,100000.00,A,5000.0060,N,01000.0060,E,0.5,90.0,010324,,\n" * 2,
    }
    sound, draw = texts.get(kind) or written(READINGS, kind, tmp_path), random.Random(7)
    for _ in range(25):
        content = bytearray(sound[: draw.choice([None, None, draw.randrange(1, len(sound))])])
        for _ in range(draw.randrange(4)):
            content[draw.randrange(len(content))] = draw.choice(b'\0\xff<>",.-9e \n')
        with suppress(CovermapError):
            assert (load_survey(file(content)).rows["lat"].abs() <= 90).all()
        with suppress(CovermapError):
            assert len(load_sites(file(content), options=ReadOptions(frequency_mhz=868)).rows)
