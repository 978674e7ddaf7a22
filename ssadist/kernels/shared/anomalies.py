"""What known columns leave of each cell, on a common scale and with its gaps bridged."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ssadist.kernels.model.settings import Settings

#: A value is left out if it lies so many times as far out as nine tenths of its cell's do. In
#: normal noise that is 6.6 standard deviations.
_OUTLYING = 4.0
#: A cell has nothing more to tell once so small a share of its standard deviation is left, or so
#: small a share of its values, which is about the rounding of single precision.
_EXPLAINED, _ROUNDING = 3e-3, 3e-7


def known_columns(settings: Settings) -> NDArray:
    """The level, the line, the known cycles, the given shifts and the regressors, in rows."""
    steps = np.arange(settings.length)
    frequencies = [n / cycle.period for cycle in settings.cycles for n in cycle.numbers]
    angles = 2 * np.pi * np.outer(frequencies, steps)
    rows = [steps**0, steps / len(steps), np.cos(angles), np.sin(angles)]
    rows += [steps >= step for step in settings.known_shifts]
    if (given := settings.regressors) is not None:
        rows.append((given - given.mean(axis=1, keepdims=True)) / given.std(axis=1, keepdims=True))
    return np.vstack(rows)


@dataclass(frozen=True)
class Anomalies:
    """Cells by steps. Each cell is divided by its `scale`, which leaves its weight as variance."""

    values: NDArray
    seen: NDArray
    weights: NDArray
    scale: NDArray
    #: The standard deviation below which a cell is set to zero.
    floor: NDArray
    #: Orthonormal rows that span the columns which were taken out.
    basis: NDArray

    @classmethod
    def of(cls, cells: NDArray, weights: NDArray, columns: NDArray) -> "Anomalies":
        seen, basis = ~np.isnan(cells), _orthonormal(columns)
        scale = np.nanmax(np.abs(cells), axis=1).astype(float) + 1e-300
        values = np.where(seen, cells / scale[:, None], 0)
        sizes = np.abs(_residual(values, seen, basis))
        places = (sizes.shape[1] - 1 - seen.sum(axis=1) // 10)[:, None]
        seen &= sizes <= _OUTLYING * np.take_along_axis(np.sort(sizes), places, 1) + _ROUNDING
        del sizes
        first = cls(values, seen, weights / weights.sum(), scale, _ROUNDING * scale, basis)
        return first.without(columns[:0], _EXPLAINED)

    def without(self, columns: NDArray, floor: float = 0.0) -> "Anomalies":
        """With these columns taken out too. The `floor` rises to that share of what is left."""
        basis = _orthonormal(np.vstack([self.basis, columns]))
        values = _residual(self.values, self.seen, basis)
        spread = np.sqrt(np.einsum("ct,ct->c", values, values) / self.seen.sum(axis=1))
        deviation = spread * self.scale
        factor = np.where(deviation > self.floor, np.sqrt(self.weights) / (spread + 1e-150), 0)
        values *= factor[:, None]
        scale = self.scale / np.where(factor, factor, 1)
        lowest = np.maximum(self.floor, floor * deviation)
        return Anomalies(values, self.seen, self.weights, scale, lowest, basis)

    def refit_beside(self, loadings: NDArray, columns: NDArray) -> None:
        """Bring the fit of the basis nearer to what it would be beside this part, in place. Only in
        a cell with gaps does that differ, since the `columns` are `orthogonal` over all steps."""
        gappy = np.flatnonzero(~self.seen.all(axis=1))
        for rows in np.array_split(gappy, len(gappy) // 256 + 1):
            left = (self.values[rows] - loadings[rows] @ columns) * self.seen[rows]
            self.values[rows] -= left @ self.basis.T @ self.basis * self.seen[rows]

    def bridged(self) -> NDArray:
        """The values, with the conditional mean of red noise where they are missing."""
        values, steps = self.values.copy(), np.arange(self.values.shape[1])
        for row in np.flatnonzero(~self.seen.all(axis=1) & values.any(axis=1)):
            own, seen = values[row], self.seen[row]
            pairs = (own[1:] ** 2 + own[:-1] ** 2) @ (seen[1:] & seen[:-1])
            phi = np.clip(2 * own[1:] @ own[:-1] / (pairs + 1e-300), 0, 0.999)
            known, unknown = steps[seen], steps[~seen]
            place = np.searchsorted(known, unknown)
            before, after = known[place - 1], known[place % len(known)]
            left = phi ** np.abs(unknown - before) * (place > 0)
            right = phi ** np.abs(after - unknown) * (place < len(known))
            own[unknown] = left * (1 - right**2) * own[before] + right * (1 - left**2) * own[after]
            own[unknown] /= 1 - (left * right) ** 2
        return values

    def orthogonal(self, columns: NDArray) -> NDArray:
        """What the columns that were taken out cannot imitate of these."""
        return columns - columns @ self.basis.T @ self.basis

    def loadings(self, columns: NDArray) -> NDArray:
        """Each cell's least-squares coefficients on a few `orthogonal` columns."""
        count = len(columns)
        products = (columns[:, None] * columns).reshape(count**2, -1)
        gram = (self.seen @ products.T).reshape(-1, count, count)
        gram += 1e-6 * np.sum(columns**2) * np.eye(count)
        return np.linalg.solve(gram, (self.values @ columns.T)[..., None])[..., 0]


def _orthonormal(columns: NDArray) -> NDArray:
    return linalg.orth(columns.T, 1e-7).T


def _residual(values: NDArray, seen: NDArray, basis: NDArray) -> NDArray:
    """Of least squares on the values that are `seen`, and zero elsewhere."""
    residual = values * seen
    coefficients, ridge = residual @ basis.T, (1 + 1e-9) * np.eye(len(basis))
    for row in np.flatnonzero(~seen.all(axis=1)):
        lost = basis[:, ~seen[row]]
        coefficients[row] = np.linalg.solve(ridge - lost @ lost.T, coefficients[row])
    residual -= coefficients @ basis
    residual *= seen
    return residual
