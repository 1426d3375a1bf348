"""Places the names of towns and streets on a map, so that none touches another or a site's.

Lengths are in percent of the picture's width, from its top left corner.
"""

import math
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from covermap.environment.geography.street_map import StreetMap, TownName
from covermap.exports.view import Box, View, text_width_ems

MAX_TOWNS, MAX_STREETS = 24, 40
_MAX_LETTERS = 36
_SIZES = {"city": 1.2, "town": 1.05, "street": 0.8}  # in ems; any other kind is the next
_SMALL = 0.9
_GAP_EMS = 0.5
_STRAIGHT = 0.96  # the least ratio of chord to length, for a stretch of street to carry its name
# The steps from a town at which its name is tried, in the name's half widths and in ems.
_STEPS = ((0, 0), (0, 1.3), (0, -1.3), (1, 0), (-1, 0), (0, 2.4), (0, -2.4))


@dataclass(frozen=True)
class MapLabel:
    text: str
    kind: str
    size: float
    x: float  # of its middle
    y: float
    angle_deg: float = 0.0  # clockwise

    @property
    def bold(self) -> bool:
        return self.kind in ("city", "town")

    @property
    def width(self) -> float:
        return text_width_ems(self.text) * self.size * (1.14 if self.bold else 1)

    def outline(self) -> Any:
        half_x, half_y = self.width / 2 + _GAP_EMS * self.size, (0.5 + _GAP_EMS / 2) * self.size
        corners = np.array([1 + 1j, 1 - 1j, -1 - 1j, -1 + 1j])
        corners = half_x * corners.real + 1j * half_y * corners.imag
        corners = corners * np.exp(1j * math.radians(self.angle_deg)) + complex(self.x, self.y)
        return shapely.Polygon(np.column_stack([corners.real, corners.imag]))


def place_labels(
    street_map: StreetMap, view: View, taken: Iterable[Box], em: float
) -> list[MapLabel]:
    """The most important names that fit. `taken` is in percent of the width and of the height."""
    picture = shapely.box(0, 0, 100, 100 / view.aspect)
    outlines = [shapely.box(a, b / view.aspect, c, d / view.aspect) for a, b, c, d in taken]
    labels: list[MapLabel] = []

    def add_first_free(choices: Iterable[MapLabel]) -> None:
        for label in choices:
            outline = label.outline()
            if picture.contains(outline) and not shapely.intersects(outline, outlines).any():
                # Spare room round a street's name keeps those of parallel streets from bunching.
                outlines.append(outline.buffer(1.5 * em, 2) if label.kind == "street" else outline)
                labels.append(label)
                return

    for town in street_map.towns:
        if len(labels) < MAX_TOWNS and (text := _one_line(town.name)):
            add_first_free(_beside(town._replace(name=text), view, em))
    most = len(labels) + MAX_STREETS
    for name, lines in street_map.streets.items():
        if len(labels) < most and (text := _one_line(name)):
            lines = shapely.transform(lines, lambda points: _on_picture(points, view))
            add_first_free(_along(MapLabel(text, "street", _SIZES["street"] * em, 0, 0), lines))
    return labels


def _beside(town: TownName, view: View, em: float) -> Iterator[MapLabel]:
    x, y = map(float, _on_picture(np.array([town.x_m, town.y_m]), view))
    label = MapLabel(town.name, town.kind, _SIZES.get(town.kind, _SMALL) * em, x, y)
    if 0 <= x <= 100 and 0 <= y <= 100 / view.aspect:
        # A city is large enough for its name to stand further from its middle.
        for across, down in _STEPS if label.bold else _STEPS[:5]:
            yield replace(label, x=x + across * (label.width / 2 + em / 2), y=y + down * label.size)


def _along(label: MapLabel, lines: Any) -> Iterator[MapLabel]:
    """The label on each stretch that is straight, and nearly as long as the text."""
    for line in sorted(shapely.get_parts(lines), key=lambda line: -line.length)[:3]:
        span = min(label.width, line.length)
        if span < 0.7 * label.width:
            return
        for share in (0.5, 0.3, 0.7, 0.1, 0.9):
            ends = share * (line.length - span) + np.array([0, span])
            start, end = shapely.get_coordinates(shapely.line_interpolate_point(line, ends))
            if math.dist(start, end) >= _STRAIGHT * span:
                angle_deg = math.degrees(math.atan2(*(end - start)[::-1]))
                x, y = map(float, (start + end) / 2)
                yield replace(label, x=x, y=y, angle_deg=(angle_deg + 90) % 180 - 90)


def _on_picture(points_m: Any, view: View) -> Any:
    return (points_m - (view.west, view.north)) * (100 / view.width_m, -100 / view.width_m)


def _one_line(name: str) -> str:
    text = "".join(c for c in " ".join(name.split()) if unicodedata.category(c) not in ("Cc", "Cs"))
    return text if len(text) <= _MAX_LETTERS else text[: _MAX_LETTERS - 1] + "…"
