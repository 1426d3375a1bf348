"""Writing into a user's folder without ever leaving half a result there."""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from covermap.core import InputError


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Give a draft folder, whose files move into `folder` only if the block succeeds.

    The draft lies inside `folder`, so that each move is a rename, and so that a folder that cannot
    be written is found out on entry, before any work.
    """
    missing: list[Path] = []
    try:
        try:
            missing = [path for path in (folder, *folder.parents) if not path.exists()]
            folder.mkdir(parents=True, exist_ok=True)
            scratch = TemporaryDirectory(prefix=".covermap-", dir=folder)
        except (FileExistsError, NotADirectoryError) as error:
            raise _unwritable(folder, "a file has that name, or is on the way to it") from error
        except OSError as error:
            raise _unwritable(folder, str(error.strerror).lower()) from error
        with scratch as draft:
            yield Path(draft)
            _publish(Path(draft), folder)
    except BaseException:
        for path in missing:
            with suppress(OSError):
                path.rmdir()
        raise


def publish_early(file: Path, folder: Path, outdated: Iterable[Path]) -> None:
    """Put one file of a draft into `folder` now, and remove those there that it outdates."""
    with staged(folder) as draft:
        try:
            (draft / file.name).hardlink_to(file)
        except OSError:  # not every file system has links
            shutil.copyfile(file, draft / file.name)
    for path in filter(Path.is_file, outdated):
        path.unlink()


def _publish(draft: Path, folder: Path) -> None:
    moves = {path: folder / path.relative_to(draft) for path in sorted(draft.rglob("*"))}
    for path, target in moves.items():
        if target.exists() and target.is_dir() != path.is_dir():
            kind = "folder" if target.is_dir() else "file"
            raise _unwritable(folder, f"{target.relative_to(folder)} is a {kind} there")
    for path, target in moves.items():
        if path.is_dir():
            target.mkdir(exist_ok=True)
        else:
            path.replace(target)


def _unwritable(folder: Path, cause: str) -> InputError:
    return InputError(f"Cannot write into the folder {folder}: {cause}. Choose another place.")
