"""Line of sight and Fresnel clearance over the terrain, whatever the propagation model says."""

import math

import numpy as np

from covermap.core.arrays import Flags, Floats
from covermap.core.compiled import njit
from covermap.core.constants import EARTH_RADIUS_M, LIGHT_M_PER_US, STANDARD_K_FACTOR
from covermap.core.notes import Caveats
from covermap.coverage.reception import Reception
from covermap.environment.fan import Fan

_BLOCKED = -1.0


class _CaveatsAbout(Caveats):
    """Caveats with a prefix, so that a path on which the prior also warns is not counted twice."""

    def __init__(self, subject: str) -> None:
        super().__init__()
        self.subject = subject

    def add(self, text: str, offending: Floats, unit: str, *, beyond: str = "") -> None:
        super().add(f"{self.subject}: {text}", offending, unit, beyond=beyond)


def line_of_sight(at: Reception) -> Flags:
    """Whether the antenna at each place can see that of any site that might cover it."""
    seen = np.zeros(at.x_m.size, bool)
    culling = at.audible_culling
    for site in culling.sites.tolist():
        hidden = ~seen & culling.counts[site][culling.block]
        seen[hidden] = _clearance(at, site, hidden, wavelength_m=0.0) != _BLOCKED
    return seen


def fresnel_clearance(at: Reception) -> Floats:
    """The least gap under the ray to the best site, in radii of the first Fresnel zone, 0 to 1."""
    share = np.empty(at.x_m.size)
    for index, site in zip(at.culling.sites.tolist(), at.sites, strict=True):
        served = at.best_site == index
        share[served] = _clearance(at, index, served, LIGHT_M_PER_US / site.frequency_mhz)
    return np.maximum(share, 0)


def _clearance(at: Reception, site: int, chosen: Flags, wavelength_m: float) -> Floats:
    share = np.empty(np.count_nonzero(chosen))
    if share.size:
        height_m = None if at.height_m is None else at.height_m[chosen]
        setting = at.model.setting
        paths = setting.paths(site, at.x_m[chosen], at.y_m[chosen], height_m, cell_m=at.cell_m)
        paths.caveats = _CaveatsAbout("Fresnel clearance" if wavelength_m else "Line of sight")
        radius_m = STANDARD_K_FACTOR * EARTH_RADIUS_M
        for places, fan in paths.fans():
            share[places] = _sweep(fan, float(paths.site.height_m), wavelength_m, radius_m)
        at.caveats.merge(paths.caveats)
    return share


@njit(cache=True, nogil=True, error_model="numpy")
def _sweep(fan: Fan, tx_height_m: float, wavelength_m: float, earth_radius_m: float) -> Floats:
    """Each path's clearance, or `_BLOCKED`. A wavelength of 0 tests only for line of sight.

    Seen from the site's antenna, with the earth's curve taken off the heights, rays are straight:
    a place is in sight if its slope is no less than that of any ground before it.
    """
    share = np.empty(len(fan.steps))
    slopes = np.empty(fan.steps.max() + 1)
    for radial, step_m in enumerate(fan.step_m):
        ground_m = fan.ground_m[fan.first_sample[radial] : fan.first_sample[radial + 1]]
        antenna_m = ground_m[0] + tx_height_m
        horizon, reached = -np.inf, 0
        slopes[0] = -np.inf
        for path in range(fan.first_path[radial], fan.first_path[radial + 1]):
            steps = fan.steps[path]
            while reached < steps:
                horizon = max(horizon, slopes[reached])
                reached += 1
                range_m = reached * step_m
                rise_m = ground_m[reached] - antenna_m
                slopes[reached] = rise_m / range_m - range_m / (2 * earth_radius_m)
            ray = slopes[steps] + fan.rx_height_m[path] / (steps * step_m)
            if ray < horizon:
                share[path] = _BLOCKED
            elif wavelength_m == 0:
                share[path] = 1.0
            else:
                share[path] = _clear_share(slopes[:steps], ray, steps * step_m / wavelength_m)
    return share


@njit(cache=True, nogil=True, error_model="numpy")
def _clear_share(slopes: Floats, ray: float, wavelengths: float) -> float:
    """The least ratio of the gap, x (ray - slope), to the Fresnel radius, sqrt(λ x (d - x) / d).

    x is the distance along a path of length d. The result is at most 1.
    """
    steps, least = len(slopes), np.inf
    for i in range(1, steps):
        least = min(least, (ray - slopes[i]) ** 2 * i / (steps - i))
    return min(math.sqrt(least * wavelengths), 1.0)
