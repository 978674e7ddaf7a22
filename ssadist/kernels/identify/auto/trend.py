"""The trend of a finished search: a constant, a line or a curve, with its level shifts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.identify.auto.state import SHIFTS, State
from ssadist.kernels.linear.cosines import dct, idct
from ssadist.kernels.parametric.regression import POLYNOMIALS, polynomials
from ssadist.kernels.parametric.trends import Posterior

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


def trend_of(state: State, periodic: NDArray, highest: float) -> Trend:
    """Given the sum of the oscillations. A curve holds no frequency above `highest`."""
    model, length, alpha = state.model, state.length, state.settings.alpha
    spectrum, basis = model.spectrum, polynomials(length)
    quiet = spectrum.background / spectrum.total
    parabola = dct(model.polynomial[2] * basis[2])
    posterior = Posterior(
        parabola + model.coefficients * np.sqrt(quiet),
        np.minimum(model.power.freedom + (model.slow_basis[:POLYNOMIALS] ** 2).sum(axis=0), 1.0),
        spectrum.background,
        None if model.background.model is None else model.background.noise_in(spectrum),
    )
    seen = np.ones(length)
    seen[model.missing] = 0.0
    slow = (model.series - periodic) * seen

    def least_squares(rows: NDArray) -> NDArray:
        """The weights that give each row's coefficient from the observed values."""
        if len(rows) <= 2 and not len(model.missing) and not model.shifts:
            return rows  # they are orthonormal
        return np.linalg.solve(rows * seen @ rows.T + 1e-14 * np.eye(len(rows)), rows * seen)

    steps = model.steps()
    rows = np.vstack([basis[:2], steps])
    weights = least_squares(rows[:2])[1]
    slope = weights @ slow
    error = posterior.test(slope, weights)[0]
    weights = least_squares(rows)[1]
    p_line = posterior.test(weights @ slow, weights, straight=True)[1]
    p_curve = min(1.0, _TAIL / max(posterior.curve_factor, 1e-300))
    p_shift = min((state.p_values[time] for time in model.shifts), default=1.0)

    gain, sizes = np.zeros(length), np.array(list(model.shifts.values()))
    curved = p_curve <= alpha or (p_line <= alpha and posterior.curve_factor > 0.7)
    if curved:
        posterior.coefficients = parabola + model.coefficients * quiet
        curve, gain = posterior.curve(highest)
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
