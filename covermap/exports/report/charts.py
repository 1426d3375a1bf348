"""The report's validation charts: held-out scatter, reliability diagram and variogram."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter
from pandas import DataFrame

from covermap.exports.report.plots import ACCENT, INK, RULE, embed, thinned
from covermap.exports.report.wording import distance


def held_out_chart(held_out: DataFrame) -> str:
    """Each held-out reading against its cross-validated prediction."""
    pairs = thinned(held_out[["level_dbm", "measured_dbm"]].dropna())
    ends = [10 * np.floor(pairs.min().min() / 10 - 0.1), 10 * np.ceil(pairs.max().max() / 10 + 0.1)]
    figure, axes = _chart("Predicted, dBm", "Measured, dBm", xlim=ends, ylim=ends)
    opacity = float(np.clip(15 / np.sqrt(len(pairs)), 0.1, 0.8))
    axes.scatter(pairs["level_dbm"], pairs["measured_dbm"], s=7, c=ACCENT, alpha=opacity, lw=0)
    axes.plot(ends, ends, color=INK, linewidth=0.9)
    return embed(figure)


def reliability_chart(reliability: list[dict[str, Any]]) -> str:
    bins, ends = DataFrame(reliability), (-0.06, 1.06)
    figure, axes = _chart("Chance of coverage given", "Share found covered", xlim=ends, ylim=ends)
    axes.plot((0, 1), (0, 1), color=INK, linewidth=0.9)
    size = 8 + 130 * np.sqrt(bins["count"] / bins["count"].max())
    axes.scatter(bins["p_covered"], bins["observed"], s=size, c=ACCENT, alpha=0.85, lw=0)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    return embed(figure)


def variogram_chart(variogram: list[dict[str, Any]]) -> str:
    lags = DataFrame(variogram)
    figure, axes = _chart("Distance between readings", "Semivariance, dB²", xscale="log")
    distance_m = lags["distance_m"].clip(lower=1)
    axes.scatter(distance_m, lags["empirical_db2"], s=26, c=ACCENT, lw=0, label="Measured")
    axes.plot(distance_m, lags["fitted_db2"], color=INK, linewidth=1.2, label="Fitted model")
    axes.set_ylim(0, 1.15 * lags[["empirical_db2", "fitted_db2"]].max().max())
    axes.set_xlim(min(distance_m.min() / 1.3, distance_m.max() / 12), distance_m.max() * 1.3)
    axes.xaxis.set_major_formatter(lambda metres, _: distance(metres))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.legend(frameon=False, fontsize=9, labelcolor=INK, loc="lower right")
    return embed(figure)


def _chart(x_title: str, y_title: str, **options: Any) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(3.5, 3.3), dpi=200, layout="constrained")
    axes = figure.add_subplot(axisbelow=True, **options)
    axes.set_xlabel(x_title, color=INK)
    axes.set_ylabel(y_title, color=INK)
    axes.grid(color=RULE, linewidth=0.7)
    axes.tick_params(length=0, colors=INK, labelsize=9)
    axes.spines[:].set_visible(False)
    return figure, axes
