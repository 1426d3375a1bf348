"""The layers of a map's vector exports: their features, words and styles, in any format."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from matplotlib import colormaps
from pandas import DataFrame

from covermap.coverage import patches
from covermap.coverage.bands import BANDS
from covermap.coverage.stored import StoredMap
from covermap.exports.colours import palette
from covermap.exports.map_points import MapPoints
from covermap.exports.qml import Category, Style

# A straight edge bends in another projection, so long ones get a vertex every so many cells.
_EDGE_CELLS = 20
# The upper end of each class of residual in dB, its label, and its place on a red to blue scale.
_RESIDUALS = (
    (-9, "Over 9 dB weaker than mapped", 0.1),
    (-3, "3 to 9 dB weaker", 0.3),
    (3, "Within 3 dB", 0.5),
    (9, "3 to 9 dB stronger", 0.7),
    (999, "Over 9 dB stronger", 0.9),
)


@dataclass(frozen=True)
class ExportLayer:
    name: str
    description: str
    geometry_type: str
    features: gpd.GeoDataFrame  # in the map's CRS
    style: Style


def map_layers(stored: StoredMap) -> Iterator[ExportLayer]:
    """The vector layers, one at a time, so that only one's geometry is in memory."""
    yield from _covered_and_holes(stored)
    yield _level_bands(stored)
    yield _best_server(stored)
    if points := MapPoints.beside(stored.raster.name):
        yield _readings(stored, points.readings)
        sites = _points(stored, "site", points.sites)
        style = Style("mast", "kind", [Category("site", "Site", (0, 0, 0))])
        yield ExportLayer(
            "sites", "The sites, with what was assumed of them.", "Point", sites, style
        )


def describe(stored: StoredMap) -> str:
    return (
        f"Covered means {stored.criterion}. Patches under "
        f"{patches.min_patch_m2(stored):,.10g} square metres are merged into what surrounds them."
    )


def _covered_and_holes(stored: StoredMap) -> Iterator[ExportLayer]:
    found = patches.find_patches(stored)
    for name, kind, rgb in (("covered", "covered", (0, 114, 178)), ("holes", "hole", (213, 94, 0))):
        these = [patch for patch in found if patch.covered == (kind == "covered")]
        features = _areas(
            stored,
            kind,
            [patch.outline for patch in these],
            enclosed=np.array([patch.enclosed for patch in these], bool),
            threshold_dbm=np.full(len(these), stored.threshold_dbm, float),
        )
        style = Style("fill", "kind", [Category(kind, kind.capitalize(), rgb)])
        yield ExportLayer(name, describe(stored), "Polygon", features, style)


def _level_bands(stored: StoredMap) -> ExportLayer:
    areas, edges_dbm = patches.find_level_bands(stored), patches.LEVEL_EDGES_DBM
    labels = [f"{low:g} to {high:g} dBm" for low, high in pairwise(edges_dbm)]
    labels[0], labels[-1] = f"Under {edges_dbm[1]:g} dBm", f"{edges_dbm[-2]:g} dBm or more"
    bands, ends_dbm = np.array(list(areas), int), np.where(np.isinf(edges_dbm), np.nan, edges_dbm)
    features = _areas(
        stored,
        "level",
        list(areas.values()),
        label=np.array(labels, object)[bands],
        min_dbm=ends_dbm[bands],
        max_dbm=ends_dbm[bands + 1],
    )
    level = BANDS["level_dbm"]
    shades = np.interp((edges_dbm[:-1] + edges_dbm[1:]) / 2, level.display_range or (), (0, 1))
    categories = [
        Category(label, label, _rgb(level.colormap, shade))
        for label, shade in zip(labels, shades, strict=True)
    ]
    text = "The best site's level, from min_dbm up to but not including max_dbm."
    return ExportLayer(
        "levels", text, "MultiPolygon", features, Style("fill", "label", categories[::-1])
    )


def _best_server(stored: StoredMap) -> ExportLayer:
    areas, colours = patches.find_served_areas(stored), palette(BANDS["best_site"])
    features = _areas(
        stored,
        "best_server",
        list(areas.values()),
        site=np.array([stored.site_ids[site] for site in areas], object),
        best_site=np.array(list(areas), np.int32),
    )
    categories = [
        Category(site, stored.site_ids[site], colours[site % len(colours), :3].tolist())
        for site in areas
    ]
    style = Style("fill", "best_site", categories)
    text = "The covered area in which each site is the best."
    return ExportLayer("best_server", text, "MultiPolygon", features, style)


def _readings(stored: StoredMap, readings: DataFrame) -> ExportLayer:
    cases = (f'WHEN "residual_db" < {end} THEN {n}' for n, (end, *_) in enumerate(_RESIDUALS))
    categories = [
        *(Category(n, text, _rgb("RdBu", shade)) for n, (_, text, shade) in enumerate(_RESIDUALS)),
        Category(-1, "Not heard", (0, 0, 0)),
    ]
    style = Style("circle", f"CASE {' '.join(cases)} ELSE -1 END", categories)
    text = "Local means of the readings. A residual is the reading less the map."
    return ExportLayer("readings", text, "Point", _points(stored, "reading", readings), style)


def _areas(stored: StoredMap, kind: str, outlines: list[Any], **columns: Any) -> gpd.GeoDataFrame:
    shapes = np.array(outlines, object)
    table = DataFrame({"area_km2": shapely.area(shapes) / 1e6, **columns})
    if stored.indoors:
        table = table.assign(area_m2=shapely.area(shapes), floor=stored.floor)
    return _features(stored, kind, table, shapely.segmentize(shapes, _EDGE_CELLS * stored.cell_m))


def _points(stored: StoredMap, kind: str, table: DataFrame) -> gpd.GeoDataFrame:
    if stored.indoors:
        x_m, y_m = table["x_m"], table["y_m"]
    else:
        x_m, y_m = stored.proj(table["lon"].to_numpy(), table["lat"].to_numpy())
    others = table.drop(columns=["lat", "lon"], errors="ignore")
    return _features(stored, kind, others, shapely.points(x_m, y_m))


def _features(stored: StoredMap, kind: str, table: DataFrame, shapes: Any) -> gpd.GeoDataFrame:
    table.insert(0, "kind", kind)
    return gpd.GeoDataFrame(table, geometry=shapes, crs=stored.raster.crs)


def _rgb(colormap: str, place: float) -> list[int]:
    return [int(part) for part in colormaps[colormap](place, bytes=True)[:3]]
