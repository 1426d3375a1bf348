"""Averages readings that lie close together, since maps are of the local mean (Lee 1985)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandas import DataFrame

from covermap.core.arrays import Flags, Floats, Ints
from covermap.core.constants import LIGHT_M_PER_US
from covermap.core.notes import Note
from covermap.core.tasks import checkpoint
from covermap.estimation.options import Averaging
from covermap.estimation.setting import Setting
from covermap.inputs.local import wall_counts
from covermap.inputs.rsrp import to_carrier_db
from covermap.inputs.sites import site_indices
from covermap.inputs.table import Table
from covermap.propagation.antenna import pattern_db

# Lee's window, but no finer than a GPS fix and no coarser than a building's shadow.
CELL_WAVELENGTHS, CELL_RANGE_M = 20, (5.0, 15.0)
INDOOR_CELL_RANGE_M = (0.25, 0.5)  # small enough seldom to straddle a wall
# A reading this close above the noise floor is as much noise as signal.
NOISE_MARGIN_DB = 1.0
# No fade lifts a reading this far above those beside it, and few sink one this far below.
OUTLIER_IN_CELL_DB = 25.0
MAX_DEVICES = 30

_COLUMNS = {
    "site": int,  # an index into the sites
    "device": object,
    "x_m": float,
    "y_m": float,
    "floor": int,
    "height_m": float,
    "level_dbm": float,  # the mean of what was heard; NaN if nothing was
    "scatter_db": float,  # of single readings about that mean
    "heard": int,
    "unheard": int,
    "floor_dbm": float,  # what the unheard ones fell short of
    "from_loss": bool,  # if so, the level rests on the site's stated power
}
NO_MEANS = DataFrame({name: pd.Series(dtype=kind) for name, kind in _COLUMNS.items()})


def local_means(
    survey: Table, setting: Setting, averaging: Averaging = "db", earlier: DataFrame = NO_MEANS
) -> tuple[DataFrame, list[Note]]:
    """One row for each site, device, height and cell that has readings, in an order of its own.

    The local means of `earlier` surveys help to tell each receiver's limit.
    """
    rows, notes = survey.rows, list[Note]()
    if rows.empty:
        return NO_MEANS, notes
    site = site_indices(survey, setting.sites)
    x_m, y_m = rows["x_m"].to_numpy(), rows["y_m"].to_numpy()
    height_m = setting.heights_m(_numbers(rows, "height_m"))
    level_dbm = _levels_dbm(rows, site, height_m, setting)
    level_dbm += to_carrier_db(rows, site, setting.sites, notes)
    floor_dbm = _censor(level_dbm, site, setting, earlier, notes)
    device, devices = _devices(rows, notes)

    floor = rows["floor"].to_numpy(int) if setting.scene.indoors else np.zeros(len(rows), int)
    cell, first = number_cells(setting, site, device, floor, height_m, x_m, y_m)
    is_outlier = _outliers_in_cell(level_dbm, cell)
    if is_outlier.any():
        text = (
            f"Readings over {OUTLIER_IN_CELL_DB:g} dB from the others at the same spot were set "
            f"aside: {is_outlier.sum():,} in all."
        )
        notes.append(Note("set-aside", text, tuple(rows.index[is_outlier])))

    if averaging == "linear":
        notes.append(Note("info", "Nearby readings were averaged by power, not by decibels."))

    count = np.bincount(cell)
    heard = ~np.isnan(level_dbm) & ~is_outlier
    mean_dbm, scatter_db = _average(level_dbm[heard], cell[heard], len(count), averaging)
    columns = {
        "site": site[first],
        "device": pd.Series(devices[device[first]], dtype=object),
        "x_m": np.bincount(cell, x_m) / count,
        "y_m": np.bincount(cell, y_m) / count,
        "floor": floor[first],
        "height_m": np.bincount(cell, height_m) / count,
        "level_dbm": mean_dbm,
        "scatter_db": scatter_db,
        "heard": np.bincount(cell[heard], minlength=len(count)),
        "unheard": np.bincount(cell[np.isnan(level_dbm)], minlength=len(count)),
        "floor_dbm": floor_dbm[site[first]],
        "from_loss": np.bincount(cell, ~np.isnan(_numbers(rows, "level_dbm"))) == 0,
    }
    if setting.scene.indoors:
        columns |= {name: np.bincount(cell, n) / count for name, n in wall_counts(survey).items()}
    return DataFrame(columns), notes


def count_readings(means: DataFrame) -> int:
    """How many readings, heard or not, lie behind these local means."""
    return int((means["heard"] + means["unheard"]).sum())


def _rows_by_site(site: Ints, among: Flags | bool = True) -> Iterator[tuple[int, Ints]]:
    rows = np.flatnonzero(np.broadcast_to(among, site.shape))
    for index, own in pd.Series(rows).groupby(site[rows]).indices.items():
        checkpoint()
        yield index, rows[own]


def _numbers(rows: DataFrame, name: str) -> Floats:
    return rows[name].to_numpy(float, copy=True) if name in rows else np.full(len(rows), np.nan)


def _levels_dbm(rows: DataFrame, site: Ints, height_m: Floats, setting: Setting) -> Floats:
    """Every reading as a level, NaN where nothing was heard."""
    level_dbm, loss_db = _numbers(rows, "level_dbm"), _numbers(rows, "path_loss_db")
    storeys = rows.filter(["floor"] if setting.scene.indoors else [])
    as_loss = np.isnan(level_dbm) & ~np.isnan(loss_db)
    for index, these in _rows_by_site(site, as_loss):
        x_m, y_m = rows["x_m"].to_numpy()[these], rows["y_m"].to_numpy()[these]
        paths = setting.paths(index, x_m, y_m, height_m[these], others=storeys.iloc[these])
        off_beam_db = pattern_db(paths)
        eirp_dbm = paths.site.power_dbm + paths.site.gain_dbi
        level_dbm[these] = eirp_dbm + (0 if off_beam_db is None else off_beam_db) - loss_db[these]
    return level_dbm


def _censor(
    level_dbm: Floats, site: Ints, setting: Setting, earlier: DataFrame, notes: list[Note]
) -> Floats:
    """Blank the readings that are only noise, and return the level that each site can hear."""
    floors_dbm, earlier_site = np.full(len(setting.sites), np.nan), earlier["site"].to_numpy()
    floors_dbm[earlier_site], earlier_dbm = earlier["floor_dbm"], earlier["level_dbm"].to_numpy()
    weakest_of_all_dbm = _weakest_dbm(np.append(level_dbm, earlier_dbm))
    for index, these in _rows_by_site(site):
        radio, stated_dbm = setting.sites[index], level_dbm[these]
        own_dbm = np.append(stated_dbm, earlier_dbm[earlier_site == index])
        heard_dbm, noise_dbm = own_dbm[~np.isnan(own_dbm)], radio.noise_floor_dbm
        if noise_dbm is not None and not _hears_below_noise(heard_dbm, noise_dbm):
            floors_dbm[index] = noise_dbm + NOISE_MARGIN_DB
            noise = these[stated_dbm <= floors_dbm[index]]
            level_dbm[noise] = np.nan
            if len(noise):
                text = (
                    f"{len(noise):,} readings of {radio.id} are at its noise floor, and count as "
                    f"“{floors_dbm[index]:g} dBm or less”."
                )
                notes.append(Note("info", text))
        elif np.isnan(stated_dbm).any() and np.isnan(floors_dbm[index]):
            weakest_dbm = _weakest_dbm(heard_dbm) if len(heard_dbm) >= 50 else weakest_of_all_dbm
            floors_dbm[index], why = _guess_floor_dbm(weakest_dbm)
            text = (
                f"“Not heard” for {radio.id} is taken as {floors_dbm[index]:.0f} dBm or less, "
                f"{why}. Give the site a noise_floor_dbm to set this."
            )
            notes.append(Note("assumed", text))
    return floors_dbm


def _hears_below_noise(heard_dbm: Floats, noise_dbm: float) -> bool:
    """A spread-spectrum receiver reports true levels well under its noise, not a pile at it."""
    return bool(np.sum(heard_dbm < noise_dbm - 6) > 0.2 * np.sum(heard_dbm <= noise_dbm))


def _weakest_dbm(level_dbm: Floats) -> float:
    heard_dbm = level_dbm[~np.isnan(level_dbm)]
    return float(np.quantile(heard_dbm, 0.02)) if len(heard_dbm) else np.inf


def _guess_floor_dbm(weakest_dbm: float) -> tuple[float, str]:
    # Only the weakest readings show a receiver's limit, and only if some are really weak.
    usual_dbm = -100.0
    if weakest_dbm < usual_dbm + 20:
        return weakest_dbm, "about the weakest that was heard"
    return usual_dbm, "as no reading shows the receiver's limit"


def _devices(rows: DataFrame, notes: list[Note]) -> tuple[Ints, np.ndarray]:
    """A number for each reading's device and campaign together, and what the numbers mean."""
    names = [rows[name].fillna("").astype(str) for name in ("device", "campaign") if name in rows]
    if names:
        label = names[0] if len(names) == 1 else names[0].str.cat(names[1], sep=" ").str.strip()
        number, labels = pd.factorize(label, sort=True)
        if len(labels) <= MAX_DEVICES:
            return number, labels.to_numpy(object)
        text = (
            f"The survey names {len(labels):,} devices or campaigns. Offsets are fitted for up to "
            f"{MAX_DEVICES}, so these are treated as one."
        )
        notes.append(Note("warning", text))
    return np.zeros(len(rows), int), np.array([""], object)


def number_cells(
    setting: Setting, site: Ints, device: Ints, floor: Ints, height_m: Floats, *xy_m: Floats
) -> tuple[Ints, Ints]:
    """The number of each row's local mean, and the first row that has each number."""
    wavelength_m = np.array([LIGHT_M_PER_US / each.frequency_mhz for each in setting.sites])
    cell_range_m = INDOOR_CELL_RANGE_M if setting.scene.indoors else CELL_RANGE_M
    cell_m = np.clip(CELL_WAVELENGTHS * wavelength_m, *cell_range_m)[site]
    keys = site, device, floor, height_m.round(), *np.round(xy_m / cell_m)
    order = np.lexsort(keys[::-1])
    is_new = np.append(True, np.any([np.diff(key[order]) != 0 for key in keys], axis=0))
    cell = np.empty(len(order), int)
    cell[order] = np.cumsum(is_new) - 1
    return cell, order[is_new]


def _outliers_in_cell(level_dbm: Floats, cell: Ints) -> Flags:
    company = np.bincount(cell, ~np.isnan(level_dbm))[cell]
    if company.max() < 3:
        return np.zeros(len(cell), bool)
    median_dbm = pd.Series(level_dbm).groupby(cell).transform("median").to_numpy()
    return (company >= 3) & (np.abs(level_dbm - median_dbm) > OUTLIER_IN_CELL_DB)


def _average(
    level_dbm: Floats, cell: Ints, size: int, averaging: Averaging
) -> tuple[Floats, Floats]:
    count = np.bincount(cell, minlength=size)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean_dbm = np.bincount(cell, level_dbm, size) / count
        squares = np.bincount(cell, (level_dbm - mean_dbm[cell]) ** 2, size)
        if averaging == "linear":
            mean_dbm = 10 * np.log10(np.bincount(cell, 10 ** (level_dbm / 10), size) / count)
        return mean_dbm, np.where(count > 1, np.sqrt(squares / (count - 1)), np.nan)
