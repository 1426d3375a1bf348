"""Plans in a simulated office: two floors of 40 by 20 m, with a corner cut out of the upper."""

import json
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import shapely
from PIL import Image
from pyproj import Geod

from covermap import CoverageModel, CovermapError
from covermap.sampling.result import read_plan
from tests.simulated import sites as outdoor_sites

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")

OUTLINES = [
    [(0, 0), (40, 0), (40, 20), (0, 20), (0, 0)],
    [(0, 0), (40, 0), (40, 10), (20, 10), (20, 20), (0, 20), (0, 0)],
]
WALLS = [
    *((k, "concrete", ends) for k, ring in enumerate(OUTLINES) for ends in pairwise(ring)),
    (0, "plasterboard", [(12, 0), (12, 20)]),
    (0, "brick", [(30, 0), (30, 20)]),
    (1, "plasterboard", [(12, 0), (12, 20)]),
]
SITES = pd.DataFrame(
    {"id": ["down", "up"], "x_m": [5, 6], "y_m": [10, 5], "floor": [0, 1], "frequency_mhz": 2437}
)


def spots(count, seed, east_m=39):
    xy_m = np.random.default_rng(seed).uniform((1, 1), (east_m, 9), (count, 2))
    return pd.DataFrame({"x_m": xy_m[:, 0], "y_m": xy_m[:, 1]})


@pytest.fixture(scope="module")
def floor_plan(tmp_path_factory):
    features = [
        {
            "type": "Feature",
            "properties": {"floor": floor, "material": material},
            "geometry": {"type": "LineString", "coordinates": ends},
        }
        for floor, material, ends in WALLS
    ]
    path = tmp_path_factory.mktemp("office") / "walls.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.fixture(scope="module")
def office(floor_plan):
    return lambda: CoverageModel(SITES, prior="multi-wall", floor_plan=floor_plan)


@pytest.fixture(scope="module")
def survey(office):
    """The ground floor, short of its brick wall."""
    rows = spots(60, 0, east_m=29).assign(floor=0, site="down")
    noise_db = np.random.default_rng(1).normal(0, 3, len(rows))
    return rows.assign(level_dbm=office().predict(rows)["level_dbm"] + noise_db)


@pytest.fixture(scope="module")
def model(office, survey):
    return office().fit(survey)


@pytest.fixture(scope="module")
def plan(model):
    return model.plan(12)


def test_one_count_is_shared_among_the_floors_by_gain(plan):
    counts = plan.stops["floor"].value_counts()
    assert counts.sum() == 12
    assert counts[1] > counts[0] > 0  # the upper floor is smaller, but has no readings
    assert plan.stops["floor"].is_monotonic_increasing
    assert (plan.curve["sigma_db"].diff()[1:] < 0).all()


def test_places_are_inside_the_building_and_clear_of_its_walls(model):
    for floor, outline in enumerate(OUTLINES):
        stops = model.suggest(60, floor=floor)
        points = shapely.points(stops[["x_m", "y_m"]])
        walls = shapely.multilinestrings([ends for k, _, ends in WALLS if k == floor])
        assert (stops["floor"] == floor).all()
        assert shapely.contains(shapely.Polygon(outline), points).all()
        assert shapely.distance(walls, points).min() > 0.49


def test_candidates_come_back_as_their_own_rows(model):
    candidates = spots(80, 2).assign(floor=[0, 1] * 40, room="x").set_axis(np.arange(80) + 500)
    chosen = model.suggest(8, candidates)
    assert chosen.equals(candidates.loc[chosen.index])
    assert set(model.suggest(3, candidates, floor=0)["floor"]) == {0}


def test_the_goal_walls_goes_behind_the_wall_that_no_reading_has_crossed(floor_plan, survey):
    model = CoverageModel(SITES[:1], prior="multi-wall", floor_plan=floor_plan).fit(survey)
    (stop,) = model.plan(1, goal="walls", floor=0).stops.itertuples()
    assert stop.x_m > 30
    assert "brick" in stop.reason
    assert stop.gain_pct == pytest.approx(stop.walls_gain_pct)


def test_one_radios_gain_is_that_of_conditioning_on_its_reading(floor_plan, survey):
    model = CoverageModel(SITES[:1], prior="multi-wall", floor_plan=floor_plan).fit(survey)
    place = pd.DataFrame({"x_m": [33.0], "y_m": [10.0], "floor": [0]})
    names, covariance, with_level, variance = model.fitted.loss_posterior(
        0, place["x_m"].to_numpy(), place["y_m"].to_numpy()
    )
    wall = np.array(["wall" in name for name in names])
    share = (with_level[wall] ** 2 / variance).sum() / covariance.diagonal()[wall].sum()
    got_pct = model.plan(1, place).stops["walls_gain_pct"].item()
    assert got_pct == pytest.approx(100 * share, rel=0.01)


def test_every_plan_says_what_it_teaches_about_the_walls(model, plan):
    for_walls = model.plan(12, goal="walls").stops["walls_gain_pct"].sum()
    assert 0 < plan.stops["walls_gain_pct"].sum() < for_walls < 100
    assert (
        plan.stops["walls_reason"]
        .str.match("narrows the loss of a (brick|concrete|plasterboard)")
        .all()
    )


def test_the_field_sheet_reads_back_as_a_survey(office, survey, plan, tmp_path):
    plan.save(tmp_path / "sheet.csv")
    plan.save(tmp_path / "plan.json")
    sheet = pd.read_csv(tmp_path / "sheet.csv")
    assert list(sheet)[:6] == ["stop", "floor", "x_m", "y_m", "site", "level_dbm"]
    sheet["level_dbm"] = sheet["expected_dbm"].astype(str).mask(sheet["stop"] == 12, "unreachable")
    pd.concat([survey, sheet]).to_csv(tmp_path / "both.csv", index=False)
    after = office().fit(tmp_path / "both.csv").plan(30, previous=tmp_path / "plan.json")
    assert after.comparison["stops_measured"] == 11
    barred = plan.stops.iloc[-1]
    upstairs = after.stops[after.stops["floor"] == barred["floor"]]
    assert np.hypot(upstairs["x_m"] - barred["x_m"], upstairs["y_m"] - barred["y_m"]).min() > 2.9


def test_an_unreachable_stop_is_replaced_and_the_rest_are_kept(model, plan):
    for report in ([3], plan.stops.iloc[[2]][["x_m", "y_m", "floor"]]):
        again = model.plan(12, previous=plan, unreachable=report)
        kept = plan.stops.merge(again.stops, on=["x_m", "y_m", "floor"])
        assert sorted(kept["stop_x"]) == [1, 2, *range(4, 13)]


def test_a_stored_plan_exports_in_metres(plan, tmp_path):
    plan.save(tmp_path / "plan.json")
    stored = read_plan(tmp_path / "plan.json")
    stored.save(tmp_path / "plan.geojson")
    first = json.loads((tmp_path / "plan.geojson").read_text())["features"][0]
    assert first["geometry"]["coordinates"] == plan.stops[["x_m", "y_m"]].iloc[0].tolist()
    assert first["properties"]["floor"] == 0
    stored.save(tmp_path / "plan.png")
    with Image.open(tmp_path / "plan.png") as picture:
        assert picture.height > picture.width  # two floors above the curve
    for name in ("plan.gpx", "plan.kml"):
        with pytest.raises(CovermapError, match="georeferenced"):
            stored.save(tmp_path / name)
        assert not (tmp_path / name).exists()


def test_a_georeferenced_plan_is_saved_in_degrees(floor_plan, tmp_path):
    placed = json.loads(floor_plan.read_text()) | {"georeference": {"lat": 52, "lon": 5}}
    (tmp_path / "placed.geojson").write_text(json.dumps(placed))
    model = CoverageModel(SITES, floor_plan=tmp_path / "placed.geojson")
    place = pd.DataFrame({"x_m": [35.0], "y_m": [5.0], "floor": [1]})
    model.plan(1, place).save(tmp_path / "plan.gpx")
    point = ElementTree.parse(tmp_path / "plan.gpx").find("{*}wpt")
    bearing, _, away_m = Geod(ellps="WGS84").inv(
        5, 52, *(float(point.get(k)) for k in ("lon", "lat"))
    )
    assert (bearing, away_m) == pytest.approx((np.degrees(np.arctan(7)), np.hypot(35, 5)), abs=0.03)
    assert point.findtext("{*}desc").startswith("floor 1")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"floor": 7}, "floor 7"),
        ({"floor": 0.5}, "whole number"),
        ({"start": (52, 5)}, "start does not apply indoors"),
        ({"design": "square"}, "one floor"),
        ({"candidates": spots(5, 0)}, "floor column"),
    ],
)
def test_a_bad_request_names_its_cause(model, options, cause):
    with pytest.raises(CovermapError, match=cause):
        model.plan(3, **options)


@pytest.mark.parametrize("options", [{"floor": 0}, {"goal": "walls"}])
def test_floors_and_walls_are_refused_outdoors(options):
    with pytest.raises(CovermapError, match="indoor"):
        CoverageModel(outdoor_sites()).plan(3, radius_km=1, **options)
