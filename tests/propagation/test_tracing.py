"""Ray tracing in simulated rooms and streets, against what is known exactly."""

import json
from math import cos, hypot, log10, pi, radians, sin, sqrt

import numpy as np
import pandas as pd
import pytest
import shapely

from covermap import CoverageModel, CovermapError, Prior, path_loss
from covermap.environment.indoor import FloorPlan
from covermap.environment.indoor.materials import material_loss_db
from covermap.environment.indoor.plan import Walls
from covermap.environment.paths import Paths
from covermap.environment.scene import Scene
from covermap.propagation import tracing
from covermap.propagation.roofs import over_roofs_db
from covermap.propagation.tracing import tree
from covermap.propagation.tracing.power_delay import arrivals
from tests.environment.ground import FRAME, make_site
from tests.propagation.test_dominant_path import town

MHZ, WAVELENGTH_M = 2400, 299.792458 / 2400
IN_PLAN = {"ground": "absorbing"}


def indoors(ends_m, material="concrete"):
    ends_m = np.array(ends_m, float)
    zeros = np.zeros(len(ends_m), int)
    plan = FloorPlan(Walls(ends_m, zeros, zeros, zeros + np.nan), (material,), (0, 1))
    return Scene(FRAME, indoors=True, floor_plan=plan)


def outdoors(*boxes_m, height_m=500.0):
    return town(boxes_m, height_m)


def room(west, south, east, north):
    corners = [(west, south), (east, south), (east, north), (west, north)]
    return [(*corners[i - 1], *corners[i]) for i in range(4)]


def link(scene, site_m, place_m, height_m=1.5, floor=0):
    site = make_site(x_m=site_m[0], y_m=site_m[1], height_m=height_m, frequency_mhz=MHZ)
    return Paths(scene, site, *np.transpose(np.atleast_2d(place_m)), 1.5, floor=floor)


def free_space_db(length_m):
    return 20 * np.log10(4 * pi * length_m / WAVELENGTH_M)


def summed_db(losses_db):
    return -10 * log10(sum(10 ** (-each / 10) for each in losses_db))


def office(turn_deg=0.0):
    """Walls at random, which cross, and end in the open."""
    rng = np.random.default_rng(3)
    starts_m = rng.uniform(0, 30, (14, 2))
    ends_m = np.vstack(
        [np.hstack([starts_m, starts_m + rng.normal(0, 6, (14, 2))]), room(0, 0, 30, 30)]
    )
    c, s = cos(radians(turn_deg)), sin(radians(turn_deg))
    turn = np.array([[c, s], [-s, c]])
    scene = indoors((ends_m.reshape(-1, 2) @ turn).reshape(-1, 4), "plasterboard")
    return scene, rng.uniform(1, 29, (40, 2)) @ turn


def test_with_nothing_in_the_way_it_is_free_space():
    paths = link(outdoors((5000, 5000, 5001, 5001)), (0, 0), [(10, 0), (0, -100), (-300, 400)])
    expected_db = free_space_db(np.array([10, 100, 500]))
    assert tracing.loss_db(paths, **IN_PLAN) == pytest.approx(expected_db, abs=1e-3)
    assert tracing.delay_spread_ns(paths, reflections=0, **IN_PLAN) == pytest.approx(0, abs=1e-3)


def test_past_the_breakpoint_it_is_the_two_ray_model():
    distance_m = np.array([500.0, 1000, 5000])
    paths = link(outdoors((-900, 500, -899, 501)), (0, 0), np.outer(distance_m, [1, 0]), 10)
    expected_db = path_loss(
        "two-ray", variant="exact-vertical", frequency_mhz=MHZ, distance_m=distance_m,
        tx_height_m=10, rx_height_m=1.5,
    )  # fmt: skip
    assert tracing.loss_db(paths, reflections=0) == pytest.approx(expected_db, abs=1e-3)


@pytest.mark.parametrize("distance_m", [20, 150])
def test_a_street_holds_the_six_ray_model(distance_m):
    street = outdoors((-500, -30, 500, 0), (-500, 20, 500, 50))
    rays = tracing.rays_to(link(street, (0, 4), (distance_m, 13), 8), reflections=2, diffractions=0)
    six = [ray for ray in rays if ray.kinds == ("ground",) or "ground" not in ray.kinds]
    expected_db = path_loss(
        "six-ray", frequency_mhz=MHZ, distance_m=distance_m, tx_height_m=8, rx_height_m=1.5,
        street_width_m=20, tx_offset_m=4, rx_offset_m=13, wall_permittivity=5.24,
    )  # fmt: skip
    assert (len(rays), len(six)) == (10, 6)
    assert summed_db(ray.loss_db for ray in six) == pytest.approx(expected_db, abs=0.03)


def test_a_metal_room_holds_its_lattice_of_images():
    """A rectangle has 4 n images of order n, wherever the two ends are."""
    paths = link(indoors(room(0, 0, 10, 6), "metal"), (2, 3), (8, 3))
    lengths_m = np.array([
        hypot(10 * i + (8 if i % 2 else 2) - 8, 6 * j)
        for i in range(-3, 4) for j in range(-3, 4) if abs(i) + abs(j) <= 3
    ])  # fmt: skip
    delays_ns = [ray.delay_ns for ray in tracing.rays_to(paths, **IN_PLAN)]
    assert sorted(delays_ns) == pytest.approx(np.sort(lengths_m) / 0.299792458, abs=1e-3)
    expected_db = summed_db(free_space_db(lengths_m))
    assert tracing.loss_db(paths, **IN_PLAN) == pytest.approx(expected_db, abs=0.01)
    spread_ns = sqrt(np.cov(lengths_m, aweights=lengths_m**-2, ddof=0)) / 0.299792458
    assert tracing.delay_spread_ns(paths, **IN_PLAN) == pytest.approx(spread_ns, rel=0.01)


def test_the_end_of_a_screen_is_a_knife_edge():
    paths = link(indoors([(100, -5000, 100, 3)], "metal"), (0, 0), (250, 0))
    v = 3 * sqrt(2 / WAVELENGTH_M * (1 / 100 + 1 / 150))
    edge_db = 6.9 + 20 * log10(sqrt((v - 0.1) ** 2 + 1) + v - 0.1)  # ITU-R P.526
    assert tracing.loss_db(paths, **IN_PLAN) == pytest.approx(
        free_space_db(250) + edge_db, abs=0.03
    )


def test_a_street_corner_worked_by_hand():
    """Legs of 50 m and 13 m, a chord of 59.034 m: v = 11.27, J = 33.90 dB, spreading 76.04 dB."""
    paths = link(outdoors((-200, -200, 0, 0)), (-48, 14), (5, -12))
    ray = tracing.rays_to(paths, **IN_PLAN)[0]
    assert ray.kinds == ("diffraction",)
    assert ray.points_m == pytest.approx(np.array([(-48, 14), (0, 0), (5, -12)]), abs=2e-3)
    assert ray.loss_db == pytest.approx(76.04 + 33.90, abs=0.03)
    assert ray.delay_ns == pytest.approx(63 / 0.299792458, abs=0.01)


def test_either_end_may_transmit():
    scene, places_m = office()
    there_db = tracing.loss_db(link(scene, places_m[0], places_m[1:]))
    lines = shapely.multilinestrings(scene.floor_plan.walls.ends_m.reshape(-1, 2, 2))
    clear = np.flatnonzero(shapely.distance(lines, shapely.points(places_m[1:])) > 0.5)[:8]
    back_db = [tracing.loss_db(link(scene, places_m[1 + i], places_m[0])).item() for i in clear]
    assert back_db == pytest.approx(there_db[clear], abs=0.05)


def test_turning_the_scene_changes_nothing():
    losses_db = [
        tracing.loss_db(link(scene, places_m[0], places_m[1:]))
        for scene, places_m in map(office, (0, 37))
    ]
    assert losses_db[1] == pytest.approx(losses_db[0], abs=0.01)


def test_a_place_has_one_value_whatever_is_asked_with_it():
    scene, places_m = office()
    together_db = tracing.loss_db(link(scene, places_m[0], places_m))
    assert tracing.loss_db(link(scene, places_m[0], places_m[7])) == pytest.approx(together_db[7])


@pytest.mark.parametrize("second_face", [[], [(10.2, -50, 10.2, 50)], [(10, -50, 10, 50)]])
def test_a_wall_is_crossed_once_however_it_is_drawn(second_face):
    paths = link(indoors([(10, -50, 10, 50), *second_face]), (0, 0), (20, 0))
    expected_db = free_space_db(20) + material_loss_db("concrete", MHZ)
    assert tracing.loss_db(paths, diffractions=0, **IN_PLAN) == pytest.approx(expected_db, abs=0.01)


def test_a_sealed_room_is_reached_through_its_wall():
    paths = link(indoors(room(10, -2, 14, 2), "metal"), (0, 0), (12, 0))
    strongest = tracing.rays_to(paths)[0]
    assert strongest.kinds == ("transmission",)
    assert strongest.loss_db == pytest.approx(free_space_db(12) + 40, abs=0.01)


@pytest.mark.parametrize("x_m", [10, 10.1])
def test_a_site_in_a_wall_radiates_to_both_sides(x_m):
    paths = link(indoors([(10, -50, 10, 50)]), (x_m, 0), [(x_m - 8, 0), (x_m + 8, 0)])
    assert tracing.loss_db(paths, **IN_PLAN) == pytest.approx(free_space_db(8), abs=0.01)


def test_a_site_inside_a_building_pays_for_a_wall_and_says_so():
    paths = link(outdoors((-5, -5, 5, 5), height_m=20), (0, 0), (100, 0))
    expected_db = free_space_db(100) + material_loss_db("concrete", MHZ, 0.3)
    assert tracing.loss_db(paths, **IN_PLAN) == pytest.approx(expected_db, abs=0.1)
    assert "inside a building" in paths.caveats.notes()[0].text


def test_a_wall_reflects_nothing_above_its_roof():
    paths = link(outdoors((-100, 10, 100, 20), height_m=5), (-30, 0), (30, 0), 30)
    assert [ray.kinds for ray in tracing.rays_to(paths, **IN_PLAN)] == [()]


def test_behind_a_long_block_the_signal_comes_over_the_roof():
    paths = link(outdoors((50, -3000, 70, 3000), height_m=10), (0, 0), (150, 0), 12)
    ray = tracing.rays_to(paths)[0]
    assert ray.kinds == ("roofs",)
    assert ray.loss_db == pytest.approx(free_space_db(paths.slant_m) + over_roofs_db(paths))
    assert tracing.loss_db(paths) == pytest.approx(ray.loss_db, abs=0.01)


def test_a_floor_without_walls_costs_the_floor_alone():
    paths = link(indoors(room(0, 0, 10, 6)), (2, 3), (8, 3), floor=1)
    budget = Prior.parse("ray-tracing").budget(paths)
    expected_db = free_space_db(hypot(6, 3.5)) + 16.2
    assert budget.eirp_dbm - budget.level_dbm == pytest.approx(expected_db, abs=0.01)


def test_too_large_a_tree_is_refused_with_what_to_lower(monkeypatch):
    monkeypatch.setattr(tree, "MAX_BEAMS", 5000)
    scene, places_m = office()
    with pytest.raises(CovermapError, match=r"about [\d,]+ beams.*reflections=2 or diffractions=0"):
        tracing.loss_db(link(scene, places_m[0], places_m))


@pytest.mark.parametrize("given", ["reflections=2.5", "reflections=11", "diffractions=2"])
def test_an_impossible_order_is_refused_by_name(given):
    paths = link(indoors(room(0, 0, 10, 6)), (2, 3), (8, 3))
    with pytest.raises(CovermapError, match=f"{given.split('=')[0]} must be one whole number"):
        Prior.parse(f"ray-tracing:{given}").budget(paths)


@pytest.mark.parametrize("seed", range(4))
def test_beams_leave_no_gap_and_no_overlap(seed):
    """On whole metres, so that walls cross, touch, overlap and line up with the site and places."""
    ends_m = np.random.default_rng(seed).integers(1, 12, (30, 4))
    ends_m = ends_m[(ends_m[:, :2] != ends_m[:, 2:]).any(axis=1)]
    places_m = np.indices((27, 27)).reshape(2, -1).T / 2
    (rays,) = arrivals(link(indoors(ends_m), (6, 6), places_m))
    assert np.sort(rays.place[rays.is_straight]).tolist() == list(range(len(places_m)))
    assert np.isfinite(rays.power).all()


def test_overlapping_and_invalid_footprints_are_traced_as_their_outline(tmp_path):
    def levels_dbm(*shapes):
        in_degrees = shapely.transform(shapes, lambda metres: metres / 111_000)
        features = [
            {"type": "Feature", "properties": {"height": 30}, "geometry": each.__geo_interface__}
            for each in in_degrees
        ]
        path = tmp_path / f"{len(shapes)}.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        site = {"id": "a", "lat": 0, "lon": 0, "height_m": 5, "frequency_mhz": 900, "power_dbm": 30}
        model = CoverageModel(pd.DataFrame([site]), "ray-tracing", buildings=path)
        places = pd.DataFrame({"lat": [-1e-4, 1e-4, 2e-4], "lon": [9e-4, 5e-4, 11e-4]})
        return model.predict(places).level_dbm.to_numpy()

    spiked = shapely.Polygon([(40, 20), (90, 20), (90, 50), (90, 80), (90, 50), (40, 50)])
    untidy_dbm = levels_dbm(shapely.box(10, 20, 60, 50), spiked)
    assert untidy_dbm == pytest.approx(levels_dbm(shapely.box(10, 20, 90, 50)), abs=0.1)
