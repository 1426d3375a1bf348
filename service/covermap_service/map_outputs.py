"""Write a map's output files, for both the command line and the service's jobs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pandas import DataFrame

from covermap.analysis import Validation, validate
from covermap.coverage import Grid, GridOptions, lay_out_grid
from covermap.environment import reporting_to
from covermap.estimation import ByteCache, FittedModel
from covermap.exports import MapPoints, copy_to_parent, write_report
from covermap_service.staging import staged
from covermap_workers.maps import write_map

if TYPE_CHECKING:
    from covermap_workers.cluster import Cluster

# Where each stage starts, as a fraction of the whole.
_TILES_FROM, _REPORT_FROM = 0.15, 0.85

Progress = Callable[[str, float], None]
Facts = dict[str, Any]


def make_map(
    model: FittedModel,
    options: GridOptions,
    out_dir: Path,
    *,
    title: str,
    surveyed: DataFrame | None = None,
    cluster: "Cluster | None" = None,
    cache: ByteCache | None = None,
    progress: Progress | None = None,
) -> Facts:
    """Write coverage.tif, its sites and readings, and the report; return what report.json holds.

    `progress` is told the stage's name and the fraction of the whole that is done. A run that
    fails leaves `out_dir` as it was. `surveyed` is as for `lay_out_grid`.
    """
    tell = progress or (lambda stage, fraction: None)
    grid = lay_out_grid(model, options, surveyed=surveyed)
    model = model.on_floor(grid.floor)

    if terrain := model.scene.terrain:
        with reporting_to(lambda stage, done: tell(f"{stage}: {done:.0%}", 0.0)):
            terrain.download(grid.area.bounds)

    with staged(Path(out_dir)) as draft:
        writer = _Writer(title, _validate(model, grid, tell), cluster, {}, cache)
        facts = writer.write(model, grid, draft, tell)
    tell("Done", 1.0)
    return facts


def map_every_floor(
    model: FittedModel,
    options: GridOptions,
    out_dir: Path,
    *,
    title: str,
    progress: Progress,
    cluster: "Cluster | None" = None,
) -> dict[str, Facts]:
    """A map of each floor in a folder of its own, from one fit. The facts are by folder.

    The files of the floor with most sites are in `out_dir` too, and its facts under ".".
    """
    views = [model.on_floor(floor) for floor in model.floors]
    grids = [lay_out_grid(view, options) for view in views]
    folders = {floor: f"floor-{floor}".replace("--", "-minus-") for floor in model.floors}
    facts = {}
    with staged(out_dir) as draft:
        writer = _Writer(title, _validate(model, grids[0], progress), cluster, folders)
        for done, (view, grid) in enumerate(zip(views, grids, strict=True)):

            def tell(stage: str, part: float, done: int = done) -> None:
                progress(f"{stage} of floor {model.floors[done]}", (done + part) / len(views))

            folder = draft / folders[view.floor]
            folder.mkdir()
            facts[folder.name] = writer.write(view, grid, folder, tell)
        main = folders[model.floor]
        copy_to_parent(draft / main)
    progress("Done", 1.0)
    return facts | {".": facts[main]}


def _validate(model: FittedModel, grid: Grid, tell: Progress) -> Validation | None:
    tell("Checking against held-out readings", 0.0)
    return validate(model, grid.criterion)


@dataclass(frozen=True)
class _Writer:
    """Writes maps and reports that share one fit and its validation."""

    title: str
    validation: Validation | None
    cluster: "Cluster | None"
    floor_folders: Mapping[int, str]
    cache: ByteCache | None = None

    def write(self, model: FittedModel, grid: Grid, folder: Path, tell: Progress) -> Facts:
        def tell_tiles(fraction: float) -> None:
            tell("Computing the map", _TILES_FROM + fraction * (_REPORT_FROM - _TILES_FROM))

        tell_tiles(0.0)
        geotiff = folder / "coverage.tif"
        notes = write_map(
            model, grid, geotiff, cluster=self.cluster, cache=self.cache, progress=tell_tiles
        )
        tell("Writing the report", _REPORT_FROM)
        MapPoints.of(model, self.validation).write_beside(geotiff)
        return write_report(
            folder,
            model,
            grid,
            geotiff,
            title=self.title,
            validation=self.validation,
            notes=notes,
            floor_folders=self.floor_folders,
        )
