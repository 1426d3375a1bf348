"""The models that follow rays beside the straight-line ones: held-out RMSE, and speed."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
import shapely
from pandas import DataFrame

from benchmarks import indoor
from benchmarks.surveys import PLACE, Split, Survey, load_surveys, survey_parser
from benchmarks.tables import print_table
from covermap import CoverageModel, Prior
from covermap.core.errors import LimitError
from covermap.core.site import Site
from covermap.environment.buildings import index_footprints
from covermap.environment.frame import Frame
from covermap.environment.indoor import FloorPlan
from covermap.environment.indoor.plan import Walls
from covermap.environment.obstacles import Obstacles
from covermap.environment.paths import Paths
from covermap.environment.scene import Scene

RAY_MODELS = ["dominant-path", "ray-tracing"]
TRIALS = ("no readings", "15 readings", "unmeasured site")
SCORED, DRAWS, RADIOS, SPOTS = 300, 4, 12, 150
CELLS_A_SIDE = 317

Trials = Iterator[tuple[str, Split]]


def indoor_trials(sites: DataFrame, rows: DataFrame) -> Trials:
    spots = rows[indoor.SPOT].drop_duplicates().sample(SPOTS, random_state=0)
    rows = rows.merge(spots)
    for seed in range(3):
        for name, (_, known) in zip(TRIALS, indoor.trials(sites, rows, seed), strict=True):
            if seed == 0 or known.any():
                yield name, (rows[known], rows[~known])


def outdoor_trials(survey: Survey) -> Trials:
    """On the readings within the outline of the footprints."""
    outline = shapely.convex_hull(shapely.from_geojson(survey.layers["buildings"].read_text()))
    rows = survey.readings
    rows = rows[shapely.contains_xy(outline, rows["lon"], rows["lat"])]
    cells = Survey(survey.name, survey.sites, rows, {}).cell_means(most_per_site=SCORED)
    cells = cells.filter([*PLACE, "level_dbm"])
    yield TRIALS[0], (cells[:0], cells)
    for seed in range(DRAWS):
        train = cells.sample(frac=1, random_state=seed).groupby("site").head(15)
        yield TRIALS[1], (train, cells.drop(train.index))
    for site in cells["site"].unique():
        if (others := cells["site"] != site).any():
            yield TRIALS[2], (cells[others], cells[~others])


def score(
    sites: DataFrame, prior: str, layers: dict[str, Path], trials: Trials
) -> dict[str, object]:
    errors_db: dict[str, list[float]] = {name: [] for name in TRIALS}
    for name, (train, test) in trials:
        model = CoverageModel(sites, prior, **layers)
        if len(train):
            model.fit(train)
        test = test.sample(frac=1, random_state=0).head(SCORED)
        found = model.predict(test.drop(columns=["level_dbm", "heard"], errors="ignore"))
        errors_db[name] += list(found["level_dbm"] - test["level_dbm"])
    rmse_db = {n: np.sqrt(np.mean(np.square(e))) if e else "" for n, e in errors_db.items()}
    return {"prior": prior, **rmse_db, "no readings, bias removed": np.std(errors_db[TRIALS[0]])}


def office() -> Scene:
    """Simulated: 26 by 26 rooms of 6 m, with a doorway in each south wall. 2,028 segments."""
    room_m = np.array([[0, 0, 0, 6], [0, 0, 2, 0], [3, 0, 6, 0]], float)
    ends_m = np.vstack([room_m + 6 * np.tile(at, 2) for at in np.ndindex(26, 26)])
    zeros = np.zeros(len(ends_m), np.int32)
    plan = FloorPlan(Walls(ends_m, zeros, zeros, zeros + np.nan), ("brick",), (0,))
    return Scene(Frame(0, 0), indoors=True, floor_plan=plan)


def town() -> Scene:
    """Simulated: 500 buildings 20 m tall, staggered. 2,000 segments."""
    at_m = 50 * np.array(list(np.ndindex(25, 20))) + np.random.default_rng(0).random((500, 2)) * 12
    shapes = shapely.box(*at_m.T, *(at_m + 30).T)
    index = index_footprints(shapes, np.full(500, 20.0), np.zeros(500, np.int32), 20.0)
    layer = Obstacles(("buildings",), (), *index, shapes)
    return Scene(Frame(0, 0), obstacles={"buildings": layer})


def cpu_s(prior: str, scene: Scene, side_m: float, cells_a_side: int) -> object:
    """The second of two sites is timed, so that its search is counted but no compiling."""
    radio = {"frequency_mhz": 2412, "height_m": 2.5, "power_dbm": 20, "gain_dbi": 0}
    for share, cells in ((0.01, 5), (0.496, cells_a_side)):
        site = Site(id="a", lat=0, lon=0, x_m=share * side_m, y_m=share * side_m, **radio)
        steps_m, start = np.linspace(0.1, side_m, cells), process_time()
        try:
            Prior(prior).budget(Paths(scene, site, *np.meshgrid(steps_m, steps_m), 1.5))
        except LimitError:
            return "refused"
    return process_time() - start


def main() -> None:
    parser = survey_parser(__doc__)
    parser.add_argument("--priors", nargs="+", default=RAY_MODELS, help="beside the default")
    parser.add_argument("--speed", action="store_true", help="time simulated scenes instead")
    asked = parser.parse_args()
    warnings.simplefilter("ignore")
    if asked.speed:
        scenes = {"office": (office(), 156), "town": (town(), 1000)}
        rows = [
            {"prior": prior, **{n: cpu_s(prior, *s, CELLS_A_SIDE) for n, s in scenes.items()}}
            for prior in asked.priors
        ]
        print_table(f"CPU seconds for one site and {CELLS_A_SIDE**2:,} cells", rows)
        return
    for plan in sorted(asked.folder.glob("*/walls.geojson")):
        sites = pd.read_csv(plan.with_name("sites.csv"))
        sites = sites.sample(min(RADIOS, len(sites)), random_state=0)
        heard = pd.read_csv(plan.with_name("survey.csv")).dropna(subset="level_dbm")
        heard = heard[heard["site"].isin(sites["id"])]
        rows = [
            score(sites, prior, {"floor_plan": plan}, indoor_trials(sites, heard))
            for prior in ["multi-wall", *asked.priors]
        ]
        print_table(f"{plan.parent.name}: RMSE in dB", rows)
    for survey in load_surveys(asked):
        if "buildings" in survey.layers:
            trials = list(outdoor_trials(survey))
            low = survey.sites["frequency_mhz"].max() < 1500
            hata = "okumura-hata:urban-medium" if low else "cost231-hata:metropolitan"
            priors = [hata, *asked.priors, "auto"]
            rows = [score(survey.sites, p, survey.layers, iter(trials)) for p in priors]
            print_table(f"{survey.name}: RMSE in dB", rows)


if __name__ == "__main__":
    main()
