"""Writes a file atomically, so that it appears whole or not at all."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZipFile


@contextmanager
def replacing(
    path: str | os.PathLike[str], suffix: str, companions: Sequence[str] = ()
) -> Iterator[Path]:
    """Yield a temporary path, which is renamed to `path` on success. Stray files are removed.

    `companions` are the suffixes of the files that belong with it, such as a world file. They go
    beside `path`, or with the draft into `path` if that ends in .zip.
    """
    path = Path(path).absolute()
    with TemporaryDirectory(prefix=".draft-", dir=path.parent) as folder:
        draft = Path(folder, f"draft{suffix}")  # GDAL goes by the suffix
        yield draft
        if companions and path.suffix.lower() == ".zip":
            with ZipFile(draft.with_suffix(".zip"), "w", ZIP_DEFLATED) as bundle:
                for end in (suffix, *companions):
                    bundle.write(draft.with_suffix(end), path.stem + end)
            draft = draft.with_suffix(".zip")
        else:
            for end in companions:
                draft.with_suffix(end).replace(path.with_suffix(end))
        draft.replace(path)
