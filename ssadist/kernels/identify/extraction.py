"""The kernel of the published methods: each series as trend, oscillations and residual."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.identify import thresholds, trend_significance
from ssadist.kernels.identify.aidmc import Aid, AidMC
from ssadist.kernels.identify.automcssa import AutoMCSSA, Settings
from ssadist.kernels.identify.residual_check import residual_p_value
from ssadist.kernels.identify.residual_significance import rounding_floor
from ssadist.kernels.identify.signal import Role, Signal
from ssadist.kernels.linear.batches import stack
from ssadist.kernels.linear.decomposition import decompose
from ssadist.kernels.noise.fitting import models_for
from ssadist.kernels.parametric import esprit

Method = Literal["aidmc", "aid", "automcssa", "thresholds"]


@dataclass(frozen=True, kw_only=True)
class Extracted:
    """One series, or a batch. Arrays over modes are strongest first, and padded with NaN."""

    trend: NDArray
    periodic: NDArray
    residual: NDArray
    oscillation: NDArray
    period: NDArray
    amplitude: NDArray
    growth_rate: NDArray
    p_value: NDArray
    component_group: NDArray
    component_mode: NDArray
    signal_rank: NDArray | int
    converged: NDArray | bool
    trend_p_value: NDArray | float
    residual_p_value: NDArray | float
    parameters: NDArray
    sigma2: NDArray


def modes_for(rank: int) -> int:
    """The most oscillations that `rank` components are reported as."""
    return rank // 2 + 1


def components_for(method: Method, rank: int) -> int:
    """How many components are numbered: autoMCSSA decomposes twice."""
    return 2 * rank if method == "automcssa" else rank


def extract_each(
    batch: NDArray, method: Method, settings: Settings, test_trend: bool, oscillations: bool
) -> Extracted:
    """Identify and describe each series; keep each oscillation's series if `oscillations`."""
    count = components_for(method, settings.rank)
    found = [identify(series, method, settings, test_trend) for series in batch]
    return stack(
        [
            _describe(series, *own, settings, count, oscillations)
            for series, own in zip(batch, found, strict=True)
        ]
    )


def identify(
    series: NDArray, method: Method, settings: Settings, test_trend: bool
) -> tuple[Signal, float]:
    """What the method finds, and the trend's p-value. A trend that fails its test is the mean."""
    if method == "thresholds":
        found = thresholds.identify(
            decompose(series, settings.window, settings.rank),
            settings.trend_frequency,
            settings.trend_share,
            settings.harmonic_share,
        )
    else:
        algorithm = {"automcssa": AutoMCSSA, "aid": Aid, "aidmc": AidMC}[method]
        found = algorithm(series, settings).identify()
    if not settings.published:
        found = found.with_slow_as_trend(settings.trend_frequency)
    if not test_trend:
        return found, np.nan
    slow, p_value = series - found.periodic, 1.0
    if slow.std() > rounding_floor(series):
        p_value = trend_significance.p_value(slow, settings.trend_frequency, settings.null)
    if p_value > settings.alpha + 1e-12 or not found.trend_components:
        found = replace(
            found,
            trend=np.full(len(slow), slow.mean()),
            trend_components=(),
            trend_vectors=found.trend_vectors[:0],
        )
    return found, p_value


def _describe(
    series: NDArray, found: Signal, trend_p_value: float, settings: Settings, count: int, keep: bool
) -> Extracted:
    modes = modes_for(settings.rank)
    ordered = sorted(found.oscillations, key=lambda each: -each.amplitude)
    roles, places = np.full(count, int(Role.RESIDUAL)), np.full(count, -1)
    roles[list(found.trend_components)] = Role.TREND
    table, separate = np.full((4, modes), np.nan), np.full((modes, len(series) * keep), np.nan)
    for mode, each in enumerate(ordered):
        free = list(each.components)
        roles[free], places[free] = Role.PERIODIC, mode if mode < modes else -1
        if mode < modes:
            table[:, mode] = (
                each.period,
                each.amplitude,
                esprit.growth_rates(np.asarray(each.root)),
                each.p_value,
            )
            separate[mode] = each.series[: separate.shape[1]]
    periodic = found.periodic
    residual = series - found.trend - periodic
    low = ((0.0, settings.trend_frequency),) if found.trend_components else ()
    models = models_for(settings.null.noise, residual[None], low)
    period, amplitude, growth, p_value = table
    return Extracted(
        trend=found.trend,
        periodic=periodic,
        residual=residual,
        oscillation=separate,
        period=period,
        amplitude=amplitude,
        growth_rate=growth,
        p_value=p_value,
        component_group=roles,
        component_mode=places,
        signal_rank=found.rank,
        converged=found.converged,
        trend_p_value=trend_p_value,
        residual_p_value=_check_residual(series, found, settings),
        parameters=models.parameters[0],
        sigma2=models.sigma2[0],
    )


def _check_residual(series: NDArray, found: Signal, settings: Settings) -> float:
    """Test the residual, which lacks the noise within 1 / window of each component taken."""
    frequencies = np.arange(len(series)) / (2 * len(series))
    left = np.ones(len(series))
    for frequency in (1 / each.period for each in found.oscillations):
        left *= 1 - np.sinc(settings.window * (frequencies - frequency)) ** 2
    if found.trend_components:
        left *= frequencies > settings.trend_frequency
    scale = 1e6 * rounding_floor(series) or 1.0
    return residual_p_value((series - found.trend - found.periodic) / scale, left**2)
