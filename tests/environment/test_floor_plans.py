import io
import json
import pickle
import zipfile
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from PIL import Image

from covermap.core.errors import InputError
from covermap.environment.indoor.materials import material_loss_db
from covermap.environment.indoor.rays import cross_walls
from covermap.environment.indoor.reading import parse_floor_plan


def wall(*points, **properties):
    shape = shapely.LineString(points) if len(points) > 1 else points[0]
    geometry = json.loads(shapely.to_geojson(shape))
    return {"type": "Feature", "properties": {"floor": 0} | properties, "geometry": geometry}


def plan_of(*features, **settings):
    return parse_floor_plan(json.dumps({"features": features} | settings).encode(), "plan.json")


def cross(plan, x_m, y_m, floor=0):
    site = SimpleNamespace(x_m=0.0, y_m=0.0, floor=0, height_m=1.5)
    x_m, y_m = np.atleast_1d(x_m, y_m)
    return cross_walls(
        plan, SimpleNamespace(site=site, x_m=x_m, y_m=y_m, floor=floor, rx_height_m=1.5)
    )


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, member in files.items():
            archive.writestr(name, member if isinstance(member, bytes) else json.dumps(member))
    return content.getvalue()


def png():
    Image.new("L", (80, 60)).save(content := io.BytesIO(), "PNG")
    return content.getvalue()


def dxf(insunits=4):
    line = "0|LINE|8|{}|10|5000|20|-4000|11|5000|21|4000|"
    text = f"0|SECTION|2|HEADER|9|$INSUNITS|70|{insunits}|0|ENDSEC|0|SECTION|2|ENTITIES|"
    text += line.format("A-WALL-BRICK") + line.format("Desks") + "0|ENDSEC|0|EOF|"
    return text.replace("|", "\n").encode()


def ekahau():
    def at(x, y):
        return {"floorPlanId": "f", "coord": {"x": x, "y": y}}

    band = {"band": "TWO", "attenuationFactor": 33.33}
    tables = {
        "floorPlans": [
            {"id": "f", "width": 800, "height": 600, "metersPerUnit": 0.05, "imageId": "i"}
        ],
        "buildingFloors": [{"floorPlanId": "f", "floorNumber": 2, "height": 2.5, "thickness": 0.5}],
        "wallPoints": [{"id": "a", "location": at(0, 0)}, {"id": "b", "location": at(100, 0)}],
        "wallSegments": [{"wallPoints": ["a", "b"], "wallTypeId": "t"}],
        "wallTypes": [
            {"id": "t", "name": "Brick", "thickness": 0.3, "propagationProperties": [band]}
        ],
        "accessPoints": [{"id": "p", "name": "Hall", "location": at(200, 500)}],
        "simulatedRadios": [{"accessPointId": "p", "channel": [36, 40], "transmitPower": 14}],
    }
    return {f"{name}.json": {name: rows} for name, rows in tables.items()}


def test_crossings_agree_with_shapely():
    random = np.random.default_rng(0)
    starts = random.uniform(-50, 50, (80, 2))
    lines = shapely.linestrings(np.stack([starts, starts + random.normal(0, 15, (80, 2))], 1))
    lines = lines[shapely.distance(lines, shapely.Point(0, 0)) > 0.3]
    plan = plan_of(*(wall(line, material=f"m{i % 60}") for i, line in enumerate(lines)))
    ends = random.uniform(-50, 50, (1000, 2))
    found = cross(plan, *ends.T)
    for path, end in enumerate(ends):
        ray = shapely.LineString([(0, 0), end])
        met = shapely.intersection(ray, lines[shapely.intersects(ray, lines)])
        along_m = np.sort(np.hypot(*shapely.get_coordinates(met).T))
        if (np.diff(along_m) > 0.05).all():
            assert found.along_m[found.path == path] == pytest.approx(along_m)


ACROSS = wall((5, -4), (5, 4))


@pytest.mark.parametrize(
    ("walls", "count"),
    [
        pytest.param([ACROSS, wall((5, 4), (5, -4)), wall((5, -1), (5, 9))], 1, id="twice"),
        pytest.param([ACROSS, wall((5.2, -4), (5.2, 4))], 1, id="double lines"),
        pytest.param([ACROSS, wall((6, -4), (6, 4))], 2, id="corridor"),
        pytest.param([ACROSS, wall((3, 0), (3, 0))], 1, id="zero length"),
        pytest.param([wall((4, -4), (5, 0), (4, 4))], 1, id="corner"),
        pytest.param([wall((4, -4), (6, 4)), wall((6, -4), (4, 4))], 1, id="junction"),
        pytest.param([wall((2, 0), (8, 0))], 0, id="along"),
        pytest.param([wall((2, 0), (8, 0)), ACROSS], 1, id="along and through"),
        pytest.param([wall(shapely.box(5, -4, 5.6, 4))], 1, id="solid"),
        pytest.param([wall(shapely.box(3, -4, 7, 4))], 2, id="room"),
        pytest.param([wall((0.25, -4), (0.25, 4)), wall((0.5, -4), (0.5, 4))], 0, id="mounted"),
        pytest.param([wall(shapely.box(0.1, -4, 0.7, 4))], 0, id="mounted on a thick wall"),
        pytest.param([wall((0.4, -4), (0.4, 4))], 1, id="not mounted"),
    ],
)
def test_awkward_drawings_give_the_right_count(walls, count):
    assert len(cross(plan_of(*walls), 10.0, 0.0).wall) == count


def test_a_wall_counts_on_the_storey_that_the_ray_is_in():
    walls = [wall((x, -4), (x, 4), floor=floor) for floor in (0, 1) for x in (2, 6)]
    found = cross(plan_of(*walls, storey_m=3), 8.0, 0.0, floor=1)
    assert found.wall.tolist() == [0, 3]
    assert found.cos == pytest.approx(8 / np.hypot(8, 3))
    assert found.along_m == pytest.approx(np.hypot(8, 3) * np.array([0.25, 0.75]))


def test_units_and_materials_are_named():
    huge = wall((0, 0), (30_000, 0), material="Adobe")
    with pytest.raises(InputError, match="millimetres"):
        plan_of(huge)
    plan = plan_of(huge, units="mm")
    assert plan.bounds_m(0) == (0, 0, 30, 0)
    assert "unknown material 'adobe'" in plan.notes[0].text


def test_the_slab_formula_meets_a_measured_brick():
    assert material_loss_db("single brick", 4010) == pytest.approx(5.27, abs=0.02)
    assert material_loss_db("brick", 2510, 0.115) == pytest.approx(3.66, abs=0.3)


def test_dxf_layers_and_units():
    plan = parse_floor_plan(dxf(), "plan.dxf")
    assert (plan.materials, plan.walls.ends_m.tolist()) == (("brick",), [[5, -4, 5, 4]])
    with pytest.raises(InputError, match="millimetres"):
        parse_floor_plan(dxf(insunits=0), "plan.dxf")


def test_a_zip_of_a_drawing_and_a_picture():
    floors = {"1": {"dxf": "a.dxf"}, "2": {"picture": {"file": "b.png", "width_m": 40}}}
    settings = {"floors": floors, "layers": {"Desks": "wood"}}
    plan = parse_floor_plan(zipped({"plan.json": settings, "a.dxf": dxf(), "b.png": png()}), "z")
    assert (plan.floors, plan.materials, plan.bounds_m(2)) == ((1, 2), ("wood",), (0, 0, 40, 30))


def test_an_ekahau_project_is_read_and_survives_the_json_form():
    plan = parse_floor_plan(zipped(ekahau() | {"image-i": png()}), "office.esx")
    (radio,) = plan.access_points
    assert (radio["x_m"], radio["y_m"], radio["floor"], radio["frequency_mhz"]) == (10, 5, 2, 5190)
    again = parse_floor_plan(json.dumps(plan.to_geojson()).encode(), "plan.json")
    for each in (plan, pickle.loads(pickle.dumps(again))):
        assert each.walls.ends_m.tolist() == [[0, 30, 5, 30]]
        assert each.wall_loss_db(2412) == pytest.approx([10], abs=0.01)
        assert each.elevation_m(3) - each.elevation_m(2) == 3
        assert each.pictures[2].bounds_m == (0, 0, 40, 30)


def spoilt(value):
    """Every copy with one part replaced by something that does not belong there."""
    yield from (None, "x", -1, 1e300, float("nan"), [], {}, [[1]], True)
    if isinstance(value, dict):
        yield from (value | {key: bad} for key in value for bad in spoilt(value[key]))
    elif isinstance(value, list):
        for at, part in enumerate(value):
            yield from ([*value[:at], bad, *value[at + 1 :]] for bad in spoilt(part))


@pytest.mark.filterwarnings("ignore:invalid value encountered in linestrings")
def test_damaged_files_are_refused_or_give_finite_losses():
    document = parse_floor_plan(zipped(ekahau() | {"image-i": png()}), "a").to_geojson()
    files = [json.dumps(bad).encode() for bad in spoilt(document)]
    files += [zipped(bad) for bad in spoilt(ekahau()) if isinstance(bad, dict)]
    files += [whole[:end] for whole in (dxf(), files[-1]) for end in range(0, len(whole), 23)]
    for content in files:
        with suppress(InputError):
            assert np.isfinite(parse_floor_plan(content, "bad").wall_loss_db(2400)).all()
