"""RSRP, the power of one subcarrier, as the level of the whole carrier that a site radiates."""

from collections.abc import Sequence

import numpy as np
from pandas import DataFrame

from covermap.core.arrays import Floats, Ints
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.core.site import Site
from covermap.propagation.budget import carrier_over_rsrp_db
from covermap.propagation.noise import name_sites


def to_carrier_db(rows: DataFrame, site: Ints, sites: Sequence[Site], notes: list[Note]) -> Floats:
    """What to add to each row's level: nothing, unless its `quantity` is RSRP."""
    if "quantity" not in rows or "level_dbm" not in rows:
        return np.zeros(len(rows))
    is_rsrp = ((rows["quantity"] == "rsrp") & rows["level_dbm"].notna()).to_numpy(bool)
    offsets_db = np.zeros(len(sites))
    by_offset: dict[float, list[Site]] = {}
    for index in np.unique(site[is_rsrp]):
        try:
            offsets_db[index] = carrier_over_rsrp_db(sites[index])
        except InputError:
            offsets_db[index] = 0.0
        by_offset.setdefault(float(offsets_db[index]), []).append(sites[index])
    notes += [_note(offset_db, those) for offset_db, those in by_offset.items()]
    return np.where(is_rsrp, offsets_db[site], 0.0)


def _note(offset_db: float, sites: Sequence[Site]) -> Note:
    if offset_db:
        return Note(
            "assumed",
            f"RSRP of {name_sites(sites)} was raised by {offset_db:.1f} dB to the level of a fully "
            "loaded carrier, which is what level_dbm and threshold_dbm mean. For a threshold in "
            "RSRP, use the criterion rsrp.",
        )
    return Note(
        "warning",
        f"RSRP of {name_sites(sites)} was not converted to the carrier's level, so the map is of "
        "RSRP and its SNR is wrong. Give the carrier's bandwidth_mhz, or an LTE radio.",
    )
