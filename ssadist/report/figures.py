"""The figures that an operation can name for its report. Each draws one series' result."""

from collections.abc import Callable
from functools import partial
from math import ceil

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import ssadist
from ssadist._operations import NewFigure
from ssadist.findings.formatting import step_of
from ssadist.findings.quantities import part_names
from ssadist.io import timeaxis
from ssadist.report import components, composites, labels, maps, series
from ssadist.series import arguments
from ssadist.series.layout import Layout


def parts(one: xr.Dataset, new: NewFigure) -> None:
    """Where a series or a 2D field was split into parts."""
    if "residual" not in one:
        return
    if one["residual"].dtype.kind == "c":
        _in_halves(parts, one, new)
        return
    names = part_names(one)
    if isinstance(one.attrs.get("dim"), str):
        series.parts(one, axes=new(0.5 + 1.45 * len(names)).subplots(len(names), sharex=True))
    elif one["residual"].ndim == 2:
        axes = np.ravel(new(0.5 + 3 * len(names)).subplots(len(names)))
        for ax, name in zip(axes, names, strict=True):
            maps.map(one[name].thin(ceil(max(one[name].shape) / 1000)), ax=ax)


def _in_halves(draw: Callable[..., None], one: xr.Dataset, new: NewFigure) -> None:
    """A complex result as two real ones."""
    for title, half in (("real part", one.real), ("imaginary part", one.imag)):
        draw(half, partial(_titled, new=new, title=title))


def _titled(height: float, new: NewFigure, title: str) -> Figure:
    figure = new(height)
    figure.suptitle(title, fontsize="medium")
    return figure


def mcssa(one: xr.Dataset, new: NewFigure) -> None:
    series.mcssa(one, ax=new(3.2).subplots())


def forecast(one: xr.Dataset, new: NewFigure) -> None:
    if one["forecast"].dtype.kind == "c":
        _in_halves(forecast, one, new)
        return
    series.forecast(one, ax=new(3.2).subplots())


def score(one: xr.Dataset, new: NewFigure) -> None:
    series.changepoints(one, ax=new(3.2).subplots())


def power(one: xr.Dataset, new: NewFigure) -> None:
    density, ax = labels.single(one["power"], "frequency")[1:], new(2.8).subplots()
    periods, shown = step_of(one.attrs)[0] / density["frequency"], density > 0
    ax.plot(periods, density.where(shown), ".-", color=labels.SIGNAL)
    ax.set(yscale="log" if shown.any() else "linear", ylabel="power")
    labels.period_axis(ax, one, 1 / density["frequency"].values[0])


def filled(one: xr.Dataset, new: NewFigure) -> None:
    dim, ax = one.attrs["dim"], new(3.2).subplots()
    values = labels.single(one["filled"], dim)
    marked = labels.single(one["was_filled"], dim).values.astype(bool)
    time = labels.time_values(ax, one[dim])
    ax.plot(time, values, color=labels.OBSERVED, linewidth=1, label="series")
    ax.plot(time[marked], values[marked], ".", color=labels.ACCENT, label="filled")
    labels.legend(ax)


def filled_maps(result: xr.Dataset, new: NewFigure) -> None:
    """A field before and after, at a step with as many gaps as is usual for a step that has any."""
    dim, channels = result.attrs["dim"], arguments.names(result.attrs.get("channels"))
    if len(channels) != 2 or min(result.sizes[each] for each in channels) < 2:
        return
    one = result.isel({each: 0 for each in result["status"].dims if each not in channels})
    one = one.thin({each: ceil(one.sizes[each] / 500) for each in channels})
    one = one.thin({dim: ceil(one.sizes[dim] / 50)})
    counts = one["was_filled"].sum(channels).values
    if len(steps := np.argsort(counts)[np.count_nonzero(counts == 0) :]):
        one = one.isel({dim: steps[len(steps) // 2]}).compute()
        after, when = one["filled"], timeaxis.show(one[dim].values[()])
        scale = maps.scale(*np.nanpercentile(after, [1, 99]))
        tall = maps.shape(after)
        if tall < 0.4:
            panels = new(1.6 + 15 * tall).subplots(2)
        else:
            panels = new(min(0.6 + 3.4 * tall, 6)).subplots(1, 2)
        for ax, name in zip(panels, ("observed", "filled"), strict=True):
            field = after if name == "filled" else after.where(one["was_filled"] == 0)
            maps.map(field, ax=ax, label=labels.named(name, after.attrs), **scale)
        panels[0].set_title(labels.text(when), loc="left", fontsize="medium")


def own_cycle(one: xr.Dataset, new: NewFigure) -> None:
    composites.phase_composites(one, axes=new(2.6).subplots())
    if "channels" not in one.attrs:
        composites.index(one, new(2.6).subplots())


def shared_cycle(result: xr.Dataset, new: NewFigure) -> None:
    if channels := arguments.names(result.attrs.get("channels")):
        one = result.isel(dict.fromkeys([*result["period"].dims, *channels[:-2]], 0))
        rows, columns, height = composites.layout(one)
        composites.phase_composites(one, axes=new(height).subplots(rows, columns))
        composites.index(one, new(2.6).subplots())


def own_components(one: xr.Dataset, new: NewFigure) -> None:
    if "channels" not in one.attrs:
        _components(one, new)


def shared_components(result: xr.Dataset, new: NewFigure) -> None:
    if "channels" in result.attrs:
        _components(result, new)


def _components(one: xr.Dataset, new: NewFigure) -> None:
    one = one.isel(dict.fromkeys(one["norm"].dims, 0))
    layout, figure = Layout.of(one, takes_complex=True), new(3.4)
    if layout.channels or one["factor"].size > 5e7:
        components.spectrum(one, ax=figure.subplots())
    else:
        left, right = figure.subplots(1, 2, width_ratios=[3, 2])
        components.spectrum(one, ax=left)
        components.wcor(ssadist.wcor(one.compute()), ax=right)
    if len(layout.dims) <= 2:
        rows = ceil(min(one.sizes["component"], 12) / 6)
        components.eigenvectors(one, axes=new(1.6 * rows).subplots(rows, 6))
