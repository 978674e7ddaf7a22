"""The automatic forecast: the oscillations that `extract` finds, and a combination for the rest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssadist.kernels.forecasting.combination import combine
from ssadist.kernels.forecasting.oscillations import carry, completed
from ssadist.kernels.forecasting.predictors import Prediction
from ssadist.kernels.model import outliers
from ssadist.kernels.model.fit import Fit
from ssadist.kernels.model.rows import take
from ssadist.kernels.model.search import search
from ssadist.kernels.model.settings import Settings
from ssadist.kernels.noise.autoregression import Autoregression

SHORTEST = 7
#: The search sees the whole series; what it leaves is continued from so many last values.
_RECENT = 4096
_ORDER = 25


@dataclass(frozen=True)
class Automatic:
    """For a series that may have gaps. `window` is that of SSA's recurrence."""

    settings: Settings
    window: int | None

    def __call__(self, series: NDArray, steps: int, start: int = 0) -> Prediction:
        return self.of_batch(series[None], [steps], np.array([start]))[0]

    def of_batch(self, batch: NDArray, steps: Sequence[int], starts: NDArray) -> list[Prediction]:
        """Of series that begin at the steps `starts` of their axis."""
        season = self.settings.season(batch.shape[1])
        in_ratios = np.array([_changes_in_ratios(series, season) for series in batch])
        scaled, found = np.log(batch, out=batch.copy(), where=in_ratios[:, None]), {}
        for fit in search(scaled, starts, self.settings):
            for place, row in enumerate(fit.rows.tolist()):
                own = take(fit, np.array([place]))
                found[row] = self._continued(own, batch[row], in_ratios[row], steps[row])
        return [found[row] for row in range(len(batch))]

    def _continued(self, fit: Fit, series: NDArray, in_ratios: bool, steps: int) -> Prediction:
        observed, centre, scale = series[~np.isnan(series)], fit.centre[0], fit.unit[0]
        recent = min(len(series), max(_RECENT, 2 * (self.window or 0)))
        carried = carry(fit, recent, steps)
        seen = (fit.seen[0] & (fit.outlying[0] == 0))[-recent:]
        rest = completed(fit)[-recent:] - carried.past
        rest, sizes = centre + scale * rest, np.ones(recent)
        if in_ratios:
            rest = np.exp(rest)
            sizes = np.convolve(np.pad(rest, (2, 0), "edge"), np.ones(3), "valid")
        unit = max(rest.std(), 1e-9 * np.abs(rest).max()) or 1.0
        found = combine(rest / unit, seen, sizes, fit.noise_spectrum[0], self.window, steps)

        level, future = unit * found.values, scale * carried.future
        more = scale**2 * carried.variance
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


def _changes_in_ratios(series: NDArray, season: int) -> bool:
    """Whether an autoregression finds the series about as likely in logarithms, or likelier."""
    times = np.flatnonzero(~np.isnan(series))
    if series[times].min() <= 0 or np.ptp(series[times]) == 0:
        return False
    logarithms = np.log(series[times])
    standard = (logarithms[None] - logarithms.mean()) / logarithms.std()
    times = times[outliers.find(standard, outliers.typical(standard, None), None)[0][0] == 0]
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
