"""The store's files. Keys are generated, and each is written once, before any row names it."""

import hashlib
import os
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import fsspec

from covermap_service.errors import StorageFullError, StoreError, UnavailableError, is_disk_full
from covermap_service.store.tables import new_id

_IN_USE_S = 60  # a copy whose address was given out so lately may be about to be opened


class Files:
    """Files in a folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.url = str(folder)

    def put(self, key: str, source: Path) -> None:
        """Copy a local file in, and fsync it so that it survives a power cut."""
        target = self._folder / key
        with _explained():
            target.parent.mkdir(parents=True, exist_ok=True)
            with source.open("rb") as original, target.open("wb") as copy:
                shutil.copyfileobj(original, copy)
                copy.flush()
                os.fsync(copy.fileno())
            for folder in target.parents[: key.count("/") + 2]:
                _sync_names(folder)

    def fetch(self, key: str, target: Path) -> None:
        """Make the file readable at a local path, without copying it if that can be helped."""
        source = (self._folder / key).resolve(strict=True)
        try:
            target.symlink_to(source)
        except OSError:  # not every system lets users make links
            shutil.copyfile(source, target)

    def read(self, key: str) -> bytes:
        return (self._folder / key).read_bytes()

    def address(self, key: str) -> str:
        """A local path at which to read parts of the file, for now."""
        return str(self._folder / key)

    def remove(self, key: str) -> None:
        """Remove a file, or a folder with all in it, if it is there."""
        path = self._folder / key
        with _explained(), suppress(FileNotFoundError):
            shutil.rmtree(path) if path.is_dir() else path.unlink()


class Bucket(Files):
    """Files in S3. Those that are read in parts are copied to a folder, where they cannot go stale.

    One download serves every later tile and point of a map at the speed of the local disk.
    """

    def __init__(self, url: str, cache: Path, max_cache_mb: float) -> None:
        self.url = url.rstrip("/")
        # Two stores may use the same keys.
        self._copies = Files(cache / hashlib.sha256(self.url.encode()).hexdigest()[:16])
        self._cache, self._max_cache_bytes = cache, max_cache_mb * 1e6
        self._downloads = [threading.Lock() for _ in range(64)]
        try:
            # Other processes write too, so no listing may be remembered.
            self._fs, self._root = fsspec.url_to_fs(
                self.url, use_listings_cache=False, skip_instance_cache=True
            )
            self._fs.call_s3("head_bucket", Bucket=self._root.partition("/")[0])
        except ImportError as error:
            raise StoreError("S3 needs: pip install 'covermap[s3]'") from error
        except Exception as error:
            cause = "There is no such bucket" if isinstance(error, FileNotFoundError) else error
            raise StoreError(f"Cannot use {url} for storage. {cause}.") from error

    def put(self, key: str, source: Path) -> None:
        try:
            with _explained():
                self._fs.put_file(str(source), f"{self._root}/{key}")
        except FileNotFoundError as error:  # the bucket has gone
            raise UnavailableError("storage") from error

    def fetch(self, key: str, target: Path) -> None:
        with _explained():
            self._fs.get_file(f"{self._root}/{key}", str(target))

    def read(self, key: str) -> bytes:
        with _explained():
            return self._fs.cat_file(f"{self._root}/{key}")

    def address(self, key: str) -> str:
        copy = Path(self._copies.address(key))
        with self._downloads[hash(key) % len(self._downloads)], _explained():
            try:
                os.utime(copy, ns=(time.time_ns(), copy.stat().st_mtime_ns))
            except FileNotFoundError:
                self._download(key, copy)
        return str(copy)

    def remove(self, key: str) -> None:
        self._copies.remove(key)
        path = f"{self._root}/{key}"
        with _explained():
            self._fs.rm([path, *self._fs.find(f"{path}/")])

    def _download(self, key: str, copy: Path) -> None:
        self._evict()
        copy.parent.mkdir(parents=True, exist_ok=True)
        draft = copy.with_name(new_id())
        try:
            self.fetch(key, draft)
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            draft.replace(copy)
        finally:
            draft.unlink(missing_ok=True)

    def _evict(self) -> None:
        """Keep the copies that were used last."""
        copies = []
        for folder, _, names in os.walk(self._cache):
            for path in (Path(folder, name) for name in names):
                with suppress(FileNotFoundError):
                    facts = path.stat()
                    copies.append((max(facts.st_atime, facts.st_mtime), facts.st_size, path))
        total_bytes = 0
        for used_at, size_bytes, path in sorted(copies, reverse=True):
            total_bytes += size_bytes
            if total_bytes > self._max_cache_bytes and used_at < time.time() - _IN_USE_S:
                path.unlink(missing_ok=True)


def open_files(url: str | None, data_dir: Path, max_cache_mb: float) -> Files:
    if url is None:
        return Files(data_dir / "files")
    if url.startswith("s3://"):
        return Bucket(url, data_dir / "cache", max_cache_mb)
    if "://" in (folder := url.removeprefix("file://")):
        raise StoreError("COVERMAP_STORAGE_URL must be s3://BUCKET/FOLDER, or a folder.")
    return Files(Path(folder).expanduser().resolve())


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, StoreError):
        raise
    except Exception as error:  # botocore's and aiohttp's have no nearer base in common
        raise StorageFullError() if is_disk_full(error) else UnavailableError("storage") from error


def _sync_names(folder: Path) -> None:
    with suppress(PermissionError):  # Windows opens no folder, and needs no such step
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
