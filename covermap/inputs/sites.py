"""The site list: checked as given, then placed in a frame with its blanks filled."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import pandas as pd

from covermap.core.arrays import Flags, Floats, Ints
from covermap.core.errors import InputError, LimitError
from covermap.core.notes import Note, warn_about
from covermap.core.site import Origin, Site, Surroundings
from covermap.core.text import quoted, some_quoted
from covermap.environment.frame import Frame
from covermap.inputs import building, cells, positions, radios
from covermap.inputs.columns import SITES
from covermap.inputs.formats import open_table
from covermap.inputs.keywords import read_options
from covermap.inputs.options import NO_OPTIONS, ReadOptions
from covermap.inputs.placeholders import without_placeholders
from covermap.inputs.table import Source, Table

if TYPE_CHECKING:
    from covermap.environment.indoor import FloorPlan

MAX_SITES = 10_000
MIN_FREQUENCY_MHZ, MAX_FREQUENCY_MHZ = 20, 100_000

# Field: the value that fills a blank, and how a note says it.
DEFAULTS = {
    "height_m": (30.0, "an antenna 30 m above the ground"),
    "power_dbm": (30.0, "a power of 30 dBm"),
    "gain_dbi": (0.0, "an antenna gain of 0 dBi"),
    "beamwidth_deg": (65.0, "a beamwidth of 65°"),
}
INDOOR_DEFAULTS = DEFAULTS | {"height_m": (2.5, "an antenna 2.5 m above its floor")}
_RANGES = {
    **dict.fromkeys(
        ["power_dbm", "eirp_dbm", "erp_dbm", "return_power_dbm"],
        (-60, 100, "Give dBm, or end the heading in _w for watts"),
    ),
    **dict.fromkeys(["gain_dbi", "rx_gain_dbi"], (-40, 70, "")),
    **dict.fromkeys(["feeder_loss_db", "rx_loss_db"], (0, 60, "A loss is positive")),
    **dict.fromkeys(["noise_figure_db", "return_noise_figure_db"], (0, 60, "")),
    **dict.fromkeys(
        ["sensitivity_dbm", "return_sensitivity_dbm"], (-200, -10, "Give dBm, with its minus sign")
    ),
    "required_snr_db": (-50, 100, ""),
    "subcarrier_khz": (1, 1000, ""),
    "mechanical_tilt_deg": (-90, 90, ""),
    "azimuth_deg": (-360, 360, "Leave it blank for an omnidirectional antenna"),
    "beamwidth_deg": (0.1, 360, "Leave it blank for an omnidirectional antenna"),
    "downtilt_deg": (-90, 90, ""),
    "noise_floor_dbm": (-200, -10, "Give dBm, with its minus sign"),
    "bandwidth_mhz": (0.0001, 5000, "Give MHz, not Hz or kHz"),
}
_DIRECTIONS = {
    **dict.fromkeys(["transmit", "transmitter", "tx", "downlink"], "transmit"),
    **dict.fromkeys(["receive", "receiver", "rx", "uplink"], "receive"),
}


@dataclass(frozen=True, kw_only=True)
class FoundSites(Table):
    """A site list inferred from a survey.

    `origins` gives, by id, where each position came from and its error in metres.
    """

    origins: dict[str, tuple[Origin, float | None]]


def read_sites(path: str | os.PathLike[str], **options: Any) -> pd.DataFrame:
    """Read and check a site list, in any format that Covermap recognises.

    Parameters
    ----------
    path : path
        A file with a row for each site: `id`, a position, `frequency_mhz`, and whatever else is
        known, under any of the usual headings and units.
    **options
        The options of `read_survey` that apply to a site list, such as `format`, `columns`, `crs`,
        `sheet`, `frequency_mhz` and `on_floor`.

    Returns
    -------
    DataFrame
        A row for each site, in Covermap's column names and units. Other columns are kept. Blanks
        stay blank: a `CoverageModel` fills them, and notes what it assumed.

    Raises
    ------
    CovermapError
        If the file cannot be read, or any row has a fault. The message names the line.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> text = "Name,Latitude,Longitude,Frequency (GHz),Power (W)\\nTower,52,5,2.4,1\\n"
    >>> with TemporaryDirectory() as folder:
    ...     _ = Path(folder, "sites.csv").write_text(text)
    ...     read_sites(f"{folder}/sites.csv")
          id   lat  lon  frequency_mhz  power_dbm
    0  Tower  52.0  5.0         2400.0       30.0
    """
    table = load_sites(path, options=read_options(options))
    warn_about(table.notes)
    return table.to_dataframe()


def load_sites(
    source: Source, *, name: str | None = None, options: ReadOptions = NO_OPTIONS
) -> Table:
    """The site list under its canonical column names. Any fault in it is an error."""
    table = open_table(source, SITES, name, options)
    if not len(table.rows):
        raise InputError(f"There are no sites in {table.name}.")
    if len(table.rows) > MAX_SITES:
        raise LimitError(f"{table.name} is over the limit of {MAX_SITES:,} sites. Split it.")
    places = positions.exact_places(table)
    columns = {"id": _ids(table), **places}
    table = with_frequency(without_placeholders(table), options.frequency_mhz)
    # Cell databases give a technology and no frequency. They can be read, though not yet mapped.
    if "frequency_mhz" in table.rows or "technology" not in table.rows:
        columns["frequency_mhz"] = _frequencies_mhz(table)
    if "height_m" in table.rows:
        columns["height_m"] = cells.heights_m(table)
    for column, limits in _RANGES.items():
        if column in table.rows:
            columns[column] = cells.numbers_within(table, column, *limits)
    if "access_point" in table.rows:
        columns["access_point"] = cells.column_texts(table, "access_point")
    if "direction" in table.rows:
        columns["direction"] = _directions(table)
    if "surroundings" in table.rows:
        columns["surroundings"] = _surroundings(table)
    folder = Path(source).expanduser().parent if isinstance(source, str | os.PathLike) else Path()
    table = radios.with_presets(table.with_columns(columns))
    return radios.with_antenna_paths(table, folder.absolute())


def place_sites(
    table: Table, plan: "FloorPlan | None" = None
) -> tuple[Frame, tuple[Site, ...], list[Note]]:
    """Choose the frame and fill the blanks. The notes are only those that this step adds."""
    _require_frequency(table)
    frame = building.choose_frame(table, plan)
    x_m, y_m = positions.into_frame(table, frame)
    positions.refuse_out_of_reach(table, x_m, y_m, frame)
    known = {
        column: table.rows[column].tolist() for column in SITES.aliases if column in table.rows
    }
    known |= {"x_m": x_m.tolist(), "y_m": y_m.tolist(), "antenna": radios.read_antennas(table)}
    known.pop("floor", None)
    notes = [] if plan is None else building.check_on_plan(table, x_m, y_m, plan)
    inside = np.zeros(len(x_m), bool)
    if frame.indoors:
        inside = ~building.masts(table, x_m, y_m, plan)
        floor, assumed = building.site_floors(table, frame, ~inside)
        lat, lon = frame.to_degrees(x_m, y_m)
        known |= {"lat": lat.tolist(), "lon": lon.tolist(), "floor": floor.tolist()}
        notes += assumed
        if any(map(pd.notna, known.get("surroundings", ()))):
            text = f"An indoor model does not use the surroundings in {table.name}."
            notes.append(Note("info", text))
    if isinstance(table, FoundSites):
        origins = zip(*(table.origins[name] for name in known["id"]), strict=True)
        known["position"], known["position_error_m"] = map(list, origins)
    sites = tuple(
        _site({field: values[row] for field, values in known.items()}, frame, inside[row])
        for row in range(len(x_m))
    )
    return frame, sites, notes + _assumptions(table, sites, inside)


def site_indices(table: Table, sites: Sequence[Site]) -> Ints:
    """Each row's index into `sites`, by its `site` cell. A blank is the only site, or else -1."""
    index_of: dict[str | None, int] = {None: 0 if len(sites) == 1 else -1}
    # Programs write the id 7 as 7.0 once its column has a blank.
    index_of |= {f"{site.id}.0": n for n, site in enumerate(sites) if site.id.isdigit()}
    index_of |= {site.id: n for n, site in enumerate(sites)}
    codes, found = cells.distinct(table, "site")
    names = [cells.cell_text(cell) for cell in found]
    for code, name in enumerate(names):
        if name not in index_of:
            advice = _suggest_site(str(name), [site.id for site in sites])
            table.refuse(codes == code, "site", f"which is not in the site list. {advice}")
    return np.array([index_of[name] for name in names])[codes]


def listed_ids(table: Table, sites: Sequence[Site]) -> cells.Texts:
    """Each row's id as the site list spells it, or None. Logs write hex ids in either case."""
    ids = {site.id.casefold(): site.id for site in sites}
    ids |= {f"{site.id}.0": site.id for site in sites if site.id.isdigit()}
    ids |= {site.id: site.id for site in sites}
    codes, found = cells.distinct(table, "site")
    names = [cells.cell_text(cell) or "" for cell in found]
    return np.array([ids.get(name) or ids.get(name.casefold()) for name in names], object)[codes]


def _suggest_site(name: str, ids: list[str]) -> str:
    by_spelling = {site_id.casefold().lstrip("0"): site_id for site_id in ids}
    if near := get_close_matches(name[:100].casefold().lstrip("0"), by_spelling):
        return f"Nearest in spelling: {some_quoted(by_spelling[match] for match in near)}"
    return f"The list has {some_quoted(ids)}"


def _ids(table: Table) -> cells.Texts:
    SITES.require(table, "id")
    ids = cells.column_texts(table, "id")
    table.refuse(pd.isna(ids), "id", "but every site needs one")
    if len(set(ids)) < len(ids):
        repeated = ids[pd.Index(ids).duplicated()][0]
        raise InputError(
            f"{table.where(ids == repeated)}: duplicate id {quoted(repeated)}. "
            "Give each sector or radio an id of its own."
        )
    return ids


def with_frequency(table: Table, frequency_mhz: float | None) -> Table:
    """With this frequency in each row that has none."""
    if frequency_mhz is None:
        return table
    given_mhz = cells.numbers(table, "frequency_mhz")
    filled_mhz = np.where(np.isnan(given_mhz), frequency_mhz, given_mhz)
    return replace(table, rows=table.rows.assign(frequency_mhz=filled_mhz))


def with_surroundings(table: Table, surroundings: Surroundings | None) -> Table:
    """With these surroundings in each row that has none."""
    if surroundings is None:
        return table
    words = [word or surroundings for word in cells.column_texts(table, "surroundings")]
    return replace(table, rows=table.rows.assign(surroundings=words))


def _require_frequency(table: Table) -> None:
    try:
        SITES.require(table, "frequency_mhz")
    except InputError as error:
        raise InputError(f"{error} The option frequency_mhz gives every site the same.") from None


def _frequencies_mhz(table: Table) -> Floats:
    _require_frequency(table)
    mhz = cells.numbers(table, "frequency_mhz")
    table.refuse(np.isnan(mhz), "frequency_mhz", "but every site needs one")
    for unit, low, high in [("Hz", 2e7, 1e11), ("kHz", MAX_FREQUENCY_MHZ, 2e7), ("GHz", 0.1, 10)]:
        table.refuse(
            (mhz > low) & (mhz <= high), "frequency_mhz", f"which looks like {unit}. Give MHz"
        )
    return cells.numbers_within(table, "frequency_mhz", MIN_FREQUENCY_MHZ, MAX_FREQUENCY_MHZ)


def _directions(table: Table) -> cells.Texts:
    given = cells.column_texts(table, "direction")
    directions = np.array([word and _DIRECTIONS.get(word.lower()) for word in given], object)
    table.refuse(
        pd.notna(given) & pd.isna(directions),
        "direction",
        "which is neither 'transmit' nor 'receive'. An antenna's bearing goes in azimuth_deg",
    )
    return directions


def _surroundings(table: Table) -> cells.Texts:
    known = get_args(Surroundings)
    given = cells.column_texts(table, "surroundings")
    words = [word and re.sub(r"[\s_]+", "-", word.lower()) for word in given]
    table.refuse(
        np.array([word not in (None, *known) for word in words]),
        "surroundings",
        f"which is not one of {', '.join(known)}. Leave it blank if you do not know",
    )
    return np.array(words, object)


def _site(row: dict[str, Any], frame: Frame, inside: bool) -> Site:
    given = radios.resolve_radio_fields(
        {field: value for field, value in row.items() if pd.notna(value)}
    )
    assumed: dict[str, Any]
    defaults = INDOOR_DEFAULTS if inside else DEFAULTS
    assumed = {field: value for field, (value, _) in defaults.items() if field not in given}
    if "azimuth_deg" in given:
        given["azimuth_deg"] %= 360
    if "azimuth_deg" not in given or "antenna" in given:
        assumed.pop("beamwidth_deg", None)
    site = Site(
        **(given | assumed),
        convergence_deg=frame.convergence_deg(row["lat"], row["lon"]),
        assumed=frozenset(assumed),
    )
    return replace(site, power_dbm=site.power_dbm + site.fittings_db)


def _assumptions(table: Table, sites: Sequence[Site], inside: Flags) -> list[Note]:
    marked: dict[str, list[bool]] = {}
    for field in DEFAULTS:
        for row, site in enumerate(sites):
            if field in site.assumed:
                phrase = (INDOOR_DEFAULTS if inside[row] else DEFAULTS)[field][1]
                text = f"Assumed {phrase} where {field} is not given"
                if text not in marked:
                    marked[text] = [False] * len(sites)
                marked[text][row] = True
    marked["Assumed an omnidirectional antenna where a beamwidth has no azimuth_deg"] = [
        site.azimuth_deg is None and (site.beamwidth_deg or 360) < 360 for site in sites
    ]
    for radio in dict.fromkeys(site.radio for site in sites):
        if radio and radio.doubt:
            marked[f"Assumed the preset {radio.id}, though {radio.doubt}"] = [
                site.radio == radio for site in sites
            ]
    notes = []
    for text, chosen in marked.items():
        if ids := [site.id for site, is_chosen in zip(sites, chosen, strict=True) if is_chosen]:
            lines = table.lines(np.array(chosen))
            notes.append(Note("assumed", f"{text}: {some_quoted(ids, 10)}.", lines))
    # A value may have been assumed only because its heading was not recognised.
    if notes and (unused := [column for column in table.rows if column not in SITES.aliases]):
        notes.append(Note("info", f"Columns of {table.name} not used: {some_quoted(unused, 10)}."))
    return notes
