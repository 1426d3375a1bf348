import numpy as np
import pandas as pd
import pytest
import rasterio

from covermap import CoverageModel
from covermap.coverage.options import GridOptions
from covermap_service.demo import SENSITIVITY_DBM, write_demo_inputs
from covermap_service.map_outputs import make_map

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return write_demo_inputs(tmp_path_factory.mktemp("demo"))


def test_the_terrain_s_summit_is_cross_mountain(demo):
    with rasterio.open(demo.layers["terrain"]) as raster:
        elevation_m = raster.read(1)
        lon, lat = raster.xy(*np.unravel_index(elevation_m.argmax(), elevation_m.shape))
    # Cross Mountain, Tennessee, is 3,534 ft high, at 36.198 N, 84.231 W.
    assert (lat, lon) == pytest.approx((36.198, -84.231), abs=0.002)
    assert elevation_m.max() == pytest.approx(3534 * 0.3048, abs=5)


def test_the_gateways_stand_high_above_the_drive(demo):
    sites, survey = pd.read_csv(demo.sites), pd.read_csv(demo.survey)
    with rasterio.open(demo.layers["terrain"]) as raster:
        sites_m, drive_m = (
            np.ravel(list(raster.sample(rows[["lon", "lat"]].to_numpy())))
            for rows in (sites, survey)
        )
    assert sites_m.min() > np.median(drive_m) + 100


def test_weak_packets_are_logged_as_not_heard(demo):
    survey = pd.read_csv(demo.survey)
    assert 0.1 < (~survey["heard"]).mean() < 0.7
    assert survey["level_dbm"].isna().equals(~survey["heard"])
    assert survey["level_dbm"].min() >= SENSITIVITY_DBM
    assert survey["simulated"].all()


def test_the_survey_is_the_same_every_time(demo, tmp_path):
    assert write_demo_inputs(tmp_path).survey.read_bytes() == demo.survey.read_bytes()


def test_the_readings_improve_the_map_and_are_labelled_simulated(demo, tmp_path):
    model = CoverageModel(demo.sites, terrain=demo.layers["terrain"]).fit(demo.survey)
    fractions = []
    facts = make_map(
        model.fitted,
        GridOptions(**demo.map_options | {"cell_m": 300}),
        tmp_path,
        title=demo.name,
        progress=lambda stage, fraction: fractions.append(fraction),
    )

    rmse_db = {score["method"]: score["rmse_db"] for score in facts["validation"]["scores"]}
    assert rmse_db["covermap"] < 0.8 * rmse_db["untuned prior"]
    assert 0.3 < facts["coverage"]["covered_share"] < 0.95
    assert "simulated" in facts["title"]
    assert "simulated" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1
