"""A fitted regression, as plain data, tables, predictions, files and a prior."""

import json
import os
from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path

from pandas import DataFrame

from covermap import exports
from covermap.analysis.regression import tables
from covermap.analysis.regression.as_prior import as_prior
from covermap.analysis.regression.facts import Choices, Facts, doubts, gather_facts
from covermap.analysis.regression.least_squares import LeastSquares
from covermap.analysis.regression.readings import with_distance_m
from covermap.analysis.regression.request import REGRESSION_MEDIA_TYPES
from covermap.analysis.regression.terms import DISTANCE, columns_of
from covermap.core.errors import InputError
from covermap.core.notes import Note, warn_about
from covermap.core.site import Site
from covermap.core.text import some_quoted
from covermap.inputs import cells
from covermap.inputs.plain import read_plain_table
from covermap.inputs.table import Source, Table
from covermap.propagation.prior import Prior


def fit_format_for(path: str | os.PathLike[str]) -> str:
    if (format := Path(path).suffix.lower().lstrip(".")) not in REGRESSION_MEDIA_TYPES:
        raise InputError(
            f"A fit is saved as .{', .'.join(REGRESSION_MEDIA_TYPES)}, and {path} is none of them."
        )
    return format


class Regression:
    """What `fit_regression` found. Printing it gives the tables."""

    def __init__(
        self, solved: LeastSquares, choices: Choices, table: Table, sites: Sequence[Site]
    ) -> None:
        self._solved, self._sites = solved, sites
        self._facts = {"source": table.name, "counted_in": table.counted_in}
        self._facts |= gather_facts(solved, choices)
        self.notes = (*table.notes, *doubts(self._facts))

    @property
    def coefficients(self) -> DataFrame:
        """By term: `estimate`, `se`, `t`, `p`, `ci_low`, `ci_high` and `vif`."""
        return DataFrame(self._facts["coefficients"]).set_index("term")

    @property
    def residuals(self) -> DataFrame:
        """Each reading's fit, intervals, residual, leverage and flags, by its line in the file."""
        return self._solved.residuals.rename_axis("line")

    def predict(self, points: Source) -> DataFrame:
        """`fit`, its confidence and prediction intervals, and `extrapolated`, for each row."""
        table = with_distance_m(read_plain_table(points))
        if "distance_km" not in table.rows and DISTANCE in table.rows:
            table = table.with_columns({"distance_km": table.rows[DISTANCE].to_numpy() / 1000})
        needed = columns_of(self._solved.terms)
        if missing := [name for name in needed if name not in table.rows]:
            raise InputError(f"To predict, the fit needs numbers for {some_quoted(missing, 12)}.")
        for factor in (factor for term in self._solved.terms for factor in term.factors):
            values = cells.numbers(table, factor.column)
            table.refuse(~(abs(values) < 1e15), factor.column, "which is no usable number")
            if factor.log_scale:
                table.refuse(values <= 0, factor.column, "which has no logarithm")
        predicted = self._solved.predict(table.rows)
        if (outside := predicted["extrapolated"].to_numpy()).any():
            text = (
                f"Predictions outside the fitted range are extrapolated ({table.where(outside)})."
            )
            warn_about([Note("warning", text)])
        if isinstance(points, DataFrame):
            return predicted.set_axis(points.index)
        return predicted.reset_index(drop=True)

    def prior(self, eirp_dbm: float | None = None) -> Prior:
        """The fit as a map's prior. A fit of level needs the EIRP that it was measured with."""
        return as_prior(self._solved, self._facts, self._sites, eirp_dbm)

    def to_dict(self, eirp_dbm: float | None = None) -> Facts:
        """Every figure, as plain JSON data. `prior` is None if `no_prior` gives a reason."""
        try:
            usable: Facts = {"prior": self.prior(eirp_dbm).to_dict(), "no_prior": None}
        except InputError as refusal:
            if eirp_dbm is not None:
                raise
            usable = {"prior": None, "no_prior": str(refusal)}
        notes = [note.to_dict() for note in self.notes]
        equation = tables.equation(self._facts)
        return {"equation": equation, **deepcopy(self._facts), **usable, "notes": notes}

    def save(self, path: str | os.PathLike[str], eirp_dbm: float | None = None) -> None:
        """Write a report (.html), figures (.json), residuals (.csv) or plots (.png, .svg)."""
        Path(path).write_bytes(self.encode(fit_format_for(path), eirp_dbm))

    def save_prior(self, path: str | os.PathLike[str], eirp_dbm: float | None = None) -> None:
        """Write the .json file that a map takes as its `prior`."""
        Path(path).write_text(json.dumps(self.prior(eirp_dbm).to_dict(), indent=1))

    def encode(self, format: str, eirp_dbm: float | None = None) -> bytes:
        if format == "csv":
            return self.residuals.to_csv(float_format="%.8g").encode()
        facts = self.to_dict(eirp_dbm)
        if format == "json":
            return json.dumps(facts, indent=1, allow_nan=False).encode()
        picture = exports.draw_fit(self._solved, facts, "png" if format == "html" else format)
        return exports.regression_page(facts, picture).encode() if format == "html" else picture

    def _repr_html_(self) -> str:
        return exports.regression_html(self)

    def __repr__(self) -> str:
        sections = ["\n".join([s.title, *s.as_text()]) for s in tables.sections(self._facts)]
        return "\n\n".join(["\n".join(tables.headline(self._facts)), *sections])
