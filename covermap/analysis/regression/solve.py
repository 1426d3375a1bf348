"""Term selection and break-point search. A design matrix's first column is the constant."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import optimize, stats

from covermap.analysis.regression.request import Selection
from covermap.core.arrays import Flags, Floats
from covermap.core.errors import InputError

READINGS_PER_PREDICTOR = 4  # Turkmani and de Toledo 1993
MIN_DISTANCES_PER_SLOPE = 3
MIN_SHARE_PER_SLOPE = 0.05
BREAKS_TRIED = 2000
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Step:
    action: Literal["added", "removed"]
    column: int
    p: float


@dataclass(frozen=True)
class Break:
    """A break point and its confidence interval, in the units of the slope's predictor.

    `gain` is the sum of squares that the break explains.
    """

    at: float
    low: float
    high: float
    gain: float


def independent_columns(matrix: Floats) -> Flags:
    """False for each column that is a linear combination of those before it."""
    reduced = qr_r_factor(matrix / column_norms(matrix))
    kept = np.zeros(matrix.shape[1], bool)
    for column in range(len(kept)):
        kept[column] = True
        kept[column] = np.linalg.matrix_rank(reduced[:, kept], _NEGLIGIBLE) == kept.sum()
    return kept


def qr_r_factor(matrix: Floats) -> Floats:
    """R of the QR decomposition: a small matrix whose columns have the same inner products."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def column_norms(matrix: Floats) -> Floats:
    """Each column's norm, or 1 if it is zero. Scaling by these improves the conditioning."""
    norms = np.linalg.norm(matrix, axis=0)
    return np.where(norms > 0, norms, 1.0)


def select_columns(
    matrix: Floats, response: Floats, forced: Flags, how: Selection, significance: float
) -> tuple[Flags, list[Step]]:
    """Add or remove one column at a time by its partial F test. "stepwise" does both."""
    count = len(response)
    # Every subset's sum of squares follows from this small R factor, whatever the row count.
    reduced = qr_r_factor(np.column_stack([matrix / column_norms(matrix), response]))
    floor = (_NEGLIGIBLE * np.linalg.norm(response)) ** 2

    def residual_ss(chosen: Flags) -> float:
        part, target = reduced[:, :-1][:, chosen], reduced[:, -1]
        return max(float(np.sum((target - part @ np.linalg.lstsq(part, target)[0]) ** 2)), floor)

    def test(column: int) -> tuple[float, float, int]:
        full, without = kept.copy(), kept.copy()
        full[column], without[column] = True, False
        df, left = count - int(full.sum()), residual_ss(full)
        f = (residual_ss(without) - left) / (left / df)
        return f, float(stats.f.sf(f, 1, df)), column

    kept = np.ones_like(forced) if how == "backward" else forced.copy()
    most = max(1, count // READINGS_PER_PREDICTOR)
    steps: list[Step] = []
    for _ in range(4 * len(kept)):  # a bound, in case adding and removing go round in a circle
        predictors = kept.sum() - 1
        if how != "forward" and (inside := np.flatnonzero(kept & ~forced).tolist()):
            _, p, column = min(map(test, inside))
            if p > significance or predictors > most:
                kept[column] = False
                steps.append(Step("removed", column, p))
                continue
        if how == "backward" or predictors >= most or kept.all():
            break
        _, p, column = max(map(test, np.flatnonzero(~kept).tolist()))
        if p > significance:
            break
        kept[column] = True
        steps.append(Step("added", column, p))
    return kept, steps


def positive_columns(matrix: Floats, response: Floats, free: Flags) -> Flags:
    """The columns that non-negative least squares keeps. `free` ones may have either sign."""
    if free.all():
        return free
    basis = np.linalg.qr(matrix[:, free])[0]
    bound = matrix[:, ~free] - basis @ (basis.T @ matrix[:, ~free])
    kept = free.copy()
    kept[~free] = optimize.nnls(bound / column_norms(bound), response - response.mean())[0] > 0
    return kept


def find_break(matrix: Floats, x: Floats, response: Floats, confidence: float) -> Break:
    """The least-squares break point of the slope on `x`, which is a column of `matrix`.

    A hinge h = max(x − b, 0) explains (h·r)² / (h·h − |Qᵀh|²), where Q spans the matrix and r is
    its residual. Running sums give that for every b at once, so no local optimum can mislead.
    The interval holds those that an F test cannot tell from the best (Hinkley 1969).
    """
    distinct = np.unique(x)
    if len(distinct) < 2 * MIN_DISTANCES_PER_SLOPE:
        raise InputError(
            f"Two slopes need readings at {2 * MIN_DISTANCES_PER_SLOPE} distances or more, "
            f"and there are {len(distinct)}. Fit a single slope."
        )
    edge = max(MIN_DISTANCES_PER_SLOPE - 1, int(MIN_SHARE_PER_SLOPE * len(distinct)))
    inner = distinct[edge:-edge]
    places = np.union1d(inner, np.linspace(inner[0], inner[-1], BREAKS_TRIED))

    basis = np.linalg.qr(matrix / column_norms(matrix))[0]
    residual = response - basis @ (basis.T @ response)
    order = np.argsort(-x)
    last_beyond = np.searchsorted(-x[order], -places) - 1
    u, b = x - x.mean(), places - x.mean()

    def dot_hinge(values: Floats) -> Floats:
        weighted, plain = (np.cumsum(v[order])[last_beyond] for v in (values * u, values))
        return weighted - b * plain

    length = dot_hinge(u) - b * dot_hinge(np.ones_like(u))
    orthogonal = length - sum(dot_hinge(column) ** 2 for column in basis.T)
    gain = dot_hinge(residual) ** 2 / np.where(
        orthogonal > _NEGLIGIBLE * length, orthogonal, np.inf
    )
    gain[gain < (_NEGLIGIBLE * np.linalg.norm(response)) ** 2] = 0  # rounding, on an exact line
    best, df = gain.argmax(), len(x) - matrix.shape[1] - 2
    variance = max(residual @ residual - gain[best], 0.0) / df
    plausible = places[gain >= gain[best] - variance * stats.f.ppf(confidence, 1, df)]
    return Break(*map(float, (places[best], plausible[0], plausible[-1], gain[best])))
