"""Look up a stored map's values at a list of addresses, or along a route."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pandas import DataFrame
from pyproj import Geod

from covermap.core.arrays import Flags, Floats, Ints
from covermap.core.errors import InputError, LimitError
from covermap.core.notes import Note
from covermap.coverage.stored import StoredMap
from covermap.environment.rasters import transformer
from covermap.environment.vectors import missing_crs_error, read_shapes
from covermap.files.layer import WGS84
from covermap.inputs import local
from covermap.inputs.columns import POINTS
from covermap.inputs.formats import open_table
from covermap.inputs.options import NO_OPTIONS, ReadOptions
from covermap.inputs.positions import at_null_island, exact_positions, off_earth, read_positions
from covermap.inputs.table import Source, Table

MAX_ROUTE_POINTS = 1_000_000
# Only the position is read. Whatever else the user wrote, such as a postcode, stays as written.
_ADDRESSES = replace(
    POINTS,
    aliases={key: text for key, text in POINTS.aliases.items() if key not in ("site", "height_m")},
    convertible=(),
    text_columns=frozenset(),
    unknown_is_text=True,
)
_EARTH = Geod(ellps="WGS84")


def coverage_at(
    stored: StoredMap, source: Source, name: str | None = None, options: ReadOptions = NO_OPTIONS
) -> Table:
    """Every row, followed by the map's values there. They are blank off the map."""
    table = open_table(source, _ADDRESSES, name, options)
    if _in_metres(stored, table):
        place = local.read_metres(table, np.ones(len(table.rows), bool))
        x_m, y_m = place["x_m"], place["y_m"]
        lost = ~np.isfinite(x_m + y_m)
    else:
        lat, lon = read_positions(table)
        place, (x_m, y_m) = {"lat": lat, "lon": lon}, stored.proj(lon, lat)
        lost = np.isnan(lat + lon) | off_earth(lat, lon) | at_null_island(lat, lon)
    if lost.any():
        text = f"Rows without a usable position are left blank ({table.where(lost)})."
        table = table.noting(Note("warning", text, table.lines(lost)))
    table = replace(table, rows=table.rows.assign(**place))
    table, elsewhere = _other_floors(stored, table)
    return _with_coverage(stored, table, np.where(lost | elsewhere, np.nan, x_m), y_m, {})


def coverage_along(
    stored: StoredMap,
    source: Source,
    name: str | None = None,
    options: ReadOptions = NO_OPTIONS,
    step_m: float | None = None,
) -> Table:
    """The route's own points, and others between them at most `step_m` apart: a cell by default.

    The route is a file of lines, or a table of points in order. Legs are geodesics, or straight
    where the points are in a floor plan's metres.
    """
    step_m = stored.cell_m if step_m is None else step_m
    if not 0 < step_m < np.inf:
        raise InputError(f"step_m must be above 0, not {step_m:g}.")
    table, line = _read_route(stored, source, name, options)
    in_metres = _in_metres(stored, table)
    north, east = _exact_metres(table)[::-1] if in_metres else exact_positions(table)
    if len(north) < 2:
        raise InputError(f"{table.name} has fewer than two points, so it is not a route.")
    if (elsewhere := _other_floors(stored, table)[1]).any():
        table.refuse(elsewhere, "floor", f"but this map is of floor {stored.floor}")
    ground = _Plane if in_metres else _EARTH
    bearing_deg, _, leg_m = ground.inv(east, north, np.roll(east, -1), np.roll(north, -1))
    leg_m[np.append(np.diff(line) != 0, True)] = 0  # nothing joins one line to the next
    if leg_m.sum() / step_m + len(north) > MAX_ROUTE_POINTS:
        raise LimitError(
            f"{table.name} is {leg_m.sum() / 1000:,.0f} km long, which is over the limit of "
            f"{MAX_ROUTE_POINTS:,} points at {step_m:g} m apart. Give a larger step_m."
        )
    steps = np.maximum(np.ceil(leg_m / step_m), 1).astype(int)
    leg = np.repeat(np.arange(len(north)), steps)
    along_m = (np.arange(len(leg)) - (steps.cumsum() - steps)[leg]) * (leg_m / steps)[leg]
    east, north, _ = ground.fwd(east[leg], north[leg], bearing_deg[leg], along_m)

    rows = table.rows.astype(object).iloc[leg]
    rows.iloc[along_m > 0] = None  # interpolated points do not inherit the user's columns
    if in_metres:
        rows, x_m, y_m = rows.assign(x_m=east.round(3), y_m=north.round(3)), east, north
    else:
        rows, (x_m, y_m) = (
            rows.assign(lat=north.round(7), lon=east.round(7)),
            stored.proj(east, north),
        )
    table = replace(table, rows=rows)
    distance_m = (leg_m.cumsum() - leg_m)[leg] + along_m
    extra = {"line": line[leg] + 1} if line.any() else {}
    return _with_coverage(stored, table, x_m, y_m, extra | {"distance_m": distance_m.round(1)})


class _Plane:
    """`Geod.inv` and `Geod.fwd` for plane coordinates in metres."""

    @staticmethod
    def inv(x_m: Floats, y_m: Floats, to_x_m: Floats, to_y_m: Floats) -> tuple[Any, None, Any]:
        dx_m, dy_m = to_x_m - x_m, to_y_m - y_m
        return np.degrees(np.arctan2(dx_m, dy_m)), None, np.hypot(dx_m, dy_m)

    @staticmethod
    def fwd(x_m: Floats, y_m: Floats, bearing_deg: Floats, far_m: Floats) -> tuple[Any, Any, None]:
        bearing = np.radians(bearing_deg)
        return x_m + far_m * np.sin(bearing), y_m + far_m * np.cos(bearing), None


def _in_metres(stored: StoredMap, table: Table) -> bool:
    if not (stored.georeferenced or local.has_metres(table)):
        raise InputError(f"{table.name} needs the columns x_m and y_m, as this map is indoors.")
    return stored.indoors and local.has_metres(table)


def _exact_metres(table: Table) -> tuple[Floats, Floats]:
    place = local.read_metres(table, np.ones(len(table.rows), bool))
    for name in ("x_m", "y_m"):
        table.refuse(~np.isfinite(place[name]), name, "but every point needs a position")
    return place["x_m"], place["y_m"]


def _other_floors(stored: StoredMap, table: Table) -> tuple[Table, Flags]:
    """The rows that name another floor than the map's, with a note of them."""
    if not stored.indoors:
        return table, np.zeros(len(table.rows), bool)
    floor = local.read_floors(table)
    if (elsewhere := ~np.isnan(floor) & (floor != stored.floor)).any():
        text = f"Rows not on floor {stored.floor} are left blank ({table.where(elsewhere)})."
        table = table.noting(Note("warning", text, table.lines(elsewhere)))
    return table, elsewhere


def _read_route(
    stored: StoredMap, source: Source, name: str | None, options: ReadOptions
) -> tuple[Table, Ints]:
    """The points in order, and the line that each is on."""
    if isinstance(source, str | Path):
        name = name or Path(source).name
        if len(lines := _read_lines(Path(source), name, stored.indoors)):
            points, line = shapely.get_coordinates(lines, return_index=True)
            columns = ["y_m", "x_m"] if stored.indoors else ["lat", "lon"]
            return Table.from_dataframe(DataFrame(points[:, ::-1], columns=columns), name), line
    table = open_table(source, _ADDRESSES, name, options)
    return table, np.zeros(len(table.rows), int)


def _read_lines(path: Path, name: str, in_metres: bool) -> list[Any]:
    try:
        layers = read_shapes(path, name)
    except InputError:
        return []  # it may be a table, whose reader will name any fault
    lines: list[Any] = []
    for layer in layers:
        parts = shapely.get_parts(layer.shapes)
        if len(parts := parts[shapely.get_dimensions(parts) == 1]):
            if in_metres:
                lines.extend(parts)
                continue
            if layer.crs is None:
                raise missing_crs_error(name)
            to_degrees = transformer(layer.crs, WGS84, name).transform
            lines.extend(shapely.transform(parts, to_degrees, interleaved=False))
    return lines


def _with_coverage(
    stored: StoredMap, table: Table, x_m: Floats, y_m: Floats, first: dict[str, Any]
) -> Table:
    bands = stored.raster.descriptions
    values = dict(zip(bands, stored.sample(x_m, y_m, *bands), strict=True))
    off_map = np.isnan(values["level_dbm"])
    site = np.where(off_map, -1, values.pop("best_site")).astype(int)
    columns = first | {
        "covered": np.where(
            off_map, None, stored.covered(values["level_dbm"], values["p_covered"])
        ),  # type: ignore[call-overload]
        "best_site_id": np.array([*stored.site_ids, None], object)[site],
        **{band: _rounded(band, cells) for band, cells in values.items()},
    }
    rows = table.rows.copy(deep=False)
    for heading, cells in columns.items():
        while heading in rows:  # a survey has a level_dbm of its own
            heading = f"map_{heading}"
        rows[heading] = cells
    return replace(table, rows=rows).noting(*_off_map_notes(stored, off_map, table, x_m))


def _rounded(band: str, cells: Floats) -> Floats:
    finite = np.where(np.isfinite(cells), cells.astype(float), np.nan)
    return finite.round(4 if band.startswith("p_") else 2)


def _off_map_notes(stored: StoredMap, off_map: Any, table: Table, x_m: Floats) -> list[Note]:
    if not (count := np.sum(off_map & ~np.isnan(x_m))):
        return []
    text = f"Outside the map, and left blank: {count:,} of {len(x_m):,} points."
    if off_map.all() and not _in_metres(stored, table):
        swapped = stored.proj(*(table.rows[name].to_numpy(float) for name in ("lat", "lon")))
        if np.isfinite(stored.sample(*swapped, "level_dbm")).any():
            text += " Latitude and longitude look swapped: exchange the two headings."
    return [Note("warning", text)]
