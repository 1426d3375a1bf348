"""Cells kriged per CPU second, level and sigma, beside PyKrige's C backend. Simulated readings."""

from argparse import ArgumentParser
from collections.abc import Callable
from time import process_time
from typing import Any

import numpy as np
from pykrige import OrdinaryKriging

from benchmarks.tables import print_table
from covermap import CoverageModel
from covermap.core.arrays import Floats
from tests.simulated import places, rms, scatter, sites, survey, truth_dbm

HALF_WIDTH_M, NOISE_DB, NEIGHBOURS = 2500, 3.0, 64
# PyKrige is told the true covariance, in which "range" is three decay lengths.
VARIOGRAM = {"psill": 36.0, "range": 900.0, "nugget": NOISE_DB**2}


def timed(job: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = process_time()
    result = job(*arguments)
    return process_time() - start, result


def time_covermap(known_m: Floats, cells_m: Floats) -> tuple[float, float, Floats]:
    """Seconds for the first call, which builds the trees, and for later ones; the levels."""
    warm_up = CoverageModel(sites()).fit(survey(scatter(500)))
    warm_up.predict(places(scatter(10), site="A"))  # loads the compiled loops
    model = CoverageModel(sites()).fit(survey(known_m, NOISE_DB))
    first_s, estimate = timed(model.predict, places(cells_m, site="A"))
    later_s = min(timed(model.predict, places(cells_m + shift, site="A"))[0] for shift in (7, 13))
    return first_s, later_s, estimate["level_dbm"].to_numpy()


def time_pykrige(known_m: Floats, cells_m: Floats) -> tuple[float, Floats]:
    """Seconds, less the set-up that a call pays however few its cells; the levels."""
    level_dbm = survey(known_m, NOISE_DB)["level_dbm"].to_numpy()
    kriging = OrdinaryKriging(*known_m.T, level_dbm, "exponential", VARIOGRAM)

    def krige(at_m: Floats) -> Floats:
        return kriging.execute("points", *at_m.T, backend="C", n_closest_points=NEIGHBOURS)[0]

    set_up_s = min(timed(krige, cells_m[:2])[0] for _ in range(2))
    runs = [timed(krige, cells_m) for _ in range(2)]
    return min(seconds for seconds, _ in runs) - set_up_s, runs[0][1]


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--readings", type=int, default=5000)
    parser.add_argument("--cells-across", type=int, default=1000)
    parser.add_argument("--sample", type=int, default=30_000, help="of the cells, for PyKrige")
    arguments = parser.parse_args()
    known_m = scatter(arguments.readings, HALF_WIDTH_M)
    axis_m = np.linspace(-HALF_WIDTH_M, HALF_WIDTH_M, arguments.cells_across)
    cells_m = np.column_stack([along.ravel() for along in np.meshgrid(axis_m, axis_m)])
    sample = np.random.default_rng(0).permutation(len(cells_m))[: arguments.sample]

    first_s, later_s, ours_dbm = time_covermap(known_m, cells_m)
    peer_s, theirs_dbm = time_pykrige(known_m, cells_m[sample])
    peer_rate, true_dbm = len(sample) / peer_s, truth_dbm(cells_m[sample])
    results = {
        f"PyKrige, C backend, {NEIGHBOURS} neighbours": (peer_rate, theirs_dbm),
        "Covermap, first call": (len(cells_m) / first_s, ours_dbm[sample]),
        "Covermap, later calls": (len(cells_m) / later_s, ours_dbm[sample]),
    }
    rows = [
        {
            "method": name,
            "cells per CPU second": f"{rate:,.0f}",
            "times PyKrige": f"{rate / peer_rate:.1f}",
            "RMSE, dB": rms(level_dbm - true_dbm),
        }
        for name, (rate, level_dbm) in results.items()
    ]
    print_table(f"{len(cells_m):,} cells from {len(known_m):,} simulated readings", rows)


if __name__ == "__main__":
    main()
