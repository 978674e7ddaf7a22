"""Filling one series by kriging, with a straight line, cycles, and red plus white noise.

Each cycle's harmonics are shrunk by the amount that maximises the marginal likelihood. So a season
that is never observed gets the smoothest curve that suits the others, where least squares would
swing wildly.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from ssadist._jit import jit
from ssadist.kernels.lowrank import gap_patterns
from ssadist.kernels.noise.model import Noise
from ssadist.kernels.noise.simulation import series_key, simulate, stream

_MOST_HARMONICS, _MOST_ENTRIES = 84, 1 << 23
_FOUND_HARMONICS, _MOST_FOUND = 6, 4
_FEWEST_REPEATS = 1.5
#: The powers of its number by which a harmonic's prior variance may fall.
_DECAYS = (2.0, 4.0, 8.0)
#: The variances that the white noise may have, over that of the red noise's innovations.
_NUGGETS = (1e-6, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 1e3, 1e4)
_FLOOR = 1e-10


@dataclass(frozen=True)
class _Fit:
    """`deviance` is -2 times the logarithm of the marginal likelihood."""

    fitted: NDArray
    phi: float
    nugget: float
    variance: float
    deviance: float


def kriged(
    series: NDArray, periods: tuple[float, ...], seed: int | None = None
) -> tuple[NDArray, tuple[float, ...]]:
    """The filled series, and the periods of the cycles that were found beside the known ones.

    With a `seed` the fill is a random draw. The likeliest values are smoother than real ones, and
    would bend the series' spectrum.
    """
    seen, length = ~np.isnan(series), len(series)
    centre, scale = series[seen].mean(), series[seen].std()
    if scale <= 1e-12 * abs(centre):
        return np.where(seen, series, centre), ()
    values = np.where(seen, (series - centre) / scale, 0.0)
    most = int(np.clip(_MOST_ENTRIES // (6 * length), 2, _MOST_HARMONICS))
    cycles = [(period, most) for period in periods if length >= _FEWEST_REPEATS * period]
    known, best = len(cycles), _fit(values, seen, cycles)
    # The periodogram mistakes a cycle that the gaps follow for its aliases.
    gap_period = gap_patterns.gap_period(~seen)
    if gap_period and not any(abs(gap_period / period - 1) < 0.05 for period in periods):
        further = [*cycles, (gap_period, min(most, _FOUND_HARMONICS))]
        if (trial := _fit(values, seen, further)).deviance < best.deviance - 6:
            cycles, best = further, trial
    while len(cycles) < known + _MOST_FOUND:
        further = [*cycles, (_best_period(values - best.fitted, seen), min(most, _FOUND_HARMONICS))]
        trial = _fit(values, seen, further)
        if trial.deviance > best.deviance - 2 * math.log(length) - 6:  # a penalty for the search
            break
        cycles, best = further, trial
    filled = best.fitted
    if seed is not None:
        random = stream(seed, "gaps", series_key(values))
        noise = simulate(Noise(phi=best.phi), length, 1, random)[0]
        noise += best.nugget**0.5 * random.standard_normal(length)
        filled = filled + best.variance**0.5 * noise
    filled = filled + _red_part(values - filled, seen, best.phi, best.nugget)
    return np.where(seen, series, centre + scale * filled), tuple(p for p, _ in cycles[known:])


def _fit(values: NDArray, seen: NDArray, cycles: list[tuple[float, int]]) -> _Fit:
    """Fit the terms under the noise, and the noise to what they leave, in turn."""
    steps, length = np.flatnonzero(seen), len(values)
    rows, family, number = [np.ones(length), np.linspace(-1, 1, length)], [0, 1], [1, 1]
    for place, (period, most) in enumerate(cycles, 2):
        for harmonic in range(1, min(most, int(period / 2 + 1e-9)) + 1):
            angle = 2 * np.pi * harmonic / period * np.arange(length)
            rows += [np.cos(angle), np.sin(angle)]
            family, number = family + [place] * 2, number + [harmonic] * 2
    design, spacing = np.array(rows), np.diff(steps, prepend=-(10**9))
    observed = np.vstack([design[:, steps], values[steps]])
    noises = list(product(1 - np.geomspace(1, 1 / length, 10), _NUGGETS))
    (phi, nugget), variance, fitted = noises[0], 0.1, np.zeros(length)
    for turn in range(3):
        if turn:
            left = (values - fitted)[None, steps]
            tried = [_whitened(left, spacing, *noise) for noise in noises]
            variances = np.array([np.mean(white**2) for white, _ in tried]) + _FLOOR
            chosen = np.argmin(len(steps) * np.log(variances) + [logs for _, logs in tried])
            (phi, nugget), variance = noises[chosen], variances[chosen]
        white, logs = _whitened(observed, spacing, phi, nugget)
        gram = white @ white.T / variance
        fits = [_shrunk(gram, np.array(family), np.array(number) ** -decay) for decay in _DECAYS]
        deviance, coefficients = min(fits, key=lambda fit: fit[0])
        fitted = coefficients @ design
    return _Fit(fitted, phi, nugget, variance, deviance + logs + len(steps) * math.log(variance))


def _shrunk(gram: NDArray, family: NDArray, shape: NDArray) -> tuple[float, NDArray]:
    """The deviance and the coefficients, with each family's prior variance by MacKay's updates.

    `gram` holds the products of the whitened regressors and, last, of the series.
    """
    sizes = np.ones(family[-1] + 1)
    for _ in range(10):
        sizes[0] = 100.0  # the level is free
        root = np.sqrt(sizes[family] * shape)
        matrix = gram[:-1, :-1] * np.outer(root, root) + np.eye(len(root))
        inverse = np.linalg.inv(matrix)
        scaled = inverse @ (root * gram[:-1, -1])
        used = np.bincount(family, 1 - inverse.diagonal())
        sizes = np.clip(
            sizes * np.bincount(family, scaled**2) / np.maximum(used, 1e-12), 1e-12, 1e2
        )
    misfit = gram[-1, -1] - scaled @ (root * gram[:-1, -1])
    return float(misfit + np.linalg.slogdet(matrix)[1]), root * scaled


def _best_period(residual: NDArray, seen: NDArray) -> float:
    """Of the sinusoid that, with a level of its own, fits the observed values best."""
    from scipy import optimize  # slow to import, and a series without gaps does without

    steps, size = np.flatnonzero(seen), fft.next_fast_len(4 * len(seen))
    left = np.where(seen, residual - residual[seen].mean(), 0.0)

    def explained(own: NDArray, once: NDArray, twice: NDArray) -> NDArray:
        """From the sums of exp(-iωt) times the values, and of exp(-iωt) and exp(-2iωt) alone."""
        count = len(steps)
        power, square = count - np.abs(once) ** 2 / count, twice - once**2 / count
        fitted = power * np.abs(own) ** 2 - (square * own.conj() ** 2).real
        return fitted / (power**2 - np.abs(square) ** 2 + 1e-6 * count**2)

    def misfit(place: float) -> float:
        turns = np.exp(-2j * np.pi * place / size * steps)
        return -float(explained(turns @ left[steps], turns.sum(), turns @ turns))

    places, mask = (
        np.arange(min(3 * size // len(seen), size // 2), size // 2 + 1),
        fft.fft(seen, size),
    )
    scores = explained(fft.fft(left, size)[places], mask[places], mask[2 * places % size])
    best = places[np.argmax(scores)]
    bounds = (best - 1, min(best + 1, size / 2))
    return float(size / optimize.minimize_scalar(misfit, bounds=bounds, method="bounded").x)


def _red_part(residual: NDArray, seen: NDArray, phi: float, nugget: float) -> NDArray:
    """The expected red noise at every step, given the observed ones."""
    bands = np.array([np.full(len(seen), -phi), 1 + phi**2 + seen / nugget])
    bands[1, [0, -1]] -= phi**2
    return linalg.solveh_banded(bands, seen * residual / nugget)


@jit
def _whitened(rows: NDArray, spacing: NDArray, phi: float, nugget: float) -> tuple[NDArray, float]:
    """Kalman's standardised innovations of rows of observed values, which lie `spacing` steps
    after the ones before, and the logarithm of the noise's determinant."""
    white, states = np.empty(rows.shape), np.zeros(len(rows))
    steady, error_variance, logs = 1 / (1 - phi * phi), 0.0, 0.0
    for t in range(rows.shape[1]):
        kept = phi if spacing[t] == 1 else phi ** float(spacing[t])
        error_variance = steady + kept * kept * (error_variance - steady)
        gain, root = error_variance / (error_variance + nugget), math.sqrt(error_variance + nugget)
        for row in range(len(rows)):
            innovation = rows[row, t] - kept * states[row]
            white[row, t] = innovation / root
            states[row] = kept * states[row] + gain * innovation
        error_variance, logs = gain * nugget, logs + 2 * math.log(root)
    return white, logs
