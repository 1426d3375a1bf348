"""An outdoor plan's numbered stops and routes, over the towns and any streets that it kept."""

from dataclasses import dataclass
from itertools import cycle
from typing import Any, Self

import numpy as np
from matplotlib.axes import Axes

from covermap.core.errors import InputError
from covermap.environment.frame import Frame
from covermap.environment.geography.street_map import (
    StreetMap,
    bounds_around,
    plan_degrees,
    street_map_of,
)
from covermap.exports.colours import ACCENT, INK
from covermap.exports.plot_layers import street_lines
from covermap.exports.report.streets import draw_lines, draw_names, percent_per_point
from covermap.exports.view import Box, View, scale_bar
from covermap.sampling.result import Plan

MAX_NUMBERED_STOPS = 150
_LAND = "#e4e8ec"
_TEAM_COLOURS = (ACCENT, "#b3470c", "#5b3f9e", "#a8326e", "#4d6b12", "#1d5fb0")
_STOP_PT, _DOT_PT = 14, 5


@dataclass(frozen=True)
class RouteMap:
    plan: Plan
    frame: Frame
    view: View
    street_map: StreetMap

    @classmethod
    def of(cls, plan: Plan) -> Self:
        lat, lon = plan_degrees(plan.stops, (route.line for route in plan.routes))
        frame, fetched = Frame.around(lat, lon), None
        for drawing in plan.drawings:
            try:
                origin_lat, origin_lon = map(float, drawing["origin"])
                frame = Frame(origin_lat, origin_lon)
                fetched = StreetMap.from_dict(drawing["street_map"])
            except (ValueError, KeyError, TypeError) as error:
                raise InputError("The plan's streets are damaged. Make the plan again.") from error
        view = View(*bounds_around(*frame.to_metres(lat, lon)))
        return cls(plan, frame, view, street_map_of(fetched, frame.crs, view.bounds))

    def draw(self, axes: Axes) -> None:
        view, stops = self.view, self.plan.stops
        draw_lines(axes, street_lines(self.street_map, solid=True))
        colours = dict(zip((route.team for route in self.plan.routes), cycle(_TEAM_COLOURS)))
        for route in self.plan.routes:
            lon, lat = np.reshape(route.line, (-1, 2)).T
            axes.plot(*self.frame.to_metres(lat, lon), color=colours[route.team], linewidth=1.6)
        x_m, y_m = self.frame.to_metres(stops["lat"], stops["lon"])
        numbered = len(stops) <= MAX_NUMBERED_STOPS
        size_pt = _STOP_PT if numbered else _DOT_PT
        shades = [colours.get(team, ACCENT) for team in stops.get("team", [0] * len(stops))]
        axes.scatter(x_m, y_m, size_pt**2, shades, edgecolors="white", linewidths=0.7, zorder=3)
        if numbered:
            style: dict[str, Any] = {"color": "white", "ha": "center", "va": "center_baseline"}
            for stop, x, y in zip(stops["stop"], x_m, y_m, strict=True):
                axes.text(x, y, str(stop), size=7.5, **style)
        axes.set_title(
            f"{len(stops)} stop{'s' * (len(stops) != 1)}", color=INK, loc="left", size=10
        )
        axes.set(xlim=view.extent[:2], ylim=view.extent[2:], xticks=[], yticks=[])
        axes.set(aspect="equal", facecolor=_LAND)
        axes.spines[:].set_visible(False)
        self._draw_scale(axes)
        taken: list[Box] = []
        half_x = size_pt / 2 * percent_per_point(axes)
        half_y = half_x * view.aspect
        for x, y in map(view.percent, x_m, y_m):
            taken.append((x - half_x, y - half_y, x + half_x, y + half_y))
        draw_names(axes, self.street_map, view, self.frame.crs, taken)

    def _draw_scale(self, axes: Axes) -> None:
        """Above the map, where it can hide no stop."""
        text, width_pct = scale_bar(self.view)
        left = 1 - width_pct / 100
        style: dict[str, Any] = {"color": INK, "transform": axes.transAxes, "clip_on": False}
        axes.plot([left, 1], [1.02, 1.02], solid_capstyle="butt", **style)
        axes.text(left - 0.01, 1.02, text, size=8, ha="right", va="center", **style)
