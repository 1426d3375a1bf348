"""The deliberate errors that only a service can have."""

import errno
import re

from covermap.core import CovermapError, LimitError


class NotFoundError(CovermapError):
    """Nothing has that id or name."""


class NotReadyError(CovermapError):
    """The map or plan has no result: it is still being made, or it failed."""


class TooLargeError(LimitError):
    """The request's body is past the upload limit."""


class StoreError(CovermapError):
    """The data folder or its database cannot be used."""


class UnavailableError(StoreError):
    """The database or the storage fails for now. The same request may succeed later."""

    def __str__(self) -> str:
        return f"The service's {self.args[0]} is not available. Try again shortly."


class StorageFullError(StoreError):
    """There is no room to write."""

    def __str__(self) -> str:
        return "The service's disk is full. Delete maps or give it more room, and try again."


def is_disk_full(error: BaseException | None) -> bool:
    """Whether the error, or one that led to it, says that a disk or a quota has no more room."""
    if error is None:
        return False
    full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    # GDAL gives no errno, only libtiff's words, and its draft is gone before room can be measured.
    if type(error).__module__.startswith("rasterio"):
        full = bool(re.search(r"Write error|No space left|Free disk space", str(error)))
    return full or is_disk_full(error.__cause__ or error.__context__)


class BusyError(LimitError):
    """Too many requests or waiting jobs. The same request can succeed later."""

    def __init__(self, message: str, retry_after_s: int = 10) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s
