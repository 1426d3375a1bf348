"""Positions as tables give them (WKT, both in one cell, on a grid) to `lat` and `lon`."""

import re
from dataclasses import replace

import numpy as np

from covermap.core.arrays import Floats
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.core.text import quoted
from covermap.inputs import cells, local
from covermap.inputs.headings import key
from covermap.inputs.table import Table

_POINT = re.compile(
    r"(?:SRID=(\d+);\s*)?(?:MULTI)?POINT\s*Z?M?[\s(]+([^\s(),]+)\s+([^\s(),]+)[^(),]*[\s)]+", re.I
)
_BETWEEN = [r";", r",\s", r",", r"/", r"(?<=[NS])\s+", r"\s+"]
_EASTINGS = "easting eastingm eastings utme utmx utmeasting rechtswert ostwert x xm xcoord pointx"
_NORTHINGS = (
    "northing northingm northings utmn utmy utmnorthing hochwert nordwert y ym ycoord pointy"
)
_SHAPES = "wkt geometry geom thegeom wktgeom shape"
_PAIRS = "latlon latlng latlong latitudelongitude coordinates coords position location gps"
_HEMISPHERES = {
    "lat": ("ns latns latref latdir lathemisphere latituderef gpslatituderef", "S"),
    "lon": ("ew lonew lonref londir lonhemisphere longituderef gpslongituderef", "W"),
}


def with_lat_lon(table: Table, crs: str | None) -> Table:
    """Add `lat` and `lon` from a grid, WKT or a pair in one cell. Other tables are unchanged."""
    has_degrees = "lat" in table.rows and "lon" in table.rows
    grid = grid_columns(table)
    if local.asked_for(crs):
        if grid:
            return replace(table, rows=table.rows.rename(columns={grid[0]: "x_m", grid[1]: "y_m"}))
        if heading := _find_heading(table, _SHAPES, holding="POINT"):
            x, y, _ = _from_wkt(table, heading)
            return table.with_columns({"x_m": x, "y_m": y})
        raise InputError(f"The crs option is 'local', but {table.name} has no x and y columns.")
    if crs and grid:
        x, y = (cells.numbers(table, heading) for heading in grid)
        # Dropped, because columns headed x_m and y_m would later be taken for local metres.
        table = replace(table, rows=table.rows.drop(columns=[*grid]))
    elif has_degrees:
        table = _with_hemispheres(table)
        if not crs:
            return table
        x, y = cells.numbers(table, "lon"), cells.numbers(table, "lat")
    elif heading := _find_heading(table, _SHAPES + " " + _PAIRS, holding="POINT"):
        x, y, stated = _from_wkt(table, heading)
        crs = crs or stated
    elif heading := _find_heading(table, _PAIRS):
        y, x = _from_pairs(table, heading)
        if not np.isfinite(y).any():
            return table
        text = f"{table.name}: {quoted(heading)} was read as latitude, then longitude."
        table = table.noting(Note("assumed", text))
    else:
        return table
    if crs:
        x, y = _to_wgs84(x, y, crs, table.name)
    return table.with_columns({"lat": y, "lon": x}).understanding(crs=crs or "EPSG:4326")


def grid_columns(table: Table) -> tuple[str, str] | None:
    """The headings of the eastings and northings, if there are both."""
    x, y = _find_heading(table, _EASTINGS), _find_heading(table, _NORTHINGS)
    return (x, y) if x and y else None


def _find_heading(table: Table, keys: str, holding: str = "") -> str | None:
    for heading in table.rows:
        if key(heading) in keys.split():
            first = table.rows[heading].dropna().head(20)
            if any(holding in str(cell).upper() for cell in first):
                return str(heading)
    return None


def _with_hemispheres(table: Table) -> Table:
    for column, (keys, negative) in _HEMISPHERES.items():
        if heading := _find_heading(table, keys):
            is_negative = [
                (cell or "").upper()[:1] == negative for cell in cells.column_texts(table, heading)
            ]
            degrees = cells.numbers(table, column)
            table = table.with_columns({column: np.where(is_negative, -abs(degrees), degrees)})
    return table


def _from_wkt(table: Table, heading: str) -> tuple[Floats, Floats, str | None]:
    codes, found = cells.distinct(table, heading)
    points = [_POINT.fullmatch(str(cell).strip()[:200]) for cell in found]
    places = [(cells.number(p[2]), cells.number(p[3])) if p else (np.nan, np.nan) for p in points]
    systems = {point[1] for point in points if point and point[1]}
    if len(systems) > 1:
        raise InputError(f"{table.name} mixes coordinate systems in {quoted(heading)}. Use one.")
    x, y = np.array(places)[codes].T
    return x, y, f"EPSG:{systems.pop()}" if systems else None


def _from_pairs(table: Table, heading: str) -> Floats:
    codes, found = cells.distinct(table, heading)
    return np.array([_pair(str(cell).strip("()[] ")[:200]) for cell in found])[codes].T


def _pair(text: str) -> tuple[float, float]:
    for between in _BETWEEN:
        if len(halves := re.split(between, text)) == 2:
            return cells.number(halves[0], "lat"), cells.number(halves[1], "lon")
    return np.nan, np.nan


def _to_wgs84(x: Floats, y: Floats, crs: str, name: str) -> tuple[Floats, Floats]:
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    # Codes only, since a PROJ string or WKT can name a file to open.
    if not (code := re.fullmatch(r"(?:([A-Za-z]+):)?(\w+)", str(crs).strip())):
        raise InputError(f"The crs option is {quoted(crs)}. Give a code, such as EPSG:25832.")
    try:
        system = CRS.from_authority((code[1] or "EPSG").upper(), code[2])
        transformer = Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except ProjError as error:
        raise InputError(f"The crs option is {quoted(crs)}, which is no known code.") from error
    given = np.isfinite(x) & np.isfinite(y) & ((x != 0) | (y != 0))
    if system.is_projected and given.any() and (np.abs([x, y])[:, given] <= 180).all():
        raise InputError(
            f"{name} has positions that look like degrees, but {crs} is a grid. "
            "Leave out the crs option, or give EPSG:4326."
        )
    lon, lat = transformer.transform(x.tolist(), y.tolist())
    return np.where(given, lon, np.nan), np.where(given, lat, np.nan)
