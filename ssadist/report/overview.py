"""The numbers that sum up each series, as maps or as distributions."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ssadist.engine.status import has_result
from ssadist.findings import extraction
from ssadist.findings.phrases import step_of
from ssadist.findings.quantities import Quantity
from ssadist.report import labels, maps, series
from ssadist.report.labels import SIGNAL


def draw_map(ax: Axes, quantity: Quantity, status: xr.DataArray) -> None:
    """Grey where a series has no result; white where it has one, but no such value."""
    values, style = quantity.values.where(has_result(status)), dict(quantity.style)
    absent = has_result(status) & values.isnull()
    if quantity.is_period and values.notnull().any():
        low, high = np.nanpercentile(values, [0.5, 99.5]) * [0.9, 1.1]
        ticks = [t for t in (2, 3, 4, 6, 12, 24, 48, 100, 365) if low <= t <= high]
        style |= {
            "norm": colors.LogNorm(low, high),
            "cmap": "viridis",
            "ticks": ticks if len(ticks) > 1 else ticker.MaxNLocator(4),
        }
    maps.map(values, significant=quantity.marked, ax=ax, label=labels.text(quantity.label), **style)
    bar: Any = ax.collections[0].colorbar
    bar.minorticks_off()
    if quantity.ticks:
        bar.set_ticks(list(quantity.ticks), labels=list(quantity.ticks.values()))
    if absent.any():
        maps.blank(ax, absent)
    notes = ["white: none"] * bool(absent.any()) + ["dots: significant"] * (
        quantity.marked is not None
    )
    ax.set_title(
        labels.text(quantity.title) + (f" ({'; '.join(notes)})" if notes else ""),
        loc="left",
        fontsize="medium",
    )


def draw_distribution(
    ax: Axes, quantity: Quantity, status: xr.DataArray, result: xr.Dataset
) -> None:
    values = quantity.values.where(has_result(status)).values.astype(float).ravel()
    values = values[np.isfinite(values)]
    wide = (
        len(values)
        and values.min() > 0
        and (quantity.is_period or values.max() > 1e4 * values.min())
    )
    if wide:
        edges = np.geomspace(0.9 * values.min(), 1.1 * values.max(), 50)
        ax.hist(values, edges.tolist(), color=SIGNAL)
        ax.set_xscale("log")
    elif len(values):
        reach = max(np.ptp(values), 1e-6 * np.abs(values).max(), 1e-300)
        span = (values.min() - reach / 50, values.min() + reach * 1.02)
        ax.hist(values, 40, range=span, color=SIGNAL)
    if wide and quantity.is_period:
        labels.period_axis(ax, result, values.max() / step_of(result.attrs)[0] * 1.1)
    if quantity.ticks:
        ax.set_xticks(list(quantity.ticks), list(quantity.ticks.values()))
    ax.yaxis.set_major_locator(ticker.MaxNLocator(integer=True, nbins=5))
    ax.set(xlabel=labels.text(quantity.label), ylabel="series")
    ax.set_title(
        f"{labels.text(quantity.title)} ({len(values)} series)", loc="left", fontsize="medium"
    )


def demo_figure(result: xr.Dataset, cell: dict[str, float]) -> Figure:
    """Maps of an extraction above the parts of one cell."""
    figure = Figure(figsize=(10, 9), layout="constrained")
    above, below = np.asarray(figure.subfigures(2, height_ratios=[1.25, 1]))
    one = result.sel(cell, method="nearest")
    panels = above.subplots(3, sharex=True)
    for ax, quantity in zip(
        panels, (*extraction.cycles(result), extraction.slope(result)), strict=True
    ):
        draw_map(ax, quantity, result["status"])
        ax.label_outer()
    panels[0].plot(
        one["longitude"],
        one["latitude"],
        "o",
        markerfacecolor="none",
        markeredgecolor="c",
        markeredgewidth=2,
        markersize=9,
    )
    above.suptitle("Sea surface temperature along the equator, 2006 to 2010 (OSTIA)")
    title = (
        f"The circled cell, at {abs(one['latitude'].item()):.1f}°S "
        f"{360 - one['longitude'].item():.0f}°W"
    )
    series.parts(one, axes=below.subplots(3, sharex=True))[0].set_title(
        title, loc="left", fontsize="medium"
    )
    return figure
