"""KML and KMZ placemarks. GDAL's drivers would either drop their data or follow their links."""

import html
import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from covermap.core.arrays import Floats
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.files import zipped
from covermap.files.layer import WGS84, VectorLayer, degrees, fields_table
from covermap.files.markup import Document, root_of, text_of

_MAX_DESCRIPTION = 20_000
_TABLE_ROW = re.compile(r"<t[dh][^<>]*>([^<>]+)</t[dh]>\s*<td[^<>]*>([^<>]*)</td>\s*</tr", re.I)
_LABELLED = re.compile(r"^([^:=\n]{1,40})[:=](?!//)(.+)$", re.MULTILINE)


def recognises(content: bytes) -> bool:
    return root_of(content) == "kml" or zipped.holds(content, ".kml")


def read_layers(content: bytes, name: str) -> list[VectorLayer]:
    """One layer for a KML, and one for each KML in a KMZ that has placemarks."""
    files = zipped.unzip(content, name, ".kml") if content.startswith(b"PK") else {name: content}
    read = [_read_document(Document(kml, name), title) for title, kml in files.items()]
    layers = [layer for layer in read if len(layer.shapes)]
    if not layers:
        raise InputError(
            f"{name} has no placemarks. Network links are not followed, and overlays are only "
            "pictures: save the places themselves."
        )
    return layers


def _read_document(document: Document, title: str) -> VectorLayer:
    features: list[tuple[Any, ...]] = []
    links, folders = 0, {}
    for line, parent, element in document.records({"Placemark", "NetworkLink", "name"}):
        if element.tag == "name":
            folders[parent] = text_of(element)
        elif element.tag == "NetworkLink":
            links += 1
        else:
            fields = _fields(element) | ({"folder": folders[parent]} if parent in folders else {})
            try:
                for run, shape, own in _shapes(element, len(features)):
                    features.append((line, run, shape, fields | own))
            except (ValueError, shapely.errors.GEOSException) as error:
                raise InputError(
                    f"{document.name}, line {line}: a placemark's coordinates are damaged. "
                    "Each is longitude,latitude, and a space parts it from the next."
                ) from error
    if links:
        text = f"The network links in {document.name} ({links:,}) were not followed."
        document.notes.append(Note("warning", text))
    lines, runs, shapes, rows = ([feature[n] for feature in features] for n in range(4))
    table, by_line = fields_table(rows, lines, document.name)
    notes = tuple(document.notes)
    return VectorLayer(
        title, np.array(shapes, object), WGS84, table, by_line, np.array(runs), notes
    )


def _fields(placemark: Element) -> dict[str, Any]:
    fields = {"name": text_of(placemark.find("name"))}
    fields |= _description_fields(text_of(placemark.find("description")) or "")
    for data in placemark.iter("Data"):
        fields[data.get("name", "")] = text_of(data.find("value"))
    for data in placemark.iter("SimpleData"):
        fields[data.get("name", "")] = text_of(data)
    if (stamp := placemark.find("TimeStamp")) is not None:
        fields["time"] = text_of(stamp.find("when"))
    return {heading: text for heading, text in fields.items() if heading and text}


def _description_fields(description: str) -> dict[str, str]:
    """The fields in a placemark's description: an HTML table, or lines of "name: value".

    Many programs write their fields nowhere else.
    """
    if not description or len(description) > _MAX_DESCRIPTION:
        return {}
    plain = re.sub(r"<[^<>]*>", "", re.sub(r"(?i)<(br|/p|/div|/li)\b[^<>]*>", "\n", description))
    pairs = _TABLE_ROW.findall(description) or _LABELLED.findall(plain)
    return {html.unescape(key).strip(" :\t"): html.unescape(text).strip() for key, text in pairs}


def _shapes(placemark: Element, run: int) -> Iterator[tuple[int, Any, dict[str, Any]]]:
    """The placemark's shape, or each fix of its tracks with the fields that belong to that fix."""
    if tracks := list(placemark.iter("Track")):
        for track in tracks:
            fixes = list(_fixes(track))
            yield from ((run, point, fields) for point, fields in fixes)
            run += len(fixes)
        return
    points = [_point(text_of(each.find("coordinates"))) for each in placemark.iter("Point")]
    lines = [shapely.linestrings(_vertices(line)) for line in placemark.iter("LineString")]
    polygons = [_polygon(each) for each in placemark.iter("Polygon")]
    parts = [*points, *lines, *polygons]
    if len(polygons) > 1 and len(polygons) == len(parts):
        yield -1, shapely.MultiPolygon(polygons), {}
    else:
        yield -1, parts[0] if len(parts) == 1 else shapely.GeometryCollection(parts), {}


def _fixes(track: Element) -> Iterator[tuple[Any, dict[str, Any]]]:
    points = [_point(text_of(each), None) for each in track.findall("coord")]
    columns = {"time": track.findall("when")}
    columns |= {each.get("name", ""): list(each) for each in track.iter("SimpleArrayData")}
    columns = {heading: cells for heading, cells in columns.items() if cells}
    for point, *cells in zip(points, *columns.values(), strict=True):
        yield point, dict(zip(columns, map(text_of, cells), strict=True))


def _point(text: str | None, separator: str | None = ",") -> Any:
    lon, lat, *_ = [*(text or "").split(separator), None, None]
    return shapely.points(degrees(lon), degrees(lat))


def _polygon(polygon: Element) -> Any:
    (shell,) = map(_vertices, polygon.findall("outerBoundaryIs/LinearRing"))
    holes = map(_vertices, polygon.findall("innerBoundaryIs/LinearRing"))
    return shapely.Polygon(shell, list(holes))


def _vertices(line: Element) -> Floats:
    # Google Earth allows spaces beside the commas, though the standard does not.
    text = ",".join(part.strip() for part in (text_of(line.find("coordinates")) or "").split(","))
    vertices = np.asarray_chkfinite([vertex.split(",")[:2] for vertex in text.split()], float)
    return vertices.reshape(len(vertices), 2)
