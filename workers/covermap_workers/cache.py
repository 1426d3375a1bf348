"""The stages of earlier maps, kept in the object store for every worker to reuse."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

import fsspec

log = logging.getLogger(__name__)

MAX_BYTES = 8 * 10**9


class StoredCache:
    """Bytes by key, in a folder or under a URL. Each process signs in with its own credentials.

    It only saves time, so after a failure the work goes on without it.
    """

    def __init__(self, url: str) -> None:
        self.is_folder = "://" not in url
        self._url = str(Path(url).absolute()) if self.is_folder else url
        self._failed = False

    def get(self, key: str) -> bytes | None:
        if not self._failed:
            with self._disable_on_error(), suppress(FileNotFoundError):
                return self._files().cat_file(f"{self._url}/{key}")
        return None

    def put(self, key: str, data: bytes) -> None:
        if not self._failed:
            with self._disable_on_error():
                if self.is_folder:
                    _write_atomically(Path(self._url, key), data)
                else:
                    self._files().pipe_file(f"{self._url}/{key}", data)

    def trim(self, max_bytes: int = MAX_BYTES) -> None:
        """Evict down to `max_bytes`. Priors are kept first, as new readings outdate the rest.

        Within each of those two classes, the newest files are kept.
        """
        with self._disable_on_error():
            files = self._files().find(self._url, detail=True)

            def worth(path: str) -> tuple[bool, float]:
                written = files[path].get("mtime") or files[path]["LastModified"].timestamp()
                return path.split("/")[-2] == "prior", written

            total_bytes, surplus = 0, []
            for path in sorted(files, key=worth, reverse=True):
                total_bytes += files[path]["size"]
                if total_bytes > max_bytes:
                    surplus.append(path)
            if surplus:
                self._files().rm(surplus)

    def _files(self) -> fsspec.AbstractFileSystem:
        protocol = "file" if self.is_folder else self._url.partition("://")[0]
        return fsspec.filesystem(protocol, use_listings_cache=False)

    @contextmanager
    def _disable_on_error(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # each driver has errors of its own
            self._failed = True
            log.warning("This map goes on without the cache at %s: %r", self._url, error)


def _write_atomically(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(uuid4().hex)
    try:
        draft.write_bytes(data)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
