"""P-values and bounds from simulated samples, and the correction of a significance level."""

import numpy as np
from numpy.typing import NDArray


def exceedances(ordered: NDArray, values: NDArray | float) -> NDArray:
    """How many of an increasing sample are at least each value."""
    return len(ordered) - ordered.searchsorted(values)


def p_values(exceeding: NDArray, count: int) -> NDArray:
    """The data count as one more draw, so a p-value is valid for any `count`, and never 0."""
    return (1 + exceeding) / (1 + count)


def allowed(alpha: float, count: int) -> int:
    """p ≤ alpha just if the statistic exceeds the sample's largest value of this rank."""
    return int(alpha * (1 + count) + 1e-9)


def corrected(null_p_values: NDArray, p: NDArray) -> NDArray:
    """The p-values of an inexact test, judged by those that it gives on noise."""
    return p_values(np.searchsorted(np.sort(null_p_values), p, side="right"), len(null_p_values))


def formal_level(null_p_values: NDArray, alpha: float, count: int) -> float:
    """The level at which a test errs at most `alpha` of the time (Poteshkin's algorithm 1).

    It is NaN if noise too often gets the least p-value that `count` surrogates can give. It is
    never above `alpha`.
    """
    levels = np.arange(1, allowed(alpha, count) + 1) / (1 + count)
    safe = levels[corrected(null_p_values, levels + 1e-12) <= alpha + 1e-12]
    return float(safe[-1]) if len(safe) else np.nan
