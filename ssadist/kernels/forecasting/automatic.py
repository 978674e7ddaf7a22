"""The automatic forecast: the terms that `extract` finds, and a combination for the rest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ssadist.kernels.forecasting.combination import LOWEST_RATIO, Combined, combine
from ssadist.kernels.forecasting.predictors import Prediction
from ssadist.kernels.forecasting.terms import carry, completed
from ssadist.kernels.model import outliers
from ssadist.kernels.model.fit import Fit
from ssadist.kernels.model.rows import take
from ssadist.kernels.model.search import search
from ssadist.kernels.model.settings import Settings
from ssadist.kernels.noise.autoregression import Autoregression

SHORTEST = 7
#: The search sees the whole series; what it leaves is continued from so many last values.
_RECENT = 4096
#: The order of the autoregression that decides whether to take logarithms.
_ORDER = 25
#: A positive series whose logarithm changes by this much in a step is continued as its square root.
#: Quieter series are continued nearly as they are, and noisier ones nearly in logarithms.
_VOLATILE = 0.2
#: An error in logarithms is compressed beyond this size, because the exponential of Student's
#: distribution has no mean. Both values were chosen on those series and on lognormal simulations.
_LARGE_ERROR = 1.5

_Quantile = Callable[[float], NDArray]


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
        observed, scale = series[~np.isnan(series)], fit.unit[0]
        recent = min(len(series), max(_RECENT, 2 * (self.window or 0)))
        terms = carry(fit, recent, steps)
        future = scale * terms.future
        seen = (fit.seen[0] & (fit.outlying[0] == 0))[-recent:]
        rest = fit.centre[0] + scale * (completed(fit)[-recent:] - terms.past)

        def combined(values: NDArray) -> Combined:
            return combine(values, seen, in_ratios, fit.noise_spectrum[0], self.window, steps)

        if in_ratios:
            # The terms cannot be more uncertain than the whole series varies.
            spread = scale * np.sqrt(np.minimum(terms.variance, 1))
            quantile = _in_ratios(rest, combined, future, spread, observed.max())
        else:
            quantile = _in_differences(combined(rest), future, scale**2 * terms.variance)
        values = quantile(0.5)
        growth = np.log((np.abs(values).max() + 1e-300) / (np.abs(observed).max() + 1e-300))
        return Prediction(values, float(growth), quantile=quantile)


def _in_differences(rest: Combined, future: NDArray, variance: NDArray) -> _Quantile:
    """The quantiles of the sum of the `rest` and the terms' `future`, which has this `variance`."""
    spread = np.sqrt(rest.variance + variance)
    return lambda share: rest.values + future + spread * special.stdtrit(rest.freedom, share)


def _in_ratios(
    logarithms: NDArray,
    combined: Callable[[NDArray], Combined],
    future: NDArray,
    spread: NDArray,
    record: float,
) -> _Quantile:
    """The quantiles of a series that was modelled in logarithms.

    The `logarithms` of the rest are continued on a power scale. The terms add their `future`, with
    a Gaussian error of this `spread`. The logarithm is known to suit the series only up to its
    largest value, the `record`, so a bound grows linearly beyond that, or beyond the forecast.
    """
    power = max(1 / (1 + (np.diff(logarithms).std() / _VOLATILE) ** 2), 0.01)
    transformed = np.exp(power * logarithms)
    rest = combined(transformed)
    level = np.maximum(rest.values, LOWEST_RATIO**power * transformed[-3:].mean())
    median = np.log(level) / power + future
    edge = np.maximum(median, np.log(record))

    def quantile(share: float) -> NDArray:
        error = np.sqrt(rest.variance) * special.stdtrit(rest.freedom, share) / (power * level)
        error = _LARGE_ERROR * np.arcsinh(error / _LARGE_ERROR)
        bound = median + np.sign(share - 0.5) * np.hypot(error, special.ndtri(share) * spread)
        return np.exp(np.minimum(bound, edge)) * (1 + np.maximum(bound - edge, 0))

    return quantile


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
        min(
            _log_innovation_variance(x[lag:] - x[:-lag])
            for lag in {1, season if season > _ORDER else 1}
        )
        for x in (whole, np.log(whole))
    )
    return bool(logged + 2 * np.log(whole[1:]).mean() < plain + 2 / len(times))


def _log_innovation_variance(changes: NDArray) -> float:
    """The logarithm of the variance that an autoregression leaves."""
    changes, order = changes - changes.mean(), min(_ORDER, len(changes) // 4)
    sums = np.array([changes[lag:] @ changes[: len(changes) - lag] for lag in range(order + 1)])
    sums[0] += 1e-9 * sums[0] + 1e-280
    return float(np.log(Autoregression.of_covariances(sums).shocks / len(changes)))
