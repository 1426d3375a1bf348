"""The read options as text from a form, a query or a command line."""

import json
from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from covermap.core import InputError, quoted

Text = Annotated[str, Field(max_length=5000)]


class ReadFields(BaseModel):
    """The read options. `track` is sent as a file, so that no request can name a server's file."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    format: Text | None = None
    """The file's format, if it is not to be told from the content."""
    columns: dict[Text, Text] | None = None
    """Our column and the file's heading, as `lat=Y` (repeat it) or as a JSON object."""
    # Codes only, because a PROJ string or WKT can name files for the service to read.
    crs: Text | None = Field(default=None, pattern=r"^ *([A-Za-z]+:)?[A-Za-z0-9]+ *$")
    """The coordinate system of projected positions, such as `EPSG:27700`."""
    encoding: Text | None = None
    separator: Text | None = None
    decimal: Literal[".", ","] | None = None
    sheet: Text | None = None
    """The sheet of a workbook, the layer of a GIS file, or the member of a zip."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    timezone: Text | None = None
    """The zone of times that name none, such as `Europe/Oslo`."""
    level: Text | None = None
    """Which measure to map, where a log has several."""
    frequency_mhz: float | None = Field(default=None, gt=0)
    """The frequency, where the file has none."""
    track_offset_s: float | None = None
    """The difference between the clocks of the log and of its `track`."""
    track_gap_s: float | None = Field(default=None, gt=0)
    """The longest gap in the track across which a position is interpolated."""
    lost_packets: bool | None = None
    """Count gaps in a frame counter as places where nothing was heard."""
    on_floor: int | None = None
    """The floor, where the file has none."""
    pixel_m: float | None = Field(default=None, gt=0)
    """The metres that a pixel spans, where positions are on a picture."""
    picture_height_px: float | None = Field(default=None, gt=0)
    """That picture's height, which puts the origin at its bottom left."""


def parse_fields(given: Iterable[tuple[str, str]]) -> dict[str, Any]:
    """Keywords for `read_options`, as data that can be stored. A blank field is not given."""
    fields: dict[str, Any] = {}
    for name, text in given:
        if name not in ReadFields.model_fields:
            known = ", ".join(ReadFields.model_fields)
            raise InputError(f"There is no field {quoted(name)}. The read options are {known}.")
        if text and name == "columns":
            fields[name] = fields.get(name, {}) | _columns(text)
        elif text and fields.setdefault(name, text) != text:
            raise InputError(
                f"{name} is given twice, as {quoted(fields[name])} and {quoted(text)}."
            )
    try:
        return ReadFields(**fields).model_dump(exclude_none=True)
    except ValidationError as error:
        fault = error.errors()[0]
        if fault["loc"] == ("crs",):
            raise InputError("crs: Give a code, such as EPSG:25832.") from None
        raise InputError(f"{fault['loc'][0]}: {fault['msg']}.") from None


def _columns(text: str) -> dict[str, Any]:
    try:
        return json.loads(text) if text.startswith("{") else dict([text.split("=", 1)])
    except (ValueError, RecursionError):
        raise InputError(
            f"A column is given as OURS=THEIRS, as in lat=Northing, not {quoted(text)}."
        ) from None
