"""Cutting hierarchical trees into clusters, which are numbered by their first member."""

import numpy as np
from numpy.typing import NDArray

from ssadist._jit import jit


def complete_linkage(points: NDArray, count: int) -> NDArray:
    """At most `count` clusters of points, or of condensed distances; ties stay together."""
    from scipy.cluster import hierarchy  # slow to import

    if points.ndim == 2:
        points = np.linalg.norm(points[:, None] - points, axis=2)[np.triu_indices(len(points), 1)]
    if not len(points):
        return np.zeros(1, int)
    tree = hierarchy.linkage(points, "complete")
    height = tree[-count, 2] if count <= len(tree) else 0.0
    return renumbered(hierarchy.fcluster(tree, height, "distance"))


@jit
def ward(points: NDArray, tolerance: float) -> NDArray:
    """The fewest clusters of Ward's tree, but two at least, that keep the share of the sum of
    squares within them under `tolerance`. Equal points always share a cluster.

    It runs several times for each series, where SciPy's argument checks alone take ten times
    longer.
    """
    count = len(points)
    x, y, sizes, labels = points[:, 0].copy(), points[:, 1].copy(), np.ones(count), np.arange(count)
    total = within = 0.0
    for i in range(count):
        for j in range(i):
            total += ((x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2) / count
    for remaining in range(count, 1, -1):
        least, a, b = np.inf, 0, 0
        for i in range(count):
            for j in range(i):
                if sizes[i] and sizes[j]:
                    rise = ((x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2) / (1 / sizes[i] + 1 / sizes[j])
                    if rise < least:
                        least, a, b = rise, j, i
        within += least
        if least > 0 and (remaining == 2 or within >= tolerance * total):
            break
        pull = sizes[b] / (sizes[a] + sizes[b])
        x[a], y[a] = x[a] + pull * (x[b] - x[a]), y[a] + pull * (y[b] - y[a])
        sizes[a], sizes[b] = sizes[a] + sizes[b], 0.0
        for i in range(count):
            if labels[i] == b:
                labels[i] = a
    return labels


def renumbered(labels: NDArray) -> NDArray:
    numbers: dict[int, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels.tolist()])
