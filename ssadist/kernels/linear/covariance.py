"""Lag-covariance matrices in O(length x window), without the trajectory matrix."""

import numpy as np
from numpy.typing import NDArray

from ssadist._jit import jit


@jit
def lag_covariance(values: NDArray, starts: NDArray, counts: NDArray, window: int) -> NDArray:
    """Sum x xᵀ over runs of lagged vectors: run i has `counts[i]` of them from `starts[i]`.

    Each row follows from the one above, by adding the product that enters the run and dropping the
    one that leaves it. Only the upper triangle is filled.
    """
    matrix = np.zeros((window, window))
    for run in range(len(starts)):
        count = counts[run]
        x = values[starts[run] : starts[run] + count + window - 1]
        for lag in range(window):
            shifted = x[lag:]
            total = 0.0
            for t in range(count):
                total += x[t] * shifted[t]
            matrix[0, lag] += total
        for i in range(1, window):
            row, entering, leaving = matrix[i, i:], x[count + i - 1 :], x[i - 1 :]
            enters, leaves = entering[0], leaving[0]
            for lag in range(window - i):
                row[lag] += enters * entering[lag] - leaves * leaving[lag]
    for i in range(1, window):
        row, above = matrix[i, i:], matrix[i - 1, i - 1 :]
        for lag in range(window - i):
            row[lag] += above[lag]
    return matrix
