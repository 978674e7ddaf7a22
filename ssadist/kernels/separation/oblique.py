"""EOSSA and FOSSA: new components within the span of some old ones, which separate better.

Each method is a matrix C. With the orthonormal vectors U and V of an SVD as rows, the new left
vectors are Cᵀ U and the new right ones C⁻¹ S V, so their sum is unchanged.
"""

import cmath

import numpy as np
from numpy.typing import NDArray

from ssadist._jit import jit
from ssadist.kernels.linear import clustering
from ssadist.kernels.linear.decomposition import Components
from ssadist.kernels.parametric import esprit

_DEPENDENT = 1e13  # an inverse this large leaves under three digits


def eossa(
    sigma: NDArray, shift: NDArray, clusters: int | None, tolerance: float
) -> tuple[NDArray, NDArray]:
    """ESPRIT-based oblique SSA, from the shift matrix: C, and the cluster of each new component.

    Components come by increasing frequency. Without a number of `clusters`, there are as few as
    keep the roots' spread within them under the share `tolerance`.

    A multiple root may lack eigenvectors, as for a few spikes among zeros. Then there is no basis
    to separate in, and the components stay as they are, in one cluster.
    """
    roots, vectors = np.linalg.eig(shift)
    order = esprit.slow_first(roots)
    roots, vectors = roots[order].astype(complex), vectors[:, order].astype(complex, "C")
    if clusters is None:
        labels = _automatic_clusters(roots, tolerance)
    else:
        labels = clustering.complete_linkage(
            np.column_stack([roots.real, np.abs(roots.imag)]), clusters
        )
    mixing, crowded = _real_bases(roots, vectors, labels)
    if (inverse := _inverse(mixing)) is None:
        return np.eye(len(roots)), np.zeros_like(labels)
    if crowded.any():
        # Any basis serves a cluster as a whole. That of its own SVD makes its pairs harmonics too.
        right = inverse * sigma
        for label in np.flatnonzero(crowded):
            inside = labels == label
            basis, triangle = np.linalg.qr(mixing[:, inside])
            mixing[:, inside] = (
                basis @ np.linalg.svd(triangle @ right[inside], full_matrices=False)[0]
            )
    return mixing, labels


def _inverse(mixing: NDArray) -> NDArray | None:
    """None if the unit columns are dependent, to within rounding."""
    try:
        inverse = np.linalg.inv(mixing)
    except np.linalg.LinAlgError:
        return None
    return inverse if np.abs(inverse).max(initial=0.0) < _DEPENDENT else None


def _automatic_clusters(roots: NDArray, tolerance: float) -> NDArray:
    points = np.column_stack([roots.real, np.abs(roots.imag)])
    alternating = (points[:, 0] < 0) & (points[:, 1] < 0.1)
    labels = np.empty(len(roots), int)
    for offset, part in enumerate((~alternating, alternating)):
        labels[part] = clustering.ward(points[part], tolerance) + offset * len(roots)
    return clustering.renumbered(labels)


@jit
def _real_bases(roots: NDArray, vectors: NDArray, labels: NDArray) -> tuple[NDArray, NDArray]:
    """Unit real columns for the eigenvectors, and which clusters hold more than one harmonic.

    A complex eigenvector is turned until its real and imaginary parts are orthogonal; its root
    takes the one, and the conjugate root the other.
    """
    size = len(roots)
    mixing, harmonics = np.empty((size, size)), np.zeros(size)
    for j in range(size):
        squares, length = 0j, 0.0
        for i in range(size):
            squares += vectors[i, j] ** 2
        turn = cmath.exp(-0.5j * cmath.phase(squares))
        for i in range(size):
            turned = vectors[i, j] * turn
            mixing[i, j] = turned.real if roots[j].imag >= 0 else turned.imag
            length += mixing[i, j] ** 2
        for i in range(size):
            mixing[i, j] /= length**0.5
        harmonics[labels[j]] += 0.5 if roots[j].imag else 1.0
    return mixing, harmonics > 1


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


def as_svd(sigma: NDArray, left: NDArray, right: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """The SVD of a sum of terms, from the Gram matrices of their `left` and `right` vectors.

    Gives its singular values, and the matrices that make its vectors from the terms' vectors.
    """
    lower = [np.linalg.cholesky(gram) for gram in (left, right)]
    u, values, vt = np.linalg.svd(lower[0].T * sigma @ lower[1])
    return values, u.T @ np.linalg.inv(lower[0]), vt @ np.linalg.inv(lower[1])
