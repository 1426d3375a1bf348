"""Converts a regression on distance into a prior: the parameters of the model "regression"."""

from collections.abc import Sequence

import numpy as np

from covermap.analysis.regression.facts import Facts
from covermap.analysis.regression.least_squares import LeastSquares
from covermap.analysis.regression.readings import quantity_of
from covermap.analysis.regression.terms import DISTANCE, LOG_DISTANCE, Predictor, columns_of
from covermap.core.array_checks import check_numbers
from covermap.core.errors import InputError
from covermap.core.site import Site
from covermap.core.text import quoted, some_quoted
from covermap.propagation.prior import Prior

# With few readings, the residuals' spread can be smaller than any real shadowing.
SPREAD_RANGE_DB = (3.0, 30.0)

# Each term's parameter in the model "regression", and the factor to that parameter's unit.
_PARAMETERS = {
    LOG_DISTANCE: ("exponent", 1.0),
    f"{LOG_DISTANCE} (near)": ("exponent", 1.0),
    f"{LOG_DISTANCE} (far)": ("far_exponent", 1.0),
    f"{LOG_DISTANCE}^2": ("log_squared_db", 1e2),
    f"{LOG_DISTANCE}^3": ("log_cubed_db", 1e3),
    DISTANCE: ("db_km", 1e3),
    f"{DISTANCE}^2": ("db_km2", 1e6),
    f"{DISTANCE}^3": ("db_km3", 1e9),
    "distance_km": ("db_km", 1.0),
    "distance_km^2": ("db_km2", 1.0),
    "distance_km^3": ("db_km3", 1.0),
}


def as_prior(
    solved: LeastSquares, facts: Facts, sites: Sequence[Site], eirp_dbm: float | None
) -> Prior:
    _refuse_unmappable(solved.terms)
    offset_db, sign = _to_loss(solved, eirp_dbm)
    constant, *slopes = sign * solved.coefficients
    parameters = {"l0_db": offset_db + constant, "d0_m": facts["d0_m"], "exponent": 0.0}
    for term, slope in zip(solved.terms, slopes, strict=True):
        name, factor = _PARAMETERS[term.name]
        parameters[name] = factor * slope
    if facts["break"]:
        parameters["break_m"] = facts["break"]["distance_m"]
    if DISTANCE in solved.rows and (distance_m := solved.rows[DISTANCE]).max() > 0:
        parameters |= {"from_m": distance_m[distance_m > 0].min(), "to_m": distance_m.max()}
    if len(frequencies_mhz := {site.frequency_mhz for site in sites}) == 1:
        parameters["fitted_mhz"] = frequencies_mhz.pop()
    about = {key: facts[key] for key in ("source", "readings", "s", "r_squared")}
    spread_db = float(np.clip(facts["s"], *SPREAD_RANGE_DB))
    return Prior("regression", None, parameters, spread_db=spread_db, about=about)


def _refuse_unmappable(terms: Sequence[Predictor]) -> None:
    if unknown := [name for name in columns_of(terms) if name not in (DISTANCE, "distance_km")]:
        raise InputError(
            f"This fit cannot be a prior: it uses {some_quoted(unknown, 12)}, and a map gives a "
            "fitted model only the distance to each place. Fit on distance alone."
        )
    if others := [
        term.name
        for term in terms
        if term.name not in _PARAMETERS or LOG_DISTANCE in columns_of([term])
    ]:
        raise InputError(
            f"This fit cannot be a prior: it uses {some_quoted(others)}. A prior takes "
            f"{LOG_DISTANCE} and {DISTANCE}, each with its square and cube."
        )


def _to_loss(solved: LeastSquares, eirp_dbm: float | None) -> tuple[float, int]:
    """The offset and sign that turn the response into a path loss."""
    quantity = quantity_of(solved.response)
    if quantity == "other":
        raise InputError(
            f"This fit cannot be a prior: {quoted(solved.response)} is not known to be a loss or "
            "a level. If it is one, call it path_loss_db or level_dbm."
        )
    if quantity == "loss":
        if eirp_dbm is not None:
            raise InputError("This is a fit of loss, which needs no EIRP. Leave it out.")
        return 0.0, 1
    if eirp_dbm is None:
        raise InputError(
            "A prior is a path loss, and this is a fit of level. Give the EIRP, in dBm, that the "
            "levels were measured with, or fit the loss."
        )
    return float(check_numbers("eirp_dbm", eirp_dbm, "any")), -1
