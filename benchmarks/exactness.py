"""The fast engine's gap to PyKrige and to the dense solution, given the same covariance."""

from argparse import ArgumentParser
from dataclasses import replace

import numpy as np
from pykrige import OrdinaryKriging

from benchmarks.tables import print_table
from covermap.core.arrays import Floats
from covermap.estimation.covariance import Covariance
from covermap.estimation.hyperparameters import Hyperparameters
from covermap.estimation.kriging import Kriging
from covermap.estimation.likelihood import WhitenedBlock, regress
from covermap.estimation.observations import Observations
from covermap.estimation.points import locate
from covermap.estimation.vecchia import vecchia_blocks
from tests.simulated import rms, scatter

ALL_FIELDS = Hyperparameters.a_priori(4000, 1).covariance
_ABSENT = dict.fromkeys(["long_db", "polar_db", "streak_db", "short_shared"], 0.0)
ONE_FIELD = Covariance({**ALL_FIELDS.values, "short_db": 6.0, "short_range_m": 400.0, **_ABSENT})
# So wide a prior leaves the mean to the readings, as ordinary kriging does.
MEAN_VARIANCE = 1e7
PLACES_M = scatter(1000, half_m=2500, seed=9)
POINTS = locate(*PLACES_M.T, (0.0, 0.0), 0, 0)


def simulate(xy_m: Floats, covariance: Covariance) -> Observations:
    ones = np.ones(len(xy_m))
    blank = Observations(
        points=locate(*xy_m.T, (0.0, 0.0), 0, 0),
        features=ones[None],
        residual_db=0 * ones,
        inverse_count=ones,
        extra_variance=0 * ones,
    )
    draw = np.random.default_rng(5).normal(size=len(xy_m))
    return replace(blank, residual_db=np.linalg.cholesky(blank.covariance(covariance)) @ draw)


def by_engine(known: Observations, covariance: Covariance) -> Floats:
    """Like the two below, gives the level and a new reading's sigma at every place."""
    blocks = [WhitenedBlock.whiten(link, known, covariance) for link in vecchia_blocks(known)]
    kriging = Kriging(known, covariance, regress(blocks, np.array([[MEAN_VARIANCE]]))[0])
    level_db, variance = kriging.predict(0, POINTS, np.ones((1, len(PLACES_M))))
    return np.array([level_db, np.sqrt(variance + covariance.noise(1.0))])


def by_pykrige(known: Observations, covariance: Covariance) -> Floats:
    variogram = [covariance.sill + covariance.noise(1.0), 3 * covariance.shortest.range_m]
    kriging = OrdinaryKriging(
        *known.points[:2], known.residual_db, "exponential", [*variogram, covariance.noise(1.0)]
    )
    level_db, variance = kriging.execute("points", *PLACES_M.T)
    return np.array([level_db, np.sqrt(variance)])


def by_dense_algebra(known: Observations, covariance: Covariance) -> Floats:
    cross = covariance.between(known.points, POINTS) + MEAN_VARIANCE
    weights = np.linalg.solve(known.covariance(covariance) + MEAN_VARIANCE, cross)
    before = covariance.sill + covariance.noise(1.0) + MEAN_VARIANCE
    return np.array([known.residual_db @ weights, np.sqrt(before - (cross * weights).sum(axis=0))])


def along_streets(count: int) -> Floats:
    xy_m = scatter(count)
    xy_m[::2, 0], xy_m[1::2, 1] = xy_m[::2, 0].round(-3), xy_m[1::2, 1].round(-3)
    return xy_m


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--readings", type=int, default=3000, help="for the dense solution")
    count, rows = parser.parse_args().readings, []
    for name, reference, covariance, xy_m in [
        ("PyKrige", by_pykrige, ONE_FIELD, scatter(150)),
        ("dense, scattered", by_dense_algebra, ALL_FIELDS, scatter(count)),
        ("dense, along streets", by_dense_algebra, ALL_FIELDS, along_streets(count)),
    ]:
        known = simulate(xy_m, covariance)
        gaps_db = by_engine(known, covariance) - reference(known, covariance)
        row = {"reference": name, "readings": f"{len(known):,}"}
        for band, gap_db in zip(("level", "sigma"), gaps_db, strict=True):
            row[f"{band}, RMS"] = f"{rms(gap_db):.5f}"
            row[f"{band}, largest"] = f"{np.abs(gap_db).max():.5f}"
        rows.append(row)
    print_table("Gap in dB, on simulated readings", rows)


if __name__ == "__main__":
    main()
