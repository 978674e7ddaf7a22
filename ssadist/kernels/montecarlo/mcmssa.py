"""Monte Carlo MSSA: one test for many channels, through their principal components.

The statistic is each cosine's power, summed over the components, over what fitted noise would
give. Leading components hold more than their share of the variance, so surrogates that were
simulated from those fits would differ from the data even in pure noise. Here a surrogate keeps the
field's own innovations, and flips the sign of each step's whole map at random. That keeps their
spatial covariance exactly, so every surrogate has the very patterns that the data have, as long as
those are the patterns of the innovations. Noise is then fitted to the surrogate afresh.

A component mixes cells of different redness, and a sum of red spectra is not one red spectrum. With
many channels that alone would be significant. So the sum is compared with a mixture of red spectra,
which has no peak.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, optimize

from ssadist.kernels.linear.fourier import Band, divide, in_bands
from ssadist.kernels.montecarlo import bases, levels, moments
from ssadist.kernels.montecarlo.mcssa import peak_frequency
from ssadist.kernels.noise.fitting import Estimator, Models, models_for
from ssadist.kernels.noise.model import Noise, Order, spectral_shape
from ssadist.kernels.noise.simulation import stream
from ssadist.kernels.noise.whittle import whittle

_HARMONICS = 6
_RED_MODELS = Models(Order(p=1), np.outer([0, 0.3, 0.5, 0.65, 0.8, 0.9, 0.96], [0, 1]), np.ones(7))
_ROUNDING = 1e-20  # of a variance, beside the whole field's
_FLOOR = 1e-12  # of the noise that is assumed, beside the whole field's variance
_BATCH_VALUES = 1 << 17  # values of surrogates


@dataclass(frozen=True)
class Design:
    """A test on at most `patterns` components. `periods` are the calendar's cycles, which are
    tested, but are no part of the noise. What is in the `excluded` bands is neither."""

    window: int
    noise: Noise | Estimator
    patterns: int
    count: int
    seed: int
    alpha: float
    excluded: tuple[Band, ...] = ()
    periods: tuple[float, ...] = ()
    single: bool = False

    def calendar_frequencies(self, length: int) -> NDArray:
        """The frequencies of the calendar's harmonics, as far as the record tells them apart."""
        found: list[float] = []
        for period in (each for each in self.periods if 2 * each <= length):
            for number in range(1, min(_HARMONICS, int(period / 2 + 1e-9)) + 1):
                if all(abs(number / period - other) * length > 1 for other in found):
                    found.append(number / period)
        return np.array(found)


@dataclass(frozen=True)
class Prepared:
    """The components' cosine `coefficients`, of which the `kept` ones tell of the noise; the sum of
    squares of each of the calendar's harmonics; and the noise of the field as a whole."""

    coefficients: NDArray
    kept: NDArray
    cycle_squares: NDArray
    parameters: NDArray
    sigma2: float


def prepare(principal: NDArray, design: Design) -> Prepared:
    """Remove the known cycles, and rotate the principal components to those of the innovations."""
    length, whole = principal.shape[1], np.sum(principal**2)
    cycles = design.calendar_frequencies(length)
    slow = any(low == 0 for low, _ in design.excluded)
    aside, rest = list(cycles), _regressed(principal, cycles, slow)[0]
    for band in design.excluded:
        # A strong sinusoid would leak out of its band.
        if not in_bands(cycles, (band,)).any():
            aside.append(_strongest(rest, band))
    rest, waves = _regressed(principal, np.array(aside), slow)
    places = np.arange(length)
    kept = (places > slow) & ~in_bands(places / (2 * length), design.excluded)
    for frequency in aside:
        kept &= np.abs(places - 2 * length * frequency) > 1 + 1e-6
    if np.count_nonzero(kept) < 8:
        raise ArithmeticError("too few frequencies are left to fit the noise")

    coefficients = fft.dct(rest, norm="ortho") * kept
    common = _fitted(np.sqrt(np.sum(coefficients**2, axis=0))[None], kept, design)
    white = coefficients / _deviations(common, length)
    rotation = np.linalg.eigh(white @ white.T)[1][:, ::-1][:, : design.patterns].T
    coefficients = rotation @ coefficients
    coefficients[np.sum(coefficients**2, axis=1) <= _ROUNDING * whole] = 0.0
    if len(rotation) < len(principal):
        waves = rotation @ waves
    squares = np.sum(waves[: len(cycles)] ** 2, axis=(1, 2)) * ~in_bands(cycles, design.excluded)
    sigma2 = common.sigma2[0]
    if whole and not coefficients.any():  # cycles without noise
        coefficients[0] = kept * np.sqrt(_FLOOR * whole / length)
    return Prepared(coefficients, kept, squares, common.parameters[0], sigma2)


def _regressed(series: NDArray, frequencies: NDArray, slope: bool) -> tuple[NDArray, NDArray]:
    """What a level, a slope and sinusoids leave; and for each sinusoid, the sizes of its cosine and
    its sine in each series, as the roots of their sums of squares."""
    steps = np.arange(series.shape[1])
    angles = 2 * np.pi * np.outer(frequencies, steps)
    rows = np.vstack([np.cos(angles), np.sin(angles), steps**0, slope * steps / len(steps)])
    fitted = series @ np.linalg.pinv(rows, rcond=1e-8)
    sizes = (fitted * np.linalg.norm(rows, axis=1))[:, :-2]
    return series - fitted @ rows, sizes.reshape(len(series), 2, -1).transpose(2, 0, 1)


def _strongest(series: NDArray, band: Band) -> float:
    """The frequency of the sinusoid that takes most from the series, within a band."""
    size, (low, high) = 4 * series.shape[1], (band[0], min(band[1], 0.5))
    power = sum(np.abs(fft.rfft(each, size)) ** 2 for each in series[:32])
    inside = np.arange(int(np.ceil(low * size)), int(high * size) + 1)
    if len(inside):
        peak = inside[np.argmax(np.asarray(power)[inside])]
        low, high = max(low, (peak - 1) / size), min(high, (peak + 1) / size)
    if high - low < 1e-12:
        return low

    def left(share: float) -> float:
        frequency = np.array([low + share * (high - low)])
        return float(np.sum(_regressed(series[:32], frequency, False)[0] ** 2))

    return low + (high - low) * optimize.minimize_scalar(left, bounds=(0, 1), method="bounded").x


def _fitted(coefficients: NDArray, kept: NDArray, design: Design) -> Models:
    """By Whittle's likelihood: cosine k of N is Fourier frequency k of a series twice as long. A
    known model gives the spectrum's shape, and the data its size."""
    length, squares = len(kept), coefficients**2
    if isinstance(noise := design.noise, Noise):
        known = models_for(noise, coefficients)
        shape = _deviations(known[np.zeros(1, int)], length)[0] ** 2
        return Models(known.order, known.parameters, (squares / shape)[:, kept].mean(axis=1))
    estimator = whittle(2 * length, noise.order, noise.constraints)
    return Models(noise.order, *estimator.fit(np.ascontiguousarray(squares[:, 1:]), kept[1:]))


def _deviations(models: Models, length: int) -> NDArray:
    """The standard deviation of each cosine coefficient, for unit innovations."""
    frequencies = np.maximum(np.arange(length), 0.5) / (2 * length)
    return np.sqrt(spectral_shape(models.order, models.parameters, frequencies))


@lru_cache(maxsize=4)
def _red_tables(length: int, window: int) -> tuple[NDArray, NDArray]:
    """The spectra of `_RED_MODELS`, and their expected statistics."""
    expected = moments.expected(bases.cosines(window), _RED_MODELS, length, True)
    return _deviations(_RED_MODELS, length) ** 2, expected


def _pooled(coefficients: NDArray, kept: NDArray, design: Design) -> tuple[NDArray, NDArray]:
    """The noise of each field's summed power: its spectrum, and its expected statistics.

    It mixes the model of that sum, the sum of the components' models, and `_RED_MODELS`. White
    noise and a known model are used as they are.
    """
    count, _, length = coefficients.shape
    power, noise, basis = (
        np.sum(coefficients**2, axis=1),
        design.noise,
        bases.cosines(design.window),
    )

    def summed(rows: NDArray) -> list[NDArray]:
        models = _fitted(rows, kept, design)
        spectra = models.sigma2[:, None] * _deviations(models, length) ** 2
        both = spectra, moments.expected(basis, models, length, True)
        return [each.reshape(count, -1, each.shape[1]).sum(axis=1) for each in both]

    fits = [summed(np.sqrt(power))]
    if isinstance(noise, Noise) or noise.order == Order():
        return fits[0][0], fits[0][1]
    if noise.order != _RED_MODELS.order:
        fits.append(summed(coefficients.reshape(-1, length)))
    (spectra, expected), reds = fits[0], _red_tables(length, design.window)
    for field in range(count):
        shapes, means = (np.vstack([*(fit[n][field] for fit in fits), reds[n]]) for n in (0, 1))
        for _ in range(2):  # Fisher's scoring
            rows = (shapes / spectra[field])[:, kept]
            sizes, wanted = np.linalg.norm(rows, axis=1), (power[field] / spectra[field])[kept]
            weights = optimize.nnls(rows.T / sizes, wanted, maxiter=1000)[0] / sizes
            spectra[field], expected[field] = weights @ shapes, weights @ means
    return spectra, expected


def _powers(
    coefficients: NDArray, kept: NDArray, cycle_squares: NDArray, design: Design
) -> tuple[NDArray, NDArray]:
    """The statistics of fields shaped (field, component, coefficient), and what their fits expect.

    A calendar harmonic counts at the nearest frequency alone, so it leaks to no other.
    """
    length, window, basis = len(kept), design.window, bases.cosines(design.window)
    flat, shape = coefficients.reshape(-1, length), (*coefficients.shape[:2], window)
    statistic = basis.statistics(fft.idct(flat, norm="ortho")).reshape(shape).sum(axis=1)
    nearest = (
        np.clip(np.rint(2 * window * design.calendar_frequencies(length)).astype(int), 1, window)
        - 1
    )
    gain = (length - window + 1) / length * np.where(nearest == window - 1, window, window / 2)
    statistic += (cycle_squares * gain) @ np.eye(window)[nearest]
    return statistic, _pooled(coefficients, kept, design)[1]


def simulate(coefficients: NDArray, kept: NDArray, design: Design, numbers: NDArray) -> NDArray:
    """For the surrogates of these numbers, each statistic over what its fit expects."""
    coefficients, length = coefficients[coefficients.any(axis=1)], len(kept)
    ratios = np.ones((len(numbers), design.window))
    if not len(coefficients):
        return ratios
    models = _fitted(coefficients, kept, design)
    deviations = _deviations(models, length)
    whole = _pooled(coefficients[None], kept, design)[0][0]
    deviations *= np.sqrt(whole / (models.sigma2 @ deviations**2))
    # The innovations, on a time axis that is shorter by what was set aside.
    innovations = fft.idct((coefficients / deviations)[:, kept], norm="ortho")
    steps, cycles = innovations.shape[1], design.calendar_frequencies(length)
    at_cycles = deviations[:, np.minimum(np.rint(2 * length * cycles).astype(int), length - 1)] ** 2
    # What two innovations would put into a harmonic: a table of harmonics by steps.
    chance = (at_cycles * ~in_bands(cycles, design.excluded)).T @ innovations**2
    both = np.array([np.ones(len(cycles)), cycles < 0.5]).T
    for some in np.array_split(
        np.arange(len(numbers)), -(-len(numbers) // max(1, _BATCH_VALUES // coefficients.size))
    ):
        streams = [stream(design.seed, "field", length, int(number)) for number in numbers[some]]
        signs = np.array([each.integers(0, 2, steps) * 2.0 - 1 for each in streams])
        picks = np.array([each.integers(0, steps, (len(cycles), 2)) for each in streams])
        cycle_squares = np.sum(chance[np.arange(len(cycles))[:, None], picks] * both, axis=2)
        fields = np.zeros((len(some), *coefficients.shape))
        fields[..., kept] = fft.dct(signs[:, None] * innovations, norm="ortho")
        ratios[some] = divide(*_powers(fields * deviations, kept, cycle_squares, design))
    return ratios


def conclude(
    coefficients: NDArray, kept: NDArray, cycle_squares: NDArray, ratios: NDArray, design: Design
) -> dict[str, NDArray | float]:
    """P-values and bounds, from the `ratios` of all surrogates."""
    frequencies = bases.cosines(design.window).frequencies
    tested, used = ~in_bands(frequencies, design.excluded), coefficients.any(axis=1)
    statistic = fitted = np.zeros(design.window)
    if used.any():
        powers = _powers(coefficients[None, used], kept, cycle_squares[None], design)
        statistic, fitted = (each[0] for each in powers)
    # The field is standardised along with its surrogates, so that it is one of them.
    roots = np.cbrt(np.vstack([divide(statistic, fitted), ratios]))
    centre, spread = roots.mean(axis=0), roots.std(axis=0)
    scores = divide(roots - centre, spread)
    maxima = scores[:, tested].max(axis=1, keepdims=True)
    against = scores[1:] if design.single else maxima[1:]
    bound = np.sort(against, axis=0)[-levels.allowed(design.alpha, design.count)]
    upper = np.where(tested, fitted * (centre + bound * spread) ** 3, np.nan)
    each = levels.p_values(np.count_nonzero(against >= scores[0], axis=0), design.count)
    exceeding = np.asarray(np.count_nonzero(maxima[1:] >= maxima[0]))
    return {
        "p_value": levels.p_values(exceeding, design.count),
        "peak_frequency": _peak(frequencies, statistic, upper) if used.any() else np.nan,
        "statistic": statistic,
        "expected": fitted * ratios.mean(axis=0),
        "upper": upper,
        "frequency_p_value": np.where(tested, each, np.nan),
        "significant": tested & (each <= design.alpha + 1e-12),
    }


def _peak(frequencies: NDArray, statistic: NDArray, upper: NDArray) -> float:
    """Where the most power lies above the bound, if any does. With many channels a trace of a
    calendar's harmonic can stand higher in ratio than the oscillation that dominates the field."""
    if (statistic > upper).any():
        near = np.abs(np.arange(len(upper)) - np.nanargmax(statistic - upper)) <= 1
        upper = np.where(near, upper, np.nan)
    return float(peak_frequency(frequencies, statistic[None], upper[None])[0])
