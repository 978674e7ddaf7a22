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
from ssadist.report import labels
from ssadist.report.labels import ACCENT, OBSERVED, SIGNAL
from ssadist.series.collection import Data, as_array


def parts(result: xr.Dataset, *, axes: Any = None) -> NDArray:
    """The parts that `extract`, `reconstruct` or `cissa` found, a panel each, over the series."""
    labels.require(result, "extract, reconstruct or cissa", "residual")
    dim, names = _time_dim(result), part_names(result)
    series = {name: labels.single(result[name], dim) for name in names}
    if axes is None:
        axes = plt.subplots(
            len(names), sharex=True, figsize=(8, 0.6 + 1.5 * len(names)), layout="constrained"
        )[1]
    panels = np.ravel(axes)
    if len(panels) != len(names):
        raise InputError(f"`axes` needs a panel for each of {', '.join(names)}")
    time = labels.time_values(panels[-1], result[dim])
    panels[0].plot(time, sum(series.values()), color=OBSERVED, linewidth=1, label="series")
    for ax, name in zip(panels, names, strict=True):
        colour = OBSERVED if name == "residual" else ACCENT if ax is panels[0] else SIGNAL
        ax.plot(
            time,
            series[name],
            color=colour,
            linewidth=1.5 if colour == ACCENT else 1,
            label=labels.text(f" {name}"),
        )
        ax.set_ylabel(labels.named(name, series[name].attrs))
        ax.ticklabel_format(axis="y", useOffset=False)
    flagged = "outlier" in result.data_vars and "outlier" not in names
    if flagged and (marked := labels.single(result["outlier"], dim).values == 1).any():
        panels[-1].plot(time[marked], series["residual"][marked], "x", color=ACCENT, markersize=4)
        panels[-1].set_title("crosses: outliers", loc="right", fontsize="small")
    labels.legend(panels[0])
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
    """A forecast with its interval, after the end of the `observed` series if that is given."""
    labels.require(result, "forecast", "forecast")
    dim = "step" if result.attrs.get("from_own_end") else _time_dim(result)
    values, ax = labels.single(result["forecast"], dim), labels.axes_or_new(ax)
    time = labels.time_values(ax, result[dim])
    if observed is not None:
        past = as_array(observed)
        past = labels.single(past, timeaxis.find_time(past))
        past = past.dropna(past.dims[0]) if dim == "step" else past
        before = (
            np.arange(1 - len(past), 1)
            if dim == "step"
            else labels.time_values(ax, past[past.dims[0]])
        )
        shown = slice(-max(6 * len(time), 48), None)
        ax.plot(before[shown], past[shown], color=OBSERVED, linewidth=1, label="series")
    if "lower" in result:
        lower, upper = (labels.single(result[name], dim) for name in ("lower", "upper"))
        ax.fill_between(
            time,
            lower,
            upper,
            color=SIGNAL,
            alpha=0.2,
            linewidth=0,
            label=f"{100 * result.attrs['interval']:g}% interval",
        )
    ax.plot(time, values, ".-" if len(time) < 30 else "-", color=SIGNAL, label="forecast")
    ax.set_ylabel(labels.named(result.attrs.get("ssadist_variable", "value"), values.attrs))
    labels.legend(ax)
    return ax


def changepoints(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The score at each step, and the estimated time of the change."""
    labels.require(result, "changepoints", "score", "change_index")
    dim, ax = _time_dim(result), labels.axes_or_new(ax)
    time, score = labels.time_values(ax, result[dim]), labels.single(result["score"], dim)
    index, p_value = (labels.single(result[name]).item() for name in ("change_index", "p_value"))
    ax.plot(time, score.where(score != 0), color=SIGNAL, label="score")
    if index >= 0:
        index = int(index)  # integers with a fill value are read from NetCDF as floats
        when = timeaxis.show(result[dim].values[index])
        ax.axvline(
            time[index],
            color=ACCENT,
            linestyle="-" if p_value <= 0.05 else ":",
            label=labels.text(f"likeliest change: {when}"),
        )
    ax.set_ylabel("score")
    ax.set_title(f"p = {p_value:.2g}", loc="left", fontsize="medium")
    labels.legend(ax)
    return ax


def _time_dim(result: xr.Dataset) -> str:
    dim = result.attrs.get("dim")
    if not isinstance(dim, str) or dim not in result.dims:
        raise InputError("this plot shows a series along time; draw fields with ssadist.plot.map")
    return dim
