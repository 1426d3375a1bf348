"""GeoJSON, GeoPackage, FlatGeobuf and shapefiles, through GDAL.

GDAL picks a driver by a file's name and contents, and some drivers open whatever file or address
the contents name. So the format is recognised here, and GDAL sees only a copy named for it.
"""

import json
import re
import sqlite3
import tempfile
import warnings
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd
import shapely
from pyproj import CRS
from shapely.errors import GEOSException

from covermap.core.errors import InputError
from covermap.files import zipped
from covermap.files.crs import refuse_named_paths
from covermap.files.encoding import unicode_encoding
from covermap.files.layer import VectorLayer, check_size

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")

_SHAPEFILE_MAGIC = b"\x00\x00\x27\x0a"
_SQLITE_MAGIC = b"SQLite format 3\x00"
_FLATGEOBUF_MAGIC = b"fgb\x03fgb"
_GEOJSON = re.compile(r'"type"\s*:\s*"Feature(Collection)?"')
_SPATIAL_INDEX = re.compile(r"""create virtual table ("[^"]+"|\w+) using rtree ?\([\w, ]+\)""")
_PLAIN = {"force_2d": True, "datetime_as_string": True}  # as text, a time keeps its zone


def is_geojson(content: bytes) -> bool:
    head = content[:65_536].decode(unicode_encoding(content), "ignore").lstrip("\ufeff \t\r\n")
    return head.startswith("{") and bool(_GEOJSON.search(head))


def is_geopackage(content: bytes) -> bool:
    return content.startswith(_SQLITE_MAGIC) and b"gpkg_contents" in content


def is_flatgeobuf(content: bytes) -> bool:
    return content.startswith(_FLATGEOBUF_MAGIC)


def is_shapefile(content: bytes) -> bool:
    return content.startswith(_SHAPEFILE_MAGIC) or zipped.holds(content, ".shp")


def read_layers(
    content: bytes, name: str, columns: Sequence[str] | None = None, path: Path | None = None
) -> list[VectorLayer]:
    """Every layer that has shapes. A bare shapefile's other parts are sought beside `path`."""
    import pyogrio  # it imports geopandas, which is slow

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pyogrio")  # they name the temporary copy
        try:
            copy = _copy_known_format(content, Path(folder, "shapes"), name, path)
            layers = [
                _layer(title, copy, *pyogrio.raw.read(copy, layer=index, columns=columns, **_PLAIN))
                for index, (title, geometry_type) in enumerate(pyogrio.list_layers(copy))
                if geometry_type is not None
            ]
        except InputError:
            raise
        # pyogrio's and pyproj's errors are RuntimeErrors.
        except (RuntimeError, ValueError, LookupError, sqlite3.Error, GEOSException) as error:
            raise InputError(
                f"{name} cannot be read: it is damaged or incomplete, or holds no shapes. "
                "A shapefile needs its .shx and .prj beside it, or zipped with it."
            ) from error
    for layer in layers:
        refuse_named_paths(layer.crs.to_wkt() if layer.crs else "", name)
    return layers


def _layer(
    title: str, copy: str, meta: dict[str, Any], _ids: Any, wkb: Any, values: Any
) -> VectorLayer:
    columns = {
        heading: pd.Series(cells, dtype=cells.dtype)
        for heading, cells in zip(meta["fields"], values, strict=True)
    }
    fields = pd.DataFrame(columns, range(len(wkb))).set_axis(range(1, len(wkb) + 1))
    crs = CRS(meta["crs"]) if meta["crs"] else None
    return VectorLayer(
        title, shapely.from_wkb(wkb, on_invalid="fix"), crs, fields, cut_names=copy.endswith(".shp")
    )


def _copy_known_format(content: bytes, copy: Path, name: str, path: Path | None) -> str:
    if content.startswith(_SHAPEFILE_MAGIC):
        files = {".shp": content} | (_parts_beside(path, name) if path else {})
    elif content.startswith(b"PK"):
        files = _zipped_parts(content, name)
    elif is_geopackage(content):
        files = {".gpkg": content}
    elif is_flatgeobuf(content):
        files = {".fgb": content}
    else:
        copy.with_suffix(".geojson").write_text(_plain_geojson(content, name))
        return f"GeoJSON:{copy}.geojson"
    refuse_named_paths(files.get(".prj", b"").decode("latin-1"), name)
    for suffix, part in files.items():
        copy.with_suffix(suffix).write_bytes(part)
    if ".gpkg" in files:
        _refuse_queries(copy.with_suffix(".gpkg"), name)
    return str(copy.with_suffix(next(iter(files))))


def _parts_beside(path: Path, name: str) -> dict[str, bytes]:
    parts = {}
    for suffix in SHAPEFILE_PARTS[1:]:
        for beside in filter(Path.is_file, map(path.with_suffix, (suffix, suffix.upper()))):
            check_size(beside.stat().st_size, name)
            parts[suffix] = beside.read_bytes()
    return parts


def _zipped_parts(content: bytes, name: str) -> dict[str, bytes]:
    members = zipped.unzip(content, name, *SHAPEFILE_PARTS)
    stems = [member.removesuffix(".shp") for member in members if member.endswith(".shp")]
    if len(stems) != 1:
        raise InputError(f"{name} holds {len(stems)} shapefiles. Zip exactly one.")
    parts = {
        part: members[stems[0] + part] for part in SHAPEFILE_PARTS if stems[0] + part in members
    }
    if not parts[".shp"].startswith(_SHAPEFILE_MAGIC):
        raise _unknown_format(name)
    return parts


def _refuse_queries(copy: Path, name: str) -> None:
    """Reject a GeoPackage with a layer that is a view or a virtual table.

    A view can run for ever, and a virtual table can read another file.
    """
    with closing(sqlite3.connect(copy)) as database:
        entries = database.execute(
            "SELECT lower(name), lower(sql) FROM sqlite_master "
            "WHERE lower(type) IN ('table', 'view') AND NOT ifnull(rootpage, 0)"
        ).fetchall()
        computed = {title for title, sql in entries if not _SPATIAL_INDEX.fullmatch(sql or "")}
        if not computed:
            return
        if any(title.startswith(("gpkg", "rtree")) for title in computed) or computed & {
            title for (title,) in database.execute("SELECT lower(table_name) FROM gpkg_contents")
        }:
            raise InputError(
                f"{name} has a layer that is a view or a virtual table. Export it as a plain layer."
            )


def _plain_geojson(content: bytes, name: str) -> str:
    def refuse_linked_crs(members: dict[str, Any]) -> dict[str, Any]:
        # GDAL would fetch it. It ignores the case of keys, and what follows a NUL.
        for key, crs in members.items():
            if key.lower().partition("\0")[0] == "crs" and isinstance(crs, dict):
                named = crs.keys() == {"type", "properties"} and crs["type"] in ("name", "EPSG")
                if not named:
                    raise InputError(f"{name} does not give its CRS by name. Save it in WGS 84.")
                if isinstance(crs["properties"], dict):
                    refuse_named_paths(" ".join(map(str, crs["properties"].values())), name)
        return members

    try:
        return json.dumps(json.loads(content, object_hook=refuse_linked_crs))
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        if not is_geojson(content):
            raise _unknown_format(name) from None
        where = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(
            f"{name}{where}: this is not valid GeoJSON. It is damaged, incomplete or not UTF-8."
        ) from None


def _unknown_format(name: str) -> InputError:
    return InputError(
        f"{name} is not valid GeoJSON, KML, GPX, a GeoPackage, a FlatGeobuf or a shapefile. "
        "Convert other formats with `ogr2ogr OUT.gpkg IN`."
    )
