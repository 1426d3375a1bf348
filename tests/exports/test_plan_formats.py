import json
from dataclasses import replace
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from covermap import CoverageModel, CovermapError
from covermap.exports.plans.registry import PLAN_FORMATS
from covermap.propagation.criterion import Criterion
from covermap.sampling.result import Journey, Plan, read_plan
from tests.coverage.maps import AWKWARD_NAMES
from tests.simulated import places, scatter, sites

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")

STOPS = pd.DataFrame(
    {
        "stop": [1, 2, 3, 4],
        "lat": [47.1234567, -16.8, 0.00001, 78.2],
        "lon": [8.7654321, -179.9999, 0.0, 15.6],
        "team": [1, 1, 1, 2],
        "km": 1.0,
        "minutes": 4.0,
        "gain_pct": [12.5, 6.0, 3.0, 0.5],
        "reason": "far from any reading",
        "name": AWKWARD_NAMES,
        "visited": pd.to_datetime(["2024-05-01T10:00Z", None, None, None]),
        "floors": [np.nan, 2.0, np.inf, -3.0],
    },
    index=[7, 7, 2, 0],
)
PLAN = Plan(
    stops=STOPS,
    routes=(
        Journey(1, 3.0, 12.0, [[179.0, 10.0], [-179.0, 12.0], [179.0, 10.0]]),
        Journey(2, 1.0, 4.0, [[15.0, 78.0], [15.6, 78.2]]),
    ),
    curve=pd.DataFrame({"readings": range(6), "sigma_db": np.linspace(8, 6, 6), "doubt_pct": 0.0}),
    comparison=None,
    notes=(),
    goal="accuracy",
    criterion=Criterion.of(-100.0),
    expected=pd.DataFrame({"stop": [1, 2, 3, 4], "site": "A", "level_dbm": -90.0}),
    unreachable=STOPS[["lat", "lon"]][:0],
    yardstick=STOPS[["lat", "lon"]].assign(weight=0.25),
    survey_id="",
)
PLACED = ["gpx", "kml", "geojson", "csv"]


def export(tmp_path, name, **changes):
    path = tmp_path / f"plan{PLAN_FORMATS[name].suffix}"
    replace(PLAN, **changes).save(path)
    return path


def read_back(path):
    if path.suffix == ".csv":
        return pd.read_csv(path)
    shapes = gpd.read_file(path, layer=0)
    points = shapes[shapes.geom_type == "Point"]
    return points.assign(lat=points.geometry.y, lon=points.geometry.x)


@pytest.mark.parametrize("name", PLACED)
def test_stops_come_back_in_place_and_in_order(tmp_path, name):
    found = read_back(export(tmp_path, name))[["lat", "lon"]]
    np.testing.assert_allclose(found, STOPS[["lat", "lon"]], rtol=0, atol=1e-7)


@pytest.mark.parametrize("name", ["gpx", "geojson", "csv"])
def test_a_plan_of_no_stops_is_an_empty_file_of_its_kind(tmp_path, name):
    path = export(tmp_path, name, stops=STOPS[:0], routes=(), expected=PLAN.expected[:0])
    assert read_back(path).empty


def test_gpx_has_a_route_and_a_track_for_each_team_in_the_schemas_order(tmp_path):
    path = export(tmp_path, "gpx")
    tags = [child.tag.partition("}")[2] for child in ElementTree.parse(path).getroot()]
    assert tags == ["wpt"] * 4 + ["rte"] * 2 + ["trk"] * 2
    names = gpd.read_file(path, layer="route_points")["name"].tolist()
    assert names == ["Start", "Stop 1", "Stop 2", "Stop 3", "Finish", "Start", "Stop 4"]
    track = gpd.read_file(path, layer="tracks").geometry[1].geoms[0]
    np.testing.assert_allclose(track.coords, PLAN.routes[1].line)


def test_names_stay_text_in_gpx(tmp_path):
    waypoints = read_back(export(tmp_path, "gpx", stops=STOPS.assign(memo="bell\x07", lon=180.0)))
    assert waypoints["name"].tolist() == ["Stop 1", "Stop 2", "Stop 3", "Stop 4"]
    assert (waypoints["lon"] == -180).all()
    for description, name in zip(waypoints["desc"], AWKWARD_NAMES, strict=True):
        assert f"name: {name};" in description


def test_names_are_not_html_in_kml(tmp_path):
    kml = ElementTree.parse(export(tmp_path, "kml", stops=STOPS.assign(name="<b>x</b>")))
    assert "name: &lt;b&gt;x&lt;/b&gt;" in kml.findtext(".//{*}description")


def test_geojson_keeps_text_and_blanks_and_cuts_a_route_at_180(tmp_path):
    *stops, route, _ = json.loads(export(tmp_path, "geojson").read_text())["features"]
    assert tuple(stop["properties"]["name"] for stop in stops) == AWKWARD_NAMES
    assert [stop["properties"]["floors"] for stop in stops] == [None, 2, None, -3]
    assert route["geometry"]["coordinates"] == [
        [[179, 10], [180, 11]],
        [[-180, 11], [-179, 12], [-180, 11]],
        [[180, 11], [179, 10]],
    ]


def test_no_csv_cell_or_heading_is_a_formula(tmp_path):
    stops = STOPS.assign(**{"@memo": pd.Categorical(["+A1", "-1+1", "\t=A1", "x\r=A1"])})
    path = export(tmp_path, "csv", stops=stops)
    table = read_back(path)
    assert table["name"].tolist() == ["'=1+1", *AWKWARD_NAMES[1:]]
    assert table["'@memo"].tolist() == ["'+A1", "'-1+1", "'\t=A1", "x\r=A1"]
    assert table["stop"].dtype == int
    assert path.read_bytes().startswith(b"\xef\xbb\xbfstop,")


def test_json_holds_the_whole_plan_and_png_is_a_picture(tmp_path):
    assert read_plan(export(tmp_path, "json")).summary() == PLAN.summary()
    assert export(tmp_path, "png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(CovermapError, match=r"\.gpx, \.kml"):
        PLAN.save(tmp_path / "plan.doc")


def test_a_sheet_has_the_audible_sites_and_reads_back_once_filled_in(tmp_path):
    masts = sites([(0, 0), (300, 0), (90_000, 0)], id=["=1+1", "007", "far"], noise_floor_dbm=-100)
    model, path = CoverageModel(masts), tmp_path / "sheet.csv"
    model.plan(2, places(scatter(20, 500), level_dbm=-70)).save(path)
    sheet = pd.read_csv(path, dtype=str).sort_values(["stop", "site"])
    assert sheet["site"].tolist() == ["'=1+1", "007"] * 2
    assert sheet["level_dbm"].isna().all()

    sheet.assign(level_dbm=["-71.5", "Not heard", "", "unreachable"]).to_csv(path, index=False)
    readings = model.fit(path).readings.sort_values("site")
    assert readings[["site", "heard", "unheard"]].to_numpy().tolist() == [[0, 1, 0], [1, 0, 1]]
    aside = {note.lines: note.text for note in model.notes if note.kind == "set-aside"}
    assert "blank level" in aside[4,]
    assert "unreachable" in aside[5,]
