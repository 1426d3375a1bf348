"""The files behind a model's layers, and content hashes that identify them later."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from covermap.core.digest import digest
from covermap.core.errors import InputError
from covermap.core.options import Form
from covermap.environment.options import LayerOptions

DOWNLOADED = "copernicus"
LAYER_NAMES = tuple(
    name
    for name, each in LayerOptions.declared().items()
    if each.kind in (Form.LAYER, Form.TERRAIN)
)
# Sidecars with layer data. Overviews and .aux.xml do not count, since a GIS that only looks at a
# raster may write them.
_SIDECARS = {
    ".shp": (".dbf", ".shx", ".prj", ".cpg"),
    ".asc": (".prj",),
    **dict.fromkeys((".tif", ".tiff"), (".tfw", ".tif.msk")),
    **dict.fromkeys((".bil", ".flt"), (".hdr", ".prj")),
}
_WRITTEN_BY_VIEWERS = (".aux.xml", ".ovr", ".ds_store", "thumbs.db")


@dataclass(frozen=True)
class LayerFile:
    """A layer's file or folder, with the size and time that each part had when it was opened."""

    path: Path
    stamps: tuple[tuple[int, int], ...]

    @classmethod
    def at(cls, path: str | os.PathLike[str]) -> Self:
        path = Path(path).absolute()
        found = (part.stat() for part in _parts(path))
        return cls(path, tuple((each.st_size, each.st_mtime_ns) for each in found))

    def digest(self) -> str:
        """A hash of the contents, independent of the files' names and locations."""
        if self != self.at(self.path):
            raise InputError(
                f"{self.path.name} has been changed, moved or deleted since the model read it. "
                "Put it back, or make the model again."
            )
        return digest(sorted(map(file_digest, _parts(self.path))))


def layer_files(layers: LayerOptions) -> dict[str, LayerFile]:
    """By name, the layers that were given as files."""
    given = {name: getattr(layers, name) for name in LAYER_NAMES}
    return {
        name: LayerFile.at(path) for name, path in given.items() if path not in (None, DOWNLOADED)
    }


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _parts(path: Path) -> list[Path]:
    if path.is_dir():
        parts = [p for p in path.rglob("*") if not p.name.lower().endswith(_WRITTEN_BY_VIEWERS)]
    else:
        parts = [path, *map(path.with_suffix, _SIDECARS.get(path.suffix.lower(), ()))]
    return sorted(part for part in parts if part.is_file())
