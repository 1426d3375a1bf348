"""The data of a regression: a plain table, or a survey with distances and losses added."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from covermap.analysis.regression.terms import DISTANCE
from covermap.core.checks import check_name
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.core.site import Site
from covermap.core.text import quoted, some_quoted
from covermap.environment.paths import Paths
from covermap.environment.scene import Scene
from covermap.estimation.options import ModelOptions
from covermap.inputs import cells
from covermap.inputs.columns import SURVEY, Schema
from covermap.inputs.formats import open_table
from covermap.inputs.plain import read_plain_table
from covermap.inputs.rsrp import to_carrier_db
from covermap.inputs.sites import load_sites, place_sites, site_indices
from covermap.inputs.survey import load_survey, match_survey
from covermap.inputs.table import Source, Table
from covermap.propagation.antenna import pattern_db

Quantity = Literal["loss", "level", "other"]

_METRES_IN = {DISTANCE: 1.0, "distance_km": 1e3, "distance_ft": 0.3048, "distance_mi": 1609.344}
_DISTANCES = Schema(
    "table",
    {name: f"dist{name[8:]} range{name[8:]} d{name[8:]}" for name in _METRES_IN}
    | {"distance": "dist"},
    frozenset(),
)


@dataclass(frozen=True)
class RegressionData:
    """`table` holds only floats. `sites` are those of the readings, where they are known."""

    table: Table
    sites: tuple[Site, ...] = ()


def load_readings(source: Source, sites: Source | None, site: str | None) -> RegressionData:
    if sites is not None:
        return _from_survey(source, sites, site)
    table = with_distance_m(read_plain_table(source))
    if site is not None:
        table = _of_site(table, open_table(source, SURVEY), site)
    return RegressionData(table)


def with_distance_m(table: Table) -> Table:
    """Add `distance_m` where the distance has another heading or unit."""
    found = {_DISTANCES.column_for(heading): heading for heading in table.rows.columns[::-1]}
    meaning = next((name for name in (*_METRES_IN, "distance") if name in found), None)
    if DISTANCE in table.rows or meaning is None:
        return table
    if meaning == "distance":
        text = f"{quoted(found[meaning])} is taken to be in metres. If not, call it distance_km."
        table = table.noting(Note("assumed", text))
    distance_m = table.rows[found[meaning]].to_numpy() * _METRES_IN.get(meaning, 1.0)
    return table.with_columns({DISTANCE: distance_m})


def quantity_of(heading: str) -> Quantity:
    """What a column measures, going by its heading."""
    meaning, lower = SURVEY.column_for(heading), heading.lower()
    if meaning == "path_loss_db" or "loss" in lower:
        return "loss"
    return "level" if meaning in ("level_dbm", "rsrp_dbm") or "dbm" in lower else "other"


def choose_response(table: Table, named: str | None) -> str:
    headings = list(table.rows.columns)
    if named is not None:
        check_name(named, headings, "column of numbers")
        return named
    for meaning in ("path_loss_db", "level_dbm", "rsrp_dbm"):
        if known := [heading for heading in headings if SURVEY.column_for(heading) == meaning]:
            return meaning if meaning in known else known[0]
    if len(likely := [name for name in headings if quantity_of(name) != "other"]) == 1:
        return likely[0]
    raise InputError(
        f"{table.name} has no path_loss_db or level_dbm column. "
        f"Name the response, from {some_quoted(headings, 12)}."
    )


def _of_site(table: Table, labelled: Table, site: str) -> Table:
    SURVEY.require(labelled, "site")
    ids = cells.column_texts(labelled, "site")
    check_name(site, [id for id in dict.fromkeys(ids) if id], f"site of {table.name}")
    return replace(table, rows=table.rows[table.rows.index.isin(labelled.lines(ids == site))])


def _from_survey(source: Source, site_list: Source, only: str | None) -> RegressionData:
    site_table = load_sites(site_list)
    frame, sites, assumed = place_sites(site_table)
    survey = match_survey(load_survey(source), sites, frame).noting(*site_table.notes, *assumed)
    if only is not None:
        survey = _of_site(survey, survey, only)
    unheard = "nothing heard, without which the fit is too hopeful where the signal is weak"
    survey = survey.set_aside({unheard: ~survey.rows["heard"].to_numpy(bool)})
    if not len(survey.rows):
        raise InputError(f"{survey.name} has no readings to fit.")

    ids = survey.rows["site"].to_numpy()
    x_m, y_m, level_dbm, loss_db, height_m = (
        cells.numbers(survey, name)
        for name in ("x_m", "y_m", "level_dbm", "path_loss_db", "height_m")
    )
    height_m = np.nan_to_num(height_m, nan=ModelOptions.rx_height_m)
    notes: list[Note] = []
    level_dbm = level_dbm + to_carrier_db(survey.rows, site_indices(survey, sites), sites, notes)
    survey = survey.noting(*notes)
    names = (DISTANCE, "bearing_deg", "frequency_mhz", "tx_height_m", "eirp_dbm")
    derived = np.empty((len(names), len(ids)))
    heard = tuple(site for site in sites if (ids == site.id).any())
    scene = Scene(frame, indoors=frame.indoors)
    floor = survey.rows["floor"].to_numpy(int) if frame.indoors else np.zeros(len(ids), int)
    for site in heard:
        own = ids == site.id
        paths = Paths(scene, site, x_m[own], y_m[own], height_m[own], floor=floor[own])
        pattern = pattern_db(paths)
        eirp_dbm = site.power_dbm + site.gain_dbi + (0.0 if pattern is None else pattern)
        derived[:, own] = np.broadcast_arrays(
            paths.slant_m if frame.indoors else paths.distance_m,
            paths.bearing_deg,
            site.frequency_mhz,
            site.height_m,
            eirp_dbm,
        )
    columns = dict(zip(names, derived, strict=True))
    columns |= {
        "rx_height_m": height_m,
        "path_loss_db": np.where(np.isnan(loss_db), columns["eirp_dbm"] - level_dbm, loss_db),
        "level_dbm": np.where(np.isnan(level_dbm), columns["eirp_dbm"] - loss_db, level_dbm),
    }
    if frame.indoors:
        site_floor = np.array([site.floor for site in sites])[site_indices(survey, sites)]
        columns["floors_crossed"] = np.abs(floor - site_floor).astype(float)
    if len(heard) > 1:
        text = f"Assumed that one fit suits all {len(heard)} sites. Name a site to fit it alone."
        survey = survey.noting(Note("assumed", text))
    table = read_plain_table(survey).with_columns(columns)
    return RegressionData(replace(table, notes=survey.notes), heard)
