"""Maps of one number per cell."""

from math import ceil
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.report import geography, labels

_LAND = "0.78"
_MOST_DOTS = 70


def map(
    field: xr.DataArray,
    *,
    significant: xr.DataArray | None = None,
    ax: Axes | None = None,
    label: str | None = None,
    **options: Any,
) -> Axes:
    """A 2D field with a colour bar, grey where it is missing, and stippled where `significant`.

    Over latitude and longitude it has true proportions, and coastlines.
    `options`, such as `cmap` and `vmin`, go to matplotlib's `pcolormesh`.
    """
    values, y, x = _oriented(field)
    dims = [str(dim) for dim in values.dims]
    tall = shape(values)
    if ax is None:
        size = (8.0, float(np.clip(7 * tall + 0.8, 2.2, 6.5)))
        ax = plt.subplots(figsize=size, layout="compressed")[1]
    finite = values.values[np.isfinite(values.values)]
    low, high = np.percentile(finite, [1, 99]) if len(finite) else (0.0, 1.0)
    if not {"norm", "vmin", "vmax"} & set(options):
        options = scale(low, high) | options
    colours = mpl.colormaps.get_cmap(options.pop("cmap", "viridis")).with_extremes(bad=_LAND)
    ticks, extend = options.pop("ticks", None), options.pop("extend", "neither")
    mesh = ax.pcolormesh(x, y, values, cmap=colours, shading="nearest", rasterized=True, **options)
    title = label or labels.named(field.name or "value", field.attrs)
    ax.figure.colorbar(
        mesh, ax=ax, label=title, ticks=ticks, extend=extend, format="%.4g", **_bar(tall)
    )
    ax.set(xlabel=labels.text(dims[1]), ylabel=labels.text(dims[0]))
    if (aspect := _aspect(values)) is not None:
        ax.set_aspect(aspect)
    if _is_earth(values):
        geography.dress(ax)
    if significant is not None:
        marked = labels.single(significant, *dims).values.astype(bool)
        across = ceil(len(x) / _MOST_DOTS * max(1, 1.5 * tall))
        down = max(1, round(across * len(y) / len(x) / tall))
        rows, columns = np.nonzero(marked[down // 2 :: down, across // 2 :: across])
        ax.scatter(
            x[across // 2 :: across][columns],
            y[down // 2 :: down][rows],
            s=np.clip(400 * across / len(x) / max(1, 1.5 * tall), 5, 16),
            c="k",
            edgecolors="w",
            linewidths=0.3,
        )
    return ax


def scale(low: float, high: float, signed: bool = False) -> dict[str, Any]:
    """Colours for values in this range. They part at 0 if it has much of both signs."""
    reach = max(-low, high)
    if signed or (low < 0 < high and min(-low, high) > 0.1 * reach):
        return {"cmap": "RdBu_r", "vmin": -(reach or 1.0), "vmax": reach or 1.0}
    return {"vmin": low, "vmax": high}


def shape(field: xr.DataArray) -> float:
    """The height of a field's map over its width."""
    values, y, x = _oriented(field)
    if (aspect := _aspect(values)) is None:
        return float(np.clip(len(y) / len(x), 0.25, 1))
    height, width = (np.ptp(each) * len(each) / (len(each) - 1) for each in (y, x))
    return float(aspect * height / width)


def folded(field: xr.DataArray, count: int) -> list[dict[Any, slice]]:
    """How to cut a field from left to right into pieces of one width, which may overlap."""
    across = _oriented(field)[0].dims[1]
    width = ceil(field.sizes[across] / count)
    starts = np.linspace(0, field.sizes[across] - width, count).round().astype(int)
    return [{across: slice(start, start + width)} for start in starts]


def _bar(tall: float) -> dict[str, Any]:
    if tall < 0.15:  # there is no room beside it
        return {"location": "bottom", "shrink": 0.5, "aspect": 25}
    return {"pad": 0.015, "aspect": float(np.clip(40 * tall, 8, 25))}


def _is_earth(values: xr.DataArray) -> bool:
    down, across = (values[dim] for dim in values.dims)
    in_order = _is_monotonic(down.values) and _is_monotonic(_unwrapped(across))
    return geography.is_latitude(down) and geography.is_longitude(across) and in_order


def _aspect(values: xr.DataArray) -> float | None:
    """The length of a unit down the map over one across it, if they can be compared."""
    down, across = (values[dim] for dim in values.dims)
    if _is_earth(values):
        return geography.stretch(down.values)
    alike = "units" in down.attrs and down.attrs["units"] == across.attrs.get("units")
    return 1.0 if alike and _is_monotonic(down.values) and _is_monotonic(across.values) else None


def blank(ax: Axes, where: xr.DataArray) -> None:
    """Paint cells of a map white."""
    values, y, x = _oriented(where)
    ax.pcolormesh(
        x,
        y,
        values.where(values > 0),
        cmap=ListedColormap(["white"]),
        shading="nearest",
        rasterized=True,
    )


def _oriented(field: xr.DataArray) -> tuple[xr.DataArray, NDArray, NDArray]:
    """The values with longitude across, and the centres of their rows and columns."""
    dims = [str(dim) for dim in getattr(field, "dims", ()) if field.sizes[dim] > 1]
    if len(dims) != 2:
        raise InputError(
            f"a map needs a DataArray with two dimensions, not {dims}; select along the others"
        )
    if dims[0].lower() in ("x", "rlon") or geography.is_longitude(field[dims[0]]):
        dims.reverse()
    values = labels.single(field, *dims).astype(float)
    return values, _centres(values[dims[0]]), _centres(values[dims[1]])


def _centres(axis: xr.DataArray) -> NDArray:
    """The coordinate, if it is monotonic numbers; else the cells' own numbers."""
    values = _unwrapped(axis)
    return values if _is_monotonic(values) else np.arange(axis.size)


def _unwrapped(axis: xr.DataArray) -> NDArray:
    """Longitudes go on across the date line."""
    if not geography.is_longitude(axis):
        return axis.to_numpy()
    return np.unwrap(axis.to_numpy().astype(float), period=360)


def _is_monotonic(values: NDArray) -> bool:
    if values.dtype.kind not in "iuf":
        return False
    steps = np.diff(values.astype(float))
    return bool((steps > 0).all() or (steps < 0).all())
