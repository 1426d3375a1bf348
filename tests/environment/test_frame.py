import numpy as np
import pytest
from pyproj import Transformer

from covermap.environment.frame import Frame


@pytest.mark.parametrize(
    "frame",
    [Frame(0, 0), Frame(48, 11), Frame(-70, 179.5), Frame(89.5, -30), Frame(52, 5, 30, True)],
)
def test_metres_are_those_of_the_frames_own_crs_near_and_far(frame):
    north, east = np.random.default_rng(0).uniform(-5, 5, (2, 2000))
    lat, lon = (frame.lat + north).clip(-90, 90), (frame.lon + east + 180) % 360 - 180
    exact = Transformer.from_crs(4326, frame.crs, always_xy=True).transform(lon, lat)
    np.testing.assert_allclose(frame.to_metres(lat, lon), exact, rtol=0, atol=1e-4)
