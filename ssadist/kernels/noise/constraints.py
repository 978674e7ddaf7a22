"""Where every estimator may look for the parameters."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.noise.model import Order

#: How close an estimate may come to the edge of stationarity or invertibility.
LARGEST_D, LARGEST_PARTIAL = 0.499, 0.999
#: With φ near 1, memory d - 1 mimics memory d, and often fits a little better by chance. Such an
#: optimum with d < 0 must beat the one with more memory by this much log-likelihood: the edge of a
#: 95% confidence region for two parameters.
MIRROR_MARGIN = 3.0


@dataclass(frozen=True)
class Constraints:
    """Parameters held at a value, and bounds: `red` keeps d and a lone φ from being negative.

    With a `mirror_margin` of 0, the highest peak of the likelihood that is found is taken.
    """

    d: float | None = None
    phi: tuple[float, ...] | None = None
    theta: tuple[float, ...] | None = None
    sigma2: float | None = None
    red: bool = False
    largest_phi: float = LARGEST_PARTIAL
    mirror_margin: float = MIRROR_MARGIN

    def bounds(self, order: Order) -> tuple[NDArray, NDArray]:
        """The box of the parameters. Higher orders are bounded by stationarity instead."""
        lone = [
            LARGEST_PARTIAL if count == 1 else np.inf
            for count in (order.p, order.q)
            for _ in range(count)
        ]
        upper = np.array([LARGEST_D * order.fractional, *lone])
        lower = -upper
        upper[1 : 1 + (order.p == 1)] = self.largest_phi
        if self.red:
            lower[: 1 + (order.p == 1)] = 0.0
        for bound in (lower, upper):
            for part, value in zip(
                np.split(bound, [1, 1 + order.p]), (self.d, self.phi, self.theta), strict=True
            ):
                if value is not None:
                    part[:] = value
        return lower + 0.0, upper
