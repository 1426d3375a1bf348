import numpy as np
import pytest
from scipy.spatial import KDTree

from covermap import CoverageModel, CovermapError
from covermap.sampling.designs import DESIGNS, lay_out_design
from covermap.sampling.designs.snapping import snap
from covermap.sampling.options import PlanOptions
from covermap.sampling.reachable import Reachable
from tests.simulated import places, scatter, sites, survey

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")

AXIS_M = np.arange(-995, 1000, 10.0)
FIELD_M = np.reshape(np.meshgrid(AXIS_M, AXIS_M), (2, -1)).T


@pytest.fixture(scope="module")
def model():
    return CoverageModel(sites())


def lay_out(model, design, count, xy_m, **options):
    reachable = Reachable(rows=places(xy_m), xy_m=np.asarray(xy_m, float).T)
    return lay_out_design(
        model.fitted, reachable, PlanOptions(count=count, design=design, **options)
    )


def stops_m(model, design, count, xy_m=FIELD_M):
    return xy_m[lay_out(model, design, count, xy_m)[0]]


def neighbour_gaps_m(xy_m, neighbours):
    return KDTree(xy_m).query(xy_m, neighbours + 1)[0][:, 1:]


@pytest.mark.parametrize("design", sorted(set(DESIGNS) - {"robinson"}))
@pytest.mark.parametrize(
    ("xy_m", "count"),
    [
        (scatter(200), 13),
        (scatter(200), 1),
        (scatter(9), 9),
        (np.c_[AXIS_M, 0 * AXIS_M], 10),
        (np.full((6, 2), 300.0), 4),
        (np.array([[0.0, 0.0]]), 1),
    ],
    ids=["scattered", "one stop", "all", "a line", "one spot", "on the mast"],
)
def test_a_design_gives_as_many_different_stops_as_asked(model, design, xy_m, count):
    picks, _ = lay_out(model, design, count, xy_m)
    assert len(picks) == len(set(picks)) == count
    assert set(picks) <= set(range(len(xy_m)))


def test_more_stops_than_places_gives_them_all_with_a_warning(model):
    picks, notes = lay_out(model, "square", 8, scatter(5))
    assert sorted(picks) == [0, 1, 2, 3, 4]
    assert (notes[-1].kind, "only 5" in notes[-1].text) == ("warning", True)


def test_an_unknown_design_is_refused_with_the_choices(model):
    with pytest.raises(CovermapError, match="hexagonal"):
        lay_out(model, "spiral", 3, scatter(5))


def test_the_nearer_of_two_stops_keeps_the_place_that_both_want():
    picks, notes = snap(np.array([[4.0, 1], [0, 0]]), np.array([[0.0, 20, 90], [0, 0, 0]]), "")
    assert picks == [1, 0]
    assert "at most by 16 m" in notes[0].text


def test_25_stops_on_a_square_are_the_centres_of_its_fifths(model):
    centres_m = np.reshape(np.meshgrid(*[np.arange(-800, 801, 400)] * 2), (2, -1)).T
    assert KDTree(stops_m(model, "square", 25)).query(centres_m)[0].max() < 30


def test_an_inner_stop_of_a_hexagonal_grid_has_six_equal_neighbours(model):
    chosen_m = stops_m(model, "hexagonal", 60)
    gaps_m = neighbour_gaps_m(chosen_m, 6)[np.abs(chosen_m).max(axis=1) < 500]
    assert gaps_m == pytest.approx(np.sqrt(2000**2 / 60 * 2 / np.sqrt(3)), rel=0.1)


def test_random_stops_follow_the_seed(model):
    first, again, other = (lay_out(model, "random", 9, scatter(99), seed=s)[0] for s in (1, 1, 2))
    assert first == again != other


def test_arcs_are_even_in_log_distance_and_in_bearing(model):
    rings_m = stops_m(model, "arcs", 18).reshape(3, 6, 2)
    range_m = np.hypot(*rings_m.T).T
    assert np.ptp(range_m, axis=1).max() < 20  # two steps of the field
    near_m, middle_m, far_m = range_m.mean(axis=1)
    assert middle_m == pytest.approx(np.sqrt(near_m * far_m), rel=0.03)
    bearing_deg = np.sort(np.degrees(np.arctan2(*rings_m[1].T)))
    assert np.diff(bearing_deg) == pytest.approx(60, abs=3)


def test_each_mast_has_its_own_arcs():
    chosen_m = stops_m(CoverageModel(sites([(-500, 0), (500, 0)])), "arcs", 16)
    assert (chosen_m[:, 0] < 0).sum() == 8


def test_clusters_are_evenly_spaced_along_a_road_round_a_corner(model):
    leg_m = np.arange(0, 2000, 5.0)
    road_m = np.r_[np.c_[leg_m, 0 * leg_m], np.c_[0 * leg_m, leg_m + 5]]
    chosen_m = stops_m(model, "clusters", 16, road_m)
    along_m = np.sort(chosen_m[:, 0] - chosen_m[:, 1]).reshape(4, 4)
    assert along_m.mean(axis=1) == pytest.approx([-1500, -500, 500, 1500], abs=30)
    assert np.diff(along_m) == pytest.approx(30, abs=5)


def test_the_largest_variance_is_where_the_map_is_least_sure():
    model, xy_m = CoverageModel(sites()).fit(survey(scatter(60, 800))), scatter(150, seed=3)
    picks, _ = lay_out(model, "variance", 1, xy_m)
    assert picks == [model.predict(places(xy_m))["sigma_db"].argmax()]
