"""Buildings or land cover in one common form, and the length of each path that they obstruct."""

import hashlib
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from covermap.core.arrays import Floats, Ints
from covermap.core.constants import EARTH_RADIUS_M, LIGHT_M_PER_US, STANDARD_K_FACTOR
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.environment.crossings import (
    NO_FOOTPRINTS,
    Cover,
    Footprints,
    Rays,
    measure_crossings,
)
from covermap.environment.path_ends import PathEnds
from covermap.environment.radials import sample_radials
from covermap.environment.region import Region
from covermap.environment.spokes import Spokes
from covermap.environment.surroundings import SurroundingsGrid

if TYPE_CHECKING:
    from covermap.environment.terrain import Terrain

_MAX_HASHED_BYTES = 2**28
_DETAIL_M = 4.0  # between radials that a map's cells share: few then miss or graze another wall


@dataclass(frozen=True, eq=False)
class Obstacles:
    """A layer of buildings or land cover. `shapes` are the polygons of `footprints`, in order."""

    kinds: tuple[str, ...]
    notes: tuple[Note, ...]
    cover: Cover
    footprints: Footprints = NO_FOOTPRINTS
    shapes: Any = ()
    surroundings: SurroundingsGrid | None = None  # None if the layer says nothing of them

    def measure(self, paths: PathEnds, terrain: "Terrain | None") -> Floats:
        """For each path, the metres obstructed by each kind, and then the layer's known share."""
        site, shape = paths.site, paths.x_m.shape
        own = self.footprints_at(site.x_m, site.y_m)
        out = np.empty((len(self.kinds) + 1, paths.x_m.size))
        for places, rays in rays_in_batches(paths, terrain, _DETAIL_M):
            out[:, places] = measure_crossings(
                self.cover, self.footprints, own, len(self.kinds), rays
            )
        return out.reshape(len(out), *shape)

    def footprints_at(self, x_m: float, y_m: float) -> Ints:
        """The footprints that a point is in or on."""
        return self._index.query(shapely.Point(x_m, y_m), predicate="intersects")

    def roof_m(self, x_m: float, y_m: float) -> float:
        """The height of the building that a point is in or on, or 0."""
        return float(self.footprints.discs_m[self.footprints_at(x_m, y_m), 3].max(initial=0))

    @cached_property
    def _index(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)


def rays_in_batches(
    paths: PathEnds, terrain: "Terrain | None", detail_m: float | None = None
) -> Iterator[tuple[Ints, Rays]]:
    """The paths as compiled loops take them, each batch with the indices of its places.

    Without a `detail_m` for `Spokes`, each path has its own radial.
    """
    site, spokes = paths.site, Spokes.of(paths, detail_m)
    rx_height_m = np.broadcast_to(paths.rx_height_m, paths.x_m.shape).ravel()
    start = (site.x_m, site.y_m, site.height_m, LIGHT_M_PER_US / site.frequency_mhz)
    constants = (*map(float, start), STANDARD_K_FACTOR * EARTH_RADIUS_M)
    for own, first_sample, ground_m, *_ in sample_radials(site, spokes, terrain):
        radials = own.east_m, own.north_m, first_sample, ground_m, own.first_path
        yield own.place, Rays._make((*constants, *radials, own.along, rx_height_m[own.place]))


Reader = Callable[[Path, str, Region], Obstacles]


def open_layer(
    read: Reader, path: str | os.PathLike[str], region: Region, name: str | None = None
) -> Obstacles:
    """Read a layer, or return it from the cache if its name and contents are the same."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A layer is the path of a file, not {type(path).__name__}.")
    path = Path(path).absolute()
    if not path.is_file():
        raise InputError(f"{path.name}: there is no file at {path}.")
    # A shapefile's attributes and a raster's category names are kept in files beside it.
    beside = (path.with_suffix(".dbf"), path.with_suffix(".prj"), Path(f"{path}.aux.xml"))
    versions = tuple(_version(file) for file in (path, *beside) if file.is_file())
    return _read_cached(read, _File(name or path.name, versions, path), region)


@dataclass(frozen=True)
class _File:
    """A cache key that ignores the path, since the service copies a file for each request."""

    name: str
    versions: tuple[object, ...]
    path: Path = field(compare=False)


def _version(path: Path) -> object:
    status = path.stat()
    if status.st_size > _MAX_HASHED_BYTES:
        return path, status.st_size, status.st_mtime_ns
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    except OSError as error:
        raise InputError(f"{path.name} cannot be read: {str(error.strerror).lower()}.") from error


@lru_cache(maxsize=4)
def _read_cached(read: Reader, file: _File, region: Region) -> Obstacles:
    return read(file.path, file.name, region)
