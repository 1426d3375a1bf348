"""The short cuts that the default prior and the obstacles take, beside the long way round."""

import numpy as np
import pytest
import shapely

from covermap import Prior
from covermap.environment.lattice import Lattice
from covermap.environment.paths import Paths
from covermap.propagation import interpolation
from covermap.propagation.itu.bare_ground import BareGround
from covermap.propagation.itu.geometry import ItuGeometry
from covermap.propagation.itu.profiles import Profiles
from covermap.propagation.link import Link
from tests.environment.ground import FRAME, hills, make_site, write_shapes, write_terrain
from tests.internals import open_layers

SITE, PRIOR = make_site(), Prior("terrain-clutter")


def scene_of(folder, height, **layers):
    terrain = write_terrain(folder / "t.tif", height, cell=(90, 90), size=300)
    return open_layers(FRAME, [SITE], terrain=terrain, **layers)


def cells(west_m, south_m, cell_m, across):
    steps_m = cell_m * (np.arange(across) + 0.5)
    return tuple(axis.ravel() for axis in np.meshgrid(west_m + steps_m, south_m + steps_m))


def coast(x_m, y_m):
    return np.maximum(hills(x_m, y_m) - 290, 0)


@pytest.mark.parametrize("cell_m", [None, 100])
@pytest.mark.parametrize("height", [hills, coast])
def test_bare_ground_is_as_the_itu_geometry_finds_it(tmp_path, height, cell_m):
    x_m, y_m = np.random.default_rng(0).uniform(-12_000, 12_000, (2, 3000))
    rx_height_m = np.random.default_rng(1).uniform(1, 150, 3000)
    paths = Paths(scene_of(tmp_path, height), SITE, x_m, y_m, rx_height_m, cell_m)
    found = BareGround.under(paths, 8500.0)
    assert 0.1 < (found.edge > 0).mean() < 0.9
    for places, fan in paths.fans():
        link = Link(SITE.frequency_mhz, fan.distance_m, SITE.height_m, fan.rx_height_m)
        geometry = ItuGeometry(Profiles.of_fan(link, fan), 8500.0)
        expected = (
            fan.distance_m / 1000,
            *fan.ends_and_mean_m(),
            geometry.sea_share,
            np.maximum(geometry.horizons.tx_slope, 0),
            np.maximum(geometry.horizons.rx_slope, 0),
            geometry.edge(),
            geometry.smooth_edge(8500.0),
            *geometry.diffraction_heights_m,
        )
        for name, own, other in zip(found._fields, found, expected, strict=True):
            assert own[places] == pytest.approx(other, rel=1e-6, abs=1e-3), name


def test_a_lattice_reproduces_a_bilinear_surface():
    def surface(x_m, y_m):
        return 3 + 2 * x_m - y_m + 0.01 * x_m * y_m

    x_m, y_m = np.random.default_rng(0).uniform(-500, 500, (2, 200))
    lattice = Lattice(x_m, y_m, 17.0)
    assert lattice.between(surface(lattice.x_m, lattice.y_m)) == pytest.approx(surface(x_m, y_m))


@pytest.mark.parametrize("corner_m", [(-500, -500), (1500, 300), (13_000, 0)])
def test_interpolation_keeps_the_levels_and_the_caveats(tmp_path, monkeypatch, corner_m):
    scene = scene_of(tmp_path, coast)
    quick, slow = (Paths(scene, SITE, *cells(*corner_m, 5, 200), 1.5, 5) for _ in range(2))
    level_dbm = PRIOR.budget(quick).level_dbm
    some = Paths(scene, SITE, quick.x_m[::97], quick.y_m[::97], 1.5, 5)
    np.testing.assert_array_equal(PRIOR.budget(some).level_dbm, level_dbm[::97])

    monkeypatch.setattr(interpolation, "MOST_SPAN_DB", -1)
    gap_db = np.abs(level_dbm - PRIOR.budget(slow).level_dbm)
    assert 0 < gap_db.mean() < 0.15
    assert np.quantile(gap_db, 0.99) < 1
    assert [note.text.split("(")[0] for note in quick.caveats.notes()] == [
        note.text.split("(")[0] for note in slow.caveats.notes()
    ]
    counts = [[row[2] for row in sorted(paths.caveats.to_rows())] for paths in (quick, slow)]
    assert counts[0] == pytest.approx(counts[1], rel=0.01)


@pytest.mark.parametrize("layer", ["buildings", "clutter"])
def test_shared_radials_cross_what_each_cell_s_own_path_does(tmp_path, layer):
    corners_m = np.random.default_rng(0).uniform(-900, 900, (150, 2))
    shapes = shapely.box(*corners_m.T, *(corners_m + 50).T)
    labels = {"height": [15.0] * 150} if layer == "buildings" else {"kind": ["forest"] * 150}
    file = write_shapes(tmp_path / "layer.gpkg", shapes, **labels)
    scene = scene_of(tmp_path, lambda x_m, y_m: hills(x_m, y_m) / 8, **{layer: file})
    x_m, y_m = cells(200, 200, 4, 200)
    obstacles = scene.obstacles[layer]

    def measure(index, cell_m):
        paths = Paths(scene, SITE, x_m[index], y_m[index], 1.5, cell_m)
        return obstacles.measure(paths, scene.terrain)

    shared, own = measure(slice(None), 4), measure(slice(None), None)
    assert own[0].mean() > 30
    assert np.abs(shared - own)[0].mean() < 0.04 * own[0].mean()
    assert np.abs(shared - own)[-1].mean() < 0.01
    for step in (7, 997):
        np.testing.assert_array_equal(measure(slice(None, None, step), 4), shared[:, ::step])
