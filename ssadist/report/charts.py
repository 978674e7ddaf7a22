"""What is drawn along time for each series, declared once for matplotlib and for the page.

A chart is a list of panels, one below the other. Its curves hold every series of the result.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from operator import add, or_
from typing import Literal

import numpy as np
import xarray as xr
from scipy import special

from ssadist._errors import InputError
from ssadist.findings.formatting import with_units
from ssadist.findings.quantities import part_names
from ssadist.io import timeaxis
from ssadist.jobs.forecast import STEP
from ssadist.jobs.forecast_history import PAST, PAST_TIME
from ssadist.report.colours import ACCENT, OBSERVED, SIGNAL

_BAND_LEVEL = 0.95


@dataclass(frozen=True)
class Curve:
    #: A band lies between `values` and `upper`. The last three mark the steps that have a value.
    kind: Literal["line", "band", "dots", "crosses", "verticals"]
    #: A coordinate, along whose dimension the values run.
    times: xr.DataArray
    values: xr.DataArray
    colour: str
    #: Its name in the legend, if it is to be there.
    name: str = ""
    upper: xr.DataArray | None = None
    width: float = 1.0

    @property
    def arrays(self) -> list[xr.DataArray]:
        return [self.values] if self.upper is None else [self.values, self.upper]


@dataclass(frozen=True)
class Panel:
    label: str
    curves: list[Curve]


def parts(result: xr.Dataset) -> list[Panel]:
    """A panel for each part. The first also shows their sum, which is the series."""
    time, names = result[time_dim(result)], part_names(result)
    is_extraction = result.attrs.get("ssadist_operation", "extract") == "extract"
    panels = [
        Panel(with_units(name, result[name].attrs), [Curve("line", time, result[name], SIGNAL)])
        for name in names
    ]
    panels[-1].curves[0] = Curve("line", time, result["residual"], OBSERVED)
    first, series = result[names[0]], reduce(add, (result[name] for name in names))
    curves = panels[0].curves
    curves[0] = Curve("line", time, series, OBSERVED, "series")
    if is_extraction and "trend_error" in result:
        reach = special.ndtri(0.5 + _BAND_LEVEL / 2) * result["trend_error"]
        name = f"{_BAND_LEVEL:.0%} band"
        curves.append(Curve("band", time, first - reach, ACCENT, name, first + reach))
    curves.append(Curve("line", time, first, ACCENT, names[0], width=1.6))
    if is_extraction and "shift_time" in result.data_vars:
        shifted = _is_among(time, result["shift_time"], "shift")
        curves.append(Curve("verticals", time, first.where(shifted), SIGNAL, "level shift"))
    if is_extraction and "outlier" in result.data_vars:
        outlying = result["outlier"] == 1
        curves.append(Curve("crosses", time, series.where(outlying), "#222222", "outlier"))
    return panels


def forecast(result: xr.Dataset, observed: xr.DataArray | None = None) -> list[Panel]:
    """After the end of the `observed` series, or else after the history that the result keeps."""
    own_end = bool(result.attrs.get("from_own_end"))
    time, curves = result[STEP if own_end else time_dim(result)], []
    if observed is not None:
        past = observed[observed.dims[0]]
        if own_end:
            past = xr.DataArray(np.arange(1 - past.size, 1), dims=past.dims, name=STEP)
        curves.append(Curve("line", past, observed, OBSERVED, "series"))
    elif "observed" in result.data_vars:
        past = result[PAST if own_end else PAST_TIME]
        curves.append(Curve("line", past, result["observed"], OBSERVED, "series"))
    if "lower" in result:
        name = f"{100 * result.attrs['interval']:g}% interval"
        curves.append(Curve("band", time, result["lower"], SIGNAL, name, result["upper"]))
    curves.append(Curve("line", time, result["forecast"], SIGNAL, "forecast", width=1.6))
    if time.size < 30:
        curves.append(Curve("dots", time, result["forecast"], SIGNAL))
    name = result.attrs.get("ssadist_variable", "value")
    return [Panel(with_units(name, result["forecast"].attrs), curves)]


def score(result: xr.Dataset) -> list[Panel]:
    time, values = result[time_dim(result)], result["score"]
    is_likeliest = xr.DataArray(np.arange(time.size), dims=time.dims) == result["change_index"]
    curves = [
        Curve("line", time, values.where(values != 0), SIGNAL, "score", width=1.4),
        Curve("verticals", time, values.where(is_likeliest), ACCENT, "likeliest change"),
    ]
    return [Panel("score", curves)]


def filled(result: xr.Dataset) -> list[Panel]:
    time, values = result[time_dim(result)], result["filled"]
    curves = [
        Curve("line", time, values, OBSERVED, "series"),
        Curve("dots", time, values.where(result["was_filled"] == 1), ACCENT, "filled"),
    ]
    return [Panel(with_units(result.attrs.get("ssadist_variable", "value"), values.attrs), curves)]


#: Under the names by which operations declare their figures, each with the variable that it needs.
_CHARTS: dict[object, tuple[Callable[[xr.Dataset], list[Panel]], str]] = {
    "parts": (parts, "residual"),
    "forecast": (forecast, "forecast"),
    "score": (score, "score"),
    "filled": (filled, "filled"),
}


def is_chart(figure: object, result: xr.Dataset) -> bool:
    """Whether this figure of an operation is a chart, as it is not for the parts of an image."""
    return figure in _CHARTS and isinstance(result.attrs.get("dim"), str)


def named(figure: object, result: xr.Dataset) -> list[Panel]:
    """The chart, if the result has what it shows. A complex result is drawn as two real ones."""
    chart, needed = _CHARTS[figure]
    if needed not in result:
        return []
    if result[needed].dtype.kind != "c":
        return chart(result)
    return [
        replace(panel, label=f"{panel.label}, {name}")
        for name, half in (("real", result.real), ("imaginary", result.imag))
        for panel in chart(half)
    ]


def time_dim(result: xr.Dataset) -> str:
    dim = result.attrs.get("dim")
    if not isinstance(dim, str) or dim not in result.dims:
        raise InputError("this plot shows a series along time; draw fields with ssadist.plot.map")
    return dim


def _is_among(time: xr.DataArray, moments: xr.DataArray, along: str) -> xr.DataArray:
    """Whether each step is the nearest to one of the moments, which a store may have rounded."""
    steps = xr.DataArray(timeaxis.as_values(time), dims=time.dims)
    half = abs(np.diff(steps.to_numpy())).min() / 2
    each = (moments.isel({along: n}, drop=True) for n in range(moments.sizes[along]))
    return reduce(or_, (abs(steps - moment) < half for moment in each))
