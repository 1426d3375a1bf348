"""SPLAT!'s sites: a .qth for each, with its frequency and power in the .lrp of the same name."""

import math
import re
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from pandas import DataFrame

from covermap.core.errors import InputError, LimitError
from covermap.core.notes import Note
from covermap.core.text import quoted
from covermap.files import zipped
from covermap.files.encoding import decode, unicode_encoding
from covermap.inputs.antennas.lines import NUMBER, Line
from covermap.inputs.columns import SURVEY, Schema
from covermap.inputs.options import ReadOptions
from covermap.inputs.table import Table

MAX_BYTES = 10_000
FOOT_M = 0.3048

_SHARED_LRP = "splat.lrp"  # for every site that has none of its own
_ANGLE = rf"{NUMBER}(?:[ \t]+{NUMBER}){{0,2}}"
_QTH = re.compile(rf"[^\n]*\n(?:[ \t]*{_ANGLE}[ \t]*(?:;.*)?\n){{2}}[ \t]*{NUMBER}[ \t]*[A-Za-z]*")
_QUANTITY = re.compile(rf"({NUMBER})\s*([A-Za-z]*)")
_METRES_IN = dict.fromkeys(["", "ft", "feet"], FOOT_M)
_METRES_IN |= dict.fromkeys(["m", "meter", "meters", "metre", "metres"], 1.0)


def recognises(content: bytes) -> bool:
    if zipped.holds(content, ".qth"):
        return True
    if len(content) > MAX_BYTES:
        return False
    text = re.sub(r"\r\n?", "\n", content.decode(unicode_encoding(content), "replace")).strip()
    semicolons = {line.count(";") for line in text.splitlines()}
    if len(semicolons) == 1 and min(semicolons) > 1:  # a table, and no comments
        return False
    match = _QTH.match(text)
    # Nothing like a further row may follow, or this is a small table or an antenna's pattern.
    return bool(match and re.fullmatch(r"[ \t]*(;.*)?(\n\D*)?", text[match.end() :]))


def read(
    content: bytes, name: str, schema: Schema, options: ReadOptions, path: Path | None = None
) -> Table:
    """A zip of any number of sites, or one .qth with the files that lie beside `path`."""
    if schema is SURVEY:
        raise InputError(f"{name} holds SPLAT! sites, not readings. Give it as the site list.")
    if is_zip := zipped.holds(content, ".qth"):
        files = zipped.unzip(content, name, ".qth", ".lrp", ".az", ".el")
        qths = [member for member in files if member.endswith(".qth")]
    else:
        qths = [path.name if path else "site.qth"]
        files = {qths[0]: content} | (_files_beside(path) if path else {})
    rows, notes = [], []
    for qth in qths:
        site, site_notes = _site(_lines(files[qth], f"{name}, {qth}" if is_zip else name))
        if lrp := _companion(files, qth, ".lrp"):
            radio, note = _radio(_lines(files[lrp], lrp))
            site, site_notes = site | radio, [*site_notes, note]
        elif options.frequency_mhz is not None:
            site["frequency_mhz"] = options.frequency_mhz
        elif "frequency_mhz" in schema.aliases:
            raise InputError(
                f"{name}: the site {quoted(site['id'])} has no .lrp to give its frequency. Put one "
                "of the same name beside it, or zip the two, or give the frequency_mhz option."
            )
        if pattern := _companion(files, qth, ".az") or _companion(files, qth, ".el"):
            if is_zip:
                text = f"{name}: the pattern {pattern} is not used. Unzip the files to use it."
                site_notes.append(Note("warning", text))
            else:
                site["antenna"] = pattern
        rows.append(site)
        notes += site_notes
    if not rows:
        raise InputError(f"{name} holds no .qth file.")
    return Table(DataFrame(rows, range(1, len(rows) + 1)), (), name, "row").noting(*notes)


def _files_beside(path: Path) -> dict[str, bytes]:
    suffixes = [case for each in (".lrp", ".az", ".el") for case in (each, each.upper())]
    files = {}
    for beside in [*map(path.with_suffix, suffixes), path.with_name(_SHARED_LRP)]:
        if beside.is_file():
            with beside.open("rb") as file:
                files[beside.name] = file.read(MAX_BYTES + 1)
    return files


def _companion(files: Mapping[str, bytes], qth: str, suffix: str) -> str | None:
    site = PurePosixPath(qth)
    choices = [f"{qth[:-4]}{suffix}", f"{qth[:-4]}{suffix.upper()}"]
    choices += [str(site.parent / _SHARED_LRP)] * (suffix == ".lrp")
    return next((choice for choice in choices if choice in files), None)


def _lines(content: bytes, name: str) -> list[Line]:
    if len(content) > MAX_BYTES:
        raise LimitError(f"{name} is over the limit of {MAX_BYTES:,} bytes for a SPLAT! file.")
    rows = (row.partition(";")[0].strip() for row in decode(content, name)[0].splitlines())
    if not (lines := [Line(name, number, row) for number, row in enumerate(rows, 1) if row]):
        raise InputError(f"{name} is empty.")
    return lines


def _site(lines: list[Line]) -> tuple[dict[str, Any], list[Note]]:
    if len(lines) < 4:
        lines[-1].refuse("a .qth has four lines: name, latitude, longitude and antenna height")
    title, north, west, mast = lines[:4]
    lat = _angle_deg(north, "the latitude", 90)
    lon = round((180 - _angle_deg(west, "the longitude", 360)) % 360 - 180, 10)
    height, unit = _quantity(mast, "the antenna's height", 0, 30_000)
    if unit not in _METRES_IN:
        mast.refuse(f"the height is in {quoted(unit)}. Write m for metres, or nothing for feet")
    height_m = round(height * _METRES_IN[unit], 6)
    # People often overlook both conventions, so the site is read back to them.
    text = (
        f"{quoted(title.text)} is at {abs(lat):.5f}° {'NS'[lat < 0]}, {abs(lon):.5f}° "
        f"{'EW'[lon < 0]}, {height_m:.1f} m above the ground: SPLAT! counts longitude westward"
        f"{'' if unit else ', and a bare height in feet'}."
    )
    return {"id": title.text, "lat": lat, "lon": lon, "height_m": height_m}, [Note("assumed", text)]


def _angle_deg(line: Line, what: str, most_deg: float) -> float:
    """Decimal degrees, or degrees, minutes and seconds with a sign on any of them."""
    whole, *parts = words = line.text.split()
    if len(parts) > 2:
        line.refuse(f"{what} is {quoted(line.text)}, not degrees, minutes and seconds")
    angle_deg = abs(line.value(whole, what, -most_deg, most_deg))
    for place, word in enumerate(parts, 1):
        angle_deg += abs(line.value(word, f"a part of {what}", -60, 60)) / 60**place
    return -angle_deg if any(word.startswith("-") for word in words) else angle_deg


def _radio(lines: list[Line]) -> tuple[dict[str, float], Note]:
    if len(lines) < 8:
        lines[-1].refuse("an .lrp has eight numbers, one to a line, and then perhaps the power")
    radio = {"frequency_mhz": _quantity(lines[3], "the frequency", 20, 100_000)[0]}
    if len(lines) > 8 and lines[8].is_data:
        power, unit = _quantity(lines[8], "the power", -200, 1e9)
        if unit == "dbm":
            radio["eirp_dbm"] = power
        elif unit not in ("", "w", "watts") or power < 0:
            lines[8].refuse("the power is neither an ERP in watts nor an EIRP that ends in dBm")
        elif power:  # zero means that none is given
            radio["erp_dbm"] = 10 * math.log10(power * 1000)
    text = (
        "Only the frequency and power of an .lrp belong to the site. Its ground, climate, "
        "polarisation and percentages are parameters of the itm prior, and are not applied."
    )
    return radio, Note("info", text)


def _quantity(line: Line, what: str, low: float, high: float) -> tuple[float, str]:
    if not (match := _QUANTITY.fullmatch(line.text)):
        line.refuse(f"{what} is {quoted(line.text)}, which is not a number")
    return line.value(match[1], what, low, high), match[2].lower()
