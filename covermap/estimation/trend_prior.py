"""The prior distribution of a group's trend: narrow, with heavy tails.

Most sites are much as described, but a bad connector can hide 30 dB. So each coefficient is
Student's t: a Gaussian whose variance is itself unknown, and grows when the readings ask for it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.core.site import Site
from covermap.estimation.likelihood import NormalEquations
from covermap.estimation.trend import DEVICE_SD_DB, Trend

# Sites this far apart in frequency, in natural logarithm, are no longer of one band.
_BAND_WIDTH = 0.3
_MOST_STEPS, _SETTLED = 25, 0.02


@dataclass(frozen=True)
class TrendPrior:
    """The coefficients run site by site, and each is the sum of three independent parts."""

    shared: Floats  # the variance of the part that all sites have in common, for each term
    own: Floats  # and of the part that is a site's own, with a row for each site
    gaussian: Floats  # the covariance of the rest, such as assumed figures and devices
    freedom: Floats  # the degrees of freedom of the first two, for each term

    @classmethod
    def of(
        cls, trend: Trend, sites: Sequence[Site], masts: Ints, scales: Floats, unknown: Floats
    ) -> Self:
        """`scales` multiplies each term's deviations, and the covariance `unknown` is added."""
        sds = [(term.shared_sd, term.own_sd, term.band_sd, term.box_sd) for term in trend.terms]
        shared, own, band, box = (np.array(sds).T * scales) ** 2
        bands = np.log([site.frequency_mhz for site in sites]) / _BAND_WIDTH
        gaussian = unknown + np.kron(masts[:, None] == masts, np.diag(box))
        gaussian += np.kron(np.exp(-(np.subtract.outer(bands, bands) ** 2)), np.diag(band))
        # Devices' offsets sum to zero, since maps are for the average device.
        is_device = trend.is_device
        centred = np.diag(is_device) - np.outer(is_device, is_device) / max(is_device.sum(), 1)
        gaussian += np.kron(np.ones((len(sites),) * 2), DEVICE_SD_DB**2 * centred)
        freedom = np.array([term.freedom for term in trend.terms])
        return cls(shared, np.tile(own, (len(sites), 1)), gaussian, freedom)

    @cached_property
    def covariance(self) -> Floats:
        return self._among(np.arange(self.own.size))

    def widened(self, readings: NormalEquations) -> Self:
        """With the variances that the readings make likely, by expectation-maximisation."""
        if np.isinf(self.freedom).all():
            return self
        found, pull = self, 1 / (self.freedom + 1)
        for _ in range(_MOST_STEPS):
            shared, own = found._expected_squares(readings)
            before = found
            found = replace(
                self,
                shared=self.shared + pull * (shared - self.shared),
                own=self.own + pull * (own - self.own),
            )
            if found._is_near(before):
                break
        return found

    def joined_to(self, known: "TrendPrior") -> Self:
        """With the variances of `known`, whose sites are the first of these."""
        own = np.vstack([known.own, self.own[len(known.own) :]])
        return replace(self, shared=known.shared, own=own)

    def _among(self, index: Ints) -> Floats:
        """The covariance of these coefficients."""
        term = index % len(self.shared)
        shared = (term[:, None] == term) * self.shared[term]
        return self.gaussian[np.ix_(index, index)] + shared + np.diag(self.own.ravel()[index])

    def _expected_squares(self, readings: NormalEquations) -> tuple[Floats, Floats]:
        """The posterior mean square of each shared part and each own part."""
        index, information, pull = readings.informed
        gain = np.eye(len(index)) + information @ self._among(index)
        solved = np.linalg.solve(gain, np.column_stack([pull, information]))
        slope, curvature = solved[:, 0], solved[:, 1:]
        of_term = np.eye(len(self.shared))[index % len(self.shared)]
        by_term = (slope @ of_term) ** 2 - (curvature @ of_term * of_term).sum(axis=0)
        by_part = np.zeros(self.own.shape)
        by_part.flat[index] = slope**2 - curvature.diagonal()
        return self.shared + self.shared**2 * by_term, self.own + self.own**2 * by_part

    def _is_near(self, other: "TrendPrior") -> bool:
        pairs = (self.shared, other.shared), (self.own, other.own)
        return all(np.allclose(ours, theirs, _SETTLED) for ours, theirs in pairs)
