"""Sector boundaries with push-pull refinement (Robinson, Swaminathan and Knightly 2008).

A plan is one round. No state is kept between rounds: the sectors are fitted again and refined with
all the readings so far, so each plan continues from the current survey.
"""

from dataclasses import dataclass
from itertools import zip_longest
from typing import Self

import numpy as np

from covermap.core.arrays import Flags, Floats
from covermap.core.notes import Note
from covermap.core.site import Site
from covermap.estimation.fitted import FittedModel
from covermap.propagation.criterion import choose_criterion
from covermap.sampling.designs.partition import (
    BEARINGS,
    MIN_PILOTS,
    USUAL_SLOPE_DB,
    fit_pilots,
    predict_ranges_m,
)
from covermap.sampling.designs.sectors import TOLERANCE_DB, Sector, fit_sectors
from covermap.sampling.designs.snapping import Layout
from covermap.sampling.options import PlanOptions
from covermap.sampling.reachable import Reachable

MIN_SECTORS, READINGS_PER_SECTOR = 8, 3
# Ranges are predicted to this multiple of the farthest place, so that it can lie inside a boundary.
_BEYOND = 1.5
# In choosing a stop, a radian from the sector's middle counts as this many decades of range.
_DECADES_PER_RADIAN = 0.1


@dataclass(frozen=True, kw_only=True)
class SectorBoundary:
    """One site's predicted range by bearing, and the readings that refine it."""

    site: Site
    ranges_m: Floats
    slope_db: float
    piloted: bool
    bearing_deg: Floats
    range_m: Floats
    margin_db: Floats

    @classmethod
    def of(cls, model: FittedModel, site: int, threshold_dbm: float, xy_m: Floats) -> Self:
        """`xy_m` are the places of interest, which set how far to look."""
        radio, partition = model.sites[site], fit_pilots(model, site)
        farthest_m = _BEYOND * _polar(radio, xy_m)[1].max()
        own = model.readings[model.readings["site"] == site]
        # If the threshold is audible, an unheard reading pulls the boundary in without settling it.
        own = own[(own["heard"] > 0) | (own["floor_dbm"] <= threshold_dbm + TOLERANCE_DB)]
        silent_dbm = np.minimum(own["floor_dbm"], threshold_dbm) - 2 * TOLERANCE_DB
        bearing_deg, range_m = _polar(radio, own[["x_m", "y_m"]].to_numpy().T)
        return cls(
            site=radio,
            ranges_m=predict_ranges_m(model, site, partition, threshold_dbm, farthest_m),
            slope_db=USUAL_SLOPE_DB if partition is None else partition.slope_db,
            piloted=partition is not None,
            bearing_deg=bearing_deg,
            range_m=range_m,
            margin_db=own["level_dbm"].fillna(silent_dbm).to_numpy() - threshold_dbm,
        )

    def sectors(self, finer: int = 1) -> list[Sector]:
        """As many as the readings can refine, or `finer` times that."""
        count = finer * max(MIN_SECTORS, len(self.range_m) // READINGS_PER_SECTOR)
        return [
            sector.refine(self.bearing_deg, self.range_m, self.margin_db, self.slope_db)
            for sector in fit_sectors(self.ranges_m, min(count, BEARINGS))
        ]

    def covers(self, xy_m: Floats) -> Flags:
        """Whether each place is inside this site's boundary. A hole is outside every site's."""
        bearing_deg, range_m = _polar(self.site, xy_m)
        inside = [s.faces(bearing_deg) & (range_m <= s.radius_m) for s in self.sectors()]
        return np.any(inside, axis=0)

    def stops(self, xy_m: Floats, finer: int) -> list[int]:
        """The place nearest each unconfirmed boundary, those of the largest sectors first."""
        bearing_deg, range_m = _polar(self.site, xy_m)
        picks = []
        for sector in sorted(self.sectors(finer), key=lambda s: -s.width_deg * s.radius_m**2):
            # A place no nearer the boundary than some reading would only repeat that reading.
            tried = self.range_m[sector.in_bracket(self.bearing_deg, self.range_m)]
            off = sector.decades_off(range_m)
            nearer = off < sector.decades_off(tried).min(initial=np.inf) - 1e-3
            places = np.flatnonzero(sector.in_bracket(bearing_deg, range_m) & nearer)
            if len(places) and not sector.settled:
                aside_deg = (bearing_deg[places] - sector.start_deg) % 360 - sector.width_deg / 2
                miss = np.hypot(off[places], _DECADES_PER_RADIAN * np.radians(aside_deg))
                picks.append(int(places[miss.argmin()]))
        return picks


def sector_boundaries(
    model: FittedModel, reachable: Reachable, options: PlanOptions, count: int
) -> Layout:
    """A stop on each sector's boundary that no reading has yet confirmed."""
    criterion, notes = choose_criterion(model.sites, options)
    if criterion.quantity == "sinr":
        notes.append(
            Note("warning", "Robinson's method knows no interference, so it seeks the SNR.")
        )
    outlines = [
        SectorBoundary.of(model, site, threshold_dbm, reachable.xy_m)
        for site, threshold_dbm in enumerate(criterion.required_dbm(model.sites)[:, 0].tolist())
    ]
    picks = next_round(outlines, reachable.xy_m, count)
    if unpiloted := [outline.site.id for outline in outlines if not outline.piloted]:
        text = (
            f"Sites heard at fewer than {MIN_PILOTS} places have too few pilot readings for a "
            f"partition model, so their sectors come from the map: {', '.join(unpiloted)}."
        )
        notes.append(Note("assumed", text))
    if len(picks) < count:
        text = (
            f"Robinson's method needs {len(picks):,} of the {count:,} stops. Every other boundary "
            f"is confirmed to {TOLERANCE_DB:g} dB, or cannot be approached more closely."
        )
        notes.append(Note("warning", text))
    return picks, notes


def next_round(outlines: list[SectorBoundary], xy_m: Floats, count: int) -> list[int]:
    """Up to `count` places, the sites taking turns. Spare stops go to narrower sectors."""
    picks, finer = dict[int, None](), 1
    while len(picks) < count and finer * MIN_SECTORS < 2 * BEARINGS:
        turns = zip_longest(*(outline.stops(xy_m, finer) for outline in outlines))
        picks |= dict.fromkeys(pick for turn in turns for pick in turn if pick is not None)
        finer *= 2
    return list(picks)[:count]


def _polar(site: Site, xy_m: Floats) -> tuple[Floats, Floats]:
    east_m, north_m = xy_m[0] - site.x_m, xy_m[1] - site.y_m
    return np.degrees(np.arctan2(east_m, north_m)) % 360, np.hypot(east_m, north_m).clip(1)
