"""The plot of a link's profile, losses and budget, drawn from `LinkReport.to_dict`."""

import io
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from covermap.exports.colours import ACCENT, INK, RULE
from covermap.links.profile import CLEAR_SHARE

MUTED, EARTH, CONTOUR, GREENERY, ZONE = "#66737f", "#e4dccb", "#7d6f55", "#9dbb8a", "#56b4e9"
BLOCKING, INTRUDING = "#c8401a", "#e69f00"
VERDICT_COLOURS = {"clear": ACCENT, "partial": "#a86f00", "blocked": BLOCKING}
MAX_NAME_LENGTH = 28

Facts = dict[str, Any]


def draw_link(facts: Facts, format: str) -> bytes:
    table_in = max(0.21 * len(facts["models"]), 1.7)
    height_in = 6.3 + table_in
    figure = Figure(figsize=(10, height_in), dpi=150)

    def panel(left: float, width: float, top_in: float, tall_in: float) -> Axes:
        box = (left, 1 - (top_in + tall_in) / height_in, width, tall_in / height_in)
        axes = figure.add_axes(box, axisbelow=True)
        axes.tick_params(length=0, colors=MUTED, labelsize=9)
        axes.spines[:].set_visible(False)
        return axes

    _heading(panel(0.03, 0.94, 0.2, 1.2), facts)
    _profile(panel(0.08, 0.89, 1.75, 3.1), facts)
    _losses(panel(0.25, 0.36, 5.85, table_in), facts)
    _budget(panel(0.68, 0.29, 5.85, table_in), facts)
    picture = io.BytesIO()
    figure.savefig(picture, format=format, metadata={"Date": None} if format == "svg" else None)
    return picture.getvalue()


def _heading(axes: Axes, facts: Facts) -> None:
    axes.set_axis_off()
    site, far_end = facts["site"], facts["far_end"]
    title = f"{name_of(site)} to {name_of(far_end)}"
    axes.text(0, 1, title, size=14, weight="bold", color=INK, va="top", parse_math=False)
    view, *rest = facts["verdict"]
    colour = VERDICT_COLOURS[facts["visibility"]]
    axes.text(0, 0.72, view, size=10.5, weight="bold", color=colour, va="top")
    axes.text(0, 0.53, "\n".join(rest), size=9.5, color=INK, va="top", linespacing=1.45)


def _profile(axes: Axes, facts: Facts) -> None:
    samples = {name: np.array(values) for name, values in facts["profile"].items()}
    km, ray_m, fresnel_m = samples["distance_m"] / 1000, samples["ray_m"], samples["fresnel_m"]
    ground_m = samples["ground_m"] + samples["bulge_m"]
    top_m, inner_m = ground_m + samples["clutter_m"], ray_m - CLEAR_SHARE * fresnel_m
    low_m, high_m = ground_m.min(), max(top_m.max(), (ray_m + fresnel_m).max())
    floor_m = low_m - 0.12 * (high_m - low_m)

    zone: dict[str, Any] = {"color": ZONE, "alpha": 0.2, "linewidth": 0}
    axes.fill_between(km, ray_m - fresnel_m, ray_m + fresnel_m, label="First Fresnel zone", **zone)
    axes.fill_between(km, inner_m, 2 * ray_m - inner_m, **zone)
    axes.fill_between(km, floor_m, ground_m, color=EARTH, linewidth=0)
    if samples["clutter_m"].any():
        axes.fill_between(km, ground_m, top_m, color=GREENERY, linewidth=0, label="Land cover")
    for limit_m, colour, label in (
        (inner_m, INTRUDING, "Within 60% of it"),
        (ray_m, BLOCKING, "Above the ray"),
    ):
        if (over := top_m > limit_m).any():
            style: dict[str, Any] = {
                "color": colour,
                "linewidth": 0,
                "label": label,
                "interpolate": True,
            }
            axes.fill_between(km, limit_m, top_m, where=over, **style)
    axes.plot(km, ground_m, color=CONTOUR, linewidth=0.9)
    axes.plot(km, ray_m, color=ACCENT, linewidth=1.4, label="Direct ray")

    for at, end, side in ((0, facts["site"], "left"), (-1, facts["far_end"], "right")):
        mast_m = [ground_m[at], ray_m[at]]
        axes.plot([km[at]] * 2, mast_m, "-o", color=INK, markevery=[1], ms=5, clip_on=False)
        aim = f"bearing {end['bearing_deg']:.1f}°, elevation {end['elevation_deg']:+.2f}°"
        text = f"{end['height_m']:g} m antenna on {end['ground_m']:,.0f} m ground\n{aim}"
        axes.text(-at, 1.01, text, transform=axes.transAxes, ha=side, va="bottom", size=8.5, c=INK)
    worst = int(np.abs(samples["distance_m"] - facts["worst_point"]["distance_m"]).argmin())
    axes.plot(km[worst], top_m[worst], "o", ms=6, mfc="white", mec=INK, label="Worst point")

    axes.set(xlim=(0, km[-1]), ylim=(floor_m, high_m + 0.08 * (high_m - low_m)))
    about = f"{km[-1]:.2f} km at {facts['frequency_mhz']:,g} MHz"
    axes.set_xlabel(f"Distance, km ({about})", color=MUTED, size=9, loc="left")
    axes.set_ylabel(f"Height with earth bulge (k = {facts['k_factor']:.3g}), m", c=MUTED, size=9)
    axes.grid(color=RULE, linewidth=0.7)
    place: dict[str, Any] = {"loc": "upper right", "bbox_to_anchor": (1.01, -0.05), "ncols": 3}
    axes.legend(frameon=False, fontsize=8, labelcolor=INK, handlelength=1.4, **place)


def _losses(axes: Axes, facts: Facts) -> None:
    models, budget = facts["models"], facts["budget"]
    totals_db = [model["loss_db"] + model["gases_db"] for model in models]
    max_loss_db = budget["eirp_dbm"] + budget["rx_gain_dbi"] - budget["threshold_dbm"]
    axes.axvline(max_loss_db, color=BLOCKING, linewidth=1, linestyle=(0, (3, 2)))
    for row, (model, total_db) in enumerate(zip(models, totals_db, strict=True)):
        colour = ACCENT if model["model"] == budget["model"] else MUTED
        axes.plot(
            total_db, row, "o", ms=6, mec=colour, mfc="white" if model["warnings"] else colour
        )
        beside: dict[str, Any] = {"xytext": (7, 0), "textcoords": "offset points", "va": "center"}
        beside["bbox"] = {"color": "white", "pad": 0.5}
        axes.annotate(f"{total_db:.1f}", (total_db, row), size=8, color=colour, **beside)
    axes.set_yticks(range(len(models)), [model["title"] for model in models], size=8.5, color=INK)
    for label, model in zip(axes.get_yticklabels(), models, strict=True):
        if model["model"] == budget["model"]:
            label.set(color=ACCENT, weight="bold")
    axes.set_ylim(len(models) - 0.4, -0.6)
    axes.margins(x=0.17)
    axes.grid(axis="y", color=RULE, linewidth=0.5)
    axes.set_title("Loss by model, dB", loc="left", size=10, weight="bold", color=INK)
    key = f"Dashed: the {max_loss_db:.0f} dB that the link can bear. Hollow: has a warning."
    axes.set_xlabel(key, size=7.5, color=MUTED, labelpad=2)


def _budget(axes: Axes, facts: Facts) -> None:
    budget = facts["budget"]
    rows = {
        "Radiated (EIRP)": f"{budget['eirp_dbm']:.1f} dBm",
        "Path loss and gases": f"{budget['loss_db'] + budget['gases_db']:.1f} dB",
        "Far antenna's gain": f"{budget['rx_gain_dbi']:.1f} dBi",
        "Level": f"{budget['level_dbm']:.1f} dBm",
        "Threshold": f"{budget['threshold_dbm']:.1f} dBm",
        "Fade margin": f"{budget['margin_db']:.1f} dB",
    }
    if year := facts["availability"]:
        for fade in year["rain_fades"][1:3]:
            rows[f"Rain fade, {fade['time_pct']:g}% of the year"] = f"{fade['fade_db']:.1f} dB"
    axes.set_axis_off()
    axes.set_ylim(max(len(facts["models"]), 8) - 0.4, -0.6)
    axes.set_title("Link budget", loc="left", size=10, weight="bold", color=INK)
    for row, (name, value) in enumerate(rows.items()):
        weight = "bold" if name == "Fade margin" else "normal"
        axes.text(0, row, name, size=8.5, color=INK, va="center", weight=weight)
        axes.text(1, row, value, size=8.5, color=INK, va="center", weight=weight, ha="right")


def name_of(end: Facts) -> str:
    if end["id"] is None:
        return f"{end['lat']:.5f}, {end['lon']:.5f}"
    name = "".join(letter if letter.isprintable() else " " for letter in end["id"])
    return name if len(name) <= MAX_NAME_LENGTH else f"{name[: MAX_NAME_LENGTH - 1]}…"
