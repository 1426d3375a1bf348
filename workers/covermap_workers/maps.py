"""A map as Dask tasks: one for each tile, all fed by one copy of the model."""

from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dask.system import CPU_COUNT
from rasterio.windows import Window

from covermap.core.notes import Note, warn_about
from covermap.coverage.grid import TILE_SIZE, Grid, lay_out_grid
from covermap.coverage.options import GridOptions
from covermap.coverage.stored import PathLike
from covermap.coverage.tiles import Tile, compute_tile
from covermap.estimation.fitted import AnyModel, FittedModel, as_fitted
from covermap.estimation.stage_cache import ByteCache, StageCache
from covermap.exports.geotiff import write_cog
from covermap.exports.provenance import origin_tags
from covermap.files.replacing import replacing

if TYPE_CHECKING:
    from distributed import Client

    from covermap_workers.cluster import Cluster

_TILES_AHEAD_PER_THREAD = 4
_TILES_SHARE = 0.95  # of the progress; the rest is the finishing of the file


def map_on(
    client: "Client",
    model: AnyModel,
    path: PathLike,
    *,
    floor: int | None = None,
    **options: Any,
) -> Path:
    """Compute a map on a Dask cluster, and write it locally as a Cloud Optimized GeoTIFF.

    The scheduler and workers need the same version of Covermap, but none of this machine's files:
    the model and its terrain are sent once to each worker. Tiles are written as they arrive, so the
    map need not fit in memory.

    Parameters
    ----------
    client : distributed.Client
        A client of the cluster.
    model : CoverageModel
        The model to map, with or without readings.
    path : str or path
        The GeoTIFF to write. If the work fails, an existing file is left as it was.
    floor : int, optional
        Indoors, the floor to map. By default, the one with most sites.
    **options
        The other keywords of `CoverageModel.grid`, such as `radius_km`, `cell_m` and
        `threshold_dbm`.

    Returns
    -------
    pathlib.Path
        `path`.

    Raises
    ------
    InputError
        If an option is invalid, or the map would have too many cells.
    CovermapError
        If the cluster has no scheduler or no workers for 120 s, keeps losing a task, or has another
        version of Covermap.

    Examples
    --------
    >>> from covermap import CoverageModel
    >>> from distributed import Client
    >>> model = CoverageModel("sites.csv").fit("drive.csv")  # doctest: +SKIP
    >>> with Client("tcp://HOST:8786") as client:  # doctest: +SKIP
    ...     path = map_on(client, model, "coverage.tif", radius_km=30, cell_m=30)
    """
    from covermap_workers.cluster import Cluster

    model = as_fitted(model)
    grid = lay_out_grid(model, GridOptions(floor=floor, **options))
    warn_about(write_map(model, grid, path, cluster=Cluster(client)))
    return Path(path)


def write_map(
    model: FittedModel,
    grid: Grid,
    path: PathLike,
    *,
    cluster: "Cluster | None" = None,
    cache: ByteCache | None = None,
    tile_size: int = TILE_SIZE,
    progress: Callable[[float], None] | None = None,
) -> list[Note]:
    """Stream a map to a Cloud Optimized GeoTIFF, and return the warnings about its paths.

    Tiles are computed on `cluster`, or else on local threads, and only this process writes.
    With a `cache`, stages that an earlier map computed are reused.
    `progress` gets the fraction done. If it raises, the work stops and `path` is left as it was.
    """
    report = progress or (lambda fraction: None)
    model = model.on_floor(grid.floor)
    stages = None if cache is None else StageCache.of(model, cache)
    tiles = _stream(_Job(model, grid, stages), grid.tiles(tile_size), cluster, report)
    with replacing(path, ".tif") as draft, closing(tiles):
        caveats = write_cog(grid, tiles, draft, origin_tags(model))
        report(1.0)
    return caveats.notes()


class _Job:
    """What every tile needs. Not a dataclass or tuple, which Dask would take apart and hash."""

    def __init__(self, model: FittedModel, grid: Grid, stages: StageCache | None = None) -> None:
        self.model, self.grid, self.stages = model, grid, stages

    def tile(self, window: Window) -> Tile:
        return compute_tile(self.model, self.grid, window, self.stages)


def _stream(
    job: _Job, windows: list[Window], cluster: "Cluster | None", report: Callable[[float], None]
) -> Generator[Tile, None, None]:
    done = 0

    def watch() -> None:
        report(_TILES_SHARE * done / len(windows))

    if cluster is None:
        tiles = _on_threads(job, windows)
    else:
        tiles = cluster.map(job.tile, zip(windows), watch)
    watch()
    with closing(tiles):
        for tile in tiles:
            yield tile
            done += 1
            watch()


def _on_threads(job: _Job, windows: list[Window]) -> Generator[Tile, None, None]:
    """Run only a few tiles ahead of the reader, so that finished ones cannot pile up."""
    waiting = deque(windows)
    running: deque[Future[Tile]] = deque()
    with ThreadPoolExecutor(CPU_COUNT, "covermap-tile") as pool:
        try:
            while waiting or running:
                while waiting and len(running) < _TILES_AHEAD_PER_THREAD * CPU_COUNT:
                    running.append(pool.submit(job.tile, waiting.popleft()))
                yield running.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)
