"""A plan as a picture: its numbered stops, on a map or on each floor, and its curve of error."""

import base64
import io
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
from pandas import DataFrame

from covermap.exports.plans.curve import draw_curve
from covermap.sampling.result import Plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDTH_IN, _CURVE_IN, _MOST_IN = 8, 3.4, 120


def write_picture(plan: Plan, path: Path | BinaryIO) -> None:
    from matplotlib.figure import Figure  # slow to load

    from covermap.exports.plans.route_map import RouteMap

    drawings = plan.drawings if plan.indoors else ()
    floors = [(each, plan.stops[plan.stops["floor"] == each["floor"]]) for each in drawings]
    maps = [RouteMap.of(plan)] if len(plan.stops) and not plan.indoors else []
    heights_in = np.array(
        [
            *(_height_in(*floor) for floor in floors),
            *(_WIDTH_IN / each.view.aspect + 0.2 for each in maps),
            _CURVE_IN,
        ]
    )
    size_in = _WIDTH_IN, min(heights_in.sum(), _MOST_IN)
    figure = Figure(figsize=size_in, dpi=150, layout="constrained")
    *panels, last = figure.subfigures(len(heights_in), squeeze=False, height_ratios=heights_in).flat
    for panel, floor in zip(panels, floors, strict=False):
        _draw_floor(panel.subplots(), *floor)
    draw_curve(plan, last)
    for each in maps:  # last, since its names need the finished layout
        each.draw(panels[0].subplots())
    figure.savefig(path, format="png")


def _height_in(drawing: dict[str, Any], stops: DataFrame) -> float:
    places_m = np.vstack([np.reshape(drawing["walls_m"], (-1, 2)), stops[["x_m", "y_m"]]])
    width_m, depth_m = np.ptp(places_m, axis=0) + 1
    return float(np.clip(_WIDTH_IN * depth_m / width_m + 0.5, 3, 10))


def _draw_floor(axes: "Axes", drawing: dict[str, Any], stops: DataFrame) -> None:
    from matplotlib.collections import LineCollection
    from PIL import Image

    from covermap.exports.colours import ACCENT, INK

    if picture := drawing["picture"]:
        west, south, east, north = picture["bounds_m"]
        image = Image.open(io.BytesIO(base64.b64decode(picture["base64"]))).convert("RGBA")
        axes.imshow(image, extent=(west, east, south, north), alpha=0.6)
    axes.add_collection(LineCollection(drawing["walls_m"], colors=INK, linewidths=1))
    axes.plot(stops["x_m"], stops["y_m"], ":", color=ACCENT, linewidth=1)
    axes.plot(stops["x_m"], stops["y_m"], "o", color=ACCENT, markersize=14, clip_on=False)
    for stop, x_m, y_m in stops[["stop", "x_m", "y_m"]].itertuples(index=False):
        axes.text(x_m, y_m, str(stop), color="white", ha="center", va="center_baseline", size=7.5)
    count = f"{len(stops)} stop{'s' * (len(stops) != 1)}"
    axes.set_title(f"Floor {drawing['floor']}: {count}", color=INK, loc="left", fontsize=10)
    axes.set_xlabel("x, m", color=INK)
    axes.set_ylabel("y, m", color=INK)
    axes.set_aspect("equal")
    axes.tick_params(colors=INK, labelsize=9)
    axes.spines[:].set_visible(False)
