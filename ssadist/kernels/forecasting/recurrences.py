"""Continuing series whose lagged vectors lie in a given plane (the book, III.1 and III.2).

The plane is ``offset + span(basis)``. Its vectors may be made of pieces, one for each of several
channels, which are then continued together. A lagged vector with one more step has only the last
entry of each piece unknown, and least squares on the known entries gives those.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.linear.recursion import recur

Method = Literal["recurrent", "vector"]
_VERTICAL = 1e-10


@dataclass(frozen=True)
class Plane:
    """`basis` has a vector per row, `ends` the end of each piece. Entries count as 1 / `scale`."""

    basis: NDArray
    offset: NDArray
    scale: NDArray
    ends: NDArray

    @classmethod
    def spanned(
        cls,
        vectors: NDArray,
        offset: NDArray | None = None,
        scale: NDArray | None = None,
        ends: NDArray | None = None,
    ) -> "Plane":
        """The plane of vectors that may be oblique or dependent."""
        size = vectors.shape[1]
        scale = np.ones(size) if scale is None else scale
        _, values, basis = np.linalg.svd(vectors / scale, full_matrices=False)
        basis = basis[values > 1e-9 * values.max(initial=0.0)] * scale
        return cls(
            basis,
            np.zeros(size) if offset is None else offset,
            scale,
            np.array([size]) if ends is None else ends,
        )

    @cached_property
    def _head(self) -> NDArray:
        return np.delete(np.arange(self.ends[-1]), self.ends - 1)

    @cached_property
    def _slack(self) -> NDArray:
        last = (self.basis / self.scale)[:, self.ends - 1]
        return np.eye(len(last)) - last.conj() @ last.T

    @property
    def continues(self) -> bool:
        """False if the plane holds a vector that is zero but for its last entries."""
        return bool(np.linalg.eigvalsh(self._slack).min(initial=1.0) > _VERTICAL)

    @cached_property
    def _coordinates(self) -> NDArray:
        """From the known entries of a vector, less the offset's, to its coordinates."""
        return np.linalg.solve(self._slack, (self.basis.conj() / self.scale**2)[:, self._head])

    @cached_property
    def shift(self) -> NDArray:
        """From the coordinates of a lagged vector to those of the next."""
        return self._coordinates @ self.basis[:, self._head + 1].T

    @property
    def recurrence(self) -> NDArray:
        """The minimum-norm linear recurrence of a single piece, from the oldest lag."""
        return self.basis[:, -1] @ self._coordinates

    def recurrent(self, series: list[NDArray], horizon: int) -> NDArray:
        """Continue each series by one value at a time."""
        lags = np.diff(self.ends, prepend=0) - 1
        known = np.concatenate(
            [each[len(each) - n :] for each, n in zip(series, lags, strict=True)]
        )
        last, newest = self.ends - 1, np.cumsum(lags) - 1
        if len(series) == 1 and not self.offset.any():
            return recur(self.recurrence, known, horizon)[None]
        result = np.empty((len(series), horizon), known.dtype)
        for step in range(horizon):
            coordinates = self._coordinates @ (known - self.offset[self._head])
            result[:, step] = self.offset[last] + coordinates @ self.basis[:, last]
            known = np.roll(known, -1)
            known[newest[lags > 0]] = result[lags > 0, step]
        return result

    def vector(self, last: NDArray, horizon: int) -> NDArray:
        """Continue the `last` lagged vector by whole vectors, then average antidiagonals."""
        lengths = np.diff(self.ends, prepend=0)
        drift = self._coordinates @ (self.offset[self._head + 1] - self.offset[self._head])
        path = np.empty((horizon + lengths.max(), len(self.basis)), last.dtype)
        path[0] = self.basis.conj() / self.scale**2 @ (last - self.offset)
        for step in range(1, len(path)):
            path[step] = self.shift @ path[step - 1] + drift
        result = np.empty((len(lengths), horizon), last.dtype)
        for row, end, length in zip(result, self.ends, lengths, strict=True):
            piece = slice(end - length, end)
            row[:] = self.offset[piece].sum()
            for coordinate, vector in zip(
                path[1 : horizon + length].T, self.basis[:, piece], strict=True
            ):
                row += np.convolve(coordinate, vector, "valid")
            row /= length
        return result

    def with_updated_moments(self, series: NDArray, horizon: int, normalised: bool) -> NDArray:
        """The book's algorithm 5.1: each row's mean, and spread, take in the value being forecast.

        NaN from the step at which its equation (13) has no root.
        """
        window = len(self.offset)
        weights = self.recurrence * self.scale[:-1] / self.scale[-1]
        values = np.append(series, np.full(horizon, np.nan))
        for end in range(len(series), len(values)):
            count = end - window + 1  # columns so far; the new one makes one more
            rows = np.lib.stride_tricks.sliding_window_view(values[:end], count + 1)
            known = rows[:, -1] - rows.mean(axis=1)
            last = values[window - 1 : end]
            if normalised:
                target = weights @ (known / np.where((spread := rows.std(axis=1)) > 0, spread, 1.0))
                if not target**2 < count:
                    break
                values[end] = last.mean() + target * np.sqrt(
                    last.var() * (count + 1) / (count - target**2)
                )
            else:
                values[end] = last.mean() + weights @ known * (count + 1) / count
        return values[len(series) :]

    def growth(self, horizon: int) -> float:
        """The logarithm of the most that anything in the plane grows over `horizon` steps."""
        return horizon * float(np.log(np.abs(np.linalg.eigvals(self.shift)).max(initial=1e-300)))
