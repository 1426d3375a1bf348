"""Readings in the form that the Gaussian model takes them."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from covermap.core.arrays import Floats, Ints
from covermap.estimation.covariance import Covariance
from covermap.estimation.points import SCALE, SITE


@dataclass(frozen=True, kw_only=True)
class Observations:
    """Local means less the prior. The last axis of every array runs over them."""

    points: Floats  # rows as in `points`
    features: Floats  # a row per trend term
    residual_db: Floats
    inverse_count: Floats
    extra_variance: Floats  # added to the noise of a censored reading or an outlier

    def __len__(self) -> int:
        return len(self.residual_db)

    def __getitem__(self, index: Ints) -> Self:
        parts = {f.name: getattr(self, f.name).take(index, axis=-1) for f in fields(self)}
        return replace(self, **parts)

    @property
    def site(self) -> Ints:
        return self.points[SITE].astype(np.intp)

    def scaled(self, scale: Floats) -> Self:
        points = self.points.copy()
        points[SCALE] = scale
        return replace(self, points=points)

    def noise(self, covariance: Covariance) -> Floats:
        return self.points[SCALE] ** 2 * covariance.noise(self.inverse_count) + self.extra_variance

    def covariance(self, covariance: Covariance, is_upper: bool = False) -> Floats:
        matrix = covariance.between(self.points, self.points, is_upper)
        np.fill_diagonal(matrix, matrix.diagonal() + self.noise(covariance))
        return matrix


def design_matrix(site: Ints, features: Floats) -> tuple[Floats, Ints]:
    """Give each site present its own copy of the features' columns.

    Also returns where those columns lie among all sites' coefficients, which run site by site.
    """
    terms, count = features.shape
    present, position = np.unique(site, return_inverse=True)
    matrix = np.zeros((count, len(present), terms))
    matrix[np.arange(count), position] = features.T
    columns = present[:, None] * terms + np.arange(terms)
    return matrix.reshape(count, columns.size), columns.ravel()
