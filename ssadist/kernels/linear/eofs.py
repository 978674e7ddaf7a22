"""The EOFs (principal components) of many channels, from sums over blocks of them.

Y holds the channels' weighted anomalies, one in each row. All that is needed of it is Q YᴴY for
some vectors Q (the probes of randomised linear algebra), and that is a sum over the channels.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

from ssadist.kernels.linear import solvers
from ssadist.kernels.linear.decomposition import padded, signs
from ssadist.kernels.linear.embedding import deviations
from ssadist.kernels.linear.fourier import divide
from ssadist.kernels.linear.trajectory import Dense

_ROUNDING = 1e-14  # of a variance, beside the total


@dataclass(frozen=True)
class Anomalies:
    """How channels are prepared. One with a larger share of gaps, or an infinity, is left out."""

    standardize: bool
    largest_gap_share: float

    def weighted(self, channels: NDArray, weights: NDArray) -> NDArray:
        """The rows of Y."""
        missing = np.isnan(channels).mean(axis=1)
        used = (missing <= self.largest_gap_share) & ~np.isinf(channels).any(axis=1)
        means, anomalies = centred(channels[used])
        scale = np.sqrt(weights[used])
        if self.standardize:
            scale = scale / deviations(_variances(anomalies), np.abs(means))
        anomalies *= scale[:, None]
        return anomalies

    def probed(self, channels: NDArray, weights: NDArray, probes: NDArray | None = None) -> NDArray:
        """Q YᴴY, or YᴴY, above a row that begins with the number of channels and |Y|²."""
        rows = self.weighted(channels, weights)
        totals = np.zeros(rows.shape[1])
        totals[:2] = len(rows), np.vdot(rows, rows).real
        left = rows.conj().T if probes is None else probes @ rows.conj().T
        return np.vstack([left @ rows, totals])

    def solve(self, channels: NDArray, weights: NDArray, count: int) -> dict[str, Any]:
        """The principal components of channels that are all in memory."""
        rows = self.weighted(channels, weights)
        basis = rows[:0]
        if len(rows):
            basis = solvers.left_vectors(Dense(rows.T), min(count, *rows.shape))
        squares = np.sum(np.abs(rows @ basis.conj().T) ** 2, axis=0)
        return _principal(basis, squares, count, len(rows), np.vdot(rows, rows).real)

    def reduced(self, channels: NDArray, weights: NDArray, principal: NDArray) -> dict[str, Any]:
        """Each channel as its mean and its part in the principal components.

        With the new `weight`, standardising that part divides it by the whole channel's deviation.
        """
        means, anomalies = centred(channels)
        loadings = np.einsum("cpt,ct->cp", principal.conj(), anomalies)
        loadings = divide(loadings, np.einsum("cpt,cpt->cp", principal.conj(), principal).real)
        kept = np.einsum("cp,cpt->ct", loadings, principal)
        if self.standardize:
            new, old = (deviations(_variances(each), np.abs(means)) for each in (kept, anomalies))
            weights = weights * (new / old) ** 2
        return {"reduced": kept + means[:, None], "observed": channels, "weight": weights}


def centred(channels: NDArray) -> tuple[NDArray, NDArray]:
    """Means and anomalies. A straight line closes a gap, and the mean stands for a missing end."""
    channels, missing = channels.copy(), np.isnan(channels)
    for row in np.flatnonzero(missing.any(axis=1)):
        seen, unseen = np.flatnonzero(~missing[row]), np.flatnonzero(missing[row])
        values = channels[row, seen]
        channels[row, unseen] = np.interp(unseen, seen, values, values.mean(), values.mean())
    means = channels.mean(axis=1)
    channels -= means[:, None]
    return means, channels


def _variances(anomalies: NDArray) -> NDArray:
    return np.mean(np.abs(anomalies) ** 2, axis=1)


def first_probes(count: int, length: int) -> NDArray:
    """Orthonormal rows in no particular direction, the same on every call."""
    return np.linalg.qr(np.random.default_rng(0).normal(size=(length, count)))[0].T


def next_probes(summary: NDArray, *earlier: NDArray) -> NDArray:
    """A step of block Lanczos: what the last products add to the span of all probes so far."""
    known = np.vstack(earlier)
    return np.linalg.qr(np.vstack([known, summary[:-1]]).T)[0].T[len(known) :]


def solve_probed(summaries: list[NDArray], probes: list[NDArray], count: int) -> dict[str, Any]:
    """The best principal components within the span of the probes; with none, the exact ones."""
    products = np.vstack([summary[:-1] for summary in summaries])
    span = np.vstack(probes) if probes else None
    matrix = products if span is None else products @ span.conj().T
    squares, vectors = eigh(matrix, subset_by_index=(max(len(matrix) - count, 0), len(matrix) - 1))
    basis = vectors.conj().T[::-1]
    channels, total = summaries[0][-1, :2].real
    return _principal(
        basis if span is None else basis @ span, squares[::-1], count, round(channels), total
    )


def _principal(
    basis: NDArray, squares: NDArray, count: int, channels: int, total: float
) -> dict[str, Any]:
    squares = np.where(squares > _ROUNDING * total, squares, 0.0)
    flip = signs(np.ascontiguousarray(basis))
    return {
        "principal": padded(basis * (flip * np.sqrt(squares))[:, None], count),
        "pattern_share": padded(divide(squares, np.asarray(total)), count),
        "channel_count": channels,
    }
