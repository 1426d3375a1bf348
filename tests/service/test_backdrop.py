import io

import morecantile
import numpy as np
import pytest
from fastapi.testclient import TestClient
from PIL import Image

from covermap.core.errors import InputError
from covermap.coverage.bands import BANDS
from covermap.exports.colours import BELOW_THRESHOLD, BandColourer, colour
from covermap.exports.hillshade import brightness
from covermap_service.api import create_app
from covermap_service.settings import Settings
from tests.service.network import SITE, terrain_file

TILES = morecantile.tms.get("WebMercatorQuad")


def test_another_threshold_gives_the_normal_probability():
    band = BANDS["p_covered"]
    sigma_db, level_dbm = [5, 5, 5, np.nan], [-95, -105, -90, np.nan]
    painted = BandColourer(band, -100).paint(np.array([sigma_db, level_dbm]))
    assert (painted == colour(band, np.array([0.8413, 0.1587, 0.9772, np.nan]))).all()


def test_levels_below_a_threshold_are_veiled_and_the_rest_keep_their_colours():
    band, levels_dbm = BANDS["level_dbm"], np.array([-100.1, -100, np.nan])
    painted = BandColourer(band, -100).paint(np.array([levels_dbm, levels_dbm]))
    assert tuple(painted[0]) == BELOW_THRESHOLD
    assert (painted[1:] == colour(band, levels_dbm[1:])).all()


def test_a_slope_that_faces_the_sun_is_brightest():
    rising_to_south_east = np.add.outer(np.arange(3), np.arange(3)) / np.sqrt(2)  # at 45°
    assert brightness(rising_to_south_east, 1) == pytest.approx(np.sqrt(2))
    assert brightness(-rising_to_south_east, 1) == pytest.approx(0, abs=1e-9)


def test_terrain_is_shaded_where_it_lies_and_clear_elsewhere(idle_api):
    def path(lon, lat):
        return "hillshade/{2}/{0}/{1}.png".format(*TILES.tile(lon, lat, 17))

    def alpha(lon, lat):
        tile = idle_api.send("GET", path(lon, lat))
        return np.asarray(Image.open(io.BytesIO(tile.content)))[..., 3]

    assert "no terrain" in idle_api.problem(404, "GET", path(SITE["lon"], SITE["lat"]))
    idle_api.ok("PUT", "layers/terrain", files=terrain_file())
    assert alpha(SITE["lon"], SITE["lat"]).all()
    assert not alpha(SITE["lon"] + 2, SITE["lat"]).any()
    assert not alpha(-100, -30).any()


def test_a_base_map_is_told_to_the_page_and_allowed_by_its_policy(idle_service):
    url = "https://tiles.example.org/{z}/{x}/{y}.png"
    http = TestClient(create_app(idle_service, Settings(base_map_url=url)), "http://localhost")
    assert http.get("/v1/base-map").json() == {"url": url, "credit": ""}
    assert "blob: https://tiles.example.org;" in http.get("/").headers["Content-Security-Policy"]


@pytest.mark.parametrize("url", ["https://a.org/tiles", "https://a.org;b/{z}/{x}/{y}", "{z}{x}{y}"])
def test_a_base_map_that_names_no_tiles_is_refused(url):
    with pytest.raises(InputError, match="COVERMAP_BASE_MAP_URL"):
        Settings.load(base_map_url=url)
