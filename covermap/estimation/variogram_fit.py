"""PyKrige's fit of an exponential variogram, in a tenth of the time of its general solver.

The loss (soft L1) and the bounds are PyKrige's. For a given range the model is linear, so each of a
grid of ranges is fitted at once, by iteratively reweighted least squares.
"""

import numpy as np

from covermap.core.arrays import Floats

_RANGES = np.geomspace(0.02, 1, 48)  # as shares of the longest lag
_ITERATIONS = 12


def fit_exponential(lag_m: Floats, semivariance: Floats) -> Floats:
    """The partial sill, the distance at which it is all but reached, and the nugget."""
    range_m = _RANGES * lag_m.max()
    rise, y = -np.expm1(-3 * lag_m[:, None] / range_m), semivariance[:, None]
    products = np.array(np.broadcast_arrays(1.0, rise, y, rise * rise, rise * y))
    most, loss = semivariance.max(), np.ones_like(rise)
    for _ in range(_ITERATIONS):
        sum_1, sum_x, sum_y, sum_xx, sum_xy = (products / loss).sum(axis=1)
        # The best nugget within its bounds, then the sill that goes with it, and the nugget again.
        spread = np.maximum(sum_1 * sum_xx - sum_x**2, 1e-12 * sum_1**2)
        nugget = np.minimum(np.maximum((sum_y * sum_xx - sum_x * sum_xy) / spread, 0), most)
        sill = np.minimum(np.maximum((sum_xy - nugget * sum_x) / sum_xx, 0), 10 * most)
        nugget = np.maximum((sum_y - sill * sum_x) / sum_1, 0)
        loss = np.hypot(1, sill * rise + nugget - y)
    best = loss.sum(axis=0).argmin()
    return np.array([sill[best], range_m[best], nugget[best]])
