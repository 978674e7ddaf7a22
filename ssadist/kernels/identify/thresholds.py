"""Alexandrov and Golyandina's low-frequency and Fourier methods, on eigenvector periodograms."""

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.identify.bands import Group, Spectra
from ssadist.kernels.identify.signal import Signal, is_above_rounding
from ssadist.kernels.linear.decomposition import Components
from ssadist.kernels.linear.fourier import in_band, power_shares


def low_share(eigenvectors: NDArray, frequency: float) -> NDArray:
    """The share of each vector's periodogram at frequencies up to `frequency`."""
    low = in_band(np.fft.rfftfreq(eigenvectors.shape[-1]), (0.0, frequency))
    return power_shares(eigenvectors)[..., low].sum(axis=-1)


def pair_shares(eigenvectors: NDArray, bins: int = 2) -> NDArray:
    """For each two neighbours, the share of their periodograms in the best `bins` adjacent bins.

    It is 0 unless their peaks are at most a bin apart. The paper takes one bin; a period that does
    not divide the window leaks into a second.
    """
    power = power_shares(eigenvectors)
    joint = (power[..., :-1, :] + power[..., 1:, :]) / 2
    if bins == 2:
        joint = joint[..., :-1] + joint[..., 1:]
    return np.where(np.abs(np.diff(power.argmax(axis=-1))) <= 1, joint.max(axis=-1), 0.0)


def select(
    eigenvectors: NDArray, frequency: float, trend_share: float, harmonic_share: float
) -> tuple[Group, list[Group]]:
    """The trend components, and those of each oscillation.

    `frequency` is the paper's ω₀, `trend_share` its 1 - C₀, and `harmonic_share` its rho₀.
    """
    is_trend = low_share(eigenvectors, frequency) >= trend_share
    power = power_shares(eigenvectors)
    top = power[:, -1] if eigenvectors.shape[1] % 2 == 0 else power[:, -1] / 0.81
    alternates = ~is_trend & (top >= harmonic_share)  # an odd window leaks 1 - 8/π²
    rest = np.flatnonzero(~is_trend & ~alternates).tolist()
    shares = pair_shares(eigenvectors[rest]) if len(rest) > 1 else np.empty(0)
    groups: list[Group] = []
    for place in np.flatnonzero(shares >= harmonic_share):
        if not groups or groups[-1][1] != rest[place]:
            groups.append((rest[place], rest[place + 1]))
    if alternates.any():
        groups.append(tuple(np.flatnonzero(alternates).tolist()))
    return tuple(np.flatnonzero(is_trend).tolist()), groups


def identify(
    components: Components, frequency: float, trend_share: float, harmonic_share: float
) -> Signal:
    """Trend and oscillations by the two thresholds."""
    vectors, spectra = (
        components.eigenvector[is_above_rounding(components.sigma)],
        Spectra(components),
    )
    trend, groups = select(vectors, frequency, trend_share, harmonic_share)
    return spectra.found(trend, [spectra.oscillation(group) for group in groups])
