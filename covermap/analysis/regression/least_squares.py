"""A solved regression, with its inference from statsmodels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pandas import DataFrame
from statsmodels.regression.linear_model import OLS, OLSResults

from covermap.analysis.regression.solve import column_norms, qr_r_factor
from covermap.analysis.regression.terms import Predictor, columns_of, design_matrix
from covermap.core.arrays import Floats

UNUSUAL_RESIDUAL = 2.0  # standard deviations
UNUSUAL_LEVERAGE = 3.0  # times the mean


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """An ordinary least-squares fit of `response` on `terms`.

    A fitted break point is one more parameter: it costs a degree of freedom and widens the errors.
    """

    terms: tuple[Predictor, ...]
    rows: DataFrame
    response: str
    confidence: float

    @cached_property
    def results(self) -> OLSResults:
        """The fit from statsmodels, on the columns of `jacobian` scaled to unit norm."""
        scaled, observed = (
            self.jacobian(self.rows) / self.norms,
            self.rows[self.response].to_numpy(),
        )
        linear = len(self.terms) + 1
        coefficients = np.zeros(scaled.shape[1])  # the break is at its optimum, so its step is 0
        coefficients[:linear] = np.linalg.lstsq(scaled[:, :linear], observed)[0]
        model = OLS(observed, scaled, hasconst=True)
        return OLSResults(model, coefficients, model.fit().normalized_cov_params)

    @cached_property
    def norms(self) -> Floats:
        return column_norms(self.jacobian(self.rows))

    @property
    def coefficients(self) -> Floats:
        """The constant, then one for each term."""
        return (self.results.params / self.norms)[: len(self.terms) + 1]

    def jacobian(self, rows: DataFrame) -> Floats:
        """The design matrix, and for a break point the derivative by it (Muggeo 2003).

        That derivative is a step function of log distance.
        """
        steps = [
            (Predictor(term.factors).values(rows) > term.span[0]) - float(term.span[0] < 0)
            for term in self.terms
            if term.span and np.isfinite(term.span[0])
        ]  # like the slopes, zero at the reference distance
        return np.column_stack([design_matrix(self.terms, rows), *steps])

    def predict(self, rows: DataFrame) -> DataFrame:
        """The fit with its confidence and prediction intervals, and whether it is extrapolated.

        Two columns can each be in range while their combination was never seen. Leverage above
        that of every reading shows it.
        """
        prediction = self.results.get_prediction(self.jacobian(rows) / self.norms, transform=False)
        mean, new = (
            prediction.conf_int(obs=obs, alpha=1 - self.confidence) for obs in (False, True)
        )
        columns = columns_of(self.terms)
        seen, asked = self.rows[columns], rows[columns]
        outside = ((asked < seen.min()) | (asked > seen.max())).any(axis=1).to_numpy()
        if len(columns) > 1:
            outside = outside | (self.leverage_at(rows) > self.leverage.max() * (1 + 1e-6))
        bounds = {"ci_low": mean[:, 0], "ci_high": mean[:, 1]}
        bounds |= {"pi_low": new[:, 0], "pi_high": new[:, 1]}
        fit = {"fit": prediction.predicted_mean, "se_fit": prediction.se_mean}
        return DataFrame(fit | bounds | {"extrapolated": outside}, index=rows.index)

    def leverage_at(self, rows: DataFrame) -> Floats:
        whitened = (self.jacobian(rows) / self.norms) @ self._whitening
        return np.sum(whitened**2, axis=1)

    @cached_property
    def leverage(self) -> Floats:
        return self.leverage_at(self.rows)

    @cached_property
    def residuals(self) -> DataFrame:
        """Each reading beside its fit. The two flags follow MINITAB's rules."""
        residual, leverage = np.asarray(self.results.resid), self.leverage
        spread = np.sqrt(self.results.scale * np.maximum(1 - leverage, 0))
        # In an exact fit, or at a leverage of 1, the residual is only rounding error.
        known = spread > 1e-6 * self.rows[self.response].std()
        standardised = np.divide(residual, spread, out=np.zeros_like(spread), where=known)
        table = self.predict(self.rows).drop(columns="extrapolated")
        table.insert(0, "observed", self.rows[self.response].to_numpy())
        return table.assign(
            residual=residual,
            standardised=standardised,
            leverage=leverage,
            large_residual=np.abs(standardised) > UNUSUAL_RESIDUAL,
            high_leverage=leverage > min(UNUSUAL_LEVERAGE * leverage.mean(), 0.99),
        )

    @cached_property
    def _whitening(self) -> Floats:
        return np.linalg.pinv(qr_r_factor(self.results.model.exog))
