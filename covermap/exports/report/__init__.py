"""The report on a map: `report.json` states the facts, and `report.html` shows the same ones."""

import json
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path

from covermap.analysis.validation import Validation
from covermap.core.notes import Note
from covermap.coverage.grid import Grid
from covermap.coverage.population import population_path
from covermap.coverage.stored import open_map
from covermap.environment.geography.street_map import StreetMap
from covermap.estimation.fitted import FittedModel
from covermap.exports.map_points import keep_street_map
from covermap.exports.report.facts import Facts, gather_facts
from covermap.exports.report.page import render_page
from covermap.exports.view import View


def write_report(
    folder: Path,
    model: FittedModel,
    grid: Grid,
    geotiff: Path,
    *,
    title: str,
    validation: Validation | None,
    notes: Iterable[Note] = (),
    floor_folders: Mapping[int, str] | None = None,
) -> Facts:
    """Write both files into `folder`, and return the facts. `notes` are from computing the map.

    `floor_folders` names the folders beside this one that hold the reports of a building's floors.
    Any fetched population and streets are kept beside `geotiff`, for later shares and pictures.
    """
    if (people := model.scene.world.layers.get("population")) and not model.scene.indoors:
        population_path(geotiff).write_bytes(people.data)
    fetched = StreetMap.fetched(model.scene, View.around(grid).bounds)
    with open_map(geotiff) as stored:  # opened once, so that GDAL keeps the blocks that it unpacks
        facts = gather_facts(model, grid, stored, title=title, validation=validation, notes=notes)
        page = render_page(facts, model, grid, stored, validation, floor_folders or {}, fetched)
    if fetched:
        keep_street_map(geotiff, fetched)
    record = json.dumps(facts, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    for name, text in (("report.json", record), ("report.html", page)):
        (folder / name).write_text(text, encoding="utf-8", errors="replace")
    return facts


def copy_to_parent(folder: Path) -> None:
    """Copy one floor's files to the building's folder, and adjust the page's relative links."""
    for path in folder.iterdir():
        shutil.copyfile(path, folder.parent / path.name)
    page = folder.parent / "report.html"
    page.write_bytes(page.read_bytes().replace(b'<a href="../', b'<a href="'))
