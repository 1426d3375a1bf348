"""A project's next map starts from its last, unless it is asked to be fresh."""

import io

import numpy as np
import pytest
import rasterio
import shapely

from covermap.environment.frame import Frame
from covermap.estimation.group import Group
from covermap_service import earlier
from tests.environment.ground import write_shapes
from tests.networks import masts_m, network, readings_of
from tests.service.network import SITE, SMALL, Api, csv_file, readings, terrain_file

OPTIONS = {"prior": "dominant-path", "radius_km": 0.5, "cell_m": 50}


def cells(api, **options):
    geotiff = api.send("GET", f"{api.make('maps', **options)}/export/geotiff")
    with rasterio.open(io.BytesIO(geotiff.content)) as raster:
        return raster.read()


def covariance(api, **options):
    return api.ok("GET", api.make("maps", **options))["summary"]["model"]["sites"][0]["covariance"]


def test_a_fresh_map_after_new_readings_is_that_of_a_new_project(api, tmp_path):
    blocks = [shapely.box(60, -80, 120, 80), shapely.box(-200, 50, -100, 150)]
    frame = Frame(SITE["lat"], SITE["lon"])
    town = write_shapes(tmp_path / "town.geojson", blocks, frame, height=[40, 35]).read_bytes()
    new = Api(api.http, "New")
    for project in api, new:
        project.ok("PUT", "sites", json=[SITE])
        project.ok("PUT", "layers/buildings", files={"file": ("town.geojson", town)})
        for count in 40, 3:
            project.ok("POST", "readings", files=csv_file(readings(count, seed=count)))
            if project is api:
                updated = cells(api, **OPTIONS)
    assert list(tmp_path.glob("data/**/stages/prior/*"))
    assert cells(api, **OPTIONS, fresh=True).tobytes() == cells(new, **OPTIONS).tobytes()
    assert 0 < np.nanmax(np.abs(updated - cells(new, **OPTIONS))[0]) < 1


@pytest.mark.parametrize("restarted", [False, True])
def test_the_covariance_is_kept_until_the_survey_has_grown_by_a_quarter(api, restarted):
    def after(count):
        api.ok("POST", "readings", json=readings(count, seed=count))
        if restarted:
            earlier._last.clear()
        return covariance(api, **SMALL)

    api.ok("PUT", "sites", json=[SITE])
    api.ok("PUT", "layers/terrain", files=terrain_file())
    first = after(60)
    assert after(6) == after(7) == first != after(8)


def test_another_setting_or_a_lost_model_is_fitted_afresh(api, tmp_path):
    api.ok("PUT", "sites", json=[SITE])
    api.ok("POST", "readings", json=readings(60))
    first = covariance(api, **SMALL)
    assert covariance(api, **SMALL, prior="free-space") != first
    api.ok("POST", "readings", json=readings(5, seed=1))
    for path in tmp_path.glob(f"data/**/{earlier.MODEL_FILE}"):
        path.unlink()
    assert first != covariance(api, **SMALL) == covariance(api, **SMALL, fresh=True)


def test_only_the_neighbourhood_with_new_readings_is_fitted_and_checked_again(
    api, tmp_path, monkeypatch
):
    def checks():
        return len(list(tmp_path.glob("data/**/stages/check/*")))

    sites, survey = network(14, 2)
    api.ok("PUT", "sites", files=csv_file(sites))
    api.ok("POST", "readings", files=csv_file(survey))
    api.make("maps", radius_km=1, cell_m=400)
    assert checks() == 2

    api.ok("POST", "readings", files=csv_file(readings_of(0, masts_m(14, 2)[0], 3, seed=1)))
    fitted, condition = set(), Group.condition

    def noted(survey, *rest):
        fitted.update(survey.design.sites.tolist() if survey.design.means else ())
        return condition(survey, *rest)

    monkeypatch.setattr(Group, "condition", staticmethod(noted))
    api.make("maps", radius_km=1, cell_m=400)
    assert (checks(), 0 in fitted, 27 in fitted) == (3, True, False)
