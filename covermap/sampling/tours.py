"""The order of stops, by PyVRP (Wouda, Lan and Kool 2024). Place 0 is the start."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from covermap.core.arrays import Floats
from covermap.sampling.travel import Pace

Tours = list[list[int]]  # for each team, its stops in order

_UNITS = 1_000_000  # PyVRP counts in integers, so a limit or the longest leg is this many
_ITERATIONS = 300
# Against a cost of 1 a unit of distance: prizes outweigh it, and going over a limit outweighs them.
_PRIZES, _PENALTY = 20, 200


@dataclass(frozen=True)
class TourSolver:
    """Solves for tours. `quotas` caps each team's stops. One-way trips return at no distance."""

    matrix_m: Floats
    pace: Pace
    quotas: Sequence[int]
    seed: int

    def length_m(self, tour: Sequence[int]) -> float:
        return float(self.matrix_m[[0, *tour], [*tour, 0]].sum())

    def fits(self, tours: Tours) -> bool:
        return all(map(self._fits, tours, self.quotas))

    def through_all(self, places: Sequence[int]) -> Tours:
        """The shortest tours that are found, whatever the limit. The quotas must suffice."""
        shares = np.split(np.array(places, int), np.cumsum(self.quotas)[:-1])
        return self._solve(places, None, [share.tolist() for share in shares])

    def shortened(self, tours: Tours) -> Tours:
        """The same stops in a better order, if one fits."""
        shorter = self._solve([stop for tour in tours for stop in tour], None, tours)
        return shorter if self.fits(shorter) else tours

    def collect_prizes(self, prizes: dict[int, float], tours: Tours | None = None) -> Tours:
        """Tours within the limit that collect as much as can be found, starting from `tours`."""
        tours = self._solve(list(prizes), np.array([*prizes.values()]), tours or self.no_tours())
        for tour, quota in zip(tours, self.quotas, strict=True):
            while not self._fits(tour, quota):  # integer rounding can overstep the limit
                tour.remove(min(tour, key=prizes.__getitem__))
        return tours

    def no_tours(self) -> Tours:
        return [[] for _ in self.quotas]

    def _fits(self, tour: list[int], quota: int) -> bool:
        return len(tour) <= quota and self.pace.allows(self.length_m(tour), len(tour))

    def _solve(self, places: Sequence[int], prizes: Floats | None, tours: Tours) -> Tours:
        """Without prizes every place is visited, and the limit is not heeded."""
        import pyvrp
        from pyvrp.stop import MaxIterations

        if not places:
            return self.no_tours()
        pace, matrix_m = self.pace, self.matrix_m[np.ix_([0, *places], [0, *places])]
        per_m = _UNITS / max(min(pace.range_m, matrix_m.max() * len(matrix_m)), matrix_m.max(), 1)
        per_minute = per_m * pace.m_per_minute
        limits, worth = dict[str, Any](), np.zeros(len(places))
        if prizes is not None:
            most = {
                "max_distance": pace.limit_m * per_m,
                "shift_duration": pace.limit_minutes * per_minute,
            }
            limits = {key: int(min(units, 2**60)) for key, units in most.items()}
            worth = _PRIZES * _UNITS * len(tours) * prizes / max(prizes.sum(), 1e-12)
        units = (matrix_m * per_m).astype(np.int64)
        service = int(pace.stop_minutes * per_minute)
        clients = [
            pyvrp.Client(
                at, [_UNITS], service_duration=service, prize=int(prize), required=prizes is None
            )
            for at, prize in enumerate(worth, start=1)
        ]
        teams = [pyvrp.VehicleType(capacity=[quota * _UNITS], **limits) for quota in self.quotas]
        locations = [pyvrp.Location(0, 0) for _ in units]
        data = pyvrp.ProblemData(locations, clients, [pyvrp.Depot(0)], teams, [units], [units])
        client = {place: at for at, place in enumerate(places)}
        begun = [
            pyvrp.Route(data, [client[stop] for stop in tour], team)
            for team, tour in enumerate(tours)
            if tour
        ]
        result = pyvrp.solve(
            data,
            MaxIterations(_ITERATIONS),
            seed=self.seed,
            collect_stats=False,
            params=pyvrp.SolveParams(penalty=pyvrp.PenaltyParams(max_penalty=_PENALTY)),
            initial_solution=pyvrp.Solution(data, begun),
        )
        solved = self.no_tours()
        for route in result.best.routes():
            solved[route.vehicle_type()] = [places[at.idx] for at in route if at.is_client()]
        return solved


def share_out(count: int, teams: int) -> list[int]:
    """Split `count` among the teams as evenly as possible.

    >>> share_out(8, 3)
    [3, 3, 2]
    """
    return [count // teams + (team < count % teams) for team in range(teams)]
