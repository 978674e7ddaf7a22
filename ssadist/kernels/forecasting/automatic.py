"""The automatic forecast: the oscillations that `extract` finds, and a combination for the rest."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssadist.kernels.forecasting.combination import combine
from ssadist.kernels.forecasting.oscillations import carry
from ssadist.kernels.forecasting.predictors import Prediction
from ssadist.kernels.identify.auto.outliers import outlying, telling
from ssadist.kernels.identify.auto.scans import SHORTEST_LEVEL
from ssadist.kernels.identify.auto.search import search, standardising
from ssadist.kernels.identify.auto.state import Settings
from ssadist.kernels.noise.autoregression import Autoregression
from ssadist.kernels.noise.backgrounds import Background

SHORTEST = 7
#: The search sees the whole series; what it leaves is continued from so many last values.
_RECENT = 4096
_ORDER = 25


@dataclass(frozen=True)
class Automatic:
    """For a series that may have gaps. `window` is that of SSA's recurrence."""

    settings: Settings
    window: int | None

    def __call__(self, series: NDArray, steps: int) -> Prediction:
        observed = series[~np.isnan(series)]
        in_ratios = _changes_in_ratios(series, self.settings.harmonics.season(len(series)))
        scaled = np.log(series) if in_ratios else series
        centre, scale = standardising(scaled)
        scaled = (scaled - centre) / scale
        (state,) = search([scaled], [Background()], self.settings)
        model, recent = state.model, min(len(series), max(_RECENT, 2 * (self.window or 0)))
        carried, shifts = carry(state, recent, steps), np.array([*model.shifts.values()])

        aligned = (shifts.sum() - model.shifted())[-recent:] - carried.past
        seen = (state.present & ~state.outlier)[-recent:]
        raw = scaled[-recent:] + aligned
        rest = np.where(seen, raw, (model.fitted + model.residual)[-recent:] + aligned)
        if count := _new_level(raw, rest):
            shifts = np.append(shifts, raw[-count:].mean() - rest[:-count][-4:].mean())
            rest = np.append(rest[:-count] + shifts[-1], raw[-count:])
        rest, sizes = centre + scale * rest, np.ones(recent)
        if in_ratios:
            rest = np.exp(rest)
            sizes = np.convolve(np.pad(rest, (2, 0), "edge"), np.ones(3), "valid")
        unit = max(rest.std(), 1e-9 * np.abs(rest).max()) or 1.0
        noise = model.spectrum.background
        found = combine(rest / unit, seen, sizes, noise, self.window, steps)

        level, future = unit * found.values, scale * carried.future
        # Shifts go on at the rate at which they have come.
        more = scale**2 * (
            carried.variance + shifts @ shifts * np.arange(1, steps + 1) / len(series)
        )
        if in_ratios:
            level = np.maximum(level, 0.05 * rest[-3:].mean())
        spread = np.sqrt(unit**2 * found.variance + more * (level**2 if in_ratios else 1))

        def quantile(share: float) -> NDArray:
            error = spread * special.stdtrit(found.freedom, share)
            if in_ratios:
                return level * np.exp(future + np.arcsinh(error / level))
            return level + future + error

        values = quantile(0.5)
        growth = np.log((np.abs(values).max() + 1e-300) / (np.abs(observed).max() + 1e-300))
        return Prediction(values, float(growth), quantile=quantile)


def _new_level(raw: NDArray, clean: NDArray) -> int:
    """How many of the last values stand together far from the rest: a shift so recent that the
    search took it for outliers. One alone stays an outlier."""
    for count in range(SHORTEST_LEVEL - 1, 1, -1):
        if len(before := clean[:-count]) >= 12:
            usual = np.sqrt(np.mean((before[count:] - before[:-count])[-50:] ** 2))
            moves = raw[-count:] - before[-4:].mean()
            if max(moves.min(), -moves.max()) > 4 * usual + 1e-6 and np.ptp(moves) < 3 * usual:
                return count
    return 0


def _changes_in_ratios(series: NDArray, season: int) -> bool:
    """Whether an autoregression finds the series about as likely in logarithms, or likelier."""
    times = np.flatnonzero(~np.isnan(series))
    if series[times].min() <= 0 or np.ptp(series[times]) == 0:
        return False
    logarithms = np.log(series[times])
    standard = (logarithms - logarithms.mean()) / logarithms.std()
    times = times[~outlying(standard, telling(standard, None), None)]
    whole = np.interp(np.arange(len(series)), times, series[times])
    plain, logged = (
        min(_surprise(x[lag:] - x[:-lag]) for lag in {1, season if season > _ORDER else 1})
        for x in (whole, np.log(whole))
    )
    return bool(logged + 2 * np.log(whole[1:]).mean() < plain + 2 / len(times))


def _surprise(changes: NDArray) -> float:
    """The logarithm of the variance that an autoregression leaves."""
    changes, order = changes - changes.mean(), min(_ORDER, len(changes) // 4)
    sums = np.array([changes[lag:] @ changes[: len(changes) - lag] for lag in range(order + 1)])
    sums[0] += 1e-9 * sums[0] + 1e-280
    return float(np.log(Autoregression.of_covariances(sums).shocks / len(changes)))
