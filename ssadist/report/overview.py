"""The numbers that sum up each series, as maps or as distributions."""

from math import ceil
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ssadist.engine.status import has_result
from ssadist.findings.formatting import step_of
from ssadist.findings.operations.extract import maps as extraction
from ssadist.findings.quantities import Quantity
from ssadist.report import labels, maps, series
from ssadist.report.labels import SIGNAL

_KINDS = ["#eef4f8", "#e69f00", "#0072b2", "#cc79a7", "#009e73"]
#: A cycle of colours with no grey, which would look like land.
_SEASONS = colors.LinearSegmentedColormap.from_list(
    "seasons", ["#4b3f96", "#2f8fc4", "#5dbb8a", "#ecd95b", "#e8813a", "#b23f76", "#4b3f96"]
)
_NO_RESULT = "#b2182b"
_FLATTEST = 0.09  # a map's height over its width, below which it is folded


def map_layout(status: xr.DataArray, width: float, most: int = 4) -> tuple[int, float]:
    """Into how many rows a map is folded, and their height in inches."""
    tall = maps.shape(status)
    rows = min(most, ceil((_FLATTEST / tall) ** 0.9), max(1, max(status.shape) // 8))
    return rows, min(0.35 + rows * (0.3 + 0.82 * width * tall * rows), 5.5)


def draw_map(axes: Any, quantity: Quantity, status: xr.DataArray) -> None:
    """Grey where a series has no result; white where it has one, but no such value.

    A long strip is folded over the `axes`, one below the other.
    """
    panels = list(np.ravel(axes))
    values = quantity.values if quantity.is_category else quantity.values.where(has_result(status))
    absent, style = has_result(status) & values.isnull(), _style(quantity, values)
    for ax, piece in zip(panels, maps.folded(values, len(panels)), strict=True):
        marked = None if quantity.marked is None else quantity.marked.isel(piece)
        maps.map(values.isel(piece), significant=marked, ax=ax, **style)
        mesh: Any = ax.collections[0]
        mesh.colorbar.remove()
        if absent.any():
            maps.blank(ax, absent.isel(piece))
    if quantity.is_category:
        found = [kind for kind in quantity.ticks if (values == kind).any()]
        keys = [Patch(facecolor=mesh.to_rgba(kind), edgecolor="0.5") for kind in found]
        names = [f"{quantity.ticks[kind]}: {int((values == kind).sum())}" for kind in found]
        place = "outside lower center"
        panels[0].figure.legend(keys, names, loc=place, ncols=2, frameon=False, fontsize="small")
    else:
        low, high = values.min() < mesh.norm.vmin, values.max() > mesh.norm.vmax
        bar = panels[0].figure.colorbar(
            mesh,
            ax=panels,
            label=labels.text(quantity.label),
            ticks=style.get("ticks"),
            extend=[["neither", "max"], ["min", "both"]][bool(low)][bool(high)],
            format="%.4g",
            pad=0.015,
            aspect=np.clip(50 * maps.shape(values) * len(panels) ** 2, 8, 25),
        )
        bar.minorticks_off()
        if quantity.ticks:
            bar.set_ticks(list(quantity.ticks), labels=list(quantity.ticks.values()))
    notes = ["white: none"] * bool(absent.any())
    if quantity.marked is not None:
        notes.append(f"{'dots:' if quantity.marked.any() else 'none is'} {quantity.marks}")
    title = labels.text(quantity.title) + (f" ({'; '.join(notes)})" if notes else "")
    panels[0].set_title(title, loc="left", fontsize="medium")


def _style(quantity: Quantity, values: xr.DataArray) -> dict[str, Any]:
    """One scale for the whole field, which a few extreme cells do not set."""
    style, finite = dict(quantity.style), values.values[np.isfinite(values.values)]
    if style.get("cmap") == _SEASONS.name:
        style["cmap"] = _SEASONS
    if quantity.is_category:
        shades = colors.ListedColormap([*_KINDS[: len(quantity.ticks) - 1], _NO_RESULT])
        return {"cmap": shades, "vmin": -0.5, "vmax": len(quantity.ticks) - 0.5}
    low, high = np.percentile(finite, [1, 99]) if len(finite) else (1.0, 2.0)
    if quantity.is_period:
        low, high = 0.9 * low, 1.1 * high
        ticks = [t for t in (2, 3, 4, 6, 12, 24, 48, 100, 200, 365) if low <= t <= high]
        marks = ticks if len(ticks) > 1 else ticker.MaxNLocator(4)
        return style | {"norm": colors.LogNorm(low, high), "cmap": "viridis", "ticks": marks}
    if low == high and len(finite):
        low, high = finite.min(), finite.max()
    return maps.scale(low, high, quantity.is_signed) | style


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
    figure = Figure(figsize=(10, 10.5), layout="constrained")
    figure.suptitle("Sea surface temperature along the equator, 2006 to 2010 (OSTIA)")
    *above, below = np.asarray(figure.subfigures(4, height_ratios=[1, 1, 1, 2.1]))
    one = result.sel(cell, method="nearest")
    quantities = (*extraction.cycles(result), extraction.slope(result))
    for part, quantity in zip(above, quantities, strict=True):
        draw_map(part.subplots(2), quantity, result["status"])
    circle: dict[str, Any] = {"markerfacecolor": "none", "markeredgewidth": 2, "markersize": 9}
    above[0].axes[1].plot(one["longitude"], one["latitude"], "co", **circle)
    title = (
        f"The circled cell, at {abs(one['latitude'].item()):.1f}°S "
        f"{360 - one['longitude'].item():.0f}°W"
    )
    series.parts(one, axes=below.subplots(3, sharex=True))[0].set_title(
        title, loc="left", fontsize="medium"
    )
    return figure
