"""Borrowing strength: each cell's estimates, drawn towards the field's by empirical Bayes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssadist.kernels.shared.anomalies import Anomalies

#: The standard deviations that a prior mixes, as multiples of the usual standard error.
_WIDTHS = np.append(0, 2.0 ** np.arange(-1.5, 12))
_ROUNDS = 60
#: So many cells are enough to show how the noise is correlated in space.
_CORRELATED_CELLS = 512


@dataclass(frozen=True)
class Prior:
    """For each coefficient, a mixture of normal distributions around one centre. Its long tails
    spare a cell that is unlike the others. Estimates are shaped (cell, coefficient), or are NaN."""

    centre: NDArray
    variances: NDArray
    chances: NDArray

    @classmethod
    def of(cls, estimates: NDArray, errors: NDArray) -> "Prior":
        """By maximum likelihood, with one imagined cell that is spread over all the widths."""
        known = np.isfinite(estimates + errors)
        centre, usual = np.zeros(known.shape[1]), np.full(known.shape[1], 1e6)
        for n in np.flatnonzero(known.any(axis=0)):
            centre[n], usual[n] = np.median([estimates[known[:, n], n], errors[known[:, n], n]], 1)
        variances = (usual[:, None] * _WIDTHS) ** 2
        chances = np.full(variances.shape, 1 / len(_WIDTHS))
        likelihoods = cls(centre, variances, chances)._posterior(estimates, errors)
        likelihoods = np.where(known[..., None], likelihoods, 0)
        for _ in range(_ROUNDS):
            totals = np.einsum("cpw,pw->cp", likelihoods, chances) + 1e-300
            chances = chances * np.einsum("cpw,cp->pw", likelihoods, 1 / totals) + 1 / len(_WIDTHS)
            chances /= chances.sum(axis=1, keepdims=True)
        return cls(centre, variances, chances)

    def mean(self, estimates: NDArray, errors: NDArray) -> NDArray:
        """Of the posterior."""
        kept = self.variances / (self.variances + errors[..., None] ** 2 + 1e-200)
        share = np.sum(self._posterior(estimates, errors) * kept, axis=-1)
        return self.centre + share * (estimates - self.centre)

    def _posterior(self, estimates: NDArray, errors: NDArray) -> NDArray:
        spread = self.variances + errors[..., None] ** 2 + 1e-200
        deviance = (estimates - self.centre)[..., None] ** 2 / spread + np.log(spread)
        return special.softmax(np.log(self.chances) - deviance / 2, axis=-1)


def safe_share(noise: Anomalies) -> float:
    """How far the cells may go towards their posterior means, and gain whatever the truth is.

    Errors that cells have in common do not average out. This is Bock's bound on James and Stein's
    estimator: the trace of the errors' covariance, less twice its largest eigenvalue.
    """
    cells = noise.values[noise.values.any(axis=1)][:_CORRELATED_CELLS]
    if len(cells) < 4:
        return 0.0
    cells = cells / np.linalg.norm(cells, axis=1, keepdims=True)
    cells -= cells.mean(axis=0)
    eigenvalues = np.linalg.eigvalsh(cells @ cells.T)
    return max(float(eigenvalues.sum() - 2 * eigenvalues[-1]) / len(cells), 0.0)
