"""IOSSA, or iterative oblique SSA (Golyandina and Shlemov).

The chosen terms sum to a matrix Y. Each step embeds every group's series, takes its leading vectors
as the axes of new inner products, and decomposes Y again under those.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.linear.decomposition import Components, basic
from ssadist.kernels.linear.reconstruction import rebuild, unwrapped
from ssadist.kernels.linear.trajectory import Trajectory, gather, scatter, wrap

_ROUNDING = 1e-11  # of a term, beside the largest
_SLOWEST = 0.99  # rate of convergence that is allowed for


@dataclass(frozen=True)
class _Shape:
    """The cells of the window, and its complete placements as (channel, *positions)."""

    window: NDArray
    complete: NDArray
    circular: tuple[int, ...]

    def averaged(self, terms: Components, members: NDArray) -> NDArray:
        """The series of each group, as (group, channel, *axes)."""
        factor = scatter(terms.factor, self.complete, np.nan).swapaxes(0, 1)
        factor, crop = unwrapped(factor, self.window.shape, self.circular)
        shared = (terms.sigma, scatter(terms.eigenvector, self.window, np.nan), members)
        sigma, left, members = (np.broadcast_to(x, (len(factor), *x.shape)) for x in shared)
        return rebuild(sigma, left, factor, members)[crop].swapaxes(0, 1)

    def leading(self, values: NDArray, rank: int) -> Components:
        return basic(Trajectory(wrap(values, self.window.shape, self.circular), self.window), rank)


@dataclass(frozen=True)
class Iossa:
    """`groups` hold places among the components. `tolerance` is in standard deviations."""

    groups: tuple[tuple[int, ...], ...]
    kappa: float | None
    iterations: int
    tolerance: float
    circular: tuple[int, ...] = ()

    def __call__(
        self, own: NDArray, shared: NDArray, sigma: NDArray
    ) -> tuple[NDArray, NDArray, NDArray, bool]:
        """The three arrays after iterating, and whether they converged.

        `own` is shaped (*channels, component, *axes).
        """
        floor = _ROUNDING * sigma.max()
        groups = [live for group in self.groups if (live := [n for n in group if sigma[n] > floor])]
        if len(groups) < 2:
            return own, shared, sigma, True
        pieces = own.reshape(-1, *own.shape[-shared.ndim :]).swapaxes(0, 1).copy()
        shape = _Shape(~np.isnan(shared[0]), ~np.isnan(pieces[0]), self.circular)
        # The new components come by decreasing size, and take these places.
        places = np.concatenate(groups)
        places = np.sort(places) if self.kappa is None else places
        old = Components(
            sigma[places],
            gather(shared[places], shape.window),
            gather(pieces[places], shape.complete),
        )
        new, settled = self._iterate(old, np.array([np.isin(places, g) for g in groups]), shape)
        shared, sigma = shared.copy(), sigma.copy()
        sigma[places], shared[places] = new.sigma, scatter(new.eigenvector, shape.window, np.nan)
        pieces[places] = scatter(new.factor, shape.complete, np.nan)
        return pieces.swapaxes(0, 1).reshape(own.shape), shared, sigma, settled

    def _iterate(
        self, terms: Components, members: NDArray, shape: _Shape
    ) -> tuple[Components, bool]:
        (left, upper), (right, lower) = (
            np.linalg.qr(v.T) for v in (terms.eigenvector, terms.factor)
        )
        core = upper * terms.sigma @ lower.T  # Y, in the bases `left` and `right`
        series, last = shape.averaged(terms, members), np.inf
        total = series.sum(axis=0)
        bound = max(self.tolerance * np.nanstd(total), 1e-14 * np.nanmax(np.abs(total)))
        for _ in range(self.iterations):
            parts = [shape.leading(*each) for each in zip(series, members.sum(axis=1), strict=True)]
            stretch = self._stretches(parts)
            a = left.T @ np.vstack([part.eigenvector for part in parts]).T * stretch
            b = right.T @ np.vstack([part.factor for part in parts]).T * stretch
            u, sizes, vt = np.linalg.svd(np.linalg.solve(a, np.linalg.solve(b, core.T).T))
            vectors = left @ a @ u
            lengths = np.linalg.norm(vectors, axis=0)
            terms = Components.of((vectors / lengths).T, (right @ b @ vt.T * sizes * lengths).T)
            before, series = series, shape.averaged(terms, members)
            change = max(np.sqrt(np.nanmean(each**2)) for each in series - before)
            # Changes shrink geometrically, so slow ones leave many times their size to come.
            if change <= bound * (1 - min(change / last, _SLOWEST)):
                return terms, True
            last = change
        return terms, False

    def _stretches(self, parts: list[Components]) -> NDArray:
        """What each group's vectors are multiplied by, to leave it `kappa` times the next."""
        shrink = np.ones(len(parts))
        if self.kappa is not None:
            for n in range(1, len(parts)):
                ratio = parts[n - 1].sigma[-1] / shrink[n - 1] / parts[n].sigma[0]
                shrink[n] = max(1.0, self.kappa / ratio)
        return np.repeat(np.sqrt(shrink), [len(part) for part in parts])
