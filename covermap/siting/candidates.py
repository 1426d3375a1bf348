"""Candidate positions as sites in a model's frame, with their radio figures filled in."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from covermap.core.errors import InputError, LimitError
from covermap.core.notes import Note
from covermap.core.site import Site
from covermap.core.text import quoted, some_of, some_quoted
from covermap.estimation.fitted import FittedModel
from covermap.inputs import cells, positions
from covermap.inputs.columns import SITES
from covermap.inputs.formats import open_table
from covermap.inputs.radios import with_antenna_paths
from covermap.inputs.sites import load_sites, place_sites
from covermap.inputs.table import Source, Table

MAX_CANDIDATES = 1000
_NEVER_COPIED = {"id", "lat", "lon", "x_m", "y_m", "floor", "access_point"}
_POWERS = {"power_dbm", "eirp_dbm", "erp_dbm"}
# For each column that a candidate gives, the columns that must not be copied from another site.
_RULES_OUT = {
    **dict.fromkeys(_POWERS, _POWERS),
    "radio": {"bandwidth_mhz", "sensitivity_dbm", "required_snr_db", "noise_floor_dbm"},
    "antenna": {"gain_dbi", "beamwidth_deg", "downtilt_deg"},
    "beamwidth_deg": {"antenna"},
}


def place_candidates(
    model: FittedModel, source: Source, like: str | None
) -> tuple[Table, tuple[Site, ...], list[Note]]:
    """The candidates as a full site list, and as sites."""
    table = open_table(
        source, SITES, "the candidates" if isinstance(source, pd.DataFrame) else None
    )
    if not len(table.rows):
        raise InputError(f"There are no positions in {table.name}.")
    if len(table.rows) > MAX_CANDIDATES:
        raise LimitError(f"{table.name} is over the limit of {MAX_CANDIDATES:,} candidates.")
    taken = [site.id for site in model.sites]
    if like is not None and like not in taken:
        raise InputError(f"like is {quoted(like)}, but the sites are {some_quoted(taken)}.")
    table = _load(_named(table, taken), source, model, like)

    frame = model.scene.frame
    x_m, y_m = positions.into_frame(table, frame, model.sites)
    positions.refuse_out_of_reach(table, x_m, y_m, frame)
    _, sites, assumed = place_sites(table, model.scene.floor_plan)
    if not frame.indoors:  # they were placed in a frame of their own
        sites = tuple(
            replace(site, x_m=x, y_m=y, convergence_deg=frame.convergence_deg(site.lat, site.lon))
            for site, x, y in zip(sites, x_m.tolist(), y_m.tolist(), strict=True)
        )
    return table, sites, [*table.notes, *assumed]


def _named(table: Table, taken: list[str]) -> Table:
    """A candidate with no id is named by its place in the list."""
    names = (name for n in range(1, 10**6) if (name := f"candidate-{n}") not in taken)
    ids = [
        given or name for given, name in zip(cells.column_texts(table, "id"), names, strict=False)
    ]
    table = table.with_columns({"id": np.array(ids, object)})
    table.refuse(np.isin(ids, taken), "id", "which an existing site has. Give it another")
    return table


def _load(table: Table, source: Source, model: FittedModel, like: str | None) -> Table:
    """Check the candidates' own figures, in their own units, and then fill the blanks."""
    own_mhz = cells.numbers(table, "frequency_mhz")
    theirs_mhz = np.array([site.frequency_mhz for site in model.sites])
    if like is None:
        template = np.nan_to_num(np.abs(own_mhz[:, None] - theirs_mhz)).argmin(axis=1)
    else:
        template = np.full(len(own_mhz), [site.id for site in model.sites].index(like))
    frequency_mhz = np.where(np.isnan(own_mhz), theirs_mhz[template], own_mhz)
    table = table.with_columns({"frequency_mhz": frequency_mhz})
    if isinstance(source, str | os.PathLike):
        table = with_antenna_paths(table, Path(source).expanduser().parent.absolute())
    table = load_sites(table)

    theirs = model.setting.site_list.rows.to_dict("records")
    rows, copied = [], dict[int, set[str]]()
    for row, index, mhz in zip(table.rows.to_dict("records"), template, own_mhz, strict=True):
        figures = _lacking(row, theirs[index])
        rows.append(row | figures)
        copied.setdefault(index, set()).update(figures, ["frequency_mhz"] if np.isnan(mhz) else [])
    notes = [
        Note(
            "assumed",
            f"Where a candidate does not give {some_of(sorted(names), 30)}, "
            f"it has that of {quoted(model.sites[index].id)}.",
        )
        for index, names in copied.items()
        if names
    ]
    return replace(table, rows=pd.DataFrame(rows, index=table.rows.index)).noting(*notes)


def _lacking(own: dict[Any, Any], theirs: dict[Any, Any]) -> dict[str, Any]:
    given = {name for name, value in own.items() if pd.notna(value)}
    skipped = _NEVER_COPIED.union(given, *(_RULES_OUT.get(name, ()) for name in given))
    if pd.notna(theirs.get("power_dbm")) and given & {"gain_dbi", "feeder_loss_db", "antenna"}:
        skipped |= {"eirp_dbm", "erp_dbm"}
    return {
        name: value
        for name, value in theirs.items()
        if name in SITES.aliases and name not in skipped and pd.notna(value)
    }
