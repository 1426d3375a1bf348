"""Antenna pattern files, recognised by content."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from covermap.core.errors import InputError, LimitError
from covermap.core.notes import Note
from covermap.files.encoding import decode
from covermap.inputs.antennas import msi, radio_mobile, splat, tia804
from covermap.inputs.antennas.lines import Line, split_lines
from covermap.propagation.pattern import Cut, Pattern

MAX_ANTENNA_BYTES = 2_000_000

# Tried in order, so the least specific goes last.
FORMATS: list[tuple[Callable[[Sequence[Line]], bool], Callable[[Sequence[Line]], Pattern]]] = [
    (tia804.recognises, tia804.read),
    (msi.recognises, msi.read),
    (radio_mobile.recognises, radio_mobile.read),
    (splat.recognises_azimuth, splat.read_azimuth),
    (splat.recognises_elevation, splat.read_elevation),
]
_OTHER_SUFFIX = {".az": ".el", ".el": ".az", ".AZ": ".EL", ".EL": ".AZ"}


def read_antenna(path: str | os.PathLike[str]) -> Pattern:
    """Read a pattern file. A SPLAT! .az or .el brings in the other, if that lies beside it."""
    path = Path(os.path.expanduser(path))  # noqa: PTH111, as Path's own raises for a bad name
    files = {path.name: path}
    if (other := splat_companion_name(path.name)) and os.path.isfile(path.parent / other):  # noqa: PTH113
        files[other] = path.parent / other
    return read_pattern_files(files)


def splat_companion_name(name: str) -> str | None:
    """The name of the file that completes a SPLAT! pattern."""
    suffix = _OTHER_SUFFIX.get(name[-3:])
    return suffix and name[:-3] + suffix


def read_pattern_files(files: dict[str, Path]) -> Pattern:
    """Read a pattern from one file, or SPLAT!'s two. The keys name the files in messages."""
    parts = [parse_antenna(_content(path, name), name) for name, path in files.items()]
    pattern, name = parts[0], next(iter(files))
    if len(parts) > 1:
        across, upright = sorted(parts, key=lambda part: part.horizontal == Cut())
        if across.vertical != Cut() or upright.horizontal != Cut():
            raise InputError(f"{' and '.join(files)} are not one azimuth and one elevation file.")
        pattern = replace(upright, horizontal=across.horizontal, name=name)
    missing = [
        Note("assumed", f"{name} has no {plane} cut, and is taken as uniform in that plane.")
        for plane, cut in [("horizontal", pattern.horizontal), ("vertical", pattern.vertical)]
        if cut == Cut()
    ]
    return replace(pattern, notes=(*pattern.notes, *missing))


def parse_antenna(content: bytes, name: str) -> Pattern:
    # A code page could alter only the comments, so any note about the encoding is dropped.
    lines = split_lines(decode(content, name)[0], name)
    for recognises, read in FORMATS:
        if recognises(lines):
            return replace(read(lines), name=name)
    raise InputError(
        f"{name} is not an antenna pattern that Covermap reads. Save it as MSI/Planet, "
        "Radio Mobile .ant, SPLAT! .az and .el, or TIA-804."
    )


def _content(path: Path, name: str) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_ANTENNA_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from error
    if len(content) > MAX_ANTENNA_BYTES:
        raise LimitError(
            f"{name} is over the limit of {MAX_ANTENNA_BYTES / 1e6:g} MB for an antenna pattern."
        )
    return content
