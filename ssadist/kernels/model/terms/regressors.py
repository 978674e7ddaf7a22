"""Regressors: series that the user gives, such as an index of El Niño."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssadist.kernels.model.fit import Fit
from ssadist.kernels.model.harmonics import widening
from ssadist.kernels.model.terms.term import Description, Term


@dataclass(frozen=True, kw_only=True)
class Regressors(Term):
    """The `values` are shaped (series or 1, regressor, time), and have the mean 0."""

    part = "explained"
    values: NDArray

    @classmethod
    def of(cls, regressors: NDArray, starts: NDArray, length: int) -> "Regressors":
        starts = starts if np.ptp(starts) else starts[:1]
        values = regressors[:, starts[:, None] + np.arange(length)].swapaxes(0, 1)
        return cls(values=values - values.mean(axis=2, keepdims=True))

    def columns(self, times: NDArray) -> NDArray:
        return self.values[..., times]

    def shrunk(self, fit: Fit, number: int) -> NDArray:
        """What is explained is exactly the coefficients that are reported times the regressors."""
        return fit.estimate(number)[0]

    def describe(self, fit: Fit, number: int, found: Description) -> NDArray:
        coefficients, covariance = fit.estimate(number)
        errors = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
        # The noise is as well known as it is in the bands that inform each coefficient.
        information = fit.bank.pooled(fit.design[:, fit.places[number]] ** 2 * fit.weights[:, None])
        varies = np.where(information.sum(axis=2) > 1e-100, 1, np.nan)
        doubt = (information @ (1 / fit.posterior.freedom(fit.count))[..., None])[..., 0]
        freedom = information.sum(axis=2) * varies / (doubt + 1e-300)
        found.sizes["coefficient"] = coefficients * varies
        found.sizes["coefficient_error"] = errors * widening(freedom)
        found.numbers["coefficient_p_value"] = 2 * special.stdtr(
            freedom, -np.abs(coefficients) / errors
        )
        return self.series(fit, number)
