"""Leading left singular vectors, by the route that suits the shape."""

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.linear import lanczos
from ssadist.kernels.linear.eigen import leading_eigenvectors
from ssadist.kernels.linear.trajectory import Dense, Matrix

#: Squaring the matrix costs an eigenvalue this far below the first six of its sixteen digits.
TRUSTED = 1e-6
#: The most entries of a trajectory matrix that are formed without need.
DENSE_ENTRIES = 1 << 22
_SHORT_SIDE = 800


def is_long(shape: tuple[int, int], rank: int) -> bool:
    """Whether Lanczos iterations are cheaper than diagonalising the lag covariances."""
    rows, columns = shape
    if rows > columns and rows * columns > DENSE_ENTRIES:
        return 2 * rank < columns
    return min(shape) > max(_SHORT_SIDE, 8 * rank)


def left_vectors(matrix: Matrix, rank: int) -> NDArray:
    """The `rank` leading left singular vectors, as orthonormal rows."""
    if is_long(matrix.shape, rank):
        return lanczos.left_vectors(matrix, rank, TRUSTED)
    return by_covariance(matrix, rank)


def by_covariance(matrix: Matrix, rank: int) -> NDArray:
    """Diagonalise the lag covariances, and fall back to a true SVD where that loses accuracy.

    One step lies between the two. An offset such as 288 K dwarfs all that follows it, so the
    trusted components are removed from the matrix itself, and the rest is diagonalised afresh.
    """
    found = _trusted_vectors(matrix, rank)
    if len(found) == rank:
        return found
    dense = matrix.dense()
    rest = dense - found.T @ (found.conj() @ dense)
    if np.linalg.norm(rest) > 1e-11 * np.linalg.norm(dense):
        more = _trusted_vectors(Dense(rest), rank - len(found))
        if len(found) + len(more) == rank:
            return np.concatenate([found, more - (more @ found.conj().T) @ found])
    return by_svd(Dense(dense), rank)


def by_svd(matrix: Matrix, rank: int) -> NDArray:
    """LAPACK's singular value decomposition of the whole matrix."""
    return np.linalg.svd(matrix.dense(), full_matrices=False)[0].T[:rank].copy()


def _trusted_vectors(matrix: Matrix, rank: int) -> NDArray:
    rows, columns = matrix.shape
    if rows <= 1.25 * columns:
        return leading_eigenvectors(matrix.gram(), rank, TRUSTED)
    dense = matrix.dense()
    right = leading_eigenvectors(dense.conj().T @ dense, rank, TRUSTED)
    return np.linalg.qr(dense @ right.T)[0].T
