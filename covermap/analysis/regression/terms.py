"""A regression's terms. Names are looked up among the columns, and never evaluated as code."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from pandas import DataFrame

from covermap.analysis.regression.request import check_term_count
from covermap.core.arrays import Floats
from covermap.core.checks import check_name
from covermap.core.errors import InputError

DISTANCE, LOG_DISTANCE = "distance_m", "log_distance"


@dataclass(frozen=True, order=True)
class ColumnPower:
    """A column, or with `log_scale` that multiple of log10(column / reference)."""

    name: str
    column: str
    log_scale: float = 0.0
    reference: float = 1.0

    def values(self, rows: DataFrame) -> Floats:
        values = rows[self.column].to_numpy(float)
        return self.log_scale * np.log10(values / self.reference) if self.log_scale else values


@dataclass(frozen=True)
class Predictor:
    """A product of factors. Each segment of a dual slope is that product clipped to `span`."""

    factors: tuple[ColumnPower, ...]
    span: tuple[float, float] | None = None

    @property
    def name(self) -> str:
        powers = Counter(factor.name for factor in self.factors)
        name = "*".join(n if power == 1 else f"{n}^{power}" for n, power in powers.items())
        if self.span is None:
            return name
        return f"{name} ({'far' if math.isfinite(self.span[0]) else 'near'})"

    @property
    def is_slope(self) -> bool:
        """Whether its coefficient is a path-loss exponent, apart from the sign."""
        return len(self.factors) == 1 and self.factors[0].log_scale == 10

    def values(self, rows: DataFrame) -> Floats:
        values = np.prod([factor.values(rows) for factor in self.factors], axis=0)
        if self.span is None:
            return values
        # Zero at the reference distance, so that the constant is the fit there.
        return np.clip(values, *self.span) - np.clip(0.0, *self.span)

    def split_at(self, value: float) -> tuple["Predictor", "Predictor"]:
        return replace(self, span=(-math.inf, value)), replace(self, span=(value, math.inf))


def parse_terms(
    names: Sequence[str], columns: Collection[str], d0_m: float, degree: int
) -> list[Predictor]:
    """The named terms, with all their powers and products up to `degree`.

    >>> [term.name for term in parse_terms(["a", "log10(b)"], ["a", "b"], 1.0, 2)]
    ['a', 'log10(b)', 'a^2', 'a*log10(b)', 'log10(b)^2']
    """
    named = list(dict.fromkeys(_factors(name, columns, d0_m) for name in names))
    check_term_count(math.comb(len(named) + degree, degree) - 1)
    products = (
        Predictor(tuple(sorted(sum(chosen, ()))))
        for order in range(1, degree + 1)
        for chosen in combinations_with_replacement(named, order)
    )
    return list(dict.fromkeys(products))


def design_matrix(terms: Sequence[Predictor], rows: DataFrame) -> Floats:
    """A column of ones, then one for each term."""
    return np.column_stack([np.ones(len(rows)), *(term.values(rows) for term in terms)])


def columns_of(terms: Sequence[Predictor]) -> list[str]:
    return list(dict.fromkeys(factor.column for term in terms for factor in term.factors))


def _factors(text: str, columns: Collection[str], d0_m: float) -> tuple[ColumnPower, ...]:
    """A column's own heading always means that column, whatever signs it holds."""
    if text in columns:
        return (ColumnPower(text, text),)
    if "*" in text:
        if "**" in text:
            raise InputError(f"Write a power with ^, as in distance_m^2, not as {text!r:.60}.")
        check_term_count(text.count("*"))
        return sum((_factors(part.strip(), columns, d0_m) for part in text.split("*")), ())
    if power := re.fullmatch(r"(.+)\^([1-9])", text):
        return (_factor(power[1].strip(), columns, d0_m),) * int(power[2])
    return (_factor(text, columns, d0_m),)


def _factor(text: str, columns: Collection[str], d0_m: float) -> ColumnPower:
    if text in columns:
        return ColumnPower(text, text)
    if text == LOG_DISTANCE:
        if DISTANCE not in columns:
            raise InputError(
                "There is no distance to fit a slope on. Name a column distance_m or distance_km, "
                "give the sites so that it can be worked out, or name other predictors."
            )
        return ColumnPower(text, DISTANCE, 10.0, d0_m)
    if logged := re.fullmatch(r"log10\((.+)\)", text):
        check_name(logged[1], columns, "column of numbers")
        return ColumnPower(text, logged[1], 1.0)
    check_name(text, [*columns, LOG_DISTANCE], "column of numbers")
    return ColumnPower(text, text)
