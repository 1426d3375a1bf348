"""GPX 1.0 and 1.1: waypoints, routes and tracks, with whatever their extensions hold."""

from collections import defaultdict

import numpy as np
import shapely

from covermap.files.layer import WGS84, VectorLayer, degrees, fields_table
from covermap.files.markup import Document, XmlRecord, root_of, text_of

_LAYERS = {"wpt": "waypoints", "trkpt": "tracks", "rtept": "routes"}


def recognises(content: bytes) -> bool:
    return root_of(content) == "gpx"


def read_layers(content: bytes, name: str) -> list[VectorLayer]:
    """A layer of points for each kind that the file has."""
    document = Document(content, name)
    found: dict[str, list[tuple[int, int, float, float, dict[str, str]]]] = defaultdict(list)
    # A logger that loses power leaves its track unclosed.
    for record in document.records(_LAYERS, whole=False):
        point = record.element
        place = degrees(point.get("lon")), degrees(point.get("lat"))
        run = -1 if point.tag == "wpt" else record.parent
        found[point.tag].append((record.line, run, *place, _fields(record)))
    layers = []
    for tag, points in found.items():
        lines, runs, lon, lat, rows = map(list, zip(*points, strict=True))
        fields, by_line = fields_table(rows, lines, name)
        shapes, notes = shapely.points(lon, lat), tuple(document.notes)
        layers.append(
            VectorLayer(_LAYERS[tag], shapes, WGS84, fields, by_line, np.array(runs), notes)
        )
    return layers


def _fields(record: XmlRecord) -> dict[str, str]:
    fields = {leaf.tag: text for leaf in record.element.iter() if (text := text_of(leaf))}
    if "T" in (time := fields.get("time", "")) and time[-1].isdigit():
        # GPX's times are UTC by definition, whether or not they say so.
        fields["time"] += "" if {"+", "-"} & set(time.partition("T")[2]) else "Z"
    return fields
