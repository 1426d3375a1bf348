"""The shapes of a vector file, as areas, buildings, land cover and weights need them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from covermap.core.arrays import Ints
from covermap.core.errors import InputError
from covermap.core.notes import warn_about
from covermap.files.vectors import open_layers


class Shapes(NamedTuple):
    """One layer of a file. Properties are columns, by their names in lower case."""

    shapes: Any
    crs: CRS | None
    properties: dict[str, Any]

    def texts(self, keys: Sequence[str]) -> Any:
        """For each shape, the first of these properties that it has, in lower case, or ""."""
        texts = np.full(len(self.shapes), "", object)
        for key in filter(self.properties.__contains__, keys):
            blank = texts == ""
            texts[blank] = [_text(value) for value in self.properties[key][blank].tolist()]
        return texts


def read_polygons(path: Path, name: str, properties: Sequence[str]) -> list[Shapes]:
    """The layers that enclose something. Each has a CRS."""
    layers = read_shapes(path, name, properties)
    layers = [layer for layer in layers if (shapely.get_dimensions(layer.shapes) == 2).any()]
    if not layers:
        raise InputError(f"{name} has no polygon that encloses anything; points and lines do not.")
    if any(layer.crs is None for layer in layers):
        raise missing_crs_error(name)
    return layers


def polygon_parts(shapes: Any) -> tuple[Any, Ints]:
    """The single polygons within shapes, and the index of the shape that each came from."""
    source = np.arange(len(shapes))
    while (shapely.get_type_id(shapes) > shapely.GeometryType.POLYGON).any():
        shapes, whole = shapely.get_parts(shapes, return_index=True)
        source = source[whole]
    encloses = shapely.area(shapes) > 0
    return shapes[encloses], source[encloses]


def missing_crs_error(name: str) -> InputError:
    return InputError(
        f"{name} has no coordinate reference system (CRS). Give it one; a shapefile "
        "keeps it in the .prj beside it."
    )


def read_shapes(path: Path, name: str, properties: Sequence[str] = ()) -> list[Shapes]:
    """Every layer, with those of the named properties that it has."""
    columns = [case(key) for key in properties for case in (str.lower, str.upper, str.title)]
    layers = open_layers(path, name, columns)
    warn_about(dict.fromkeys(note for layer in layers for note in layer.notes))
    return [
        Shapes(
            layer.shapes,
            layer.crs,
            {key.lower(): layer.fields[key].to_numpy() for key in layer.fields if key in columns},
        )
        for layer in layers
    ]


def _text(value: object) -> str:
    if isinstance(value, list | np.ndarray):  # one list makes lists of its whole column
        return _text(np.asarray(value).item()) if len(value) == 1 else ""
    if isinstance(value, float):  # integers are read as floats in a column with blanks
        return "" if np.isnan(value) else repr(value).removesuffix(".0")
    return "" if value is None else " ".join(str(value).replace("_", " ").lower().split())
