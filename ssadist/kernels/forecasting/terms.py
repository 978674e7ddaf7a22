"""The terms of a fitted model, carried past the end of the series."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from ssadist.kernels.linear.cosines import idct
from ssadist.kernels.model.fit import Fit
from ssadist.kernels.model.terms import oscillation
from ssadist.kernels.model.terms.shift import Shift
from ssadist.kernels.model.terms.wandering import Peak
from ssadist.kernels.noise.autoregression import Autoregression, covariances

#: How far a season's shape may move in a cycle, as a variance over the noise's.
_CHANGING = np.array([0.0, 0.003, 0.02, 0.06, 0.2, 0.6])[:, None]
#: The highest order of the autoregressions that give a wandering oscillation's error.
_LONGEST_ORDER = 512
#: How many times more finely than the cosine coefficients a spectrum is sampled for covariances.
_REFINEMENT = 4
#: A term that was searched for is continued at half its size if it has this p-value. A false term
#: would go on for ever, whereas the combination still follows most of a weak one left to it.
#: Values from 0.0001 to 0.001 do equally well on the training parts of the M3 and tourism series.
_DOUBTFUL = 0.0003


@dataclass(frozen=True)
class Carried:
    """A part of the series: its `past`, its `future`, and the variance of that one's error."""

    past: NDArray
    future: NDArray
    variance: NDArray


def carry(fit: Fit, recent: int, steps: int) -> Carried:
    """All oscillations and shifts of one series, over the `recent` last values and `steps` more.
    They are counted from the level that the shifts leave in the end."""
    times = np.arange(fit.length - recent, fit.length + steps)
    total, variance = np.zeros(len(times)), np.zeros(steps)
    peaks, absorbed = _peak_spectra(fit)
    for number, term in enumerate(fit.terms):
        if number in absorbed:
            continue
        share = 1 / (1 + term.p_value[0] / _DOUBTFUL)
        values, own = (share * each[0] for each in term.continued(fit, number, times))
        if isinstance(term, Shift):
            # Shifts go on at the rate at which they have come.
            size = share * term.shrunk(fit, number)[0, 0]
            total += values - size * (term.decay is None)
            lasts = np.arange(1, steps + 1).clip(
                max=np.inf if term.decay is None else term.decay[0] / 2
            )
            variance += size**2 * lasts / fit.length
        else:
            total, variance = total + values, variance + own[recent:]
    series = completed(fit)[-recent:] - total[:recent]
    parts = [
        Carried(total[:recent], total[recent:], variance),
        _wandering(fit, peaks, series, steps),
    ]
    parts.append(_changing_season(series - parts[1].past, fit.settings.season(recent), steps))
    return Carried(
        *(np.sum(each, axis=0) for each in zip(*(vars(x).values() for x in parts), strict=True))
    )


def completed(fit: Fit) -> NDArray:
    """One series' values, with the model's in place of gaps and outliers."""
    modelled = idct(fit.left[0])
    for number, term in enumerate(fit.terms):
        modelled += term.shrunk(fit, number)[0] @ term.columns(fit.times)[0]
    return np.where(fit.seen[0], fit.values[0] - fit.removed[0], modelled)


def _peak_spectra(fit: Fit) -> tuple[list[NDArray], list[int]]:
    """The spectrum of each oscillation that wanders, and the sinusoids whose power it has absorbed.

    A sinusoid under such a peak is a stretch in which the phase happened to hold, so it must fade
    with the peak.
    """
    noise = fit.noise_spectrum[0]
    peaks = [term for term in fit.terms if isinstance(term, Peak) and term.season is None]
    excesses = np.array([peak.excess(fit.length)[0] for peak in peaks])
    spectra, absorbed = [noise * excess for excess in excesses], []
    for number, term in oscillation.steady(fit) if peaks else ():
        heights = excesses[:, min(round(2 * fit.length * term.frequency[0]), fit.length - 1)]
        if heights.max() > 1:
            own = spectra[heights.argmax()]
            own *= 1 + np.sum(term.series(fit, number) ** 2) / own.sum()
            absorbed.append(number)
    return spectra, absorbed


def _wandering(fit: Fit, peaks: list[NDArray], series: NDArray, steps: int) -> Carried:
    """The oscillations that wander: their conditional mean under the fitted spectrum, which fades
    as their phase is lost."""
    length, recent = fit.length, len(series)
    if not peaks or fit.excess is None:
        return Carried(np.zeros(recent), np.zeros(steps), np.zeros(steps))
    noise, bump = fit.noise_spectrum[0], np.sum(peaks, axis=0)
    total = np.maximum(noise * (1 + fit.excess[0]), noise + bump)
    series = series - idct(fit.left[0] - fit.residual[0])[-recent:]
    # On the coefficients' own frequencies, the covariances would turn back at the record's length.
    fine = np.arange(_REFINEMENT * length) / _REFINEMENT
    refined = np.exp(np.interp(fine, fit.times, np.log(total + 1e-9 * total.max())))
    lagged = covariances(refined)[:recent]
    score = linalg.solve_toeplitz(lagged, series - series.mean(), check_finite=False)
    own = covariances(refined * np.interp(fine, fit.times, bump / total))
    own = np.append(own, np.zeros(steps))[: recent + steps]
    size = fft.next_fast_len(2 * recent + steps, real=True)
    circle = np.concatenate([own, np.zeros(size - len(own) - recent + 1), own[recent - 1 : 0 : -1]])
    mean = fft.irfft(fft.rfft(circle) * fft.rfft(score, size), size)
    order = min(length // 3, _LONGEST_ORDER)
    whole, rest = (Autoregression.of(x, order) for x in (total, total - bump))
    variance = whole.shocks * whole.growth(steps) - rest.shocks * rest.growth(steps)
    return Carried(mean[:recent], mean[recent : recent + steps], np.maximum(variance, 0))


def _changing_season(series: NDArray, season: int, steps: int) -> Carried:
    """How the season has lately differed from its mean shape.

    Each of its steps takes a random walk from cycle to cycle. Kalman's smoother follows them, and
    the walk's speeds are averaged by the root of their likelihood.
    """
    length, half = len(series), season // 2
    if season == 1:
        return Carried(np.zeros(length), np.zeros(steps), np.zeros(steps))
    times = np.linspace(-1, 1, length)
    series = series - np.polyval(np.polyfit(times, series, 2), times)
    taps = np.convolve(np.ones(season), [1.0] if season % 2 else [0.5, 0.5]) / season
    level = np.pad(np.convolve(series, taps, "valid"), half, "reflect", reflect_type="odd")
    rows, seen = (
        np.pad(x, (-length % season, 0)).reshape(-1, season)
        for x in (series - level, np.ones(length))
    )
    mean = rows.sum(axis=0) / seen.sum(axis=0)
    rows -= seen * mean
    # Harmonics that are too weak to be found one by one may still show together.
    chance = np.sum(rows**2) / (length - season) * np.sum(1 / seen.sum(axis=0))
    mean *= max(1 - chance / (mean @ mean + 1e-300), 0.0)
    shapes, doubts = np.zeros((2, len(rows) + 1, len(_CHANGING), season))
    doubts[0] = 1e6
    for cycle, (row, present) in enumerate(zip(rows, seen, strict=True)):
        before = doubts[cycle] + _CHANGING
        gain = present * before / (before + 1)
        shapes[cycle + 1] = shapes[cycle] + gain * (row - shapes[cycle])
        doubts[cycle + 1] = np.where(present, gain, before)
    variances, present = doubts[:-1] + _CHANGING + 1, seen[:, None]
    squares = (present * (rows[:, None] - shapes[:-1]) ** 2 / variances).sum(axis=(0, 2)) + 1e-24
    deviances = (length - season) * np.log(squares) + (present * np.log(variances)).sum(axis=(0, 2))
    weights = np.exp((deviances.min() - deviances) / 4)
    weights /= weights.sum()
    for cycle in range(len(rows) - 1, 0, -1):
        shapes[cycle] += (
            doubts[cycle] / (doubts[cycle] + _CHANGING) * (shapes[cycle + 1] - shapes[cycle])
        )
    shape = weights @ shapes[1:]
    shape -= shape.mean(axis=1, keepdims=True)
    speed = weights @ (squares * _CHANGING[:, 0]) / (length - season)
    # In the past it has followed the noise as well, which the members must still see.
    past = (mean + shape / 2).ravel()[-length:]
    return Carried(
        past, np.resize(mean + shape[-1], steps), speed * (1 + np.arange(steps) // season)
    )
