"""The centroid of several subspaces: the leading eigenvectors of the sum of their projectors.

The source is Danilov and Zhigljavsky (editors), "Principal Components of Time Series: the
Caterpillar Method", section V.4.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.linear.decomposition import signs


@dataclass(frozen=True)
class Centroid:
    eigenvector: NDArray
    closeness: NDArray


@dataclass(frozen=True)
class Angles:
    angle: NDArray
    principal_angle: NDArray


def summarise(batch: NDArray, weights: NDArray) -> NDArray:
    """The weighted sum of projectors, bordered by the sum of the weights. NaN spans nothing."""
    bases = _orthonormal(batch)
    rows = (bases * np.sqrt(weights)[:, None, None]).reshape(-1, bases.shape[2])
    summary = np.pad(rows.T @ rows, (0, 1))
    summary[-1, -1] = weights[bases.any(axis=(1, 2))].sum()
    return summary


def centroid(summaries: NDArray, rank: int, shape: tuple[int, ...]) -> Centroid:
    values, vectors = np.linalg.eigh(summaries[:, :-1, :-1])
    leading = vectors[:, :, ::-1][:, :, :rank].swapaxes(1, 2).reshape(-1, vectors.shape[1])
    weights = np.where(summaries[:, -1, -1:] > 0, summaries[:, -1, -1:], np.nan)
    signed = (leading * signs(leading)[:, None]).reshape(len(values), rank, -1) * (
        weights / weights
    )[:, None]
    return Centroid(signed.reshape(len(values), rank, *shape), values[:, ::-1][:, :rank] / weights)


def angles(batch: NDArray, centroids: NDArray) -> Angles:
    """From both the cosine and the sine, so that small angles keep their digits."""
    bases, vectors = _orthonormal(batch), centroids.reshape(*centroids.shape[:2], -1)
    inside = vectors @ bases.swapaxes(1, 2) @ bases
    outside = vectors - inside
    cosines, sines = (np.linalg.svd(part, compute_uv=False) for part in (inside, outside))
    each = np.arctan2(np.linalg.norm(outside, axis=2), np.linalg.norm(inside, axis=2))
    return Angles(each, np.arctan2(sines[:, ::-1], cosines))


def _orthonormal(batch: NDArray) -> NDArray:
    """Orthonormal rows for each set of vectors, and zeros for the dimensions that it lacks."""
    _, values, bases = np.linalg.svd(
        np.nan_to_num(batch).reshape(*batch.shape[:2], -1), full_matrices=False
    )
    return bases * (values > 1e-9 * values[:, :1])[:, :, None]
