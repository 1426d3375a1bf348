import json
import pickle
import shutil

import numpy as np
import pytest
import shapely
from shapely import affinity, box

from covermap.core.errors import InputError
from covermap.environment.paths import Paths
from tests.environment.ground import FRAME, make_site, paths_through, write_shapes, write_terrain

BLOCK = box(100, -20, 130, 20)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "town.geojson"


def notes(paths):
    return " ".join(note.text for note in paths.scene.notes)


def random_town(random):
    """Blocks, courtyards and L shapes at any angle, many of them overlapping."""
    plans = [box(0, 0, 30, 12), box(0, 0, 60, 60) - box(15, 15, 45, 45)]
    plans.append(box(0, 0, 50, 50) - box(15, 15, 50, 50))
    return [
        affinity.translate(affinity.rotate(plans[i % 3], random.uniform(0, 360)), x_m, y_m)
        for i, (x_m, y_m) in enumerate(random.uniform(-400, 400, (150, 2)))
    ]


@pytest.mark.parametrize(
    ("name", "crs", "site_x_m"), [("a.gpkg", 4326, 0), ("a.shp", 32632, -900), ("a.fgb", 3857, 77)]
)
def test_lengths_equal_shapely_s(tmp_path, name, crs, site_x_m):
    random = np.random.default_rng(3)
    town = [shape for shape in random_town(random) if shape.distance(shapely.Point(site_x_m, 0))]
    ends_m = np.vstack([random.uniform(-800, 800, (200, 2)), [(500, 0), (site_x_m, 500)]])
    site = make_site(x_m=site_x_m, height_m=1.5)
    file = write_shapes(tmp_path / name, town, crs=crs)
    paths = paths_through(*ends_m.T, site=site, buildings=file)
    lines = shapely.linestrings([[(site_x_m, 0), end] for end in ends_m])
    expected_m = shapely.length(shapely.intersection(lines, shapely.union_all(town)))
    assert expected_m.max() > 100
    assert paths.crossed_m["buildings"] == pytest.approx(expected_m, abs=0.01)
    assert "overlap another" in notes(paths)


def test_heights_over_terrain_agree_with_dense_sampling(tmp_path, file):
    def ground_m(x_m, y_m):
        return 300 + 12 * np.sin(x_m / 300) + 0.01 * y_m

    random = np.random.default_rng(4)
    town = [box(x, -300, x + 40, 300) for x in range(100, 900, 100)]
    heights_m = random.uniform(3, 25, len(town))
    x_m, y_m, rx_m = random.uniform((200, -250, 1), (1000, 250, 10), (30, 3)).T
    layers = {
        "terrain": write_terrain(tmp_path / "dem.tif", ground_m, cell=(10, 10), size=240),
        "buildings": write_shapes(file, town, height_m=heights_m),
    }
    paths = paths_through(x_m, y_m, rx_height_m=rx_m, site=make_site(), **layers)

    t, length_m = (np.arange(10_000)[:, None] + 0.5) / 10_000, np.hypot(x_m, y_m)
    ray_m = (1 - t) * (ground_m(0, 0) + 30) + t * (ground_m(x_m, y_m) + rx_m)
    fresnel_m = 17.3 * np.sqrt(t * (1 - t) * length_m / 1000 / 0.9)  # ITU-R P.530, in km and GHz
    clear_m = ray_m - 0.6 * fresnel_m - ground_m(t * x_m, t * y_m)
    blocked = sum(
        shapely.contains_xy(shape, t * x_m, t * y_m) & (clear_m < height_m)
        for shape, height_m in zip(town, heights_m, strict=True)
    )
    assert blocked.any()
    assert paths.crossed_m["buildings"] == pytest.approx(blocked.mean(axis=0) * length_m, abs=2)


def test_a_path_depends_on_nothing_but_its_ends(file):
    random = np.random.default_rng(5)
    x_m, y_m = random.uniform(-600, 600, (2, 6, 7))
    whole = paths_through(x_m, y_m, buildings=write_shapes(file, random_town(random)))
    crossed_m, known = whole.crossed_m["buildings"], whole.known_share["buildings"]
    sent = pickle.dumps(whole.scene)
    file.unlink()
    part = Paths(pickle.loads(sent), whole.site, x_m[3, ::-1], y_m[3, ::-1], 1.5)
    assert part.crossed_m["buildings"].tolist() == crossed_m[3, ::-1].tolist()
    assert part.known_share["buildings"].tolist() == known[3, ::-1].tolist()


def test_the_site_s_own_building_and_odd_places_cross_nothing(file):
    write_shapes(file, [box(-10, -10, 10, 10), BLOCK])
    paths = paths_through([0, 50, 110, 200, np.nan], 0, buildings=file)
    assert paths.crossed_m["buildings"] == pytest.approx([0, 0, 10, 30, 0], abs=0.01)
    assert paths_through([], [], buildings=file).crossed_m["buildings"].shape == (0,)


def test_the_known_share_ends_with_the_footprints(file):
    write_shapes(file, [box(x, 10, x + 20, 30) for x in range(-100, 1000, 100)])
    known = paths_through([800, 2000, 20_000], 0, buildings=file).known_share["buildings"]
    assert known == pytest.approx([1, 0.5, 0.05], abs=0.03)


@pytest.mark.parametrize(
    ("properties", "height_m"),
    [
        ({"height": "12 m"}, 12),
        ({"height": 12.5}, 12.5),
        ({"HEIGHT": "12,5m"}, 12.5),
        ({"height": "40 ft"}, 12.192),
        ({"height": "7'4\""}, 2.2352),
        ({"height": "tall", "building:levels": "4"}, 12),
        ({"height": -9999}, 21),
        ({"height": [3, 4]}, 21),
        ({}, 21),
    ],
)
def test_heights_as_people_write_them(file, properties, height_m):
    layer = json.loads(write_shapes(file, [BLOCK, box(0, 50, 9, 59)]).read_text())
    layer["features"][0]["properties"] = properties
    layer["features"][1]["properties"] = {next(iter(properties), "height"): 21}
    file.write_text(json.dumps(layer))
    paths = paths_through(0, 0, buildings=file)
    assert paths.scene.obstacles["buildings"].footprints.discs_m[0, 3] == pytest.approx(height_m)
    assert ("1 of 2 footprints have no usable height" in notes(paths)) == (height_m == 21)


def test_common_kinds_are_told_apart_and_the_taller_keeps_shared_ground(file):
    shapes = [BLOCK, box(120, -20, 160, 20), box(170, -1, 172, 1), box(180, -20, 190, 20)]
    write_shapes(file, shapes, building=["house", "Office", "kiosk", "yes"], height=[6, 20, 3, 5])
    expected_m = {"buildings": 12, "buildings (house)": 20, "buildings (office)": 40}
    paths = paths_through(200, 0, buildings=file)
    assert tuple(paths.crossed_m) == tuple(expected_m)
    assert paths.crossed_m == pytest.approx(expected_m, abs=0.01)


def test_faulty_footprints_are_repaired_or_counted(file):
    bow_tie = shapely.Polygon([(100, -10), (120, 10), (120, -10), (100, 10)])
    write_shapes(file, [bow_tie, None, shapely.Point(5, 5), box(2e5, 0, 2e5 + 9, 9)])
    paths = paths_through(200, 4, buildings=file)
    expected_m = shapely.make_valid(bow_tie).intersection(shapely.LineString([(0, 0), (200, 4)]))
    assert paths.crossed_m["buildings"] == pytest.approx(expected_m.length, abs=0.01)
    assert "1 of 4 footprints were invalid" in notes(paths)
    assert "3 of 4 footprints enclose nothing or lie over 50 km" in notes(paths)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "not valid GeoJSON"),
        ('{"type": "FeatureCollection", "features": []}', "no polygon"),
        (shapely.to_geojson(shapely.Point(8, 46)), "no polygon"),
        (shapely.to_geojson(box(FRAME.lat, FRAME.lon, 46.001, 8.001)), "longitude comes before"),
        (shapely.to_geojson(box(422_000, 5_094_000, 422_030, 5_094_030)), "its CRS is right"),
    ],
)
def test_an_unusable_file_is_named_with_the_cause(file, content, cause):
    file.write_text(content)
    with pytest.raises(InputError, match=rf"town\.geojson.*{cause}"):
        paths_through(0, 0, buildings=file)


def test_a_shapefile_needs_its_crs(tmp_path):
    file = write_shapes(tmp_path / "town.shp", [BLOCK])
    file.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match="no coordinate reference system"):
        paths_through(0, 0, buildings=file)


def test_a_copy_is_recalled_and_a_changed_file_is_read_again(tmp_path, file):
    first = paths_through(200, 0, buildings=write_shapes(file, [BLOCK]))
    (tmp_path / "copy").mkdir()
    copy = paths_through(200, 0, buildings=shutil.copy(file, tmp_path / "copy"))
    assert copy.scene.obstacles["buildings"] is first.scene.obstacles["buildings"]
    changed = paths_through(200, 0, buildings=write_shapes(file, [box(100, -20, 150, 20)]))
    assert changed.crossed_m["buildings"] == pytest.approx(50, abs=0.01)
