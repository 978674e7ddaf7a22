"""The decomposition step of SSA: basic, with fixed components, normalised, and Toeplitz."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import toeplitz

from ssadist._jit import jit
from ssadist.kernels.linear import solvers
from ssadist.kernels.linear.compression import compress
from ssadist.kernels.linear.embedding import Embedding, Variant, basis_on, deviations, lag_means
from ssadist.kernels.linear.fourier import divide
from ssadist.kernels.linear.trajectory import Dense, Matrix, Trajectory


@dataclass(frozen=True)
class Components:
    """A decomposition: terms sigma * eigenvector * factorᵀ, whose vectors are unit rows.

    The matrix has the Frobenius `norm`, where that is known, after its rows were divided by
    `lag_scale` and its channel by `channel_scale`. In a batch, each array has a leading axis.
    """

    sigma: NDArray
    eigenvector: NDArray
    factor: NDArray
    norm: NDArray | float = np.nan
    lag_scale: NDArray | float = 1.0
    channel_scale: NDArray | float = 1.0

    def __len__(self) -> int:
        return len(self.sigma)

    def __getitem__(self, chosen: slice | NDArray | list[int]) -> "Components":
        terms = self.sigma[chosen], self.eigenvector[chosen], self.factor[chosen]
        return Components(*terms, self.norm, self.lag_scale, self.channel_scale)

    @classmethod
    def of(cls, eigenvector: NDArray, projection: NDArray) -> "Components":
        """From unit eigenvectors and their factors before normalising, which are overwritten."""
        sigma = np.sqrt(np.einsum("ij,ij->i", projection, projection.conj()).real)
        flip = signs(eigenvector)
        projection *= divide(flip.conj(), sigma)[:, None]
        return cls(sigma, eigenvector * flip[:, None], projection)


@dataclass(frozen=True)
class Solution:
    """The shared side of a decomposition, and what gives the factors of any block of columns.

    Those factors are ``conj(filters) @ X + shifts @ extra``, with `extra` as in `Embedding`.
    """

    sigma: NDArray
    eigenvector: NDArray
    filters: NDArray
    shifts: NDArray
    lag_scale: NDArray
    norm: float


def signs(vectors: NDArray) -> NDArray:
    """The sign rule: a vector's first entry that exceeds 0.6 of its largest is positive.

    The largest entry itself will not do: a sine has several, and rounding would pick among them.
    A complex vector's "sign" is a number of modulus 1.
    """
    if not np.iscomplexobj(vectors):
        return _real_signs(vectors)
    sizes = np.abs(vectors)
    first = np.argmax(sizes > 0.6 * sizes.max(axis=1, keepdims=True), axis=1)
    return np.exp(-1j * np.angle(vectors[np.arange(len(vectors)), first]))


@jit
def _real_signs(vectors: NDArray) -> NDArray:
    result = np.ones(len(vectors))
    for row in range(len(vectors)):
        largest = 0.0
        for value in vectors[row]:
            largest = max(largest, abs(value))
        for value in vectors[row]:
            if abs(value) > 0.6 * largest:
                result[row] = -1.0 if value < 0 else 1.0
                break
    return result


def decompose(series: NDArray, window: int, rank: int) -> Components:
    """Basic SSA of one series."""
    return basic(Trajectory(series[None], np.ones(window, bool)), rank)


def basic(trajectory: Trajectory, rank: int) -> Components:
    """The leading terms of the SVD: `rank` of them, or all there are."""
    rank = min(rank, *trajectory.shape)
    matrix: Matrix = trajectory
    if _is_wide(trajectory, rank):
        matrix = Dense(compress(trajectory, np.empty((0, trajectory.shape[1]))))
    left = solvers.left_vectors(matrix, rank)
    components = Components.of(left, trajectory.project(left))
    if np.any(components.sigma[1:] > components.sigma[:-1]):  # ties, swapped by rounding
        return components[np.argsort(-components.sigma, kind="stable")]
    return components


def solve(embedding: Embedding, variant: Variant, rank: int) -> Solution:
    """Decompose an embedding that is held in memory."""
    trajectory, extra = embedding.trajectory, embedding.extra
    candidates = None
    if variant.toeplitz:
        observed = np.where(trajectory.missing[0], np.nan, trajectory.values[0])
        candidates = np.linalg.eigh(toeplitz(lag_means(observed, trajectory.shape[0])))[1].T
    if _is_wide(trajectory, trajectory.shape[0] if variant.toeplitz else rank):
        return solve_compressed(
            compress(trajectory, extra), trajectory.window, variant, rank, candidates
        )
    scale, norm = np.ones(trajectory.shape[0]), trajectory.norm()
    if variant.scale == "row":
        scale, norm = _normalising(*trajectory.moments("row"), trajectory.shape[1])
    return _solve(trajectory, extra, trajectory.window, variant, rank, scale, norm, candidates)


def solve_compressed(
    compressed: NDArray,
    window: NDArray,
    variant: Variant,
    rank: int,
    candidates: NDArray | None = None,
) -> Solution:
    """Decompose from the compressed form of an embedding's trajectory matrix and extra rows."""
    values, extra = np.split(compressed, [np.count_nonzero(window)])
    scale, norm = np.ones(len(values)), float(np.linalg.norm(values))
    if variant.scale == "row":
        count = extra[0] @ extra[0]
        means = values @ extra[0] / count
        variances = np.sum((values - np.outer(means, extra[0])) ** 2, axis=1) / count
        scale, norm = _normalising(means, variances, count)
    return _solve(Dense(values), extra, window, variant, rank, scale, norm, candidates)


def factors(embedding: Embedding, filters: NDArray, shifts: NDArray) -> NDArray:
    """The factors for the columns of `embedding`, from a `Solution`'s filters and shifts."""
    result = embedding.trajectory.project(filters)
    if shifts.any():
        result += shifts @ embedding.extra
    return result


def _is_wide(trajectory: Trajectory, rank: int) -> bool:
    rows, columns = trajectory.shape
    large = rows < columns and rows * columns > solvers.DENSE_ENTRIES
    return large and not solvers.is_long(trajectory.shape, rank)


def _normalising(means: NDArray, variances: NDArray, count: float) -> tuple[NDArray, float]:
    scale = deviations(variances, np.abs(means))
    return scale, float(np.sqrt(count * np.sum((variances + means**2) / scale**2)))


@dataclass(frozen=True)
class _Remainder:
    """(I - PᵀP) D⁻¹ X (I - QᵀQ): what the fixed components leave of the normalised matrix."""

    matrix: Matrix
    scale: NDArray
    left: NDArray
    right: NDArray

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape

    def project(self, left: NDArray) -> NDArray:
        return _without(self.matrix.project(_without(left, self.left) / self.scale), self.right)

    def combine(self, right: NDArray) -> NDArray:
        return _without(self.matrix.combine(_without(right, self.right)) / self.scale, self.left)

    def dense(self) -> NDArray:
        return _without(_without(self.matrix.dense(), self.right).T / self.scale, self.left).T

    def gram(self) -> NDArray:
        return Dense(self.dense()).gram()


def _without(vectors: NDArray, basis: NDArray) -> NDArray:
    return vectors - (vectors @ basis.conj().T) @ basis if len(basis) else vectors


def _orthonormal(vectors: NDArray) -> tuple[NDArray, NDArray]:
    """Gram-Schmidt: orthonormal rows, and the matrix that makes them from `vectors`."""
    basis, triangle = np.linalg.qr(vectors.T)
    return basis.T, np.linalg.inv(triangle).T


def _solve(
    matrix: Matrix,
    extra: NDArray,
    window: NDArray,
    variant: Variant,
    rank: int,
    scale: NDArray,
    norm: float,
    candidates: NDArray | None,
) -> Solution:
    """Channel means, right projections, left projections, then the SVD of the remainder."""
    right, to_right = _orthonormal(extra[2:])
    left = _orthonormal(basis_on(variant.left_basis, window))[0]
    remainder = _Remainder(matrix, scale, left, right)
    count = min(rank, variant.largest_rank(*matrix.shape)) - variant.fixed_count
    if candidates is None:
        candidates = solvers.left_vectors(remainder, count) if count > 0 else left[:0]
    sizes = np.linalg.norm(remainder.project(candidates), axis=1)
    candidates = candidates[np.argsort(-sizes, kind="stable")[:count]]

    # A component is eigenvector * (filter @ X + shift @ extra)ᵀ before it is normalised.
    given = matrix.combine(right) / scale
    shifts = np.pad(to_right, ((0, 0), (2, 0)))
    if variant.standardize:
        given, shifts = np.vstack([1 / scale, given]), np.vstack([np.eye(len(extra))[1], shifts])
    lengths = np.linalg.norm(given, axis=1, keepdims=True)
    filters = np.vstack([left, _without(candidates, left)]) / scale
    along_right = filters.conj() @ matrix.combine(right).T
    shifts = np.vstack([shifts * lengths, np.pad(-along_right @ to_right, ((0, 0), (2, 0)))])
    filters = np.vstack([np.zeros_like(given), filters])
    eigenvector = np.vstack([divide(given, lengths), left, candidates])

    sigma = np.linalg.norm(matrix.project(filters) + shifts @ extra, axis=1)
    flip = signs(eigenvector)[:, None]
    unit = divide(flip, sigma[:, None])
    parts = (sigma, eigenvector * flip, filters * unit, shifts * unit.conj())
    sigma, eigenvector, filters, shifts = (padded(part, rank) for part in parts)
    return Solution(sigma, eigenvector, filters, shifts, scale, norm)


def padded(values: NDArray, rank: int) -> NDArray:
    """Make up `rank` components with zeros, where a matrix of a series with gaps has fewer."""
    if len(values) >= rank:
        return values[:rank]
    return np.concatenate([values, np.zeros((rank - len(values), *values.shape[1:]))])
