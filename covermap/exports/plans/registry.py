"""The formats in which plans are exported."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from covermap.coverage.stored import PathLike
from covermap.exports.plans import picture, places, sheet
from covermap.exports.suffixes import by_suffix
from covermap.files.replacing import replacing
from covermap.sampling.result import Plan

Source = TypeVar("Source")


@dataclass(frozen=True)
class PlanFormat(Generic[Source]):
    suffix: str
    media_type: str
    writer: Callable[[Source, Path], object]

    def write(self, source: Source, path: PathLike) -> None:
        """Write the file whole, or leave `path` as it was."""
        with replacing(path, self.suffix) as draft:
            self.writer(source, draft)


PLAN_FORMATS: dict[str, PlanFormat[Plan]] = {
    "gpx": PlanFormat(".gpx", "application/gpx+xml", places.write_gpx),
    "kml": PlanFormat(".kml", "application/vnd.google-earth.kml+xml", places.write_kml),
    "geojson": PlanFormat(".geojson", "application/geo+json", places.write_geojson),
    "csv": PlanFormat(".csv", "text/csv", sheet.write_sheet),
    "png": PlanFormat(".png", "image/png", picture.write_picture),
    "json": PlanFormat(
        ".json", "application/json", lambda plan, path: path.write_text(plan.to_json())
    ),
}


def plan_format_for(path: PathLike) -> PlanFormat[Plan]:
    """The format that a file's suffix names."""
    return by_suffix(PLAN_FORMATS, Path(path), "plan.gpx")
