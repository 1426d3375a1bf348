"""A regression's tables and diagnostics as plain data, and the warnings that they lead to."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pandas import DataFrame
from scipy import stats
from statsmodels.stats.diagnostic import normal_ad

from covermap.analysis.regression.least_squares import LeastSquares
from covermap.analysis.regression.readings import quantity_of
from covermap.analysis.regression.request import FitRequest
from covermap.analysis.regression.solve import (
    READINGS_PER_PREDICTOR,
    Break,
    column_norms,
    qr_r_factor,
)
from covermap.analysis.regression.terms import columns_of, design_matrix
from covermap.core.arrays import Floats
from covermap.core.notes import Note
from covermap.core.text import some_quoted

Facts = dict[str, Any]

COLLINEAR_VIF = 10.0
MIN_FOR_NORMALITY = 8
MAX_UNUSUAL_LISTED = 100
WARNING_SIGNIFICANCE = 0.05


@dataclass
class TermChoices:
    """How the fitted terms were arrived at. A step is an action, a term's name and its p."""

    request: FitRequest
    d0_m: float
    slope_break: Break | None = None
    steps: list[tuple[str, str, float]] = field(default_factory=list)
    not_selected: list[str] = field(default_factory=list)
    held_at_zero: list[str] = field(default_factory=list)

    def distance_m(self, log_distance: float) -> float:
        return self.d0_m * 10 ** (log_distance / 10)


def gather_facts(solved: LeastSquares, choices: TermChoices) -> Facts:
    """Plain JSON data. What an exact fit leaves undefined is None."""
    results, request = solved.results, choices.request
    sign = -1 if quantity_of(solved.response) == "level" else 1
    slopes = zip(solved.terms, solved.coefficients[1:], strict=True)
    exponents = [sign * slope for term, slope in slopes if term.is_slope]
    # Beside other functions of distance, the slope on log distance is no exponent.
    has_curvature = any("distance_m" in columns_of([t]) and not t.is_slope for t in solved.terms)
    if has_curvature or quantity_of(solved.response) == "other":
        exponents = []
    selection = request.select and {
        "method": request.select,
        "significance_pct": request.significance_pct,
        "steps": [{"action": action, "term": term, "p": p} for action, term, p in choices.steps],
        "left_out": choices.not_selected,
    }
    with np.errstate(divide="ignore", invalid="ignore"):
        facts = {
            "response": solved.response,
            "readings": len(solved.rows),
            "d0_m": choices.d0_m,
            "confidence_pct": request.confidence_pct,
            "coefficients": _coefficients(solved),
            "exponents": exponents,
            "break": _break(solved, choices),
            "s": np.sqrt(results.scale),
            "rmse": np.sqrt(results.ssr / results.nobs),
            "r_squared": results.rsquared,
            "adjusted_r_squared": results.rsquared_adj,
            "anova": _anova(solved),
            "normality": _normality(solved),
            "selection": selection,
            "held_at_zero": choices.held_at_zero,
            "ranges": {
                name: [solved.rows[name].min(), solved.rows[name].max()]
                for name in columns_of(solved.terms)
            },
            "unusual": _unusual(solved.residuals),
        }
    return to_json_types(facts)


def fit_warnings(facts: Facts) -> list[Note]:
    terms, count = facts["coefficients"][1:], facts["readings"]
    texts = []
    if not terms:
        texts.append("No predictor was kept, so the fit is the mean.")
    if collinear := [term for term in terms if (term["vif"] or math.inf) > COLLINEAR_VIF]:
        texts.append(
            f"{some_quoted(term['term'] for term in collinear)} are almost collinear (VIF over "
            f"{COLLINEAR_VIF:g}). The fit holds, but their separate coefficients mean little."
        )
    if len(terms) * READINGS_PER_PREDICTOR > count:
        texts.append(
            f"{count} readings are few for this fit, which may follow their noise. "
            f"Have at least {READINGS_PER_PREDICTOR} for each predictor."
        )
    if facts["held_at_zero"]:
        texts.append(
            f"Held at zero, so as not to be a gain: {some_quoted(facts['held_at_zero'], 12)}. "
            "The errors and tests are those of the other terms alone."
        )
    if facts["break"] and not (facts["break"]["p"] or 0) < WARNING_SIGNIFICANCE:
        texts.append("Two slopes fit no better than one would by chance. Prefer a single slope.")
    if any(exponent < 0 for exponent in facts["exponents"]):
        texts.append("An exponent is negative: the fitted signal grows with distance.")
    if facts["normality"] and facts["normality"]["p"] < WARNING_SIGNIFICANCE:
        texts.append("The residuals are not normal, so prediction intervals are approximate.")
    return [Note("warning", text) for text in texts]


def to_json_types(value: Any) -> Any:
    """The same data in JSON's types, with None for a number that is not finite."""
    if isinstance(value, dict):
        return {key: to_json_types(each) for key, each in value.items()}
    if isinstance(value, list):
        return [to_json_types(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _coefficients(solved: LeastSquares) -> list[Facts]:
    results, norms = solved.results, solved.norms
    low, high = results.conf_int(1 - solved.confidence).T / norms
    columns = {"estimate": results.params / norms, "se": results.bse / norms}
    columns |= {"t": results.tvalues, "p": results.pvalues, "ci_low": low, "ci_high": high}
    names = ["constant", *(term.name for term in solved.terms)]
    table = DataFrame(columns).head(len(names))
    table.insert(0, "term", names)
    return table.assign(vif=[np.nan, *_variance_inflation(solved)]).to_dict("records")


def _variance_inflation(solved: LeastSquares) -> Floats:
    """Variance inflation factors: the diagonal of the inverse of the terms' correlations."""
    if not solved.terms:
        return np.empty(0)
    centred = design_matrix(solved.terms, solved.rows)[:, 1:]
    centred = centred - centred.mean(axis=0)
    return np.sum(np.linalg.pinv(qr_r_factor(centred / column_norms(centred))) ** 2, axis=1)


def _anova(solved: LeastSquares) -> Facts:
    results = solved.results
    df_model, df_error = int(results.df_model), int(results.df_resid)
    return {
        "regression": {"df": df_model, "ss": results.ess, "ms": float(results.mse_model)},
        "error": {"df": df_error, "ss": results.ssr, "ms": results.mse_resid},
        "total": {"df": df_model + df_error, "ss": results.centered_tss},
        "f": results.fvalue if df_model else None,
        "p": results.f_pvalue if df_model else None,
    }


def _break(solved: LeastSquares, choices: TermChoices) -> Facts | None:
    """The test against one slope counts the break and the second slope, and is approximate."""
    if (found := choices.slope_break) is None:
        return None
    f = found.gain and found.gain / 2 / solved.results.scale
    return {
        "distance_m": choices.distance_m(found.at),
        "ci_low_m": choices.distance_m(found.low),
        "ci_high_m": choices.distance_m(found.high),
        "f": f,
        "p": stats.f.sf(f, 2, solved.results.df_resid),
    }


def _normality(solved: LeastSquares) -> Facts | None:
    residuals = solved.residuals
    if len(residuals) < MIN_FOR_NORMALITY or not residuals["standardised"].any():
        return None
    statistic, p = normal_ad(residuals["residual"].to_numpy())
    return {"test": "Anderson-Darling", "statistic": statistic, "p": p}


def _unusual(residuals: DataFrame) -> Facts:
    flagged = residuals[residuals["large_residual"] | residuals["high_leverage"]]
    worst = flagged.sort_values("standardised", key=abs, ascending=False).head(MAX_UNUSUAL_LISTED)
    return {
        "large_residuals": flagged["large_residual"].sum(),
        "high_leverage": flagged["high_leverage"].sum(),
        "worst": worst.reset_index(names="line").to_dict("records"),
    }
