"""The report on a map: `report.json` states the facts, and `report.html` shows the same ones."""

import json
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path

from covermap.analysis.validation import Validation
from covermap.core.notes import Note
from covermap.coverage.grid import Grid
from covermap.estimation.fitted import FittedModel
from covermap.exports.report.facts import Facts, gather_facts
from covermap.exports.report.page import render_page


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
    """
    facts = gather_facts(model, grid, geotiff, title=title, validation=validation, notes=notes)
    page = render_page(facts, model, grid, geotiff, validation, floor_folders or {})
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
