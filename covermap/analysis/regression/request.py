"""The options of a regression, and their limits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from covermap.core.array_checks import check_numbers
from covermap.core.checks import check_name
from covermap.core.errors import InputError, LimitError

Selection = Literal["forward", "backward", "stepwise"]

MAX_TERMS = 60
MAX_DEGREE = 5
REGRESSION_MEDIA_TYPES = {
    "html": "text/html",
    "json": "application/json",
    "csv": "text/csv",
    "png": "image/png",
    "svg": "image/svg+xml",
}


@dataclass(frozen=True, kw_only=True)
class FitRequest:
    """The fields are described in `fit_regression`."""

    site: str | None = None
    response: str | None = None
    predictors: Sequence[str] = ()
    degree: int = 1
    dual_slope: bool = False
    d0_m: float | None = None
    non_negative: bool = False
    select: Selection | None = None
    significance_pct: float = 1.0
    confidence_pct: float = 95.0

    def __post_init__(self) -> None:
        names = self.predictors
        if not isinstance(names, list | tuple) or not all(isinstance(n, str) for n in names):
            raise InputError(f"predictors must be a list of names, not {names!r:.60}.")
        check_term_count(len(names))
        if not isinstance(self.degree, int) or not 1 <= self.degree <= MAX_DEGREE:
            raise InputError(f"degree must be from 1 to {MAX_DEGREE}, not {self.degree!r:.60}.")
        if self.select is not None:
            check_name(self.select, get_args(Selection), "way to select predictors")
        if self.d0_m is not None:
            check_numbers("d0_m", self.d0_m, "positive")
        for name in ("significance_pct", "confidence_pct"):
            if check_numbers(name, getattr(self, name), "positive") >= 100:
                raise InputError(f"{name} must be under 100, not {getattr(self, name)}.")
        if self.confidence_pct < 1:
            raise InputError(
                f"confidence_pct is a percentage such as 95, not {self.confidence_pct}."
            )


def check_term_count(count: int) -> None:
    if count > MAX_TERMS:
        raise LimitError(
            f"That makes {count:,} terms, and the limit is {MAX_TERMS}. "
            "Name fewer predictors, or lower the degree."
        )
