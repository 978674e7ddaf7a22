"""The oscillations of a finished search, carried past the end of the series."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from ssadist.kernels.identify.auto.modes import passing_lines
from ssadist.kernels.identify.auto.state import State
from ssadist.kernels.noise.autoregression import Autoregression, covariances
from ssadist.kernels.parametric.harmonics import Line
from ssadist.kernels.parametric.regression import polynomials

#: How far a season's shape may move in a cycle, as a variance over the noise's.
_CHANGING = np.array([0.0, 0.003, 0.02, 0.06, 0.2, 0.6])[:, None]
_LONGEST_ORDER = 512


@dataclass(frozen=True)
class Carried:
    """A part of the series: its `past`, its `future`, and the variance of that one's error."""

    past: NDArray
    future: NDArray
    variance: NDArray


def carry(state: State, recent: int, steps: int) -> Carried:
    """All oscillations, over the `recent` last values and `steps` more."""
    model, season = state.model, state.settings.harmonics.season(recent)
    series = (model.fitted + model.residual)[-recent:]
    passing = passing_lines(state)
    parts = [_lines(state, [x for x in model.lines if x not in passing], recent, steps)]
    parts.append(_wandering(state, series - parts[0].past, passing, season, steps))
    parts.append(_changing(series - parts[0].past - parts[1].past, season, steps))
    return Carried(
        *(np.sum(each, axis=0) for each in zip(*(vars(x).values() for x in parts), strict=True))
    )


def _lines(state: State, lines: list[Line], recent: int, steps: int) -> Carried:
    """A known harmonic counts by its signal over its noise, and by its fellows', however weak:
    to forecast is not to test. Growth goes on by 1% for each standard error that it has."""
    model, known, length = state.model, state.settings.harmonics, state.length
    times = np.arange(length - recent, length + steps) - length // 2
    ratios = {line: model.evidence(line) / line.rank for line in lines if line.cycle >= 0}
    total, variance = np.zeros(len(times)), np.zeros(steps)
    for line in lines:
        share = 1.0
        if line in ratios:
            family = [
                r for x, r in ratios.items() if known.family[x.cycle] == known.family[line.cycle]
            ]
            signal = max(0.3 * ratios[line] + 0.7 * min(sum(family) / len(family), 10) - 1.2, 0)
            share = signal / (1 + signal)
        folds = line.growth * times
        if line.growth > 0:
            sureness = line.growth / np.sqrt(model.covariance(line)[-1, -1])
            folds = np.minimum(folds, folds[recent - 1] + min(sureness / 100, 20))
        wave = share * np.exp(folds + 2j * np.pi * line.frequency * times)
        if (envelope := model.envelope(line)) is not None:
            wave *= np.append(envelope[-recent:], np.full(steps, envelope[-1]))
        total += (line.amplitude * wave).real
        ahead = wave[recent:]
        moved = line.amplitude * ahead * times[recent:]
        slopes = [ahead.real, -ahead.imag][: line.rank]
        slopes += [-2 * np.pi * moved.imag] * line.tuning + [moved.real] * line.growing
        own = np.einsum("ih,ij,jh->h", slopes, model.covariance(line), slopes)
        variance += np.minimum(own, np.abs(line.amplitude * ahead) ** 2 + own[0]) / max(share, 0.01)
    return Carried(total[:recent], total[recent:], variance)


def _wandering(
    state: State, series: NDArray, passing: dict[Line, int], season: int, steps: int
) -> Carried:
    """The conditional mean under the fitted spectrum, which fades as its predictability does."""
    model, spectrum, length, recent = state.model, state.model.spectrum, state.length, len(series)
    harmonics = [
        x for x in model.lines if abs(np.remainder(x.frequency * season + 0.5, 1) - 0.5) < 1e-6
    ]
    bumps = list(spectrum.bumps)
    for line, number in passing.items():
        shape = spectrum.peaks[number].shape(length)
        bumps[number] = bumps[number] + shape * np.sum(model.analytic(line).real ** 2) / shape.sum()
    total = sum(bumps, spectrum.background)
    bumps = [
        bump
        for peak, bump in zip(spectrum.peaks, bumps, strict=True)
        if not any(state.is_season(peak, line) for line in harmonics)
    ]
    if not bumps:
        return Carried(np.zeros(recent), np.zeros(steps), np.zeros(steps))
    bump = np.sum(bumps, axis=0)
    slow = model.polynomial @ polynomials(length) + model.shifted()
    lagged = covariances(total + 1e-9 * total.max())[:recent]
    score = linalg.solve_toeplitz(lagged, series - slow[-recent:], check_finite=False)
    own = np.append(covariances(bump)[:length], np.zeros(steps))[: recent + steps]
    size = fft.next_fast_len(2 * recent + steps, real=True)
    circle = np.concatenate([own, np.zeros(size - len(own) - recent + 1), own[recent - 1 : 0 : -1]])
    mean = fft.irfft(fft.rfft(circle) * fft.rfft(score, size), size)
    order = min(length // 3, _LONGEST_ORDER)
    whole, rest = (Autoregression.of(x, order) for x in (total, total - bump))
    variance = whole.shocks * whole.growth(steps) - rest.shocks * rest.growth(steps)
    return Carried(mean[:recent], mean[recent : recent + steps], np.maximum(variance, 0))


def _changing(series: NDArray, season: int, steps: int) -> Carried:
    """How the season has lately differed from its mean shape.

    Each of its steps takes a random walk from cycle to cycle. Kalman's smoother follows them, and
    the walk's speeds are averaged by the root of their likelihood.
    """
    length, half = len(series), season // 2
    if season == 1:
        return Carried(np.zeros(length), np.zeros(steps), np.zeros(steps))
    series = series - polynomials(length) @ series @ polynomials(length)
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
