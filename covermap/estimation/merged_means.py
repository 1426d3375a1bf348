"""Joins the local means of two surveys, as if their readings had been averaged together."""

import numpy as np
import pandas as pd
from pandas import DataFrame

from covermap.core.arrays import Ints
from covermap.core.errors import LimitError
from covermap.estimation.local_means import MAX_DEVICES, number_cells
from covermap.estimation.options import Averaging
from covermap.estimation.setting import Setting
from covermap.inputs.local import COUNT_PREFIX


def merge_means(
    old: DataFrame, new: DataFrame, setting: Setting, averaging: Averaging
) -> DataFrame:
    """The local means of two surveys together. One that only one survey has stays as it is."""
    rows = pd.concat([old, new], ignore_index=True)
    device, devices = pd.factorize(rows["device"], sort=True)
    if len(devices) > MAX_DEVICES:
        raise LimitError(
            f"With these readings the model would have {len(devices)} devices or campaigns, and "
            f"offsets are fitted for up to {MAX_DEVICES}. Fit it again to all the readings."
        )
    rows["floor_dbm"] = rows.groupby("site")["floor_dbm"].transform("first")
    site, *place = (rows[name].to_numpy() for name in ("site", "floor", "height_m", "x_m", "y_m"))
    cell, first = number_cells(setting, site, device, *place)
    merged = rows.iloc[first].reset_index(drop=True)
    if (is_shared := np.bincount(cell)[cell] > 1).any():
        for name, values in _pooled(rows[is_shared], cell[is_shared], averaging).items():
            merged.loc[values.index, name] = values
    return merged


def _pooled(rows: DataFrame, cell: Ints, averaging: Averaging) -> dict[str, pd.Series]:
    """The columns that change when local means of one cell become one, by the cell's number."""

    def total(values: pd.Series) -> pd.Series:
        return values.groupby(cell).sum()

    def mean(values: pd.Series, weight: pd.Series) -> pd.Series:
        return total(values * weight) / total(weight * values.notna())

    heard, level_dbm = rows["heard"], rows["level_dbm"]
    mean_dbm = mean(level_dbm, heard)
    squares = total(rows["scatter_db"] ** 2 * (heard - 1))
    squares += total((level_dbm - mean_dbm[cell].to_numpy()) ** 2 * heard)
    if averaging == "linear":
        mean_dbm = 10 * np.log10(mean(10 ** (level_dbm / 10), heard))
    places = rows.filter(regex=f"^(x_m|y_m|height_m|{COUNT_PREFIX}.*)$")
    return {name: mean(values, heard + rows["unheard"]) for name, values in places.items()} | {
        "level_dbm": mean_dbm,
        "scatter_db": np.sqrt(squares / (total(heard) - 1).where(total(heard) > 1)),
        "heard": total(heard),
        "unheard": total(rows["unheard"]),
        "from_loss": rows["from_loss"].groupby(cell).all(),
    }
