"""`covermap inspect`."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option, echo

from covermap.core import InputError
from covermap_service.cli.display import say
from covermap_service.cli.reading import ReadFlags

Kind = Literal["survey", "sites", "terrain", "buildings", "clutter", "area", "weights", "exclude"]
_NOTE_STYLES = {"warning": "yellow", "set-aside": "yellow", "assumed": "cyan", "info": "dim"}


def run(
    *,
    file: Annotated[Path, Argument(metavar="FILE", help="A survey, a site list or a layer.")],
    kind: Annotated[
        Kind | None,
        Option("--as", help="What the file is for.", show_default="told from the content"),
    ] = None,
    reading: ReadFlags,
    as_json: Annotated[bool, Option("--json", help="Print JSON, with the line numbers.")] = False,
) -> None:
    """Show what is understood of a file: format, columns, units, and rows kept and set aside."""
    facts = {"name": file.name, **_inspect(file, kind, reading)}
    if as_json:
        echo(json.dumps(facts, indent=2))
    else:
        _show(facts)


def _inspect(path: Path, kind: Kind | None, reading: ReadFlags) -> dict[str, Any]:
    from covermap.environment import looks_like_tiff

    if not path.exists():
        raise InputError(f"Cannot read {path}: there is no such file.")
    if kind or (path.is_file() and looks_like_tiff(path)):
        return _inspect_as(path, kind or "terrain", reading)
    try:
        return _inspect_as(path, "survey", reading)
    except InputError as as_survey:
        try:
            return _inspect_as(path, "sites", reading)
        except InputError as as_sites:
            if str(as_sites) == str(as_survey):
                raise
            raise InputError(
                f"As a survey: {as_survey}\nAs a site list: {as_sites}\n"
                "If it is a layer, say which with --as."
            ) from None


def _inspect_as(path: Path, kind: Kind, reading: ReadFlags) -> dict[str, Any]:
    from covermap.core import Note
    from covermap.inputs import SITES, SURVEY, inspect_table, load_sites, load_survey, place_sites

    if kind == "survey":
        facts = inspect_table(load_survey(path, options=reading.options()), SURVEY)
    elif kind == "sites":
        sites = load_sites(path, options=reading.options())
        try:
            notes = place_sites(sites)[2]
        except InputError as error:
            notes = [Note("warning", f"It cannot be mapped as it is. {error}")]
        facts = inspect_table(sites.noting(*notes), SITES)
    elif reading.given:
        raise InputError("A layer takes no read options.")
    else:
        from covermap_service.layers import inspect_layer
        from covermap_service.uploads import LocalFile

        facts = inspect_layer(kind, LocalFile(path, path.name), None)
    return {"kind": kind, **facts}


def _show(facts: dict[str, Any]) -> None:
    say(f"{facts['name']}, read as {facts['kind']}", style="bold")
    if facts["format"]:
        say(facts["format"], label="Format", style="green")
    if "kept" in facts:
        rows = f"{facts['kept']:,} kept, {facts['set_aside']:,} set aside"
        say(rows, label="Rows", style="green")
    for name, value in facts["understood"].items():
        if value in (None, [], {}):
            continue
        label = "CRS" if name == "crs" else name.replace("_", " ").capitalize()
        lines = _lines(name, value)
        say("" if lines else _words(value), label=label, style="green")
        for line in lines:
            say(f"  {line}")
    if facts["notes"]:
        say()
    for note in facts["notes"]:
        label = note["kind"].replace("-", " ").capitalize()
        say(note["text"].removeprefix(f"{label} "), label=label, style=_NOTE_STYLES[note["kind"]])


def _lines(name: str, value: Any) -> list[str]:
    """A line for each item, where there is too much for one."""
    if name == "first_rows":
        return [_words(row) for row in value]
    if not isinstance(value, dict):
        return []
    width, between = max(map(len, value)), " to " if name == "ranges" else ", "
    return [f"{key:<{width}}  {_words(item, between)}" for key, item in value.items()]


def _words(value: Any, between: str = ", ") -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_words(v)}" for key, v in value.items() if v is not None)
    if isinstance(value, list):
        return between.join(map(_words, value))
    if isinstance(value, float):
        return f"{value:.9g}"
    return repr(value) if isinstance(value, str) and len(value) == 1 else str(value)
