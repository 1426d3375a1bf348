"""Compares models on a plain table of distance and loss, which has no coordinates."""

from dataclasses import replace

import numpy as np

from covermap.analysis.comparison.trials import TrialData, require_enough, sampling_notes
from covermap.analysis.held_out import BLOCKS_ACROSS, FOLDS, random_subset
from covermap.analysis.validation import MAX_SCORED
from covermap.core.array_checks import check_numbers
from covermap.core.arrays import Floats
from covermap.core.errors import InputError
from covermap.core.notes import Caveats, Note
from covermap.estimation.options import ModelOptions
from covermap.inputs import cells
from covermap.inputs.columns import Schema
from covermap.inputs.plain import complete_rows, read_plain_table
from covermap.inputs.table import Source, Table
from covermap.propagation.link import Link
from covermap.propagation.prior import Prior

# No bare "distance", which is as often kilometres as metres.
_COLUMNS = Schema(
    "table",
    {
        "distance_m": "dist_m range_m d_m",
        "distance_km": "dist_km range_km d_km",
        "path_loss_db": "path_loss loss_db loss pl_db",
        "level_dbm": "rssi_dbm rss_dbm rssi rx_power_dbm signal_dbm",
        "frequency_mhz": "freq_mhz f_mhz",
        "tx_height_m": "base_height_m",
        "rx_height_m": "mobile_height_m height_m",
    },
    frozenset(),
)
_LIMITS = {
    "distance_m": (0, 2e7),
    "distance_km": (0, 2e4),
    "path_loss_db": (0, 400),
    "level_dbm": (-250, 100),
    "frequency_mhz": (0.01, 1e6),
    "tx_height_m": (0, 1e5),
    "rx_height_m": (0, 1e5),
}


class TableTrial:
    """The losses in a plain table, with folds made of bands of distance.

    `given` holds the frequency and heights of a table that has no column for them.
    """

    has_terrain = is_outdoors = False

    def __init__(
        self, source: Source, given: dict[str, float | None], eirp_dbm: float | None = None
    ) -> None:
        table = _COLUMNS.rename(read_plain_table(source))
        if {"lat", "x_m"} & {*table.rows} and not {"distance_m", "distance_km"} & {*table.rows}:
            raise InputError(f"{table.name} has coordinates, so give its sites as well.")
        distance = _first_of(table, "distance_m", "distance_km")
        measure = _first_of(table, "path_loss_db", "level_dbm")
        if (measure == "level_dbm") != (eirp_dbm is not None):
            cause = "levels, so give eirp_dbm" if eirp_dbm is None else "losses, so omit eirp_dbm"
            raise InputError(f"{table.name} has {cause}, which turns levels into losses.")
        used = [distance, measure, *given]
        table = complete_rows(_filled(table, given), *used)
        for column in used:
            cells.numbers_within(table, column, *_LIMITS[column])
        table = table.set_aside({"a distance of 0": table.rows[distance].to_numpy() == 0})
        require_enough(count := len(table.rows), table.name, "complete rows")

        rows = table.rows[random_subset(count, MAX_SCORED)]
        distance_m = rows[distance].to_numpy() * (1000 if distance == "distance_km" else 1)
        loss_db = rows[measure].to_numpy()
        if eirp_dbm is not None:
            if not abs(eirp_dbm) <= 200:
                raise InputError(f"eirp_dbm must be between -200 and 200, not {eirp_dbm:g}.")
            loss_db = eirp_dbm - loss_db
        edges_m = np.quantile(distance_m, np.arange(1, BLOCKS_ACROSS) / BLOCKS_ACROSS)
        bands, band = np.unique(np.searchsorted(edges_m, distance_m), return_inverse=True)
        self.readings = TrialData(
            link=Link(distance_m=distance_m, **{name: rows[name].to_numpy() for name in given}),
            loss_db=loss_db,
            group=np.zeros(len(rows), int),
            group_names=("all",),
            block=band,
            fold=band % FOLDS,
            description=f"{len(rows):,} rows",
            held_out_by=f"{len(bands)} bands of distance",
            notes=(*table.notes, *sampling_notes(count, "rows")),
        )

    def loss_db(self, prior: Prior, caveats: Caveats) -> Floats:
        link, declared = replace(self.readings.link, caveats=caveats), prior.declaration
        for name in {"tx_height_m", "rx_height_m"} - {*declared.unused}:
            check_numbers(name, getattr(link, name), declared.heights)
        return prior.loss_db(link) + np.zeros_like(self.readings.loss_db)


def _first_of(table: Table, *columns: str) -> str:
    _COLUMNS.require(table, *columns)
    return next(column for column in columns if column in table.rows)


def _filled(table: Table, given: dict[str, float | None]) -> Table:
    """The table with a column for each of the quantities given."""
    for name, value in given.items():
        low, high = _LIMITS[name]
        if name in table.rows:
            if value is not None:
                raise InputError(f"{table.name} has a {name} column, so omit that option.")
            continue
        if value is None and name != "rx_height_m":
            raise InputError(f"{table.name} has no {name} column. Add one, or give that option.")
        if value is None:
            table = table.noting(
                Note("assumed", f"Assumed rx_height_m = {ModelOptions.rx_height_m:g}.")
            )
        elif not low <= value <= high:
            raise InputError(f"{name} must be between {low:,g} and {high:,.0f}, not {value:g}.")
        table = table.with_columns(
            {name: ModelOptions.rx_height_m if value is None else float(value)}
        )
    return table
