"""Alexandrov and Golyandina's low-frequency and Fourier methods, on eigenvector periodograms."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssadist.identify.found import Found, Oscillation, numerical_rank
from ssadist.linear.decomposition import Components
from ssadist.linear.fourier import in_band, power_shares
from ssadist.linear.reconstruction import elementary


@dataclass(frozen=True)
class Thresholds:
    """`trend_frequency` is the paper's ω₀, `trend_share` its 1 - C₀, `harmonic_share` its rho₀."""

    trend_frequency: float
    trend_share: float
    harmonic_share: float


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
    eigenvectors: NDArray, thresholds: Thresholds
) -> tuple[list[int], list[tuple[int, ...]]]:
    """The trend components, and those of each oscillation."""
    is_trend = low_share(eigenvectors, thresholds.trend_frequency) >= thresholds.trend_share
    power = power_shares(eigenvectors)
    top = power[:, -1] if eigenvectors.shape[1] % 2 == 0 else power[:, -1] / 0.81
    alternates = ~is_trend & (top >= thresholds.harmonic_share)  # an odd window leaks 1 - 8/π²
    rest = np.flatnonzero(~is_trend & ~alternates).tolist()
    shares = pair_shares(eigenvectors[rest]) if len(rest) > 1 else np.empty(0)
    groups: list[tuple[int, ...]] = []
    for place in np.flatnonzero(shares >= thresholds.harmonic_share):
        if not groups or groups[-1][1] != rest[place]:
            groups.append((rest[place], rest[place + 1]))
    if alternates.any():
        groups.append(tuple(np.flatnonzero(alternates).tolist()))
    return np.flatnonzero(is_trend).tolist(), groups


def identify(components: Components, thresholds: Thresholds) -> Found:
    """Trend and oscillations by the two thresholds."""
    series = elementary(components)
    trend, groups = select(components.eigenvector[: numerical_rank(components)], thresholds)
    oscillations = tuple(Oscillation.of(group, components, series) for group in groups)
    return Found(series[trend].sum(axis=0), tuple(trend), oscillations)
