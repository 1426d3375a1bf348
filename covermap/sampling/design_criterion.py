"""What a plan minimises, and how much of it a reading at each place would remove.

The goal "accuracy" minimises the kriging variance over the area, "boundary" the area that is
expected to be misclassified, and "walls" the variance of the wall losses.
"""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.spatial import KDTree

from covermap.core.arrays import Flags, Floats, Ints
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.estimation.fitted import FittedModel
from covermap.estimation.linear_algebra import one_thread
from covermap.propagation.criterion import Criterion, choose_criterion
from covermap.propagation.options import CriterionOptions
from covermap.sampling.positions import by_floor
from covermap.sampling.site_posterior import SitePosterior
from covermap.sampling.targets import number_cells, targets_by_floor
from covermap.sampling.wall_posterior import WallPosterior

SHORTLIST = 1500
NO_WALLS = (
    "The goal 'walls' needs an indoor model with walls in its floor plan, and a prior that counts "
    "them, such as multi-wall."
)
# With many sites, each one's posterior covers only the places where it is nearest to strongest.
_SITES_WITH_FULL_SHORTLIST, _LEAST_STOPS_A_SITE = 4, 200
_TINY = 1e-12


@dataclass
class DesignCriterion:
    """A plan's objective, which is updated as planned readings are added.

    `shortlist` indexes the shortlist among the places given to `for_places`. One stop reads every
    audible site. Indoors, a stop's gain counts only its own floor and the wall losses.
    """

    model: FittedModel
    goal: str
    criterion: Criterion
    shortlist: Ints
    shortlist_m: Floats
    shortlist_floor: Ints
    notes: tuple[Note, ...]
    walls: WallPosterior | None
    _posteriors: list[SitePosterior]
    _taken: Flags
    _start: float

    @classmethod
    def for_places(
        cls,
        model: FittedModel,
        places_m: Floats,
        *,
        floor: Ints | None = None,
        goal: str = "accuracy",
        covered: CriterionOptions | None = None,
        area: Any = None,
        weights: str | os.PathLike[str] | None = None,
        keep: Iterable[int] = (),
    ) -> Self:
        floor = np.full(places_m.shape[1], model.floor) if floor is None else floor
        targets_m, target_floor, weight, notes = targets_by_floor(
            model.scene.frame, places_m, floor, area, weights
        )
        criterion, assumed = choose_criterion(model.sites, covered or CriterionOptions())
        notes += assumed
        kept, shortlist, posteriors = (
            np.fromiter(keep, np.intp),
            np.empty(0, np.intp),
            list[SitePosterior](),
        )
        with one_thread():
            for view, here in by_floor(model, floor):
                wanted = (
                    targets_m[:, target_floor == view.floor],
                    weight[target_floor == view.floor],
                )
                listed = np.flatnonzero(here)[_choose_shortlist(places_m[:, here], *wanted)]
                listed = np.union1d(listed, kept[here[kept]])
                posteriors += _posteriors(
                    view, len(shortlist), places_m[:, listed], *wanted, criterion
                )
                shortlist = np.concatenate([shortlist, listed])
            where = places_m[:, shortlist], floor[shortlist]
            walls = WallPosterior.for_places(model, *where)
        if goal == "walls" and walls is None:
            raise InputError(NO_WALLS)
        if walls is not None and model.classical:
            text = "wall losses, so what the stops teach of walls is for the Bayesian method."
            notes.append(
                Note("warning", f"{model.setting.method.capitalize()} kriging fits no {text}")
            )
        taken = np.zeros(len(shortlist), bool)
        settings = model, goal, criterion, shortlist, *where, tuple(notes), walls
        return cls(*settings, posteriors, taken, max(_value(posteriors, goal), _TINY))

    def copy(self) -> Self:
        posteriors = [posterior.copy() for posterior in self._posteriors]
        walls = self.walls and self.walls.copy()
        return replace(self, walls=walls, _posteriors=posteriors, _taken=self._taken.copy())

    @property
    def sigma_db(self) -> float:
        """The root mean square of the map's sigma."""
        return float(np.sqrt(sum(posterior.target_variance for posterior in self._posteriors)))

    @property
    def misclassified_pct(self) -> float:
        """The share of the map that is expected to lie on the wrong side of the threshold."""
        return 100 * sum(posterior.misclassified for posterior in self._posteriors)

    def gains(self) -> Floats:
        """For each shortlisted place, the share of the starting value that a reading removes."""
        if self.walls and self.goal == "walls":
            return np.where(self._taken, 0, self.walls.gains())
        gains = np.zeros(len(self.shortlist))
        for posterior in self._posteriors:
            gains[posterior.stops] += self._gains_of(posterior)
        return np.where(self._taken, 0, np.maximum(gains, 0) / self._start)

    def variance(self) -> Floats:
        """For each shortlisted place, the largest kriging variance among the sites read there."""
        variance = np.zeros(len(self.shortlist))
        for posterior in self._posteriors:
            variance[posterior.stops] = np.maximum(variance[posterior.stops], posterior.variance)
        return variance

    def add_reading(self, place: int) -> float:
        """Condition on a planned reading at this place, and return its gain."""
        before = _value(self._posteriors, self.goal)
        for posterior, stop in self._read_at(place):
            posterior.add_reading(stop)
        self._taken[self.position(place)] = True
        of_walls = self.walls.add_reading(self.position(place)) if self.walls else 0.0
        if self.goal == "walls":
            return of_walls
        return (before - _value(self._posteriors, self.goal)) / self._start

    def reason(self, place: int) -> str:
        """Why a reading here helps, in terms of the site that gains most from it."""
        if self.walls and self.goal == "walls":
            return self.walls.reason(self.position(place))
        readable = list(self._read_at(place))
        if not readable:
            return "no site that serves the area is strong here"
        posterior, stop = max(readable, key=lambda pair: self._gains_of(pair[0])[pair[1]])
        site, means = self.model.sites[posterior.site], self.model.readings
        here_m = self.shortlist_m[:, self.position(place)]
        own = (means["site"] == posterior.site).to_numpy()
        on_floor = (means["floor"] == self.shortlist_floor[self.position(place)]).to_numpy()
        known_m = means[["x_m", "y_m"]].to_numpy()[own & on_floor]
        range_m = np.hypot(*(here_m - (site.x_m, site.y_m)))
        if not own.any():
            why = f"{site.id} has no readings, and this is {_length(range_m)} from it"
        elif not len(known_m):
            why = f"{site.id} has no readings on this floor"
        elif self.goal == "boundary" and abs(posterior.stop_margin[stop]) < 1:
            needed_dbm = round(float(posterior.stop_required_dbm[stop]), 1)
            why = f"{site.id} may be on either side of {needed_dbm:g} dBm here"
        elif range_m > np.hypot(*(known_m - (site.x_m, site.y_m)).T).max():
            why = f"farther from {site.id} than any reading"
        else:
            gap_m = np.hypot(*(known_m - here_m).T).min()
            why = f"the nearest reading of {site.id} is {_length(gap_m)} away"
        why += f" (±{np.sqrt(posterior.variance[stop]):.1f} dB)"
        others = sum(other.audible[at] > 0.5 for other, at in readable if other is not posterior)
        if others:
            why += f"; also serves {others} other {'sites' if others > 1 else 'site'}"
        return why

    def _gains_of(self, posterior: SitePosterior) -> Floats:
        return posterior.boundary_gains() if self.goal == "boundary" else posterior.variance_gains()

    def position(self, place: int) -> int:
        """A place's index in `shortlist`."""
        return int(np.flatnonzero(self.shortlist == place)[0])

    def _read_at(self, place: int) -> Iterator[tuple[SitePosterior, int]]:
        position = self.position(place)
        for posterior in self._posteriors:
            for stop in np.flatnonzero(posterior.stops == position).tolist():
                yield posterior, stop


def _value(posteriors: list[SitePosterior], goal: str) -> float:
    return sum(each.misclassified if goal == "boundary" else each.reducible for each in posteriors)


def _choose_shortlist(places_m: Floats, targets_m: Floats, weight: Floats) -> Ints:
    """At most `SHORTLIST` places: those nearest the heaviest targets, and an even spread."""
    if places_m.shape[1] <= SHORTLIST:
        return np.arange(places_m.shape[1])
    heaviest_m = targets_m[:, np.argsort(-weight, kind="stable")[: SHORTLIST // 3]]
    if np.ptp(weight) < _TINY:
        heaviest_m = targets_m[:, :: -(-3 * len(weight) // SHORTLIST)]
    cell = number_cells(places_m, SHORTLIST - heaviest_m.shape[1])
    centres_m = np.array([np.bincount(cell, axis) for axis in places_m]) / np.bincount(cell)
    return np.unique(KDTree(places_m.T).query(np.hstack([centres_m, heaviest_m]).T)[1])


def _posteriors(
    model: FittedModel,
    first: int,
    shortlist_m: Floats,
    targets_m: Floats,
    weight: Floats,
    criterion: Criterion,
) -> Iterator[SitePosterior]:
    """Each serving site's posterior on one floor, whose places start at index `first`."""
    count, places_m = shortlist_m.shape[1], np.hstack([shortlist_m, targets_m])
    levels_dbm = np.array([model.estimate(k, *places_m).level_dbm for k in range(len(model.sites))])
    serving = levels_dbm[:, count:].argmax(axis=0)
    sites = np.unique(serving)
    behind_db = levels_dbm[sites, :count].max(axis=0) - levels_dbm[:, :count]
    each = max(_SITES_WITH_FULL_SHORTLIST * count // len(sites), _LEAST_STOPS_A_SITE)
    for site in sites.tolist():
        followed = max(each, int(np.sum(behind_db[site] <= 0)))
        stops, served = np.sort(np.argsort(behind_db[site])[:followed]), serving == site
        where = shortlist_m[:, stops], targets_m[:, served]
        level_dbm = np.append(levels_dbm[site, stops], levels_dbm[site, count:][served])
        yield SitePosterior(
            model, site, first + stops, *where, level_dbm, weight[served], criterion
        )


def _length(length_m: float) -> str:
    return f"{length_m:,.0f} m" if length_m < 1000 else f"{length_m / 1000:,.1f} km"
