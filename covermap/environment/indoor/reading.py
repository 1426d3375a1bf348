"""Reads a floor plan's file into a `FloorPlan`. The format is detected from the content."""

import json
import os
import posixpath
from functools import lru_cache
from pathlib import Path

from covermap.core.errors import InputError, LimitError
from covermap.environment.indoor.plan import FloorPlan

MAX_BYTES = 200_000_000
_PICTURES = (b"\x89PNG", b"\xff\xd8", b"GIF8", b"BM", b"II*\0", b"MM\0*", b"RIFF", b"%PDF")


def read_floor_plan(path: str | os.PathLike[str]) -> FloorPlan:
    """Read GeoJSON, DXF, an Ekahau project, or a zip of a GeoJSON and the files that it names."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A floor plan is the path of a file, not {type(path).__name__}.")
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path.name}: there is no file at {path.absolute()}.")
    if path.stat().st_size > MAX_BYTES:
        raise LimitError(f"{path.name}: a floor plan may be {MAX_BYTES // 10**6} MB at most.")
    return parse_floor_plan(path.read_bytes(), path.name)


@lru_cache(maxsize=4)
def parse_floor_plan(content: bytes, name: str) -> FloorPlan:
    from covermap.environment.indoor.draft import Draft
    from covermap.environment.indoor.geojson import errors_in, read_geojson

    draft, members = Draft(name), _unzip(content, name) if content.startswith(b"PK") else {}

    def fetch(file: str) -> bytes:
        # Never from the disk: an uploaded plan must not be able to name the server's files.
        if (member := posixpath.basename(file).lower()) not in members:
            raise InputError(f"{file!r:.80} is not here. Put it in one zip with the plan.")
        return members[member]

    with errors_in(name):
        if "floorplans.json" in members:
            from covermap.environment.indoor.ekahau import read_ekahau

            read_ekahau(members, draft)
            return draft.finish()
        if members:
            content = _main_member(members)
        if content.startswith(_PICTURES):
            raise InputError(
                "a picture has no scale. Zip it, as PNG or JPEG, with a plan.json such as "
                '{"floors": {"0": {"picture": {"file": "ground.png", "width_m": 40}}}}.'
            )
        if b"SECTION" in content[:2000] and b"{" not in content[:20]:
            from covermap.environment.indoor.dxf import read_dxf

            read_dxf(content, draft)
        else:
            read_geojson(_parse_json(content), draft, fetch)
        return draft.finish()


def _parse_json(content: bytes) -> object:
    try:
        return json.loads(content)
    except ValueError as error:
        raise InputError(f"this is not GeoJSON, DXF or an Ekahau project ({error}).") from None


def _unzip(content: bytes, name: str) -> dict[str, bytes]:
    """A zip's members, keyed by file name in lower case, without folders."""
    from covermap.files.zipped import unzip

    members: dict[str, bytes] = {}
    for path, member in unzip(content, name, "").items():
        if (file := posixpath.basename(path)) and not file.startswith("."):
            if file in members:
                raise InputError(f"{name}: two files are called {file!r}. Rename one.")
            members[file] = member
    return members


def _main_member(members: dict[str, bytes]) -> bytes:
    for suffixes in ((".geojson", ".json"), (".dxf",)):
        found = [file for file in members if file.endswith(suffixes)]
        if len(found) == 1:
            return members[found[0]]
        if found:
            break
    raise InputError("a zip needs exactly one .geojson or .json, which names its other files.")
