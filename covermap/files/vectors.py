"""Reads the layers of a vector file in any supported format."""

from collections.abc import Sequence
from pathlib import Path

from covermap.core.errors import InputError
from covermap.files import gdal, gpx, kml, nmea
from covermap.files.layer import VectorLayer, check_size


def open_layers(path: Path, name: str, columns: Sequence[str] | None = None) -> list[VectorLayer]:
    """Read a file's layers. `columns` names the fields needed, so that others can be skipped."""
    if not path.is_file():
        raise InputError(f"{name}: there is no file at {path}.")
    check_size(path.stat().st_size, name)
    return read_layers(path.read_bytes(), name, columns, path)


def read_layers(
    content: bytes, name: str, columns: Sequence[str] | None = None, path: Path | None = None
) -> list[VectorLayer]:
    check_size(len(content), name)
    if not gdal.is_shapefile(content):
        for reader in (kml, gpx, nmea):
            if reader.recognises(content):
                return list(reader.read_layers(content, name))
    return gdal.read_layers(content, name, columns, path)
