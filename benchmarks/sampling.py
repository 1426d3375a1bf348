"""Learning curves: survey campaigns replayed on real readings, under each way of choosing stops.

For each site, 60% of the measured cells may be visited and the rest are the test. A campaign starts
from five random readings, and a cell's level is revealed only once it is chosen.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from pandas import DataFrame, Index, Series
from scipy.spatial import KDTree

from benchmarks.baselines import ordinary_kriging, predict_by_site
from benchmarks.surveys import PLACE, Survey, load_surveys, survey_parser
from benchmarks.tables import print_table
from covermap import CoverageModel
from covermap.core.arrays import Floats
from covermap.sampling.designs.robinson import SectorBoundary, next_round

BUDGETS = (10, 20, 30, 40, 60, 80, 100, 120)
PILOTS, MIN_CELLS, VISITABLE, UNCOVERED = 5, 400, 0.6, 0.35
PYKRIGE_BUDGETS = (*BUDGETS, 240)
# Push-pull needs each reading before the next, so Robinson's method gets more rounds than the rest.
ROBINSON_ROUND = 10
MEASURES = {"rmse_db": "RMSE, dB", "wrong_pct": "Misclassified, %"}
PYKRIGE, SECTORS, ROBINSON = "random, PyKrige", "Robinson, own sectors", "Robinson, kriged"


@dataclass(frozen=True)
class Campaign:
    survey: Survey
    pool: DataFrame  # in random order
    test: DataFrame
    threshold_dbm: float

    def score(self, level_dbm: Series) -> dict[str, float]:
        # A receiver reports every level under its noise floor alike.
        floor_dbm = self.survey.noise_floor_dbm(self.test)
        error_db = level_dbm.clip(floor_dbm) - self.test["level_dbm"].clip(floor_dbm)
        rmse_db = np.sqrt(np.mean(error_db.to_numpy() ** 2))
        return {"rmse_db": rmse_db, **self.score_classes(level_dbm > self.threshold_dbm)}

    def score_classes(self, covered: Series | np.ndarray) -> dict[str, float]:
        return {
            "wrong_pct": 100 * np.mean(covered != (self.test["level_dbm"] > self.threshold_dbm))
        }

    def outline(self, model: CoverageModel) -> SectorBoundary:
        return SectorBoundary.of(model.fitted, 0, self.threshold_dbm, metres(model, self.pool))


Strategy = Callable[[Campaign, CoverageModel, DataFrame, int], Index]


def metres(model: CoverageModel, rows: DataFrame) -> Floats:
    return np.array(model.fitted.scene.frame.to_metres(rows["lat"], rows["lon"]))


def at_random(campaign: Campaign, model: CoverageModel, free: DataFrame, count: int) -> Index:
    return free.index[:count]


def evenly(campaign: Campaign, model: CoverageModel, free: DataFrame, count: int) -> Index:
    """Each stop as far as can be from all before it."""
    xy_m, visited_m = metres(model, free).T, metres(model, campaign.pool.drop(free.index)).T
    gap_m, picks = KDTree(visited_m).query(xy_m)[0], []
    for _ in range(count):
        picks.append(gap_m.argmax())
        gap_m = np.minimum(gap_m, np.linalg.norm(xy_m - xy_m[picks[-1]], axis=1))
    return free.index[picks]


def by_goal(
    campaign: Campaign, model: CoverageModel, free: DataFrame, count: int, goal: str
) -> Index:
    places = free.filter(PLACE).drop(columns="site")
    return model.suggest(count, places, goal=goal, threshold_dbm=campaign.threshold_dbm).index


def by_robinson(campaign: Campaign, model: CoverageModel, free: DataFrame, count: int) -> Index:
    """Once it has no boundary left to refine, its remaining readings are spread evenly."""
    count = min(count, ROBINSON_ROUND)
    picks = next_round([campaign.outline(model)], metres(model, free), count)
    return free.index[picks] if picks else evenly(campaign, model, free, count)


STRATEGIES: dict[str, Strategy] = {
    "random": at_random,
    "even spread": evenly,
    ROBINSON: by_robinson,
    "accuracy": partial(by_goal, goal="accuracy"),
    "boundary": partial(by_goal, goal="boundary"),
}


def replay(campaign: Campaign) -> Iterator[dict[str, object]]:
    pool, test = campaign.pool, campaign.test
    for budget in PYKRIGE_BUDGETS:
        level_dbm = predict_by_site(ordinary_kriging, pool[:budget], test)
        yield {"strategy": PYKRIGE, "readings": budget, **campaign.score(level_dbm)}
    piloted = campaign.survey.fit(pool[:PILOTS])
    for name, choose in STRATEGIES.items():
        visited, model = pool.index[:PILOTS], piloted
        for budget in BUDGETS:
            while len(visited) < budget:
                chosen = choose(campaign, model, pool.drop(visited), budget - len(visited))
                if chosen.empty:
                    raise SystemExit(f"{name} chose no stop in {campaign.survey.name}.")
                visited = visited.append(chosen)
                model = campaign.survey.fit(pool.loc[visited])
            level_dbm = model.predict(test.filter(PLACE))["level_dbm"]
            yield {"strategy": name, "readings": budget, **campaign.score(level_dbm)}
            if name == ROBINSON:
                covered = campaign.outline(model).covers(metres(model, test))
                yield {"strategy": SECTORS, "readings": budget, **campaign.score_classes(covered)}


def campaigns(survey: Survey, seeds: int) -> Iterator[Campaign]:
    for _, cells in survey.cell_means().groupby("site"):
        for seed in range(seeds if len(cells) >= MIN_CELLS else 0):
            order, cut = cells.sample(frac=1, random_state=seed), int(VISITABLE * len(cells))
            yield Campaign(survey, order[:cut], order[cut:], cells["level_dbm"].quantile(UNCOVERED))


def draw(means: DataFrame, path: Path) -> None:
    styles = {
        PYKRIGE: ("#999999", ":"),
        "random": ("#999999", "-"),
        "even spread": ("#333333", "-"),
        SECTORS: ("#009e73", ":"),
        ROBINSON: ("#009e73", "-"),
        "accuracy": ("#0072b2", "-"),
        "boundary": ("#d55e00", "-"),
    }
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    ticks = [10, 20, 40, 80, 120, 240]
    for axes, (measure, label) in zip(figure.subplots(1, 2), MEASURES.items(), strict=True):
        for name, (colour, line) in styles.items():
            axes.plot(means.loc[name, measure], line, color=colour, marker=".", label=name)
        axes.set(xscale="log", xlabel="Readings", ylabel=label)
        axes.set_xticks(ticks, map(str, ticks))
        axes.minorticks_off()
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = survey_parser(__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="campaigns for each site")
    parser.add_argument("--plot", type=Path, help="draw the learning curves in this image")
    arguments = parser.parse_args()
    runs = [
        DataFrame(replay(campaign)).assign(site=f"{survey.name} {campaign.pool['site'].iloc[0]}")
        for survey in load_surveys(arguments)
        for campaign in campaigns(survey, arguments.seeds)
    ]
    if not runs:
        raise SystemExit(f"No site was measured in {MIN_CELLS} cells or more.")
    scores = pd.concat(runs)
    means = scores.groupby(["strategy", "readings"])[list(MEASURES)].mean(skipna=False)
    for measure, label in MEASURES.items():
        table = means[measure].unstack().dropna(how="all").rename(columns=str).reset_index()
        rows = table.astype(object).fillna("").to_dict("records")
        print_table(f"{label}: mean of {len(runs)} campaigns", rows)
    by_site = scores[scores["readings"].isin(BUDGETS)].pivot_table("wrong_pct", "site", "strategy")
    print_table("Misclassified, %: mean over budgets", by_site.reset_index().to_dict("records"))
    if arguments.plot:
        draw(means, arguments.plot)


if __name__ == "__main__":
    main()
