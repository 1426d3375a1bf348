import pytest
from pyproj import Geod

from covermap.environment.frame import Frame
from covermap.environment.paths import Paths
from covermap.environment.scene import Scene
from tests.environment.ground import FRAME, make_site, slope, write_terrain
from tests.internals import open_layers


def test_bearing_and_distance_match_the_geodesic_away_from_the_frames_centre():
    frame = Frame(70, 20)
    x_m, y_m = frame.to_metres(70, 22)
    site = make_site(x_m=float(x_m), y_m=float(y_m), convergence_deg=frame.convergence_deg(70, 22))
    lon, lat, _ = Geod(ellps="WGS84").fwd([22] * 3, [70] * 3, [10, 135, 300], [2000] * 3)
    paths = Paths(Scene(frame), site, *frame.to_metres(lat, lon), 1.5)
    assert paths.bearing_deg == pytest.approx([10, 135, 300], abs=0.01)
    assert paths.distance_m == pytest.approx(2000, rel=1e-3)


def test_rising_ground_lifts_the_receiver(tmp_path):
    site = make_site()
    scene = open_layers(FRAME, [site], terrain=write_terrain(tmp_path / "t.tif", slope, size=60))
    paths = Paths(scene, site, [400, -400, 9000], [0, 0, 0], 10)
    assert paths.rise_m == pytest.approx([20, -20, 0], abs=1e-3)
    assert paths.depression_deg[:2] == pytest.approx([0, 5.71], abs=0.01)
    assert paths.slant_m[:2] == pytest.approx([400, 402], abs=0.01)
