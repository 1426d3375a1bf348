"""Ground heights in the frame, read block by block from a source of elevations.

Blocks are fixed by the raster, never by a query, so a height depends on its place alone.
"""

import os
import threading
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike
from pyproj import CRS, Transformer
from rasterio.windows import Window

from covermap.core.arrays import Flags, Floats, Ints
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.core.site import Site
from covermap.environment.elevation import OpenFiles, Source
from covermap.environment.frame import MAX_REACH_M, Frame
from covermap.environment.height_grid import HeightGrid
from covermap.environment.profiles import (
    BLOCK_CELLS,
    Ground,
    count_blocks,
    mark_blocks,
    sample_cells,
)
from covermap.environment.rasters import outline, transformer, wrap_longitude
from covermap.environment.sea import Sea
from covermap.environment.sources import (
    Uploaded,
    download_ahead,
    find_files,
    is_downloaded,
    open_source,
)
from covermap.environment.voids import MAX_VOID_CELLS, fill_small_voids
from covermap.environment.warp import Warp

if TYPE_CHECKING:
    from covermap.environment.standing import Standing
    from covermap.environment.surface import Lowering

MAX_BLOCKS = 192  # for one batch of paths. Twice as many are kept, which is 127 MB
_BATCH = 65_536
_SITES_KEPT = 16_384
_DEGREES = CRS("EPSG:4326")

Block = tuple[Floats, Flags]
_State = tuple[Source, Frame, bool, Sea | None, "Standing | None"]


class Footing(NamedTuple):
    """The terrain at a site."""

    cell: Floats  # its column and row
    height_m: float  # NaN if unknown
    cell_m: float  # the longer side of the cells there


def check_terrain(path: str | os.PathLike[str], *, name: str | None = None) -> None:
    """Raise `InputError` unless an upload is a usable elevation raster, or a zip of them."""
    files = find_files(Uploaded(Path(path), name))
    for file in files:
        transformer(_DEGREES, file.crs, file.name)
        file.check_end()
    if all(file.is_all_void() for file in files):
        raise InputError(f"{name or Path(path).name} holds no heights: every cell is void.")


class Terrain:
    """Elevations for propagation: 0 m over the sea.

    If the source `is_surface` they are treetops and roofs, until it is lowered by `beneath`.
    Threads may share one. Pickling it leaves the cached blocks behind.
    """

    def __init__(
        self,
        given: str | os.PathLike[str] | HeightGrid,
        frame: Frame,
        sites: Sequence[Site] = (),
        *,
        is_surface: bool = False,
        is_public: bool = False,
    ) -> None:
        """`is_public` says that a file holds Copernicus, as one from `covermap fetch` does."""
        source = open_source(given, frame)
        downloaded = is_public or is_downloaded(source)  # a surface model, with no sea floor
        self._place(source, frame, is_surface or downloaded, None)
        if not is_downloaded(source):
            self.check_covers(sites)
        if not downloaded:
            self._find_sea(*np.array([(site.x_m, site.y_m) for site in sites] or [(0.0, 0.0)]).T)

    def __getstate__(self) -> _State:
        return self.source, self.frame, self.is_surface, self._sea, self._standing

    def __setstate__(self, state: _State) -> None:
        self._place(*state)

    @property
    def notes(self) -> tuple[Note, ...]:
        text = f"{self.source.name} is a surface model: heights are above its treetops and roofs."
        surface = (Note("info", text),) if self.is_surface else ()
        if self._standing is not None:
            surface = (self._standing.note_on(self.source.name),)
        return (*self.source.notes, *surface, *(() if self._sea is None else (self._sea.note,)))

    def beneath(self, standing: "Standing | None") -> "Terrain":
        """Of a surface model, the ground under what stands on it."""
        lowered = Terrain.__new__(Terrain)
        lowered._place(self.source, self.frame, True, self._sea, standing)
        return lowered

    @property
    def is_lowered(self) -> bool:
        """Whether the heights are an estimate of the ground beneath a surface model."""
        return self._standing is not None

    def download(self, bounds_m: Sequence[float]) -> None:
        """Download a box in the frame in advance, if the terrain is downloaded as it is read."""
        download_ahead(self.source, self.frame, bounds_m)

    def _find_sea(self, x_m: Floats, y_m: Floats) -> None:
        heights_m = self.elevation_m(x_m, y_m)
        if (known := np.isfinite(heights_m)).any():
            cells = self._to_cells(x_m[known], y_m[known]) + np.array([self._first_column, 0]) + 0.5
            cells[:, 0] %= self._columns
            self._sea = Sea.find(self.source, cells, heights_m[known])
        if self._sea is not None:
            self._forget()

    def _place(
        self,
        source: Source,
        frame: Frame,
        is_surface: bool,
        sea: Sea | None,
        standing: "Standing | None" = None,
    ) -> None:
        self.source, self.frame, self.is_surface, self._sea = source, frame, is_surface, sea
        self._standing = standing
        self._lock = threading.Lock()
        self._columns: int = source.columns
        self._first_column: int = 0
        frame_lon = None
        if source.crs.is_geographic:
            middle_lon, _ = source.transform * (source.columns / 2, source.rows / 2)
            frame_lon = wrap_longitude(frame.lon, middle_lon)
            if not source.transform.b and source.columns >= (
                turn := round(360 / abs(source.transform.a))
            ):
                # Roll a global raster's columns so that its seam is opposite the frame.
                under_frame, _ = ~source.transform * (frame_lon, frame.lat)
                self._columns, self._first_column = turn, int(under_frame) - turn // 2
        self._transform = source.transform * Affine.translation(self._first_column + 0.5, 0.5)
        self._to_raster = transformer(frame.crs, source.crs, source.name)
        self._project = partial(_project, self._to_raster, frame_lon, ~self._transform)
        self._to_cells: Warp = Warp(self._project)
        self._forget()

    def _forget(self) -> None:
        self._ground, self._blocks_held = self._room_for(0), 0
        self._footings: dict[tuple[float, float], Footing] = {}

    def elevation_m(self, x_m: ArrayLike, y_m: ArrayLike) -> Floats:
        """The height at each place, interpolated bilinearly in the raster. NaN if unknown."""
        x_m, y_m = np.broadcast_arrays(np.asarray(x_m, float), np.asarray(y_m, float))
        cells = self._to_cells(x_m.ravel(), y_m.ravel())
        heights_m = sample_cells(self._ground, cells)  # its blocks are usually held already
        lacking = np.flatnonzero(np.isnan(heights_m))
        for batch in _batches(len(lacking)):
            spots = np.zeros((len(batch), 6))
            spots[:, :2] = cells[lacking[batch]]
            for places, _, ground in self._with_ground(lacking[batch], spots):
                heights_m[places] = sample_cells(ground, cells[places])
        return heights_m.reshape(x_m.shape)

    def footing(self, site: Site) -> Footing:
        """Kept, since every call about a site's paths needs it."""
        if (found := self._footings.get((site.x_m, site.y_m))) is None:
            cells = self._to_cells(site.x_m + np.array([0, 10, 0]), site.y_m + np.array([0, 0, 10]))
            cell_m = 10 / np.hypot(*(cells[1:] - cells[0]).T).min()
            found = Footing(cells[0], float(self.elevation_m(site.x_m, site.y_m)), float(cell_m))
            if len(self._footings) >= _SITES_KEPT:
                self._footings.clear()
            self._footings[site.x_m, site.y_m] = found
        return found

    def cell_m(self, site: Site) -> float:
        """The longer side of the terrain's cells at the site."""
        return self.footing(site).cell_m

    def tracks_from(
        self, site: Site, x_m: Floats, y_m: Floats
    ) -> Iterator[tuple[Ints, Floats, Ground]]:
        """Groups of places, by index, with their tracks from the site and the ground under them."""
        start, height_m, _ = self.footing(site)
        if np.isnan(height_m):
            self.check_covers([site])
        for batch in _batches(len(x_m)):
            end = self._to_cells(x_m[batch], y_m[batch]) - start
            middle = (
                self._to_cells((x_m[batch] + site.x_m) / 2, (y_m[batch] + site.y_m) / 2) - start
            )
            starts = np.broadcast_to(start, end.shape)
            tracks = np.hstack([starts, 4 * middle - end, 2 * end - 4 * middle])
            # Beyond the projection, the ground is level.
            tracks[np.isnan(tracks[:, 2] + tracks[:, 3]), 2:] = 0.0
            yield from self._with_ground(batch, tracks)

    def check_covers(self, sites: Sequence[Site]) -> None:
        heights_m = self.elevation_m([site.x_m for site in sites], [site.y_m for site in sites])
        if lost := [s for s, height_m in zip(sites, heights_m, strict=True) if np.isnan(height_m)]:
            others = f", nor at {len(lost) - 1:,} more" if len(lost) > 1 else ""
            lat, lon = self._outline_deg
            raise InputError(
                f"{self.source.name} has no height at site {lost[0].id!r} "
                f"({lost[0].lat:.5f}, {lost[0].lon:.5f}){others}. It spans latitudes "
                f"{lat.min():.3f} to {lat.max():.3f} and longitudes {lon.min():.3f} to "
                f"{lon.max():.3f}, less any voids. Give terrain that covers every site, or none."
            )

    @cached_property
    def bounds_m(self) -> tuple[float, float, float, float]:
        """West, south, east and north of the raster in the frame, as far as the frame reaches."""
        # Clip the raster's outline to `MAX_REACH_M`, since the projection fails far beyond that.
        ring_m = np.array(outline(-MAX_REACH_M, MAX_REACH_M, -MAX_REACH_M, MAX_REACH_M))
        reach = self._project(*ring_m)
        edges = np.array([[-0.5, -0.5], [self._columns - 0.5, self.source.rows - 0.5]])
        if np.isfinite(reach).all():
            edges = np.clip(edges, reach.min(axis=0), reach.max(axis=0))
        metres = self._to_frame(*outline(*edges.T.ravel())).clip(-MAX_REACH_M, MAX_REACH_M)
        (west, south), (east, north) = metres.min(axis=1).tolist(), metres.max(axis=1).tolist()
        return west, south, east, north

    @property
    def _outline_deg(self) -> tuple[Floats, Floats]:
        x, y = self.source.transform * outline(0, self.source.columns, 0, self.source.rows)
        lon, lat = transformer(_DEGREES, self.source.crs, self.source.name).transform(
            x, y, direction="INVERSE"
        )
        return lat, lon

    @cached_property
    def _lowering(self) -> "Lowering":
        from covermap.environment.surface import Lowering

        assert self._standing is not None
        cells = self._to_cells(*np.array([[0.0, 10.0, 0.0], [0.0, 0.0, 10.0]]))
        cell_m = 10 / np.hypot(*(cells[1:] - cells[0]).T).min()
        return Lowering(self._standing, (self.source.rows, self._columns), cell_m)

    def _to_frame(self, columns: Any, rows: Any) -> Floats:
        x, y = self._transform * (columns, rows)
        return np.array(self._to_raster.transform(x, y, direction="INVERSE"))

    def _with_ground(self, places: Ints, tracks: Floats) -> Iterator[tuple[Ints, Floats, Ground]]:
        """Yield tracks with their blocks, halved by bearing or position to fit `MAX_BLOCKS`."""
        wanted = mark_blocks(tracks, self.source.rows, self._columns)
        if np.count_nonzero(wanted) <= MAX_BLOCKS or len(tracks) == 1:
            yield places, tracks, self._gather(wanted)
            return
        column, row, across, down = tracks.T[:4]
        order = np.lexsort((column, row // BLOCK_CELLS, np.arctan2(across, down)))
        for half in np.array_split(order, 2):
            yield from self._with_ground(places[half], tracks[half])

    def _gather(self, wanted: Flags) -> Ground:
        """Ground that holds these blocks. Blocks are only added to it, so threads can share it."""
        keys = list(zip(*(each.tolist() for each in np.nonzero(wanted)), strict=True))
        with self._lock:
            missing = [key for key in keys if not self._ground.slots[key]]
            if self._blocks_held + len(missing) >= len(self._ground.heights_m):
                full = self._ground
                self._ground, self._blocks_held = self._room_for(max(len(keys), 2 * MAX_BLOCKS)), 0
                for key in keys:
                    if slot := full.slots[key]:
                        self._hold(key, full.heights_m[slot], full.filled[slot])
            if missing:
                with OpenFiles() as files:
                    for key in missing:
                        self._hold(key, *self._read_block(files, *key))
            return self._ground

    def _room_for(self, blocks: int) -> Ground:
        """Memory is taken only as it is filled."""
        cells = self.source.rows, self._columns
        slots = np.zeros(count_blocks(*cells), np.int32)
        shape = min(blocks, slots.size) + 1, BLOCK_CELLS + 1, BLOCK_CELLS + 1
        return Ground(np.empty(shape, np.float32), np.empty(shape, bool), slots, *cells)

    def _hold(self, key: tuple[int, int], heights_m: Floats, filled: Flags) -> None:
        slot = self._blocks_held = self._blocks_held + 1
        self._ground.heights_m[slot], self._ground.filled[slot] = heights_m, filled
        self._ground.slots[key] = slot

    def _read_block(self, files: OpenFiles, row: int, column: int) -> Block:
        rows, kept_rows = _with_margin(row, self.source.rows)
        columns, kept_columns = _with_margin(column, self._columns)
        heights_m, filled = fill_small_voids(self._read_m(files, rows, columns))
        filled[:-1] |= filled[1:]
        filled[:, :-1] |= filled[:, 1:]
        kept = np.ix_(kept_rows, kept_columns)
        heights_m = heights_m[kept].astype(np.float32)
        if self.is_lowered:
            own, read = (rows[kept_rows], columns[kept_columns]), partial(self._read_m, files)
            heights_m = self._lowering.lower(heights_m, *own, read, self._to_frame)
        return heights_m, filled[kept]

    def _read_m(self, files: OpenFiles, rows: Ints, columns: Ints, step: int = 1) -> Floats:
        """The source's heights, with the sea at 0 m: one for each square of `step` cells."""
        columns = (columns + self._first_column) % self._columns
        runs = np.split(columns, np.flatnonzero(np.diff(columns) < 0) + 1)  # two, at the seam
        windows = [Window(run[0], rows[0], len(run), len(rows)) for run in runs]
        heights_m = np.hstack([self.source.read_m(files, window, step) for window in windows])
        if self._sea is not None:
            self._sea.flood(self.source, heights_m, columns[::step], rows[::step])
        return heights_m


def _project(
    to_raster: Transformer, frame_lon: float | None, to_cells: Affine, x_m: Floats, y_m: Floats
) -> Floats:
    """A (column, row) for each place; NaN where the raster's projection has none."""
    # pyproj converts a one-element array to a scalar, which numpy deprecates. Lists are safe.
    places = (x_m.tolist(), y_m.tolist()) if len(x_m) == 1 else (x_m, y_m)
    projected = np.array(to_raster.transform(*places))
    x, y = np.where(np.isfinite(projected), projected, np.nan)
    if frame_lon is not None:
        x = wrap_longitude(x, frame_lon)
    return np.column_stack(to_cells * (x, y))


def _with_margin(block: int, cells: int) -> tuple[Ints, Ints]:
    """On one axis, the cells to read so that a block's small voids are whole, and those to keep."""
    own = np.minimum(block * BLOCK_CELLS + np.arange(BLOCK_CELLS + 1), cells - 1)
    margin = MAX_VOID_CELLS + 1
    read = np.arange(max(own[0] - margin, 0), min(own[-1] + margin + 1, cells))
    return read, own - read[0]


def _batches(count: int) -> Iterator[Ints]:
    return (np.arange(first, min(first + _BATCH, count)) for first in range(0, count, _BATCH))
