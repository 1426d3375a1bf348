"""A group's terms as a regression: their features, and their prior distribution."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.site import Site
from covermap.environment.paths import Paths
from covermap.estimation.terms import Reference, Term, indoor, outdoor
from covermap.propagation.levels import Budget
from covermap.propagation.prior import Prior

DEVICE_SD_DB = 4.0
# What each assumed figure adds to the prior deviation of a site's offset, in dB: shared, then own.
UNKNOWN_SD_DB = {"power_dbm": (11.0, 5.0), "gain_dbi": (4.0, 2.0), "height_m": (4.0, 3.0)}
# The access points of one building are mostly alike, so less of that deviation is their own.
_OWN_SHARE_INDOORS = 0.25
# Sites this far apart in frequency, in natural logarithm, are no longer of one band.
_BAND_WIDTH = 0.3


def measure_terms(
    reference: Reference, paths: Paths, budget: Budget, device: np.ndarray | None = None
) -> dict[Term, Floats | float]:
    """The terms that these paths have, and the value that each one's coefficient multiplies."""
    kind = indoor if paths.scene.indoors else outdoor
    values: dict[Term, Floats | float] = {kind.OFFSET: 1.0}
    if paths.site.located:
        values |= kind.path_terms(reference, paths, budget)
    if len(reference.devices) > 1:
        for name in reference.devices:
            values[_device_term(name)] = 0.0 if device is None else device == name
    return values


def _device_term(name: str) -> Term:
    return Term(f"offset of {name or 'unnamed'}", "dB", DEVICE_SD_DB, 0)


@dataclass(frozen=True)
class Trend:
    """The terms that any site of one group has. Coefficients run site by site."""

    terms: tuple[Term, ...]
    reference: Reference

    def features(self, paths: Paths, budget: Budget, device: np.ndarray | None = None) -> Floats:
        """A row for each term."""
        values = measure_terms(self.reference, paths, budget, device)
        features = np.empty((len(self.terms), len(paths.x_m)))
        for row, term in zip(features, self.terms, strict=True):
            row[:] = values.get(term, 0.0)
        return features

    @property
    def usual(self) -> Floats:
        return np.array([term.usual for term in self.terms])

    @property
    def least(self) -> Floats:
        return np.array([term.least for term in self.terms])

    def prior_covariance(
        self, sites: Sequence[Site], priors: Sequence[Prior], masts: Ints
    ) -> Floats:
        """Between all the coefficients, which run site by site."""
        sds = [(term.shared_sd, term.own_sd, term.band_sd, term.box_sd) for term in self.terms]
        shared, own, band, box = np.array(sds).T ** 2
        bands = np.log([site.frequency_mhz for site in sites]) / _BAND_WIDTH
        together, alone = np.ones((len(sites),) * 2), np.eye(len(sites))
        # Devices' offsets sum to zero, since maps are for the average device.
        devices = set(map(_device_term, self.reference.devices))
        is_device = np.array([term in devices for term in self.terms])
        centring = np.outer(is_device, is_device) * DEVICE_SD_DB**2 / max(len(devices), 1)
        covariance = np.kron(together, np.diag(shared) - centring) + np.kron(alone, np.diag(own))
        covariance += np.kron(np.exp(-(np.subtract.outer(bands, bands) ** 2)), np.diag(band))
        covariance += np.kron(masts[:, None] == masts, np.diag(box))
        offsets = covariance[:: len(self.terms), :: len(self.terms)]
        for name, (shared_sd, own_sd) in UNKNOWN_SD_DB.items():
            unknown = np.array([name in site.assumed for site in sites], float)
            own_sd *= _OWN_SHARE_INDOORS if self.terms[0] == indoor.OFFSET else 1
            offsets += shared_sd**2 * np.outer(unknown, unknown) + own_sd**2 * np.diag(unknown)
        # A model that knows nothing of clutter is further out than one fitted to towns.
        spread_db = np.array([prior.declaration.spread_db or 0.0 for prior in priors])
        excess_db = np.sqrt(np.maximum(spread_db**2 - self.terms[0].shared_sd ** 2, 0))
        offsets += np.outer(excess_db, excess_db)
        return covariance
