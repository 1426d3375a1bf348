"""The zip that holds a saved model: a JSON description, local means, and any fetched layers."""

import io
import json
import os
import zlib
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

import numpy as np
from pandas import DataFrame

from covermap.core.constants import MODEL_SUFFIX
from covermap.core.errors import InputError, LimitError
from covermap.core.version import __version__
from covermap.environment.world.layers import FILE_NAMES
from covermap.files.replacing import replacing

FORMAT = 3
_DESCRIPTION, _MEANS = "model.json", "local_means.npy"
# Room for the most sites and readings that a model can have.
_MAX_BYTES = {_DESCRIPTION: 2**28, _MEANS: 2**31}
_MAX_LAYER_BYTES = 2**28
_LAYERS = {f"world/{name}": name for name in FILE_NAMES.values()}


def write_container(
    path: Path, description: dict[str, Any], means: DataFrame, layers: dict[str, bytes]
) -> None:
    """Write the file whole, or leave `path` as it was. The table holds only numbers."""
    header = {"covermap_model": FORMAT, "covermap_version": __version__}
    text = json.dumps(header | description, allow_nan=False, default=str)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with (
            replacing(path, MODEL_SUFFIX) as draft,
            ZipFile(draft, "w", ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            archive.writestr(_DESCRIPTION, text)
            with archive.open(_MEANS, "w", force_zip64=True) as member:
                np.save(member, means.to_records(index=False).view(np.ndarray), allow_pickle=False)
            for name, data in layers.items():
                archive.writestr(f"world/{name}", data)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {_cause(error)}.") from error


def read_container(path: Path) -> tuple[dict[str, Any], DataFrame, dict[str, bytes]]:
    """The description, the table and the layers' files. Nothing in the file is ever run."""
    try:
        with ZipFile(path) as archive:
            if any(name.endswith(MODEL_SUFFIX) for name in archive.namelist()):
                raise InputError(f"{path} is a zip with a model in it. Unzip it first.")
            description = json.loads(_member(archive, _DESCRIPTION, path))
            if (version := description["covermap_model"]) > FORMAT:
                raise InputError(
                    f"{path} is from a later version of Covermap. Its format is {version}, and "
                    f"this version reads up to {FORMAT}. Upgrade to open it."
                )
            table = np.load(io.BytesIO(_member(archive, _MEANS, path)), allow_pickle=False)
            held = _LAYERS.keys() & archive.namelist()
            layers = {_LAYERS[member]: _member(archive, member, path) for member in held}
            return description, DataFrame(table), layers
    except InputError:
        raise
    except (BadZipFile, EOFError, zlib.error, RuntimeError, MemoryError, *MALFORMED) as error:
        raise damaged(path) from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {_cause(error)}.") from error


# What the readers raise when the content is not as it was written.
MALFORMED = (AttributeError, LookupError, TypeError, ValueError)


def damaged(path: os.PathLike[str]) -> InputError:
    return InputError(
        f"{path} is not a model that Covermap saved, or it is damaged. "
        "Make one with `model.save` or `covermap map --save-model`."
    )


def _member(archive: ZipFile, name: str, path: Path) -> bytes:
    most_bytes = _MAX_BYTES.get(name, _MAX_LAYER_BYTES)
    if archive.getinfo(name).file_size > most_bytes:
        raise LimitError(f"{path}: its {name} is over the limit of {most_bytes >> 20:,} MiB.")
    return archive.read(name)


def _cause(error: OSError) -> str:
    return str(error.strerror or error).lower()
