"""Replays a drive test: planned routes beside the best points visited nearest first.

The drive's own track is the road network. A few places make a first survey, a third of the rest
are held out, and each route reads the survey's own values at its stops.
"""

import warnings
from time import process_time

import numpy as np
from pandas import DataFrame

from benchmarks.surveys import Survey, load_surveys, survey_parser
from benchmarks.tables import print_table
from covermap import CovermapWarning
from covermap.sampling.choose import choose_stops
from covermap.sampling.design_criterion import DesignCriterion
from covermap.sampling.options import PlanOptions
from covermap.sampling.reachable import Reachable, find_reachable
from covermap.sampling.routes import choose_routes
from covermap.sampling.travel import Travel

FIRST_PLACES, CELLS_ACROSS = 15, 100


def nearest_first(reach: Reachable, picks: list[int], limit_m: float) -> list[int]:
    """Go to the nearest pick that still leaves the way home, until none does."""
    matrix_m = Travel(reach.network, reach.start_m, reach.xy_m[:, picks]).matrix_m(round_trip=True)
    left, here, visited = set(range(1, len(picks) + 1)), 0, []
    while left := {at for at in left if matrix_m[here, at] + matrix_m[at, 0] <= limit_m}:
        nearest = min(left, key=matrix_m[here].__getitem__)
        limit_m, here = limit_m - matrix_m[here, nearest], nearest
        left.remove(here)
        visited.append(picks[here - 1])
    return visited


def replay(survey: Survey, share: float, stops: int, seed: int) -> dict[str, float]:
    """One trial, on a route whose length is `share` of the streets'."""
    rng = np.random.default_rng(seed)
    heard = survey.readings.dropna(subset="level_dbm")
    cell = (heard[["across", "up"]].to_numpy() * CELLS_ACROSS).astype(int) @ [CELLS_ACROSS + 1, 1]
    means = heard.assign(cell=cell).groupby(["cell", "site"]).mean().reset_index("site")
    cells = rng.permutation(means.index.unique())
    first, held, offered = np.split(cells, [FIRST_PLACES, FIRST_PLACES + len(cells) // 3])
    places = means[["lat", "lon"]].groupby("cell").first()
    model = survey.fit(means.loc[first])
    test = means.loc[held].query(
        "site in @known", local_dict={"known": [*means.loc[first, "site"]]}
    )

    def rmse_db(chosen: DataFrame) -> float:
        fitted = survey.fit(means.loc[[*first, *chosen.index]])
        level_dbm = fitted.predict(test.drop(columns="level_dbm").reset_index())["level_dbm"]
        return float(np.sqrt(np.mean((level_dbm.to_numpy() - test["level_dbm"].to_numpy()) ** 2)))

    options = {
        "candidates": places.loc[offered],
        "roads": survey.readings[["lat", "lon", "site"]],
        "start": tuple(places.loc[first[0]]),
        "count": stops,
    }
    reach = find_reachable(model.fitted, PlanOptions(**options))
    limit_km = share * reach.network.km
    objective = DesignCriterion.for_places(model.fitted, reach.xy_m)
    began = process_time()
    (route,), _ = choose_routes(objective, reach, PlanOptions(limit_km=limit_km, **options))
    seconds = process_time() - began
    visited = nearest_first(
        reach, choose_stops(objective, PlanOptions(**options))[0], 1000 * limit_km
    )
    as_few = PlanOptions(**options | {"count": max(len(visited), 1)}, limit_km=limit_km)
    (frugal,), _ = choose_routes(objective, reach, as_few)
    return {
        "limit, km": limit_km,
        "before, dB": rmse_db(reach.rows[:0]),
        "nearest first, dB": rmse_db(reach.rows.iloc[visited]),
        "routed, dB": rmse_db(reach.rows.iloc[route.picks]),
        "routed with no more stops, dB": rmse_db(reach.rows.iloc[frugal.picks]),
        "stops, nearest first": len(visited),
        "stops, routed": len(route.picks),
        "CPU s": seconds,
    }


def main() -> None:
    parser = survey_parser(__doc__)
    parser.add_argument(
        "--shares", nargs="+", type=float, default=[0.15, 0.3], help="of the streets' length"
    )
    parser.add_argument("--stops", type=int, default=60, help="the most that a route may make")
    parser.add_argument("--trials", type=int, default=8)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", CovermapWarning)
    for survey in load_surveys(arguments):
        rows = []
        for share in arguments.shares:
            trials = DataFrame(
                replay(survey, share, arguments.stops, seed) for seed in range(arguments.trials)
            )
            won = (trials["routed, dB"] < trials["nearest first, dB"]).sum()
            rows.append({**trials.mean(), "trials won": f"{won} of {len(trials)}"})
        print_table(f"{survey.name}: held-out RMSE for equal kilometres", rows)


if __name__ == "__main__":
    main()
