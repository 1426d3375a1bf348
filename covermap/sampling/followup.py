"""Following on from a previous plan: its unreachable stops, and predicted against actual gain."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pandas import DataFrame
from scipy.spatial import KDTree

from covermap.core.arrays import Floats, Ints
from covermap.core.errors import InputError
from covermap.core.notes import Note
from covermap.core.text import some_of
from covermap.coverage.bands import best_server
from covermap.estimation.fitted import FittedModel
from covermap.inputs.columns import SURVEY
from covermap.inputs.formats import open_table
from covermap.inputs.points import place_points
from covermap.inputs.sheet import UNREACHABLE, UnreachableNote, rows_marked, unreachable_places
from covermap.inputs.table import Source
from covermap.sampling.options import PlanOptions
from covermap.sampling.positions import INDOORS, by_floor, locate, position_columns, stacked
from covermap.sampling.reachable import Reachable
from covermap.sampling.result import Plan

# A reading or report this near a stop belongs to it, since a surveyor cannot always park on it.
AT_STOP_M, AT_STOP_INDOORS_M = 50.0, 1.5


def reported_places(
    model: FittedModel, reports: Source | Sequence[int] | None, previous: Plan | None
) -> DataFrame:
    """The places reported unreachable now, as points or stops' numbers, and to earlier plans."""
    if previous is not None and previous.indoors != model.scene.indoors:
        raise InputError("One of this plan and the previous plan is indoors, and the other is not.")
    found = [] if previous is None else [previous.unreachable]
    if isinstance(reports, list | tuple | np.ndarray):
        found += _numbered_stops(list(reports), previous)
    elif reports is not None:
        found.append(
            _marked_indoors(model, reports) if model.scene.indoors else unreachable_places(reports)
        )
    return _joined(model, found)


def with_reports(model: FittedModel, options: PlanOptions) -> PlanOptions:
    """Add the places that the survey itself marks unreachable."""
    notes = [note for note in model.notes if isinstance(note, UnreachableNote)]
    found = [_noted(model, note) for note in notes]
    if isinstance(options.unreachable, DataFrame):
        found.append(options.unreachable)
    elif not found:
        return options
    places = _joined(model, found)
    return replace(options, unreachable=places if len(places) else None)


def stops_to_keep(
    model: FittedModel, options: PlanOptions, reachable: Reachable, previous: Plan | None
) -> tuple[list[int], list[Note]]:
    """The previous plan's other stops, if all that is new is that some cannot be reached."""
    reports = options.unreachable
    if previous is None or not isinstance(reports, DataFrame) or previous.stops.empty:
        return [], []
    stops_m, near_m = stacked(*locate(model, previous.stops)), _at_stop_m(model)
    lost = KDTree(stacked(*locate(model, reports))).query(stops_m)[0] <= near_m
    if not lost.any() or not _same_survey(previous, model):
        return [], []
    numbers = previous.stops["stop"][lost].tolist()
    text = (
        f"Stop{'s' * (len(numbers) > 1)} {some_of(numbers)} of the previous plan cannot be reached"
    )
    if options.limited or options.design is not None:
        return [], [Note("info", f"{text}, so the plan was laid out afresh.")]
    gap_m, nearest = KDTree(stacked(reachable.xy_m, reachable.floor)).query(stops_m[~lost])
    kept = list(dict.fromkeys(nearest[gap_m <= near_m].tolist()))[: options.count]
    text += f". Of its {len(gap_m)} other stops, {len(kept)} are kept."
    return kept, [Note("info" if len(kept) == len(gap_m) else "warning", text)]


def compare(model: FittedModel, previous: Plan | None) -> tuple[dict[str, Any] | None, list[Note]]:
    """Compare the previous plan's predicted error with the refitted model's, over its own area.

    The covariance has been learned again since, so the error can also turn out to have grown.
    """
    if previous is None:
        return None, []
    if _same_survey(previous, model):
        return previous.comparison, []
    places_m, floor = locate(model, previous.yardstick)
    chance, sigma_db = np.empty((2, len(floor)))
    for view, here in by_floor(model, floor):
        x_m, y_m = places_m[:, here]
        bands, _ = best_server(view, x_m, y_m, threshold=previous.criterion)
        chance[here], sigma_db[here] = bands["p_covered"], bands["sigma_db"]
    weight = previous.yardstick["weight"].to_numpy()
    got = {
        "sigma_db": np.sqrt(weight @ sigma_db**2),
        "doubt_pct": 100 * weight @ np.minimum(chance, 1 - chance),
    }
    comparison: dict[str, Any] = {"stops_planned": len(previous.stops)} | _at_stops(model, previous)
    for name, value in got.items():
        before, predicted = previous.curve[name].iloc[[0, -1]].tolist()
        comparison[name] = {"before": before, "predicted": predicted, "got": float(value)}
    text = (
        "{stops_measured} of the previous plan's {stops_planned} stops were measured. Sigma was "
        "{sigma_db[before]:.1f} dB, was predicted to become {sigma_db[predicted]:.1f} and is "
        "{sigma_db[got]:.1f}. The misclassified area was {doubt_pct[before]:.1f}%, was predicted "
        "to become {doubt_pct[predicted]:.1f}% and is {doubt_pct[got]:.1f}%."
    ).format(**comparison)
    if error := comparison["error_at_stops_db"]:
        text += (
            " At those stops the earlier map was {got:.1f} dB out, and had claimed {predicted:.1f}."
        ).format(**error)
    return comparison, [Note("info", text)]


def survey_id(model: FittedModel) -> str:
    """A hash of the readings. It leaves out the levels that depend on how they were averaged."""
    means = model.readings
    return _hash_of(means.assign(level_dbm=means["level_dbm"].where(means["heard"] == 1)))


def _same_survey(previous: Plan, model: FittedModel) -> bool:
    # The first plans hashed every level.
    return previous.survey_id in (survey_id(model), _hash_of(model.readings))


def _hash_of(means: pd.DataFrame) -> str:
    means = means[["site", "x_m", "y_m", "level_dbm", "heard", "unheard"]].round(2)
    hashes = np.sort(pd.util.hash_pandas_object(means, index=False))
    return hashlib.sha256(hashes.tobytes()).hexdigest()[:16]


def readings_near(model: FittedModel, site: Ints, xy_m: Floats, floor: Ints) -> tuple[Ints, Floats]:
    """For each site and place, how many readings lie at it, and the nearest one's level."""
    count, level_dbm = np.zeros(len(site), int), np.full(len(site), np.nan)
    places_m = stacked(xy_m, floor)
    for index, means in model.readings.groupby("site"):
        tree = KDTree(stacked(means[["x_m", "y_m"]].to_numpy().T, means["floor"].to_numpy()))
        rows = np.flatnonzero(site == index)
        counts = (means["heard"] + means["unheard"]).to_numpy()
        levels_dbm = means["level_dbm"].to_numpy()
        for row in rows:
            if near := tree.query_ball_point(places_m[row], _at_stop_m(model)):
                count[row] = counts[near].sum()
                level_dbm[row] = levels_dbm[tree.query(places_m[row])[1]]
    return count, level_dbm


def _at_stops(model: FittedModel, previous: Plan) -> dict[str, Any]:
    """The stops measured, and the earlier map's predicted and actual RMS error at them."""
    expected, index = previous.expected, {site.id: k for k, site in enumerate(model.sites)}
    site = np.array([index.get(id, -1) for id in expected["site"]], int)
    places = locate(model, previous.stops.set_index("stop").loc[expected["stop"]])
    count, level_dbm = readings_near(model, site, *places)
    new = count > expected["readings_before"].to_numpy()
    error = None
    if (heard := new & ~np.isnan(level_dbm)).any():
        error = {
            "predicted": _rms(expected["sigma_db"][heard]),
            "got": _rms((level_dbm - expected["level_dbm"])[heard]),
        }
    return {"stops_measured": expected["stop"][new].nunique(), "error_at_stops_db": error}


def _noted(model: FittedModel, note: UnreachableNote) -> DataFrame:
    places = DataFrame(list(note.places))
    return _on_floors(model, places.set_axis(position_columns(model)[: places.shape[1]], axis=1))


def _marked_indoors(model: FittedModel, source: Source) -> DataFrame:
    """Every row of a table of points, but of a field sheet only those marked unreachable."""
    table = open_table(source, SURVEY)
    rows = table.rows
    if "level_dbm" in rows and "stop" in rows:
        rows = rows[rows_marked(table, UNREACHABLE)]
    if rows.empty:
        return _joined(model, [])
    where = rows.filter(["lat", "lon", *INDOORS])
    points = place_points(where, model.sites, model.scene.frame)
    places = DataFrame({"x_m": points.x_m, "y_m": points.y_m})
    return _on_floors(model, places if points.floor is None else places.assign(floor=points.floor))


def _on_floors(model: FittedModel, places: DataFrame) -> DataFrame:
    """A place whose floor is not known is avoided on all of them."""
    if not model.scene.indoors or "floor" in places:
        return places
    return places.merge(DataFrame({"floor": model.floors}), how="cross")


def _numbered_stops(numbers: list[Any], previous: Plan | None) -> list[DataFrame]:
    if not all(isinstance(number, Integral) for number in numbers):
        raise InputError("unreachable must be a table of points, or a list of stops' numbers.")
    if previous is None:
        if numbers:
            raise InputError("unreachable gives stops' numbers, but there is no previous plan.")
        return []
    stops = previous.stops.set_index("stop")
    if unknown := [number for number in numbers if number not in stops.index]:
        raise InputError(
            f"The previous plan has {len(stops)} stops, and none numbered {some_of(unknown)}."
        )
    return [stops.loc[numbers]]


def _joined(model: FittedModel, tables: list[DataFrame]) -> DataFrame:
    columns = position_columns(model)
    places = [np.empty((0, len(columns))), *(table[columns].to_numpy(float) for table in tables)]
    return DataFrame(np.unique(np.vstack(places), axis=0), columns=columns)


def _at_stop_m(model: FittedModel) -> float:
    return AT_STOP_INDOORS_M if model.scene.indoors else AT_STOP_M


def _rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
