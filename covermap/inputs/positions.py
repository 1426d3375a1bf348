"""Positions in degrees or in a plan's metres: whether they are on the Earth, and near the sites."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from covermap.core.arrays import Flags, Floats
from covermap.core.errors import InputError
from covermap.core.site import Site
from covermap.environment.frame import MAX_REACH_M, Frame
from covermap.inputs import cells, local
from covermap.inputs.columns import POINTS
from covermap.inputs.coordinates import grid_columns
from covermap.inputs.table import Table

_HALF_EARTH_M = 2e7
_SWAP_DISTANCE_M = 50_000.0
_SWAP_SAMPLE = 200
_SWAPPED = "Latitude and longitude look swapped: exchange the two headings"
_DEGREES = "Give degrees in WGS 84, or name a grid with the crs option"


def read_positions(table: Table) -> tuple[Floats, Floats]:
    """Latitude and longitude. Only a fault of the whole table, such as swapped axes, raises."""
    if "lat" not in table.rows and (grid := grid_columns(table)):
        raise InputError(
            f"{table.name} has {grid[0]} and {grid[1]} but no lat and lon. Name their coordinate "
            "system with the crs option, such as EPSG:25832, or EPSG:4326 for degrees. Indoors, "
            "head them x_m and y_m, or give 'local'."
        )
    POINTS.require(table, "lat")
    POINTS.require(table, "lon")
    lat, lon = cells.numbers(table, "lat"), cells.numbers(table, "lon")
    if (bad := off_earth(lat, lon)).any():
        given = np.sum(~np.isnan(lat) & ~np.isnan(lon) & ~at_null_island(lat, lon))
        swapped = bad & ~off_earth(lon, lat)
        if swapped.sum() > given / 2:
            table.refuse(swapped, "lat", f"which is beyond 90 degrees. {_SWAPPED}")
        if bad.sum() >= given:
            _refuse_off_earth(table, lat, lon)
    return lat, np.where((lon > 180) & (lon <= 360), lon - 360, lon)


def exact_positions(table: Table) -> tuple[Floats, Floats]:
    """Latitude and longitude, where every row must have them."""
    lat, lon = read_positions(table)
    _refuse_off_earth(table, lat, lon)
    table.refuse(np.isnan(lat), "lat", "but every row needs a position")
    table.refuse(np.isnan(lon), "lon", "but every row needs a position")
    return lat, lon


def read_places(table: Table) -> dict[str, Any]:
    """The columns that say where each row is: degrees, or a plan's metres and floor, or both."""
    if not local.has_metres(table):
        return dict(zip(("lat", "lon"), read_positions(table), strict=True))
    columns = {}
    if "lat" in table.rows or "lon" in table.rows:
        columns["lat"], columns["lon"] = read_positions(table)
    only_metres = np.isnan(degrees(table)[0]) & in_metres(table)
    if columns and not only_metres.any():
        return columns
    return columns | local.read_metres(table, only_metres)


def exact_places(table: Table) -> dict[str, Any]:
    """As `read_places`, but every row must have a position."""
    columns = read_places(table)
    placed = in_metres(table) if "x_m" in columns else np.zeros(len(table.rows), bool)
    if "lat" in columns:
        _refuse_off_earth(table, *degrees(table))
    for name in ("lat", "lon") if "lat" in columns else ("x_m", "y_m"):
        table.refuse(np.isinf(columns[name]), name, "which is not a number")
        table.refuse(np.isnan(columns[name]) & ~placed, name, "but every row needs a position")
    return columns


def degrees(table: Table) -> tuple[Floats, Floats]:
    return cells.numbers(table, "lat"), cells.numbers(table, "lon")


def in_metres(table: Table) -> Flags:
    return np.isfinite(cells.numbers(table, "x_m")) & np.isfinite(cells.numbers(table, "y_m"))


def into_frame(table: Table, frame: Frame, sites: Sequence[Site] = ()) -> tuple[Floats, Floats]:
    """Each row's x and y in the frame. Indoors, x_m and y_m take precedence over degrees."""
    lat, lon = degrees(table)
    if not frame.indoors:
        if (unplaced := np.isnan(lat)).any():
            raise InputError(
                f"{table.where(unplaced)}: the position is in x_m and y_m, as indoors, but the "
                f"sites have lat and lon. {_DEGREES}, or give a georeferenced floor plan."
            )
        if sites:
            refuse_swapped(table, lat, lon, sites, frame)
        return frame.to_metres(lat, lon)
    x_m, y_m = (cells.numbers(table, name).copy() for name in ("x_m", "y_m"))
    if (by_degrees := ~in_metres(table)).any():
        if not frame.georeferenced:
            raise InputError(
                f"{table.where(by_degrees)}: the position is in lat and lon, but nothing says "
                "where on the Earth the building is. Give x_m and y_m in the building's metres, "
                "or a georeferenced floor plan. If they are metres, set the crs option to 'local'."
            )
        x_m[by_degrees], y_m[by_degrees] = frame.to_metres(lat[by_degrees], lon[by_degrees])
    return x_m, y_m


def off_earth(lat: Floats, lon: Floats) -> Flags:
    return cells.outside(lat, -90, 90) | cells.outside(lon, -180, 360)


def at_null_island(lat: Floats, lon: Floats) -> Flags:
    """Which positions are 0, 0, which receivers report when they have no fix."""
    return (lat == 0) & (lon == 0)


def nearest_site_m(x_m: Floats, y_m: Floats, sites: Sequence[Site]) -> Floats:
    # The projection is infinite a quarter of the way round the world.
    places = np.nan_to_num(np.column_stack([x_m, y_m]), nan=np.inf).clip(
        -_HALF_EARTH_M, _HALF_EARTH_M
    )
    return KDTree([(site.x_m, site.y_m) for site in sites]).query(places)[0]


def refuse_swapped(
    table: Table, lat: Floats, lon: Floats, sites: Sequence[Site], frame: Frame
) -> None:
    """Refuse positions that are far from the sites as given, and close to them if exchanged."""
    if not len(lat):
        return
    step = max(1, len(lat) // _SWAP_SAMPLE)
    lat, lon = lat[::step], lon[::step]
    given_m = float(np.median(nearest_site_m(*frame.to_metres(lat, lon), sites)))
    if given_m < _SWAP_DISTANCE_M:
        return
    swapped_m = np.median(nearest_site_m(*frame.to_metres(lon, lat), sites))
    if swapped_m < min(given_m / 10, MAX_REACH_M / 5):
        raise InputError(
            f"{table.name}, from {table.counted_in} {table.rows.index[0]}: the positions are far "
            f"from every site, but about {swapped_m / 1000:.1f} km from one when exchanged. "
            f"{_SWAPPED}, here or in the site list."
        )


def refuse_out_of_reach(table: Table, x_m: Floats, y_m: Floats, frame: Frame) -> None:
    beyond = ~(x_m**2 + y_m**2 <= MAX_REACH_M**2)
    if beyond.any():
        centre = f"the centre of the sites at {frame.lat:.3f}, {frame.lon:.3f}"
        raise InputError(
            f"{table.where(beyond)}: the position is more than {MAX_REACH_M / 1000:,.0f} km from "
            f"{'the building' if frame.indoors else centre}, which is as far as one "
            "map reaches. Check for swapped columns or a lost minus sign, or map each region apart."
        )


def _refuse_off_earth(table: Table, lat: Floats, lon: Floats) -> None:
    table.refuse(cells.outside(lat, -90, 90), "lat", f"which is not a latitude. {_DEGREES}")
    table.refuse(cells.outside(lon, -180, 360), "lon", f"which is not a longitude. {_DEGREES}")
