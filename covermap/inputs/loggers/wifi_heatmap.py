"""python-wifi-survey-heatmap's JSON: levels at the pixels of a picture of one floor."""

import json
from collections.abc import Iterator
from typing import Any

from pandas import DataFrame

from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.inputs import cells
from covermap.inputs.columns import SITES, Schema
from covermap.inputs.options import ReadOptions
from covermap.inputs.table import Table

_COLUMNS = ["x_m", "y_m", "site", "level_dbm", "frequency_mhz", "ssid"]


def recognises(content: bytes) -> bool:
    head = content[:100_000].lstrip()
    if head.startswith(b"{"):
        return b'"survey_points"' in head
    return head.startswith(b"[") and b'"result"' in head and b'"signal_mbm"' in head


def read(content: bytes, name: str, schema: Schema, options: ReadOptions) -> Table:
    """A row for each access point heard at each point, numbered as the points are."""
    if schema.title == SITES.title:
        raise InputError(f"{name} is a survey, and does not say where the access points are.")
    if (pixel_m := options.pixel_m) is None:
        raise InputError(
            f"{name} has positions in pixels, and no scale. Give the option pixel_m, the metres "
            "that one pixel of the picture spans."
        )
    top_px, rows, numbers = options.picture_height_px or 0, [], []
    try:
        whole = json.loads(content)
        points = whole["survey_points"] if isinstance(whole, dict) else whole
        for number, point in enumerate(points, 1):
            place = float(point["x"]) * pixel_m, (top_px - float(point["y"])) * pixel_m
            for heard in list(_heard(point.get("result") or {})) or [(None,) * 4]:
                rows.append((*place, *heard))
                numbers.append(number)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{name} is not whole python-wifi-survey-heatmap JSON, in which each of the "
            f"survey_points has an x, a y and a result: {error!s:.80}."
        ) from None
    table = Table(DataFrame(rows, numbers, _COLUMNS), (), name, "row", many_transmitters=True)
    if options.picture_height_px is None:
        text = (
            f"{name}: the origin is the picture's top left corner, so y_m is negative. "
            "Give picture_height_px to put it at the bottom left."
        )
        table = table.noting(Note("assumed", text))
    return table


def _heard(result: dict[str, Any]) -> Iterator[tuple[Any, ...]]:
    """The access point in use, then the others in the scan."""
    radios = {str(mac).lower(): radio for mac, radio in (result.get("scan_results") or {}).items()}
    if "signal_mbm" in result:
        radios[str(result.get("mac") or "").lower()] = result
    for mac, radio in radios.items():
        level, frequency = (cells.number(radio.get(key)) for key in ("signal_mbm", "frequency"))
        # The program keeps dBm under this name, and a scan's frequencies in Hz.
        level_dbm = level / 100 if level < -250 else level
        frequency_mhz = frequency / 1e6 if frequency > 1e6 else frequency
        yield mac or None, level_dbm, frequency_mhz, radio.get("ssid")
