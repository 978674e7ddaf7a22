"""The numbers that sum up each series, as maps or as distributions, drawn with matplotlib."""

from math import ceil
from textwrap import wrap
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist._operations import NewFigure, Operation, declared
from ssadist.engine.status import has_result
from ssadist.findings.discoveries import with_discoveries
from ssadist.findings.formatting import position, step_of
from ssadist.findings.operations.extract import maps as extraction
from ssadist.findings.quantities import Quantity
from ssadist.findings.summary import checked_result, with_estimates_computed
from ssadist.report import colours, figures, labels, maps, names, series
from ssadist.report.colours import SIGNAL, Scale
from ssadist.report.maps import Surface
from ssadist.report.sample import Sample, status_of

_WIDTH = 9.5  # inches
_MOST_MAPS = 4


def plot(result: xr.Dataset | xr.DataArray) -> Any:
    """What ``result.ssa.plot()`` draws."""
    if isinstance(result, xr.DataArray):
        return maps.draw(maps.surface_for(result, projected=True), result)
    result = checked_result(result)
    operation = declared(result.attrs["ssadist_operation"]) or Operation()
    result, made = with_discoveries(with_estimates_computed(result)), []

    def new(height: float) -> Figure:
        made.append(plt.figure(figsize=(_WIDTH, height), layout="constrained"))
        return made[-1]

    for figure in operation.shared_figures:
        figures.draw(figure, result, new)
    if (status := status_of(result)).size == 1:
        for figure in operation.figures:
            figures.draw(figure, result.isel(dict.fromkeys(status.dims, 0)), new)
    else:
        sample = Sample.of(result, status)
        if quantities := [each for each in sample.quantities(operation) if not each.is_category]:
            draw = _draw_maps if sample.grid.dims else draw_distributions
            draw(sample, quantities[:_MOST_MAPS], new)
    if not made:
        raise InputError("this result has no figure of its own; see the functions of ssadist.plot")
    return np.array([ax for each in made for ax in each.axes if ax.get_label() != "<colorbar>"])


def _draw_maps(sample: Sample, quantities: list[Quantity], new: NewFigure) -> None:
    """Of the fullest layer, which the heading names."""
    layer = sample.layers[sample.fullest_layer]
    status = sample.status.isel(layer)
    surface = maps.surface_for(status, projected=True)
    columns = min(len(quantities), 1 if surface.tallness < 0.3 else 2)
    rows = ceil(len(quantities) / columns)
    figure = new(rows * (0.9 + min(0.75 * _WIDTH / columns * surface.tallness, 4.5)))
    figure.suptitle(labels.text(names.of_layers(sample)[sample.fullest_layer], 120))
    for place, quantity in enumerate(quantities, 1):
        title = names.title(quantity, sample.result)
        draw_map(
            [figure.add_subplot(rows, columns, place)], [(surface, layer)], quantity, status, title
        )


def draw_map(
    axes: Any,
    pieces: list[tuple[Surface, dict[Any, Any]]],
    quantity: Quantity,
    status: xr.DataArray,
    title: str,
) -> None:
    """Grey where a series has no result; white where it has one, but no such value.

    Each of the axes shows a piece, which is a surface and a selection, and all have one scale.
    """

    def cut(values: xr.DataArray, surface: Surface, piece: dict[Any, Any]) -> NDArray:
        return labels.single(values.isel(piece, missing_dims="ignore"), *surface.dims).to_numpy()

    shown = [cut(quantity.values, *piece) for piece in pieces]
    scale = Scale.of(quantity, np.concatenate([each.ravel() for each in shown]))
    shades, notes = scale.colours.with_extremes(bad=colours.NO_RESULT), {}
    for ax, values, (surface, piece) in zip(axes, shown, pieces, strict=True):
        usable = has_result(cut(status, surface, piece))
        painted = surface.paint(ax, np.where(usable, values, np.nan), cmap=shades, norm=scale.norm)
        maps.whiten(surface, ax, absent := usable & np.isnan(values))
        if absent.any():
            notes["white"] = "none"
        if (
            quantity.faded is not None
            and (pale := usable & cut(quantity.faded, surface, piece)).any()
        ):
            maps.whiten(surface, ax, pale, colours.FADING)
            notes["pale"] = quantity.fading
        surface.dress(ax)
        if quantity.marked is not None:
            surface.stipple(ax, cut(quantity.marked, surface, piece).astype(bool))
            notes["dots"] = quantity.marks
    below, above = scale.exceeded
    bar = axes[0].figure.colorbar(
        painted,
        ax=list(axes),
        label=labels.text(quantity.label),
        extend=[["neither", "max"], ["min", "both"]][below][above],
        pad=0.015,
        shrink=0.85,
        aspect=np.clip(50 * surface.tallness * len(pieces), 8, 25),
    )
    bar.minorticks_off()
    bar.set_ticks(list(scale.ticks), labels=list(scale.ticks.values()))
    key = "; ".join(f"{sign}: {meaning}" for sign, meaning in notes.items())
    letters = 50 if len(pieces) == 1 else 120  # that fit above the map
    lines = [labels.text(line, letters) for text in (title, key) for line in wrap(text, letters)]
    axes[0].set_title("\n".join(lines), loc="left", fontsize="small")


def draw_distributions(sample: Sample, quantities: list[Quantity], new: NewFigure) -> None:
    quantities = [each for each in quantities if not each.is_category]
    rows, columns = ceil(len(quantities) / 2), min(2, len(quantities))
    figure = new(2.1 * rows) if quantities else None
    for place, quantity in enumerate(quantities, 1):
        assert figure is not None
        _draw_distribution(figure.add_subplot(rows, columns, place), quantity, sample.result)


def _draw_distribution(ax: Axes, quantity: Quantity, result: xr.Dataset) -> None:
    """Values that would be faded on a map are left out."""
    kept = quantity.values if quantity.faded is None else quantity.values.where(~quantity.faded)
    values = kept.to_numpy().astype(float).ravel()
    values = values[np.isfinite(values)]
    is_positive = len(values) and values.min() > 0
    if is_positive and (quantity.is_period or values.max() > 1e4 * values.min()):
        edges = np.geomspace(0.9 * values.min(), 1.1 * values.max(), 50)
        ax.hist(values, edges.tolist(), color=SIGNAL)
        ax.set_xscale("log")
        if quantity.is_period:
            labels.period_axis(ax, result, values.max() / step_of(result.attrs)[0] * 1.1)
    elif len(values):
        reach = max(np.ptp(values), 1e-6 * np.abs(values).max(), 1e-300)
        span = (values.min() - reach / 50, values.min() + reach * 1.02)
        ax.hist(values, 40, range=span, color=SIGNAL)
    if quantity.ticks:
        ax.set_xticks(list(quantity.ticks), list(quantity.ticks.values()))
    ax.yaxis.set_major_locator(ticker.MaxNLocator(integer=True, nbins=4))
    ax.set(xlabel=labels.text(quantity.label), ylabel=f"series (of {len(values)})")
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_title(labels.text(quantity.title), loc="left", fontsize="medium", wrap=True)


def demo_figure(result: xr.Dataset, cell: dict[str, float]) -> Figure:
    """Maps of an extraction along the equator, each in two halves, above the parts of one cell."""
    figure = Figure(figsize=(10, 10.5), layout="constrained")
    figure.suptitle("Sea surface temperature along the equator, 2006 to 2010 (OSTIA)")
    *above, below = np.asarray(figure.subfigures(4, height_ratios=[1, 1, 1, 2.1]))
    one, status = result.sel(cell, method="nearest"), result["status"]
    middle = result.sizes["longitude"] // 2
    halves = [{"longitude": slice(middle)}, {"longitude": slice(middle, None)}]
    pieces = [(maps.surface_for(status.isel(half)), half) for half in halves]
    quantities = (*extraction.cycles(result), extraction.slope(result))
    for part, quantity in zip(above, quantities, strict=True):
        draw_map(part.subplots(2), pieces, quantity, status, quantity.title)
    circle: dict[str, Any] = {"markerfacecolor": "none", "markeredgewidth": 2, "markersize": 9}
    above[0].axes[1].plot(one["longitude"], one["latitude"], "co", **circle)
    title = f"The circled cell, at {position(one['latitude'].item(), one['longitude'].item())}"
    axes = series.parts(one, axes=below.subplots(3, sharex=True))
    axes[0].set_title(title, loc="left", fontsize="medium")
    return figure
