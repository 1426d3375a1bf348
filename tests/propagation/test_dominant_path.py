"""The dominant path against routes worked by hand, and the symmetries that any route must have."""

from math import atan2, degrees, hypot, log10, sqrt

import numpy as np
import pandas as pd
import pytest
import shapely

from covermap import CoverageModel, Prior
from covermap.core.errors import InputError
from covermap.environment.buildings import index_footprints
from covermap.environment.obstacles import Obstacles
from covermap.environment.paths import Paths
from covermap.environment.scene import Scene
from tests.environment.ground import FRAME, make_site
from tests.propagation.test_indoor import ONE_METRE_DB, ring, scene_of


def town(boxes, height_m=100.0):
    shapes = np.array([shapely.box(*box) for box in boxes])
    kind = np.zeros(len(shapes), np.int32)
    cover, footprints = index_footprints(shapes, np.full(len(shapes), height_m), kind, height_m)
    return Scene(
        FRAME, obstacles={"buildings": Obstacles(("buildings",), (), cover, footprints, shapes)}
    )


def paths_of(scene, start, places):
    site = make_site(x_m=start[0], y_m=start[1], height_m=1.5, frequency_mhz=2400)
    return Paths(scene, site, *np.transpose(places), 1.5)


def loss_db(scene, start, places, **parameters):
    follow = Prior("dominant-path").declaration.over_paths.count
    return follow(paths_of(scene, start, places), "default", **parameters).loss_db


def free_db(length_m):
    return ONE_METRE_DB + 20 * log10(length_m)


def scattered_walls(turn_rad=0.0):
    random = np.random.default_rng(3)
    starts = random.uniform(0, 40, 25) + 1j * random.uniform(0, 40, 25)
    ends = starts + 9 * np.exp(2j * np.pi * random.random(25))
    places = random.uniform(0, 40, 300) + 1j * random.uniform(0, 40, 300)
    starts, ends, places = (
        (each * np.exp(1j * turn_rad)).view(float).reshape(-1, 2) for each in (starts, ends, places)
    )
    return [("concrete", line) for line in np.stack([starts, ends], 1).tolist()], places


def test_a_clear_street_is_free_space():
    assert loss_db(town([(0, 0, 80, 80)]), (-10, 0), [(-10, 100)]) == pytest.approx(
        [free_db(100)], abs=0.01
    )


def test_a_street_corner_costs_its_angle():
    turn_deg = 90 - degrees(atan2(10, 60)) - degrees(atan2(10, 50))
    expected_db = free_db(hypot(10, 60) + hypot(50, 10)) + 20 * turn_deg / 90
    found_db = loss_db(town([(0, 0, 80, 80)]), (-10, 60), [(50, -10)])
    assert found_db == pytest.approx([expected_db], abs=0.03)


def test_a_long_low_building_is_a_knife_edge():
    nu = 2 * sqrt(2 / 0.12491 * (1 / 100 + 1 / 100))
    edge_db = 6.9 + 20 * log10(hypot(nu - 0.1, 1) + nu - 0.1)
    found_db = loss_db(town([(-0.01, -900, 0.01, 900)], 3.5), (-100, 0), [(100, 0)])
    assert found_db == pytest.approx([free_db(200) + edge_db], abs=0.02)


def test_a_sealed_room_is_entered_through_its_wall(tmp_path):
    scene = scene_of(tmp_path, [("metal", ring(10, -5, 20, 5))])
    assert loss_db(scene, (0, 0), [(15, 0)]) == pytest.approx([free_db(15) + 40], abs=0.01)


def test_a_site_in_a_wall_serves_both_sides(tmp_path):
    scene = scene_of(tmp_path, [("concrete", [(0, -9), (0, 9)])])
    assert loss_db(scene, (0.05, 0), [(-4.95, 0), (5.05, 0)]) == pytest.approx(free_db(5), abs=0.01)


def test_a_site_in_a_building_is_let_out_with_a_note():
    paths = paths_of(town([(0, 0, 20, 20)]), (10, 10), [(110, 10)])
    budget = Prior("dominant-path").budget(paths)
    assert budget.eirp_dbm - budget.level_dbm == pytest.approx([free_db(100)], abs=0.01)
    assert "inside a building" in paths.caveats.notes()[0].text


def test_buildings_that_touch_leave_no_way_between():
    terrace, block = town([(0, -50, 20, 0), (0, 0, 20, 50)]), town([(0, -50, 20, 50)])
    ends = (-30, 5), [(50, -8), (50, 30)]
    assert loss_db(terrace, *ends, wall_db=40) == pytest.approx(loss_db(block, *ends, wall_db=40))


def test_no_shapes_is_an_error():
    with pytest.raises(InputError, match="building footprints"):
        Prior("dominant-path").budget(paths_of(Scene(FRAME), (0, 0), [(5, 5)]))


def test_routes_are_reciprocal(tmp_path):
    lines, places = scattered_walls()
    scene = scene_of(tmp_path, lines)
    walls = shapely.MultiLineString([line for _, line in lines])
    places = places[shapely.distance(walls, shapely.points(places)) > 0.5][:20]  # none mounted
    between_db = np.array([loss_db(scene, place, places) for place in places])
    assert between_db == pytest.approx(between_db.T, abs=0.01)


def test_neither_rotation_nor_grouping_changes_a_loss(tmp_path):
    found_db = []
    for turn_rad in (0.0, 0.7):
        lines, places = scattered_walls(turn_rad)
        scene = scene_of(tmp_path, lines)
        found_db.append(loss_db(scene, places[0], places))
    assert found_db[1] == pytest.approx(found_db[0], abs=1e-3)
    alone_db = [loss_db(scene, places[0], [place])[0] for place in places]
    assert alone_db == pytest.approx(found_db[1], abs=1e-6)


def test_a_survey_fits_the_loss_of_a_turn(tmp_path):
    lines, places = scattered_walls()
    scene, (x_m, y_m) = scene_of(tmp_path, lines), places[0]
    level_dbm = 20 - loss_db(scene, places[0], places, turn_db=13)
    site = {"id": "ap", "x_m": x_m, "y_m": y_m, "floor": 0, "height_m": 1.5, "frequency_mhz": 2400}
    sites = pd.DataFrame([site | {"power_dbm": 20}])
    readings = pd.DataFrame(places, columns=["x_m", "y_m"]).assign(site="ap", level_dbm=level_dbm)
    model = CoverageModel(sites, "dominant-path", floor_plan=tmp_path / "walls.geojson")
    terms = model.fit(readings.assign(floor=0)).describe()["sites"][0]["terms"]
    (turn,) = (term for term in terms if "turn" in term["name"])
    assert turn["value"] == pytest.approx(13, abs=1.5)
