"""The options for reading a file, for whatever the file itself does not state."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from os import PathLike
from typing import Literal

from covermap.core.errors import InputError

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The same names serve as keywords of the readers, as flags and as fields of the API."""

    format: str | None = None  # a key of `formats.FORMATS`
    columns: Mapping[str, str] = field(default_factory=dict)  # our column: their heading
    crs: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None  # or a layer, or a member of a zip
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    timezone: str | None = None  # of times that name none
    level: str | None = None  # which measure, where a log has several
    frequency_mhz: float | None = None
    track: str | PathLike[str] | None = None  # positions to join by time
    track_offset_s: float = 0.0
    track_gap_s: float = 30.0  # the longest wait between two fixes that is interpolated across
    lost_packets: bool = False
    on_floor: int | None = None  # of rows that name none
    pixel_m: float | None = None  # the scale of positions on a picture
    picture_height_px: float | None = None

    def __post_init__(self) -> None:
        if self.separator in _SEPARATOR_NAMES:
            object.__setattr__(self, "separator", _SEPARATOR_NAMES[self.separator])
        if self.separator is not None and not re.fullmatch(r'[^\w"\r\n\0]', self.separator):
            self._refuse("separator", "one punctuation mark, 'tab' or 'space'")
        if self.decimal not in (None, ".", ","):
            self._refuse("decimal", "'.' or ','")
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            self._refuse("date_order", "'dmy', 'mdy' or 'ymd'")
        if not isinstance(self.columns, Mapping):
            self._refuse("columns", "a mapping such as {'level_dbm': 'Rx'}")
        if not isinstance(self.on_floor, Integral | None):
            self._refuse("on_floor", "a whole number")
        for option in ("pixel_m", "picture_height_px"):
            value = getattr(self, option)
            if value is not None and not (isinstance(value, int | float) and 0 < value < 1e6):
                self._refuse(option, "a number above 0")
        try:
            b"text".decode(self.encoding or "utf-8", "replace")
        except (LookupError, ValueError):
            self._refuse("encoding", "a name such as 'utf-8' or 'cp1250'")

    def _refuse(self, option: str, wanted: str) -> None:
        raise InputError(f"The {option} option is {getattr(self, option)!r:.60}. Give {wanted}.")


NO_OPTIONS = ReadOptions()
