"""The leading eigenvectors of a symmetric or Hermitian matrix.

LAPACK reduces the matrix to tridiagonal form. Its tridiagonal solvers then take one eigenvalue at a
time, bound by the latency of division; here all wanted eigenvalues advance together in SIMD lanes.
The result is checked, and LAPACK's full solver takes over when it does not hold (exact ties).
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from ssadist._jit import jit

_LANES = 8
_TINY = 1e-150


def leading_eigenvectors(matrix: NDArray, count: int, floor: float) -> NDArray:
    """Up to `count` eigenvectors, as rows, leaving out eigenvalues under `floor` times the first.

    Reads the upper triangle of a positive semi-definite `matrix`.
    """
    size = len(matrix)
    trace = matrix.trace().real
    if not trace > 0:
        return np.empty((0, size))
    if 2 * count <= size and not np.iscomplexobj(matrix):
        reflectors, diagonal, off, tau, _ = lapack.dsytrd(matrix.T, lower=1, lwork=8 * size)
        vectors = _tridiagonal_eigenvectors(diagonal / trace, off / trace, count, floor)
        defect = vectors @ vectors.T
        defect.flat[:: len(defect) + 1] -= 1
        if np.abs(defect).max() < 1e-8:
            vectors -= 0.5 * defect @ vectors  # one Newton-Schulz step makes them orthonormal
            _reflect(vectors, reflectors.T, tau)
            return vectors
    values, vectors = np.linalg.eigh(matrix, UPLO="U")
    return vectors.T[values >= floor * values[-1]][::-1][:count].copy()


@jit
def _reflect(vectors: NDArray, reflectors: NDArray, tau: NDArray) -> None:
    """From the tridiagonal basis back to the matrix's, in place. LAPACK is slow for few vectors."""
    size = np.uint64(len(reflectors))  # unsigned, or the loops would allow for negative indices
    for k in range(len(tau) - 1, -1, -1):
        first = np.uint64(k + 2)
        for row in range(len(vectors)):
            along = vectors[row, k + 1]
            for i in range(first, size):
                along += reflectors[k, i] * vectors[row, i]
            along *= tau[k]
            vectors[row, k + 1] -= along
            for i in range(first, size):
                vectors[row, i] -= along * reflectors[k, i]


@jit
def _bisect(diagonal: NDArray, squares: NDArray, lanes: int) -> NDArray:
    """The largest eigenvalues, known to lie in [0, 1], by Sturm counts."""
    values = np.full(lanes, 0.5)
    pivot, above = np.empty(lanes), np.empty(lanes)
    step = 0.5
    for _ in range(56):
        step *= 0.5
        for j in range(lanes):
            pivot[j], above[j] = 1.0, 0.0
        for i in range(len(diagonal)):
            entry, square = diagonal[i], squares[i]
            for j in range(lanes):
                pivot[j] = entry - values[j] - square / pivot[j]
                above[j] += 1.0 if pivot[j] >= 0 else 0.0
        for j in range(lanes):
            values[j] += step if above[j] > j else -step
    return values


@jit
def _tridiagonal_eigenvectors(diagonal: NDArray, off: NDArray, count: int, floor: float) -> NDArray:
    """Eigenvectors by Dhillon and Parlett's twisted factorisation; NaN where inaccurate."""
    size = len(diagonal)
    squares = np.zeros(size + 1)
    for i in range(size - 1):
        squares[i + 1] = off[i] * off[i] + _TINY * _TINY
    lanes = -(-count // _LANES) * _LANES
    values = _bisect(diagonal, squares, lanes)
    while count > 1 and values[count - 1] < floor * values[0]:
        count -= 1

    down, up = np.ones((size + 1, lanes)), np.ones((size + 1, lanes))
    for i in range(size):
        back = size - 1 - i
        for j in range(lanes):
            pivot = diagonal[i] - values[j] - squares[i] / down[i, j]
            down[i + 1, j] = pivot if pivot != 0 else _TINY
        for j in range(lanes):
            pivot = diagonal[back] - values[j] - squares[back + 1] / up[back + 1, j]
            up[back, j] = pivot if pivot != 0 else _TINY

    vectors = np.empty((count, size))
    for j in range(count):
        twist, residual = 0, np.inf
        for i in range(size):
            defect = abs(down[i + 1, j] + up[i, j] - diagonal[i] + values[j])
            if defect < residual:
                twist, residual = i, defect
        vector = vectors[j]
        vector[twist] = 1.0
        for i in range(twist - 1, -1, -1):
            vector[i] = -off[i] / down[i + 1, j] * vector[i + 1]
        for i in range(twist + 1, size):
            vector[i] = -off[i - 1] / up[i, j] * vector[i - 1]
        squared = 0.0
        for i in range(size):
            squared += vector[i] * vector[i]
        scale = squared**-0.5
        if not residual * scale < 1e-14:
            scale = np.nan
        for i in range(size):
            vector[i] *= scale
    return vectors
