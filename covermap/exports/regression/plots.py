"""The fit with its intervals, and the three plots by which its residuals are judged."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter
from numpy.typing import ArrayLike
from pandas import DataFrame
from scipy import stats

from covermap.analysis.regression.facts import Facts
from covermap.analysis.regression.least_squares import LeastSquares
from covermap.analysis.regression.terms import columns_of
from covermap.exports.colours import ACCENT, INK, RULE
from covermap.exports.plot_layers import MAX_DOTS, thinned

LARGE_RESIDUAL, HIGH_LEVERAGE = "#d55e00", "#56b4e9"


def draw_fit(solved: LeastSquares, facts: Facts, format: str) -> bytes:
    figure = Figure(figsize=(10, 7.5), dpi=130, layout="constrained")
    fit, against_fit, probability, cumulative = figure.subplots(2, 2).flat
    shown = thinned(solved.residuals.reset_index(drop=True))
    if len(columns := columns_of(solved.terms)) == 1:
        _curve(fit, solved, facts, shown, columns[0])
    else:
        _label(fit, "Observed against fit", "Fit", solved.response)
        _dots(fit, shown["fit"], shown["observed"], shown)
        fit.axline((shown["fit"].mean(),) * 2, slope=1, color=INK, linewidth=1)
    if fit.get_legend_handles_labels()[0]:
        fit.legend(frameon=False, fontsize=8, labelcolor=INK)

    _label(against_fit, "Residual against fit", "Fit", "Standardised residual")
    _dots(against_fit, shown["fit"], shown["standardised"], shown)
    for level, style in ((0, "-"), (-2, ":"), (2, ":")):
        against_fit.axhline(level, color=INK, linewidth=0.9, linestyle=style)

    ranked = shown.sort_values("residual")
    share = (np.arange(len(ranked)) + 0.625) / (len(ranked) + 0.25)  # Blom's positions
    normal = stats.norm(0, ranked["residual"].std() or 1.0)
    _label(probability, "Normal probability", "Residual", "Normal score")
    _dots(probability, ranked["residual"], stats.norm.ppf(share), ranked)
    probability.axline((0, 0), slope=1 / normal.std(), color=INK, linewidth=1)

    _label(cumulative, "Cumulative distribution", "Residual", "Share of readings")
    cumulative.ecdf(ranked["residual"], color=ACCENT, linewidth=1.8, label="Residuals")
    left, right = cumulative.get_xlim()
    smooth = np.linspace(left, right, 200)
    cumulative.plot(smooth, normal.cdf(smooth), color=INK, linewidth=1, label="Normal")
    cumulative.yaxis.set_major_formatter(PercentFormatter(1))
    cumulative.legend(frameon=False, fontsize=8, labelcolor=INK)

    buffer = io.BytesIO()
    figure.savefig(buffer, format=format)
    return buffer.getvalue()


def _curve(axes: Axes, solved: LeastSquares, facts: Facts, shown: DataFrame, column: str) -> None:
    logged = any(factor.log_scale for term in solved.terms for factor in term.factors)
    least, most = facts["ranges"][column]
    x = (np.geomspace if logged else np.linspace)(least, most, 300)
    line = solved.predict(DataFrame({column: x}))
    _label(axes, "Fit", column, solved.response)
    for kind, name, opacity in (("pi", "prediction", 0.08), ("ci", "confidence", 0.25)):
        label = f"{facts['confidence_pct']:g}% {name} interval"
        low, high = line[f"{kind}_low"], line[f"{kind}_high"]
        axes.fill_between(x, low, high, color=INK, alpha=opacity, linewidth=0, label=label)
    _dots(axes, solved.rows[column].to_numpy()[shown.index], shown["observed"], shown)
    axes.plot(x, line["fit"], color=INK, linewidth=1.4)
    if found := facts["break"]:
        axes.axvline(found["distance_m"], color=INK, linewidth=0.9, linestyle="--", label="Break")
    if logged:
        axes.set_xscale("log")
        if x[-1] / x[0] < 300:
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:,g}")
        axes.xaxis.set_minor_formatter(NullFormatter())


def _dots(axes: Axes, x: ArrayLike, y: ArrayLike, readings: DataFrame) -> None:
    count = len(readings)
    large, remote = (readings[flag].to_numpy() for flag in ("large_residual", "high_leverage"))
    for chosen, colour, label in (
        (~large & ~remote, ACCENT, None),
        (~large & remote, HIGH_LEVERAGE, "High leverage"),
        (large, LARGE_RESIDUAL, "Large residual"),
    ):
        if chosen.any():
            axes.scatter(
                np.asarray(x)[chosen],
                np.asarray(y)[chosen],
                s=26 if count < 100 else 9,
                c=colour,
                alpha=float(np.clip(18 / np.sqrt(count), 0.15, 0.9)),
                linewidths=0,
                label=label,
                rasterized=count > MAX_DOTS / 10,
            )


def _label(axes: Axes, title: str, x_title: str, y_title: str) -> None:
    axes.set_title(title, color=INK, loc="left", fontweight="bold", fontsize=11)
    # A user's heading may hold dollar signs, which are not mathematics.
    axes.set_xlabel(x_title[:60], color=INK, parse_math=False)
    axes.set_ylabel(y_title[:60], color=INK, parse_math=False)
    axes.set_axisbelow(True)
    axes.grid(color=RULE, linewidth=0.7)
    axes.tick_params(which="both", length=0, colors=INK, labelsize=9)
    axes.spines[:].set_visible(False)
