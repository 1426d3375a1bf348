"""What a plan expects of a reading is what the model gets from it."""

import json

import numpy as np
import pytest
import rasterio
import shapely
from scipy.integrate import quad
from scipy.spatial.distance import cdist
from scipy.stats import norm

from covermap import CoverageModel, CovermapError
from covermap.propagation.options import CriterionOptions
from covermap.sampling.choose import choose_stops
from covermap.sampling.design_criterion import DesignCriterion
from covermap.sampling.options import PlanOptions
from covermap.sampling.site_posterior import _censored_information
from tests.simulated import decay_dbm, places, scatter, sites, survey

pytestmark = pytest.mark.filterwarnings("ignore::covermap.CovermapWarning")
PLACES_M = scatter(300, seed=2).T
SQUARE = shapely.box(-2000, -2000, 2000, 2000)


@pytest.fixture(scope="module")
def model():
    return CoverageModel(sites()).fit(survey(scatter(60)))


def choose(model, places_m=PLACES_M, weights=None, area=None, **asked):
    plan = PlanOptions(**asked)
    options = {"goal": plan.goal, "covered": plan}
    objective = DesignCriterion.for_places(
        model.fitted, places_m, weights=weights, area=area, **options
    )
    picks, notes = choose_stops(objective, plan)
    return places_m[:, picks].T, " ".join(note.text for note in notes)


def test_sigma_after_a_batch_is_the_dense_posterior(model):
    objective, picks = DesignCriterion.for_places(model.fitted, PLACES_M), [3, 50, 51, 200]
    covariance, noise = model.fitted.joint(0, *PLACES_M)
    for pick in picks:
        assert objective.gains()[pick] == pytest.approx(objective.add_reading(pick), rel=1e-3)
    cross = covariance[picks]
    after = covariance - cross.T @ np.linalg.solve(cross[:, picks] + np.diag(noise[picks]), cross)
    assert objective.sigma_db == pytest.approx(np.sqrt(np.mean(after.diagonal() + noise)), rel=1e-4)


def test_the_expected_misclassified_area_is_what_simulated_readings_leave(model):
    objective, picks = (
        DesignCriterion.for_places(
            model.fitted, PLACES_M, goal="boundary", covered=CriterionOptions(threshold_dbm=-95)
        ),
        range(40),
    )
    for pick in picks:
        objective.add_reading(pick)
    covariance, noise = model.fitted.joint(0, *PLACES_M)
    rng, margin_db = np.random.default_rng(0), model.fitted.estimate(0, *PLACES_M).level_dbm + 95
    error_db = rng.multivariate_normal(0 * noise, covariance, 2000, method="cholesky")
    read_db, later_db = error_db + rng.normal(size=(2, *error_db.shape)) * np.sqrt(noise)
    shift_db = read_db[:, :40] @ np.linalg.solve(
        covariance[:40, :40] + np.diag(noise[:40]), covariance[:40]
    )
    wrong = (margin_db + shift_db > 0) != (margin_db + later_db > 0)
    assert objective.misclassified_pct == pytest.approx(100 * wrong.mean(), abs=0.2)


@pytest.mark.parametrize("above_floor", [-2, 0, 1.5])
def test_a_reading_that_may_be_lost_has_the_fisher_information_of_a_censored_normal(above_floor):
    heard = quad(lambda z: z**2 * norm.pdf(z), -above_floor, np.inf)[0]
    lost = norm.pdf(above_floor) ** 2 / norm.cdf(-above_floor)
    assert _censored_information(np.array(above_floor)) == pytest.approx(heard + lost)


def test_a_batch_does_not_pile_up(model):
    stops_m, _ = choose(model, np.tile(PLACES_M, 3) + scatter(900, half_m=3).T, count=12)
    assert np.sort(cdist(stops_m, stops_m))[:, 1].min() > 100


def test_the_boundary_goal_measures_near_the_threshold(model):
    def off_db(goal):
        return np.abs(decay_dbm(choose(model, count=15, goal=goal, threshold_dbm=-85)[0]) + 85)

    assert off_db("boundary").mean() < 0.6 * off_db("accuracy").mean()


def test_one_stop_serves_every_site_that_is_audible():
    two = CoverageModel(sites([(-500, 0), (500, 0)]))
    objective = DesignCriterion.for_places(
        two.fitted, np.array([[0.0, 0], [300, 900]]).T, area=SQUARE
    )
    assert "also serves 1 other site" in objective.reason(0)


def test_a_first_survey_spans_range_and_bearing_and_has_close_pairs():
    stops_m, _ = choose(CoverageModel(sites()), scatter(1400, seed=5).T, count=24)
    range_m = np.hypot(*stops_m.T)
    assert range_m.max() > 8 * range_m.min()
    assert np.histogram(np.arctan2(*stops_m.T), 6, (-np.pi, np.pi))[0].min() > 0
    assert np.sum(np.sort(cdist(stops_m, stops_m))[:, 1] < 120) >= 6


def test_a_target_for_sigma_takes_just_enough_stops(model):
    target_db = DesignCriterion.for_places(model.fitted, PLACES_M).sigma_db - 0.4
    count = len(choose(model, until_sigma_db=target_db)[0])
    objective, sigmas_db = DesignCriterion.for_places(model.fitted, PLACES_M), []
    for pick in choose_stops(objective, PlanOptions(count=count))[0]:
        objective.add_reading(pick)
        sigmas_db.append(objective.sigma_db)
    assert sigmas_db[-2] > target_db >= sigmas_db[-1]


@pytest.mark.parametrize(
    ("asked", "said"),
    [
        ({"until_sigma_db": 0.5}, "out of reach: "),
        ({"until_doubt_pct": 90}, "already meets"),
        ({"count": 400}, "only 300 reachable places"),
        ({"count": 5, "goal": "boundary", "threshold_dbm": -170}, ""),
    ],
)
def test_it_says_when_it_cannot_do_as_asked(model, asked, said):
    stops_m, notes = choose(model, **asked)
    assert said in notes
    assert len(np.unique(stops_m, axis=0)) == len(stops_m)


def write_weights(path, geometry, *weights):
    features = [
        {"type": "Feature", "geometry": shape.__geo_interface__, "properties": {"weight": weight}}
        for weight, shape in zip(weights, geometry, strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def in_degrees(shape):
    return shapely.transform(shape, lambda xy_m: places(xy_m)[["lon", "lat"]].to_numpy())


@pytest.mark.parametrize(
    "village",
    [
        shapely.box(900, 900, 1600, 1600),
        shapely.LineString([(900, 900), (1600, 1000), (1000, 1600)]),
        shapely.MultiPoint(scatter(40, half_m=350) + 1250),
    ],
    ids=["polygon", "road", "homes"],
)
def test_stops_go_where_the_weight_is(model, tmp_path, village):
    shapes = in_degrees([village, shapely.box(-1500, -1500, -900, -900)])
    path = write_weights(tmp_path / "homes.geojson", shapes, 100, 0.1)
    assert np.abs(choose(model, weights=path, count=4)[0] - 1250).max() < 600


def test_a_raster_can_say_where_coverage_matters(model, tmp_path):
    people = np.zeros((1, 40, 40), "float32")
    people[0, 4:11, 29:36] = 30
    placing = {
        "crs": model.fitted.scene.frame.crs,
        "transform": rasterio.Affine(100, 0, -2e3, 0, -100, 2e3),
    }
    with rasterio.open(
        tmp_path / "p.tif", "w", "GTiff", 40, 40, 1, dtype="float32", **placing
    ) as f:
        f.write(people)
    assert np.abs(choose(model, weights=tmp_path / "p.tif", count=4)[0] - 1250).max() < 600


@pytest.mark.parametrize(
    ("weight", "cause"), [(-1, "negative"), ("many", "not a finite number"), (0, "no weight")]
)
def test_a_bad_weight_names_its_file_and_cause(model, tmp_path, weight, cause):
    path = write_weights(tmp_path / "homes.geojson", [in_degrees(SQUARE)], weight)
    with pytest.raises(CovermapError, match=f"homes.geojson.*{cause}"):
        choose(model, weights=path, count=4)
