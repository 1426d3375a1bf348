"""SPLAT!'s .az and .el: a line that says how the antenna is mounted, then angles and fields."""

from collections.abc import Sequence

import numpy as np

from covermap.inputs.antennas.lines import Line, field_db, points
from covermap.propagation.pattern import Cut, Pattern

_FIELD = "the field ratio", 0, 1.01


def recognises_azimuth(lines: Sequence[Line]) -> bool:
    return _opens_with(lines, 1)


def recognises_elevation(lines: Sequence[Line]) -> bool:
    return _opens_with(lines, 2)


def read_azimuth(lines: Sequence[Line]) -> Pattern:
    first, *rows = lines
    rotation_deg = first.value(first.text, "the rotation", -360, 360)
    angles_deg, fields = points(first, rows, *_FIELD)
    if np.ptp(angles_deg) < 180:
        rows[-1].refuse("the file ends before its azimuths are half way round")
    return Pattern(horizontal=Cut.through(angles_deg + rotation_deg, field_db(fields)))


def read_elevation(lines: Sequence[Line]) -> Pattern:
    first, *rows = lines
    tilt_deg = first.value(first.words[0], "the mechanical tilt", -90, 90)
    towards_deg = first.value(first.words[1], "the azimuth of the tilt", -360, 360)
    angles_deg, fields = points(first, rows, *_FIELD)
    for row in rows:
        row.value(row.words[0], "the angle below the horizon", -90, 90)
    # The format stops 10° above the horizon. Its end values hold from there to the poles.
    ends = fields[[angles_deg.argmin(), angles_deg.argmax()]]
    vertical = Cut.through([*angles_deg, -90, 90], field_db(np.append(fields, ends)))
    return Pattern(vertical=vertical, has_back=False, lean_deg=(tilt_deg, towards_deg % 360))


def _opens_with(lines: Sequence[Line], count: int) -> bool:
    if len(lines) < 2 or not (lines[0].is_data and lines[1].is_data):
        return False
    # Where the other lines are separated by spaces, a comma in the first is a decimal mark.
    spaced = len(lines[1].text.split()) > 1 or ";" in lines[1].text
    opening = lines[0].text.replace(";", " ").split() if spaced else lines[0].words
    return len(opening) == count and len(lines[1].words) == 2
