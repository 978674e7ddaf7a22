"""Angle regularity (Golyandina and Zhornikova): a harmonic's two vectors turn evenly in the plane."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

#: p₀: a vector of period 2 keeps its sign between fewer than this share of its neighbours.
SIGN_SHARE = 0.03


def irregularity(vectors: NDArray) -> NDArray:
    """τ for each two consecutive vectors."""
    points = vectors[:-1] + 1j * vectors[1:]
    turns = np.abs(np.angle(points[:, 1:] * points[:, :-1].conj()))
    mean = turns.sum(axis=1) / turns.shape[1]
    variance = np.einsum("ij,ij->i", turns, turns) / turns.shape[1] - mean**2
    return variance / np.clip(mean**2, 1e-300, 1.0)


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
