"""The report's validation charts: held-out scatter, reliability diagram and variogram.

Each is laid out here, and drawn in SVG by the `chart` macro.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pandas import DataFrame

from covermap.core.arrays import Floats
from covermap.exports.plot_layers import thinned
from covermap.exports.report.wording import distance, figure

SIDE = 1000  # of the square that holds the data, in the chart's units
_MOST_TICKS = 6


@dataclass(frozen=True)
class Axis:
    title: str
    ends: tuple[float, float]
    label: Callable[[float], str] = figure
    is_log: bool = False

    def position(self, values: ArrayLike) -> Floats:
        """How far along the axis the values lie, in the chart's units."""
        values, (low, high) = map(np.log if self.is_log else np.asarray, (values, self.ends))
        return SIDE * (values - low) / (high - low)

    @property
    def ticks(self) -> list[tuple[int, str]]:
        """The position and label of each round value."""
        low, high = self.ends
        if self.is_log:
            values = 10 ** np.arange(np.ceil(np.log10(low)), np.floor(np.log10(high)) + 1)
        else:
            steps = 10 ** np.floor(np.log10((high - low) / _MOST_TICKS)) * np.array([1, 2, 5, 10])
            step = steps[steps * _MOST_TICKS >= high - low][0]
            values = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)
        return [(round(float(self.position(value))), self.label(value)) for value in values]


@dataclass(frozen=True)
class Chart:
    """Dots, and the line that they should follow. `key` names the two."""

    x: Axis
    y: Axis
    dots: tuple[ArrayLike, ArrayLike]
    line: tuple[ArrayLike, ArrayLike]
    radius: ArrayLike
    opacity: float = 1.0
    key: tuple[str, str] | None = None

    @property
    def circles(self) -> list[list[int]]:
        """The x, y and radius of each dot."""
        return _whole(*np.broadcast_arrays(*self._placed(*self.dots), self.radius))

    @property
    def vertices(self) -> list[list[int]]:
        return _whole(*self._placed(*self.line))

    def _placed(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        return self.x.position(x), SIDE - self.y.position(y)


def held_out_chart(held_out: DataFrame) -> Chart:
    """Each held-out reading against its cross-validated prediction."""
    pairs = thinned(held_out[["level_dbm", "measured_dbm"]].dropna()).to_numpy()
    ends = 10 * np.floor(pairs.min() / 10 - 0.1), 10 * np.ceil(pairs.max() / 10 + 0.1)
    axes = Axis("Predicted, dBm", ends), Axis("Measured, dBm", ends)
    opacity = float(np.clip(15 / np.sqrt(len(pairs)), 0.1, 0.8))
    return Chart(*axes, dots=tuple(pairs.T), line=(ends, ends), radius=7, opacity=opacity)


def reliability_chart(reliability: list[dict[str, Any]]) -> Chart:
    bins = DataFrame(reliability)
    return Chart(
        Axis("Chance of coverage given", (-0.06, 1.06), "{:z.0%}".format),
        Axis("Share found covered", (-0.06, 1.06), "{:z.0%}".format),
        dots=(bins["p_covered"], bins["observed"]),
        line=((0, 1), (0, 1)),
        radius=np.sqrt(55 + 880 * np.sqrt(bins["count"] / bins["count"].max())),
        opacity=0.85,
    )


def variogram_chart(variogram: list[dict[str, Any]]) -> Chart:
    lags = DataFrame(variogram)
    distance_m = lags["distance_m"].clip(lower=1)
    ends_m = min(distance_m.min() / 1.3, distance_m.max() / 12), distance_m.max() * 1.3
    return Chart(
        Axis("Distance between readings", ends_m, distance, is_log=True),
        Axis("Semivariance, dB²", (0, 1.15 * lags[["empirical_db2", "fitted_db2"]].max().max())),
        dots=(distance_m, lags["empirical_db2"]),
        line=(distance_m, lags["fitted_db2"]),
        radius=13,
        key=("Measured", "Fitted model"),
    )


def _whole(*columns: Floats) -> list[list[int]]:
    return np.column_stack(columns).round().astype(int).tolist()
