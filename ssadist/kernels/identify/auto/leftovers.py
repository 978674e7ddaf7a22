"""Is a residual only noise? The check that every method of `extract` ends with."""

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.identify.auto.scans import Scan
from ssadist.kernels.linear.cosines import dct
from ssadist.kernels.noise import mixture
from ssadist.kernels.noise.backgrounds import FLOOR
from ssadist.kernels.noise.mixture import Power


def p_value(coefficients: NDArray, freedom: NDArray, observed: NDArray | None = None) -> float:
    """Of the likeliest line or broad peak in a residual, against any smooth noise.

    The residual is in units of its series' standard deviation. `freedom` is what the method has
    left of each of its cosine coefficients, and `observed` what gaps have.
    """
    length, freedom = len(coefficients), np.maximum(freedom, 1e-3)
    spectrum = mixture.any_noise(length, FLOOR).plain.fit(Power(coefficients**2, freedom))
    observed = np.ones(length) if observed is None else observed
    scan = Scan(coefficients, freedom, spectrum, observed, dct)
    line = min([scan.highest(), *(each.p_value for each in scan.lines(0.1, [], 1))])
    peak = min((each.p_value for each in scan.peaks(0.1, [], 1)), default=1.0)
    return min(1.0, line / 0.6, peak / 0.3, scan.alternation().p_value / 0.1)
