"""Files copied to a worker's own disk, a piece at a time, and kept there under their digest."""

import hashlib
import os
import shutil
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Self
from uuid import uuid4

if TYPE_CHECKING:
    from distributed import Client, Worker

PIECE_BYTES = 8 * 2**20
KEPT_UNUSED_S = 6 * 3600


@dataclass(frozen=True)
class FileSet:
    """Files that belong together, as a raster and its sidecars do, by their names under `root`."""

    root: Path
    names: tuple[str, ...]
    digest: str

    @classmethod
    def of(cls, files: Sequence[Path]) -> Self:
        root = Path(os.path.commonpath([file.parent for file in files]))
        names = tuple(sorted({file.relative_to(root).as_posix() for file in files}))
        digest = hashlib.sha256()
        for name in names:
            with (root / name).open("rb") as file:
                digest.update(os.fsencode(name) + hashlib.file_digest(file, "sha256").digest())
        return cls(root, names, digest.hexdigest())


def files_folder(worker: "Worker") -> Path:
    """The folder for a worker's file sets. Dask deletes it when the worker closes."""
    return Path(worker.local_directory, "covermap").absolute()


def missing_digests(digests: Sequence[str], dask_worker: "Worker") -> list[str]:
    """The digests of the file sets that a worker lacks. The others are marked as used."""
    absent = []
    for digest in digests:
        try:
            os.utime(files_folder(dask_worker) / digest)
        except FileNotFoundError:
            absent.append(digest)
    return absent


def deliver(file_sets: Sequence[FileSet], client: "Client", worker: str) -> None:
    """Send a worker the file sets that it lacks. Each is renamed into place once complete."""
    call = partial(client.run, workers=[worker])
    wanted = call(missing_digests, [file_set.digest for file_set in file_sets])[worker]
    for file_set in (file_set for file_set in file_sets if file_set.digest in wanted):
        draft = f"draft-{uuid4().hex}"
        for name in file_set.names:
            with (file_set.root / name).open("rb") as file:
                while True:
                    call(_append, f"{draft}/{name}", piece := file.read(PIECE_BYTES))
                    if len(piece) < PIECE_BYTES:
                        break
        call(_commit, draft, file_set.digest)


def _append(name: str, piece: bytes, dask_worker: "Worker") -> None:
    path = files_folder(dask_worker) / name
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab") as file:
        file.write(piece)


def _commit(draft: str, digest: str, dask_worker: "Worker") -> None:
    files_dir = files_folder(dask_worker)
    if (files_dir / digest).exists():  # another client sent the same
        shutil.rmtree(files_dir / draft)
    else:
        (files_dir / draft).rename(files_dir / digest)
    for folder in files_dir.iterdir():
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > KEPT_UNUSED_S:
                shutil.rmtree(folder)
