"""Reads a survey and matches it to the sites. Unusable rows are set aside, with a note."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from covermap.core.arrays import Flags, Floats
from covermap.core.errors import InputError, LimitError
from covermap.core.notes import Note, warn_about
from covermap.core.site import Site
from covermap.core.text import some_quoted
from covermap.environment.frame import Frame
from covermap.inputs import cells, local, positions, sheet
from covermap.inputs.columns import SURVEY
from covermap.inputs.formats import open_table
from covermap.inputs.gis.join import with_track_positions
from covermap.inputs.keywords import read_options
from covermap.inputs.loggers.identity import as_listed
from covermap.inputs.lora.power import with_level_asked_for
from covermap.inputs.options import NO_OPTIONS, ReadOptions
from covermap.inputs.sites import listed_ids, site_indices, with_frequency
from covermap.inputs.table import Source, Table
from covermap.inputs.times import with_utc_times

MAX_READINGS = 5_000_000
# Wider than any receiver's range, because levels are also computed from path losses.
LEVEL_RANGE_DBM = (-250, 20)
LOSS_RANGE_DB = (10, 300)
PLACEHOLDER_LEVELS_DBM = (0, -1)
STRAY_GAP_M = 100_000.0
# A table that names more unlisted sites than this is taken for a scanner's log, not for typos.
MAX_MISSPELT_SITES = 20

_MEASURES = ("level_dbm", "path_loss_db")
_NO_READINGS = Note("warning", "The survey has no readings that can be used.")
_SIMULATED = Note("info", "The survey is simulated: rows marked so were not measured.")
_RSRP = Note("info", "Levels given as RSRP are per subcarrier, 20 to 35 dB below the carrier's.")


def read_survey(path: str | os.PathLike[str], **options: Any) -> pd.DataFrame:
    """Read and check a survey, from a table, a GIS file or a logger's own format.

    Unusable rows are set aside, and one `CovermapWarning` gives their lines and the reasons. The
    options are keywords, and are needed only for what the file itself does not state.

    Parameters
    ----------
    path : path
        A file with a row for each reading: a position, and a level or a path loss.
    format : str, optional
        Such as "csv", "excel" or "wigle". By default, it is recognised from the content.
    columns : dict, optional
        The file's heading for each of Covermap's columns, such as ``{"level_dbm": "Rx 1"}``.
    crs : str, optional
        The positions' coordinate system, such as "EPSG:25832", or "local" for a floor plan's
        metres. By default the file's own, else WGS 84.
    encoding : str, optional
        The text encoding, such as "cp1250". By default, it is detected.
    separator : str, optional
        One punctuation mark, "tab" or "space". By default, it is detected.
    decimal : {".", ","}, optional
        The decimal mark. By default, it is detected.
    sheet : str, optional
        A workbook's sheet, a GIS file's layer or a zip's member, if several could be meant.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of ambiguous dates, which are otherwise left blank.
    timezone : str, optional
        The zone of times that name none, such as "Europe/Oslo" or "+02:00". By default UTC, but
        joining a `track` assumes no zone.
    level : str, optional
        The heading of the measure to use, where there are several. For LoRa, "rssi+snr" or "rssi".
    frequency_mhz : float, optional
        The frequency in MHz, for rows that have none.
    track : path, optional
        A GPS track, such as GPX or NMEA, along which positions are interpolated by time.
    track_offset_s : float, default 0
        Seconds to add to the survey's times to match the track's clock.
    track_gap_s : float, default 30
        The longest gap in the track, in seconds, across which a position is interpolated.
    lost_packets : bool, default False
        For LoRa logs, whether to add a "not heard" row for each packet that a site missed.
    on_floor : int, optional
        Indoors, the floor of rows that name none.
    pixel_m : float, optional
        The metres that a pixel spans, for a survey whose positions are pixels of a picture.
    picture_height_px : float, optional
        That picture's height in pixels, which puts the origin at its bottom left. By default, the
        origin is at the top left.

    Returns
    -------
    DataFrame
        A row for each usable reading, in Covermap's column names and units, with `heard` added
        and any times in UTC. Other columns are kept.

    Raises
    ------
    CovermapError
        If the file cannot be read, lacks positions or levels, or is ambiguous. The message names
        any option that would settle it.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> text = "Latitude;Longitude;Rx 1\\n52,01;5,0;-71,5\\n52,09;5,0;not heard\\n"
    >>> with TemporaryDirectory() as folder:
    ...     _ = Path(folder, "drive.csv").write_text(text)
    ...     read_survey(f"{folder}/drive.csv", columns={"level_dbm": "Rx 1"})
         lat  lon  level_dbm  heard
    0  52.01  5.0      -71.5   True
    1  52.09  5.0        NaN  False
    """
    table = load_survey(path, options=read_options(options))
    warn_about(table.notes)
    return table.to_dataframe()


def load_survey(
    source: Source, *, name: str | None = None, options: ReadOptions = NO_OPTIONS
) -> Table:
    """The usable readings under their canonical column names: all checks that need no sites."""
    table = open_table(source, SURVEY, name, options)
    if len(table.rows) > MAX_READINGS:
        raise LimitError(f"{table.name} is over the limit of {MAX_READINGS:,} readings. Split it.")
    table = with_track_positions(table, options)
    places = positions.read_places(table)
    table = _with_rsrp_as_level(table)
    table = with_level_asked_for(table, options)
    heard = (cells.flags(table, "heard") != 0) & ~sheet.rows_marked(table, sheet.NOT_HEARD)
    if len(heard) and not heard.any() and not any(name in table.rows for name in _MEASURES):
        table = table.with_columns({"level_dbm": np.full(len(heard), np.nan)})
    SURVEY.require(table, *_MEASURES)
    bad_fixes = _bad_fixes(table, places)
    unreachable = sheet.rows_marked(table, sheet.UNREACHABLE) & ~np.any(
        [*bad_fixes.values()], axis=0
    )
    level_dbm, loss_db = (np.where(heard, cells.numbers(table, m), np.nan) for m in _MEASURES)
    columns = {
        **places,
        "site": cells.column_texts(table, "site"),
        "level_dbm": level_dbm,
        "path_loss_db": loss_db,
        "height_m": cells.heights_m(table),
        "quantity": _quantities(table),
        "device": cells.column_texts(table, "device"),
        "campaign": cells.column_texts(table, "campaign"),
    }
    given = {column: values for column, values in columns.items() if column in table.rows}
    table = table.with_columns(given | {"heard": heard})
    table = with_frequency(table, options.frequency_mhz)
    reasons = bad_fixes | _bad_measures(level_dbm, loss_db, heard)
    if unreachable.any():
        names = ("x_m", "y_m", "floor") if "x_m" in places else ("lat", "lon")
        where = [places[name] for name in names if name in places]
        table = table.noting(sheet.unreachable_note(table, unreachable, *where))
        table = replace(table, rows=table.rows[~unreachable])
        reasons = {reason: rows[~unreachable] for reason, rows in reasons.items()}
    table = table.set_aside(reasons)
    if "quantity" in table.rows and (table.rows["quantity"] == "rsrp").any():
        table = table.noting(_RSRP)
    if (cells.flags(table, "simulated") == 1).any():
        table = table.noting(_SIMULATED)
    return _noting_if_empty(with_utc_times(table, options))


def match_survey(
    table: Table, sites: Sequence[Site], frame: Frame, known_m: Floats | None = None
) -> Table:
    """Name every reading's site, and add its place in the frame as `x_m` and `y_m`.

    `known_m` has the x and the y of any earlier readings, which count among the rest of the fixes.
    """
    if table.sole_site is not None and len(sites) > 1:
        named = table.rows.get("site", pd.Series(index=table.rows.index, dtype="str"))
        table = replace(table, rows=table.rows.assign(site=named.fillna(table.sole_site)))
    table = as_listed(table, [site.id for site in sites])
    if _has_foreign_transmitters(table, sites):
        table = _only_listed(table, sites)
    x_m, y_m = positions.into_frame(table, frame, sites)
    ids = np.array([site.id for site in sites], object)
    site = site_indices(sheet.without_apostrophes(table, ids.tolist()), sites)
    if len(site) and (site < 0).all():
        raise InputError(
            f"{table.name} does not say which site each reading is of. "
            f"Add a site column with the ids of the site list: {some_quoted(ids)}."
        )
    distance_m = positions.nearest_site_m(x_m, y_m, sites)
    earlier_m = () if known_m is None else positions.nearest_site_m(known_m[0], known_m[1], sites)
    stray = outlying_fixes(np.append(distance_m, earlier_m))[: len(distance_m)]
    kept = ~stray & (site >= 0)
    columns = {name: table.rows[name].to_numpy() for name in ("lat", "lon") if name in table.rows}
    columns |= {"site": ids[site], "x_m": x_m, "y_m": y_m}
    if frame.indoors:
        usual = local.only_floor(frame.floors or [each.floor for each in sites])
        columns["floor"] = local.settle_floors(table, frame, usual)
    table = table.with_columns(columns)
    table = table.set_aside(
        {"no site": site < 0, f"a fix over {STRAY_GAP_M / 1000:g} km beyond the rest": stray}
    )
    positions.refuse_out_of_reach(table, x_m[kept], y_m[kept], frame)
    if kept.any() and (typical_m := np.median(distance_m[kept])) > STRAY_GAP_M:
        text = f"Half of the readings are {typical_m / 1000:,.0f} km or more from every site."
        table = table.noting(
            Note("warning", f"{text} Check the positions in {table.name} and the site list.")
        )
    return _noting_if_empty(table)


def join_surveys(surveys: Sequence[Table]) -> Table:
    """One survey of many. A row keeps its line number in its own file."""
    if len(surveys) == 1:
        return surveys[0]
    return Table(
        rows=pd.concat([survey.rows for survey in surveys]),
        notes=tuple(note for survey in surveys for note in survey.notes),
        name=f"the {len(surveys)} surveys",
    )


def _has_foreign_transmitters(table: Table, sites: Sequence[Site]) -> bool:
    if table.many_transmitters or any(site.position != "given" for site in sites):
        return True
    names = set(map(cells.cell_text, cells.distinct(table, "site")[1]))
    unlisted = names - {site.id for site in sites}
    return len(unlisted - {None}) > MAX_MISSPELT_SITES and unlisted != names


def _only_listed(table: Table, sites: Sequence[Site]) -> Table:
    """Keep the rows of listed sites, and set aside the other transmitters that a logger heard."""
    names = cells.column_texts(table, "site")
    if pd.isna(names).all():
        return table
    ids = listed_ids(table, sites)
    unlisted = pd.isna(ids) & pd.notna(names)
    others = pd.Series(names[unlisted]).value_counts().index
    reason = (
        f"one of {len(others):,} transmitters that are not among the sites, most often "
        if len(others) > 1
        else "a transmitter that is not among the sites, "
    )
    return table.with_columns({"site": ids}).set_aside(
        {reason + some_quoted(others[:3]): unlisted, "no site": pd.isna(names)}
    )


def _with_rsrp_as_level(table: Table) -> Table:
    """RSRP is the level of each row that has no other measure."""
    if "rsrp_dbm" not in table.rows:
        return table
    level_dbm, rsrp_dbm = cells.numbers(table, "level_dbm"), cells.numbers(table, "rsrp_dbm")
    chosen = np.isnan(level_dbm) & np.isnan(cells.numbers(table, "path_loss_db"))
    if "level_dbm" in table.rows:
        chosen &= ~np.isnan(rsrp_dbm)
    else:
        table = replace(table, rows=table.rows.rename(columns={"rsrp_dbm": "level_dbm"}))
    quantity = np.where(chosen, np.array("rsrp", object), cells.column_texts(table, "quantity"))
    table = table.with_columns(
        {"level_dbm": np.where(chosen, rsrp_dbm, level_dbm), "quantity": quantity}
    )
    if (~chosen & ~np.isnan(rsrp_dbm) & (quantity != "rsrp")).any():
        text = (
            "Where a row has RSRP and another measure, the other is used. To map RSRP, remove it."
        )
        return table.noting(Note("warning", text))
    return table


def _quantities(table: Table) -> cells.Texts:
    codes, found = cells.distinct(table, "quantity")
    return np.array([(cells.cell_text(cell) or "").lower() or None for cell in found], object)[
        codes
    ]


def _bad_fixes(table: Table, places: dict[str, Any]) -> dict[str, Flags]:
    blank = np.full(len(table.rows), np.nan)
    lat, lon, x_m, y_m = (places.get(name, blank) for name in ("lat", "lon", "x_m", "y_m"))
    no_metres = ~np.isfinite(x_m) | ~np.isfinite(y_m)
    return {
        "an x_m or y_m that is not a number": np.isinf(x_m) | np.isinf(y_m),
        "no position": no_metres & (np.isnan(lat) | np.isnan(lon)),
        "a position that is not a latitude and longitude": positions.off_earth(lat, lon),
        "a fix at 0, 0, which means no fix": positions.at_null_island(lat, lon),
    }


def _bad_measures(level_dbm: Floats, loss_db: Floats, heard: Flags) -> dict[str, Flags]:
    return {
        "a blank level, and no heard = false to say that nothing was received": (
            heard & np.isnan(level_dbm) & np.isnan(loss_db)
        ),
        "a level or path loss that is not a number": np.isinf(level_dbm) | np.isinf(loss_db),
        "a level of exactly 0 or -1 dBm, which loggers write for no value": (
            np.isin(level_dbm, PLACEHOLDER_LEVELS_DBM)
        ),
        "an impossible level, outside {} to +{} dBm".format(*LEVEL_RANGE_DBM): (
            cells.outside(level_dbm, *LEVEL_RANGE_DBM)
        ),
        "an impossible path loss, outside {} to {} dB".format(*LOSS_RANGE_DB): (
            cells.outside(loss_db, *LOSS_RANGE_DB)
        ),
    }


def outlying_fixes(distance_m: Floats) -> Flags:
    """Which fixes are outliers: a minority beyond a wide gap in distance from the nearest site.

    The test is for a gap, not for distance, so a long drive is kept even if most readings are near.
    """
    outer_m = np.sort(distance_m)[(len(distance_m) - 1) // 2 :]
    gaps = np.diff(outer_m) > np.maximum(STRAY_GAP_M, outer_m[:-1])
    return distance_m > (outer_m[gaps.argmax()] if gaps.any() else np.inf)


def _noting_if_empty(table: Table) -> Table:
    if not len(table.rows):
        return table.noting(_NO_READINGS)
    # An empty table's note is no longer true once it has been joined to others.
    return replace(table, notes=tuple(note for note in table.notes if note != _NO_READINGS))
