"""Fans hold the ground under each path, whether radials are shared or not."""

import numpy as np
import pytest
import shapely

from covermap.environment.fan import INLAND, SEA
from covermap.environment.paths import Paths
from tests.environment.ground import FRAME, hills, make_site, slope, write_shapes, write_terrain
from tests.internals import open_layers

X_M, Y_M = np.random.default_rng(0).uniform(-6000, 6000, (2, 400))


def profiles(scene, x_m, y_m, cell_m=None):
    """Each place's ground, clutter, zones and length."""
    found, paths = {}, Paths(scene, make_site(), x_m, y_m, 1.5, cell_m)
    for places, fan in paths.fans():
        starts = np.repeat(fan.first_sample[:-1], np.diff(fan.first_path))
        for place, start, steps, length_m in zip(
            places, starts, fan.steps, fan.distance_m, strict=True
        ):
            own = slice(start, start + steps + 1)
            found[place] = fan.ground_m[own], fan.clutter_m[own], fan.zone[own], length_m
    return [found[place] for place in range(len(x_m))], paths.caveats


def scene_of(folder, height, **layers):
    return open_layers(
        FRAME, [make_site()], terrain=write_terrain(folder / "t.tif", height), **layers
    )


def test_a_points_profile_is_the_ground_on_the_straight_line_to_it(tmp_path):
    found, _ = profiles(scene_of(tmp_path, slope), X_M, Y_M)
    for (ground_m, *_, length_m), x_m, y_m in zip(found, X_M, Y_M, strict=True):
        along = np.linspace(0, 1, len(ground_m))
        np.testing.assert_allclose(ground_m, slope(along * x_m, along * y_m), atol=0.001)
        assert length_m == pytest.approx(np.hypot(x_m, y_m))


@pytest.mark.parametrize("cell_m", [10, 50, 200])
def test_a_shared_radial_ends_within_the_cell(tmp_path, cell_m):
    east, _ = profiles(scene_of(tmp_path, lambda x, y: 7000 + x / 10), X_M, Y_M, cell_m)
    for (ground_m, *_, length_m), x_m, y_m in zip(east, X_M, Y_M, strict=True):
        assert 10 * (ground_m[-1] - 7000) == pytest.approx(x_m, abs=0.8 * cell_m)
        assert length_m == pytest.approx(np.hypot(x_m, y_m), abs=0.65 * cell_m)


def test_a_cell_gets_the_same_bits_alone_and_in_company(tmp_path):
    scene = scene_of(tmp_path, hills)
    together, _ = profiles(scene, X_M, Y_M, 30)
    for place in range(0, 400, 20):
        (alone,), _ = profiles(scene, X_M[[place]], Y_M[[place]], 30)
        np.testing.assert_array_equal(alone[0], together[place][0])


def test_only_paths_that_leave_the_terrain_are_said_to(tmp_path):
    scene, north_m = scene_of(tmp_path, hills), np.zeros(2)
    assert not profiles(scene, np.array([14_000.0, 14_800]), north_m, 50)[1].notes()
    (note,) = profiles(scene, np.array([14_800.0, 16_000]), north_m, 50)[1].notes()
    assert "Terrain is missing" in note.text
    assert "1 path," in note.text


def test_trees_stand_on_the_land_and_the_sea_is_marked(tmp_path):
    wood = write_shapes(tmp_path / "c.gpkg", [shapely.box(1000, -500, 2000, 500)], kind=["forest"])
    scene = scene_of(tmp_path, lambda x, y: 20.0 * (x < 3000), clutter=wood)
    ((_, clutter_m, zone, _),), _ = profiles(scene, np.array([5000.0]), np.zeros(1))
    along_m = np.linspace(0, 5000, len(zone))
    assert set(clutter_m[np.abs(along_m - 1500) < 480]) == {15}
    assert set(clutter_m[np.abs(along_m - 1500) > 520]) == {0}
    assert (set(zone[along_m < 2950]), set(zone[along_m > 3050])) == ({INLAND}, {SEA})
