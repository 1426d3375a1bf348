from itertools import permutations

import geopandas
import numpy as np
import pytest
import shapely

from covermap import CoverageModel, CovermapError
from covermap.sampling.design_criterion import DesignCriterion
from covermap.sampling.options import PlanOptions
from covermap.sampling.reachable import find_reachable
from covermap.sampling.routes import choose_routes, order_stops
from covermap.sampling.travel import DETOUR
from tests import simulated

START = (48.0, 11.0)
PLACES = simulated.places(simulated.scatter(80, half_m=1000, seed=3))
EVERYWHERE = (10.9, 47.9, 11.1, 48.1)
STREETS = [[(at, -600), (at, 600)] for at in (-600, 0, 600)]
STREETS += [[(y, x) for x, y in street] for street in STREETS]


@pytest.fixture(scope="module")
def model():
    return CoverageModel(simulated.sites()).fit(simulated.survey(simulated.scatter(25)))


def layer(model, shapes):
    return geopandas.GeoDataFrame(geometry=list(shapes), crs=model.fitted.scene.frame.crs)


def route(model, **options):
    plan_options = PlanOptions(start=START, **options)
    reachable = find_reachable(model.fitted, plan_options)
    objective = DesignCriterion.for_places(model.fitted, reachable.xy_m, area=reachable.area)
    return reachable, objective, *choose_routes(objective, reachable, plan_options)


def said(notes):
    return " ".join(note.text for note in notes)


def test_given_stops_are_put_in_the_shortest_order(model):
    plan_options = PlanOptions(count=6, start=START, candidates=PLACES[:6])
    reachable = find_reachable(model.fitted, plan_options)
    (found,), notes = order_stops(reachable, range(6), plan_options)
    loops = (
        shapely.LineString([(0, 0), *order, (0, 0)]) for order in permutations(reachable.xy_m.T)
    )
    assert found.km == pytest.approx(DETOUR * min(loop.length for loop in loops) / 1000)
    assert "straight line" in said(notes)


def test_teams_keep_to_the_time_and_share_no_stop(model):
    _, _, routes, _ = route(model, candidates=PLACES, limit_minutes=20, teams=2)
    assert [each.team for each in routes] == [1, 2]
    assert not set(routes[0].picks) & set(routes[1].picks)
    for each in routes:
        assert each.minutes == pytest.approx(2 * each.km + 2 * len(each.picks))
        assert 17 < each.minutes <= 20


def test_the_route_is_nearly_the_best_of_all_and_the_same_each_time(model):
    options = {"candidates": PLACES[:9], "limit_km": 3.5, "count": 3}
    reachable, objective, (found,), _ = route(model, **options)

    def gain(picks):
        return sum(map(objective.copy().add_reading, picks))

    possible = [
        picks
        for count in (1, 2, 3)
        for picks in permutations(objective.shortlist, count)
        if DETOUR * shapely.LineString([(0, 0), *reachable.xy_m.T[[*picks]], (0, 0)]).length <= 3500
    ]
    assert gain(found.picks) == pytest.approx(max(map(gain, possible)), rel=0.02)
    assert route(model, **options)[2][0].picks == found.picks


def test_a_logged_route_follows_the_roads_and_reads_what_it_passes(model):
    streets = shapely.linestrings(STREETS)
    reachable, _, (found,), _ = route(
        model,
        roads=layer(model, streets),
        candidates=simulated.places(shapely.get_coordinates(shapely.segmentize(streets, 100))),
        limit_km=3,
        count=4,
        logging=True,
        round_trip=False,
    )
    line = shapely.linestrings(found.line_m.T)
    assert shapely.union_all(streets).buffer(1).contains(line)
    assert line.length == pytest.approx(1000 * found.km)
    assert 2.5 < found.km <= 3
    assert found.line_m[:, -1] == pytest.approx(reachable.xy_m[:, found.picks[-1]])
    places = shapely.points(reachable.xy_m.T)
    read = shapely.multipoints(places[found.picks + found.passed])
    assert shapely.distance(read, places[shapely.dwithin(line, places, 1)]).max() < 1
    assert shapely.distance(line, places[found.passed]).max() <= 25


def test_nothing_is_offered_in_an_exclusion_or_near_an_unreachable_stop(model):
    lake = layer(model, [shapely.box(0, 0, 900, 900)])
    gate = simulated.places((-300, -300))
    x_m, y_m = find_reachable(
        model.fitted, PlanOptions(count=1, radius_km=1, exclude=lake, unreachable=gate)
    ).xy_m
    assert not ((x_m > 0) & (y_m > 0) & (x_m < 900) & (y_m < 900)).any()
    assert 50 < np.hypot(x_m + 300, y_m + 300).min() < 65


def test_roads_cut_off_from_the_start_are_left_out_with_a_warning(model):
    roads = layer(model, shapely.linestrings([*STREETS, [(900, 0), (1400, 0)]]))
    reachable = find_reachable(
        model.fitted, PlanOptions(count=1, start=START, roads=roads, radius_km=2)
    )
    assert reachable.xy_m.max() == pytest.approx(600)
    assert "disconnected: 0.50 of its 7.70 km" in said(reachable.notes)


def test_without_a_start_the_largest_joined_group_is_routed(model):
    roads = layer(model, shapely.linestrings([*STREETS, [(900, 0), (1400, 0)]]))
    stops = simulated.places([(1000, 0), (0, 600), (600, 0)])
    plan_options = PlanOptions(count=3, roads=roads, candidates=stops)
    (found,), notes = order_stops(
        find_reachable(model.fitted, plan_options), range(3), plan_options
    )
    assert sorted(found.picks) == [1, 2]
    assert "disconnected: 1 of the 3 stops" in said(notes)


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"candidates": PLACES[:3], "count": 9, "limit_km": 50}, "only 3 reachable"),
        ({"candidates": PLACES, "count": 60, "limit_km": 2}, "not 60"),
        ({"candidates": PLACES, "until_sigma_db": 0.1, "limit_km": 2}, "out of reach within 2 km"),
    ],
)
def test_the_part_that_is_possible_comes_with_a_warning(model, options, warning):
    _, _, routes, notes = route(model, **options)
    assert routes[0].km <= options["limit_km"]
    assert warning in said(notes)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"candidates": PLACES, "limit_km": 0.01}, "0.01 km is too small for one stop"),
        ({"radius_km": 1, "limit_minutes": 1}, "1 minutes is too small for one stop"),
        ({"candidates": PLACES, "count": 1, "exclude": EVERYWHERE}, "in the excluded area"),
        ({"radius_km": 1, "count": 1, "exclude": EVERYWHERE}, "whole area is excluded"),
        ({"candidates": PLACES, "count": 1, "unreachable": PLACES}, "reported unreachable"),
    ],
)
def test_an_impossible_request_says_why(model, options, cause):
    with pytest.raises(CovermapError, match=cause):
        route(model, **options)
