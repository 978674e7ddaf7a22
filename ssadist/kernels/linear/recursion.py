"""Linear recurrences: fitting one to covariances, and running it forward."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ssadist._jit import jit


def yule_walker(lagged: NDArray) -> NDArray:
    """The weights, from the oldest lag, for the covariances at the lags 0 to the order."""
    return linalg.solve_toeplitz(lagged[:-1], lagged[1:], check_finite=False)[::-1].copy()


@jit
def recur(weights: NDArray, past: NDArray, count: int) -> NDArray:
    """The next `count` values of a linear recurrence whose `weights` run from the oldest lag."""
    order = len(weights)
    values = np.empty(order + count, weights.dtype)
    for t in range(order):
        values[t] = past[len(past) - order + t]
    for t in range(count):
        recent, total = values[t : t + order], 0.0
        for j in range(order):
            total += weights[j] * recent[j]
        values[order + t] = total
    return values[order:]
