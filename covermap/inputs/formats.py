"""File formats, recognised by content. Each gives raw cells; the checks are shared by all."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from pandas import DataFrame

from covermap.core.constants import MODEL_SUFFIX
from covermap.core.errors import InputError, LimitError
from covermap.core.text import quoted
from covermap.files import compression, gdal, gpx, kml, nmea
from covermap.inputs import delimited, ekahau, local, workbook
from covermap.inputs.columns import MEASURES, Schema
from covermap.inputs.coordinates import with_lat_lon
from covermap.inputs.gis import features, splat
from covermap.inputs.gis.sidecars import read_with_sidecars
from covermap.inputs.loggers import (
    gnettrack,
    kismet,
    network_survey,
    opencellid,
    tower_collector,
    wifi_heatmap,
    wigle,
)
from covermap.inputs.lora import meshtastic, power, servers, ttn_mapper
from covermap.inputs.options import NO_OPTIONS, ReadOptions
from covermap.inputs.table import Source, Table

MAX_FILE_BYTES = 500_000_000
_PLAIN_TABLES = ("", "CSV", "Excel", "OpenDocument")


@dataclass(frozen=True)
class InputFormat:
    """`read` takes the content, its name, the schema of the table wanted, and the options.

    A zip is offered to every format, and is unpacked only if none of them recognises it.
    """

    title: str
    recognises: Callable[[bytes], bool]
    read: Callable[[bytes, str, Schema, ReadOptions], Table]


# By the name that the `format` option takes. Tried in order, so the least specific goes last.
FORMATS = {
    "gnettrack": InputFormat("G-NetTrack", gnettrack.recognises, gnettrack.read),
    "wigle": InputFormat("WiGLE", wigle.recognises, wigle.read),
    "network-survey": InputFormat("Network Survey", network_survey.recognises, network_survey.read),
    "tower-collector": InputFormat(
        "Tower Collector", tower_collector.recognises, tower_collector.read
    ),
    "kismet-gpsxml": InputFormat("Kismet gpsxml", kismet.recognises_gpsxml, kismet.read_gpsxml),
    "kismetdb": InputFormat("kismetdb", kismet.recognises_database, kismet.read_database),
    "opencellid": InputFormat("OpenCelliD", opencellid.recognises, opencellid.read),
    "wifi-survey-heatmap": InputFormat(
        "python-wifi-survey-heatmap", wifi_heatmap.recognises, wifi_heatmap.read
    ),
    "ekahau": InputFormat("Ekahau", ekahau.recognises, ekahau.read),
    "excel": InputFormat("Excel", workbook.is_excel, workbook.read),
    "ods": InputFormat("OpenDocument", workbook.is_opendocument, workbook.read),
    "geopackage": InputFormat("GeoPackage", gdal.is_geopackage, features.read),
    "flatgeobuf": InputFormat("FlatGeobuf", gdal.is_flatgeobuf, features.read),
    "shapefile": InputFormat("Shapefile", gdal.is_shapefile, features.read),
    "geojson": InputFormat("GeoJSON", gdal.is_geojson, features.read),
    "kml": InputFormat("KML", kml.recognises, features.read),
    "gpx": InputFormat("GPX", gpx.recognises, features.read),
    "nmea": InputFormat("NMEA 0183", nmea.recognises, features.read),
    "splat": InputFormat("SPLAT! site", splat.recognises, splat.read),
    "things-stack": InputFormat("The Things Stack", servers.is_things_stack, servers.read),
    "chirpstack": InputFormat("ChirpStack", servers.is_chirpstack, servers.read),
    "ttn-mapper": InputFormat("TTN Mapper", ttn_mapper.recognises, ttn_mapper.read),
    "meshtastic": InputFormat("Meshtastic", meshtastic.recognises, meshtastic.read),
    "csv": InputFormat("CSV", delimited.recognises, delimited.read),
}


def open_table(
    source: Source, schema: Schema, name: str | None = None, options: ReadOptions = NO_OPTIONS
) -> Table:
    """The cells of any source, unchecked, under the schema's column names."""
    if isinstance(source, Table):
        table = replace(source, name=name or source.name)
    elif isinstance(source, DataFrame):
        table = Table.from_dataframe(source, name or f"the {schema.title}")
    elif isinstance(source, str | os.PathLike):
        path, name = Path(source), name or Path(source).name or str(source)
        if path.suffix.lower() == MODEL_SUFFIX:
            raise InputError(
                f"{name} is a saved model, not a {schema.title}. Use load_model or --model."
            )
        reading = _content(path, name), name, schema, options
        table = read_with_sidecars(path, *reading) or _read(*reading)
    else:
        raise InputError(
            f"The {schema.title} must be a path or a DataFrame, not {type(source).__name__}."
        )
    if table.format not in _PLAIN_TABLES:  # other readers choose their own level and position
        return local.with_floor(schema.mapped(options.columns).rename(table), options.on_floor)
    table = schema.mapped(_columns(schema, options)).rename(table)
    table = local.with_floor(table, options.on_floor)
    return with_lat_lon(table, options.crs) if "lat" in schema.aliases else table


def _columns(schema: Schema, options: ReadOptions) -> dict[str, str]:
    """In a plain table, the level option is the heading of the measure to use."""
    if not options.level or options.level == power.COMBINED or "level_dbm" not in schema.aliases:
        return dict(options.columns)
    measure = schema.column_for(options.level) or ""
    return {measure if measure in MEASURES else "level_dbm": options.level, **options.columns}


def _read(content: bytes, name: str, schema: Schema, options: ReadOptions) -> Table:
    if options.format is not None and options.format not in FORMATS:
        raise InputError(f"There is no format {quoted(options.format)}. Use {', '.join(FORMATS)}.")
    content, options = unwrap(content, name, options)
    if file_format := FORMATS[options.format] if options.format else _recognise(content):
        table = file_format.read(content, name, schema, options)
        return replace(table, format=table.format or file_format.title)
    raise InputError(f"{name} is not in a format that Covermap reads. Save it as CSV.")


def unwrap(content: bytes, name: str, options: ReadOptions) -> tuple[bytes, ReadOptions]:
    """What is inside any gzip and zip wrappers, and the options that are left for it."""
    for _ in range(compression.MAX_NESTING + 1):
        if compression.is_gzip(content):
            content = compression.gunzip(content, name)
        elif compression.is_zip(content) and not _recognise(content):
            member, content = compression.unzip(content, name, options.sheet)
            if options.sheet in (member, PurePosixPath(member).name):
                options = replace(options, sheet=None)
        else:
            return content, options
    raise LimitError(
        f"{name} is over the limit of {compression.MAX_NESTING} archives within each other. "
        "Unpack it."
    )


def _recognise(content: bytes) -> InputFormat | None:
    return next((known for known in FORMATS.values() if known.recognises(content)), None)


def _content(path: Path, name: str) -> bytes:
    try:
        with path.expanduser().open("rb") as file:
            # A pipe has no size until it has been read.
            size = os.fstat(file.fileno()).st_size
            content = file.read(MAX_FILE_BYTES + 1) if size <= MAX_FILE_BYTES else b""
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from error
    if max(size, len(content)) > MAX_FILE_BYTES:
        raise LimitError(f"{name} is over the limit of {MAX_FILE_BYTES / 1e6:g} MB. Split it.")
    return content
