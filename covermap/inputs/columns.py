"""The columns of each kind of table, and the headings that people give them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.core.text import quoted, some_quoted
from covermap.inputs import cells
from covermap.inputs.headings import TRANSLATIONS, key
from covermap.inputs.table import Table
from covermap.inputs.units import SPELLINGS, UNITS, other_headings, unit_of

MEASURES = frozenset({"level_dbm", "rsrp_dbm", "path_loss_db"})


@dataclass(frozen=True)
class Schema:
    """The columns of one kind of table, and the headings that they may have in a file.

    `aliases` gives each column's other headings, best first, with spaces between them.
    The `convertible` columns may also be headed in any other unit of `units.UNITS`.
    """

    title: str
    aliases: dict[str, str]
    text_columns: frozenset[str]
    convertible: tuple[str, ...] = ()
    distinguishing: frozenset[str] = frozenset()  # columns that other kinds of table lack
    needs_every_row: bool = False
    unknown_is_text: bool = False  # columns that we do not know stay as written, such as 01234
    mapping: Mapping[str, str] = field(default_factory=dict)  # the `columns` option

    def mapped(self, columns: Mapping[str, str]) -> "Schema":
        return replace(self, mapping=columns) if columns else self

    def _headings(self, column: str) -> list[str]:
        return [column, *self.aliases[column].split(), *TRANSLATIONS.get(column, "").split()]

    @cached_property
    def _meanings(self) -> dict[str, tuple[str, int]]:
        """The column that each heading means, and its rank among that column's headings."""
        plain, with_units = {}, {}
        for column in self.aliases:
            ours = unit_of(column)
            for rank, heading in reversed(list(enumerate(self._headings(column)))):
                plain[key(heading)] = column, rank
                stem = heading.removesuffix(f"_{ours}")
                for unit in filter(key, SPELLINGS.get(ours, ())):
                    with_units[key(stem + unit)] = column, rank + 1000
        return with_units | plain

    @cached_property
    def _conversions(self) -> dict[str, tuple[str, str]]:
        return {
            key(heading): (column, unit)
            for column in self.convertible
            for heading, unit in other_headings(column, self._headings(column)).items()
        }

    def column_for(self, heading: object) -> str | None:
        chosen = (ours for ours, theirs in self.mapping.items() if key(theirs) == key(heading))
        return self._usual_column(next(chosen, heading))

    def is_text(self, column: str | None) -> bool:
        """`column` is what `column_for` gives: None for a heading that we do not know."""
        return self.unknown_is_text if column is None else column in self.text_columns

    def _usual_column(self, heading: object) -> str | None:
        meaning = self._meanings.get(key(heading)) or self._conversions.get(key(heading))
        return meaning[0] if meaning else None

    def rename(self, table: Table) -> Table:
        """Give the columns that we know their own names, and leave the others theirs."""
        theirs = [str(heading) for heading in table.rows.columns]
        headings = self._with_mapping(table, theirs)
        claims: dict[str, list[tuple[int, int]]] = {}
        for place, heading in enumerate(headings):
            if meaning := self._meanings.get(key(heading)) or self._by_cells(table, place, heading):
                claims.setdefault(meaning[0], []).append((meaning[1], place))
        names, notes, meanings = list(headings), [], {}
        for column, claimants in claims.items():
            (rank, place), *rivals = sorted(claimants)
            if rivals and rivals[0][0] == rank:
                both = some_quoted([headings[place], headings[rivals[0][1]]])
                raise InputError(
                    f"{table.name} has two {column} columns, {both}. "
                    "Remove one, or choose one with the columns option."
                )
            if rivals and rank:
                passed_over = some_quoted(headings[place] for _, place in rivals)
                text = f"{table.name}: {column} is {quoted(headings[place])}, not {passed_over}."
                notes.append(Note("assumed", text))
            names[place] = meanings[theirs[place]] = column
        table = replace(table, rows=table.rows.set_axis(_distinct(names), axis=1)).noting(*notes)
        for original, heading in zip(theirs, list(table.rows.columns), strict=True):
            if found := self._conversions.get(key(heading)):
                table = _converted(table, heading, *found)
                meanings[original] = "{}, from {}".format(*found)
        # Keep the original headings that a format's own reader has recorded.
        return table.understanding(columns=table.understood.get("columns") or meanings)

    def _by_cells(self, table: Table, place: int, heading: str) -> tuple[str, int] | None:
        """A heading that needs a unit, such as "Power", counts if every cell gives one."""
        for column in self.convertible:
            meaning = self._meanings.get(key(heading + unit_of(column)))
            if meaning and meaning[0] == column:
                given = table.rows.iloc[:, place].dropna()
                return meaning if len(given) and all(map(cells.has_unit, given)) else None
        return None

    def _with_mapping(self, table: Table, headings: list[str]) -> list[str]:
        """Apply the `columns` option. Any heading that it displaces gets the suffix `_unused`."""
        chosen = {}
        for ours, theirs in self.mapping.items():
            if not self._usual_column(ours) and ours not in ("easting", "northing", "wkt"):
                raise InputError(
                    f"The columns option names {quoted(ours)}, which is no column of the "
                    f"{self.title}. Use {', '.join(self.aliases)}."
                )
            alike = [heading for heading in headings if key(heading) == key(theirs)]
            if not alike:
                raise InputError(
                    f"{table.name} has no column {quoted(theirs)} to read as {ours}. "
                    f"Its columns are {some_quoted(headings, 30)}."
                )
            chosen[headings.index(theirs if theirs in alike else alike[0])] = ours
        taken = {self._usual_column(ours) for ours in self.mapping} - {None}
        taken |= MEASURES if taken & MEASURES else set()
        return [
            chosen.get(
                place, f"{heading}_unused" if self._usual_column(heading) in taken else heading
            )
            for place, heading in enumerate(headings)
        ]

    def require(self, table: Table, *choices: str) -> None:
        """Refuse a table that has none of the columns in `choices`."""
        if any(column in table.rows for column in choices):
            return
        found = some_quoted(table.rows.columns, 12)
        raise InputError(
            f"{table.name} has no {' or '.join(choices)} column. "
            + (
                f"Its columns are {found}: name one with the columns option, or add it."
                if found
                else "It is empty."
            )
        )


def _converted(table: Table, heading: str, column: str, unit: str) -> Table:
    """Move the values under `heading` into `column`, which other rows may have filled already."""
    stated = cells.numbers(table, heading, unit)
    table.refuse(np.isinf(stated), heading, "which is not a number")
    with np.errstate(all="ignore"):
        values = UNITS[unit_of(column)][unit](stated).round(9)  # 2.437 GHz is exactly 2437 MHz
    table.refuse(~np.isnan(stated) & ~np.isfinite(values), heading, "which is out of range")
    if column not in table.rows:
        rows = table.rows.assign(**{heading: values}).rename(columns={heading: column})
        return replace(table, rows=rows)
    ours = cells.numbers(table, column)
    table.refuse(np.isinf(ours), column, "which is not a number")
    # Each of the two was probably rounded: by up to half a metre or decibel, or else by a little.
    slack = 0.5 if column.endswith(("_m", "_dbm", "_dbi")) else 0.01 * np.abs(ours)
    table.refuse(np.abs(ours - values) > slack, heading, f"which disagrees with {column}")
    merged = np.where(np.isnan(ours), values, ours)
    return replace(table, rows=table.rows.drop(columns=heading).assign(**{column: merged}))


def _distinct(names: Iterable[str]) -> list[str]:
    taken: dict[str, None] = {}
    for name in names:
        free, copy = name, 1
        while free in taken:
            copy += 1
            free = f"{name}_{copy}"
        taken[free] = None
    return list(taken)


_POSITION = {
    "lat": "latitude lat_deg latitude_deg gps_lat gps_latitude",
    "lon": "longitude lng long lon_deg longitude_deg gps_lon gps_lng gps_longitude",
    # Not a bare "x" and "y", which are as often degrees or a national grid.
    "x_m": "",
    "y_m": "",
    "floor": "storey floor_number",
}
_SITE = "site_id site_name gateway_id gateway transmitter"
# Not "altitude" or "elevation", which are measured from the sea.
_HEIGHT = "height_agl_m antenna_height_m height antenna_height"

SITES = Schema(
    "site list",
    {
        "id": f"site {_SITE} name",
        **_POSITION,
        "frequency_mhz": "freq_mhz frequency freq",
        "height_m": f"tx_height_m {_HEIGHT}",
        # Not a bare "power", which is as often watts as dBm.
        "power_dbm": "tx_power_dbm",
        "eirp_dbm": "",
        "erp_dbm": "",
        "feeder_loss_db": "cable_loss_db line_loss_db feeder_loss cable_loss",
        "rx_gain_dbi": "device_gain_dbi",
        "rx_loss_db": "device_loss_db body_loss_db",
        "gain_dbi": "antenna_gain_dbi gain antenna_gain",
        "azimuth_deg": "azimuth bearing_deg bearing",
        "beamwidth_deg": "beamwidth",
        "downtilt_deg": "downtilt electrical_tilt_deg electrical_tilt",
        "mechanical_tilt_deg": "mechanical_tilt mechanical_downtilt_deg mechanical_downtilt",
        "antenna": "antenna_file pattern_file",
        "radio": "",
        "noise_floor_dbm": "noise_floor noise_dbm",
        "noise_figure_db": "noise_figure",
        "required_snr_db": "required_snr",
        "sensitivity_dbm": "rx_sensitivity_dbm sensitivity",
        "return_power_dbm": "",
        "return_noise_figure_db": "",
        "return_sensitivity_dbm": "",
        "bandwidth_mhz": "",
        "subcarrier_khz": "",
        "access_point": "",
        "direction": "",
        # Not "environment" or "clutter", under which site lists hold all sorts of things.
        "surroundings": "",
    },
    frozenset({"id", "access_point", "direction", "antenna", "radio", "surroundings"}),
    (
        *("frequency_mhz", "bandwidth_mhz", "height_m", "gain_dbi", "rx_gain_dbi"),
        *("power_dbm", "eirp_dbm", "erp_dbm", "return_power_dbm"),
    ),
    distinguishing=frozenset({"frequency_mhz"}),
    needs_every_row=True,
)
POINTS = Schema(
    "points",
    {**_POSITION, "site": _SITE, "height_m": f"rx_height_m {_HEIGHT}"},
    frozenset({"site"}),
    ("height_m",),
    distinguishing=frozenset({"lat", "x_m"}),
    needs_every_row=True,
)
SURVEY = Schema(
    "survey",
    {
        **POINTS.aliases,
        "level_dbm": "rssi_dbm rssi signal_dbm signal_strength_dbm rx_level_dbm rx_power_dbm "
        "signal_strength rx_level level signal dbm",
        "rsrp_dbm": "rsrp",
        "path_loss_db": "path_loss",
        "heard": "",
        "time": "timestamp datetime time_utc",
        "date": "",
        "quantity": "",
        "device": "",
        "campaign": "",
    },
    frozenset({"site", "quantity", "device", "campaign"}),
    ("height_m",),
    distinguishing=MEASURES,
)
