"""How a saved model names its layers, and how they are found again."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

from covermap.core.errors import InputError
from covermap.environment.layer_files import DOWNLOADED, LAYER_NAMES, LayerFile
from covermap.environment.options import Layer
from covermap.estimation.setting import Setting


def layer_records(setting: Setting, folder: Path | None) -> dict[str, Any]:
    """Each layer's digest, and the paths at which to look for it from `folder`.

    With no folder, only the file's name is told.
    """
    records: dict[str, Any] = {}
    if setting.options.terrain == DOWNLOADED:
        records["terrain"] = {"source": DOWNLOADED}
    for name, file in setting.layer_files.items():
        records[name] = {
            "paths": paths_to(file.path, folder),
            "bytes": file.path.stat().st_size if file.path.is_file() else None,
            "sha256": file.digest(),
        }
    return records


def paths_to(file: Path, folder: Path | None) -> list[str]:
    """The file's name and, given a folder, its absolute path and its path from that folder."""
    paths = [file.name]
    if folder is not None:
        paths.append(file.absolute().as_posix())
        with suppress(ValueError):  # Windows has no path from one drive to another
            paths.append(Path(os.path.relpath(file.resolve(), folder)).as_posix())
    return list(dict.fromkeys(paths))


def find_layers(
    records: Mapping[str, Any], moved: Mapping[str, Layer], model: Path
) -> dict[str, Layer]:
    """Where each layer of the `model` file is now. `moved` has any paths that the user gave."""
    for name, path in moved.items():
        if path is not None and "sha256" not in records.get(name, ()):
            raise InputError(
                f"{model} was fitted with no {name} file, so it cannot be given one. "
                "Leave that out, or fit the model again with it."
            )
    return {
        name: _find(name, records[name], moved.get(name), model)
        for name in LAYER_NAMES
        if name in records
    }


def _find(name: str, record: Mapping[str, Any], given: Layer, model: Path) -> Layer:
    if record.get("source") == DOWNLOADED:
        return DOWNLOADED
    folder = model.resolve().parent
    tried = [folder / path for path in record["paths"]] if given is None else [Path(given)]
    present = [path for path in tried if path.exists()]
    for path in chain(present, _renamed(record, folder) if given is None else ()):
        if LayerFile.at(path).digest() == record["sha256"]:
            return path
    where = f"give its path as {name} (--{name.replace('_', '-')} in a command)"
    needs = f"{model} was fitted with the {name} layer {record['paths'][0]}"
    if present:
        raise InputError(
            f"{needs}, and {present[0]} has changed or is another file. "
            f"Find the original and {where}, or fit the model again."
        )
    at = "" if given is None else f" at {given}"
    raise InputError(f"{needs}, which is missing{at}. Put it beside the model, or {where}.")


def _renamed(record: Mapping[str, Any], folder: Path) -> Iterator[Path]:
    """The files in the folder that have the layer's suffix and size."""
    suffix = Path(record["paths"][0]).suffix.lower()
    for path in sorted(folder.glob("*")):
        if (
            path.suffix.lower() == suffix
            and path.is_file()
            and path.stat().st_size == record["bytes"]
        ):
            yield path
