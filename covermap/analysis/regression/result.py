"""The result of `fit_regression`."""

import json
import os
from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path

from pandas import DataFrame

from covermap import exports
from covermap.analysis.regression import tables
from covermap.analysis.regression.as_prior import as_prior
from covermap.analysis.regression.facts import Facts, TermChoices, fit_warnings, gather_facts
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
    """A least-squares fit, from `fit_regression`. Printing it gives its tables.

    Its intervals and tests assume independent readings. Readings close together share their
    shadowing, so on a dense drive test the intervals are too narrow.

    Attributes
    ----------
    notes : tuple of Note
        All that was assumed, set aside or warned of. Each note has a `kind` and a `text`.
    """

    def __init__(
        self, solved: LeastSquares, choices: TermChoices, table: Table, sites: Sequence[Site]
    ) -> None:
        self._solved, self._sites = solved, sites
        self._facts = {"source": table.name, "counted_in": table.counted_in}
        self._facts |= gather_facts(solved, choices)
        self.notes = (*table.notes, *fit_warnings(self._facts))

    @property
    def coefficients(self) -> DataFrame:
        """A DataFrame with a row for the constant and for each term.

        The columns are the `estimate`, its standard error `se`, `t`, `p`, the confidence interval
        `ci_low` to `ci_high`, and the variance inflation factor `vif`.
        """
        return DataFrame(self._facts["coefficients"]).set_index("term")

    @property
    def residuals(self) -> DataFrame:
        """A DataFrame with a row for each reading, indexed by its line in the file.

        The columns are `observed`, `fit`, `se_fit` and the intervals as from `predict`, `residual`,
        `standardised`, `leverage`, and the flags `large_residual` and `high_leverage`. The rows of
        a DataFrame are counted from 1.
        """
        return self._solved.residuals.rename_axis("line")

    def predict(self, points: Source) -> DataFrame:
        """Evaluate the fit at new values of the predictors.

        Parameters
        ----------
        points : path or DataFrame
            A row for each prediction, with every column that the fitted terms use.

        Returns
        -------
        DataFrame
            On the points' index: `fit` and its standard error `se_fit`, the confidence interval
            `ci_low` to `ci_high`, the prediction interval `pi_low` to `pi_high`, and whether the
            row is `extrapolated`, which also gives a warning.

        Raises
        ------
        CovermapError
            If a column is missing, or a value is not a number or has no logarithm.
        """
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
        """Convert a fit on distance into a prior, for `CoverageModel(prior=...)`.

        Parameters
        ----------
        eirp_dbm : float, optional
            The EIRP in dBm that the levels were measured with. A fit of level needs it, and a fit
            of loss refuses it.

        Returns
        -------
        Prior
            The model "regression" with the fitted parameters. Its spread is the residuals'
            standard deviation, limited to between 3 and 30 dB.

        Raises
        ------
        CovermapError
            If the response is neither a loss nor a level, or a term is other than distance or log
            distance, up to its cube.
        """
        return as_prior(self._solved, self._facts, self._sites, eirp_dbm)

    def to_dict(self, eirp_dbm: float | None = None) -> Facts:
        """Give the fit and its diagnostics as plain JSON data.

        Parameters
        ----------
        eirp_dbm : float, optional
            For a fit of level, the EIRP in dBm, as `prior` takes it.

        Returns
        -------
        dict
            The `equation`, `coefficients`, `exponents`, `break`, `s`, `r_squared`, `anova`,
            `normality`, `unusual` readings, `notes` and more. `prior` is None if the fit cannot be
            one, and `no_prior` then gives the reason.
        """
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
        """Write the report, the statistics, the residuals or the plots to a file.

        Parameters
        ----------
        path : path
            Ends in .html for the report, .json for `to_dict`, .csv for `residuals`, or .png or
            .svg for the plots.
        eirp_dbm : float, optional
            For a fit of level, the EIRP in dBm, so that the JSON can include the prior.

        Raises
        ------
        CovermapError
            If the suffix is none of those.
        """
        Path(path).write_bytes(self.encode(fit_format_for(path), eirp_dbm))

    def save_prior(self, path: str | os.PathLike[str], eirp_dbm: float | None = None) -> None:
        """Write the fit as a prior, in a file that `CoverageModel` takes as its `prior`.

        Parameters
        ----------
        path : path
            The file to write. It must end in .json to be read as a prior.
        eirp_dbm : float, optional
            For a fit of level, the EIRP in dBm, as `prior` takes it.

        Raises
        ------
        CovermapError
            If the fit cannot be a prior. See `prior`.
        """
        Path(path).write_text(json.dumps(self.prior(eirp_dbm).to_dict(), indent=1))

    def encode(self, format: str, eirp_dbm: float | None = None) -> bytes:
        """Give the content of the file that `save` would write.

        Parameters
        ----------
        format : {"html", "json", "csv", "png", "svg"}
            The file's format.
        eirp_dbm : float, optional
            As for `save`.

        Returns
        -------
        bytes
        """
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
        sections = [
            "\n".join([s.title, *s.as_text()]) for s in tables.regression_tables(self._facts)
        ]
        return "\n\n".join(["\n".join(tables.regression_summary(self._facts)), *sections])
