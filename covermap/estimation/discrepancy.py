"""Finds the sites whose readings are far weaker or stronger than the site list implies."""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np

from covermap.core.notes import Note
from covermap.estimation.fitted import FittedModel
from covermap.estimation.terms import outdoor
from covermap.propagation.noise import name_sites

# On calibrated surveys, the default prior's own bias has been up to half of this.
NOTABLE_DB = 15.0
_SURE_SD = 3.0
_MOST_NAMED = 5
# Levels are low under any antenna's beam, which is no fault.
_UNDER_THE_BEAM = (outdoor.NEAR_SLOPE, outdoor.FOOT)

# What shows the discrepancy: levels against a stated or an assumed power, losses, or silence.
Basis = Literal["power", "assumed power", "path loss", "silence"]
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
    ("silence", "weaker"): (
        "that both radios were on and on the same channel; the cable and antenna; and the site's "
        "position"
    ),
}


class Discrepancy(NamedTuple):
    """One sentence about some sites, and what to check. With an assumed power there is nothing."""

    finding: str
    advice: str | None

    @property
    def note(self) -> Note:
        text = f"{self.finding} The map follows the readings."
        return Note("warning", f"{text} {self.advice}") if self.advice else Note("info", text)


def find_discrepancies(model: FittedModel) -> list[Discrepancy]:
    """One for each kind, naming its sites. Indoors, the trend allows no site to stand out."""
    if model.scene.indoors:
        return []
    means, count = model.readings, len(model.sites)
    heard = np.bincount(means["site"], means["heard"], count)
    levels = np.bincount(means["site"], ~means["from_loss"], count)
    found: dict[tuple[Basis, str], dict[int, float]] = {}
    for site, gap_db in _notable_gaps_db(model):
        basis: Basis = "assumed power" if "power_dbm" in model.sites[site].assumed else "power"
        if not levels[site]:
            basis = "path loss" if heard[site] else "silence"
        if heard[site] or gap_db < 0:
            found.setdefault((basis, "weaker" if gap_db < 0 else "stronger"), {})[site] = gap_db
    return [_describe(model, basis, way, gaps_db) for (basis, way), gaps_db in found.items()]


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


def _describe(
    model: FittedModel, basis: Basis, way: str, gaps_db: Mapping[int, float]
) -> Discrepancy:
    if basis == "silence":
        names = name_sites([model.sites[site] for site in gaps_db])
        finding = f"Nothing was heard from {names}, even where a good signal was predicted."
        return Discrepancy(finding, f"Check {_CHECKS[basis, way]}.")
    subject = _subject({model.sites[site].id: abs(db) for site, db in gaps_db.items()}, way)
    if basis == "assumed power":
        return Discrepancy(f"{subject} than the assumed power would give.", None)
    if model.prior.declaration.adapts_to_scene:
        return Discrepancy(f"{subject} than described.", f"Check {_CHECKS[basis, way]}.")
    return Discrepancy(
        f"{subject} than the prior {model.prior} predicts.",
        f"If that prior suits the place, check {_CHECKS[basis, way]}.",
    )


def _subject(gaps_db: Mapping[str, float], way: str) -> str:
    worst, *others = ids = sorted(gaps_db, key=gaps_db.__getitem__, reverse=True)
    if not others:
        return f"Site {worst!r} is about {gaps_db[worst]:.0f} dB {way}"
    named = ", ".join(f"{id!r} by {gaps_db[id]:.0f} dB" for id in ids[:_MOST_NAMED])
    more = f", and {len(ids) - _MOST_NAMED:,} more" if len(ids) > _MOST_NAMED else ""
    return f"{len(ids):,} sites ({named}{more}) are {way}"
