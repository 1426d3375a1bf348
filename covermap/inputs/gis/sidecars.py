"""Formats with sidecar files, which are read from the main file's folder."""

from dataclasses import replace
from pathlib import Path

from covermap.files import compression, gdal
from covermap.inputs.columns import Schema
from covermap.inputs.gis import features, splat
from covermap.inputs.options import ReadOptions
from covermap.inputs.table import Table


def read_with_sidecars(
    path: Path, content: bytes, name: str, schema: Schema, options: ReadOptions
) -> Table | None:
    """Read a .shp or a .qth, or else give None. Sidecars are found by name, never by content."""
    path = path.expanduser()
    if path.suffix.lower() == ".shp" and gdal.is_shapefile(content):
        return replace(features.read(content, name, schema, options, path), format="Shapefile")
    if path.suffix.lower() == ".qth" and not compression.is_gzip(content):
        return replace(splat.read(content, name, schema, options, path), format="SPLAT! site")
    return None
