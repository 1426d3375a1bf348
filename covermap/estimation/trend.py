"""A group's terms as a regression: which of them its paths have, and their features."""

from dataclasses import dataclass

import numpy as np

from covermap.core.arrays import Floats
from covermap.environment.paths import Paths
from covermap.estimation.terms import Reference, Term, indoor, outdoor
from covermap.propagation.levels import Budget

DEVICE_SD_DB = 4.0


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
    """Its prior is `DEVICE_SD_DB`, which `TrendPrior` centres among the devices."""
    return Term(f"offset of {name or 'unnamed'}", "dB", 0, 0)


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

    @property
    def is_device(self) -> Floats:
        """1 for each term that is a device's offset, and otherwise 0."""
        devices = set(map(_device_term, self.reference.devices))
        return np.array([term in devices for term in self.terms], float)
