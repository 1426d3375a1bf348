"""A map's grid: its defaults, its size limits and its division into tiles."""

import copy
import math
from dataclasses import dataclass, field, replace

import numpy as np
import shapely
from pandas import DataFrame
from pyproj import CRS
from rasterio.transform import Affine
from rasterio.windows import Window
from shapely.geometry.base import BaseGeometry

from covermap.core import memory
from covermap.core.arrays import Flags, Floats
from covermap.core.errors import InputError, LimitError
from covermap.core.notes import Note
from covermap.coverage.bands import BANDS, Band
from covermap.coverage.culling import culling_notes
from covermap.coverage.extent import choose_area
from covermap.coverage.extra_bands import choose_extra_bands
from covermap.coverage.floors import choose_floor
from covermap.coverage.options import GridOptions
from covermap.environment.frame import Frame
from covermap.estimation.fitted import FittedModel
from covermap.estimation.fitting import ModelInputs
from covermap.estimation.local_means import NO_MEANS, count_readings
from covermap.propagation.criterion import Criterion, choose_criterion
from covermap.propagation.noise import noise_notes

DEFAULT_CELLS_ACROSS = 700
INDOOR_CELL_M, MIN_CELLS_ACROSS = 0.25, 50  # cells finer than a wall's thickness add no detail
MAX_CELLS = 250_000_000
MAX_CELLS_ACROSS = 100_000
TILE_SIZE, _MIN_TILE_SIZE = 256, 32
_TILES_PER_THREAD = 8
_LEVELS_WORTH_SHARING = 4_000_000  # a tile of fewer takes a few seconds at most
_BLOCK_CELLS = 32
_WHOLE_CELLS_SHARE = 0.95  # of the room, since the cells at the edges are counted whole
_CELL_BYTES, _VALUE_BYTES = 6, 4  # for finding a map's holes, and for a band that is held in memory


@dataclass(frozen=True, kw_only=True)
class Grid:
    """Square cells, north row first, whose edges lie on multiples of `cell_m` in the frame.

    A cell belongs to the map if its centre is in `area`.
    """

    frame: Frame
    area: BaseGeometry = field(repr=False)
    cell_m: float
    west_cells: int  # from the frame's origin to the grid's edge
    north_cells: int
    shape: tuple[int, int]
    criterion: Criterion
    site_ids: tuple[str, ...]
    floor: int | None = None  # indoors
    extra_bands: tuple[Band, ...] = field(default=(), repr=False)
    notes: tuple[Note, ...] = field(default=(), repr=False)

    @property
    def bands(self) -> tuple[Band, ...]:
        return (*BANDS.values(), *self.extra_bands)

    @property
    def threshold_dbm(self) -> float | None:
        return self.criterion.threshold_dbm

    @property
    def crs(self) -> CRS:
        return self.frame.crs

    @property
    def transform(self) -> Affine:
        cell_m = self.cell_m
        return Affine(cell_m, 0, self.west_cells * cell_m, 0, -cell_m, self.north_cells * cell_m)

    @property
    def x_m(self) -> Floats:
        """The centre of each column."""
        return (self.west_cells + np.arange(self.shape[1]) + 0.5) * self.cell_m

    @property
    def y_m(self) -> Floats:
        """The centre of each row."""
        return (self.north_cells - np.arange(self.shape[0]) - 0.5) * self.cell_m

    def tiles(self, size: int = TILE_SIZE) -> list[Window]:
        """Windows of at most `size` cells a side that cover the grid, row by row."""
        if size < 1:
            raise InputError(f"tile_size must be at least 1 cell, not {size}.")
        rows, columns = self.shape
        return [
            Window(column, row, min(size, columns - column), min(size, rows - row))
            for row in range(0, rows, size)
            for column in range(0, columns, size)
        ]

    def tile_size_for(self, threads: int) -> int:
        """The largest size that gives each thread several tiles, if they are worth sharing.

        Smaller tiles cost more in all, since each site is asked once for each tile that it reaches.
        """
        size = TILE_SIZE
        while (
            threads > 1
            and size > _MIN_TILE_SIZE
            and math.prod(self.shape) < _TILES_PER_THREAD * threads * size**2
            and len(self.site_ids) * size**2 > _LEVELS_WORTH_SHARING
        ):
            size //= 2
        return size

    def cells(self, window: Window) -> tuple[Floats, Floats, Flags]:
        """The x and y of each cell in a window, and whether it belongs to the map."""
        rows, columns = window.toslices()
        x_m, y_m = np.meshgrid(self.x_m[columns], self.y_m[rows])
        return x_m, y_m, self._inside(x_m, y_m)

    def _inside(self, x_m: Floats, y_m: Floats) -> Flags:
        """Cells are tested one by one only in the blocks that the area's outline crosses."""
        area = copy.copy(self.area)  # GEOS indexes a geometry in place, so threads cannot share one
        shapely.prepare(area)
        corners = np.s_[::_BLOCK_CELLS, ::_BLOCK_CELLS]
        west_m, north_m = x_m[corners] - self.cell_m / 2, y_m[corners] + self.cell_m / 2
        side_m = _BLOCK_CELLS * self.cell_m
        blocks = shapely.box(west_m, north_m - side_m, west_m + side_m, north_m)

        def by_cell(flags: Flags) -> Flags:
            cells = flags.repeat(_BLOCK_CELLS, axis=1).repeat(_BLOCK_CELLS, axis=0)
            return cells[: x_m.shape[0], : x_m.shape[1]]

        inside = by_cell(shapely.contains_properly(area, blocks))
        crossed = by_cell(shapely.intersects(area, blocks)) & ~inside
        inside[crossed] = shapely.intersects_xy(area, x_m[crossed], y_m[crossed])
        return inside


def lay_out_grid(
    model: FittedModel,
    options: GridOptions,
    *,
    surveyed: DataFrame | None = None,
    readings: int | None = None,
    max_cells: int = MAX_CELLS,
    in_memory: bool = False,
) -> Grid:
    """Choose a map's floor, area, cell size and threshold, with a note for each default.

    A default area follows the model's readings, or the places in `surveyed` if it is given.
    A map is refused if it would not fit in memory beside the model, or one of so many `readings`.
    """
    model, floor_notes = choose_floor(model, options.floor)
    extras = choose_extra_bands(options.extra_bands, model.scene, model.sites)
    criterion, notes = choose_criterion(model.sites, options)
    region, area_notes = choose_area(model, options, criterion, surveyed)
    notes = [*floor_notes, *notes, *area_notes]
    if (cell_m := options.cell_m) is None:
        west, south, east, north = region.bounds
        across_m = max(east - west, north - south)
        cell_m = default_cell_m(across_m)
        if model.scene.indoors:
            cell_m = max(cell_m, min(INDOOR_CELL_M, _round_up(across_m / MIN_CELLS_ACROSS)))
        notes.append(Note("assumed", f"No cell size was given. Cells are {cell_m:g} m wide."))
    if readings is None:
        readings = count_readings(model.readings)
    memory.check_memory(sites=len(model.sites), readings=readings)
    spare_bytes = memory.spare_bytes(sites=len(model.sites), readings=readings)
    cell_bytes = _CELL_BYTES + in_memory * _VALUE_BYTES * (len(BANDS) + len(extras))
    check_size(region, cell_m, max_cells, room_cells=_WHOLE_CELLS_SHARE * spare_bytes / cell_bytes)
    grid = cut_into_cells(model, region, cell_m, criterion, max_cells)
    grid = replace(
        grid, extra_bands=extras, notes=(*notes, *noise_notes(model.sites), *culling_notes(model))
    )
    _check_room(grid, spare_bytes, cell_bytes, options.radius_km if options.area is None else None)
    return grid


def check_before_fit(
    inputs: ModelInputs, options: GridOptions, *, readings: int, max_cells: int = MAX_CELLS
) -> None:
    """Raise now what a map would raise about its grid, its size or its sites' priors."""
    setting, is_stated = inputs.setting, options.radius_km is not None or options.area is not None
    surveyed = None if is_stated or inputs.survey is None else inputs.survey.rows
    if is_stated or (surveyed is not None and len(surveyed)):  # then the area needs no levels
        model = FittedModel(setting=setting, readings=NO_MEANS, groups=(), classical={})
        for site in range(len(setting.sites)):
            setting.prior.budget(setting.paths(site, np.empty(0), np.empty(0)))
    else:
        model = inputs.unfitted
    lay_out_grid(model, options, surveyed=surveyed, readings=readings, max_cells=max_cells)


def default_cell_m(across_m: float) -> float:
    return _round_up(across_m / DEFAULT_CELLS_ACROSS)


def cut_into_cells(
    model: FittedModel, region: BaseGeometry, cell_m: float, criterion: Criterion, max_cells: int
) -> Grid:
    """The grid over a region of the model's floor."""
    check_size(region, cell_m, max_cells)

    # The nearest cell edges enclose just those cells whose centres lie within the bounds.
    left, bottom, right, top = (round(edge_m / cell_m) for edge_m in region.bounds)
    if left == right or bottom == top:
        west, south, east, north = region.bounds
        raise InputError(
            f"cell_m is {cell_m:g}, too coarse for an area of {east - west:,.0f} by "
            f"{north - south:,.0f} m. Use smaller cells or a larger area."
        )
    return Grid(
        frame=model.scene.frame,
        area=region,
        cell_m=cell_m,
        west_cells=left,
        north_cells=top,
        shape=(top - bottom, right - left),
        criterion=criterion,
        site_ids=tuple(site.id for site in model.sites),
        floor=model.floor if model.scene.indoors else None,
    )


def check_size(
    area: BaseGeometry, cell_m: float, max_cells: int, room_cells: float = math.inf
) -> None:
    """Refuse too many cells, and name a size that would fit, in memory for `room_cells` too."""
    west, south, east, north = area.bounds
    width_m, height_m = east - west, north - south
    finest_m = max(
        math.sqrt(width_m * height_m / max_cells), max(width_m, height_m) / MAX_CELLS_ACROSS
    )
    if cell_m < finest_m:
        finest_m = max(finest_m, math.sqrt(width_m * height_m / max(room_cells, 1)))
        raise LimitError(
            f"Cells of {cell_m:g} m over {width_m / 1000:,.1f} by {height_m / 1000:,.1f} km "
            f"are too many: the limit is {max_cells:,} cells, and {MAX_CELLS_ACROSS:,} across. "
            f"Use cells of {_round_up(finest_m):g} m or more, or a smaller area."
        )


def _check_room(grid: Grid, spare_bytes: float, cell_bytes: int, radius_km: float | None) -> None:
    """Refuse a map that needs too much memory, and name a cell size and a radius that would fit."""
    cells = math.prod(grid.shape)
    if (share := spare_bytes / (cells * cell_bytes)) >= 1:
        return
    share *= _WHOLE_CELLS_SHARE
    advice = (
        f"Use cells of {_round_up(grid.cell_m / math.sqrt(share)):g} m or more, or a smaller area"
    )
    if radius_km is not None:
        # Each side is the sites' own span and two radii.
        height_km, width_km = (count * grid.cell_m / 1000 for count in grid.shape)
        diagonal_km = math.hypot(height_km - width_km, 2 * math.sqrt(share * height_km * width_km))
        if (fitting_km := radius_km - (height_km + width_km - diagonal_km) / 4) > 0:
            advice += f", such as a radius of {memory.round_down(fitting_km):g} km"
    what = f"{cells:,} cells in {len(grid.bands)} bands"
    raise LimitError(f"{memory.shortage(what, cells * cell_bytes - spare_bytes)} {advice}.")


def _round_up(length_m: float) -> float:
    """The next round number, at most a third larger."""
    exponent = math.floor(math.log10(length_m))
    steps = (float(f"{step}e{exponent}") for step in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10))
    return next(step for step in steps if step >= length_m)
