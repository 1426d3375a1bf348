"""A map's sites and readings, and any fetched streets, kept in a file beside its GeoTIFF."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from pandas import DataFrame

from covermap.analysis.validation import Validation
from covermap.core.errors import InputError
from covermap.coverage.stored import PathLike
from covermap.environment.geography.street_map import StreetMap
from covermap.estimation.fitted import FittedModel

FORMAT = 1
SUFFIX = ".points.json"
# A map has degrees if it is on the globe, and metres and floors if it is indoors.
_POSITION = {"lat": float, "lon": float, "x_m": float, "y_m": float, "floor": int}
_PLACE = {"site": object, **_POSITION, "height_m": float}
_RADIO = ("frequency_mhz", "gain_dbi", "azimuth_deg", "beamwidth_deg", "downtilt_deg")
_SITE_COLUMNS = _PLACE | dict.fromkeys(("power_dbm", *_RADIO), float) | {"assumed": object}
_READING_COLUMNS = _PLACE | {
    "level_dbm": float,
    "mapped_dbm": float,
    "residual_db": float,
    "held_out_residual_db": float,
    "heard": int,
    "unheard": int,
}


@dataclass(frozen=True)
class MapPoints:
    """A map's sites, and the local means on its floor. A residual is measured less mapped."""

    sites: DataFrame
    readings: DataFrame
    street_map: StreetMap | None = None

    @classmethod
    def of(cls, model: FittedModel, validation: Validation | None) -> Self:
        position = position_keys(model)
        sites = [
            {key: getattr(site, key) for key in (*position, "height_m", *_RADIO)}
            | {"site": site.id, "power_dbm": round(site.sender_power_dbm, 9)}
            | {"assumed": " ".join(sorted(site.assumed))}
            for site in model.sites
            if site.located
        ]
        unused = [key for key in _POSITION if key not in position]
        tables = DataFrame(sites, columns=list(_SITE_COLUMNS)), _residuals(model, validation)
        placed, readings = (table.drop(columns=unused, errors="ignore") for table in tables)
        return cls(_typed(placed, _SITE_COLUMNS), _typed(readings, _READING_COLUMNS))

    @classmethod
    def parse(cls, content: bytes, name: str) -> Self:
        try:
            kept = json.loads(content)
            if kept["format"] == FORMAT:
                return cls(
                    _typed(kept["sites"], _SITE_COLUMNS),
                    _typed(kept["readings"], _READING_COLUMNS),
                    StreetMap.from_dict(kept["street_map"]) if "street_map" in kept else None,
                )
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise InputError(f"{name} is damaged. Make the map again.") from error
        raise InputError(f"{name} is from a later version of Covermap. Upgrade to read it.")

    @classmethod
    def beside(cls, geotiff: PathLike) -> Self | None:
        """Read the sidecar file of a GeoTIFF. None if there is no such file."""
        path = points_path(geotiff)
        return cls.parse(path.read_bytes(), path.name) if path.is_file() else None

    def write_beside(self, geotiff: PathLike) -> None:
        tables = {"sites": self.sites, "readings": self.readings}
        kept = {name: _as_lists(table) for name, table in tables.items()}
        _write(points_path(geotiff), {"format": FORMAT, **kept}, self.street_map)


def keep_street_map(geotiff: PathLike, street_map: StreetMap) -> None:
    """Add the street map to a GeoTIFF's sidecar file, if it has one."""
    if (path := points_path(geotiff)).is_file():
        _write(path, json.loads(path.read_bytes()), street_map)


def _write(path: Path, kept: dict[str, Any], street_map: StreetMap | None) -> None:
    if street_map:
        kept = kept | {"street_map": street_map.to_dict()}
    path.write_text(json.dumps(kept, allow_nan=False, separators=(",", ":")), encoding="ascii")


def position_keys(model: FittedModel) -> tuple[str, ...]:
    scene = model.scene
    return ("lat", "lon") * scene.frame.georeferenced + ("x_m", "y_m", "floor") * scene.indoors


def readings_on_floor(model: FittedModel) -> DataFrame:
    means = model.readings
    return means[means["floor"] == model.floor].reset_index(drop=True)


def points_path(geotiff: PathLike) -> Path:
    return Path(geotiff).with_suffix(SUFFIX)


def with_nulls(table: DataFrame) -> DataFrame:
    """The cells as Python's own values, with None for the blanks, which JSON can hold."""
    return table.astype(object).where(table.notna(), None)


def _as_lists(table: DataFrame) -> dict[str, list[Any]]:
    return {name: column.tolist() for name, column in with_nulls(table).items()}


def _typed(cells: Any, columns: Mapping[str, type]) -> DataFrame:
    table = DataFrame(cells)
    kept = {key: kind for key, kind in columns.items() if key in table or key not in _POSITION}
    return table[list(kept)].astype(kept)


def _residuals(model: FittedModel, validation: Validation | None) -> DataFrame:
    means, place = readings_on_floor(model), ["site", "floor", "x_m", "y_m", "height_m"]
    mapped_dbm = model.level_at_readings()[model.readings["floor"] == model.floor]
    held_out_dbm = np.full(len(means), np.nan)
    if validation is not None:
        predictions = validation.held_out[[*place, "level_dbm"]].drop_duplicates(place)
        held_out_dbm = means[place].merge(predictions, "left", on=place)["level_dbm"].to_numpy()
    table = means.round(2)
    if "lat" in position_keys(model):
        lat, lon = model.scene.frame.to_degrees(means["x_m"], means["y_m"])
        table = table.assign(lat=lat.round(7), lon=lon.round(7))
    return table.assign(
        site=np.array([site.id for site in model.sites], object)[means["site"]],
        mapped_dbm=mapped_dbm.round(2),
        residual_db=(means["level_dbm"] - mapped_dbm).round(2),
        held_out_residual_db=(means["level_dbm"] - held_out_dbm).round(2),
    )
