"""Write a map's output files, for both the command line and the service's jobs.

The raster comes first and is put in place at once. The check and the report follow.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pandas import DataFrame

from covermap import analysis, exports
from covermap.core import Note
from covermap.coverage import Grid, GridOptions, lay_out_grid, population_path
from covermap.environment import reporting_to
from covermap.estimation import ByteCache, FittedModel, StageCache
from covermap_service.staging import publish_early, staged
from covermap_workers.maps import tasks_of, write_map

if TYPE_CHECKING:
    from covermap_workers.cluster import Cluster

RASTER = "coverage.tif"
# Where each stage starts, as a fraction of the whole.
_CHECK_FROM, _REPORT_FROM = 0.7, 0.85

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
    stages: StageCache | None = None,
    checks: ByteCache | None = None,
    progress: Progress = lambda stage, fraction: None,
    show: Callable[[Path], None] = lambda geotiff: None,
) -> Facts:
    """Write coverage.tif, its sites and readings, and the report; return what report.json holds.

    `show` is given the raster as soon as it is in `out_dir`. A run that fails before then leaves
    `out_dir` as it was. `progress` is told the stage's name and the fraction of the whole that is
    done. `surveyed` is as for `lay_out_grid`. `stages` and `checks` keep work for later maps.
    """
    grid = lay_out_grid(model, options, surveyed=surveyed)
    if terrain := model.scene.terrain:
        with reporting_to(lambda stage, done: progress(f"{stage}: {done:.0%}", 0.0)):
            terrain.download(grid.area.bounds)

    with staged(out_dir := Path(out_dir)) as draft:
        floor_map = _FloorMap(model.on_floor(grid.floor), grid, draft)
        notes = floor_map.write_raster(
            cluster, stages, lambda done: progress("Computing the map", done * _CHECK_FROM)
        )
        show(_publish_raster(draft, out_dir))
        validation = _validate(floor_map.model, grid, cluster, checks, progress)
        progress("Writing the report", _REPORT_FROM)
        facts = floor_map.write_report(title, validation, notes, {})
    progress("Done", 1.0)
    return facts


def map_every_floor(
    model: FittedModel,
    options: GridOptions,
    out_dir: Path,
    *,
    title: str,
    progress: Progress,
    show: Callable[[Path], None],
    cluster: "Cluster | None" = None,
) -> dict[str, Facts]:
    """A map of each floor in a folder of its own, from one fit. The facts are by folder.

    The files of the floor with most sites are in `out_dir` too, and its facts under ".".
    `show` is given that raster once every floor has one.
    """
    views = [model.on_floor(floor) for floor in model.floors]
    folders = {floor: f"floor-{floor}".replace("--", "-minus-") for floor in model.floors}
    main, notes, facts = folders[model.floor], [], {}
    with staged(out_dir) as draft:
        floor_maps = [
            _FloorMap(view, lay_out_grid(view, options), draft / folders[view.floor])
            for view in views
        ]
        for before, floor_map in enumerate(floor_maps):

            def tell(done: float, before: int = before) -> None:
                stage = f"Computing the map of floor {model.floors[before]}"
                progress(stage, _CHECK_FROM * (before + done) / len(floor_maps))

            floor_map.folder.mkdir()
            notes.append(floor_map.write_raster(cluster, None, tell))
        for folder in folders.values():
            _publish_raster(draft / folder, out_dir / folder)
        show(_publish_raster(draft / main, out_dir))

        validation = _validate(model, floor_maps[0].grid, cluster, None, progress)
        for floor_map, its_notes in zip(floor_maps, notes, strict=True):
            progress(f"Writing the report of floor {floor_map.model.floor}", _REPORT_FROM)
            facts[floor_map.folder.name] = floor_map.write_report(
                title, validation, its_notes, folders
            )
        exports.copy_to_parent(draft / main)
    progress("Done", 1.0)
    return facts | {".": facts[main]}


def _publish_raster(draft: Path, folder: Path) -> Path:
    """An earlier map's other files go, so that none is ever taken for this raster's."""
    geotiff = folder / RASTER
    outdated = [folder / "report.html", folder / "report.json"]
    outdated += [exports.points_path(geotiff), population_path(geotiff)]
    publish_early(draft / RASTER, folder, outdated)
    return geotiff


def _validate(
    model: FittedModel,
    grid: Grid,
    cluster: "Cluster | None",
    checks: ByteCache | None,
    progress: Progress,
) -> "analysis.Validation | None":
    progress("Checking against held-out readings", _CHECK_FROM)
    return analysis.validate(model, grid.criterion, tasks_of(cluster), checks)


@dataclass(frozen=True)
class _FloorMap:
    """One raster with its report, and the folder in which they are drafted."""

    model: FittedModel
    grid: Grid
    folder: Path

    def write_raster(
        self, cluster: "Cluster | None", stages: StageCache | None, tell: Callable[[float], None]
    ) -> list[Note]:
        path = self.folder / RASTER
        return write_map(self.model, self.grid, path, cluster=cluster, stages=stages, progress=tell)

    def write_report(
        self,
        title: str,
        validation: "analysis.Validation | None",
        notes: list[Note],
        floor_folders: Mapping[int, str],
    ) -> Facts:
        exports.MapPoints.of(self.model, validation).write_beside(self.folder / RASTER)
        return exports.write_report(
            self.folder,
            self.model,
            self.grid,
            self.folder / RASTER,
            title=title,
            validation=validation,
            notes=notes,
            floor_folders=floor_folders,
        )
