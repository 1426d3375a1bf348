"""One link's rays over the walls, beside their power delay profile."""

import io
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from covermap.core.arrays import Floats
from covermap.exports.colours import INK, RULE
from covermap.exports.links.profile_plot import MUTED, Facts, name_of

MAX_DRAWN = 25
RANGE_DB = 40.0  # below the strongest ray

# A ray takes the label and colour of the first of these interactions that it has.
_STYLES = {
    "roofs": ("Over the roofs", "#009e73"),
    "diffraction": ("Round a corner", "#d55e00"),
    "reflection": ("Reflected", "#0072b2"),
}
_STRAIGHT = ("Straight", "#8e3b9c")
_HEADING: dict[str, Any] = {"loc": "left", "size": 10, "weight": "bold", "color": INK}


def draw_rays(facts: Facts, walls_m: Floats, format: str) -> bytes:
    figure = Figure(figsize=(11, 5.8), dpi=150)
    plan = figure.add_axes((0.07, 0.1, 0.52, 0.72))
    delays = figure.add_axes((0.67, 0.19, 0.31, 0.63))
    for axes in (plan, delays):
        axes.tick_params(length=0, colors=MUTED, labelsize=9)
        axes.spines[:].set_color(RULE)
    title = f"Rays from {name_of(facts['site'])} at {facts['frequency_mhz']:,g} MHz"
    figure.text(0.03, 0.94, title, size=14, weight="bold", color=INK, parse_math=False)
    figure.text(0.03, 0.895, facts["summary"], size=10, color=INK)
    rays = [ray for ray in facts["rays"] if _below_db(ray, facts) < RANGE_DB]
    _plan(plan, facts, rays[:MAX_DRAWN], walls_m)
    _profile(delays, facts, rays)
    picture = io.BytesIO()
    figure.savefig(picture, format=format, metadata={"Date": None} if format == "svg" else None)
    return picture.getvalue()


def _plan(axes: Axes, facts: Facts, rays: list[Facts], walls_m: Floats) -> None:
    ends_m = _xy_m([facts["site"], facts["place"]])
    routes_m = [_xy_m(ray["points"]) for ray in rays]
    for ray, route_m in zip(rays[::-1], routes_m[::-1], strict=True):
        weight = (1 - _below_db(ray, facts) / RANGE_DB) ** 2
        dashes = "--" if "roofs" in ray["kinds"] else "-"
        axes.plot(
            *route_m.T, dashes, c=_style(ray)[1], lw=0.5 + 1.8 * weight, alpha=0.4 + weight / 2
        )
    for end_m, marker, label in zip(ends_m, "^o", ("Site", "Place"), strict=True):
        axes.plot(*end_m, marker, ms=9, mfc="white", mec=INK, mew=1.6, label=label, zorder=4)

    shown_m = np.vstack([ends_m, *routes_m])
    margin_m = 0.12 * np.ptp(shown_m, axis=0).max() + 1
    axes.update_datalim([shown_m.min(axis=0) - margin_m, shown_m.max(axis=0) + margin_m])
    axes.set_aspect("equal", adjustable="datalim")
    walls = walls_m.reshape(-1, 2, 2)
    near = (walls.max(axis=1) > shown_m.min(axis=0) - 10 * margin_m).all(axis=1)
    near &= (walls.min(axis=1) < shown_m.max(axis=0) + 10 * margin_m).all(axis=1)
    axes.add_collection(LineCollection(list(walls[near]), colors=INK, lw=1.2), autolim=False)
    axes.set_title(f"In plan: the strongest {len(rays)}" if rays else "", **_HEADING)
    axes.set_xlabel("x, m", color=MUTED, size=9)
    axes.set_ylabel("y, m", color=MUTED, size=9)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.99), ncols=2, frameon=False, fontsize=8)


def _profile(axes: Axes, facts: Facts, rays: list[Facts]) -> None:
    axes.set_title("Power delay profile", **_HEADING)
    if not rays:
        return
    floor_db = rays[0]["loss_db"] + RANGE_DB
    mean_ns, spread_ns = facts["mean_delay_ns"], facts["delay_spread_ns"]
    label = "Mean delay ± spread"
    axes.axvspan(max(mean_ns - spread_ns, 0), mean_ns + spread_ns, color=RULE, lw=0, label=label)
    for style in (_STRAIGHT, *_STYLES.values()):
        if own := [(ray["delay_ns"], ray["loss_db"]) for ray in rays if _style(ray) == style]:
            delays_ns, losses_db = np.transpose(own)
            axes.vlines(delays_ns, floor_db, losses_db, colors=style[1], lw=0.8, alpha=0.6)
            axes.plot(delays_ns, losses_db, "o", ms=3.5, color=style[1], label=style[0])
    axes.set_ylim(floor_db, rays[0]["loss_db"] - 3)
    axes.set_xlabel("Delay, ns", color=MUTED, size=9)
    axes.set_ylabel("Loss, dB", color=MUTED, size=9)
    axes.legend(loc="upper left", bbox_to_anchor=(0, -0.12), ncols=2, frameon=False, fontsize=8)


def _style(ray: Facts) -> tuple[str, str]:
    return next((style for kind, style in _STYLES.items() if kind in ray["kinds"]), _STRAIGHT)


def _below_db(ray: Facts, facts: Facts) -> float:
    return float(ray["loss_db"] - facts["rays"][0]["loss_db"])


def _xy_m(points: list[Facts]) -> Floats:
    return np.array([(point["x_m"], point["y_m"]) for point in points])
