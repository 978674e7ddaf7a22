"""The trajectory matrix as an operator, for series, fields and channels with any gaps.

Every placement of the window that covers no missing value, in every channel, is a column.

Complex values are embedded as they are. A term of the matrix is σ u wᵀ, so the w that the kernels
call a factor is the conjugate of the right singular vector.
"""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import Literal, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ssadist.kernels.linear.covariance import lag_covariance
from ssadist.kernels.linear.fourier import convolver, squared

_BATCH_ENTRIES = 1 << 20  # entries handled at once
_SMALL = 1 << 16


class Matrix(Protocol):
    """What the solvers need of a matrix X. Vectors are the rows of 2-D arrays."""

    @property
    def shape(self) -> tuple[int, int]: ...

    def project(self, left: NDArray) -> NDArray:
        """uᴴX for each u."""

    def combine(self, right: NDArray) -> NDArray:
        """X conj(w) for each w."""

    def dense(self) -> NDArray:
        """X itself."""

    def gram(self) -> NDArray:
        """X Xᴴ, of which only the upper triangle counts."""


@dataclass(frozen=True)
class Dense:
    """A matrix held in full."""

    values: NDArray

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape

    def project(self, left: NDArray) -> NDArray:
        return left.conj() @ self.values

    def combine(self, right: NDArray) -> NDArray:
        return right.conj() @ self.values.T

    def dense(self) -> NDArray:
        return self.values

    def gram(self) -> NDArray:
        return self.values @ self.values.conj().T


class Trajectory:
    """The trajectory matrix of `values`, shaped (channel, *axes), never formed unless asked for.

    `window` is a boolean array that marks the cells of the window. Once `column_scale` is set, each
    column is divided by its entry.
    """

    def __init__(self, values: NDArray, window: NDArray) -> None:
        self.window = window
        self.column_scale: NDArray | None = None
        self._axes = values.shape[1:]
        self._positions = tuple(n - w + 1 for n, w in zip(self._axes, window.shape, strict=True))
        self._convolver = convolver(self._axes, np.iscomplexobj(values))
        self._dtype = np.result_type(values, float)
        self.values = values
        self.complete = np.ones((len(values), *self._positions), bool)
        self.missing = np.isnan(values)
        if self.missing.any():
            self.values = np.where(self.missing, 0.0, values)
            counter = convolver(self._axes)
            holes = counter.forward(self.missing * 1.0)
            self.complete = counter.correlate(holes, window * 1.0, self._positions) < 0.5
        self.shape = (int(np.count_nonzero(window)), int(np.count_nonzero(self.complete)))

    @cached_property
    def _spectrum(self) -> NDArray:
        return self._convolver.forward(self.values)

    @property
    def _is_small(self) -> bool:
        """Whether it is the plain matrix of one series, so small that its products beat the FFT."""
        rows, columns = self.shape
        plain = self.values.shape == (1, rows + columns - 1) and self.window.shape == (rows,)
        return plain and self.column_scale is None and rows * columns <= _SMALL

    def _in_batches(self, vectors: NDArray) -> list[NDArray]:
        step = max(1, _BATCH_ENTRIES // self.values.size)
        return [vectors[start : start + step] for start in range(0, len(vectors), step)]

    def project(self, left: NDArray) -> NDArray:
        if self._is_small and len(left) > 3:
            return left.conj() @ sliding_window_view(self.values[0], self.shape[1]).copy()
        result = np.empty((len(left), self.shape[1]), self._dtype)
        for source, target in zip(self._in_batches(left), self._in_batches(result), strict=True):
            filters = scatter(source, self.window, 0.0)[:, None]
            slid = self._convolver.correlate(self._spectrum, filters, self._positions)
            target[:] = gather(slid, self.complete)
        return result if self.column_scale is None else result / self.column_scale

    def combine(self, right: NDArray) -> NDArray:
        if self.column_scale is not None:
            right = right / self.column_scale
        result = np.empty((len(right), self.shape[0]), self._dtype)
        for source, target in zip(self._in_batches(right), self._in_batches(result), strict=True):
            product = self._convolver.forward(scatter(source, self.complete, 0.0))
            np.conjugate(product, out=product)
            product *= self._spectrum
            total = product[:, 0] if len(self.values) == 1 else product.sum(1)
            target[:] = gather(self._convolver.inverse(total, self.window.shape), self.window)
        return result

    def columns(self) -> Iterator[NDArray]:
        """The columns, as the rows of successive blocks."""
        axes = tuple(range(1, self.values.ndim))
        patches = sliding_window_view(self.values, self.window.shape, axis=axes)  # type: ignore[call-overload]
        places = np.flatnonzero(self.complete)
        step = max(_BATCH_ENTRIES // self.window.size, self.shape[0])
        for start in range(0, len(places), step):
            index = np.unravel_index(places[start : start + step], self.complete.shape)
            block = gather(patches[index], self.window)
            if self.column_scale is not None:
                block /= self.column_scale[start : start + step, None]
            yield block

    def dense(self) -> NDArray:
        return np.concatenate(list(self.columns())).T

    def gram(self) -> NDArray:
        lags = self.shape[0]
        plain = self.column_scale is None and self._dtype.kind == "f"
        if self.window.shape != (lags,) or not plain:
            return sum((block.T @ block.conj() for block in self.columns()), np.zeros((lags, lags)))
        if self.shape[1] == self.complete.size:
            starts = np.arange(len(self.values)) * self._axes[0]
            counts = np.full(len(starts), self._positions[0])
        else:
            marked = np.pad(self.complete, ((0, 0), (0, lags - 1))).ravel()
            edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
            starts, counts = edges[::2].copy(), edges[1::2] - edges[::2]
        return lag_covariance(self.values.flatten(), starts, counts, lags)

    def moments(self, side: Literal["row", "column"]) -> tuple[NDArray, NDArray]:
        """The mean and the variance of each row or column, before any scaling."""
        level = self.values.sum() / max(np.count_nonzero(~self.missing), 1)
        powers = []
        for power in (anomalies := self.values - level, squared(anomalies)):
            matrix = self._with(power)
            matrix.column_scale = None
            product = matrix.combine if side == "row" else matrix.project
            count = self.shape[side == "row"]
            powers.append(product(np.ones((1, count)))[0] / max(count, 1))
        variances = powers[1].real - squared(powers[0])
        variances[variances < 1e-14 * powers[1].real.max(initial=0.0)] = 0.0
        return level + powers[0], variances

    def norm(self) -> float:
        """The Frobenius norm."""
        if self.column_scale is None and self.shape == (self.window.size, self.complete.size):
            counts = antidiagonal_lengths(self._axes, self.window.shape)
            return math.sqrt(np.vdot(self.values, self.values * counts).real)
        means, variances = self.moments("column")
        squares = self.shape[0] * (variances + squared(means))
        scale = 1.0 if self.column_scale is None else self.column_scale
        return float(np.sqrt(np.sum(squares / scale**2)))

    def shifted(self, levels: NDArray) -> "Trajectory":
        """The same columns, after each channel's level is subtracted."""
        return self._with((self.values.T - levels).T)

    def _with(self, values: NDArray) -> "Trajectory":
        other = copy(self)
        other.values = values
        vars(other).pop("_spectrum", None)
        return other

    def per_column(self, per_channel: NDArray) -> NDArray:
        """Repeat each channel's value for each of its columns."""
        return np.repeat(per_channel, self.complete.reshape(len(per_channel), -1).sum(1))


@lru_cache(maxsize=4)
def antidiagonal_lengths(axes: tuple[int, ...], window: tuple[int, ...]) -> NDArray:
    """How often each value appears in the trajectory matrix, when nothing is missing."""
    ramps = [
        np.minimum(np.minimum(np.arange(1.0, n + 1), np.arange(n, 0.0, -1)), min(w, n - w + 1))
        for n, w in zip(axes, window, strict=True)
    ]
    counts = reduce(np.multiply.outer, ramps)
    counts.flags.writeable = False
    return counts


def wrap(values: NDArray, window: tuple[int, ...], circular: tuple[int, ...]) -> NDArray:
    """Repeat the start of each `circular` axis of the window at its end, for circular SSA."""
    widths = [(0, (length - 1) * (axis in circular)) for axis, length in enumerate(window)]
    leading = [(0, 0)] * (values.ndim - len(window))
    return np.pad(values, leading + widths, "wrap") if circular else values


def scatter(vectors: NDArray, mask: NDArray, fill: float) -> NDArray:
    """Lay each vector out on the marked cells of `mask`."""
    if vectors.shape[1] == mask.size:
        return vectors.reshape(len(vectors), *mask.shape)
    is_complex = np.iscomplexobj(vectors)
    fields = np.full((len(vectors), *mask.shape), fill * (1 + 0j) if is_complex else fill)
    fields[:, mask] = vectors
    return fields


def gather(fields: NDArray, mask: NDArray) -> NDArray:
    """The marked cells of each field, as a vector."""
    return fields.reshape(len(fields), mask.size) if mask.all() else fields[:, mask]
