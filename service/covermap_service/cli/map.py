"""`covermap map`."""

from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from covermap.core import OUTPUT, InputError
from covermap.coverage import GridOptions
from covermap_service.cli import options
from covermap_service.cli.display import progress_bar, say, say_notes
from covermap_service.cli.options import files_in
from covermap_service.staging import staged

if TYPE_CHECKING:
    from covermap.estimation import ModelInputs
    from covermap_workers.cluster import Cluster


def run(
    *,
    setup: options.ModelFlags,
    grid: GridOptions,
    out: Annotated[
        Path,
        Option(
            metavar="DIR",
            help="Folder for coverage.tif, report.html and report.json.",
            rich_help_panel=OUTPUT,
        ),
    ],
    save_model: Annotated[
        Path | None,
        options.option(
            OUTPUT, "FILE", "Also save the fitted model, for --model. End it in .covermodel."
        ),
    ] = None,
    title: Annotated[
        str, Option(metavar="TEXT", help="The report's heading.", rich_help_panel=OUTPUT)
    ] = "Radio coverage",
    scheduler: Annotated[
        str | None,
        Option(
            metavar="ADDRESS",
            envvar="COVERMAP_DASK_SCHEDULER",
            help="Fit, map and check on this Dask cluster, as in tcp://HOST:8786.",
        ),
    ] = None,
) -> None:
    """Map coverage from a site list, readings or both, and write a report.

    Indoors it maps every floor, unless --floor names one.
    """
    with progress_bar() as tell, ExitStack() as stack:
        stack.enter_context(staged(out))  # to find out now if it is writable
        if save_model:
            _check_model_path(save_model, out, [*setup.files, *files_in(grid)])
            stack.enter_context(staged(save_model.parent))
        cluster = stack.enter_context(_cluster_at(scheduler))

        from covermap.coverage import with_world_for_map
        from covermap.estimation import save_fitted
        from covermap_service.map_outputs import make_map, map_every_floor
        from covermap_workers.maps import tasks_of

        fetch = partial(with_world_for_map, options=grid)
        model = setup.build(tell, fetch, tasks_of(cluster), partial(_check_size, grid))
        choices: dict[str, Any] = {"title": title, "progress": tell, "cluster": cluster}
        choices["show"] = lambda geotiff: say(str(geotiff), label="Map", style="green")
        if grid.floor is None and len(model.floors) > 1:
            by_folder = map_every_floor(model, grid, out, **choices)
        else:
            by_folder = {".": make_map(model, grid, out, **choices)}
        if save_model:
            save_fitted(model, save_model)
    _summarise(by_folder.pop("."), by_folder, out)
    if save_model:
        say(str(save_model), label="Model", style="green")


def _check_size(options: GridOptions, inputs: "ModelInputs") -> None:
    """Refuse too many cells now, and not after the fit. Cells of the default size always fit."""
    from covermap.coverage import check_before_fit

    if options.cell_m and inputs.survey is not None:
        bare = replace(options, extra_bands=())  # a band may need a layer that is yet to be fetched
        check_before_fit(inputs, bare, readings=len(inputs.survey.rows))


def _check_model_path(path: Path, out: Path, inputs: list[object]) -> None:
    options.refuse_to_overwrite(path, inputs, "--save-model")
    if path.is_dir():
        raise InputError(f"--save-model {path} is a folder. Name a file, such as town.covermodel.")
    if (
        path.parent.resolve() == out.resolve()
        and path.name.startswith(("coverage.", "report."))
        and path.suffix != ".covermodel"
    ):
        raise InputError(
            f"--save-model {path} may be one of the map's files. End it in .covermodel."
        )


def _cluster_at(address: str | None) -> "AbstractContextManager[Cluster | None]":
    if not address:
        return nullcontext()
    from covermap_service.settings import Settings
    from covermap_workers.remote import remote_cluster

    return remote_cluster(address, Settings.load().dask_wait_s, required=True)


def _summarise(facts: dict[str, Any], floors: dict[str, dict[str, Any]], out: Path) -> None:
    from covermap.core import Note

    for each in floors.values() or [facts]:
        say(each["verdict"]["coverage"], style="bold")
    say(facts["verdict"]["trust"])
    notes = [Note(note["kind"], note["text"]) for note in facts["notes"]]
    say_notes(notes, rest_in=out / "report.html")
    say()
    say(str(out / "report.html"), label="Report", style="green")
    for folder, each in floors.items():
        say(str(out / folder), label=f"Floor {each['indoors']['floor']}", style="green")
