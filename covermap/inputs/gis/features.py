"""A layer's points as a table of sites, readings or places."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from covermap.core.arrays import Floats
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.core.text import quoted, some_quoted
from covermap.files.layer import WGS84, VectorLayer
from covermap.files.vectors import read_layers
from covermap.inputs import local
from covermap.inputs.columns import POINTS, SITES, SURVEY, Schema
from covermap.inputs.gis import apps
from covermap.inputs.options import ReadOptions
from covermap.inputs.table import Table

_DBASE_NAME_LENGTH = 10


def read(
    content: bytes, name: str, schema: Schema, options: ReadOptions, path: Path | None = None
) -> Table:
    """The attributes keep their headings, beside a `lat` and `lon` that come from the shapes."""
    layer = _choose(read_layers(content, name, path=path), name, schema, options)
    points = _single_points(layer.shapes)
    rows = layer.fields.rename(columns=_prefix_if_position)
    if local.asked_for(options.crs):
        x_m, y_m = shapely.bounds(points)[:, :2].T
        rows, system = rows.assign(x_m=x_m, y_m=y_m), "local"
    else:
        lon, lat, crs = _degrees(points, layer, name, options)
        rows, system = rows.assign(lat=lat, lon=lon), crs.name
    understood = {"layer": layer.name, "crs": system}
    table = Table(rows, layer.notes, name, "line" if layer.by_line else "row", "", understood)
    others = shapely.is_missing(points) & (shapely.get_num_coordinates(layer.shapes) > 0)
    if schema is POINTS and others.any():
        raise InputError(f"{table.where(others)}: a place must be a single point.")
    table = table.set_aside({"a shape that is not a single point": others})
    table = _with_whole_headings(table, schema) if layer.cut_names else table
    unknown = "frequency_mhz" not in map(schema.column_for, table.rows)
    if schema is SITES and unknown and options.frequency_mhz is not None:
        table = table.with_columns({"frequency_mhz": options.frequency_mhz})
    return apps.as_survey(table, options) if schema is SURVEY else table


def _choose(
    layers: list[VectorLayer], name: str, schema: Schema, options: ReadOptions
) -> VectorLayer:
    """The layer that is asked for, or the only one that can be meant."""
    layers = [layer for layer in layers if (shapely.get_dimensions(layer.shapes) == 0).any()]
    if not layers:
        raise InputError(f"{name} has no points: its shapes are lines or areas, blank or damaged.")
    if options.sheet is not None:
        return _named(layers, name, options.sheet)
    likely = layers
    if len(likely) > 1:
        likely = [layer for layer in likely if _suits(layer, schema)] or likely
    if len(likely) > 1:
        raise InputError(
            f"{name} has several layers of points: {some_quoted(each.name for each in likely)}. "
            "Choose one with the sheet option."
        )
    if not (others := [layer.name for layer in layers if layer is not likely[0]]):
        return likely[0]
    text = f"Read the layer {quoted(likely[0].name)} of {name}, not {some_quoted(others)}."
    return replace(likely[0], notes=(*likely[0].notes, Note("assumed", text)))


def _named(layers: list[VectorLayer], name: str, wanted: str) -> VectorLayer:
    """A layer, or one of a KML's folders."""
    choices = [layer.name for layer in layers]
    for layer in layers:
        if layer.name.casefold() == wanted.casefold():
            return layer
        if "folder" in layer.fields:
            if (inside := (layer.fields["folder"] == wanted).to_numpy()).any():
                fields = layer.fields[inside].dropna(axis=1, how="all")
                return replace(layer, name=wanted, shapes=layer.shapes[inside], fields=fields)
            choices += layer.fields["folder"].dropna().unique().tolist()
    raise InputError(
        f"{name} has no layer of points named {quoted(wanted)}. It has {some_quoted(choices, 12)}."
    )


def _suits(layer: VectorLayer, schema: Schema) -> bool:
    columns = {schema.column_for(heading) for heading in layer.fields}
    is_track = layer.runs is not None and bool((layer.runs >= 0).all())
    if schema is SURVEY:
        return bool(columns & apps.MEASURES)
    if schema is SITES and layer.runs is None:
        return "frequency_mhz" in columns
    return is_track and "time" in columns if "time" in schema.aliases else not is_track


def _single_points(shapes: Any) -> Any:
    """None for any shape but a point, or a collection of just one."""
    first = shapely.get_geometry(shapes, 0)
    is_point = shapely.get_type_id(first) == shapely.GeometryType.POINT
    return np.where(is_point & (shapely.get_num_geometries(shapes) == 1), first, np.array(None))


def _degrees(
    points: np.ndarray, layer: VectorLayer, name: str, options: ReadOptions
) -> tuple[Floats, Floats, CRS]:
    """Longitude, latitude and the source CRS.

    The `crs` option overrules the file, because GeoJSON in metres claims to be in degrees.
    """
    x, y = shapely.bounds(points)[:, :2].T
    try:
        crs = CRS(options.crs) if options.crs else layer.crs
        if crs is None:
            raise InputError(
                f"{name} has no coordinate reference system (CRS). Name it with the crs option, "
                "such as EPSG:4326; a shapefile keeps it in the .prj beside it."
            )
        if crs.is_geographic and (np.abs(x) > 360).sum() > len(x) / 2:
            raise InputError(
                f"{name} has coordinates that are not degrees, though its CRS is {crs.name}. "
                "Name the right one with the crs option, such as EPSG:32632."
            )
        if crs.equals(WGS84, ignore_axis_order=True):
            return x, y, crs
        lon, lat = Transformer.from_crs(crs, WGS84, always_xy=True).transform(x, y)
    except ProjError:
        stated = quoted(options.crs or getattr(layer.crs, "name", ""))
        raise InputError(
            f"{name} cannot be placed on the Earth from the CRS {stated}. "
            "Name another with the crs option, such as EPSG:32632."
        ) from None
    return np.where(np.isnan(x), np.nan, lon), np.where(np.isnan(x), np.nan, lat), crs


def _prefix_if_position(heading: str) -> str:
    """Rename a lat or lon attribute, which goes stale when a GIS moves the point's geometry."""
    return f"attribute_{heading}" if POINTS.column_for(heading) in ("lat", "lon") else heading


def _with_whole_headings(table: Table, schema: Schema) -> Table:
    """A shapefile cuts names to ten letters, so that azimuth_deg arrives as azimuth_de."""
    whole = {}
    for heading in table.rows:
        if len(heading) == _DBASE_NAME_LENGTH and not schema.column_for(heading):
            meant = [column for column in schema.aliases if column.startswith(heading.lower())]
            if len(meant) == 1 and meant[0] not in table.rows:
                whole[heading] = meant[0]
    notes = [
        Note("assumed", f"{table.name}: {quoted(cut)} is taken as {column}, cut short.")
        for cut, column in whole.items()
    ]
    rows: pd.DataFrame = table.rows.rename(columns=whole)
    return replace(table, rows=rows).noting(*notes)
