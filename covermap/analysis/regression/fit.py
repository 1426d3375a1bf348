"""`fit_regression`: chooses the usable rows and the terms, and fits them."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from covermap.analysis.regression import solve
from covermap.analysis.regression.facts import TermChoices
from covermap.analysis.regression.least_squares import LeastSquares
from covermap.analysis.regression.readings import choose_response, load_readings, quantity_of
from covermap.analysis.regression.request import FitRequest, Selection
from covermap.analysis.regression.result import Regression
from covermap.analysis.regression.terms import (
    DISTANCE,
    LOG_DISTANCE,
    Predictor,
    columns_of,
    design_matrix,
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
    """Fit loss or level by least squares, with intervals and residual diagnostics.

    Parameters
    ----------
    table : path or DataFrame
        A plain table of numbers, or with `sites` a survey.
    sites : path or DataFrame, optional
        The survey's site list. Each reading then gains `distance_m`, `bearing_deg`,
        `frequency_mhz`, `tx_height_m`, `rx_height_m`, `eirp_dbm` and `path_loss_db`.
    site : str, optional
        The id of the one site whose rows to fit. By default, all rows are fitted together.
    response : str, optional
        The column to explain. By default the path loss, else the level.
    predictors : list of str, optional
        Column names, or terms such as "log10(a)", "a^2" and "a*b". By default "log_distance",
        which is 10 log10(distance / d0), so that for a loss its coefficient is the exponent.
    degree : int, default 1
        Add the predictors' powers and products up to this order, at most 5.
    dual_slope : bool, default False
        Whether the slope on log distance changes at a fitted break point.
    d0_m : float, optional
        The reference distance d0, in metres. By default 1,000, or 1 if most readings are within
        200 m.
    non_negative : bool, default False
        Whether to forbid any term to lower the loss or raise the level, as for counts of walls.
        The constant and the two slopes of a dual slope stay free.
    select : {"forward", "backward", "stepwise"}, optional
        Keep only the terms that pass a partial F test, and at most one for every four readings.
        By default, there is no selection.
    significance_pct : float, default 1.0
        The significance level of that test, in percent.
    confidence_pct : float, default 95.0
        The confidence level of every interval, in percent.

    Returns
    -------
    Regression
        The fit. Print it for its tables, or use its `prior` in a map.

    Raises
    ------
    CovermapError
        If a column is missing, there are too few usable rows, or there are over 60 terms.

    Examples
    --------
    Simulated losses, of 120 dB at 1 km and an exponent of 3.5:

    >>> import numpy as np
    >>> import pandas as pd
    >>> km = np.geomspace(0.2, 8, 200)
    >>> loss_db = 120 + 35 * np.log10(km) + np.random.default_rng(0).normal(0, 0.2, km.size)
    >>> fit = fit_regression(pd.DataFrame({"distance_km": km, "path_loss_db": loss_db}))
    >>> fit.coefficients["estimate"].round(1).to_dict()
    {'constant': 120.0, 'log_distance': 3.5}
    >>> fit.predict(pd.DataFrame({"distance_m": [1000]}))["fit"].round().tolist()
    [120.0]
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
    table, terms = _without_aliased_terms(table, terms, request)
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
        numbers = np.column_stack([design_matrix(terms, table.rows), table.rows[response]])
    huge = np.asarray(~(abs(numbers) < MAX_MAGNITUDE).all(axis=1))
    table = table.set_aside({"a number too large to fit": huge})
    if len(table.rows) > 1 and np.ptp(table.rows[response].to_numpy()) == 0:
        raise InputError(
            f"{quoted(response)} is the same in every row, so there is nothing to fit."
        )
    return table


def _without_aliased_terms(
    table: Table, terms: list[Predictor], request: FitRequest
) -> tuple[Table, list[Predictor]]:
    """Leave out each term that is constant, or a linear combination of earlier ones."""
    count = len(table.rows)
    grows = request.select in ("forward", "stepwise")
    needed = (1 if grows else len(terms)) + 2 + 2 * request.dual_slope
    if count < needed:
        reasons = "".join(f" {note.text}" for note in table.notes if note.kind == "set-aside")
        raise InputError(
            f"This fit needs {needed} readings or more, and {table.name} has {count}.{reasons}"
        )
    matrix = design_matrix(terms, table.rows)
    if count > len(terms) + 1:
        kept = solve.independent_columns(matrix)[1:]
    else:  # with more candidates than readings, selection has to find the aliased ones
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
) -> tuple[list[Predictor], TermChoices]:
    """Alternate between fitting the break point and dropping terms, until no term is dropped."""
    rows, observed = table.rows, table.rows[response].to_numpy()
    sign = -1 if quantity_of(response) == "level" else 1
    choices = TermChoices(request, d0_m)
    while True:
        fitted = terms
        if request.dual_slope:
            slope, *others = terms
            # Candidates that outnumber the readings cannot help to place the break.
            known = terms if len(rows) > len(terms) + 3 else [slope]
            choices.slope_break = solve.find_break(
                design_matrix(known, rows),
                slope.values(rows),
                observed,
                request.confidence_pct / 100,
            )
            fitted = [*slope.split_at(choices.slope_break.at), *others]
        matrix = design_matrix(fitted, rows)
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
