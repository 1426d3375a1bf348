"""What report.json holds. Keys may be added; one that changes meaning needs a new `FORMAT`."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

import numpy as np
from rasterio.transform import array_bounds

from covermap.analysis.validation import Validation
from covermap.analysis.variogram import variogram
from covermap.core.notes import Note
from covermap.core.site import Site
from covermap.core.version import __version__
from covermap.coverage.extrapolation import extrapolated_share
from covermap.coverage.grid import Grid
from covermap.coverage.share import covered_share
from covermap.coverage.stored import StoredMap
from covermap.coverage.summary import summarise
from covermap.coverage.zones import PEOPLE_COLUMNS, people_covered
from covermap.estimation.fitted import FittedModel
from covermap.estimation.local_means import count_readings
from covermap.estimation.summary import describe_fit
from covermap.exports.map_points import position_keys, readings_on_floor
from covermap.exports.report.notes import merge_notes
from covermap.exports.report.partitions import fitted_partitions
from covermap.exports.report.wording import verdict
from covermap.propagation.budget import one_way_budget

FORMAT = 1
MAX_LINES_LISTED = 1000
SITE_KEYS = (
    "position",
    "position_error_m",
    "frequency_mhz",
    "height_m",
    "power_dbm",
    "gain_dbi",
    "azimuth_deg",
    "beamwidth_deg",
    "downtilt_deg",
    "noise_floor_dbm",
    "bandwidth_mhz",
    "direction",
    "mechanical_tilt_deg",
    "feeder_loss_db",
    "rx_gain_dbi",
    "rx_loss_db",
    "return_power_dbm",
    "surroundings",
)

Facts = dict[str, Any]


def gather_facts(
    model: FittedModel,
    grid: Grid,
    stored: StoredMap,
    *,
    title: str,
    validation: Validation | None,
    notes: Iterable[Note],
) -> Facts:
    described = describe_fit(model)
    body = _plain(
        {
            "threshold_dbm": grid.threshold_dbm,
            "criterion": grid.criterion.to_dict(),
            "coverage": _coverage(model, stored),
            "validation": None if validation is None else validation.summary(),
            "variogram": [asdict(lag) for lag in variogram(model)],
            "grid": {
                "cell_m": grid.cell_m,
                "rows": grid.shape[0],
                "columns": grid.shape[1],
                "crs": grid.crs.srs,
                "bands": [band.name for band in grid.bands],
            },
            "layers": model.scene.layer_names,
            "sources": model.scene.sources,
            "missing_layers": [each.to_dict() for each in model.scene.world.missing],
            "sites": [_site(site, position_keys(model)) for site in model.sites],
            "model": described,
            "indoors": _indoors(model, grid, described) if model.scene.indoors else None,
            "notes": [_note(note) for note in merge_notes((*model.notes, *grid.notes, *notes))],
        }
    )
    return {
        "format": FORMAT,
        "title": title,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "covermap_version": __version__,
        "verdict": verdict(body),
        **body,
    }


def _coverage(model: FittedModel, stored: StoredMap) -> Facts:
    share = covered_share(model, stored)
    return {
        "expected_covered_share": share and share.expected,
        "covered_share_90": share and (share.low, share.high),
        "extrapolated_share": extrapolated_share(model, stored),
        **summarise(stored),
        **_people(model, stored),
    }


def _people(model: FittedModel, stored: StoredMap) -> Facts:
    if "population" not in model.scene.world.layers or model.scene.indoors:
        return dict.fromkeys(PEOPLE_COLUMNS)
    with model.scene.world.layers["population"].on_disk() as path:
        return people_covered(stored, path)


def _indoors(model: FittedModel, grid: Grid, described: Facts) -> Facts:
    means = readings_on_floor(model)
    return {
        "floor": model.floor,
        "floors": model.floors,
        "georeferenced": model.scene.frame.georeferenced,
        "bounds_m": array_bounds(*grid.shape, grid.transform),
        "readings": count_readings(means),
        "partitions": fitted_partitions(model, described),
    }


def _site(site: Site, position: tuple[str, ...]) -> Facts:
    sensitivity_dbm = one_way_budget(site).sensitivity_dbm
    return {key: getattr(site, key) for key in ("id", *position, *SITE_KEYS)} | {
        "power_dbm": round(site.sender_power_dbm, 9),
        "radio": site.radio and site.radio.id,
        "sensitivity_dbm": sensitivity_dbm and round(sensitivity_dbm, 1),
        "assumed": sorted(site.assumed),
    }


def _note(note: Note) -> Facts:
    return {
        "kind": note.kind,
        "text": note.text,
        "line_count": len(note.lines),
        "lines": note.lines[:MAX_LINES_LISTED],
    }


def _plain(value: Any) -> Any:
    """The same data in JSON's own types, with null for whatever is not a finite number."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
