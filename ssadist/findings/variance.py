"""How `extract` divided the variance among the trend, the cycles and bands of other periods."""

from collections.abc import Iterator
from functools import reduce
from itertools import pairwise
from operator import add
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist.findings.formatting import TimeUnits, percent
from ssadist.findings.quantities import variance_of

#: Where bands meet, in the time axis' own units. They keep clear of the day, the week and the year.
_EDGES = [(2, "days"), (10, "days"), (100, "days"), (2, "years"), (8, "years"), (30, "years")]
_LEADING_HARMONICS = 6
REGRESSORS, SHARED = "regressors", "shared oscillations"


def shares(result: xr.Dataset, time: TimeUnits) -> dict[str, xr.DataArray]:
    """Each part's share of every series' variance, for the default method. They add up to 1."""
    parts = {"trend": result["trend_variance_share"], **dict(periodic_shares(result, time))}
    parts["residual"] = result["residual_variance_share"]
    if "explained_variance_share" in result:
        parts[REGRESSORS] = result["explained_variance_share"]
    unnamed = [SHARED] * ("shared_period" in result)
    unnamed += [REGRESSORS] * ("coefficient" in result and REGRESSORS not in parts)
    if unnamed:
        parts[" and ".join(unnamed)] = (1 - reduce(add, parts.values())).clip(min=0)
    return parts


def largest_first(shares: dict[str, float]) -> str:
    """As text, without the parts that would round to nothing."""
    names = sorted(shares, key=shares.__getitem__, reverse=True)
    return ", ".join(f"{name} {percent(shares[name])}" for name in names if shares[name] >= 0.005)


def fundamental(result: xr.Dataset) -> xr.DataArray:
    """The period of each oscillation's family, which is its own unless it is a harmonic."""
    period = result["period"]
    return result["fundamental_period"].fillna(period) if "fundamental_period" in result else period


def periodic_shares(result: xr.Dataset, time: TimeUnits) -> Iterator[tuple[str, xr.DataArray]]:
    """The share of each of the calendar's cycles, with its harmonics, and of each band."""
    period, share = fundamental(result), _mode_shares(result)
    for cycle in sorted(time.cycles, key=lambda each: each.period):
        own = is_harmonic(period, cycle.period, time.length)
        yield time.cycle_name(cycle.period), share.where(own, 0.0).sum("mode")
        share = share.where(~own, 0.0)
    for name, low, high in bands(time):
        yield name, share.where((period >= low) & (period < high), 0.0).sum("mode")


def residual_shares(result: xr.Dataset, time: TimeUnits) -> dict[str, xr.DataArray]:
    """The share of the variance that the residual has in each band."""
    dim, edges = result.attrs["dim"], {name: (low, high) for name, low, high in bands(time)}
    residual = result["residual"]
    left = xr.apply_ufunc(
        _in_bands,
        residual if residual.chunks is None else residual.chunk({dim: -1}),
        kwargs={"edges": list(edges.values())},
        input_core_dims=[[dim]],
        output_core_dims=[["band_number"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"band_number": len(edges)}},
    )
    if "residual_variance_share" in result:
        left = left * result["residual_variance_share"]
    else:
        left = left * variance_of(residual, dim) / _whole_variance(result)
    return {name: left.isel(band_number=number) for number, name in enumerate(edges)}


def _in_bands(series: NDArray, edges: list[tuple[float, float]]) -> NDArray:
    """The share of the periodogram in each band of periods."""
    power = np.abs(np.fft.rfft(np.nan_to_num(series))[..., 1:]) ** 2
    periods = series.shape[-1] / np.arange(1, power.shape[-1] + 1)
    members = np.array([(low <= periods) & (periods < high) for low, high in edges])
    return power @ members.T / (power.sum(axis=-1, keepdims=True) + 1e-300)


def _mode_shares(result: xr.Dataset) -> xr.DataArray:
    if "variance_share" in result:
        return result["variance_share"]
    return result["amplitude"] ** 2 / 2 / _whole_variance(result)


def _whole_variance(result: xr.Dataset) -> xr.DataArray:
    whole = result["trend"] + result["periodic"] + result["residual"]
    variance = variance_of(whole, result.attrs["dim"])
    return variance.where(variance > 0)


def is_harmonic(period: Any, cycle: float, length: int) -> Any:
    """Exactly; or, for the first few, as nearly as the record can tell."""
    number = (cycle / period).round()
    off = abs(cycle / period - number)
    near = (number <= _LEADING_HARMONICS) & (off * length / cycle < 0.25)
    return (number > 0) & ((off < 1e-6) | near)


def bands(time: TimeUnits) -> Iterator[tuple[str, float, float]]:
    """Names and edges, in steps, of bands that cover all periods. Each name keeps to one unit."""
    edges = [(n, unit, n * time.units[unit]) for n, unit in _EDGES if unit in time.units]
    if len(edges := [edge for edge in edges if 4 <= edge[2] <= time.length]) < 1:
        unit, size = next(iter(time.units.items()))
        counts = 10.0 ** np.arange(np.ceil(np.log10(4 / size)), np.log10(time.length / size))
        edges = [(n, unit, n * size) for n in counts]
    if not edges:
        yield "other periods", 0.0, np.inf
        return
    yield f"periods under {edges[0][0]:g} {edges[0][1]}", 0.0, edges[0][2]
    for (first, unit, low), (_, _, high) in pairwise(edges):
        last = float(f"{high / time.units[unit]:.2g}")
        yield f"periods of {first:g} to {last:g} {unit}", low, high
    yield f"periods over {edges[-1][0]:g} {edges[-1][1]}", edges[-1][2], np.inf
