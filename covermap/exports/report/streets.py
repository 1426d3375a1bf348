"""Draws a street map's lines, names and credit on matplotlib axes."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import Any
from unicodedata import bidirectional

import matplotlib
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.font_manager import findfont, fontManager, get_font
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from covermap.environment.geography.street_map import StreetMap
from covermap.exports.colours import INK
from covermap.exports.plot_layers import Lines
from covermap.exports.report.labels import place_labels
from covermap.exports.view import Box, View, text_width_ems

_LABEL_PT, _CREDIT_PT = 7.5, 5.5
# matplotlib's own font has Latin, Greek, Cyrillic and a few more. These are used if installed.
_FALLBACK_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic"),
    *("Hiragino Sans", "Arial Unicode MS", "WenQuanYi Zen Hei", "Noto Sans Thai"),
)


def draw_lines(axes: Axes, lines: Iterable[Lines]) -> None:
    style: dict[str, Any] = {"fill": False, "joinstyle": "round", "snap": False}
    for shapes, strokes in lines:
        points, line = shapely.get_coordinates(shapely.get_parts(shapes), return_index=True)
        if not len(points):
            continue
        # One path is far quicker than many, and its crossings are no darker than the rest.
        path = Path(points, np.where(np.diff(line, prepend=-1), Path.MOVETO, Path.LINETO))
        for shade, width, alpha in strokes:
            # `add_patch` would visit every vertex in Python, to update the axes' limits.
            axes.add_artist(PathPatch(path, edgecolor=shade, linewidth=width, alpha=alpha, **style))


def draw_names(
    axes: Axes,
    street_map: StreetMap,
    view: View,
    crs: Any,
    taken: Iterable[Box] = (),
    credits: Iterable[str] = (),
) -> None:
    """Write the names that fit outside `taken`, and one credit for them and for `credits`."""
    street_map = _in_known_letters(street_map, crs, view)
    _draw_credit(axes, [*street_map.credits, *credits])
    pt = percent_per_point(axes)
    halo = [withStroke(linewidth=2.2, foreground="white", alpha=0.95)]
    for label in place_labels(street_map, view, taken, _LABEL_PT * pt):
        axes.text(
            view.west + label.x / 100 * view.width_m,
            view.north - label.y / 100 * view.width_m,
            label.text,
            size=label.size / pt,
            weight="bold" if label.bold and _can_draw_bold(label.text) else "normal",
            rotation=-label.angle_deg,
            rotation_mode="anchor",
            ha="center",
            va="center",
            path_effects=halo,
            **text_style(),
        )


def percent_per_point(axes: Axes) -> float:
    """A point as a percentage of the axes' width, once the figure is laid out."""
    figure = axes.figure.figure
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    axes.apply_aspect()
    return 100 / max(axes.bbox.width * 72 / figure.dpi, 1)


def text_style() -> dict[str, Any]:
    """For text from a user or from map data, which may be in any script and may hold a $."""
    return {"color": INK, "family": _families(), "parse_math": False, "in_layout": False}


def can_draw(text: str) -> bool:
    """Whether the fonts have every letter. Before 3.11, matplotlib wrote only left to right."""
    if matplotlib.__version_info__ < (3, 11) and {"R", "AL"} & set(map(bidirectional, text)):
        return False
    return set(map(ord, "".join(text.split()))) <= _letters()


def _can_draw_bold(text: str) -> bool:
    return set(map(ord, text)) <= _letters_of("DejaVu Sans:bold")


def _in_known_letters(street_map: StreetMap, crs: Any, view: View) -> StreetMap:
    """Without names that would show as boxes. If that is most towns, GeoNames' Latin ones serve."""
    towns = [town for town in street_map.towns if can_draw(town.name)]
    streets = {name: lines for name, lines in street_map.streets.items() if can_draw(name)}
    known = replace(street_map, towns=towns, streets=streets)
    if 2 * len(towns) < len(street_map.towns):
        known = known.with_installed_towns(crs, view.bounds)
        known = replace(known, towns=[town for town in known.towns if can_draw(town.name)])
    return known


def _draw_credit(axes: Axes, credits: list[str]) -> None:
    """Under the map, where it hides nothing."""
    lines: list[str] = []
    width_ems = 100 / percent_per_point(axes) / _CREDIT_PT
    for credit in dict.fromkeys(credits):
        if lines and text_width_ems(f"{lines[-1]} · {credit}") < width_ems:
            lines[-1] += f" · {credit}"
        else:
            lines.append(credit)
    if lines:
        under = axes.transAxes, axes.xaxis.label
        style = text_style()
        style.update(size=_CREDIT_PT, ha="right", va="top", in_layout=True)
        axes.annotate("\n".join(lines), (1, 0), (0, -2), under, "offset points", **style)


@cache
def _families() -> list[str]:
    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]


@cache
def _letters() -> frozenset[int]:
    return frozenset().union(*map(_letters_of, _families()))


@cache
def _letters_of(font: str) -> frozenset[int]:
    return frozenset(get_font(findfont(font)).get_charmap())
