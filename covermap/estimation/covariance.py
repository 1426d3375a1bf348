"""How alike the shadowing is at two places: the sum of the components in `components`."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from covermap.core.arrays import Floats
from covermap.core.lanes import in_lanes, padded
from covermap.estimation.components import GROUND, POLAR
from covermap.estimation.covariance_kernel import Constants, fill_covariance, sum_gradient


class GroundField(NamedTuple):
    """A `GroundComponent` with values for its parameters."""

    title: str
    sigma_db: float
    range_m: float
    shared: float


class PolarField(NamedTuple):
    """A `PolarComponent` with values for its parameters."""

    title: str
    sigma_db: float
    across: float
    along: float


@dataclass(frozen=True)
class Covariance:
    """`values` has a number for each name in `HYPERPRIORS`."""

    values: Mapping[str, float]

    @cached_property
    def ground(self) -> list[GroundField]:
        return [GroundField(c.title, *(self.values[n] for n in c.parameters)) for c in GROUND]

    @cached_property
    def polar(self) -> list[PolarField]:
        return [PolarField(c.title, *(self.values[n] for n in c.parameters)) for c in POLAR]

    @property
    def shortest(self) -> GroundField:
        return self.ground[0]

    @property
    def nugget_db(self) -> float:
        return self.values["nugget_db"]

    @property
    def fading_db(self) -> float:
        return self.values["fading_db"]

    @cached_property
    def sill(self) -> float:
        """The variance of the fields together."""
        return sum(f.sigma_db**2 for f in self.ground) + sum(f.sigma_db**2 for f in self.polar)

    @property
    def shared_sill(self) -> float:
        """The part of the sill that another mast sees too, if its signal arrives from one side."""
        return sum(field.shared * field.sigma_db**2 for field in self.ground)

    def noise(self, inverse_count: Floats | float) -> Floats | float:
        """The variance that a mean of readings has on top of the fields'."""
        return self.nugget_db**2 + self.fading_db**2 * inverse_count

    def between(self, a: Floats, b: Floats, is_upper: bool = False) -> Floats:
        """The fields' covariance between every point of `a` and every point of `b`.

        With `is_upper`, what is below the diagonal is not all computed.
        """
        rows, columns = a.shape[1], b.shape[1]
        out = in_lanes(rows, columns)
        fill_covariance(out, padded(a), rows, padded(b), columns, is_upper, self.constants)
        return out[:, :columns]

    def gradient(self, points: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Derivatives of `sum(weights * between(points, points))`, for symmetric weights.

        The first are by the parameters of `HYPERPRIORS` that precede the noise's: by the logarithm
        of each but the shares. The second are by the logarithm of each point's scale.
        """
        count, parameters = len(weights), 3 * (len(self.ground) + len(self.polar)) + 1
        by_parameter, by_row, by_column = (
            in_lanes(parameters, 1),
            in_lanes(count, 1),
            in_lanes(1, count),
        )
        sum_gradient(
            by_parameter, by_row, by_column, padded(points), padded(weights), self.constants
        )
        return by_parameter.sum(axis=1), by_row.sum(axis=1) + by_column[0, :count]

    @cached_property
    def constants(self) -> Constants:
        """The parameters as the compiled loops take them."""

        def triple(a: float, b: float, c: float) -> tuple[float, float, float]:
            return float(a), float(b), float(c)

        ground = tuple(triple(f.sigma_db**2, 1 / f.range_m, f.shared) for f in self.ground)
        polar = tuple(triple(f.sigma_db**2, f.across**-2, f.along**-2) for f in self.polar)
        return ground, polar, float(self.values["mast_shared"])
