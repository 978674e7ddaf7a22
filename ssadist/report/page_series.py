"""The series that the page holds, each with its chart and its findings."""

from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._operations import Operation
from ssadist.engine.status import has_result
from ssadist.findings.formatting import with_units
from ssadist.io import timeaxis
from ssadist.report import charts, packing
from ssadist.report.charts import Curve, Panel
from ssadist.report.sample import Sample, evenly

#: The most points on all the curves together. A point takes about a byte.
MOST_POINTS = 7_500_000
#: As many points as a series' findings take room.
_POINTS_OF_TEXT = 150
#: When not all series fit, those of more steps than this are thinned in time.
_FEWEST_STEPS = 4000
#: The most series, and the most values of one variable, that are read.
_MOST_SERIES, _MOST_VALUES = 12_000, 6_000_000


@dataclass(frozen=True)
class HeldSeries:
    #: For each, its place in the sample's rows, flattened.
    places: NDArray
    document: dict[str, Any]
    #: How many steps each pair of points stands for, or 1 if every step is drawn.
    steps_pooled: int


def held_series(sample: Sample, operation: Operation, most_points: int) -> HeldSeries | None:
    """As many as fit, spread evenly over the cells of each layer. None if there is no chart."""
    figures = [each for each in operation.figures if charts.is_chart(each, sample.result)]
    if not figures:
        return None
    usable = has_result(sample.status)
    one = _loaded(sample.result, dict.fromkeys(usable.dims, 0))
    curves = [c for each in figures for panel in charts.named(each, one) for c in panel.curves]
    if not curves or not (count := int(usable.sum())):
        return None

    length = max(curve.times.size for curve in curves)
    lines = sum(len(c.arrays) * c.times.size for c in curves if c.kind in ("line", "band")) / length
    steps = min(length, max(_FEWEST_STEPS, int(most_points / lines / max(count, 10))))
    fitting = most_points / (lines * steps + _POINTS_OF_TEXT) * usable.size / count
    cells = min(fitting, _MOST_SERIES, _MOST_VALUES / length) / len(sample.layers)
    sizes = {dim: usable.sizes[dim] for dim in sample.cell_dims}
    chosen = _with_a_result(evenly(sizes, max(1, int(cells))), usable)

    numbers = usable.copy(data=np.arange(usable.size).reshape(usable.shape)).isel(chosen)
    kept = usable.isel(chosen).to_numpy().ravel()
    result = _loaded(sample.result, chosen).assign(status=sample.status.isel(chosen))
    pooled = 1 if steps == length else ceil(2 * length / steps)
    panels = [panel for each in figures for panel in charts.named(each, result)]
    document = _of_chart(panels, numbers, kept, pooled)
    if operation.series_findings is not None:
        findings = zip(operation.series_findings(result), kept, strict=True)
        document["findings"] = [list(found.items()) for found, keep in findings if keep]
    places = numbers.to_numpy().ravel()[kept]
    return HeldSeries(places, document | {"places": places.astype(np.int32)}, pooled)


def _with_a_result(chosen: dict[Any, NDArray], usable: xr.DataArray) -> dict[Any, Any]:
    """The chosen indices, or those of one series that has a result, if none of theirs has."""
    if not usable.isel(chosen).any():
        first = dict(zip(usable.dims, np.argwhere(usable.to_numpy())[0], strict=True))
        return {dim: [first[dim]] for dim in chosen}
    return {dim: each for dim, each in chosen.items() if len(each) < usable.sizes[dim]}


def _loaded(result: xr.Dataset, chosen: dict[Any, Any]) -> xr.Dataset:
    """The chosen series in memory, less components and matrices, which no chart shows."""
    series = set(result["status"].dims)
    unread = [
        name
        for name, each in result.data_vars.items()
        if "component" in each.dims or len(set(each.dims) - series) > 1
    ]
    return result.drop_vars(unread).isel(chosen).compute()


def _of_chart(panels: list[Panel], series: xr.DataArray, kept: NDArray, pooled: int) -> dict:
    """Curves refer to their times by the dimension's name, so that those are stored once."""

    def rows(values: xr.DataArray, curve: Curve) -> dict[str, NDArray]:
        sizes = dict(series.sizes) | dict(curve.times.sizes)
        table = values.variable.set_dims(sizes).transpose(*sizes).to_numpy()
        return packing.as_levels(_extremes(table.reshape(series.size, -1)[kept] * 1.0, pooled))

    axes = {str(c.times.dims[0]): c.times for panel in panels for c in panel.curves}
    axis = panels[-1].curves[-1].times
    is_dated = timeaxis.as_values(axis).dtype.kind == "M"
    name = "year" if axis.dtype.kind == "O" else with_units(axis.name, axis.attrs)
    return {
        "isDated": is_dated,
        "timeLabel": "" if is_dated else name,
        "times": {dim: _ends(_as_numbers(times), pooled) for dim, times in axes.items()},
        "panels": [
            {
                "label": panel.label,
                "curves": [
                    {key: getattr(curve, key) for key in ("kind", "colour", "name", "width")}
                    | {"along": str(curve.times.dims[0])}
                    | {"arrays": [rows(values, curve) for values in curve.arrays]}
                    for curve in panel.curves
                ],
            }
            for panel in panels
        ],
    }


def _as_numbers(times: xr.DataArray) -> NDArray:
    """Dates become milliseconds since 1970, as in JavaScript."""
    values = timeaxis.as_values(times)
    if values.dtype.kind == "M":
        return values.astype("datetime64[us]").astype(float) / 1000
    return values


def _ends(times: NDArray, pooled: int) -> NDArray:
    """The first and the last time of every `pooled` steps."""
    if pooled == 1:
        return times
    first = np.arange(0, len(times), pooled)
    return times[np.stack([first, np.minimum(first + pooled, len(times)) - 1], axis=-1).ravel()]


def _extremes(rows: NDArray, pooled: int) -> NDArray:
    """The least and the greatest of every `pooled` steps, in the order in which they come."""
    if pooled == 1:
        return rows
    padded = np.pad(rows, [(0, 0), (0, -rows.shape[1] % pooled)], constant_values=np.nan)
    groups = padded.reshape(len(rows), -1, pooled)
    least = np.where(np.isnan(groups), np.inf, groups).argmin(axis=-1)
    greatest = np.where(np.isnan(groups), -np.inf, groups).argmax(axis=-1)
    order = np.sort(np.stack([least, greatest], axis=-1))
    return np.take_along_axis(groups, order, axis=-1).reshape(len(rows), -1)
