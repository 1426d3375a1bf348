"""Renders report.html, one self-contained file of the facts and the pictures."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from functools import cache
from string import ascii_uppercase
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from covermap.analysis.validation import Validation
from covermap.coverage.grid import Grid
from covermap.coverage.stored import StoredMap
from covermap.environment.frame import Frame
from covermap.environment.geography.street_map import StreetMap, street_map_of
from covermap.environment.geography.towns import TOWNS_CREDIT
from covermap.environment.world.layers import TITLES
from covermap.estimation.fitted import FittedModel
from covermap.exports.map_points import readings_on_floor
from covermap.exports.plot_layers import MARK_COLOURS, OUTLINED_BANDS, PlotLayers
from covermap.exports.report import charts, maps, wording
from covermap.exports.report.facts import Facts
from covermap.exports.report.labels import place_labels
from covermap.exports.report.missing import missing_notice
from covermap.exports.view import Box, Pin, View, pin_boxes, scale_bar, site_pins

_NAME_EM_PCT = 1.9  # the size of a town's name, in percent of the map's width
# How many the page shows of a large network. It says so, and report.json has them all.
_MOST = {"servers": 18, "fits": 24, "notes": 30, "unscrolled_sites": 40}


def render_page(
    facts: Facts,
    model: FittedModel,
    grid: Grid,
    stored: StoredMap,
    validation: Validation | None,
    floor_folders: Mapping[int, str],
    fetched: StreetMap | None,
) -> str:
    view, indoors = View.around(grid), model.scene.indoors
    street_map = StreetMap() if indoors else street_map_of(fetched, grid.crs, view.bounds)
    layers = replace(PlotLayers.read(stored.raster, view, model), street_map=street_map)
    ours = wording.score_of(facts["validation"], "covermap")
    reliability = facts["validation"]["reliability"] if ours else []
    drawn = {
        "held_out": charts.held_out_chart(validation.held_out) if validation and ours else None,
        "reliability": charts.reliability_chart(reliability) if reliability else None,
        "variogram": charts.variogram_chart(facts["variogram"]) if facts["variogram"] else None,
    }
    holes = facts["coverage"]["holes"]["largest"]
    pins, hole_pins = site_pins(model.sites, view, model.floor), _hole_pins(holes, grid.frame, view)
    credits = [*street_map.credits, *(source["short_credit"] for source in facts["sources"])]
    taken = [*pin_boxes([*pins, *hole_pins], view), *_corner_boxes(view)]
    return (
        _templates()
        .get_template("report.html")
        .render(
            facts,
            day=datetime.fromisoformat(facts["created"]),
            missing=missing_notice(facts),
            ours=ours,
            untuned=wording.score_of(facts["validation"], "untuned prior"),
            charts=drawn,
            drawing=maps.MapDrawing(layers, readings_on_floor(model)),
            extra_bands=grid.extra_bands,
            pins=pins,
            names=place_labels(street_map, view, taken, _NAME_EM_PCT),
            map_height=100 / view.aspect,
            map_credits=list(dict.fromkeys(credits)),
            floor_folders=floor_folders,
            holes=list(zip(holes, hole_pins, strict=True)),
            scale_bar=scale_bar(view),
            north_deg=_north_deg(grid.frame, view),
        )
    )


def _corner_boxes(view: View) -> list[Box]:
    """The room that the scale bar and the north arrow take on a phone, where they take most."""
    return [
        (0, 100 - 11 * view.aspect, 5 + scale_bar(view)[1], 100),
        (90, 0, 100, 14 * view.aspect),
    ]


def _north_deg(frame: Frame, view: View) -> float | None:
    if not frame.georeferenced:
        return None
    return -frame.convergence_deg(*map(float, frame.to_degrees(*view.centre_m)))


def _hole_pins(holes: list[dict[str, Any]], frame: Frame, view: View) -> list[Pin]:
    places = (
        (hole["x_m"], hole["y_m"]) if "x_m" in hole else frame.to_metres(hole["lat"], hole["lon"])
        for hole in holes
    )
    return [
        Pin(*view.percent(*map(float, place)), letter)
        for place, letter in zip(places, ascii_uppercase, strict=False)
    ]


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update({function.__name__: function for function in wording.FILTERS})
    templates.globals.update(colour_scale=maps.colour_scale, site_colour=maps.site_colour)
    templates.globals.update(map_width=maps.WIDTH, units_per_pt=maps.UNITS_PER_PT)
    templates.globals.update(colours=MARK_COLOURS, outlined_bands=OUTLINED_BANDS)
    templates.globals.update(most=_MOST, layer_titles=TITLES, towns_credit=TOWNS_CREDIT)
    return templates
