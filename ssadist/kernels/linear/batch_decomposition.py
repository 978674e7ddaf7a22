"""Batched decompositions, with vectors laid out as fields: NaN marks the cells they do not use."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.linear import decomposition
from ssadist.kernels.linear.batches import stack
from ssadist.kernels.linear.compression import compress
from ssadist.kernels.linear.decomposition import Components, Solution, padded
from ssadist.kernels.linear.embedding import Embedding, Variant, embed
from ssadist.kernels.linear.trajectory import Trajectory, scatter, wrap


@dataclass(frozen=True)
class Projected:
    """Each channel's share of a joint decomposition."""

    factor: NDArray
    channel_scale: NDArray
    column_scale: NDArray


def decompose_each(batch: NDArray, window: NDArray, rank: int, variant: Variant) -> Components:
    """Decompose each series or field of a batch on its own; NaN where too few windows are whole."""
    return stack([_decompose(values[None], window, rank, variant) for values in batch])


def _decompose(values: NDArray, window: NDArray, rank: int, variant: Variant) -> Components:
    if variant.is_basic:
        trajectory = Trajectory(wrap(values, window.shape, variant.circular), window)
        if trajectory.shape[1]:
            found = decomposition.basic(trajectory, rank)
            return Components(
                sigma=padded(found.sigma, rank),
                eigenvector=scatter(padded(found.eigenvector, rank), window, np.nan),
                factor=scatter(padded(found.factor, rank), trajectory.complete[0], np.nan),
                norm=trajectory.norm(),
                lag_scale=np.ones(window.shape),
                channel_scale=1.0,
            )
    embedding = embed(values, window, variant)
    solution = _solved(embedding, rank, variant)
    factor = decomposition.factors(embedding, solution.filters, solution.shifts)
    shown = _laid_out(solution, window)
    return Components(
        sigma=shown.sigma,
        eigenvector=shown.eigenvector,
        factor=scatter(factor, embedding.trajectory.complete[0], np.nan),
        norm=shown.norm,
        lag_scale=shown.lag_scale,
        channel_scale=embedding.channel_scale[0],
    )


def solve_channels(
    batch: NDArray, weights: NDArray, window: NDArray, rank: int, variant: Variant
) -> Solution:
    """Solve each set of channels of a batch, shaped (set, channel, *axes), in memory."""
    embeddings = (
        embed(_finite(v), window, variant, w) for v, w in zip(batch, weights, strict=True)
    )
    return stack([_laid_out(_solved(each, rank, variant), window) for each in embeddings])


def summarise_channels(
    channels: NDArray, weights: NDArray, window: NDArray, variant: Variant
) -> NDArray:
    """The compressed trajectory matrix of one block of channels."""
    channels = _finite(channels)
    used = ~np.isnan(channels).all(axis=tuple(range(1, channels.ndim)))
    used[0] = True  # a block of land alone gives a matrix of zeros
    embedding = embed(channels[used], window, variant, weights[used])
    return compress(embedding.trajectory, embedding.extra)


def solve_summaries(batch: NDArray, window: NDArray, rank: int, variant: Variant) -> Solution:
    """Solve from the merged compressed matrices of all blocks."""
    solutions = []
    for compressed in batch:
        ones = compressed[np.count_nonzero(window)]
        if round(np.vdot(ones, ones).real) > variant.right_count:
            solutions.append(decomposition.solve_compressed(compressed, window, variant, rank))
        else:
            solutions.append(_unsolved(window, rank, variant))
    return stack([_laid_out(solution, window) for solution in solutions])


def project_channels(
    channels: NDArray,
    weights: NDArray,
    filters: NDArray,
    shifts: NDArray,
    window: NDArray,
    variant: Variant,
) -> Projected:
    """The factors of each channel of a batch, from the solution that it belongs to."""
    positions = variant.positions(channels.shape[1:], window.shape)
    result = Projected(
        np.empty((len(channels), filters.shape[1], *positions), channels.dtype),
        np.empty(len(channels)),
        np.ones((len(channels), *positions)),
    )
    solutions = np.hstack([filters.reshape(len(channels), -1), shifts.reshape(len(channels), -1)])
    changes = 1 + np.flatnonzero((solutions[1:] != solutions[:-1]).any(axis=1))
    for start, stop in pairwise([0, *changes, len(channels)]):
        same = slice(start, stop)
        embedding = embed(channels[same], window, variant, weights[same])
        trajectory = embedding.trajectory
        factor = decomposition.factors(embedding, filters[start][:, window], shifts[start])
        result.factor[same] = scatter(factor, trajectory.complete, np.nan).swapaxes(0, 1)
        result.channel_scale[same] = embedding.channel_scale
        if (scale := trajectory.column_scale) is not None:
            result.column_scale[same] = scatter(scale[None], trajectory.complete, 1.0)[0]
    return result


def _finite(channels: NDArray) -> NDArray:
    """Leave out the channels that hold an infinity."""
    infinite = np.isinf(channels).any(axis=tuple(range(1, channels.ndim)), keepdims=True)
    return np.where(infinite, np.nan, channels) if infinite.any() else channels


def _solved(embedding: Embedding, rank: int, variant: Variant) -> Solution:
    if embedding.trajectory.shape[1] > variant.right_count:
        return decomposition.solve(embedding, variant, rank)
    return _unsolved(embedding.trajectory.window, rank, variant)


def _unsolved(window: NDArray, rank: int, variant: Variant) -> Solution:
    vectors = np.full((rank, np.count_nonzero(window)), np.nan)
    shifts = np.full((rank, 2 + variant.right_count), np.nan)
    return Solution(vectors[:, 0], vectors, vectors, shifts, vectors[0], np.nan)


def _laid_out(solution: Solution, window: NDArray) -> Solution:
    return Solution(
        solution.sigma,
        scatter(solution.eigenvector, window, np.nan),
        scatter(solution.filters, window, 0.0),
        solution.shifts,
        scatter(solution.lag_scale[None], window, 1.0)[0],
        solution.norm,
    )
