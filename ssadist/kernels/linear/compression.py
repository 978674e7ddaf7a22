"""Compressing a trajectory matrix with very many columns, by a tall-and-skinny QR (TSQR).

The compressed form F of a matrix Z is square and has F Fᴴ = Z Zᴴ, so it has the same singular
values and left vectors. The compressed forms of blocks of columns merge into one for all of them.
Unlike a plain sum of covariances, they keep small anomalies on a large offset.
"""

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.linear.solvers import TRUSTED
from ssadist.kernels.linear.trajectory import Trajectory


def compress(trajectory: Trajectory, extra: NDArray) -> NDArray:
    """The compressed form of the trajectory matrix with the rows `extra` below it."""
    lags, columns = trajectory.shape
    size = lags + len(extra)
    quick = columns > 4 * size and not np.iscomplexobj(trajectory.values)
    if quick and (compressed := _by_covariance(trajectory, extra)) is not None:
        return merge([compressed])
    compressed, done = np.zeros((size, size)), 0
    for block in trajectory.columns():
        compressed = merge(
            [compressed, np.concatenate([block.T, extra[:, done : done + len(block)]])]
        )
        done += len(block)
    return compressed


def merge(matrices: list[NDArray]) -> NDArray:
    """The compressed form of several matrices side by side, which are together at least square."""
    columns = np.concatenate(matrices, axis=1)
    if np.isinf(columns).any():  # the mark of input that cannot be used
        return np.full((len(columns), len(columns)), np.inf)
    return np.transpose(np.linalg.qr(columns.T, mode="r"))


def _by_covariance(trajectory: Trajectory, extra: NDArray) -> NDArray | None:
    """The quick route, on anomalies from each channel's level; None where it is not accurate."""
    values, lags = trajectory.values, trajectory.shape[0]
    axes = tuple(range(1, values.ndim))
    level = values.sum(axes) / np.maximum(np.count_nonzero(~trajectory.missing, axes), 1)
    anomalies = trajectory.shifted(level)
    offsets = trajectory.per_column(level)
    if trajectory.column_scale is not None:
        offsets = offsets / trajectory.column_scale
    # An orthonormal basis of the other rows keeps the joint covariances well scaled.
    basis, mixing = np.linalg.qr(np.vstack([offsets, extra]).T)
    along = anomalies.combine(basis.T).T
    gram = anomalies.gram()
    spread, vectors = np.linalg.eigh(gram - along @ along.T, UPLO="U")
    if not spread[0] > TRUSTED * max(spread[-1], gram[0, 0]):
        return None
    return np.block(
        [
            [along + mixing[:, 0], vectors * np.sqrt(spread)],
            [mixing[:, 1:].T, np.zeros((len(extra), lags))],
        ]
    )
