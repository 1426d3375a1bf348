"""Chooses stops and their order together, for the most information within a limit.

PyVRP adds up fixed prizes, but readings overlap: two stops side by side teach little more than one.
So each stop is priced at its gain given those priced before it. For gains with diminishing returns
these prices never overrate a set of stops, and they are exact for the set priced first. Each round
prices a part of the best tours first, solves, spends what is left of the limit, and keeps the
result only if the objective itself finds it better.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np

from covermap.core.arrays import Flags, Floats, Ints
from covermap.sampling.choose import LEAST_GAIN
from covermap.sampling.design_criterion import DesignCriterion
from covermap.sampling.tours import Touring, Tours

ROUNDS = 6
# The first tours grow by gain over cost to these powers: the best stops, through to the best value.
_THRIFTS = (0.0, 0.5, 1.0)
_ROAMING = -1.0  # to a logging receiver a detour is itself a gain
_RIVALS = 40  # places outside the tours that are priced in each round
_LEAST_COST = 0.002  # of the limit, or a stop on the way would be worth any gain at all


@dataclass(frozen=True)
class RouteSearch:
    """Place n of the tours is `objective.offered[n - 1]`."""

    objective: DesignCriterion
    touring: Touring
    log: Callable[[Tours], list[int]] | None  # the places that a logging receiver reads on the way
    is_enough: Callable[[DesignCriterion], bool]

    def run(self) -> Tours:
        rng = np.random.default_rng(self.touring.seed)
        thrifts = (*_THRIFTS, _ROAMING) if self.log else _THRIFTS
        starts = [self._filled(self.touring.no_tours(), thrift) for thrift in thrifts]
        score, best = max((self._score(tours), tours) for tours in starts)
        for turn in range(ROUNDS):
            kept = _less_a_stretch(best, 1 / (1 + turn % 3), rng)
            solved = self.touring.most_prized(self._prizes(kept, rng), kept)
            rivals = [self._filled(solved, _THRIFTS[1 + turn % 2])]
            if self.log:
                rivals.append(self._filled(kept, _ROAMING))
            score, best = max((score, best), *((self._score(tours), tours) for tours in rivals))
        return best

    def after(self, tours: Tours) -> tuple[DesignCriterion, float]:
        """The objective once the tours are done, and their gain."""
        objective = self.objective.copy()
        return objective, _take(objective, chain(*tours, self._passed(tours)))

    def _passed(self, tours: Tours) -> list[int]:
        return self.log(tours) if self.log else []

    def _score(self, tours: Tours) -> tuple[bool, float]:
        """Until the target is met more gain is better, and after that less time."""
        objective, gain = self.after(tours)
        if not self.is_enough(objective):
            return False, gain
        minutes = (self.touring.pace.minutes(self.touring.length_m(t), len(t)) for t in tours)
        return True, -sum(minutes)

    def _prizes(self, kept: Tours, rng: np.random.Generator) -> dict[int, float]:
        objective, stops = self.objective.copy(), list(chain(*kept))
        prizes = {stop: _take(objective, [stop]) for stop in rng.permutation(stops).tolist()}
        on_the_way = _take(objective, self._passed(kept)) / max(len(stops), 1)
        prizes = {stop: prize + on_the_way for stop, prize in prizes.items()}
        matrix_m = self.touring.matrix_m
        feasible = (matrix_m[0] + matrix_m[:, 0])[1:] <= self.touring.pace.range_m
        for _ in range(_RIVALS + len(stops) // 2):
            gains = objective.gains() * feasible
            if gains.max() < LEAST_GAIN:
                break
            rival = int(gains.argmax()) + 1
            prizes[rival] = _take(objective, [rival])
        return prizes

    def _filled(self, tours: Tours, thrift: float) -> Tours:
        """Add stops while any fits and pays, reordering the tours whenever that may make room."""
        tours, objective = [list(tour) for tour in tours], self.after(tours)[0]
        read, tidy = set(chain(*tours, self._passed(tours))), False
        while not self.is_enough(objective):
            cost, team, position = self._insertions(tours)
            gains = objective.gains()
            worthwhile: Flags = gains >= LEAST_GAIN if any(tours) else gains >= 0
            merit = np.divide(
                gains, cost**thrift, out=np.full_like(gains, -1), where=worthwhile & (cost < np.inf)
            )
            if merit.max() >= 0:
                best = int(merit.argmax())
                tours[team[best]].insert(position[best], best + 1)
                fresh = [at for at in (best + 1, *self._passed(tours)) if at not in read]
                _take(objective, fresh)
                read.update(fresh)
                tidy = False
            elif tidy:
                break
            else:
                tours, tidy = self.touring.shortened(tours), True
        return tours

    def _insertions(self, tours: Tours) -> tuple[Floats, Ints, Ints]:
        """Each place's least cost, as a share of the limits, with its team and its position."""
        matrix_m, pace = self.touring.matrix_m, self.touring.pace
        costs, positions = [], []
        for tour, quota in zip(tours, self.touring.quotas, strict=True):
            before, after = [0, *tour], [*tour, 0]
            detours_m = matrix_m[before, 1:] + matrix_m[1:, after].T - matrix_m[before, after, None]
            added_m = detours_m.min(axis=0).clip(0)
            cost = added_m / pace.limit_m + pace.minutes(added_m, 1) / pace.limit_minutes
            fits = pace.allows(self.touring.length_m(tour) + added_m, len(tour) + 1)
            cost += max(1 / max(quota, 1), _LEAST_COST)
            costs.append(np.where(fits & (len(tour) < quota), cost, np.inf))
            positions.append(detours_m.argmin(axis=0))
        team, place = np.argmin(costs, axis=0), np.arange(len(matrix_m) - 1)
        return np.array(costs)[team, place], team, np.array(positions)[team, place]


def _take(objective: DesignCriterion, places: Iterable[int]) -> float:
    return sum(objective.take(int(objective.offered[place - 1])) for place in places)


def _less_a_stretch(tours: Tours, share: float, rng: np.random.Generator) -> Tours:
    kept = []
    for tour in tours:
        dropped = round(share * len(tour))
        first = rng.integers(len(tour) - dropped + 1)
        kept.append(tour[:first] + tour[first + dropped :])
    return kept
