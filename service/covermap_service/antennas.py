"""A project's antenna files. Sites refer to them by name, and a name is never opened as a path."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import mkdtemp
from typing import Self

import numpy as np

from covermap.core import InputError, Note, quoted, some_quoted
from covermap.inputs import Table, column_texts, splat_companion_name
from covermap_service.scratch import safe_name
from covermap_service.store import Store, UploadRow

MAX_ANTENNAS = 1000
MAX_NAME_LENGTH = 100

_SUFFIX = re.compile(r"\.[A-Za-z][A-Za-z0-9]{1,3}$")
_PREFIX = "antenna:"  # each name is a kind of upload, so that a file replaces only its namesake


def antenna_kind(name: str) -> str:
    is_plain = len(name) <= MAX_NAME_LENGTH and name.isprintable() and name == name.strip()
    if not (is_plain and _SUFFIX.search(safe_name(name))):
        raise InputError(
            f"{quoted(name)} cannot name an antenna. Use a file name with its suffix, such as "
            f"panel.msi, of up to {MAX_NAME_LENGTH} characters."
        )
    return _PREFIX + unicodedata.normalize("NFC", name)


@dataclass(frozen=True)
class Antennas:
    """The antenna files among some uploads, by name."""

    store: Store | None = None
    uploads: dict[str, UploadRow] = field(default_factory=dict)

    @classmethod
    def among(cls, store: Store, uploads: Iterable[UploadRow]) -> Self:
        antennas = (upload for upload in uploads if upload.kind.startswith(_PREFIX))
        return cls(store, {upload.kind.removeprefix(_PREFIX): upload for upload in antennas})

    def supply(self, sites: Table, scratch: Path) -> Table:
        """The unchecked site list, with each antenna's name replaced by a local copy's path."""
        if "antenna" not in sites.rows:
            return sites
        names = column_texts(sites, "antenna")
        unknown = np.array([name is not None and name not in self.uploads for name in names], bool)
        sites.refuse(
            unknown & np.array([bool(name and _SUFFIX.search(name)) for name in names], bool),
            "antenna",
            "which is not an antenna file of the project. PUT it to /antennas/{name} first"
            + (f". The project has {some_quoted(self.uploads)}" if self.uploads else ""),
        )
        if unknown.any():  # many lists describe the antenna in this column, as "9 dBi Yagi"
            text = f"{sites.where(unknown)}: antenna names no pattern file, and is not used."
            sites = sites.noting(Note("warning", text, sites.lines(unknown)))
        paths = {name: str(self._fetch(name, scratch)) for name in self.uploads.keys() & set(names)}
        return sites.with_columns({"antenna": np.array([paths.get(n) for n in names], object)})

    def splat_companion(self, name: str, scratch: Path) -> dict[str, Path]:
        """The stored file that completes a SPLAT! pattern, if there is one."""
        other = splat_companion_name(name)
        return {other: self._fetch(other, scratch)} if other and other in self.uploads else {}

    def _fetch(self, name: str, scratch: Path) -> Path:
        assert self.store
        path = Path(mkdtemp(dir=scratch)) / safe_name(name)
        self.store.files.fetch(self.uploads[name].file, path)
        if (other := splat_companion_name(name)) in self.uploads and (
            beside := splat_companion_name(path.name)
        ):
            self.store.files.fetch(self.uploads[other].file, path.with_name(beside))
        return path
