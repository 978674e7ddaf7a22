"""The bank of noise spectra, and the posterior distribution over it.

Coefficient k of the cosine transform of N values has the frequency k / 2N. Under any smooth
spectrum the coefficients are nearly independent, also for a random walk. They are pooled into
bands, so the likelihood of a batch under every spectrum of the bank is one matrix product.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import accumulate, combinations_with_replacement, pairwise, product, starmap

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.linear.cosines import dct, difference_gain, difference_gains, red_spectrum
from ssadist.kernels.model.constants import (
    BENT_TREND,
    LONG_SERIES,
    LONGEST_MEMORY,
    ROUNDING,
    WINDING_TREND,
)


def _stationary(length: int, gain: NDArray) -> list[tuple[NDArray, float]]:
    """Spectra and their prior weights. A longer series tells more of them apart."""
    spacing = np.clip(3 / np.sqrt(length), 0.12, 0.3)
    longest = max(LONGEST_MEMORY * length, 10)
    reddest = np.arctanh(np.exp(-1 / longest))
    places = spacing * np.arange(-round(0.6 / spacing), 1.2 / spacing)
    places = np.append(places, np.arange(places[-1] + 0.25, reddest + 0.1, 0.25))

    red = partial(red_spectrum, gain=gain)

    def taper(phi: float) -> float:
        """The prior fades as the autocorrelation time nears the longest."""
        return float(np.exp(-1.5 / (longest * (1 - phi)) ** 2))

    widths = np.gradient(places) * np.where(places < 0, 0.3, 1.0)
    found = [(np.ones_like(gain), 0.15)]
    for phi, width in zip(np.tanh(places), widths / widths.sum(), strict=True):
        found += [(red(phi), 0.55 * width * taper(phi))] if phi else []
    # Long memory imitates shifts most in records of some hundred values, and counts more there.
    found += [(gain**-0.15, 0.02), (gain**-0.3, 0.03)]
    found += [(gain**-0.42, 0.11 * np.clip(length / 240, 0.5, 1) ** 2)]
    phis = np.tanh(np.arange(0.7, reddest + 0.1, 0.45))
    for phi in phis:
        weight = taper(phi) / len(phis)
        found += [(1 + r * (1 - phi**2) * red(phi), 0.05 * weight) for r in (0.3, 1.5, 8)]
        found += [(red(phi) * red(second), 0.02 * weight) for second in (0.3, 0.6, phi)]
    total = sum(weight for _, weight in found)
    return [(spectrum, weight / total) for spectrum, weight in found]


def _members(
    length: int, centres: NDArray, white: bool
) -> list[tuple[NDArray, NDArray, int, float]]:
    """The spectra of a noise and a trend, the trend's order of integration, and the prior weight.
    A trend's knee is the cosine coefficient at which its power falls to the noise's."""
    gain = difference_gain(centres, length)
    flat = np.ones_like(gain)
    noises = [(flat, 1.0)] if white else _stationary(length, gain)
    straight = 1 - BENT_TREND - WINDING_TREND
    members = [(noise, 0 * gain, 0, weight * straight) for noise, weight in noises]

    def add(noise: NDArray, trend: NDArray, order: int, knee: float, weight: float) -> None:
        members.append((noise, trend * np.interp(knee, centres, noise / trend), order, weight))

    low = [knee for knee in (2.0, 4.5, 10.0) if knee <= max(length / 8, 2)]
    for (noise, weight), order, knee in product(noises, (1, 2), low):
        # Noise that is still falling at the knee is much like another noise with a lower knee.
        if knee == low[0] or np.interp(knee, centres, noise) > 0.3 * noise[0]:
            add(noise, gain**-order, order, knee, weight * BENT_TREND / (2 * len(low)))
    high = np.geomspace(1.6 * low[-1], length, max(round(2 * np.log(length / low[-1])), 3))
    colours = {0.0: 1.0} if white else {-0.3: 0.05, 0.0: 0.6, 0.3: 0.2, 0.6: 0.1, 0.8: 0.05}
    for (phi, weight), order, knee in product(colours.items(), (1, 2), high):
        noise = red_spectrum(phi, gain)
        if np.interp(knee, centres, noise) > 0.3 * noise[0]:
            add(noise, gain**-order, order, knee, 0.4 * weight * WINDING_TREND / len(high))
    if not white:  # Smooth series with hardly any noise.
        members.append((1e-9 * flat, 1 / gain, 1, 0.12 * WINDING_TREND))
        persistent = red_spectrum(np.exp(-2 / max(LONGEST_MEMORY * length, 10)), gain)
        weight = 0.08 * WINDING_TREND / 30
        for knee in np.geomspace(length / 32, length, 6):
            add(flat, gain**-2, 2, knee, weight)
            for phi in (0.3, 0.6, 0.85):
                add(flat, red_spectrum(phi, gain) / gain, 1, knee, weight)
                # Its like among the noises, so that the low frequencies decide what is trend.
                members.append((1 + members[-1][1] * gain * persistent, 0 * gain, 0, weight))
        for knee in np.geomspace(6, length, 14):
            add(flat, gain**-3, 3, knee, weight)
        # The spectrum of an analytic curve, such as a logistic, falls exponentially.
        for knee, span in product(np.geomspace(10, min(length, 80), 5), (1e4, 1e7, 1e10)):
            members.append((flat, span ** np.maximum(1 - centres / knee, -3), 3, weight))
    return members


class Bank:
    """All that depends on the length alone. Arrays are over members and bands.

    A member is a stationary noise, alone or with a trend: a random walk or an integrated one, whose
    power meets the noise's at some frequency. With `white`, the only stationary noise is white.
    """

    def __init__(self, length: int, white: bool) -> None:
        self.length, self.times = length, np.arange(length)
        self.gains = difference_gains(length)
        edges = [1]
        while edges[-1] < length:
            edges.append(edges[-1] + max(1, int(min(edges[-1] / 7, length / 20))))
        self.starts = np.array(edges[:-1])
        centres = (self.starts + np.append(self.starts[1:], length) - 1) / 2
        members = _members(length, centres, white)
        noise, trend, self.order, prior = map(np.array, zip(*members, strict=True))
        self.spectra = noise + trend
        # Past the knee, red noise falls as a random walk does. What is that rough counts as noise.
        knees = np.argmax(trend <= noise, axis=1)[:, None]
        level = np.take_along_axis(noise, knees, 1) * (trend <= noise)
        self.trend_share = trend / (np.maximum(noise, level) + trend)
        self.precisions, self.logarithms = (
            np.ascontiguousarray(1 / self.spectra.T),
            np.log(self.spectra),
        )
        #: For the slope's error. The slowest wave of a smooth trend is its slope, and as error it
        #: counts like the next odd one.
        self.slope_spectra = self.spectra.copy()
        self.slope_spectra[self.order > 1, 0] = self.spectra[self.order > 1, 2]
        #: The weighted sum of squares of white noise of unit variance.
        self.unit_squares = np.diff(self.starts, append=length) @ self.precisions
        #: The members whose trend only bends a few times.
        self.is_bent = (self.order > 0) & (self.trend_share[:, :14].min(axis=1) < 0.5)
        self.log_prior = np.log(prior / prior.sum())

        steps = np.linspace(-1, 1, length)
        #: A line and a parabola. They give a trend the slopes at its ends, which no cosine has.
        self.polynomials = np.array([steps, steps**2 - np.mean(steps**2)])
        self.polynomial_cosines = dct(self.polynomials)
        # Only a smooth trend has the parabola, with as much power as it has at that frequency.
        self.parabola_variance = trend[:, 1] * (self.order > 1) / self.polynomial_cosines[1, 2] ** 2
        bands = np.arange(len(centres))
        place = np.interp(np.log(np.arange(length).clip(1)), np.log(centres), bands)
        self._smoothing = np.exp(-(((bands - bands[:, None]) / 2.5) ** 2) / 2)
        self._below = np.minimum(place.astype(int), len(bands) - 2)
        self._beyond = place - self._below
        self._matrices: tuple[NDArray, ...] = ()
        if length < LONG_SERIES:  # Then a matrix product is the quickest way to do either.
            self._matrices = self.pooled(np.eye(length)), self.interpolated(np.eye(len(bands)))

    def pooled(self, values: NDArray) -> NDArray:
        """Sums over the bands. They leave out the mean, which is coefficient 0."""
        if self._matrices:
            return values @ self._matrices[0]
        return np.add.reduceat(values, self.starts, axis=-1)

    def interpolated(self, values: NDArray) -> NDArray:
        """From the bands to every coefficient."""
        if self._matrices:
            return values @ self._matrices[1]
        rise = np.diff(values).take(self._below, axis=-1)
        return values.take(self._below, axis=-1) + self._beyond * rise

    def correction(self, power: NDArray, freedom: NDArray) -> NDArray:
        """The smooth factor by which the whitened `power` differs from its `freedom`.

        The power is capped at 5, which takes 4.5% off a χ² variable's mean, so that oscillations
        count for little. The factor is drawn to 1 among the first hundred coefficients, where the
        bank is fine enough and decides what is trend.
        """
        sums = self.pooled(np.minimum(power, 5) / 0.955) @ self._smoothing
        imagined = 50 * (1 + (100 / self.starts) ** 2)
        return self.interpolated(
            (sums + imagined) / (self.pooled(freedom) @ self._smoothing + imagined)
        )


@lru_cache(maxsize=16)
def bank_for(length: int, white: bool = False) -> Bank:
    return Bank(length, white)


@dataclass(frozen=True)
class Posterior:
    """Over series and members: the chance of each member, and the estimates under it."""

    bank: Bank
    #: The logarithm of the likelihood, averaged over the bank.
    evidence: NDArray
    chances: NDArray
    #: The factor on the member's spectrum.
    scale: NDArray
    #: The line's coefficient, its variance over `scale`, and the parabola's coefficient.
    line: NDArray
    line_variance: NDArray
    parabola: NDArray

    @cached_property
    def log_spectrum(self) -> NDArray:
        """Its posterior mean, over the bands."""
        scale = np.einsum("bk,bk->b", self.chances, np.log(self.scale))
        return self.chances @ self.bank.logarithms + scale[:, None]

    def freedom(self, count: NDArray) -> NDArray:
        """The degrees of freedom with which `count` values have fixed the spectrum in each band."""
        logarithms, scale = self.bank.logarithms, np.log(self.scale)
        weighted = self.chances * scale
        square = self.chances @ logarithms**2 + 2 * weighted @ logarithms
        square += (weighted * scale).sum(axis=1, keepdims=True)
        return 2 / (np.maximum(square - self.log_spectrum**2, 0) + 2 / count[:, None])


def posterior(
    bank: Bank,
    coefficients: NDArray,
    polynomials: NDArray,
    freedom: NDArray,
    damping: NDArray | None = None,
    column: NDArray | None = None,
    scale: NDArray | None = None,
) -> Posterior:
    """Weigh the bank by the cosine `coefficients` of a batch.

    The `polynomials` are integrated out under each member, and a further `column` is fitted under
    each. `freedom` is what gaps and other terms have left of each coefficient. Each series'
    spectra are divided by its `damping`. Their `scale` is integrated out unless it is given.
    """
    vectors = [polynomials[:, 0], polynomials[:, 1], *([] if column is None else [column])]
    vectors.append(coefficients)
    products, last = _inner_products(bank, vectors, damping), len(vectors) - 1
    counts = bank.pooled(freedom)
    count = np.maximum(counts.sum(axis=1, keepdims=True) - 1, 1)
    squares, estimates = products[last, last], []
    floor = ROUNDING * bank.unit_squares + 1e-14 * squares
    for i in range(last):  # Gaussian elimination, for all series and members at once.
        if i == 1:
            determinant = 1 + bank.parabola_variance * np.abs(products[1, 1])
            inverse = bank.parabola_variance / determinant
        else:
            inverse = 1 / (np.abs(products[i, i]) + 1e-200)
        if i == 0:
            variance = inverse
        for j in range(i + 1, last + 1):
            factor = products[i, j] * inverse
            for k in range(j, last):
                products[j, k] = products[j, k] - factor * products[i, k]
            products[j, last] -= factor * products[i, last]
        estimates.append(factor)
    np.abs(squares, out=squares)
    squares += floor
    likelihood = np.log(squares) * count if scale is None else squares / scale[:, None]
    likelihood += counts @ bank.logarithms.T
    likelihood += np.log(determinant / variance) - 2 * bank.log_prior
    lowest = likelihood.min(axis=1)
    likelihood -= lowest[:, None]
    likelihood *= -0.5
    chances = np.exp(np.maximum(likelihood, -200, out=likelihood), out=likelihood)
    total = chances.sum(axis=1)
    chances /= total[:, None]
    evidence = np.log(total) - lowest / 2
    if damping is not None:
        evidence += np.vecdot(freedom, np.log(damping)) / 2
    return Posterior(
        bank,
        evidence,
        chances,
        squares / count if scale is None else np.broadcast_to(scale[:, None], squares.shape),
        estimates[0] - estimates[1] * (products[0, 1] * variance),
        variance,
        estimates[1],
    )


def _inner_products(
    bank: Bank, vectors: list[NDArray], damping: NDArray | None
) -> dict[tuple[int, int], NDArray]:
    """Of each pair of `vectors`, weighted by each member's precisions, in one matrix product."""
    damped = vectors if damping is None else [each * damping for each in vectors]
    pairs = list(combinations_with_replacement(range(len(vectors)), 2))
    ends = [0, *accumulate(max(len(damped[i]), len(vectors[j])) for i, j in pairs)]
    rows = dict(zip(pairs, starmap(slice, pairwise(ends)), strict=True))
    stacked = np.empty((ends[-1], bank.length))
    for (i, j), own in rows.items():
        np.multiply(damped[i], vectors[j], out=stacked[own])
    products = bank.pooled(stacked) @ bank.precisions
    return {pair: products[own] for pair, own in rows.items()}
