"""Thick-restart Lanczos iterations (Wu and Simon) on products with X Xᴴ.

SciPy's ARPACK and PROPACK build a basis of fixed size before they look at a residual. A product
here is four long FFTs, so this solver looks after each one and stops at once.
"""

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.linear.trajectory import Matrix

_TOLERANCE = 1e-12  # on each residual, relative to its own eigenvalue
_ROUNDING = 2e-15  # of a product, relative to the largest singular value
_PROBE_STEPS = 3


def left_vectors(matrix: Matrix, rank: int, trusted: float) -> NDArray:
    """The `rank` leading left singular vectors, as orthonormal rows.

    Each pass locks the eigenvalues above `trusted` times its largest and goes on in their
    complement, which keeps the accuracy of a true SVD. One Krylov space holds one copy of a
    repeated eigenvalue, so a last short pass probes for a copy that was missed.
    """
    random = np.random.default_rng(0)
    values, vectors = np.empty(0), np.empty((0, matrix.shape[0]))
    while len(values) < matrix.shape[0]:
        start = _complete(vectors, 1, random)[0]
        floor = values[rank - 1] * (1 + 1e-9) if len(values) >= rank else 0.0
        noise = _ROUNDING * np.sqrt(values.max(initial=0.0))
        count = max(rank - len(values), 1)
        found, more = _one_pass(matrix, vectors, start, count, trusted, max(floor, noise**2), noise)
        if not len(found):
            break
        values = np.concatenate([values, found])
        order = np.argsort(-values, kind="stable")
        values, vectors = values[order], np.concatenate([vectors, more])[order]
    if len(values) < rank:
        return np.concatenate([vectors, _complete(vectors, rank - len(values), random)])
    return vectors[:rank]


def _complete(vectors: NDArray, count: int, random: np.random.Generator) -> NDArray:
    """Random orthonormal vectors in the complement of `vectors`."""
    fresh = random.random((count, vectors.shape[1])) - 0.5
    fresh = fresh - (fresh @ vectors.conj().T) @ vectors
    return fresh / np.linalg.norm(fresh) if count == 1 else np.linalg.qr(fresh.T)[0].T


def _one_pass(
    matrix: Matrix,
    locked: NDArray,
    start: NDArray,
    count: int,
    trusted: float,
    floor: float,
    noise: float,
) -> tuple[NDArray, NDArray]:
    """Up to `count` converged eigenpairs above `floor`, in the complement of `locked`."""
    size = min(2 * count + 20, len(start) - len(locked))
    vector = matrix.combine(matrix.project(start[None]))[0]
    basis, projected = np.empty((size, len(start)), vector.dtype), np.zeros((size, size))
    basis[0], used = start, 0
    for step in range(1, 2000 + 200 * count):
        used += 1
        # The last two vectors hold nearly all of the overlap; a second sweep takes the rest.
        projected[used - 1] = 0.0
        for first in (max(used - 2, 0), 0):
            overlap = _overlap(basis[first:used], vector)
            vector -= overlap @ basis[first:used]
            projected[used - 1, first:used] += overlap.real
        length = _orthogonalise(vector, locked, basis[:used], np.abs(overlap).max())

        values, mixing = np.linalg.eigh(projected[:used, :used])
        values, mixing = values[::-1], mixing[:, ::-1]
        exhausted = length <= 1e-15 * values[0] or used == len(start) - len(locked)
        if values[0] <= floor and (exhausted or step >= _PROBE_STEPS):
            return values[:0], basis[:0]
        wanted = int(np.count_nonzero(values[:count] > max(trusted * values[0], floor)))
        residuals = length * np.abs(mixing[-1, :wanted])
        allowed = _TOLERANCE * values[:wanted] + noise * np.sqrt(values[:wanted])
        if exhausted or (wanted and np.all(residuals <= allowed)):
            return values[:wanted], mixing[:, :wanted].T @ basis[:used]
        if used == size:
            used = (count + size) // 2
            basis[:used] = mixing[:, :used].T @ basis
            projected[:used, :used] = np.diag(values[:used])
        basis[used] = vector / length
        vector = matrix.combine(matrix.project(basis[used : used + 1]))[0]
    raise np.linalg.LinAlgError("the Lanczos iterations did not converge")


def _overlap(basis: NDArray, vector: NDArray) -> NDArray:
    return (basis @ vector.conj()).conj()


def _orthogonalise(vector: NDArray, locked: NDArray, basis: NDArray, removed: float) -> float:
    """Finish orthogonalising in place, and give the norm: 0 if every sweep cancels nearly all."""
    length = float(np.linalg.norm(vector))
    if not len(locked) and length >= 10 * removed:
        return length
    for _ in range(4):
        vector -= _overlap(locked, vector) @ locked
        vector -= _overlap(basis, vector) @ basis
        before, length = length, float(np.linalg.norm(vector))
        if length > before / 2:
            return length
    return 0.0
