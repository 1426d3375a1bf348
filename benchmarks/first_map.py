"""The error of maps made with no readings, or three, beside plain Hata, ITM and P.1812."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from itertools import product
from unittest.mock import patch

import numpy as np
import pandas as pd
from pandas import DataFrame, Series

from benchmarks.surveys import PLACE, Survey, load_surveys, survey_parser
from benchmarks.tables import print_table
from covermap import CoverageModel
from covermap.core.constants import Z_90
from covermap.propagation.models import clutter

# The surveys whose absolute levels can be trusted. Their surroundings are model-labelled.
SURROUNDINGS = {
    "boulder-3500": "suburban",
    "kandi-538": "suburban",
    "recife-1800": "urban",
    "saltlake-3475": "urban",
    "scarhill-915": "rural",
}
# Each row's prior, whether it is told the surroundings, and whether it is given the terrain.
ROWS = {
    "default": ("auto", False, True),
    "default, with surroundings": ("auto", True, True),
    "default, terrain withheld": ("auto", False, False),
    "Hata, suburban": ("okumura-hata:suburban", False, True),
    "Hata, urban": ("okumura-hata:urban-medium", False, True),
    "ITM": ("itm", False, True),
    "ITM, with surroundings": ("itm", True, True),
    "P.1812": ("itu-p1812", False, True),
    "P.1812, with surroundings": ("itu-p1812", True, True),
}
# The constants of the clutter's loss that no source fixes, and the values that they might have.
FREE_CONSTANTS: dict[str, Sequence[float]] = {
    "HATA_WEIGHT": (0.0, 0.25, 0.5, 0.75, 1.0),
    "HEIGHT_SCATTER": (0.15, 0.3, 0.45),
}
DRAWS = 6


def errors(survey: Survey, model: CoverageModel, cells: DataFrame) -> DataFrame:
    ours, floor_dbm = model.predict(cells.filter(PLACE)), survey.noise_floor_dbm(cells)
    error_db = ours["level_dbm"].clip(floor_dbm) - cells["level_dbm"].clip(floor_dbm)
    return DataFrame({"error_db": error_db, "sigma_db": ours["sigma_db"]})


def scores(found: DataFrame) -> Series:
    error_db, sigma_db = found["error_db"], found["sigma_db"]
    return Series(
        {
            "RMSE": np.sqrt(np.mean(error_db**2)),
            "bias": error_db.mean(),
            "sigma": sigma_db.mean(),
            "inside 90%": np.mean(error_db.abs() < Z_90 * sigma_db),
        }
    )


def unsurveyed(survey: Survey, prior: str, is_told: bool, has_terrain: bool) -> Series:
    """The scores with no readings."""
    layers = {kind: at for kind, at in survey.layers.items() if has_terrain or kind != "terrain"}
    word = SURROUNDINGS[survey.name] if is_told else None
    model = CoverageModel(survey.sites, prior, surroundings=word, **layers)
    return scores(errors(survey, model, survey.cell_means()))


def three_readings(survey: Survey) -> Series:
    cells, found = survey.cell_means(), []
    for seed in range(DRAWS):
        train = cells.groupby("site").sample(3, random_state=seed)
        found.append(errors(survey, survey.fit(train), cells.drop(train.index)))
    return scores(pd.concat(found))


def first_maps(surveys: Sequence[Survey], row: str) -> DataFrame:
    """A column of scores for each survey that this row of `ROWS` can map."""
    needs_terrain = ROWS[row][0] in ("itm", "itu-p1812")
    usable = (each for each in surveys if "terrain" in each.layers or not needs_terrain)
    return DataFrame({each.name: unsurveyed(each, *ROWS[row]) for each in usable})


def leave_one_out(surveys: Sequence[Survey]) -> Iterator[dict[str, object]]:
    """Each survey's RMSE with the constants that suit the others best."""
    choices = [dict(zip(FREE_CONSTANTS, c, strict=True)) for c in product(*FREE_CONSTANTS.values())]
    unnamed, named = (
        DataFrame([_rmse_with(choice, surveys, row) for choice in choices]).reset_index(drop=True)
        for row in ("default", "default, with surroundings")
    )
    for name in unnamed:
        best = (unnamed + named).drop(columns=name).mean(axis=1).idxmin()
        yield {
            "left out": name,
            **choices[best],
            "no word": unnamed[name][best],
            "word": named[name][best],
        }


def _rmse_with(constants: Mapping[str, float], surveys: Sequence[Survey], row: str) -> Series:
    with ExitStack() as patches:
        for name, value in constants.items():
            patches.enter_context(patch.object(clutter, name, value))
        clutter.flat_curve_db.cache_clear()
        patches.callback(clutter.flat_curve_db.cache_clear)
        return first_maps(surveys, row).loc["RMSE"]


def summary_row(name: str, table: DataFrame, surveys: Sequence[Survey]) -> dict[str, object]:
    each = {survey.name: table.loc["RMSE"].get(survey.name, "") for survey in surveys}
    mean = table.mean(axis=1)
    return {"prior": name, **each, **mean, "inside 90%": f"{mean['inside 90%']:.0%}"}


def main() -> None:
    parser = survey_parser(__doc__)
    parser.add_argument("--leave-one-out", action="store_true", help="also test the constants")
    arguments = parser.parse_args()
    surveys = load_surveys(arguments)
    trusted = [survey for survey in surveys if survey.name in SURROUNDINGS]
    tables = {row: first_maps(trusted, row) for row in ROWS}
    rows = [summary_row(row, table, trusted) for row, table in tables.items() if table.size]
    print_table("No readings: RMSE in dB, and the means over surveys", rows)
    table = DataFrame({survey.name: three_readings(survey) for survey in surveys})
    print_table("Three readings a site", [summary_row("default", table, surveys)])
    if arguments.leave_one_out:
        print_table("Constants chosen on the other surveys", list(leave_one_out(trusted)))


if __name__ == "__main__":
    main()
