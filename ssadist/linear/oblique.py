"""Oblique SSA: new components within the span of some old ones, which separate better.

Each method is a matrix C. With the orthonormal vectors U and V of an SVD as rows, the new left
vectors are Cᵀ U and the new right ones C⁻¹ S V, so their sum is unchanged.
"""

import numpy as np
from numpy.typing import NDArray

from ssadist.linear import clustering, esprit
from ssadist.linear.decomposition import Components


def eossa(
    sigma: NDArray, shift: NDArray, clusters: int | None, tolerance: float
) -> tuple[NDArray, NDArray]:
    """ESPRIT-based oblique SSA, from the shift matrix: C, and the cluster of each new component.

    Components come by increasing frequency. Without a number of `clusters`, there are as few as
    keep the roots' spread within them under the share `tolerance`.
    """
    roots, vectors = np.linalg.eig(shift)
    order = esprit.slow_first(roots)
    roots, vectors = roots[order], vectors[:, order]
    points = np.column_stack([roots.real, np.abs(roots.imag)])
    if clusters is not None:
        labels = clustering.complete_linkage(points, clusters)
    else:
        labels = np.empty(len(roots), int)
        alternating = (points[:, 0] < 0) & (points[:, 1] < 0.1)
        for offset, part in enumerate((~alternating, alternating)):
            labels[part] = clustering.ward(points[part], tolerance) + offset * len(roots)
        labels = clustering.renumbered(labels)

    mixing, sizes = np.empty(shift.shape), np.bincount(labels)[labels]
    by_cluster = np.argsort(labels, kind="stable")
    for size in set(sizes.tolist()):
        members = by_cluster[sizes[by_cluster] == size].reshape(-1, size)
        spans = vectors[:, members].transpose(1, 0, 2)
        bases = np.linalg.svd(
            np.concatenate([spans.real, spans.imag], axis=2), full_matrices=False
        )[0]
        mixing[:, members] = bases[:, :, :size].transpose(1, 0, 2)
    # Any basis serves a cluster as a whole. That of its own SVD makes its pairs harmonics too.
    if len(crowded := set(labels[sizes > 2].tolist())):
        right = np.linalg.inv(mixing) * sigma
        for label in crowded:
            inside = labels == label
            mixing[:, inside] = (
                mixing[:, inside] @ np.linalg.svd(right[inside], full_matrices=False)[0]
            )
    return mixing, labels


def scaled(tolerance: float, window: int) -> float:
    """The published tolerances suit windows near 100. A longer one resolves closer roots, such as
    the trend's and the year's in daily data."""
    return tolerance * min(1.0, (100 / window) ** 2)


def separated(components: Components, tolerance: float) -> Components:
    """EOSSA with automatic clusters, of the terms of one SVD."""
    window = components.eigenvector.shape[1]
    mixing = eossa(
        components.sigma,
        esprit.shift_matrix(components.eigenvector),
        None,
        scaled(tolerance, window),
    )[0]
    right = (np.linalg.inv(mixing) * components.sigma) @ components.factor
    return Components.of(mixing.T @ components.eigenvector, right)


def fossa(sigma: NDArray, roughness: NDArray, gamma: float | None, normalize: bool) -> NDArray:
    """Filter-adjusted oblique SSA. `roughness` holds the products of V's first differences."""
    weights = np.ones_like(sigma) if normalize else sigma
    matrix = roughness * np.outer(weights, weights)
    if gamma is not None:
        matrix = np.diag(weights**2) + gamma**2 * matrix
    return (sigma / weights)[:, None] * np.linalg.eigh(matrix)[1][:, ::-1]


def varimax(sigma: NDArray, products: NDArray) -> NDArray:
    """Groth and Ghil's structured varimax. `products` holds those of each channel's piece of V.

    The rotation makes each component's variance as uneven over the channels as it can, by exact
    turns in one plane after another. Components come by decreasing size.
    """
    count = len(sigma)
    loads = np.moveaxis(products * np.outer(sigma, sigma) / sigma[0] ** 2, 0, -1).copy()
    rotation = np.eye(count)
    for _ in range(500):
        largest = 0.0
        for i, j in zip(*np.triu_indices(count, 1), strict=True):
            z = loads[i, i] - loads[j, j] + 2j * loads[i, j]
            pull = np.sum(z * z) - np.sum(z) ** 2 / len(z)
            if abs(pull) <= 1e-13 * np.sum((loads[i, i] + loads[j, j]) ** 2):
                continue
            angle, pair = np.angle(pull) / 4, [i, j]
            turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
            loads[pair] = np.tensordot(turn, loads[pair], 1)
            loads[:, pair] = turn @ loads[:, pair]
            rotation[pair] = turn @ rotation[pair]
            largest = max(largest, abs(angle))
        if largest < 1e-10:
            break
    mixing = (rotation * sigma).T
    return mixing[:, np.argsort(-np.linalg.norm(mixing, axis=0), kind="stable")]


def as_svd(sigma: NDArray, left: NDArray, right: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """The SVD of a sum of terms, from the Gram matrices of their `left` and `right` vectors.

    Gives its singular values, and the matrices that make its vectors from the terms' vectors.
    """
    lower = [np.linalg.cholesky(gram) for gram in (left, right)]
    u, values, vt = np.linalg.svd(lower[0].T * sigma @ lower[1])
    return values, u.T @ np.linalg.inv(lower[0]), vt @ np.linalg.inv(lower[1])
