"""The plot of a model comparison: the ranking, and the best models over the measurements."""

import io

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from covermap.analysis.comparison.result import Comparison, Entry, format_share
from covermap.core.arrays import Floats
from covermap.exports.colours import ACCENT, INK, RULE

MUTED, PUBLISHED, RIVALS = "#66737f", "#e69f00", ("#cc79a7", "#56b4e9")
MAX_ROWS, MAX_NAME_LENGTH, DISTANCE_BINS = 25, 44, 24


def draw_comparison(comparison: Comparison, format: str) -> bytes:
    figure = Figure(figsize=(13, 7.5), dpi=130, layout="constrained")
    panels = figure.subplot_mosaic("rl;re", width_ratios=(1, 1.25), height_ratios=(2, 1))
    for axes in panels.values():
        axes.set_axisbelow(True)
        axes.grid(color=RULE, linewidth=0.6)
        axes.tick_params(which="both", length=0, colors=MUTED, labelsize=9)
        axes.spines[:].set_visible(False)
    heading = "\n".join(comparison.verdict()[:2])
    figure.suptitle(heading, x=0.01, ha="left", size=12, color=INK, parse_math=False)
    _ranking(panels["r"], comparison.entries)
    _losses(panels["l"], comparison)
    _errors(panels["e"], comparison)
    picture = io.BytesIO()
    figure.savefig(picture, format=format, metadata={"Date": None} if format == "svg" else None)
    return picture.getvalue()


def _ranking(axes: Axes, entries: tuple[Entry, ...]) -> None:
    shown = entries[:MAX_ROWS]
    rows = range(len(shown))
    published_db = [entry.published.rmse_db for entry in shown]
    tuned_db = [entry.tuned.rmse_db for entry in shown]
    axes.hlines(rows, tuned_db, published_db, color=RULE, linewidth=2.5)
    axes.plot(published_db, rows, "o", color=PUBLISHED, label="As published")
    axes.plot(tuned_db, rows, "o", color=ACCENT, label="Tuned, held out")
    labels = [_name(entry) + " ?" * (entry.confidence == "unconfirmed") for entry in shown]
    axes.set_yticks(rows, labels, color=INK, parse_math=False)
    axes.grid(False, axis="y")
    axes.set(xlim=(0, None), ylim=(max(len(shown), 8) - 0.5, -0.7))
    axes.set_xlabel("RMSE (dB).  ? marks an unconfirmed model", color=MUTED)
    axes.set_title(f"The first {len(shown)} of {len(entries)}", loc="left", size=10, color=INK)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.07), ncols=2, frameon=False)
    beside = axes.secondary_yaxis("right")
    beside.set_yticks(rows, [format_share(entry.outside_share) for entry in shown])
    beside.set_ylabel("Readings outside the published range", color=MUTED)
    beside.tick_params(length=0, colors=MUTED, labelsize=8)
    beside.spines[:].set_visible(False)


def _losses(axes: Axes, comparison: Comparison) -> None:
    readings, (winner, *others) = comparison.readings, comparison.entries
    _scatter(axes, readings.decades, readings.loss_db)
    tuned_db = winner.published_db + winner.tuning.added_db(readings)
    curves = [
        (readings.loss_db, INK, ":", "Measured"),
        (tuned_db, ACCENT, "-", f"{_name(winner)}, tuned"),
        (winner.published_db, PUBLISHED, "-", _name(winner)),
    ]
    rivals = [entry for entry in others if entry.prior.model != winner.prior.model]
    if comparison.closest is not winner:
        rivals.insert(0, comparison.closest)
    for entry, colour in zip(dict.fromkeys(rivals), RIVALS, strict=False):
        curves.append((entry.published_db, colour, "--", _name(entry)))
    for loss_db, colour, style, label in curves:
        axes.plot(*_medians(readings.decades, loss_db), style, color=colour, label=label, lw=1.8)
    axes.set_ylabel("Path loss (dB)", color=MUTED)
    axes.set_title("Lines are medians by distance", loc="left", size=10, color=INK)
    axes.legend(loc="best", fontsize=8, edgecolor="none")


def _errors(axes: Axes, comparison: Comparison) -> None:
    readings = comparison.readings
    error_db = comparison.entries[0].tuned_db - readings.loss_db
    _scatter(axes, readings.decades, error_db)
    axes.axhline(0, color=INK, linewidth=0.8)
    axes.plot(*_medians(readings.decades, error_db), color=ACCENT, linewidth=1.8)
    axes.set_xlabel("Distance (km)", color=MUTED)
    axes.set_ylabel("Predicted less measured (dB)", color=MUTED)
    axes.set_title("The tuned winner's held-out errors", loc="left", size=10, color=INK)


def _scatter(axes: Axes, decades: Floats, values_db: Floats) -> None:
    alpha = float(np.clip(15 / np.sqrt(len(decades)), 0.15, 0.9))
    axes.scatter(10**decades, values_db, 8, MUTED, alpha=alpha, linewidths=0, rasterized=True)
    axes.set_xscale("log")
    if np.ptp(decades) < 3:
        steps = (1, 2, 5) if np.ptp(decades) > 0.8 else range(1, 10)
        axes.xaxis.set_major_locator(LogLocator(subs=list(steps)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())


def _medians(decades: Floats, values_db: Floats) -> tuple[Floats, Floats]:
    rows = pd.DataFrame({"km": 10**decades, "db": values_db})
    bins = rows.groupby(pd.cut(decades, DISTANCE_BINS), observed=True)
    medians = bins.median()[bins.size() >= min(len(rows) / 100, 10)]  # skip nearly empty bins
    return medians["km"].to_numpy(), medians["db"].to_numpy()


def _name(entry: Entry) -> str:
    name = entry.name
    return name if len(name) <= MAX_NAME_LENGTH else f"{name[: MAX_NAME_LENGTH - 1]}…"
