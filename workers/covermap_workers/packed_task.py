"""A function packed for workers that share no disk with us, with every file that it names.

A task carries only digests. A worker that lacks one says so and is sent it, so the model travels
once to each worker, and reaches one that joins late or takes a dead one's place. Arguments and
results only refer to what the function already holds.
"""

import io
import os
import pickle
import re
import threading
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import IO, Any

import cloudpickle
from distributed import Client, Future, Reschedule, get_worker

from covermap.core.errors import CovermapError
from covermap.core.tasks import watched_by
from covermap.core.version import __version__
from covermap.environment.elevation import ElevationFile, OpenFiles
from covermap.estimation.linear_algebra import one_thread
from covermap_workers import file_transfer
from covermap_workers.file_transfer import FileSet

_PICKLE = "function.pickle"
_ARCHIVED = re.compile(r"/vsigzip/(.+)|/vsizip/(.+?\.zip)/.+", re.IGNORECASE)
_unpacking = threading.Lock()


class ClusterError(CovermapError):
    """The Dask cluster could not do the work."""


@dataclass(frozen=True)
class MissingFiles:
    """A task's result from a worker that does not yet have the function or its files."""

    worker: str


class PackedTask:
    """A pickled function and its files: any terrain, and each `Path` that is among `files`."""

    def __init__(self, function: Callable[..., Any], files: Collection[Path], folder: Path) -> None:
        with (folder / _PICKLE).open("wb") as file:
            pickler = _TaskPickler(file, files)
            pickler.dump(function)
        self._held = _Held(dict(pickler.memo.copy().values()), pickler.named)
        self._file_sets = [FileSet.of([folder / _PICKLE]), *pickler.file_sets.values()]
        self._digests = " ".join(file_set.digest for file_set in self._file_sets)

    def submit(
        self, client: Client, arguments: tuple[Any, ...], worker: str | None
    ) -> "Future[Any]":
        near: dict[str, Any] = {"workers": [worker], "allow_other_workers": True} if worker else {}
        packed = self._held.dumps(arguments)
        return client.submit(_call, __version__, self._digests, packed, pure=False, **near)

    def deliver(self, client: Client, worker: str) -> None:
        file_transfer.deliver(self._file_sets, client, worker)

    def open(self, answer: bytes) -> Any:
        return self._held.loads(answer)


def until_released(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Call the function in a Dask task, and stop at a checkpoint once nobody waits for it.

    Dask cannot interrupt a thread. It only marks the task as cancelled, and discards the result.
    """
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def stop_if_released() -> None:
        if task.state == "cancelled":
            raise Reschedule  # which ends a task with no error in the log

    with watched_by(stop_if_released), one_thread():
        return function(*arguments)


def _call(version: str, digests: str, arguments: bytes) -> bytes | MissingFiles:
    if version != __version__:
        raise ClusterError(
            f"A Dask worker has Covermap {__version__}, and this is {version}. "
            "Install the same version on both."
        )
    worker = get_worker()
    if file_transfer.missing_digests(digests.split(), worker):
        return MissingFiles(worker.address)
    with _unpacking:
        function, held = _unpack(file_transfer.files_folder(worker), digests.split()[0])
    return held.dumps(until_released(function, held.loads(arguments)))


@lru_cache(maxsize=2)  # a map and a plan
def _unpack(files_dir: Path, digest: str) -> tuple[Callable[..., Any], "_Held"]:
    with (files_dir / digest / _PICKLE).open("rb") as file:
        unpickler = _TaskUnpickler(file, files_dir)
        return unpickler.load(), _Held(unpickler.memo.copy(), unpickler.named)


class _Held:
    """What a function holds that cannot change: its frozen dataclasses, and all that names a file.

    The client and a worker number these alike, in the order of the function's pickle. So a fitted
    model comes back with the client's own setting, and not with a copy that has a worker's paths.
    """

    def __init__(self, memo: dict[int, Any], named: list[Any]) -> None:
        self._things = {number: thing for number, thing in memo.items() if _is_frozen(thing)}
        self._things |= {-count: thing for count, thing in enumerate(named, 1)}
        self._numbers = {id(thing): number for number, thing in self._things.items()}

    def dumps(self, value: Any) -> bytes:
        numbers = self._numbers

        class Pickler(cloudpickle.Pickler):
            def persistent_id(self, thing: Any) -> int | None:
                return numbers.get(id(thing))

        Pickler(file := io.BytesIO()).dump(value)
        return file.getvalue()

    def loads(self, data: bytes) -> Any:
        things = self._things

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, number: int) -> Any:
                return things[number]

        return Unpickler(io.BytesIO(data)).load()


def _is_frozen(thing: Any) -> bool:
    return getattr(getattr(type(thing), "__dataclass_params__", None), "frozen", False)


class _TaskPickler(cloudpickle.Pickler):
    """Pickles each object that names a file as a persistent id, with its file set's digest."""

    def __init__(self, file: IO[bytes], files: Collection[Path]) -> None:
        super().__init__(file)
        self._files = files
        self._file_set_of = cache(FileSet.of)  # many tiles may lie in one archive
        self.file_sets: dict[str, FileSet] = {}
        self.named: list[ElevationFile | Path] = []

    def persistent_id(self, thing: Any) -> tuple[bytes, str, str] | None:
        if isinstance(thing, ElevationFile):
            file_set = self._file_set_of(tuple(_files_of(thing)))
        elif isinstance(thing, Path) and thing in self._files:
            thing = thing.absolute()
            file_set = self._file_set_of((thing,))
        else:
            return None
        self.file_sets[file_set.digest] = file_set
        self.named.append(thing)
        return pickle.dumps(thing), file_set.digest, str(file_set.root)


class _TaskUnpickler(pickle.Unpickler):
    """Redirects file paths to a worker's `files_dir`."""

    def __init__(self, file: IO[bytes], files_dir: Path) -> None:
        super().__init__(file)
        self._files_dir = files_dir
        self.named: list[ElevationFile | Path] = []

    def persistent_load(self, label: tuple[bytes, str, str]) -> Any:
        packed, digest, root = label
        thing = pickle.loads(packed)
        if isinstance(thing, ElevationFile):
            here = _on_disk(thing.path)
            there = self._files_dir / digest / os.path.relpath(here, root)
            self.named.append(replace(thing, path=thing.path.replace(str(here), str(there), 1)))
        else:
            self.named.append(self._files_dir / digest / thing.relative_to(root))
        return self.named[-1]


def _on_disk(gdal_path: str) -> Path:
    archived = _ARCHIVED.fullmatch(gdal_path)
    return Path(archived[1] or archived[2] if archived else gdal_path)


def _files_of(terrain: ElevationFile) -> list[Path]:
    """GDAL knows which headers, masks and parts a raster has."""
    if _ARCHIVED.fullmatch(terrain.path):
        return [_on_disk(terrain.path)]
    with OpenFiles() as files:
        named = [Path(os.path.normpath(name)) for name in files.raster(terrain).files]
    within = Path(terrain.path).rglob("*")
    return [file for file in (*named, *within) if file.is_file()]
