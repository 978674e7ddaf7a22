"""The trend of a finished search: a constant, a line or a curve, with its level shifts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.identify.auto.state import SHIFTS, State
from ssadist.kernels.linear.cosines import dct, idct
from ssadist.kernels.parametric.regression import (
    POLYNOMIALS,
    Regression,
    polynomial_cosines,
    polynomials,
)
from ssadist.kernels.parametric.trends import Posterior, Slow, posteriors

#: Under red noise, Bayes' factor for a curve exceeds x in about this share of 1 / x of series.
_TAIL = 0.04


@dataclass(frozen=True)
class Trend:
    """`gain` is the share that it takes of each cosine coefficient, and `rank` its degrees of
    freedom. The slope is that of the least-squares line, shifts and all."""

    series: NDArray
    slope: float
    slope_error: float
    p_value: float
    shifts: dict[int, float]
    rank: int
    gain: NDArray


def trends_of(states: list[State], periodic: list[NDArray], highest: float) -> list[Trend]:
    """Given the sum of each one's oscillations. A curve holds no frequency above `highest`."""
    weighed = posteriors([_slow(state.model) for state in states])
    return [_trend(*each, highest) for each in zip(states, periodic, weighed, strict=True)]


def _parabola(model: Regression) -> NDArray:
    return model.polynomial[2] * polynomial_cosines(model.length)[2]


def _slow(model: Regression) -> Slow:
    spectrum = model.spectrum
    return Slow(
        _parabola(model) + model.coefficients * np.sqrt(spectrum.background / spectrum.total),
        np.minimum(model.power.freedom + (model.slow_basis[:POLYNOMIALS] ** 2).sum(axis=0), 1.0),
        spectrum.background,
        None if model.background.model is None else model.background.noise_in(spectrum),
    )


def _trend(state: State, periodic: NDArray, posterior: Posterior, highest: float) -> Trend:
    model, length, alpha = state.model, state.length, state.settings.alpha
    spectrum, basis = model.spectrum, polynomials(length)
    seen = np.ones(length)
    seen[model.missing] = 0.0
    slow = (model.series - periodic) * seen

    def least_squares(rows: NDArray) -> NDArray:
        """The weights that give each row's coefficient from the observed values."""
        if len(rows) <= 2 and not len(model.missing) and not model.shifts:
            return rows  # they are orthonormal
        return np.linalg.solve(rows * seen @ rows.T + 1e-14 * np.eye(len(rows)), rows * seen)

    steps = model.steps()
    weights = least_squares(basis[:2])[1]
    slope, squares = weights @ slow, dct(weights) ** 2
    error = posterior.error(squares)
    if model.shifts:
        weights = least_squares(np.vstack([basis[:2], steps]))[1]
        squares = dct(weights) ** 2
    p_line = posterior.p_value(weights @ slow, squares)
    p_curve = min(1.0, _TAIL / max(posterior.curve_factor, 1e-300))
    p_shift = min((state.p_values[time] for time in model.shifts), default=1.0)

    gain, sizes = np.zeros(length), np.array(list(model.shifts.values()))
    curved = p_curve <= alpha or (p_line <= alpha and posterior.curve_factor > 0.7)
    if curved:
        quiet = model.coefficients * (spectrum.background / spectrum.total)
        curve, gain = posterior.curve(_parabola(model) + quiet, highest)
        series = idct(curve) + model.polynomial[1] * basis[1] + sizes @ steps
        series += (slow - series) @ seen / seen.sum()
        rank = 2 + max(1, round(gain[2:].sum()))
    else:
        rank = 1 + (p_line <= alpha)
        if model.shifts:  # in red noise, the values near a shift know its size best
            whitened = model.transformed(np.vstack([basis[:rank], steps, slow]))
            whitened *= spectrum.background**-0.5
            sizes = np.linalg.lstsq(whitened[:-1].T, whitened[-1])[0][rank:]
        series = sizes @ steps
        series += least_squares(basis[:rank]) @ (slow - series) @ basis[:rank]
    gain[:rank] = np.maximum(gain[:rank], 1.0 * (not curved))
    unit = basis[1, 1] - basis[1, 0]
    return Trend(
        series,
        float(slope * unit),
        float(error * unit),
        min(p_line, p_curve, p_shift / SHIFTS if model.shifts else 1.0),
        dict(sorted(zip(model.shifts, sizes.tolist(), strict=True))),
        int(rank) + len(sizes),
        gain,
    )
