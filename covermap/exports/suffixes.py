"""The format that a file's name asks for."""

from collections.abc import Mapping
from pathlib import Path
from typing import Protocol, TypeVar

from covermap.core.errors import InputError


class _HasSuffix(Protocol):
    @property
    def suffix(self) -> str: ...


AnyFormat = TypeVar("AnyFormat", bound=_HasSuffix)


def by_suffix(formats: Mapping[str, AnyFormat], path: Path, example: str) -> AnyFormat:
    refuse_folder(path, example)
    suffix = path.suffix.lower().replace(".tiff", ".tif")
    for form in formats.values():
        if form.suffix == suffix:
            return form
    suffixes = dict.fromkeys(form.suffix for form in formats.values())
    raise InputError(f"{path} does not name a format. End it with one of: {', '.join(suffixes)}.")


def refuse_folder(path: Path, example: str) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {path / example}.")
