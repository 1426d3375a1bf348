"""Routes from a start, for one team or several, within a limit on distance or time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, pairwise

import numpy as np
import shapely
from scipy.spatial import KDTree

from covermap.core.arrays import Floats, Ints
from covermap.core.notes import Note
from covermap.sampling.choose import LEAST_GAIN, choose_stops, is_met
from covermap.sampling.design_criterion import DesignCriterion
from covermap.sampling.options import MAX_STOPS, PlanOptions
from covermap.sampling.orienteering import RouteSearch
from covermap.sampling.reachable import Reachable
from covermap.sampling.tours import Tours, TourSolver, share_out
from covermap.sampling.travel import Pace, Travel

PASSING_M = 25.0  # a logging receiver is taken to read the places this near its route
LOGGED_PLACES = 200  # a continuous log is approximated by about this many readings


@dataclass(frozen=True)
class Route:
    """One team's route. `picks` and `passed` index the reachable places. Teams count from 1."""

    team: int
    picks: list[int]  # in visiting order
    line_m: Floats
    km: float
    minutes: float
    stop_km: Floats  # from the start, on arriving at each stop
    stop_minutes: Floats
    passed: list[int]  # read on the way by a logging receiver


def choose_routes(
    objective: DesignCriterion, reachable: Reachable, options: PlanOptions
) -> tuple[list[Route], list[Note]]:
    """The routes with the most gain within the limit. `objective` is not changed."""
    if not options.limited or ((options.count or options.targeted) and not options.logging):
        picks, notes = choose_stops(objective, options)
        routes, routed = order_stops(reachable, picks, options)
        if not options.limited or sum(len(route.picks) for route in routes) == len(picks):
            return routes, notes + routed
    if is_met(objective, options):
        return [], choose_stops(objective, options)[1]

    assert reachable.start_m is not None  # `PlanOptions` requires a start with a limit
    pace, most = Pace.of(options), options.count or MAX_STOPS
    travel = Travel(reachable.network, reachable.start_m, reachable.xy_m[:, objective.shortlist])
    solver = TourSolver(
        travel.matrix_m(pace.round_trip), pace, share_out(most, options.teams), options.seed
    )
    log = _LoggedPlaces(travel, pace, travel.xy_m[:, 1:], options.teams * pace.range_m)
    passed = log.along_tours if options.logging else None
    search = RouteSearch(objective, solver, passed, partial(is_met, options=options))
    routes = _routes(search.run(), travel, solver, objective.shortlist)
    if not routes:
        raise pace.too_small(travel.lone_trips_m(pace.round_trip).min())
    tours = [(np.searchsorted(objective.shortlist, route.picks) + 1).tolist() for route in routes]
    if options.logging:
        routes = [
            replace(route, passed=objective.shortlist[places].tolist())
            for route, places in zip(routes, log.by_team(tours, chain(*tours)), strict=True)
        ]
    advice = _advice(search.after(tours)[0], routes, options)
    return routes, [*travel.notes, *advice, *_idle_teams(routes, options)]


def order_stops(
    reachable: Reachable, picks: Sequence[int], options: PlanOptions
) -> tuple[list[Route], list[Note]]:
    """Routes through the given stops. If not all fit the limit, the earlier are preferred."""
    if not len(picks):
        return [], []
    pace, places, notes = Pace.of(options), np.array(picks), list[Note]()
    start_m = reachable.start_m
    if start_m is None:
        start_m, places, notes = _start_among(reachable, places)
    travel = Travel(reachable.network, start_m, reachable.xy_m[:, places])
    count, matrix_m = len(places), travel.matrix_m(pace.round_trip)
    solver = TourSolver(matrix_m, pace, share_out(count, options.teams), options.seed)
    tours = solver.through_all(range(1, count + 1))
    if not solver.fits(tours):
        prizes = dict(enumerate(np.linspace(2, 1, count).tolist(), start=1))
        tours = replace(solver, quotas=[count] * options.teams).collect_prizes(prizes)
    routes = _routes(tours, travel, solver, places)
    if (visited := sum(map(len, tours))) < count:
        text = f"Only {visited:,} of the {count:,} stops fit within {pace.limit}."
        notes.append(Note("warning", text))
    if options.logging:
        log = _LoggedPlaces(travel, pace, reachable.xy_m, 1000 * sum(route.km for route in routes))
        passed = log.by_team(list(filter(None, tours)), places + 1)
        routes = [replace(route, passed=on) for route, on in zip(routes, passed, strict=True)]
    return routes, [*travel.notes, *notes, *_idle_teams(routes, options)]


class _LoggedPlaces:
    """The places that a logging receiver reads between stops: one to each cell of a grid."""

    def __init__(self, travel: Travel, pace: Pace, places_m: Floats, length_m: float) -> None:
        self._travel, self._round_trip, self._tree = travel, pace.round_trip, KDTree(places_m.T)
        extent_m = np.ptp(places_m, axis=1).sum()
        cell_m = max(PASSING_M, min(length_m, 10 * extent_m) / LOGGED_PLACES)
        self._cell = np.unique(places_m // cell_m, axis=1, return_inverse=True)[1].ravel().tolist()
        self._legs: dict[tuple[int, int], list[int]] = {}

    def by_team(self, tours: Tours, stops: Iterable[int]) -> list[list[int]]:
        """Indices of places. The cells of the `stops`, which count from 1, are read already."""
        seen, passed = {self._cell[stop - 1] for stop in stops}, []
        for tour in tours:
            fresh = dict[int, int]()
            for leg in _legs(tour, self._round_trip):
                for place in self._along(leg):
                    fresh.setdefault(self._cell[place], place)
            passed.append([place for cell, place in fresh.items() if cell not in seen])
            seen.update(fresh)
        return passed

    def along_tours(self, tours: Tours) -> list[int]:
        return [place + 1 for place in chain(*self.by_team(tours, chain(*tours)))]

    def _along(self, leg: tuple[int, int]) -> list[int]:
        if leg not in self._legs:
            line = shapely.linestrings(self._travel.leg_m(*leg).T)
            on_m = shapely.get_coordinates(line.segmentize(PASSING_M) if line.length else line)
            near = self._tree.query_ball_point(on_m, PASSING_M)
            self._legs[leg] = list(dict.fromkeys(chain(*near)))
        return self._legs[leg]


def _legs(tour: list[int], round_trip: bool) -> list[tuple[int, int]]:
    return list(pairwise([0, *tour, 0] if round_trip and tour else [0, *tour]))


def _routes(tours: Tours, travel: Travel, solver: TourSolver, places: Ints) -> list[Route]:
    pace, routes = solver.pace, []
    for team, tour in enumerate(filter(None, tours), start=1):
        legs = _legs(tour, pace.round_trip)
        line_m = np.hstack([travel.leg_m(*leg) for leg in legs])
        moved = np.r_[True, np.diff(line_m[:, :-1]).any(axis=0), True]
        along_m = np.cumsum([solver.matrix_m[leg] for leg in legs])
        routes.append(
            Route(
                team=team,
                picks=places[np.array(tour) - 1].tolist(),
                line_m=line_m[:, moved],
                km=float(along_m[-1]) / 1000,
                minutes=float(pace.minutes(along_m[-1], len(tour))),
                stop_km=along_m[: len(tour)] / 1000,
                stop_minutes=pace.minutes(along_m[: len(tour)], np.arange(len(tour))),
                passed=[],
            )
        )
    return routes


def _start_among(reachable: Reachable, places: Ints) -> tuple[Floats, Ints, list[Note]]:
    """The outermost stop, of the largest group that the roads join, and that group."""
    xy_m = reachable.xy_m[:, places]
    matrix_m = Travel(reachable.network, xy_m[:, 0], xy_m).matrix_m(round_trip=True)[1:, 1:]
    joined = np.isfinite(matrix_m + matrix_m.T)
    group = joined[joined.sum(axis=1).argmax()]
    notes = [Note("assumed", "No start was given, so routes begin at the outermost stop.")]
    if not group.all():
        text = f"The road network is disconnected: {(~group).sum():,} of the {len(group):,} stops"
        notes.append(Note("warning", f"{text} cannot be reached from the rest, and were left out."))
    outermost = matrix_m[np.ix_(group, group)].sum(axis=1).argmax()
    return xy_m[:, group][:, outermost], places[group], notes


def _advice(after: DesignCriterion, routes: list[Route], options: PlanOptions) -> list[Note]:
    stops, limit = sum(len(route.picks) for route in routes), Pace.of(options).limit
    if is_met(after, options):
        return []
    if options.targeted:
        state = (
            f"sigma {after.sigma_db:.1f} dB and "
            f"{after.misclassified_pct:.1f}% of the area misclassified"
        )
        return [Note("warning", f"The target is out of reach within {limit}, leaving {state}.")]
    if options.count and stops == len(after.shortlist) < options.count:
        text = f"There are only {stops:,} reachable places, so the plan has {stops:,} stops"
        return [Note("warning", f"{text}, not {options.count:,}.")]
    if options.count and stops < options.count:
        text = f"The plan has {stops:,} stops, not {options.count:,}"
        return [Note("warning", f"{text}: no other both pays and fits within {limit}.")]
    if after.gains().max() < LEAST_GAIN:
        return [Note("info", f"More readings will not pay, even if {limit} would allow them.")]
    return []


def _idle_teams(routes: list[Route], options: PlanOptions) -> list[Note]:
    text = f"The stops need only {len(routes)} of the {options.teams} teams."
    return [Note("info", text)] * (0 < len(routes) < options.teams)
