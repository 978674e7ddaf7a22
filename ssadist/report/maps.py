"""Maps of one number per cell."""

from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.report import labels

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

    `options`, such as `cmap` and `vmin`, go to matplotlib's `pcolormesh`.
    """
    values, y, x = _oriented(field)
    dims = [str(dim) for dim in values.dims]
    ax = labels.axes_or_new(ax, (8.0, float(np.clip(7 * len(y) / len(x) + 0.8, 2.2, 6.5))))
    finite = values.values[np.isfinite(values.values)]
    low, high = np.percentile(finite, [1, 99]) if len(finite) else (0.0, 1.0)
    if not {"norm", "vmin", "vmax"} & set(options):
        reach = max(-low, high)
        two_sided = low < 0 < high and min(-low, high) > 0.1 * reach
        options = (
            {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
            if two_sided
            else {"vmin": low, "vmax": high}
        ) | options
    colours = mpl.colormaps.get_cmap(options.pop("cmap", "viridis")).with_extremes(bad=_LAND)
    ticks, extend = options.pop("ticks", None), options.pop("extend", "neither")
    mesh = ax.pcolormesh(x, y, values, cmap=colours, shading="nearest", rasterized=True, **options)
    title = label or labels.named(field.name or "value", field.attrs)
    ax.figure.colorbar(
        mesh, ax=ax, label=title, ticks=ticks, extend=extend, pad=0.01, aspect=10, format="%.4g"
    )
    if significant is not None:
        marked = labels.single(significant, *dims).values.astype(bool)
        across = -(-len(x) // _MOST_DOTS)
        down = -(-len(y) // (_MOST_DOTS // 4 if len(y) < len(x) / 4 else _MOST_DOTS // 2))
        rows, columns = np.nonzero(marked[down // 2 :: down, across // 2 :: across])
        ax.scatter(
            x[across // 2 :: across][columns],
            y[down // 2 :: down][rows],
            s=5,
            c="k",
            edgecolors="w",
            linewidths=0.3,
        )
    ax.set(xlabel=labels.text(dims[1]), ylabel=labels.text(dims[0]))
    return ax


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
    if dims[0].lower() in ("lon", "longitude", "x", "rlon"):
        dims.reverse()
    values = labels.single(field, *dims).astype(float)
    return values, _centres(values[dims[0]]), _centres(values[dims[1]])


def _centres(axis: xr.DataArray) -> NDArray:
    """The coordinate, if it is monotonic numbers; else the cells' own numbers."""
    if axis.dtype.kind in "iuf":
        steps = np.diff(axis.values.astype(float))
        if (steps > 0).all() or (steps < 0).all():
            return axis.to_numpy()
    return np.arange(axis.size)
