"""The figures that an operation can name for its report. Each draws one series' result."""

from math import ceil

import numpy as np
import xarray as xr

import ssadist
from ssadist._operations import Drawing, NewFigure
from ssadist.findings.formatting import TimeUnits, step_of
from ssadist.findings.operations.extract import terms
from ssadist.findings.quantities import part_names
from ssadist.findings.summary import MOST_LISTED
from ssadist.io import timeaxis
from ssadist.report import charts, colours, components, composites, labels, maps, names, series
from ssadist.report.colours import SIGNAL
from ssadist.series import arguments
from ssadist.series.layout import Layout


def draw(figure: Drawing, result: xr.Dataset, new: NewFigure) -> None:
    """One of the figures that an operation declares."""
    if charts.is_chart(figure, result):
        if panels := charts.named(figure, result):
            sheet = new(1.5 + 1.3 * len(panels))
            series.draw(panels, np.ravel(sheet.subplots(len(panels), sharex=True)))
    else:
        (globals()[figure] if isinstance(figure, str) else figure)(result, new)


def parts(one: xr.Dataset, new: NewFigure) -> None:
    """Where a 2D field was split into parts. Those of a series are a chart."""
    if "residual" not in one or one["residual"].ndim != 2:
        return
    titles, is_complex = part_names(one), one["residual"].dtype.kind == "c"
    halves = {"real part": one.real, "imaginary part": one.imag} if is_complex else {"": one}
    for title, half in halves.items():
        figure = new(0.5 + 3 * len(titles))
        for ax, name in zip(np.ravel(figure.subplots(len(titles))), titles, strict=True):
            maps.map(half[name].thin(ceil(max(one[name].shape) / 1000)), ax=ax)
        figure.suptitle(title, fontsize="medium")


def shared_indices(result: xr.Dataset, new: NewFigure) -> None:
    """The course in time of each mode that the channels of `extract` share.

    Of several layers, the one with the most modes is shown and named.
    """
    if "shared_index" not in result:
        return
    dim, time = result.attrs["dim"], TimeUnits.of(result)
    others = [each for each in result["shared_period"].dims if each != "shared_mode"]
    shared = [name for name in result if str(name).startswith("shared_")]
    counts = result["shared_period"].count("shared_mode").transpose(*others).to_numpy()
    layer = dict(zip(others, np.unravel_index(counts.argmax(), counts.shape), strict=True))
    one = result[shared].drop_vars(["shared_amplitude", "shared_phase"]).isel(layer).compute()
    if not len(modes := np.flatnonzero(one["shared_period"].notnull())[:MOST_LISTED].tolist()):
        return
    axes = np.ravel(new(0.5 + 1.2 * len(modes)).subplots(len(modes), sharex=True))
    steps = labels.time_values(axes[-1], one[dim])
    where = "".join(
        f", {each} {names.values_along(result[each], each)[n]}" for each, n in layer.items()
    )
    for ax, number in zip(axes, modes, strict=True):
        mode = one.isel(shared_mode=number)
        ax.axhline(0, color="0.85", linewidth=0.8)
        ax.plot(steps, mode["shared_index"], color=SIGNAL, linewidth=1.2)
        title = f"Index of {terms.shared_title(mode, number, time)}{where}"
        ax.set_title(labels.text(title, 120), loc="left", fontsize="medium")


def mcssa(one: xr.Dataset, new: NewFigure) -> None:
    series.mcssa(one, ax=new(3.2).subplots())


def power(one: xr.Dataset, new: NewFigure) -> None:
    density, ax = labels.single(one["power"], "frequency")[1:], new(2.8).subplots()
    periods, shown = step_of(one.attrs)[0] / density["frequency"], density > 0
    ax.plot(periods, density.where(shown), ".-", color=SIGNAL)
    ax.set(yscale="log" if shown.any() else "linear", ylabel="power")
    labels.period_axis(ax, one, 1 / density["frequency"].values[0])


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
        scale = colours.for_range(*np.nanpercentile(after, [1, 99]))
        surface = maps.surface_for(after)
        tall = surface.tallness
        if tall < 0.4:
            panels = new(1.6 + 15 * tall).subplots(2)
        else:
            panels = new(min(0.6 + 3.4 * tall, 6)).subplots(1, 2)
        for ax, name in zip(panels, ("observed", "filled"), strict=True):
            field = after if name == "filled" else after.where(one["was_filled"] == 0)
            maps.draw(surface, field, ax=ax, label=labels.named(name, after.attrs), **scale)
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
