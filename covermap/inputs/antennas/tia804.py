"""TIA-804 and NSMA .adf: `KEY:,value` lines, with cuts for each frequency and polarisation."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.core.text import quoted
from covermap.inputs.antennas.lines import (
    DEEPEST_DB,
    NUMBER,
    ROUNDING_DB,
    Line,
    field_db,
    points,
    reaches_behind,
)
from covermap.inputs.units import DIPOLE_GAIN_DBI
from covermap.propagation.pattern import Cut, Pattern

_RECORD = re.compile(r"([A-Z][A-Z0-9]{5}):[\s,;]*(.*)")
_PLANES = {"H": "horizontal", "AZ": "horizontal", "V": "vertical", "EL": "vertical"}


@dataclass
class _Block:
    """One cut as the file has it."""

    heading: Line
    plane: str | None
    frequency_mhz: float | None
    polarisation: str = ""
    rows: list[Line] = field(default_factory=list)

    @property
    def is_copolar(self) -> bool:
        return len(set(self.polarisation.replace(" ", "").split("/"))) == 1


def recognises(lines: Sequence[Line]) -> bool:
    return any(line.text.upper().startswith(("REVNUM:", "PATCUT:")) for line in lines)


def read(lines: Sequence[Line]) -> Pattern:
    records, blocks = _records(lines)
    for key in ("GUNITS", "MDGAIN", "ENDFIL"):
        if key not in records:
            lines[-1].refuse(f"the file ends with no {key} line")
    line, text = records["GUNITS"]
    if not (units := re.fullmatch(r"(DB[ID])\s*/\s*(DB[IDR]|LIN)", text)):
        line.refuse(f"GUNITS is {quoted(text)}, not a pair such as DBI/DBR or DBD/LIN")
    line, text = records["MDGAIN"]
    gain_dbi = line.gain_dbi(text, units[1])

    usable = [block for block in blocks if block.plane and block.is_copolar]
    if not usable:
        raise InputError(f"{line.file} has no co-polar cut marked H, AZ, V or EL.")
    first = usable[0]
    chosen: dict[str | None, _Block] = {}
    for block in sorted(usable, key=lambda block: block.polarisation != first.polarisation):
        if block.frequency_mhz == first.frequency_mhz:
            chosen.setdefault(block.plane, block)
    cuts = {plane: _cut(block, units[2], gain_dbi) for plane, block in chosen.items()}
    used = tuple(block.heading.number for block in chosen.values())
    text = (
        f"{line.file} has {len(blocks)} cuts. Only the first co-polar ones are used, "
        f"from line {' and line '.join(map(str, used))}."
    )
    return Pattern(
        horizontal=cuts.get("horizontal", Cut()),
        vertical=cuts.get("vertical", Cut()),
        has_back=reaches_behind(cuts.get("vertical", Cut())),
        gain_dbi=gain_dbi,
        frequency_mhz=first.frequency_mhz,
        notes=(Note("assumed", text, used),) if len(blocks) > len(chosen) else (),
    )


def _records(lines: Sequence[Line]) -> tuple[dict[str, tuple[Line, str]], list[_Block]]:
    """The last record of each key, and the cuts. NUPOIN is often wrong, so it is ignored."""
    records: dict[str, tuple[Line, str]] = {}
    blocks: list[_Block] = []
    frequency_mhz = None
    for line in lines:
        if not (record := _RECORD.fullmatch(line.text.upper().partition("!")[0].strip())):
            if blocks:
                blocks[-1].rows.append(line)
            continue
        key, text = record.groups()
        records[key] = line, text
        if key == "PATFRE" and re.fullmatch(NUMBER, text):
            frequency_mhz = line.value(text, "the frequency in MHz", 0, 1e6) or None
        elif key == "PATCUT":
            blocks.append(_Block(line, _PLANES.get(text), frequency_mhz))
        elif key == "POLARI" and blocks:
            blocks[-1].polarisation = text
        elif key == "ENDFIL":
            break
    return records, blocks


def _cut(block: _Block, unit: str, gain_dbi: float) -> Cut:
    if unit == "LIN":
        angles_deg, fields = points(block.heading, block.rows, "the field ratio", 0, 1.01)
        gains_db = field_db(fields)
    else:
        peak_db = {"DBR": 0.0, "DBI": gain_dbi, "DBD": gain_dbi - DIPOLE_GAIN_DBI}[unit]
        # MDGAIN is for the middle of the band, and an absolute cut elsewhere may exceed it.
        most_db = peak_db + (ROUNDING_DB if unit == "DBR" else 3)
        angles_deg, levels_db = points(block.heading, block.rows, "the level", -DEEPEST_DB, most_db)
        gains_db = levels_db - max(peak_db, levels_db.max())
    # Elevation is positive upwards here.
    return Cut.through(-angles_deg if block.plane == "vertical" else angles_deg, gains_db)
