"""Chooses stops and their order together, for the most information within a limit.

This is the team orienteering problem. PyVRP sums fixed prizes, but gains are not additive: two
adjacent stops give little more than one. So each stop's prize is its marginal gain given the stops
priced before it. With diminishing returns these prizes never overrate a set of stops, and they are
exact for the set priced first. Each round prices part of the best tours first, solves, fills the
remaining budget greedily, and keeps the result only if the true objective improves.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np

from covermap.core.arrays import Flags, Floats, Ints
from covermap.sampling.choose import LEAST_GAIN
from covermap.sampling.design_criterion import DesignCriterion
from covermap.sampling.tours import Tours, TourSolver

ROUNDS = 6
# Greedy insertion ranks stops by gain / cost**exponent: 0 is by gain alone, 1 by gain per cost.
_COST_EXPONENTS = (0.0, 0.5, 1.0)
_DETOUR_EXPONENT = -1.0  # favours detours, along which a logging receiver also measures
_EXTRA_PLACES = 40  # places outside the tours that are priced in each round
_LEAST_COST = 0.002  # of the limit, so that a stop with no detour is not free


@dataclass(frozen=True)
class RouteSearch:
    """Place n of the tours is `objective.shortlist[n - 1]`."""

    objective: DesignCriterion
    solver: TourSolver
    log: Callable[[Tours], list[int]] | None  # the places that a logging receiver reads on the way
    is_enough: Callable[[DesignCriterion], bool]

    def run(self) -> Tours:
        rng = np.random.default_rng(self.solver.seed)
        exponents = (*_COST_EXPONENTS, _DETOUR_EXPONENT) if self.log else _COST_EXPONENTS
        starts = [self._insert_greedily(self.solver.no_tours(), exponent) for exponent in exponents]
        score, best = max((self._score(tours), tours) for tours in starts)
        for turn in range(ROUNDS):
            kept = _remove_segment(best, 1 / (1 + turn % 3), rng)
            solved = self.solver.collect_prizes(self._prizes(kept, rng), kept)
            alternatives = [self._insert_greedily(solved, _COST_EXPONENTS[1 + turn % 2])]
            if self.log:
                alternatives.append(self._insert_greedily(kept, _DETOUR_EXPONENT))
            score, best = max(
                (score, best), *((self._score(tours), tours) for tours in alternatives)
            )
        return best

    def after(self, tours: Tours) -> tuple[DesignCriterion, float]:
        """The objective once the tours are done, and their gain."""
        objective = self.objective.copy()
        return objective, _add_readings(objective, chain(*tours, self._passed(tours)))

    def _passed(self, tours: Tours) -> list[int]:
        return self.log(tours) if self.log else []

    def _score(self, tours: Tours) -> tuple[bool, float]:
        """Until the target is met more gain is better, and after that less time."""
        objective, gain = self.after(tours)
        if not self.is_enough(objective):
            return False, gain
        minutes = (self.solver.pace.minutes(self.solver.length_m(t), len(t)) for t in tours)
        return True, -sum(minutes)

    def _prizes(self, kept: Tours, rng: np.random.Generator) -> dict[int, float]:
        objective, stops = self.objective.copy(), list(chain(*kept))
        prizes = {
            stop: _add_readings(objective, [stop]) for stop in rng.permutation(stops).tolist()
        }
        on_the_way = _add_readings(objective, self._passed(kept)) / max(len(stops), 1)
        prizes = {stop: prize + on_the_way for stop, prize in prizes.items()}
        matrix_m = self.solver.matrix_m
        feasible = (matrix_m[0] + matrix_m[:, 0])[1:] <= self.solver.pace.range_m
        for _ in range(_EXTRA_PLACES + len(stops) // 2):
            gains = objective.gains() * feasible
            if gains.max() < LEAST_GAIN:
                break
            extra = int(gains.argmax()) + 1
            prizes[extra] = _add_readings(objective, [extra])
        return prizes

    def _insert_greedily(self, tours: Tours, exponent: float) -> Tours:
        """Add stops while any fits and pays, reordering the tours whenever that may make room."""
        tours, objective = [list(tour) for tour in tours], self.after(tours)[0]
        read, reordered = set(chain(*tours, self._passed(tours))), False
        while not self.is_enough(objective):
            cost, team, position = self._insertions(tours)
            gains = objective.gains()
            worthwhile: Flags = gains >= LEAST_GAIN if any(tours) else gains >= 0
            merit = np.divide(
                gains,
                cost**exponent,
                out=np.full_like(gains, -1),
                where=worthwhile & (cost < np.inf),
            )
            if merit.max() >= 0:
                best = int(merit.argmax())
                tours[team[best]].insert(position[best], best + 1)
                fresh = [at for at in (best + 1, *self._passed(tours)) if at not in read]
                _add_readings(objective, fresh)
                read.update(fresh)
                reordered = False
            elif reordered:
                break
            else:
                tours, reordered = self.solver.shortened(tours), True
        return tours

    def _insertions(self, tours: Tours) -> tuple[Floats, Ints, Ints]:
        """Each place's least cost, as a share of the limits, with its team and its position."""
        matrix_m, pace = self.solver.matrix_m, self.solver.pace
        costs, positions = [], []
        for tour, quota in zip(tours, self.solver.quotas, strict=True):
            before, after = [0, *tour], [*tour, 0]
            detours_m = matrix_m[before, 1:] + matrix_m[1:, after].T - matrix_m[before, after, None]
            added_m = detours_m.min(axis=0).clip(0)
            cost = added_m / pace.limit_m + pace.minutes(added_m, 1) / pace.limit_minutes
            fits = pace.allows(self.solver.length_m(tour) + added_m, len(tour) + 1)
            cost += max(1 / max(quota, 1), _LEAST_COST)
            costs.append(np.where(fits & (len(tour) < quota), cost, np.inf))
            positions.append(detours_m.argmin(axis=0))
        team, place = np.argmin(costs, axis=0), np.arange(len(matrix_m) - 1)
        return np.array(costs)[team, place], team, np.array(positions)[team, place]


def _add_readings(objective: DesignCriterion, places: Iterable[int]) -> float:
    return sum(objective.add_reading(int(objective.shortlist[place - 1])) for place in places)


def _remove_segment(tours: Tours, share: float, rng: np.random.Generator) -> Tours:
    kept = []
    for tour in tours:
        dropped = round(share * len(tour))
        first = rng.integers(len(tour) - dropped + 1)
        kept.append(tour[:first] + tour[first + dropped :])
    return kept
