"""RMSE on held-out cells beside five baselines, and the share inside the 90% interval."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator
from pandas import DataFrame

from benchmarks.baselines import BASELINES, predict_by_site
from benchmarks.surveys import PLACE, Split, Survey, held_out_blocks, load_surveys, survey_parser
from benchmarks.tables import print_table
from covermap.core.constants import Z_90

Trial = Callable[[DataFrame, Generator], Iterator[Split]]


def sparse_survey(cells: DataFrame, rng: Generator, count: int) -> Iterator[Split]:
    """Six draws of `count` cells a site, if every site has enough left over to test on."""
    if cells["site"].value_counts().min() <= 1.5 * count:
        return
    for _ in range(6):
        train = cells.groupby("site").sample(count, random_state=rng)
        yield train, cells.drop(train.index)


def new_site(cells: DataFrame, rng: Generator) -> Iterator[Split]:
    """Each site in turn, twice over, keeps 15 cells while its neighbours keep all of theirs."""
    sites = cells["site"].unique().tolist()
    if len(sites) == 1:
        return
    for site in 2 * sites:
        own = cells.index[cells["site"] == site]
        hidden = rng.choice(own, len(own), replace=False)[15:]
        yield cells.drop(hidden), cells.loc[hidden]


TRIALS: dict[str, Trial] = {
    "15": partial(sparse_survey, count=15),
    "100": partial(sparse_survey, count=100),
    "blocks": held_out_blocks,
    "new-site": new_site,
}


def errors_db(survey: Survey, train: DataFrame, test: DataFrame) -> DataFrame:
    """Every method's error at each held-out cell, and Covermap's sigma, by survey and site."""
    ours = survey.fit(train).predict(test.filter(PLACE))
    levels_dbm = DataFrame({name: predict_by_site(b, train, test) for name, b in BASELINES.items()})
    levels_dbm["Covermap"] = ours["level_dbm"]
    # A receiver reports every level under its noise floor alike.
    floor_dbm = survey.noise_floor_dbm(test)
    errors = levels_dbm.clip(floor_dbm, axis=0).sub(test["level_dbm"].clip(floor_dbm), axis=0)
    return errors.assign(sigma_db=ours["sigma_db"]).set_index(f"{survey.name} " + test["site"])


def score_sites(errors: DataFrame) -> DataFrame:
    inside = errors["Covermap"].abs() < Z_90 * errors["sigma_db"]
    rmse_db = (errors.drop(columns="sigma_db") ** 2).groupby("site").mean(skipna=False) ** 0.5
    return rmse_db.assign(inside=inside.groupby("site").mean())


def table_row(heading: str, name: str, scores: pd.Series) -> dict[str, object]:
    return {
        heading: name,
        **scores.drop("inside"),
        "of the best": f"{scores['Covermap'] / scores[list(BASELINES)].min():.3f}",
        "inside 90%": f"{scores['inside']:.0%}",
    }


def main() -> None:
    parser = survey_parser(__doc__)
    parser.add_argument("--trials", nargs="+", choices=TRIALS, default=list(TRIALS))
    arguments = parser.parse_args()
    surveys, summary = load_surveys(arguments), []
    for trial in arguments.trials:
        errors = [
            errors_db(survey, *split)
            for survey in surveys
            for split in TRIALS[trial](survey.cell_means(), np.random.default_rng(1))
        ]
        if errors:
            scores = score_sites(pd.concat(errors))
            rows = [table_row("site", *site) for site in scores.iterrows()]
            print_table(f"Trial {trial}: RMSE in dB", rows)
            summary.append(table_row("trial", trial, scores.mean(skipna=False)))
    print_table("Mean over sites: RMSE in dB", summary)


if __name__ == "__main__":
    main()
