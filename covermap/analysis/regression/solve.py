"""Which terms to keep, and where the slope breaks. A design's first column is the constant."""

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
    """Places on the axis of the slope. `gain` is the sum of squares that the break explains."""

    at: float
    low: float
    high: float
    gain: float


def independent_columns(matrix: Floats) -> Flags:
    """False for each column that those before it already give."""
    reduced = triangle(matrix / column_sizes(matrix))
    kept = np.zeros(matrix.shape[1], bool)
    for column in range(len(kept)):
        kept[column] = True
        kept[column] = np.linalg.matrix_rank(reduced[:, kept], _NEGLIGIBLE) == kept.sum()
    return kept


def triangle(matrix: Floats) -> Floats:
    """R of its QR decomposition: few rows, whose columns have the same inner products."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def column_sizes(matrix: Floats) -> Floats:
    """Dividing by these keeps a cube of metres from swamping the constant."""
    sizes = np.linalg.norm(matrix, axis=0)
    return np.where(sizes > 0, sizes, 1.0)


def select_columns(
    matrix: Floats, response: Floats, forced: Flags, how: Selection, significance: float
) -> tuple[Flags, list[Step]]:
    """Add or remove one column at a time by its partial F test. "stepwise" does both."""
    count = len(response)
    # Every subset's sum of squares follows from this small triangle, whatever the row count.
    reduced = triangle(np.column_stack([matrix / column_sizes(matrix), response]))
    floor = (_NEGLIGIBLE * np.linalg.norm(response)) ** 2

    def unexplained(chosen: Flags) -> float:
        part, target = reduced[:, :-1][:, chosen], reduced[:, -1]
        return max(float(np.sum((target - part @ np.linalg.lstsq(part, target)[0]) ** 2)), floor)

    def test(column: int) -> tuple[float, float, int]:
        full, without = kept.copy(), kept.copy()
        full[column], without[column] = True, False
        df, left = count - int(full.sum()), unexplained(full)
        f = (unexplained(without) - left) / (left / df)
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
    """The columns in use at the least squares whose coefficients, unless `free`, are ≥ 0."""
    if free.all():
        return free
    basis = np.linalg.qr(matrix[:, free])[0]
    bound = matrix[:, ~free] - basis @ (basis.T @ matrix[:, ~free])
    kept = free.copy()
    kept[~free] = optimize.nnls(bound / column_sizes(bound), response - response.mean())[0] > 0
    return kept


def find_break(matrix: Floats, x: Floats, response: Floats, confidence: float) -> Break:
    """The least-squares place for a change in the slope on `x`, which is a column of `matrix`.

    A hinge h = max(x − b, 0) explains (h·r)² / (h·h − |Qᵀh|²), where Q spans the matrix and r is
    its residual. Running sums give that for every b at once, so no local optimum can mislead.
    The interval holds the places that an F test cannot tell from the best (Hinkley 1969).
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

    basis = np.linalg.qr(matrix / column_sizes(matrix))[0]
    residual = response - basis @ (basis.T @ response)
    order = np.argsort(-x)
    last_beyond = np.searchsorted(-x[order], -places) - 1
    u, b = x - x.mean(), places - x.mean()

    def dot_hinge(values: Floats) -> Floats:
        weighted, plain = (np.cumsum(v[order])[last_beyond] for v in (values * u, values))
        return weighted - b * plain

    length = dot_hinge(u) - b * dot_hinge(np.ones_like(u))
    fresh = length - sum(dot_hinge(column) ** 2 for column in basis.T)
    gain = dot_hinge(residual) ** 2 / np.where(fresh > _NEGLIGIBLE * length, fresh, np.inf)
    gain[gain < (_NEGLIGIBLE * np.linalg.norm(response)) ** 2] = 0  # rounding, on an exact line
    best, df = gain.argmax(), len(x) - matrix.shape[1] - 2
    variance = max(residual @ residual - gain[best], 0.0) / df
    plausible = places[gain >= gain[best] - variance * stats.f.ppf(confidence, 1, df)]
    return Break(*map(float, (places[best], plausible[0], plausible[-1], gain[best])))
