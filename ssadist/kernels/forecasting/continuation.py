"""From chosen components of a decomposition to the plane that continues them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.forecasting.recurrences import Method, Plane
from ssadist.kernels.linear.decomposition import Components
from ssadist.kernels.linear.reconstruction import rebuild

Base = Literal["rebuilt", "original"]
Direction = Literal["column", "row"]
Moments = Literal["fixed", "updated"]


@dataclass(frozen=True)
class Continued:
    """Per channel: the rebuilt series, and its `values` after its own last one (NaN if none)."""

    rebuilt: NDArray
    values: NDArray
    growth: float


@dataclass(frozen=True)
class Continuation:
    """How to continue. The first `fixed` components may be means, which shift the plane."""

    method: Method = "recurrent"
    base: Base = "rebuilt"
    direction: Direction = "column"
    moments: Moments = "fixed"
    fixed: int = 0

    def __call__(
        self, observed: NDArray, terms: Components, chosen: NDArray, horizon: int
    ) -> Continued:
        """`chosen` marks the components of the channels that are continued together.

        All arrays but `sigma` start with the channel, and the eigenvectors are already multiplied
        by `lag_scale`.
        """
        channels = len(observed)
        chosen = chosen & (terms.sigma > 1e-12 * terms.sigma.max())
        sigma, members = np.tile(terms.sigma, (channels, 1)), np.tile(chosen, (channels, 1, 1))
        rebuilt = rebuild(sigma, terms.eigenvector, terms.factor, members)[:, 0]
        failed = Continued(rebuilt, np.full((channels, horizon), np.nan * rebuilt.flat[0]), np.nan)
        by_column = self.direction == "column"
        along, across = (
            (terms.eigenvector, terms.factor) if by_column else (terms.factor, terms.eigenvector)
        )
        used = ~np.isnan(along[:, 0])
        live = used.any(axis=1)
        if np.count_nonzero(np.diff(used, prepend=False, append=False)) > 2 * live.sum():
            return failed  # holes break the shift from one entry to the next

        vectors = along.swapaxes(0, 1)[:, used]
        other = across[live][0][:, ~np.isnan(across[live][0, 0])]
        weights = terms.sigma * other[:, -1]
        steady = np.abs(other - other[:, :1]).max(axis=1) <= 1e-9 * np.abs(other).max(axis=1)
        means = chosen & steady & (np.arange(len(chosen)) < self.fixed)
        plane = Plane.spanned(
            vectors[chosen & ~means],
            weights[means] @ vectors[means],
            np.asarray(terms.lag_scale)[used] if by_column else None,
            np.cumsum(used[live].sum(axis=1)),
        )
        if not plane.continues:
            return failed
        source = rebuilt if self.base == "rebuilt" else observed
        series = [
            source[c, : np.flatnonzero(~np.isnan(rebuilt[c]))[-1] + 1] for c in np.flatnonzero(live)
        ]
        values = failed.values.copy()
        with np.errstate(over="ignore", invalid="ignore"):
            if self.method == "vector":
                values[live] = plane.vector(weights[chosen] @ vectors[chosen], horizon)
            elif self.moments == "updated":
                last_run = series[0][np.flatnonzero(np.isnan(series[0])).max(initial=-1) + 1 :]
                values[live] = plane.with_updated_moments(
                    last_run, horizon, bool(np.ptp(plane.scale))
                )
            else:
                values[live] = plane.recurrent(series, horizon)
        return Continued(rebuilt, values, plane.growth(horizon))
