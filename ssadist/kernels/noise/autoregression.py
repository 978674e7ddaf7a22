"""The autoregression that has nearly a given spectrum of cosine coefficients."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ssadist.kernels.linear.recursion import recur, yule_walker


def covariances(variances: NDArray) -> NDArray:
    """At the lags from 0 to the length of the series."""
    return fft.dct(np.append(variances, variances[-1]), 1) / (2 * len(variances))


@dataclass(frozen=True)
class Autoregression:
    """`weights` run from the oldest lag, and `shocks` is the variance that they leave."""

    weights: NDArray
    shocks: float

    @classmethod
    def of(cls, variances: NDArray, order: int) -> "Autoregression":
        return cls.of_covariances(covariances(variances + 1e-11 * variances.max())[: order + 1])

    @classmethod
    def of_covariances(cls, lagged: NDArray) -> "Autoregression":
        """Yule and Walker's equations, from the lags 0 to the order."""
        weights = yule_walker(lagged)
        return cls(weights, float(lagged[0] - weights @ lagged[:0:-1]))

    def growth(self, steps: int) -> NDArray:
        """The variance of a forecast's error at each step, over that at the first."""
        shock = np.append(np.zeros(len(self.weights) - 1), 1.0)
        return np.cumsum(np.append(1, recur(self.weights, shock, steps - 1)) ** 2)
