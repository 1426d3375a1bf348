"""Temporary folders, in which files keep the names that users gave them."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from covermap.core import CovermapError
from covermap_service.errors import StorageFullError, StoreError, is_disk_full

_NO_ROOM_BYTES = 100_000


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """An empty folder whose path is cut out of any error's message, leaving the file's name."""
    with TemporaryDirectory(prefix="covermap-", ignore_cleanup_errors=True) as folder:
        try:
            yield Path(folder)
        except StoreError:
            raise
        except Exception as error:
            # A failed write may show only when the file is next read.
            if is_disk_full(error) or shutil.disk_usage(folder).free < _NO_ROOM_BYTES:
                raise StorageFullError from error
            if isinstance(error, CovermapError):
                error.args = (re.sub(rf"{re.escape(folder)}[/\\](\w+[/\\])?", "", str(error)),)
            raise


def safe_name(name: str) -> str:
    """The nearest name that is one plain file in any folder, header or shell."""
    plain = re.sub(r"[^\w.-]+", "_", name).strip("._-")
    # The end is kept, because the suffix tells the format.
    return plain.encode()[-120:].decode(errors="ignore") or "file"
