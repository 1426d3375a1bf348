import json

import numpy as np
import pandas as pd
import pytest
from shapely import box

from covermap import CoverageModel
from covermap.core.errors import InputError
from covermap_service.cli import main
from tests.environment.ground import FRAME, write_shapes
from tests.service.test_indoors import plan_file

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")

SITE = {"id": "$hall_$", "x_m": 2, "y_m": 3, "floor": 0, "height_m": 1.5, "frequency_mhz": 2400}
MAST = {"id": "mast", "lat": FRAME.lat, "lon": FRAME.lon, "height_m": 8, "frequency_mhz": 900}
QUERY = {"x_m": 6, "y_m": 6, "floor": 0}
LIGHT_M_PER_NS = 0.299792458


@pytest.fixture
def room(tmp_path):
    (tmp_path / "plan.geojson").write_bytes(plan_file()["file"][1])
    pd.DataFrame([SITE]).to_csv(tmp_path / "sites.csv", index=False)
    return CoverageModel(tmp_path / "sites.csv", floor_plan=tmp_path / "plan.geojson")


@pytest.fixture
def project(idle_api):
    idle_api.ok("PUT", "layers/floor_plan", files=plan_file())
    idle_api.ok("PUT", "sites", json=[SITE])
    return idle_api


def route_m(ray):
    return np.array([(point["x_m"], point["y_m"]) for point in ray["points"]])


def test_the_direct_ray_and_a_mirror_image_are_listed(room):
    direct, *rest = room.rays((6, 6), floor=0).to_dict()["rays"]
    assert direct["kinds"] == []
    assert direct["delay_ns"] == pytest.approx(5 / LIGHT_M_PER_NS, abs=0.01)
    assert direct["loss_db"] == pytest.approx(54.03, abs=0.02)
    bounces = [route_m(ray)[1] for ray in rest if ray["kinds"] == ["reflection"]]
    assert any(np.allclose(bounce, (10 / 3, 0), atol=0.01) for bounce in bounces)


def test_the_band_is_the_spread_of_the_listed_rays_on_each_floor(room):
    places = pd.DataFrame({"x_m": [6, 15, 15], "y_m": [6, 4, 4], "floor": [0, 0, 1]})
    listed = [room.rays((x, y), floor=floor).to_dict() for x, y, floor in places.to_numpy()]
    band = room.predict(places, extra_bands=["delay_spread_ns"])["delay_spread_ns"]
    assert band.to_numpy() == pytest.approx([each["delay_spread_ns"] for each in listed], rel=1e-3)
    cells = room.grid(cell_m=2, floor=0, extra_bands=["delay_spread_ns"])["delay_spread_ns"]
    assert 1 < cells.median() < 30


def test_outdoors_a_ray_goes_over_the_roofs(tmp_path):
    file = write_shapes(tmp_path / "town.geojson", [box(30, -20, 60, 20)], height=[12])
    lat, lon = map(float, FRAME.to_degrees(90, 0))
    report = CoverageModel(pd.DataFrame([MAST]), buildings=file).rays((lat, lon))
    (over,) = [ray for ray in report.to_dict()["rays"] if ray["kinds"] == ["roofs"]]
    assert (over["points"][-1]["lat"], over["points"][-1]["lon"]) == pytest.approx((lat, lon))
    assert report.encode("svg").startswith(b"<?xml")


def test_python_the_route_and_the_command_agree(room, project, tmp_path, monkeypatch, capsys):
    expected = room.rays((6, 6), floor=0).to_dict()
    assert project.ok("GET", "rays", params=QUERY)["rays"] == expected["rays"]
    assert project.send("GET", "rays", params=QUERY | {"format": "png"}).content[1:4] == b"PNG"
    monkeypatch.chdir(tmp_path)
    files = ["--sites", "sites.csv", "--floor-plan", "plan.geojson", "--out", "rays.json"]
    with pytest.raises(SystemExit) as ending:
        main(["rays", *files, "--to", "6,6", "--floor", "0"])
    assert not ending.value.code
    assert json.loads((tmp_path / "rays.json").read_text())["rays"] == expected["rays"]
    assert "rays arrive" in capsys.readouterr().out


def test_bad_requests_are_named(project):
    for query, cause in [
        ({"lat": 46, "lon": 8}, "x_m and y_m"),
        (QUERY | {"site": "porch"}, "no site 'porch'"),
        (QUERY | {"floor": 7}, "Floor 7"),
    ]:
        assert cause in project.problem(422, "GET", "rays", params=query)


@pytest.mark.parametrize("to", ["hall", (1, 2, 3), (np.nan, 2), None])
def test_a_place_is_two_numbers(room, to):
    with pytest.raises(InputError, match="two numbers, x_m and y_m"):
        room.rays(to, floor=0)


def test_rays_need_shapes():
    model = CoverageModel(pd.DataFrame([MAST]))
    with pytest.raises(InputError, match="needs building footprints"):
        model.rays((46.001, 8))
    with pytest.raises(InputError, match="delay_spread_ns needs building footprints"):
        model.grid(1, extra_bands=["delay_spread_ns"])


@pytest.mark.parametrize("floor", [0, 1])
def test_the_total_is_the_prior_s_loss_with_its_parameters(room, tmp_path, floor):
    prior = "ray-tracing:reflections=1"
    model = CoverageModel(tmp_path / "sites.csv", prior, floor_plan=tmp_path / "plan.geojson")
    facts = model.rays((15, 4), floor=floor).to_dict()
    level_dbm = model.predict(pd.DataFrame([{"x_m": 15, "y_m": 4, "floor": floor}]))["level_dbm"]
    assert 30 - facts["loss_db"] == pytest.approx(level_dbm.item(), abs=0.01)
    assert max(ray["kinds"].count("reflection") for ray in facts["rays"]) == 1
