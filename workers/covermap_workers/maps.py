"""A map as Dask tasks: one for each tile, all fed by one copy of the model."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from covermap.core.machine import usable_cores
from covermap.core.notes import Note, warn_about
from covermap.core.tasks import Tasks, on_threads
from covermap.coverage.grid import Grid, lay_out_grid
from covermap.coverage.options import GridOptions
from covermap.coverage.stored import PathLike
from covermap.coverage.tiles import Tile, compute_tile
from covermap.estimation.fitted import AnyModel, FittedModel, as_fitted
from covermap.estimation.fitting import update_fitted
from covermap.estimation.stage_cache import StageCache
from covermap.exports.geotiff import write_cog
from covermap.exports.provenance import origin_tags
from covermap.files.replacing import replacing
from covermap.inputs.survey import load_survey
from covermap.inputs.table import Source

if TYPE_CHECKING:
    from distributed import Client

    from covermap_workers.cluster import Cluster

_TILES_SHARE = 0.95  # of the progress; the rest is the finishing of the file


def map_on(
    client: "Client",
    model: AnyModel,
    path: PathLike,
    *,
    floor: int | None = None,
    survey: Source | None = None,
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
    survey : path or DataFrame, optional
        Readings to add for this map, as `CoverageModel.update` does. The workers fit them, each
        neighbourhood of sites as one task. `model` itself is left as it was.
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
        If an option is invalid, or the map would be too large.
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

    cluster, wanted = Cluster(client), GridOptions(floor=floor, **options)
    model = given = as_fitted(model)
    if survey is not None:
        model = update_fitted(given, [load_survey(survey)], tasks=cluster.map)
    notes = write_map(model, lay_out_grid(model, wanted), path, cluster=cluster)
    warn_about([*(note for note in model.notes if note not in given.notes), *notes])
    return Path(path)


def write_map(
    model: FittedModel,
    grid: Grid,
    path: PathLike,
    *,
    cluster: "Cluster | None" = None,
    stages: StageCache | None = None,
    tile_size: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[Note]:
    """Stream a map to a Cloud Optimized GeoTIFF, and return the warnings about its paths.

    Tiles are computed on `cluster`, or else on local threads, and only this process writes.
    With `stages`, what an earlier map computed is reused.
    `progress` gets the fraction done. If the work is stopped, `path` is left as it was.
    """
    report = progress or (lambda fraction: None)
    model = model.on_floor(grid.floor)
    threads = usable_cores() if cluster is None else cluster.threads
    windows = grid.tiles(tile_size or grid.tile_size_for(threads))
    tiles = tasks_of(cluster)(partial(compute_tile, model, grid, stages=stages), zip(windows))

    def counted() -> Iterator[Tile]:
        report(0.0)
        for done, tile in enumerate(tiles, 1):
            yield tile
            report(_TILES_SHARE * done / len(windows))

    with replacing(path, ".tif") as draft, closing(tiles):
        caveats = write_cog(grid, counted(), draft, origin_tags(model))
        report(1.0)
    return caveats.notes()


def tasks_of(cluster: "Cluster | None") -> Tasks:
    """The cluster's workers or, with none, this machine's cores, for which Dask is not loaded."""
    return on_threads if cluster is None else cluster.map
