"""Downloads a file into a cache atomically, with retries."""

import os
import sys
import tempfile
import threading
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from http.client import HTTPException, IncompleteRead
from pathlib import Path
from typing import IO
from urllib.error import HTTPError

from covermap.core.errors import CovermapError, InputError

RETRY_WAITS_S: tuple[float, ...] = (1, 3, 9)
TIMEOUT_S = 30
MAX_BYTES = 2**28

# A callback, given what is being downloaded and the fraction received so far.
Progress = Callable[[str, float], None]


class DownloadError(CovermapError):
    """Terrain could not be downloaded, or its cache folder could not be written.

    Catch it as `CovermapError`. No heights are assumed in place of the missing tile.
    """


def _announce(stage: str, fraction: float) -> None:
    if fraction == 0:
        sys.stderr.write(f"{stage}\n")


_progress: ContextVar[Progress] = ContextVar("progress", default=_announce)
_locks: dict[Path, threading.Lock] = {}


@contextmanager
def reporting_to(progress: Progress) -> Iterator[None]:
    """Report this thread's downloads to `progress`, instead of to standard error."""
    token = _progress.set(progress)
    try:
        yield
    finally:
        _progress.reset(token)


def cache_folder() -> Path:
    if folder := os.environ.get("COVERMAP_CACHE_DIR"):
        return Path(folder).expanduser().absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "covermap"


def fetch(url: str, path: Path, label: str, check: Callable[[Path], object]) -> Path:
    """`path`, downloaded if it is not there yet. `check` raises `InputError` for a bad file.

    A file gets its name only once it is whole and checked, so processes can share a cache.
    """
    with _locks.setdefault(path, threading.Lock()):
        if path.exists():
            return path
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            scratch = tempfile.TemporaryDirectory(prefix=".part-", dir=path.parent)
        except OSError as error:
            raise DownloadError(
                f"The cache at {path.parent} cannot be written: {error.strerror}. "
                "Set COVERMAP_CACHE_DIR to another folder."
            ) from error
        with scratch as folder:
            draft = Path(folder, path.name)
            _download(url, draft, label, check)
            draft.replace(path)
    return path


def _download(url: str, draft: Path, label: str, check: Callable[[Path], object]) -> None:
    for wait_s in (*RETRY_WAITS_S, None):
        try:
            with draft.open("wb") as file:
                _copy(url, file, f"Downloading {label}")
            check(draft)
            return
        except HTTPError as error:
            error.close()
            cause = f"it answered {error.code}"
            if error.code < 500 and error.code not in (408, 429):
                break
        except InputError:
            cause = "what it sent is not that file"
        except (OSError, HTTPException) as error:
            cause = "it broke off" if isinstance(error, IncompleteRead) else str(error)
        if wait_s is not None:
            time.sleep(wait_s)
    raise DownloadError(
        f"Could not download {label} from {url}: {cause}. Nothing was assumed in its place. "
        "Try again later, or give terrain from a file."
    )


def _copy(url: str, file: IO[bytes], stage: str) -> None:
    tell = _progress.get()
    tell(stage, 0.0)
    with urllib.request.urlopen(url, timeout=TIMEOUT_S) as response:
        size = response.length or 0
        while chunk := response.read(2**18):
            file.write(chunk)
            if file.tell() > MAX_BYTES:
                raise InputError(f"{url} is too large.")
            if size:
                tell(stage, file.tell() / size)
        if file.tell() < size:
            raise IncompleteRead(b"")
    file.flush()
    os.fsync(file.fileno())
