"""From values to the matrix that is decomposed, for every variant of SSA."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.linear.fourier import convolver, divide, squared
from ssadist.kernels.linear.trajectory import Trajectory, wrap


@dataclass(frozen=True)
class Variant:
    """What is done to the trajectory matrix besides its SVD.

    A basis is a number of polynomials (1 is centring) or an array with a vector per row.
    `circular` numbers the embedded axes that wrap round.
    """

    right_basis: int | NDArray = 0
    left_basis: int | NDArray = 0
    scale: Literal["row", "column"] | None = None
    standardize: bool = False
    toeplitz: bool = False
    circular: tuple[int, ...] = ()

    @property
    def right_count(self) -> int:
        return _count(self.right_basis)

    @property
    def left_count(self) -> int:
        return _count(self.left_basis)

    @property
    def fixed_count(self) -> int:
        """How many components come before those of the SVD."""
        return self.standardize + self.right_count + self.left_count

    @property
    def is_basic(self) -> bool:
        return not (self.fixed_count or self.scale or self.toeplitz)

    def positions(self, axes: tuple[int, ...], window: tuple[int, ...]) -> tuple[int, ...]:
        """How many placements the window has along each axis."""
        pairs = enumerate(zip(axes, window, strict=True))
        return tuple(n if axis in self.circular else n - w + 1 for axis, (n, w) in pairs)

    def largest_rank(self, rows: int, columns: int) -> int:
        if self.toeplitz:
            return self.fixed_count + rows
        return self.fixed_count + min(rows - self.left_count, columns - self.right_count)


@dataclass(frozen=True)
class Embedding:
    """A trajectory matrix, with the rows that fixed components are made of.

    `extra` holds a row of ones, a row of the channel means that were taken out, and the right
    basis.
    """

    trajectory: Trajectory
    extra: NDArray
    channel_scale: NDArray


def embed(
    values: NDArray, window: NDArray, variant: Variant, weights: NDArray | None = None
) -> Embedding:
    """Embed `values`, shaped (channel, *axes). A channel's weight multiplies its variance."""
    flat = values.reshape(len(values), -1)
    means, channel_scale = np.zeros(len(flat)), np.ones(len(flat))
    if variant.standardize:
        counts = np.count_nonzero(~np.isnan(flat), axis=1)
        means = divide(np.nansum(flat, axis=1), counts)
        flat = flat - means[:, None]
        channel_scale = deviations(divide(np.nansum(squared(flat), axis=1), counts), np.abs(means))
    if weights is not None:
        channel_scale = channel_scale / np.sqrt(np.nan_to_num(weights, nan=1.0))  # NaN if masked
    if variant.standardize or weights is not None:
        values = (flat / channel_scale[:, None]).reshape(values.shape)

    trajectory = Trajectory(wrap(values, window.shape, variant.circular), window)
    offsets = trajectory.per_column(means / channel_scale)
    if variant.scale == "column":
        means, variances = trajectory.moments("column")
        trajectory.column_scale = deviations(variances, np.abs(means))
        offsets = offsets / trajectory.column_scale
    basis = basis_on(variant.right_basis, trajectory.complete)
    return Embedding(trajectory, np.vstack([np.ones_like(offsets), offsets, basis]), channel_scale)


def deviations(variances: NDArray, levels: NDArray) -> NDArray:
    """Standard deviations to divide by: 1 for what is constant to rounding."""
    spread = np.sqrt(np.maximum(variances, 0.0))
    return np.where(spread > 1e-13 * levels, spread, 1.0)


def basis_on(basis: int | NDArray, mask: NDArray) -> NDArray:
    """The basis vectors on the marked cells; polynomials run along the last axis."""
    if isinstance(basis, np.ndarray):
        return basis[:, mask.ravel()]
    places = np.broadcast_to(np.linspace(-1, 1, mask.shape[-1]), mask.shape)[mask]
    return np.polynomial.legendre.legvander(places, max(basis - 1, 0)).T[:basis]


def lag_means(values: NDArray, window: int) -> NDArray:
    """The mean product of a series' values at each lag, over the pairs that were observed."""
    transform = convolver((len(values) + window,))
    both = np.stack([np.nan_to_num(values), ~np.isnan(values)])
    sums, counts = transform.correlate(transform.forward(both), both, (window,))
    return divide(sums, np.rint(counts))


def _count(basis: int | NDArray) -> int:
    return len(basis) if isinstance(basis, np.ndarray) else basis
