"""Walls from the layers of a DXF drawing, read by GDAL."""

import re
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.environment.indoor.draft import UNITS_M, Draft, material_name
from covermap.environment.indoor.materials import recognise

_INSUNITS = {b"1": "in", b"2": "ft", b"4": "mm", b"5": "cm", b"6": "m"}
# Doors are drawn open, with the arc of their swing: neither stands where the door does.
_NOT_WALLS = re.compile("door|dim|text|anno|iden|patt|hatch|furn|grid|ceil", re.IGNORECASE)


def read_dxf(
    content: bytes,
    draft: Draft,
    floor: int = 0,
    units: str | None = None,
    layers: Mapping[str, str] | None = None,
) -> None:
    """`units` overrides the drawing's own, and `layers` gives the material of each wall layer."""
    shapes, layer = _entities(content)
    if units is None and (header := re.search(rb"\$INSUNITS\s+70\s+(\d+)", content)):
        units = _INSUNITS.get(header[1])
    if units is None:
        text = f"{draft.name}: the drawing does not state its units, so they are taken as metres."
        draft.notes.append(Note("assumed", text))
    draft.units_stated = units is not None
    names = sorted(set(layer))
    chosen = layers or _wall_layers(names)
    if not set(chosen) & set(names):
        raise InputError(f"none of the layers named is in the drawing. It has {', '.join(names)}.")
    if unused := [name for name in names if name not in chosen]:
        text = f"{draft.name}: these layers are not taken for walls: {', '.join(unused)}."
        draft.notes.append(Note("assumed", text))
    in_metres = shapely.transform(shapes, lambda xy: xy * UNITS_M[units or "m"])
    for shape, name in zip(in_metres, layer, strict=True):
        if name in chosen:
            draft.add(_filled(shape), floor, material_name(chosen[name]))


def _wall_layers(names: list[str]) -> dict[str, str]:
    """Each wall layer's material: the layers named for walls or a material, or else all."""
    likely = [name for name in names if not _NOT_WALLS.search(name)]
    known = {name: material for name in likely if (material := recognise(name))}
    return known or {name: name for name in likely or names}


def _filled(shape: shapely.Geometry) -> shapely.Geometry:
    """A closed polyline as a polygon, since it may be the outline of one solid wall."""
    closed = shape.geom_type == "LineString" and shape.is_closed and len(shape.coords) > 3
    return shapely.Polygon(shape.coords) if closed else shape


def _entities(content: bytes) -> tuple[np.ndarray, list[str]]:
    """The lines and polygons, and the layer of each."""
    if not re.match(rb"(\xef\xbb\xbf)?\s*(999\r?\n[^\n]*\n\s*)*0\s+SECTION", content):
        raise InputError("this is not a DXF drawing in text form. Export it as ASCII DXF.")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        path = Path(folder, "plan.dxf")
        # GDAL picks its driver by the first bytes, and XML there could name other files.
        path.write_bytes(content[:8192].replace(b"<", b" ") + content[8192:])
        try:
            _, _, wkb, (layer,) = pyogrio.raw.read(path, columns=["Layer"], force_2d=True)
        except (DataSourceError, DataLayerError):
            raise InputError("the DXF drawing is damaged or cut short.") from None
    shapes = shapely.from_wkb(wkb, on_invalid="ignore")
    drawn = shapely.get_dimensions(shapes) > 0
    if not drawn.any():
        raise InputError("the DXF drawing has no lines.")
    return shapes[drawn], [str(name) for name in layer[drawn]]
