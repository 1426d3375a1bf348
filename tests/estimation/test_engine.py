"""The fast engine beside PyKrige, SciPy and the dense textbook solution."""

import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pykrige import OrdinaryKriging, UniversalKriging
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from covermap.estimation.covariance import Covariance
from covermap.estimation.hyperparameters import Hyperparameters
from covermap.estimation.kriging import Kriging
from covermap.estimation.likelihood import WhitenedBlock, leave_one_out, regress
from covermap.estimation.observations import Observations, design_matrix
from covermap.estimation.points import LOG_RANGE, locate
from covermap.estimation.vecchia import vecchia_blocks
from tests.simulated import rms, scatter

COVARIANCE = Hyperparameters.a_priori(4000, 1).covariance


def describe(xy_m, site=0, terms=2):
    points = locate(*np.transpose(xy_m), (400.0 * (site // 2), 0.0), site, site // 2)
    return points, np.vstack([np.ones(len(xy_m)), points[LOG_RANGE] - 7])[:terms]


def simulate(*layouts, terms=2, covariance=COVARIANCE):
    parts = [describe(xy_m, site, terms) for site, xy_m in enumerate(layouts)]
    points, features = (np.hstack(part) for part in zip(*parts, strict=True))
    count = points.shape[1]
    known = Observations(
        points=points,
        features=features,
        residual_db=np.zeros(count),
        inverse_count=np.ones(count),
        extra_variance=np.zeros(count),
    )
    draw = np.random.default_rng(5).normal(size=count)
    return replace(known, residual_db=7 + np.linalg.cholesky(known.covariance(covariance)) @ draw)


def whiten(known, covariance=COVARIANCE):
    return [WhitenedBlock.whiten(link, known, covariance) for link in vecchia_blocks(known)]


def engine(known, trend_prior, covariance=COVARIANCE):
    return Kriging(known, covariance, regress(whiten(known, covariance), trend_prior)[0])


def dense(known, trend_prior):
    design, _ = design_matrix(known.site, known.features)
    return design, known.covariance(COVARIANCE) + design @ trend_prior @ design.T


def dense_posterior(known, trend_prior, points, features):
    """For site 0, by the textbook formulas with the trend folded into the covariance."""
    design, matrix = dense(known, trend_prior)
    cross = COVARIANCE.between(known.points, points) + design @ trend_prior[:, :2] @ features
    weights = np.linalg.solve(matrix, cross)
    before = COVARIANCE.between(points, points) + features.T @ trend_prior[:2, :2] @ features
    return weights.T @ known.residual_db, before - cross.T @ weights


def streets(count, seed):
    xy_m = scatter(count, seed=seed)
    xy_m[::2, 0], xy_m[1::2, 1] = xy_m[::2, 0].round(-3), xy_m[1::2, 1].round(-3)
    return xy_m


def test_the_covariance_is_the_sum_of_four_exponentials():
    xy_m, c = scatter(50), SimpleNamespace(**COVARIANCE.values)
    range_m = np.sqrt((xy_m**2).sum(axis=1) + 10**2)[:, None]
    side = 1 / (1 + cdist(xy_m / range_m, xy_m / range_m, "sqeuclidean") / 2)

    def ground(sigma_db, length_m, shared):
        return sigma_db**2 * (1 - shared + shared * side) * np.exp(-cdist(xy_m, xy_m) / length_m)

    def radial(sigma_db, across, along):
        at = np.hstack([xy_m / range_m / across, np.log(range_m) / along])
        return sigma_db**2 * np.exp(-cdist(at, at))

    expected = (
        ground(c.short_db, c.short_range_m, c.short_shared)
        + ground(c.long_db, c.long_range_m, c.long_shared)
        + radial(c.polar_db, c.polar_across, c.polar_along)
        + radial(c.streak_db, c.streak_across, c.streak_along)
    )
    points, _ = describe(xy_m)
    np.testing.assert_allclose(COVARIANCE.between(points, points), expected, atol=1e-5)


@pytest.mark.parametrize("terms", [1, 2], ids=["ordinary", "universal"])
def test_it_equals_pykrige_given_the_same_covariance(terms):
    absent = dict.fromkeys(["long_db", "polar_db", "streak_db", "short_shared"], 0.0)
    one_field = Covariance(COVARIANCE.values | {"short_db": 6.0, "short_range_m": 400.0} | absent)
    xy_m, at_m = scatter(150), scatter(300, seed=1)
    known = simulate(xy_m, terms=terms, covariance=one_field)
    points, features = describe(at_m, terms=terms)
    level, variance = engine(known, 1e9 * np.eye(terms), one_field).predict(0, points, features)

    nugget = one_field.noise(1.0)
    data = *xy_m.T, known.residual_db, "exponential", {"psill": 36, "range": 1200, "nugget": nugget}
    if terms == 1:
        theirs = OrdinaryKriging(*data).execute("points", *at_m.T)
    else:
        peer = UniversalKriging(
            *data, drift_terms=["specified"], specified_drift=[known.features[1]]
        )
        theirs = peer.execute("points", *at_m.T, specified_drift_arrays=[features[1]])
    np.testing.assert_allclose(level, theirs[0], atol=0.001)
    np.testing.assert_allclose(np.sqrt(variance + nugget), np.sqrt(theirs[1]), atol=0.001)


@pytest.mark.parametrize(
    "layouts",
    [[scatter(3000)], [streets(3000, 0)], [streets(1000, seed) for seed in range(3)]],
    ids=["scattered", "streets", "three sites"],
)
def test_it_is_close_to_the_dense_solution_on_3000_readings(layouts):
    known, trend_prior = simulate(*layouts), 100 * np.eye(2 * len(layouts))
    points, features = describe(scatter(600, half_m=2500, seed=9))
    level, variance = engine(known, trend_prior).predict(0, points, features)
    exact, covariance = dense_posterior(known, trend_prior, points, features)
    assert rms(level - exact) < 0.3
    assert rms(np.sqrt(variance) - np.sqrt(covariance.diagonal())) < 0.05


def test_there_is_no_seam_between_blocks():
    # Steps of 2 cm: a jump of a twentieth of a decibel at a block's edge would stand out.
    along_m = np.arange(-2600, 2600, 0.02)
    line = describe(np.column_stack([along_m, 0.3 * along_m + 700]))
    level, variance = engine(simulate(streets(2000, 0)), 100 * np.eye(2)).predict(0, *line)
    assert np.abs(np.diff(level)).max() < 0.01
    assert np.abs(np.diff(np.sqrt(variance))).max() < 0.005


def test_a_place_gets_the_same_bits_alone_in_company_and_after_pickling():
    kriging = engine(simulate(scatter(1200)), 100 * np.eye(2))
    at_m = scatter(500, seed=3)
    together = np.array(kriging.predict(0, *describe(at_m)))
    copy = pickle.loads(pickle.dumps(kriging))
    alone = np.hstack([copy.predict(0, *describe(at_m[k : k + 1])) for k in range(0, 500, 10)])
    np.testing.assert_array_equal(alone, together[:, ::10])


def test_the_covariance_between_places_is_the_dense_one():
    known, trend_prior = simulate(scatter(200), scatter(100, seed=2)), 100 * np.eye(4)
    at = describe(scatter(80, seed=4))
    expected = dense_posterior(known, trend_prior, *at)[1]
    np.testing.assert_allclose(engine(known, trend_prior).joint(0, *at), expected, atol=1e-4)


def test_the_likelihood_of_one_block_is_the_multivariate_normal_density():
    known, trend_prior = simulate(scatter(60), scatter(40, seed=2)), 50 + 20 * np.eye(4)
    density = multivariate_normal(cov=dense(known, trend_prior)[1]).logpdf(known.residual_db)
    cost = regress(whiten(known), trend_prior)[1]
    assert cost + len(known) / 2 * np.log(2 * np.pi) == pytest.approx(-density)


@pytest.mark.parametrize(("count", "tolerance_db"), [(100, 1e-6), (1500, 0.8)])
def test_leaving_one_out_matches_the_dense_inverse(count, tolerance_db):
    known, trend_prior = simulate(scatter(count)), 100 * np.eye(2)
    precision = np.linalg.inv(dense(known, trend_prior)[1])
    blocks = whiten(known)
    miss_db, variance = leave_one_out(blocks, regress(blocks, trend_prior)[0], count)
    assert rms(miss_db - precision @ known.residual_db / precision.diagonal()) < tolerance_db
    assert rms(np.sqrt(variance) - precision.diagonal() ** -0.5) < tolerance_db / 5


def test_the_gradient_matches_finite_differences():
    known = simulate(*(scatter(160, seed=seed) for seed in range(3)))
    problem = known, vecchia_blocks(known), 100 * np.eye(6)
    start = Hyperparameters.a_priori(4000, 3)
    scores = np.random.default_rng(0).normal(0, 0.5, len(start.scores))

    def cost(step):
        return replace(start, scores=scores + step).cost(*problem)

    slopes = [(cost(step)[0] - cost(-step)[0]) / 2e-4 for step in 1e-4 * np.eye(len(scores))]
    np.testing.assert_allclose(cost(0)[1], slopes, atol=1e-3)
