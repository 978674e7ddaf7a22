"""The rules that label the components of a batch of decompositions; -1 is the residual."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.identify import angle_regularity, thresholds
from ssadist.kernels.identify.signal import Role, is_above_rounding
from ssadist.kernels.linear import clustering
from ssadist.kernels.linear.fourier import Band, in_band, power_shares
from ssadist.kernels.linear.reconstruction import rebuild
from ssadist.kernels.parametric import esprit


@dataclass(frozen=True)
class Labels:
    labels: NDArray
    period: NDArray | None = None


def by_shape(
    sigma: NDArray,
    vectors: NDArray,
    by_angles: bool,
    frequency: float,
    trend_share: float,
    limit: float,
) -> Labels:
    """Trend by low frequencies, and harmonics by the Fourier method or by angle regularity."""
    labels, periods = np.full(sigma.shape, int(Role.RESIDUAL)), np.full(sigma.shape, np.nan)
    for row in range(len(sigma)):
        live = np.flatnonzero(is_above_rounding(sigma[row]))
        own = vectors[row, live][:, ~np.isnan(vectors[row, 0])]
        trend, groups = thresholds.select(
            own, frequency, trend_share, np.inf if by_angles else limit
        )
        if by_angles:
            groups = angle_regularity.harmonics(
                own, [j for j in range(len(own)) if j not in trend], limit
            )
        labels[row, live[list(trend)]] = Role.TREND
        for group in map(list, groups):
            labels[row, live[group]] = Role.PERIODIC
            periods[row, live[group]] = esprit.periods(np.asarray(esprit.dominant_root(own[group])))
    return Labels(labels, periods)


def band_shares(fields: NDArray, bands: tuple[tuple[Band, ...], ...]) -> NDArray:
    """Each band's share of the periodogram of (series, component, *axes), along a new last axis.

    A band bounds the wavenumber, or is a band for each axis.
    """
    shape = fields.shape[2:]
    axes = [*map(np.fft.fftfreq, shape[:-1]), np.fft.rfftfreq(shape[-1])]
    grid = np.abs(np.meshgrid(*axes, indexing="ij"))
    masks = [
        in_band(np.linalg.norm(grid, axis=0), band[0])
        if len(band) == 1
        else np.all(list(map(in_band, grid, band)), axis=0)
        for band in bands
    ]
    power = power_shares(np.nan_to_num(fields), len(shape))
    return power.reshape(*fields.shape[:2], -1) @ np.reshape(masks, (len(bands), -1)).T


def by_frequency(
    sigma: NDArray,
    *sides: NDArray,
    bands: tuple[tuple[Band, ...], ...],
    share: float,
    most: int | None,
) -> Labels:
    """Algorithms 3 and 4, on one side's vectors or, given both sides, on the elementary series."""
    fields, strength = sides[0], sigma
    if len(sides) == 2:
        fields = rebuild(sigma, *sides, np.tile(np.eye(sigma.shape[1]), (len(sigma), 1, 1)))  # type: ignore[call-arg]
        strength = np.nansum(fields.reshape(*sigma.shape, -1) ** 2, axis=2)
    shares = band_shares(fields, bands)
    kept = (shares.max(axis=2) >= max(share, 1e-300)) & is_above_rounding(sigma)
    labels = np.where(kept, shares.argmax(axis=2), -1)
    for band in range(len(bands) if most else 0):
        places = np.argsort(np.argsort(np.where(labels == band, -strength, np.inf), kind="stable"))
        labels[(labels == band) & (places >= (most or 0))] = -1
    return Labels(labels)


def by_correlation(correlations: NDArray, clusters: int) -> Labels:
    """Complete linkage on (1 - w-correlation) / 2."""
    upper = np.triu_indices(correlations.shape[1], 1)
    return Labels(
        np.array(
            [clustering.complete_linkage((1 - each[upper]) / 2, clusters) for each in correlations]
        )
    )
