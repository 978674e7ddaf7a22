"""How `extract` shared out the variance: among the calendar's cycles and bands of other periods."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist.findings.formatting import TimeUnits
from ssadist.findings.quantities import variance_of

#: Where bands meet, in the time axis' own units. They keep clear of the day, the week and the year.
_EDGES = [(2, "days"), (10, "days"), (100, "days"), (2, "years"), (8, "years"), (30, "years")]
_LEADING_HARMONICS = 6


def shares(result: xr.Dataset, clock: TimeUnits) -> Iterator[tuple[str, xr.DataArray]]:
    """For each cycle, with its harmonics, and each band: the share of every series' variance."""
    period, share = result["period"], _mode_shares(result)
    for cycle in sorted(clock.cycles, key=lambda each: each.period):
        own = is_harmonic(period, cycle.period, clock.length)
        yield clock.cycle_name(cycle.period), share.where(own, 0.0).sum("mode")
        share = share.where(~own, 0.0)
    for name, low, high in bands(clock):
        yield name, share.where((period >= low) & (period < high), 0.0).sum("mode")


def with_noise(result: xr.Dataset, clock: TimeUnits) -> Iterator[tuple[str, xr.DataArray]]:
    """As `shares`, with the residual's variance counted in its bands. So a band that rules a region
    shows, even if no one cell can tell it from noise."""
    dim, edges = result.attrs["dim"], {name: (low, high) for name, low, high in bands(clock)}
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
    for name, share in shares(result, clock):
        yield name, share + (left.isel(band_number=list(edges).index(name)) if name in edges else 0)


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


def is_harmonic(period: xr.DataArray, cycle: float, length: int) -> xr.DataArray:
    """Exactly; or, for the first few, as nearly as the record can tell."""
    number = (cycle / period).round()
    off = abs(cycle / period - number)
    near = (number <= _LEADING_HARMONICS) & (off * length / cycle < 0.25)
    return (number > 0) & ((off < 1e-6) | near)


def bands(clock: TimeUnits) -> Iterator[tuple[str, float, float]]:
    """Names and edges, in steps, of bands that cover all periods."""
    edges = [(n, unit, n * clock.units[unit]) for n, unit in _EDGES if unit in clock.units]
    if len(edges := [edge for edge in edges if 4 <= edge[2] <= clock.length]) < 1:
        unit, size = next(iter(clock.units.items()))
        counts = 10.0 ** np.arange(np.ceil(np.log10(4 / size)), np.log10(clock.length / size))
        edges = [(n, unit, n * size) for n in counts]
    if not edges:
        yield "other periods", 0.0, np.inf
        return
    yield f"periods under {edges[0][0]:g} {edges[0][1]}", 0.0, edges[0][2]
    for (first, unit, low), (last, last_unit, high) in pairwise(edges):
        yield (
            f"periods of {first:g}{f' {unit}' * (unit != last_unit)} to {last:g} {last_unit}",
            low,
            high,
        )
    yield f"periods over {edges[-1][0]:g} {edges[-1][1]}", edges[-1][2], np.inf
