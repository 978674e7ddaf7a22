"""One forecast from several, and its error, by how each did from earlier ends of the series."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.forecasting import members
from ssadist.kernels.noise.autoregression import Autoregression

#: The weights, before any evidence, of: a level, one that drifts, a damped slope, the noise about
#: the mean, the noise about a line, the series' own autoregression, and SSA's recurrence.
_PRIOR = np.array([1, 2, 1, 0.25, 1, 1, 1])
#: Dickey and Fuller's 5% point for N (1 - Σφ). An autoregression under it may be a random walk, and
#: then gets little weight, because it would draw a trending series back to its mean.
_UNIT_ROOT = 14.0
#: The most earlier ends that are tried, the longest lead from them, and the noise's highest order.
_ENDS, _LONGEST_TRIAL, _ORDER = 64, 1024, 32
#: The models' own variances count for as much as this many independent past errors.
_TRUST = 9.0
#: A positive series is not forecast to fall below this share of its last level.
LOWEST_RATIO = 0.05


@dataclass(frozen=True)
class Combined:
    """The error is Student's, with this `variance` as its squared scale, and this `freedom`."""

    values: NDArray
    variance: NDArray
    freedom: NDArray


def combine(
    series: NDArray, seen: NDArray, in_ratios: bool, noise: NDArray, window: int | None, steps: int
) -> Combined:
    """Continue a series whose spectrum has the shape `noise`.

    Only the values `seen` judge a forecast. With `in_ratios` the series is positive, and its errors
    are taken to be in proportion to its level.
    """
    length, unit = len(series), max(series.std(), 1e-9 * np.abs(series).max()) or 1.0
    series, sizes = series / unit, np.ones(length)
    if in_ratios:
        sizes = np.convolve(np.pad(series, (2, 0), "edge"), np.ones(3) / 3, "valid")
    red = Autoregression.of(noise, min(_ORDER, length // 3))
    own = members.fitted_autoregression(series)
    reversion = (length * (1 - own.weights.sum()) / _UNIT_ROOT) ** 4
    prior = _PRIOR.copy()
    prior[-2] *= (reversion + 1e-9) / (1 + reversion)
    modelled: list[members.Member] = [
        *(
            members.Smoothing(series, each)
            for each in (members.LEVEL, members.DRIFT, members.DAMPED)
        ),
        *(members.Reverting(series, red, sloping) for sloping in (False, True)),
        members.Reverting(series, own, sloping=False),
    ]
    everyone: list[Callable[[NDArray, int], NDArray]] = [
        *modelled,
        members.Recurrence(series, window),
    ]
    first = max(4, length // 4)
    ends = np.unique(np.linspace(first, length - 1, _ENDS).round().astype(int))
    leads = np.arange(1, min(length - first, _LONGEST_TRIAL) + 1)
    targets = np.append(np.where(seen, series, np.nan), np.full(len(leads), np.nan))
    targets = targets[ends[:, None] + leads - 1]
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        tried = np.array([member(ends, len(leads)) for member in everyone])
        ahead = np.array([member(np.array([length]), steps)[0] for member in everyone])
        errors = targets - tried
        if in_ratios:
            lowest = LOWEST_RATIO * sizes[ends - 1, None]
            errors = sizes[-1] * np.log(targets / np.maximum(tried, lowest))
    judged = np.isfinite(targets)
    errors = judged * np.nan_to_num(errors, nan=1e3).clip(-1e3, 1e3)

    counts = (length - first + 1 - leads) * seen[first:].mean()
    weights = _weights(prior, _mean(errors**2, judged * ends[:, None]), counts)
    past = _mean(np.einsum("mh,meh->eh", weights, errors) ** 2, judged * ends[:, None] ** 3.0)
    places = np.minimum(np.arange(steps), len(leads) - 1)
    weights, past = weights[:, places], np.maximum.accumulate(past)[places]
    evidence = counts[places] / np.arange(1, steps + 1)

    # A recurrence may run away, so it goes far from the others only if it has far outdone them.
    variances = np.array([member.variance(steps) for member in modelled])
    others = weights[:-1].sum(axis=0) + 1e-30
    shares = (weights[:-1] + 1e-30 / len(modelled)) / others
    middle, reach = (shares * ahead[:-1]).sum(axis=0), 2 * np.sqrt(variances[1]) / others
    values = middle + weights[-1] * np.nan_to_num(ahead[-1] - middle).clip(-reach, reach)

    # The variance blends what the models expect, at the series' recent volatility, with the errors
    # that the combination made in the past. The factors were calibrated on simulations and on M1.
    changes = (np.diff(series) * sizes[-1] / sizes[1:]) ** 2
    lately = np.average(changes, weights=np.arange(1.0, length) ** 3)
    expected = (shares * variances).sum(axis=0) / seen.mean()
    expected *= (lately + 1e-24) / (np.mean(np.diff(series) ** 2) + 1e-24)
    trust = np.minimum(_TRUST / (evidence + _TRUST), 10 * others)
    variance = 0.95 * (trust * expected + (1 - trust) * past)
    # The members may all be wrong together, the more so the further they take the series.
    doubt = 1.5 * (shares * (ahead[:-1] - values) ** 2).sum(axis=0)
    doubt += np.minimum(0.1 * (values - series[-3:].mean()) ** 2, 2 * expected)
    variance += np.minimum(10 * others, 1) * doubt
    return Combined(unit * values, unit**2 * variance, 2 + 1.2 * evidence)


def _mean(values: NDArray, weights: NDArray) -> NDArray:
    """Over the ends."""
    return (values * weights).sum(axis=-2) / np.maximum(weights.sum(axis=0), 1)


def _weights(prior: NDArray, squares: NDArray, counts: NDArray) -> NDArray:
    """By member and lead, from their mean squared errors and the number of those.

    The errors at one step are the surest guide, and count at every lead. Those at longer leads
    overlap, so they count for less, and are averaged over leads of like length.
    """
    leads, logarithms = np.arange(1, len(counts) + 1), np.log(squares + 1e-24)
    logarithms -= logarithms.mean(axis=0)
    knots = np.arange(np.log(len(leads)) + 0.5, step=0.5)
    near = np.exp(-((np.log(leads)[:, None] - knots) ** 2) / 2) / leads[:, None]
    losses = logarithms * (counts / leads**0.75) ** (2 / 3) @ near / near.sum(axis=0)
    losses = np.array([np.interp(np.log(leads), knots, row) for row in losses])
    scores = np.log(prior)[:, None] - 0.35 * losses - 0.02 * counts[0] * logarithms[:, :1]
    weights = np.exp(scores - scores.max(axis=0))
    return weights / weights.sum(axis=0)
