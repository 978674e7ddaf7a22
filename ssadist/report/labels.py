"""Axes in the data's own units, and names that stay text."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.findings.formatting import step_of, with_units
from ssadist.io import timeaxis


def text(name: object, longest: int = 60) -> str:
    """A user's name, with nothing in it that matplotlib would take for mathematics."""
    plain = "".join(c if c.isprintable() else " " for c in str(name))
    return (plain if len(plain) <= longest else plain[: longest - 1] + "…").replace("$", r"\$")


def named(name: object, attrs: Any) -> str:
    """A name with its units, as text."""
    return text(with_units(name, attrs))


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (7.0, 3.2)) -> Axes:
    return plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def require(result: Any, operation: str, *names: str) -> None:
    if not isinstance(result, xr.Dataset) or not set(names) <= set(result.variables):
        raise InputError(f"this plot needs the result of ssadist.{operation}; pass that Dataset")


def single(array: xr.DataArray, *dims: str) -> xr.DataArray:
    """The array of one series, in memory, over `dims`."""
    require_single(array, *dims)
    return array.squeeze([dim for dim in array.dims if dim not in dims]).transpose(*dims).compute()


def require_single(array: xr.DataArray, *dims: str) -> None:
    if array.dtype.kind == "c":
        raise InputError("this plot shows real numbers; give it the result's .real or .imag")
    if extra := [dim for dim in array.dims if dim not in dims and array.sizes[dim] > 1]:
        choice = ", ".join(f"{dim}=0" for dim in extra)
        raise InputError(f"this plot shows one series; select it first, as in .isel({choice})")


def time_values(ax: Axes, axis: xr.DataArray) -> NDArray:
    """What to plot along x for a time coordinate; sets up that axis too."""
    values = timeaxis.as_values(axis)
    if values.dtype.kind == "M":
        locator = dates.AutoDateLocator(minticks=3, maxticks=9)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(
                locator, show_offset=np.ptp(values) < np.timedelta64(400, "D")
            )
        )
    else:
        ax.set_xlabel("year" if axis.dtype.kind == "O" else named(axis.name, axis.attrs))
    ax.margins(x=0.01)
    return values


def period_axis(ax: Axes, result: xr.Dataset, longest: float) -> None:
    """A logarithmic x axis of periods in the data's own time unit."""
    step, unit = step_of(result.attrs)
    ax.set_xscale("log")
    usual = {
        "months": [2, 3, 4, 6, 12, 24, 60, 120, 240, 600],
        "hours": [2, 3, 6, 12, 24, 48, 168, 720],
        "days": [2, 4, 7, 14, 30, 90, 365, 1461],
    }
    ticks = [tick for tick in usual.get(unit, []) if 2 * step <= tick <= longest * step]
    ax.xaxis.set_major_locator(
        ticker.FixedLocator(ticks) if len(ticks) > 2 else ticker.LogLocator(subs=(1, 2, 5))
    )
    ax.xaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    ax.set_xlabel(f"period ({unit})")


def legend(ax: Axes) -> None:
    """In a row above the axes, where it hides no data."""
    ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=6,
        frameon=False,
        fontsize="small",
        borderaxespad=0.1,
    )
