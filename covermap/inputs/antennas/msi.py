"""MSI/Planet: `KEY value` lines, then each cut as angles and losses."""

import re
from collections.abc import Sequence
from itertools import takewhile

from covermap.core.notes import Note
from covermap.core.text import quoted
from covermap.inputs.antennas.lines import (
    DEEPEST_DB,
    NUMBER,
    ROUNDING_DB,
    Line,
    points,
    reaches_behind,
)
from covermap.propagation.pattern import Cut, Pattern

_HEADING = re.compile(r"(HORIZONTAL|VERTICAL)(?:[\s,;:]+([0-9]{1,9})(?:\.0*)?)?", re.IGNORECASE)


def recognises(lines: Sequence[Line]) -> bool:
    return any(_HEADING.fullmatch(line.text) for line in lines)


def read(lines: Sequence[Line]) -> Pattern:
    cuts: dict[str, Cut] = {}
    gain_dbi, frequency_mhz = None, None
    notes: list[Note] = []
    in_cuts = 0
    for index, line in enumerate(lines):
        if index < in_cuts:
            continue
        key, *rest = re.split(r"[\s,;:=]+", line.text.upper(), maxsplit=1)
        if heading := _HEADING.fullmatch(line.text):
            if key in cuts:
                line.refuse(f"there is a second {key} cut. Keep one pattern to a file")
            rows = list(takewhile(lambda row: row.is_data, lines[index + 1 :]))
            in_cuts = index + 1 + len(rows)
            cuts[key] = _cut(line, rows, int(heading[2] or len(rows)), lines[in_cuts:])
        elif key == "GAIN" and rest:
            gain_dbi = _gain_dbi(line, rest[0], notes)
        elif key == "FREQUENCY":
            frequency_mhz = _frequency_mhz("".join(rest))
    for key in ("HORIZONTAL", "VERTICAL"):
        if key not in cuts:
            lines[-1].refuse(f"the file ends with no {key} cut")
    return Pattern(
        horizontal=cuts["HORIZONTAL"],
        vertical=cuts["VERTICAL"],
        has_back=reaches_behind(cuts["VERTICAL"]),
        gain_dbi=gain_dbi,
        frequency_mhz=frequency_mhz,
        notes=tuple(notes),
    )


def _cut(heading: Line, rows: Sequence[Line], count: int, after: Sequence[Line]) -> Cut:
    angles_deg, losses_db = points(heading, rows, "the loss in dB", -ROUNDING_DB, DEEPEST_DB)
    if len(rows) < count and after and not _HEADING.fullmatch(after[0].text):
        after[0].refuse(f"expected an angle and the loss in dB, but found {quoted(after[0].text)}")
    # Some writers close the circle with a point at 360°, and do not count it.
    if count not in (len(rows), len(set(angles_deg % 360))):
        heading.refuse(f"{count} points are announced, but {len(rows)} follow")
    return Cut.through(angles_deg, -losses_db)


def _gain_dbi(line: Line, text: str, notes: list[Note]) -> float:
    found = re.fullmatch(rf"(?:\((DB[DI])\)\s*)?({NUMBER})[\s,;]*(DB[DI]?)?", text)
    if not found:
        line.refuse(f"{quoted(line.text)} is not a gain such as 'GAIN 15.5 dBi'")
    if (unit := found[1] or found[3]) not in ("DBD", "DBI"):
        unit = "DBD"
        remark = f"The gain in {line.file} has no unit, and is taken as dBd, as the format has it."
        notes.append(Note("assumed", remark, (line.number,)))
    return line.gain_dbi(found[2], unit)


def _frequency_mhz(text: str) -> float | None:
    """None for a band or other free text: the frequency serves only to warn of a wrong file."""
    found = re.fullmatch(rf"({NUMBER})\s*(MHZ|GHZ)?", text)
    mhz = float(found[1].replace(",", ".")) * (1000 if found[2] == "GHZ" else 1) if found else 0
    return mhz if 20 <= mhz <= 100_000 else None
