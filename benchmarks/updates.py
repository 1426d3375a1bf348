"""How far an updated map is from a fresh one, on real surveys.

Each survey's readings arrive in the order of its file. The model is fitted to the first 85%, and
updated with the rest. The service's kept levels are then tried with many small batches.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from pandas import DataFrame

from benchmarks.surveys import PLACE, Survey, load_surveys, survey_parser
from benchmarks.tables import print_table
from covermap import CoverageModel
from covermap.coverage import Grid, GridOptions, lay_out_grid
from covermap.coverage.tiles import compute_tile
from covermap.estimation import StageCache
from covermap_workers.cache import StoredCache

FIRST_SHARE, BATCH, BATCHES, COARSER = 0.85, 2, 15, 3


def update(model: CoverageModel, rows: DataFrame) -> CoverageModel:
    return model.update(rows.filter([*PLACE, "level_dbm"]).assign(heard=rows["level_dbm"].notna()))


def level_and_sigma(model: CoverageModel, grid: Grid, cache: Path | None = None) -> np.ndarray:
    stages = cache and StageCache.of(model.fitted, StoredCache(str(cache)))
    tiles = (compute_tile(model.fitted, grid, window, stages) for window in grid.tiles())
    values = np.hstack([tile.values[:2].reshape(2, -1) for tile in tiles])
    return values[:, np.isfinite(values[0])]


def measure(survey: Survey) -> dict[str, object]:
    rows = survey.readings
    arrival = rows.groupby("site").cumcount() / rows.groupby("site")["site"].transform("size")
    first, later = rows[arrival < FIRST_SHARE], rows[arrival >= FIRST_SHARE]
    fresh = survey.fit(rows)
    cell_m = COARSER * lay_out_grid(fresh.fitted, GridOptions()).cell_m
    grid = lay_out_grid(fresh.fitted, GridOptions(cell_m=cell_m))
    fresh_dbm, sigma_db = level_and_sigma(fresh, grid)
    apart_db = level_and_sigma(update(survey.fit(first), later), grid)[0] - fresh_dbm

    model, off_db = survey.fit(first), []
    with TemporaryDirectory() as cache:
        level_and_sigma(model, grid, Path(cache))
        for start in range(0, BATCH * BATCHES, BATCH):
            update(model, later[start : start + BATCH])
            kept, computed = level_and_sigma(model, grid, Path(cache)), level_and_sigma(model, grid)
            off_db.append(np.abs(kept - computed)[0])
    return {
        "survey": survey.name,
        "updated less fresh, RMS dB": float(np.sqrt(np.mean(apart_db**2))),
        "the same, in sigmas": float(np.sqrt(np.mean((apart_db / sigma_db) ** 2))),
        "kept cells over 0.1 dB off": f"{np.mean(np.array(off_db) > 0.1):.3%}",
        "worst, dB": float(np.max(off_db)),
    }


def main() -> None:
    surveys = load_surveys(survey_parser(__doc__).parse_args())
    print_table("The best server's level after updates", [measure(each) for each in surveys])


if __name__ == "__main__":
    main()
