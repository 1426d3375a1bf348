"""The flags that say how a file is to be read."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from covermap.core import InputError

if TYPE_CHECKING:
    from covermap.inputs import ReadOptions

READING = "How to read the survey or table"


def _flag(metavar: str | None, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, rich_help_panel=READING)


@dataclass(frozen=True, kw_only=True)
class ReadFlags:
    format: Annotated[str | None, _flag("NAME", "If not to be told from the content.")] = None
    columns: Annotated[
        list[str] | None, _flag("OURS=THEIRS", "A column's heading. Repeat it for several.")
    ] = None
    crs: Annotated[str | None, _flag("EPSG:N", "Of projected positions; or local.")] = None
    encoding: Annotated[str | None, _flag("NAME", "Such as cp1252.")] = None
    separator: Annotated[str | None, _flag("MARK", "What stands between cells.")] = None
    decimal: Annotated[Literal[".", ","] | None, _flag(None, "The decimal mark.")] = None
    sheet: Annotated[str | None, _flag("NAME", "A sheet, a layer or a member of a zip.")] = None
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, _flag(None, "Of dates such as 01/02/2026.")
    ] = None
    timezone: Annotated[str | None, _flag("ZONE", "Of times that name none.")] = None
    level: Annotated[str | None, _flag("NAME", "Which measure, if a log has several.")] = None
    frequency_mhz: Annotated[float | None, _flag("X", "If the file has none.")] = None
    track: Annotated[Path | None, _flag("FILE", "GPX or NMEA positions to join by time.")] = None
    track_offset_s: Annotated[float | None, _flag("X", "Between the clocks of log and track.")] = (
        None
    )
    track_gap_s: Annotated[float | None, _flag("X", "The longest gap in it to bridge.")] = None
    lost_packets: Annotated[
        bool, _flag(None, "Gaps in a frame counter count as not heard.", "--lost-packets")
    ] = False
    on_floor: Annotated[int | None, _flag("N", "If the file has no floor.")] = None
    pixel_m: Annotated[float | None, _flag("X", "The scale of positions on a picture.")] = None
    picture_height_px: Annotated[float | None, _flag("N", "That picture's height.")] = None

    @property
    def given(self) -> bool:
        return self != ReadFlags()

    def options(self) -> "ReadOptions":
        from covermap.inputs import read_options
        from covermap_service.reading import parse_fields

        columns = parse_fields(("columns", text) for text in self.columns or ())
        return read_options(asdict(self) | {"columns": None} | columns)


def named_options(texts: list[str] | None) -> "ReadOptions":
    """From texts such as "crs=EPSG:27700" and "columns=lat=Northing"."""
    from covermap.inputs import read_options
    from covermap_service.reading import parse_fields

    pairs = [text.partition("=")[::2] for text in texts or ()]
    if not all(value for _, value in pairs):
        raise InputError("--sites-option takes NAME=VALUE, as in crs=EPSG:27700.")
    return read_options(parse_fields((name.replace("-", "_"), value) for name, value in pairs))
