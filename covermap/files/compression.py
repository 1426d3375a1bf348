"""Gzip and zip, opened in memory and within limits. A member's name is never used as a path."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import PurePosixPath

from covermap.core.errors import InputError, LimitError
from covermap.core.text import quoted, some_quoted

MAX_UNPACKED_BYTES = 500_000_000
MAX_MEMBERS = 10_000
MAX_NESTING = 3

_PIECE_BYTES = 1 << 22
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError),
    *(OSError, EOFError, ValueError, OverflowError, RuntimeError),
)


def is_gzip(content: bytes) -> bool:
    return content.startswith(b"\x1f\x8b")


def is_zip(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def member_names(content: bytes) -> list[str]:
    """The names in a zip, for detecting zip-based formats. Empty unless it is a valid zip."""
    if is_zip(content):
        with suppress(InputError), open_zip(content, "") as archive:
            return archive.namelist()
    return []


@contextmanager
def open_zip(content: bytes, name: str) -> Iterator[zipfile.ZipFile]:
    """An archive within the limits. Damage that is met while reading it becomes an InputError."""
    with _unpacking(name), zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        if len(members) > MAX_MEMBERS:
            raise LimitError(f"{name} is over the limit of {MAX_MEMBERS:,} files in a zip.")
        _check_size(sum(member.file_size for member in members), name)
        if any(member.flag_bits & 1 for member in members):
            raise InputError(f"{name} has a password. Unpack it first.")
        # Only these two are unpacked a piece at a time, which is what makes the limit hold.
        if {member.compress_type for member in members} - {
            zipfile.ZIP_STORED,
            zipfile.ZIP_DEFLATED,
        }:
            raise InputError(f"{name} is not compressed with Deflate. Unpack it first.")
        yield archive


def read_member(archive: zipfile.ZipFile, member: str) -> bytes:
    """A member's bytes, up to the declared size, which `open_zip` has checked."""
    with archive.open(member) as file:
        return file.read(archive.getinfo(member).file_size + 1)


def gunzip(content: bytes, name: str) -> bytes:
    unpacked = io.BytesIO()
    with _unpacking(name), gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
        while piece := file.read(_PIECE_BYTES):
            unpacked.write(piece)
            _check_size(unpacked.tell(), name)
    return unpacked.getvalue()


def unzip(content: bytes, name: str, wanted: str | None) -> tuple[str, bytes]:
    """The name and content of the only file in a zip, or of the one that is wanted."""
    with open_zip(content, name) as archive:
        members = [member for member in archive.namelist() if not _is_junk(member)]
        if not members:
            raise InputError(f"{name} is a zip with no files in it.")
        named = [member for member in members if wanted in (member, PurePosixPath(member).name)]
        if len(chosen := named or members) > 1:
            raise InputError(
                f"{name} holds several files{f', and not one {quoted(wanted)}' if wanted else ''}: "
                f"{some_quoted(members, 12)}. Choose one with the sheet option."
            )
        return chosen[0], read_member(archive, chosen[0])


def _is_junk(member: str) -> bool:
    """Whether a member is a folder, a hidden or system file, a readme or a licence."""
    leaf = PurePosixPath(member).name.lower()
    return (
        member.endswith("/")
        or member.startswith("__MACOSX/")
        or leaf.startswith((".", "readme", "license", "licence", "thumbs.db", "desktop.ini"))
    )


def _check_size(size: int, name: str) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise LimitError(
            f"{name} is over the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB when unpacked. Split it."
        )


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{name} is damaged or cut short, and cannot be unpacked.") from error
