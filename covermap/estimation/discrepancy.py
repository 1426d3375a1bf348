"""Notes on sites whose readings are far weaker or stronger than the site list implies."""

from collections.abc import Iterator, Mapping
from typing import Literal

import numpy as np

from covermap.core.notes import Note
from covermap.estimation.fitted import FittedModel
from covermap.estimation.terms import outdoor

# On surveys of well-known equipment, the default prior's bias has been up to half of this.
NOTABLE_DB = 15.0
_SURE_SD = 3.0
_MOST_NAMED = 5
# Levels are low under any antenna's beam, which is no fault.
_UNDER_THE_BEAM = (outdoor.NEAR_SLOPE, outdoor.FOOT)

# What a site's readings were compared with: its stated power, an assumed one, or only the prior.
Basis = Literal["power", "assumed power", "path loss"]
_CHECKS = {
    ("power", "weaker"): (
        "the cable, connectors and antenna; power_dbm, gain_dbi and height_m; whether the receiver "
        "was in a car or a building; and whether its levels are RSRP"
    ),
    ("power", "stronger"): (
        "that power_dbm is in dBm and not watts; gain_dbi and height_m; the receiver's own gain, "
        "rx_gain_dbi; and whether the ground is higher or more open than the model knows"
    ),
    ("path loss", "weaker"): "height_m, and whether the path losses include the equipment's losses",
    ("path loss", "stronger"): (
        "height_m, whether the path losses include the antennas' gains, and whether the ground is "
        "higher or more open than the model knows"
    ),
}


def discrepancy_notes(model: FittedModel) -> list[Note]:
    """One note for each kind of discrepancy, naming its sites and what to check."""
    if model.scene.indoors:
        return []
    has_levels = np.bincount(model.readings["site"], ~model.readings["from_loss"], len(model.sites))
    found: dict[tuple[Basis, str], dict[str, float]] = {}
    for index, gap_db in _notable_gaps_db(model):
        site = model.sites[index]
        basis: Basis = "assumed power" if "power_dbm" in site.assumed else "power"
        kind = (basis if has_levels[index] else "path loss", "weaker" if gap_db < 0 else "stronger")
        found.setdefault(kind, {})[site.id] = abs(gap_db)
    return [_note(model, basis, way, gaps_db) for (basis, way), gaps_db in found.items()]


def _notable_gaps_db(model: FittedModel) -> Iterator[tuple[int, float]]:
    """Each such site, and the trend's mean correction at its readings."""
    for group in model.groups:
        known, fitted, trend = group.kriging.observations, group.kriging.trend, group.design.trend
        counted = (1 - trend.is_device) * [term not in _UNDER_THE_BEAM for term in trend.terms]
        for member in np.unique(known.site):
            site = int(group.design.sites[member])
            typical = counted * known.features[:, known.site == member].mean(axis=1)
            own = slice(member * len(typical), (member + 1) * len(typical))
            gap_db = float(typical @ fitted.mean[own])
            sd_db = np.sqrt(typical @ fitted.covariance[own, own] @ typical)
            if model.sites[site].located and abs(gap_db) >= max(NOTABLE_DB, _SURE_SD * sd_db):
                yield site, gap_db


def _note(model: FittedModel, basis: Basis, way: str, gaps_db: Mapping[str, float]) -> Note:
    finding, follows = _finding(gaps_db, way), "The map follows the readings."
    if basis == "assumed power":
        return Note("info", f"{finding} than the assumed power would give. {follows}")
    checks = _CHECKS[basis, way]
    if model.prior.declaration.adapts_to_scene:
        return Note("warning", f"{finding} than described. {follows} Check {checks}.")
    text = f"{finding} than the prior {model.prior} predicts. {follows}"
    return Note("warning", f"{text} If that prior suits the place, check {checks}.")


def _finding(gaps_db: Mapping[str, float], way: str) -> str:
    worst, *others = ids = sorted(gaps_db, key=gaps_db.__getitem__, reverse=True)
    if not others:
        return f"Site {worst!r} is about {gaps_db[worst]:.0f} dB {way}"
    named = ", ".join(f"{id!r} by {gaps_db[id]:.0f} dB" for id in ids[:_MOST_NAMED])
    more = f", and {len(ids) - _MOST_NAMED:,} more" if len(ids) > _MOST_NAMED else ""
    return f"{len(ids):,} sites ({named}{more}) are {way}"
