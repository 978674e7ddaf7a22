"""The few numbers per series that sum up each operation, as maps or as distributions."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ssadist.engine.status import has_result
from ssadist.report import labels, maps, series
from ssadist.report.findings import critical
from ssadist.report.labels import SIGNAL
from ssadist.report.phrases import Clock


@dataclass(frozen=True)
class Quantity:
    """One number per series. `marked` series are stippled, for the reason that `title` gives."""

    title: str
    values: xr.DataArray
    label: str
    marked: xr.DataArray | None = None
    style: dict[str, Any] = field(default_factory=dict)
    is_period: bool = False
    #: Names for some of the values.
    ticks: dict[float, str] = field(default_factory=dict)


def quantities(result: xr.Dataset) -> list[Quantity]:
    """Lazy, so that the caller can thin a large result first. The first ranks the series."""
    step, unit = labels.step_of(result.attrs)
    dim, level = result.attrs.get("dim"), result.attrs.get("alpha", 0.05)

    def own(title: str, name: str, values: xr.DataArray | None = None, **more: Any) -> Quantity:
        shown = result[name] if values is None else values
        return Quantity(title, shown, labels.with_units(name, result[name].attrs), **more)

    def period(title: str, steps: xr.DataArray) -> Quantity:
        return Quantity(title, steps * step, f"period ({unit})", is_period=True)

    found = []
    if "periodic" in result and "amplitude" in result:
        first = result.isel(mode=0, drop=True)
        found += [
            *_cycles(result),
            own(
                "Amplitude of the leading oscillation",
                "amplitude",
                first["amplitude"].fillna(0),
                style={"cmap": "magma_r"},
            ),
            period("Period of the leading oscillation", first["period"]),
            _slope(result),
        ]
    elif "forecast" in result:
        ahead = "step" if result.attrs.get("from_own_end") else dim
        found.append(
            own(
                "Forecast at the horizon",
                "forecast",
                result["forecast"].isel({ahead: -1}, drop=True),
            )
        )
    elif "was_filled" in result:
        found += [
            Quantity("Values filled", result["was_filled"].sum(dim), "count"),
            own("Components used", "signal_rank"),
        ]
    elif "residual" in result and isinstance(dim, str):
        found += [
            own(f"Standard deviation of {name}", name, _spread(result[name], dim))
            for name in series.part_names(result)
        ]
    elif "power" in result:
        found.append(
            period(
                "Period of the largest power",
                1 / result["power"].isel(frequency=slice(1, None)).fillna(0).idxmax("frequency"),
            )
        )
    if "statistic" in result:
        marked = result["discovery"] if "discovery" in result else result["p_value"] <= level
        found.append(
            Quantity(
                "Evidence against noise",
                -xr.apply_ufunc(np.log10, result["p_value"], dask="allowed"),
                "-log10 p",
                marked,
                {"cmap": "YlOrRd"},
            )
        )
        if "peak_frequency" in result:
            found.append(
                period(
                    "Most significant period",
                    1 / result["peak_frequency"].where(marked & (result["peak_frequency"] > 0)),
                )
            )
        else:
            when = result["change_time"]
            years = (
                when.dt.year + (when.dt.dayofyear - 1) / 365.25 if when.dtype.kind == "M" else when
            )
            found.append(Quantity("Time of a significant change", years.where(marked), "time"))
    if "root" in result.dims:
        for name, style in {
            "amplitude": {"cmap": "magma_r"},
            "phase": {"cmap": "twilight", "vmin": -np.pi, "vmax": np.pi},
        }.items():
            found.append(
                own(
                    f"{name.capitalize()} of the first root",
                    name,
                    result[name].isel(root=0, drop=True),
                    style=style,
                )
            )
    if "factor" in result and isinstance(dim, str):
        side, along = (
            ("eigenvector", "lag")
            if result.attrs.get("stacking") == "vertical"
            else ("factor", "position")
        )
        weights = (result[side] ** 2).sum(along) ** 0.5 * result["sigma"]
        found += [
            Quantity(
                f"Size of component {n}", weights.sel(component=n, drop=True), "singular value"
            )
            for n in result["component"].values[:4]
        ]
    model = str(result.attrs.get("order", result.attrs.get("noise", ""))).lower()
    if "sigma2" in result and not model.startswith("noise("):
        if ",d," in model.replace(" ", ""):
            found.append(own("Memory of the noise", "d"))
        if not any(
            part in model.replace(" ", "") for part in ("white", "(0,")
        ) and not model.startswith("ma"):
            found.append(
                own(
                    "Redness of the noise",
                    "phi",
                    result["phi"].isel(ar_lag=0, missing_dims="ignore", drop=True),
                )
            )
        if "order" in result.attrs:
            found.append(own("Innovation variance", "sigma2"))
    return found


def _spread(part: xr.DataArray, dim: str) -> xr.DataArray:
    count = part.count(dim).clip(min=1)
    return (((part - part.sum(dim) / count) ** 2).sum(dim) / count) ** 0.5


def _cycles(result: xr.Dataset) -> Iterator[Quantity]:
    """The amplitude and the peak of each of the calendar's cycles."""
    if "cycle_amplitude" not in result:
        return
    clock = Clock.of(result)
    for place, period in enumerate(result["cycle"].values):
        if clock.calendar(period) is None:
            continue
        cycle, name = result.isel(cycle=place, drop=True), clock.cycle_name(period)
        amplitude = cycle["cycle_amplitude"]
        label = labels.with_units("amplitude", amplitude.attrs)
        yield Quantity(f"Amplitude of the {name}", amplitude, label, style={"cmap": "magma_r"})
        ticks = {
            float(steps): clock.peak(period, steps, roughly=True).partition(" ")[2]
            for steps in np.linspace(0, period, 4 if period > 7.5 else int(period), endpoint=False)
        }
        style = {"cmap": "twilight_shifted", "vmin": 0, "vmax": period}
        yield Quantity(f"Peak of the {name}", cycle["cycle_peak"], "peak", style=style, ticks=ticks)


def _slope(result: xr.Dataset) -> Quantity:
    trend, level = result["trend"], result.attrs.get("alpha", 0.05)
    marked: xr.DataArray | None
    if "trend_slope" in result:
        slope = result["trend_slope"]
        marked = abs(slope) > critical(level) * result["trend_slope_error"]
    else:
        dim = result.attrs["dim"]
        steps = xr.DataArray(np.arange(trend.sizes[dim]), dims=dim).where(trend.notnull())
        steps = steps - steps.sum(dim) / steps.count(dim).clip(min=1)
        slope = (steps * trend).sum(dim) / (steps**2).sum(dim).clip(min=1)
        marked = result["trend_p_value"] <= level if result.attrs["test_trend"] else None
    span, per = Clock.of(result).rate
    label = labels.text(f"{trend.attrs.get('units', 'change')} {per}")
    return Quantity("Slope of the trend", span * slope, label, marked)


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
    maps.map(values, significant=quantity.marked, ax=ax, label=quantity.label, **style)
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
        labels.period_axis(ax, result, values.max() / labels.step_of(result.attrs)[0] * 1.1)
    if quantity.ticks:
        ax.set_xticks(list(quantity.ticks), list(quantity.ticks.values()))
    ax.yaxis.set_major_locator(ticker.MaxNLocator(integer=True, nbins=5))
    ax.set(xlabel=quantity.label, ylabel="series")
    ax.set_title(
        f"{labels.text(quantity.title)} ({len(values)} series)", loc="left", fontsize="medium"
    )


def demo_figure(result: xr.Dataset, cell: dict[str, float]) -> Figure:
    """Maps of an extraction above the parts of one cell."""
    figure = Figure(figsize=(10, 9), layout="constrained")
    above, below = np.asarray(figure.subfigures(2, height_ratios=[1.25, 1]))
    one = result.sel(cell, method="nearest")
    panels = above.subplots(3, sharex=True)
    for ax, quantity in zip(panels, (*_cycles(result), _slope(result)), strict=True):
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
