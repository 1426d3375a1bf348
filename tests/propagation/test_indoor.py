"""Indoor models on a simulated office, against losses worked by hand."""

import json
from dataclasses import replace
from math import hypot, log10

import numpy as np
import pytest

from covermap import CovermapError, Prior
from covermap.environment.indoor import read_floor_plan
from covermap.environment.paths import Paths
from covermap.environment.scene import Scene
from covermap.propagation.models.storey import storey_of
from covermap.propagation.models.walls_and_floors import WallPathModel
from covermap.propagation.registry import all_models
from tests.environment.ground import FRAME, make_site
from tests.internals import open_layers

ONE_METRE_DB = 40.052  # free space at 2.4 GHz
COUNTING = [
    (m, variant)
    for m in all_models()
    if isinstance(m.over_paths, WallPathModel)
    for variant in m.variants
]


def ring(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north), (west, south)]


def scene_of(folder, lines):
    features = [
        {
            "type": "Feature",
            "properties": {"floor": floor, "material": material},
            "geometry": {"type": "LineString", "coordinates": line},
        }
        for floor in range(5)
        for material, line in lines
    ]
    path = folder / "walls.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return Scene(FRAME, indoors=True, floor_plan=read_floor_plan(path))


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    """40 m by 20 m: a west room, a hall round a closed core, and two east rooms."""
    lines = [
        ("concrete", ring(0, 0, 40, 20)),
        ("plasterboard", [(10, 0), (10, 20)]),
        ("brick", ring(18, 8, 22, 12)),
        ("plasterboard", [(30, 0), (30, 20)]),
        ("plasterboard", [(30, 6), (40, 6)]),
        ("plasterboard", [(30, 14), (40, 14)]),
    ]
    return scene_of(tmp_path_factory.mktemp("office"), lines)


def paths_to(scene, to_x_m, to_y_m, floor=0, counted=None, **site):
    site = make_site(**{"x_m": 5, "y_m": 10, "height_m": 1.5, "frequency_mhz": 2400} | site)
    return Paths(scene, site, to_x_m, to_y_m, 1.5, floor=floor, counted_walls=counted)


def partition(text, paths):
    prior = Prior.parse(text).parts[-1]
    found = prior.declaration.over_paths.count(paths, prior.variant, **prior.arguments)
    return found.loss_db, found.features


@pytest.mark.parametrize(
    ("prior", "expected_db"),
    [
        ("multi-wall:wall_db=5", 20 * log10(20) + 15),
        ("partition:wall_db=2", 20 * log10(20) + 6),
        ("cost231-multi-wall", 20 * log10(20) + 3.4 + 2 * 6.9),
        ("murch:wall_db=4", 10 + 25 * log10(2) + 12),
        ("segmented-wall:wall_db=7", 10 * log10(5) + 20 * log10(4) + 21),
        ("segmented-wall:wall_db=7,breakpoint_m=2", 3.0103 + 55 * log10(2.5) + 30 * log10(4) + 21),
    ],
)
def test_three_walls_are_counted_from_the_plan(office, prior, expected_db):
    level_dbm = Prior.parse(prior).budget(paths_to(office, [25], [10])).level_dbm
    assert 30 - level_dbm == pytest.approx([ONE_METRE_DB + expected_db], abs=0.01)


def test_an_oblique_wall_costs_more_up_to_the_cap(office):
    _, factors = partition("murch", paths_to(office, [12, 12, 11], [1, 8, 19], x_m=9, y_m=1))
    expected_db = [2.5, 2 * 2.5, 2 * 2.5]
    assert factors["loss of a plasterboard wall"].loss_db == pytest.approx(expected_db)
    _, factors = partition("murch", paths_to(office, [13], [4], x_m=9, y_m=1))
    assert factors["loss of a plasterboard wall"].loss_db == pytest.approx([2.5 / 0.8])


def test_floors_are_three_factors_and_unknown_walls_steepen_the_slope():
    paths = paths_to(Scene(FRAME, indoors=True), [15] * 5, [10] * 5, np.arange(5))
    loss_db, factors = partition("multi-wall", paths)
    assert loss_db[0] == pytest.approx(ONE_METRE_DB + 30, abs=0.01)
    assert factors["loss through 1 floor"].loss_db == pytest.approx([0, 16.2, 0, 0, 0])
    assert factors["loss through 3 or more floors"].loss_db == pytest.approx([0, 0, 0, 31.6, 35.7])


def test_counted_walls_stand_in_for_a_plan():
    paths = paths_to(Scene(FRAME, indoors=True), [25], [10], counted={"brick": np.array([3.0])})
    expected_db = ONE_METRE_DB + 10 * log10(5) + 20 * log10(4) + 21
    assert partition("segmented-wall:wall_db=7", paths)[0] == pytest.approx([expected_db], abs=0.01)


@pytest.mark.parametrize(("site_floor", "floor", "share"), [(0, 1, 2 / 3.5), (1, 0, 1.5 / 3.5)])
def test_a_floor_ends_the_open_stretch(site_floor, floor, share):
    site = make_site(floor=site_floor, height_m=1.5, frequency_mhz=2400)
    paths = Paths(Scene(FRAME, indoors=True), site, [2], [0], 1.5, floor=floor)
    slant_m = hypot(2, 3.5)
    expected_db = 10 * log10(slant_m * share) - 20 * log10(share) + 16.2 * slant_m / 3.5
    loss_db, _ = partition("segmented-wall", paths)
    assert loss_db == pytest.approx([ONE_METRE_DB + expected_db], abs=0.01)


@pytest.mark.parametrize(("model", "variant"), COUNTING, ids=lambda each: getattr(each, "id", each))
def test_any_shape_of_paths_has_the_same_factors(office, model, variant):
    names = set()
    for shape in [(0,), (2, 3)]:
        paths = paths_to(office, np.full(shape, 25), np.full(shape, 9), 2, x_m=-200)
        found = model.over_paths.count(paths, variant)
        loss_db, factors = found.loss_db, found.features
        assert {loss_db.shape, *(each.loss_db.shape for each in factors.values())} == {shape}
        assert np.isfinite(loss_db).all()
        names.add(tuple(factors))
    assert len(names) == 1


def test_counts_in_a_prior_are_refused(office):
    with pytest.raises(CovermapError, match="leave walls out"):
        partition("multi-wall:walls=2", paths_to(office, [25], [10]))


def test_sight_from_another_floor_goes_by_the_side_of_the_window(office):
    storey = storey_of(office.floor_plan, 2)
    x_m, y_m = np.array([[3, 10], [15, 3], [35, 10], [20, 10]], float).T
    assert storey.sight((2, 10), x_m, y_m, own=False) == pytest.approx([1, 0.5, 0.25, 0])
    assert storey.area_m2 == pytest.approx(800)


def test_sight_on_the_same_floor_goes_by_corners(tmp_path):
    corridor = [(2, 2), (20, 2), (20, 18), (2, 18), (2, 16), (18, 16), (18, 4), (2, 4), (2, 2)]
    plan = scene_of(tmp_path, [("brick", ring(0, 0, 40, 20)), ("brick", corridor)]).floor_plan
    x_m, y_m = np.array([[15, 3], [19, 12], [5, 17]], float).T
    assert storey_of(plan, 0).sight((3, 3), x_m, y_m, own=True) == pytest.approx([1, 0.5, 0.25])


def test_turkmani_within_takes_sight_and_area_from_the_plan(office):
    loss_db, _ = partition("turkmani-within", paths_to(office, [35], [10], 4, frequency_mhz=2300))
    expected_db = 21.6 + 39.1 * log10(hypot(30, 14)) + 4 * 3.8 - 17.8 / 4 - 8
    assert loss_db == pytest.approx([expected_db], abs=0.01)


@pytest.mark.parametrize(("y_m", "seen"), [(10, 0.25), (110, 0.5)])
def test_a_mast_sees_the_sides_that_face_it(office, y_m, seen):
    paths = paths_to(office, [20], [10], 2, x_m=-200, y_m=y_m, height_m=40, frequency_mhz=1800)
    expected_db = -27.9 + 40 * log10(hypot(220, y_m - 10, 31.5)) + 23.3 * log10(800) - 20.9 * seen
    assert partition("turkmani-into", paths)[0] == pytest.approx([expected_db], abs=0.01)
    with pytest.raises(CovermapError, match="inside its outline"):
        partition("turkmani-into", paths_to(office, [20], [10]))


def test_entry_loss_is_paid_inside_and_from_outside_only(office):
    prior, places = (
        "free-space + building-penetration",
        ([20, 20, 50], [10] * 3, np.array([0, 3, 0])),
    )
    outside = paths_to(office, *places, x_m=-200, frequency_mhz=900)
    assert partition(prior, outside)[0] == pytest.approx([14.2, 14.2 - 3 * 1.38, 0])
    assert not partition(prior, paths_to(office, *places))[0].any()


def test_a_neighbour_hides_a_side_from_the_floors_below_its_roof(office, tmp_path):
    lat, lon = FRAME.to_degrees(*np.array(ring(-20, -20, -10, 40), float).T)
    neighbour = {
        "type": "Feature",
        "properties": {"height": 10},
        "geometry": {"type": "Polygon", "coordinates": [np.column_stack([lon, lat]).tolist()]},
    }
    path = tmp_path / "buildings.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [neighbour]}))
    built_up = replace(
        office, obstacles=open_layers(FRAME, [make_site()], buildings=path).obstacles
    )
    mast = {"x_m": -200, "height_m": 40, "frequency_mhz": 900}
    hidden_db, clear_db = (
        partition("turkmani-into", paths_to(scene, [20, 20], [10, 10], np.array([0, 4]), **mast))[0]
        for scene in (built_up, office)
    )
    assert hidden_db - clear_db == pytest.approx([27.5 / 4, 0])
