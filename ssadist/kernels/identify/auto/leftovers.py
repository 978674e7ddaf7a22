"""Is a residual only noise? The check that every method of `extract` ends with."""

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.identify.auto.scans import Scan
from ssadist.kernels.linear.cosines import dct
from ssadist.kernels.noise import mixture
from ssadist.kernels.noise.backgrounds import FLOOR
from ssadist.kernels.noise.mixture import Power


def scan_of(coefficients: NDArray, freedom: NDArray, observed: NDArray | None = None) -> Scan:
    """A residual against any smooth noise.

    It is in units of its series' standard deviation. `freedom` is what the method has left of each
    of its cosine coefficients, and `observed` what gaps have.
    """
    length, freedom = len(coefficients), np.maximum(freedom, 1e-3)
    spectrum = mixture.any_noise(length, FLOOR).plain.fit(Power(coefficients**2, freedom))
    observed = np.ones(length) if observed is None else observed
    return Scan(coefficients, freedom, spectrum, observed, dct)


def p_values(scans: list[Scan]) -> NDArray:
    """Of the likeliest line or broad peak in each."""
    weighted = [
        [scan.highest() / 0.6 for scan in scans],
        [min([1.0, *(x.p_value / 0.6 for x in scan.lines(0.1, [], 1))]) for scan in scans],
        [min([1.0, *(x.p_value / 0.3 for x in scan.peaks(0.1, [], 1))]) for scan in scans],
        [scan.alternation().p_value / 0.1 for scan in scans],
    ]
    return np.min(weighted, axis=0)
