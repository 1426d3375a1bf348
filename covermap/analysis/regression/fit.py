"""From a table and a request to a fitted regression."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from covermap.analysis.regression import solve
from covermap.analysis.regression.facts import Choices
from covermap.analysis.regression.least_squares import LeastSquares
from covermap.analysis.regression.readings import choose_response, load_readings, quantity_of
from covermap.analysis.regression.request import FitRequest, Selection
from covermap.analysis.regression.result import Regression
from covermap.analysis.regression.terms import (
    DISTANCE,
    LOG_DISTANCE,
    Predictor,
    columns_of,
    design,
    parse_terms,
)
from covermap.core.arrays import Flags
from covermap.core.errors import InputError, LimitError
from covermap.core.notes import Note, warn_about
from covermap.core.text import quoted, some_quoted
from covermap.inputs import cells
from covermap.inputs.plain import complete_rows
from covermap.inputs.survey import LEVEL_RANGE_DBM, LOSS_RANGE_DB, PLACEHOLDER_LEVELS_DBM
from covermap.inputs.table import Source, Table

MAX_CELLS = 10_000_000  # readings times coefficients
MAX_MAGNITUDE = 1e100  # so that sums of squares stay finite
INDOOR_REACH_M = 200.0


def fit_regression(
    table: Source,
    *,
    sites: Source | None = None,
    site: str | None = None,
    response: str | None = None,
    predictors: Sequence[str] = (),
    degree: int = 1,
    dual_slope: bool = False,
    d0_m: float | None = None,
    non_negative: bool = False,
    select: Selection | None = None,
    significance_pct: float = 1.0,
    confidence_pct: float = 95.0,
) -> Regression:
    """Fit loss or level by least squares. Print the result for its tables.

    Parameters
    ----------
    table, sites, site
        A plain table of numbers, or with `sites` a survey. `site` keeps one site's rows.
    response
        The column to explain. By default the path loss, else the level.
    predictors
        Columns, or "log_distance" (the default), "log10(a)", "a^2" and "a*b".
    degree
        Adds the predictors' powers and products up to this order.
    dual_slope
        Lets the slope on log distance change at a fitted break point.
    d0_m
        Where log distance is zero. By default 1 km, or 1 m if most readings are within 200 m.
    non_negative
        No term may lower the loss or raise the level, as when the predictors count walls.
    select, significance_pct
        Keep the terms that pass an F test at this level: "forward", "backward" or "stepwise".
    confidence_pct
        The level of every interval.
    """
    request = FitRequest(
        site=site,
        response=response,
        predictors=predictors,
        degree=degree,
        dual_slope=dual_slope,
        d0_m=d0_m,
        non_negative=non_negative,
        select=select,
        significance_pct=significance_pct,
        confidence_pct=confidence_pct,
    )
    regression = make_regression(table, sites, request)
    warn_about(regression.notes)
    return regression


def make_regression(source: Source, sites: Source | None, request: FitRequest) -> Regression:
    readings = load_readings(source, sites, request.site)
    table = readings.table
    response = choose_response(table, request.response)
    d0_m = float(request.d0_m or _reference_m(table))
    names = list(request.predictors) or [LOG_DISTANCE]
    if request.dual_slope and LOG_DISTANCE not in names:
        names.insert(0, LOG_DISTANCE)
    terms = parse_terms(names, list(table.rows.columns), d0_m, request.degree)
    if request.dual_slope:
        terms.sort(key=lambda term: not term.is_slope)
        if not terms[0].is_slope:
            raise InputError(f"Rename the column {LOG_DISTANCE}: a dual slope needs that name.")
    table = _usable_rows(table, response, terms)
    table, terms = _without_repeats(table, terms, request)
    terms, choices = _choose(table, response, terms, request, d0_m)
    solved = LeastSquares(tuple(terms), table.rows, response, request.confidence_pct / 100)
    return Regression(solved, choices, table, readings.sites)


def _reference_m(table: Table) -> float:
    if DISTANCE in table.rows and table.rows[DISTANCE].median() < INDOOR_REACH_M:
        return 1.0
    return 1000.0


def _usable_rows(table: Table, response: str, terms: list[Predictor]) -> Table:
    if response in columns_of(terms):
        raise InputError(f"{quoted(response)} is the response, so it cannot also be a predictor.")
    if len(table.rows) * (len(terms) + 1) > MAX_CELLS:
        raise LimitError(
            f"{len(table.rows):,} readings times {len(terms) + 1} coefficients is over the limit "
            f"of {MAX_CELLS:,}. Fit fewer of either."
        )
    table = complete_rows(table, response, *columns_of(terms))
    observed = table.rows[response].to_numpy()
    reasons = {
        f"a {factor.column} of zero or less, which has no logarithm": (
            table.rows[factor.column].to_numpy() <= 0
        )
        for term in terms
        for factor in term.factors
        if factor.log_scale
    }
    if quantity_of(response) == "level":
        reasons["an impossible level, outside {} to +{} dBm".format(*LEVEL_RANGE_DBM)] = (
            cells.outside(observed, *LEVEL_RANGE_DBM)
        )
        reasons["a level of exactly 0 or -1 dBm, which loggers write for no value"] = np.isin(
            observed, PLACEHOLDER_LEVELS_DBM
        )
    elif quantity_of(response) == "loss":  # a small one may be relative to a reference
        reasons[f"a loss beyond {LOSS_RANGE_DB[1]} dB"] = np.abs(observed) > LOSS_RANGE_DB[1]
    table = table.set_aside(reasons)
    with np.errstate(over="ignore", invalid="ignore"):
        numbers = np.column_stack([design(terms, table.rows), table.rows[response]])
    huge = np.asarray(~(abs(numbers) < MAX_MAGNITUDE).all(axis=1))
    table = table.set_aside({"a number too large to fit": huge})
    if len(table.rows) > 1 and np.ptp(table.rows[response].to_numpy()) == 0:
        raise InputError(
            f"{quoted(response)} is the same in every row, so there is nothing to fit."
        )
    return table


def _without_repeats(
    table: Table, terms: list[Predictor], request: FitRequest
) -> tuple[Table, list[Predictor]]:
    """Leave out each term that is constant, or an exact sum of earlier ones."""
    count = len(table.rows)
    grows = request.select in ("forward", "stepwise")
    needed = (1 if grows else len(terms)) + 2 + 2 * request.dual_slope
    if count < needed:
        reasons = "".join(f" {note.text}" for note in table.notes if note.kind == "set-aside")
        raise InputError(
            f"This fit needs {needed} readings or more, and {table.name} has {count}.{reasons}"
        )
    matrix = design(terms, table.rows)
    if count > len(terms) + 1:
        kept = solve.independent_columns(matrix)[1:]
    else:  # with more candidates than readings, selection has to find the repeats
        kept = np.ptp(matrix[:, 1:], axis=0) > 0
    if not kept.any() or (request.dual_slope and not kept[0]):
        raise InputError(f"{quoted(terms[0].name)} is the same in every row, so it has no slope.")
    if not kept.all():
        names = some_quoted(term.name for term in compress(terms, ~kept))
        text = f"Left out {names}: constant, or given exactly by the terms before."
        table = table.noting(Note("warning", text))
    return table, list(compress(terms, kept))


def _choose(
    table: Table, response: str, terms: list[Predictor], request: FitRequest, d0_m: float
) -> tuple[list[Predictor], Choices]:
    """Place the break and prune the terms, in turn, until neither changes the other."""
    rows, observed = table.rows, table.rows[response].to_numpy()
    sign = -1 if quantity_of(response) == "level" else 1
    choices = Choices(request, d0_m)
    while True:
        fitted = terms
        if request.dual_slope:
            slope, *others = terms
            # Candidates that outnumber the readings cannot help to place the break.
            known = terms if len(rows) > len(terms) + 3 else [slope]
            choices.slope_break = solve.find_break(
                design(known, rows), slope.values(rows), observed, request.confidence_pct / 100
            )
            fitted = [*slope.split_at(choices.slope_break.at), *others]
        matrix = design(fitted, rows)
        fixed = np.array([True, *(term.span is not None for term in fitted)])
        kept: Flags = np.ones_like(fixed)
        if request.select and not choices.steps:
            kept, steps = solve.select_columns(
                matrix, observed, fixed, request.select, request.significance_pct / 100
            )
            choices.steps = [(s.action, fitted[s.column - 1].name, s.p) for s in steps]
            choices.not_selected += [term.name for term in compress(fitted, ~kept[1:])]
        if request.non_negative and kept.all():
            kept = solve.positive_columns(matrix, sign * observed, fixed)
            choices.held_at_zero += [term.name for term in compress(fitted, ~kept[1:])]
        if kept.all():
            return fitted, choices
        dropped = set(compress(fitted, ~kept[1:]))
        terms = [term for term in terms if term not in dropped]
