"""Places in the coordinates on which the covariance depends.

Points are the columns of an array whose rows are named here, so that loops over points vectorise.
"""

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.estimation.floors import FloorLayout

# EAST and NORTH are the direction from the mast. SCALE multiplies the site's standard deviations.
X, Y, EAST, NORTH, LOG_RANGE, SCALE = range(6)
# An aggregate of readings has a mean square spread: on the ground, in bearing, and in log range.
SPREAD, SPREAD_ACROSS, SPREAD_ALONG = range(6, 9)
SITE, MAST, FLOOR = range(9, 12)
ROWS = 12

# Bearing means nothing at the foot of a mast, so range levels off here.
MAST_FOOT_M, INDOOR_FOOT_M = 10.0, 1.0
# Floors are apart in log range too, so that an aggregate of several has a large spread in both.
_FLOOR_GAP_LOG_RANGE = 40.0


def locate(
    x_m: Floats,
    y_m: Floats,
    site_xy_m: tuple[float, float],
    site: int,
    mast: int,
    floor: Ints | int = 0,
    layout: FloorLayout | None = None,
) -> Floats:
    """The points for places as one site sees them, at unit scale. Outdoors there is no `layout`."""
    points = np.zeros((ROWS, len(x_m)))
    east_m, north_m = x_m - site_xy_m[0], y_m - site_xy_m[1]
    foot_m = MAST_FOOT_M if layout is None else INDOOR_FOOT_M
    range_m = np.sqrt(east_m**2 + north_m**2 + foot_m**2)
    points[X], points[Y], points[SCALE], points[SITE], points[MAST] = x_m, y_m, 1, site, mast
    np.divide(east_m, range_m, out=points[EAST])
    np.divide(north_m, range_m, out=points[NORTH])
    np.log(range_m, out=points[LOG_RANGE])
    if layout is not None:
        points[X], points[FLOOR] = layout.easting_m(x_m, floor), floor
        points[LOG_RANGE] += _FLOOR_GAP_LOG_RANGE * floor
    return points


def mast_m(point: Floats) -> Floats:
    """The x and y of the mast from which one point was seen, on the point's floor."""
    range_m = np.exp(point[LOG_RANGE] - _FLOOR_GAP_LOG_RANGE * point[FLOOR])
    return point[[X, Y]] - range_m * point[[EAST, NORTH]]
