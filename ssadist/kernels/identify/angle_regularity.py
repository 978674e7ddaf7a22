"""Identifying harmonics by the regularity of angles (Golyandina and Zhornikova).

Plotted against each other, the two eigenvectors of a harmonic turn by the same angle at each lag.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ssadist._jit import jit

#: p₀: a vector of period 2 keeps its sign between fewer than this share of its neighbours.
SIGN_SHARE = 0.03


@jit
def irregularity(vectors: NDArray) -> NDArray:
    """τ for each two consecutive vectors."""
    count = vectors.shape[1] - 1
    measures = np.empty(len(vectors) - 1)
    for j in range(len(measures)):
        x, y, mean, square = vectors[j], vectors[j + 1], 0.0, 0.0
        for k in range(count):
            turn = math.atan2(
                abs(x[k] * y[k + 1] - y[k] * x[k + 1]), x[k] * x[k + 1] + y[k] * y[k + 1]
            )
            mean += turn / count
            square += turn * turn / count
        measures[j] = (square - mean * mean) / min(max(mean * mean, 1e-300), 1.0)
    return measures


def harmonics(
    eigenvectors: NDArray, candidates: Sequence[int], threshold: float
) -> list[tuple[int, ...]]:
    """Singles of period 2, and disjoint consecutive pairs, the most regular first, while τ ≤ t₀."""
    steady = np.count_nonzero(eigenvectors[:, 1:] * eigenvectors[:, :-1] >= 0, axis=1)
    alternates = (steady < SIGN_SHARE * (eigenvectors.shape[1] - 1)).tolist()
    groups: list[tuple[int, ...]] = [(j,) for j in candidates if alternates[j]]
    rest = [j for j in candidates if not alternates[j]]
    taken: set[int] = set()
    if len(rest) > 1:
        measures = irregularity(eigenvectors[rest])
        for place in np.argsort(measures, kind="stable").tolist():
            if measures[place] <= threshold and taken.isdisjoint(
                pair := (rest[place], rest[place + 1])
            ):
                groups.append(pair)
                taken.update(pair)
    return groups
