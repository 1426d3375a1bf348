"""In a large network, the few dozen sites that are worth looking at in each block of the plane.

Every site is computed once, on a few rings round it. That shows its strength in each direction,
whatever its power, antenna, hill or readings, and a power law carries it to any block.
"""

from typing import NamedTuple

import numpy as np

from covermap.core.arrays import Flags, Floats
from covermap.core.tasks import checkpoint
from covermap.estimation.fitted import FittedModel
from covermap.propagation.noise import milliwatts

SHORTLIST = 64  # the strongest sites, which are listed wherever they are
# Twice as many are listed where the interdecile range of the ground at the masts is over this.
MOUNTAINS_M = 200.0
NEAR_M, MOST_NEAR = 5000.0, 128  # so many of the nearest are listed too, if they are this near

_BEARINGS, _RINGS = 16, np.geomspace(0.5, 1.5, 6)
_EXPONENT = 3.5


class Ranking(NamedTuple):
    """Each array has a row for each block and a column for each site."""

    listed: Flags
    expected_mw: Floats
    is_gauge: Flags  # one of the weaker listed sites, which are most like those left out


def shortlist_length(model: FittedModel) -> int:
    """In mountains a far site often sees into a valley that no near one does."""
    if (terrain := model.scene.terrain) is None or len(model.sites) <= SHORTLIST:
        return SHORTLIST
    ground_m = terrain.elevation_m(*np.array([(site.x_m, site.y_m) for site in model.sites]).T)
    low_m, high_m = np.nanquantile(ground_m, [0.1, 0.9])
    return 2 * SHORTLIST if high_m - low_m > MOUNTAINS_M else SHORTLIST


class Shortlist:
    """Ranks the sites of a model that has more than `length`."""

    def __init__(self, model: FittedModel, length: int) -> None:
        from scipy.spatial import KDTree  # slow to import

        self._length = length
        self._masts_m = np.array([(site.x_m, site.y_m) for site in model.sites])
        self._located = np.array([site.located for site in model.sites])
        # Bearings start on the beam, or a narrow one could pass between two of them.
        self._ahead = np.radians([(s.azimuth_deg or 0) - s.convergence_deg for s in model.sites])
        self._low_m = self._masts_m.min(axis=0)[:, None] - NEAR_M
        self._high_m = self._masts_m.max(axis=0)[:, None] + NEAR_M
        last_m = KDTree(self._masts_m).query(self._masts_m, [length])[0][:, 0]
        radii_m = np.maximum(last_m, 100.0)[:, None] * _RINGS
        self._strength = np.array([self._measure(model, *each) for each in enumerate(radii_m)])

    def _measure(self, model: FittedModel, site: int, radii_m: Floats) -> Floats:
        """By bearing, the milliwatts that the power law starts from at 1 m."""
        checkpoint()
        bearing = self._ahead[site] + np.linspace(0, 2 * np.pi, _BEARINGS, endpoint=False)
        mast_m, heading = self._masts_m[site, :, None], np.array([np.sin(bearing), np.cos(bearing)])
        # Probes stay near the network, since terrain beyond it may have to be downloaded.
        room_m = np.where(heading > 0, self._high_m - mast_m, mast_m - self._low_m)
        range_m = np.minimum(radii_m, 1 / (np.abs(heading) / room_m).max(axis=0)[:, None])
        x_m, y_m = mast_m + (heading[..., None] * range_m).reshape(2, -1)
        level_dbm = model.estimate(site, x_m, y_m).level_dbm.reshape(range_m.shape)
        strength = (milliwatts(level_dbm) * range_m**_EXPONENT).mean(axis=1)
        smoothed = (np.roll(strength, -1) + 2 * strength + np.roll(strength, 1)) / 4
        # A few probes may all lie in valleys, so half of the weight goes to the whole circle.
        return np.asarray(smoothed + strength.mean()) / 2

    def rank(self, centres_m: Floats, side_m: float) -> Ranking:
        """For square blocks with these centres."""
        east_m, north_m = (centres_m[:, axis, None] - self._masts_m[:, axis] for axis in (0, 1))
        range_m = np.sqrt(east_m**2 + north_m**2 + (side_m / 2) ** 2)
        turns = (np.arctan2(east_m, north_m) - self._ahead) / (2 * np.pi)
        bearing = np.rint(turns * _BEARINGS).astype(np.intp) % _BEARINGS
        strength = self._strength[np.arange(len(self._masts_m)), bearing]
        expected_mw = strength * range_m**-_EXPONENT * self._located

        ranked_mw = np.partition(expected_mw, (-self._length, -self._length // 2), axis=1)
        is_strong = expected_mw >= ranked_mw[:, -self._length, None]
        is_gauge = (
            is_strong & (expected_mw < ranked_mw[:, -self._length // 2, None]) & self._located
        )
        last = min(MOST_NEAR, len(self._masts_m)) - 1
        near_m = np.minimum(np.partition(range_m, last, axis=1)[:, last, None], NEAR_M + side_m)
        return Ranking(is_strong | (range_m <= near_m) | ~self._located, expected_mw, is_gauge)
