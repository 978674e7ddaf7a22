"""Plots of one series' result."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.findings.formatting import step_of
from ssadist.findings.quantities import part_names
from ssadist.io import timeaxis
from ssadist.report import charts, labels
from ssadist.report.charts import Curve, Panel
from ssadist.report.colours import ACCENT, SIGNAL
from ssadist.series.collection import Data, as_array


def parts(result: xr.Dataset, *, axes: Any = None) -> NDArray:
    """The parts that `extract`, `reconstruct` or `cissa` found, a panel each, over the series.

    The first panel also marks level shifts and outliers, and shows the trend's 95% band if the
    result has `trend_error`.
    """
    labels.require(result, "extract, reconstruct or cissa", "residual")
    dim, names = charts.time_dim(result), part_names(result)
    labels.require_single(result["residual"], dim)
    result = result.drop_vars("oscillation", errors="ignore").compute()
    if axes is None:
        axes = plt.subplots(
            len(names), sharex=True, figsize=(8, 0.6 + 1.5 * len(names)), layout="constrained"
        )[1]
    panels = np.ravel(axes)
    if len(panels) != len(names):
        raise InputError(f"`axes` needs a panel for each of {', '.join(names)}")
    draw(charts.parts(result), panels)
    if "periodic" in names and "period" in result and "mode" in result["period"].dims:
        step, unit = step_of(result.attrs)
        periods = labels.single(result["period"], "mode").dropna("mode").values * step
        found = ", ".join(
            f"{period:.4g}" if period > 100 else f"{period:.3g}" for period in periods[:8]
        ) + ", …" * (len(periods) > 8)
        panels[names.index("periodic")].set_title(
            f"periods: {found} {unit}" if len(periods) else "no oscillation",
            loc="right",
            fontsize="small",
        )
    return panels


def mcssa(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The Monte Carlo spectrum: each statistic against the noise's mean and upper bound."""
    labels.require(result, "mcssa", "statistic", "upper")
    one = xr.Dataset(
        {
            name: labels.single(result[name], "frequency")
            for name in ("statistic", "expected", "upper", "significant")
        }
    )
    frequency = labels.single(
        result.get("vector_frequency", result["frequency"]), "frequency"
    ).values
    longest = 4.0 * len(frequency)
    periods, ax = (
        step_of(result.attrs)[0] / np.maximum(frequency, 1 / longest),
        labels.axes_or_new(ax),
    )
    ax.fill_between(
        periods,
        one["expected"],
        one["upper"],
        color=SIGNAL,
        alpha=0.2,
        linewidth=0,
        label=f"noise, up to its {100 - 100 * result.attrs['alpha']:g}% bound",
    )
    ax.plot(periods, one["expected"], color=SIGNAL, linewidth=1)
    ax.plot(periods, one["statistic"], ".", color="0.25", markersize=4, label="series")
    flagged = one["significant"].values.astype(bool)
    ax.plot(
        periods[flagged],
        one["statistic"][flagged],
        "o",
        color=ACCENT,
        markersize=6,
        label="significant",
    )
    if (one["statistic"] > 0).any():
        ax.set_yscale("log")
    labels.period_axis(ax, result, longest / 2)
    ax.set_ylabel("power")
    ax.set_title(
        f"p = {labels.single(result['p_value']).item():.2g}", loc="left", fontsize="medium"
    )
    labels.legend(ax)
    return ax


def forecast(result: xr.Dataset, *, observed: Data | None = None, ax: Axes | None = None) -> Axes:
    """A forecast with its interval, after the last values that it keeps, or those of `observed`."""
    labels.require(result, "forecast", "forecast")
    own_end, past = result.attrs.get("from_own_end"), None
    dim = "step" if own_end else charts.time_dim(result)
    labels.require_single(result["forecast"], dim)
    if observed is not None:
        past = as_array(observed)
        past = labels.single(past, timeaxis.find_time(past))
        past = past.dropna(past.dims[0]) if own_end else past
        past = past[-max(6 * result.sizes[dim], 48) :]
    ax = labels.axes_or_new(ax)
    draw(charts.forecast(result.compute(), past), [ax])
    return ax


def changepoints(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The score at each step, and the estimated time of the change."""
    labels.require(result, "changepoints", "score", "change_index")
    dim, ax = charts.time_dim(result), labels.axes_or_new(ax)
    index, p_value = (labels.single(result[name]).item() for name in ("change_index", "p_value"))
    draw(charts.score(result), [ax])
    # Integers with a fill value are read from NetCDF as floats.
    when = f"{timeaxis.show(result[dim].values[int(index)])}, " if index >= 0 else ""
    ax.set_title(labels.text(f"{when}p = {p_value:.2g}"), loc="left", fontsize="medium")
    return ax


def draw(panels: list[Panel], axes: Any) -> None:
    """A chart of one series, with a panel on each of the axes."""
    for panel, ax in zip(panels, axes, strict=True):
        for curve in panel.curves:
            _draw_curve(ax, curve)
        ax.set_ylabel(labels.text(panel.label))
        ax.ticklabel_format(axis="y", useOffset=False)
        if ax.get_legend_handles_labels()[0]:
            labels.legend(ax)
    labels.time_values(axes[-1], panels[-1].curves[-1].times)


def _draw_curve(ax: Axes, curve: Curve) -> None:
    time, dim = timeaxis.as_values(curve.times), str(curve.times.dims[0])
    values, *upper = (labels.single(each, dim).to_numpy() for each in curve.arrays)
    known = ~np.isnan(values)
    # Matplotlib leaves out of the legend a name that begins with an underscore.
    name = labels.text(curve.name)
    style: dict[str, Any] = {"color": curve.colour, "label": " " * name.startswith("_") + name}
    if curve.kind == "line":
        ax.plot(time, values, linewidth=curve.width, **style)
    elif curve.kind == "band":
        ax.fill_between(time, values, upper[0], alpha=0.2, linewidth=0, **style)
    elif curve.kind == "verticals":
        for moment in time[known]:
            ax.axvline(moment, ls="--", lw=1, **style)
            style["label"] = ""  # the legend names them once
    elif known.any():
        ax.plot(time[known], values[known], "." if curve.kind == "dots" else "x", ms=5, **style)
