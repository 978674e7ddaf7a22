"""Running a linear recurrence forward."""

import numpy as np
from numpy.typing import NDArray

from ssadist._jit import jit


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
