"""Maps of one number per cell, drawn with matplotlib."""

from dataclasses import dataclass
from functools import partial
from math import ceil
from typing import Any, Protocol

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib import patheffects, ticker
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.findings.formatting import degrees, with_units
from ssadist.io import axes, grids
from ssadist.io.grids import Grid
from ssadist.report import basemap, coasts, colours, labels, projections
from ssadist.report.basemap import Basemap

_MOST_DOTS = 70  # across a map
#: A pale edge lets a dark line show on dark colours.
_HALO = [patheffects.withStroke(linewidth=1.5, foreground="white", alpha=0.7)]
_DOT: dict[str, Any] = {"c": "k", "edgecolors": "w", "linewidths": 0.3, "zorder": 4}


def map(
    field: xr.DataArray,
    *,
    significant: xr.DataArray | None = None,
    ax: Axes | None = None,
    label: str | None = None,
    **options: Any,
) -> Axes:
    """A 2D field with a colour bar, grey where it is missing, and stippled where `significant`.

    A grid of latitudes and longitudes is drawn on axes in degrees, with coastlines. Rotated,
    projected and curvilinear grids, and stations, are drawn in a projection that suits them.
    `options`, such as `cmap` and `vmin`, go to matplotlib.
    """
    return draw(surface_for(field), field, significant, ax, label, **options)


def draw(
    surface: "Surface",
    field: xr.DataArray,
    significant: xr.DataArray | None = None,
    ax: Axes | None = None,
    label: str | None = None,
    **options: Any,
) -> Axes:
    """What `map` does, on a given surface."""
    tall = surface.tallness
    if ax is None:
        size = (8.0, float(np.clip(7 * tall + 0.8, 2.2, 6.5)))
        ax = plt.subplots(figsize=size, layout="compressed")[1]
    values = labels.single(field, *surface.dims).to_numpy().astype(float)
    finite = values[np.isfinite(values)]
    low, high = np.percentile(finite, [1, 99]) if len(finite) else (0.0, 1.0)
    if not {"norm", "vmin", "vmax"} & set(options):
        options = colours.for_range(low, high) | options
    shades = mpl.colormaps.get_cmap(options.pop("cmap", "viridis"))
    ticks, extend = options.pop("ticks", None), options.pop("extend", "neither")
    painted = surface.paint(ax, values, cmap=shades.with_extremes(bad=colours.NO_RESULT), **options)
    title = label or labels.named(field.name or "value", field.attrs)
    place: dict[str, Any] = {"pad": 0.015, "aspect": float(np.clip(40 * tall, 8, 25))}
    if tall < 0.15:  # there is no room beside it
        place = {"location": "bottom", "shrink": 0.5, "aspect": 25}
    ax.figure.colorbar(
        painted, ax=ax, label=title, ticks=ticks, extend=extend, format="%.4g", **place
    )
    surface.dress(ax)
    if significant is not None:
        surface.stipple(ax, labels.single(significant, *surface.dims).to_numpy().astype(bool))
    return ax


class Surface(Protocol):
    """Where the cells of a field lie on the axes. Values are arrays over its `dims`."""

    @property
    def dims(self) -> tuple[str, ...]: ...

    @property
    def tallness(self) -> float:
        """The map's height over its width."""

    def paint(self, ax: Axes, values: NDArray, **options: Any) -> ScalarMappable: ...

    def dress(self, ax: Axes) -> None:
        """Add the labels and the coasts."""

    def stipple(self, ax: Axes, marked: NDArray) -> None: ...


def surface_for(field: xr.DataArray, projected: bool = False) -> Surface:
    """The field's own axes if they can show it, unless `projected` asks for a map projection."""
    dims = [str(dim) for dim in getattr(field, "dims", ()) if field.sizes[dim] > 1]
    grid = Grid.of(field.squeeze()) if dims else Grid()
    if grid.latitude is not None and set(dims) == set(grid.dims):
        if grid.is_rectilinear and not projected:
            assert grid.longitude is not None
            y, x = grid.latitude[:, 0], np.unwrap(grid.longitude[0], period=360)
            if grids.is_monotonic(y) and grids.is_monotonic(x):
                return _OwnAxes(grid.dims, y, x, projections.stretch(y), is_earth=True)
        return _Projected(grid.dims, basemap.of(field, grid))
    if len(dims) != 2:
        raise InputError(
            f"a map needs a DataArray with two dimensions, not {dims}; select along the others"
        )
    return _OwnAxes.of(*(field[dim] for dim in (grid.dims if len(grid.dims) == 2 else dims)))


def whiten(surface: Surface, ax: Axes, where: NDArray, strength: float = 1.0) -> None:
    """Paint these cells over with white."""
    if where.any():
        white = ListedColormap([(1, 1, 1, strength)])
        surface.paint(ax, np.where(where, 1, np.nan), cmap=white)


@dataclass(frozen=True)
class _OwnAxes:
    """Rows and columns at their own coordinates, so that a user can draw over them."""

    dims: tuple[str, ...]
    y: NDArray
    x: NDArray
    #: The length of a unit down the map over one across it, if they can be compared.
    aspect: float | None
    is_earth: bool = False
    names: tuple[str, str] = ("", "")
    points_down: bool = False

    @classmethod
    def of(cls, down: xr.DataArray, across: xr.DataArray) -> "_OwnAxes":
        y, x = down.to_numpy(), across.to_numpy()
        if axes.is_axis(across, "longitude"):
            x = np.unwrap(x.astype(float), period=360)
        alike = "units" in down.attrs and down.attrs["units"] == across.attrs.get("units")
        return cls(
            (str(down.name), str(across.name)),
            y if grids.is_monotonic(y) else np.arange(len(y)),
            x if grids.is_monotonic(x) else np.arange(len(x)),
            1.0 if alike and grids.is_monotonic(y) and grids.is_monotonic(x) else None,
            names=(with_units(across.name, across.attrs), with_units(down.name, down.attrs)),
            points_down=grids.points_down(down),
        )

    @property
    def tallness(self) -> float:
        if self.aspect is None:
            return float(np.clip(len(self.y) / len(self.x), 0.25, 1))
        height, width = (np.ptp(grids.edges(each * 1.0)) for each in (self.y, self.x))
        return float(self.aspect * height / width)

    def paint(self, ax: Axes, values: NDArray, **options: Any) -> ScalarMappable:
        return ax.pcolormesh(self.x, self.y, values, shading="nearest", rasterized=True, **options)

    def dress(self, ax: Axes) -> None:
        ax.set(xlabel=labels.text(self.names[0]), ylabel=labels.text(self.names[1]))
        if self.points_down:
            ax.yaxis.set_inverted(True)
        if self.aspect is not None:
            ax.set_aspect(self.aspect)
        if not self.is_earth:
            return
        (west, east), (south, north) = sorted(ax.get_xlim()), sorted(ax.get_ylim())
        south, north = max(south, -90), min(north, 90)
        y, x, land = coasts.land_within(south, north, west, east)
        if land.min() < coasts.LEVEL < land.max():
            coast = ax.contour(x, y, land, [coasts.LEVEL], colors="0.1", linewidths=0.6)
            coast.set_path_effects(list(_HALO))
        ax.set(xlim=(west, east), ylim=(south, north))
        for axis, names in ((ax.xaxis, "WE"), (ax.yaxis, "SN")):
            axis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 3, 5, 6, 10]))
            axis.set_major_formatter(ticker.FuncFormatter(partial(_tick, names=names)))

    def stipple(self, ax: Axes, marked: NDArray) -> None:
        crowding = max(1, 1.5 * self.tallness)
        across = ceil(len(self.x) / _MOST_DOTS * crowding)
        down = max(1, round(across * len(self.y) / len(self.x) / self.tallness))
        rows, columns = np.nonzero(marked[down // 2 :: down, across // 2 :: across])
        x, y = self.x[across // 2 :: across][columns], self.y[down // 2 :: down][rows]
        ax.scatter(x, y, s=np.clip(400 * across / len(self.x) / crowding, 5, 16), **_DOT)


def _tick(value: float, place: int, names: str) -> str:
    return degrees(value, names)


@dataclass(frozen=True)
class _Projected:
    """A basemap, on axes that count its pixels."""

    dims: tuple[str, ...]
    base: Basemap

    @property
    def tallness(self) -> float:
        return float(np.divide(*self.base.cells.shape))

    def paint(self, ax: Axes, values: NDArray, **options: Any) -> ScalarMappable:
        cells = self.base.cells
        if self.base.marker_radius:
            size = (self.base.marker_radius / 2.5) ** 2
            edge: dict[str, Any] = {"edgecolors": "0.2", "linewidths": 0.4, "zorder": 3}
            x, y = self.base.centres.T
            return ax.scatter(x, y, size, values, plotnonfinite=True, **edge | options)
        image = ax.imshow(values.ravel()[cells.clip(0)], interpolation="nearest", **options)
        # Pixels off the grid are covered, since masking them would give them the colour of a gap.
        ax.imshow(np.ma.masked_greater_equal(cells, 0), cmap=ListedColormap(["white"]), zorder=0.5)
        return image

    def dress(self, ax: Axes) -> None:
        if (land := self.base.cells == basemap.LAND).any():
            tint = ListedColormap([self.base.land_colour])
            ax.imshow(np.ma.masked_equal(land, False), cmap=tint, zorder=0.6)
        ax.add_collection(LineCollection(self.base.graticule, colors="0.4", lw=0.3, alpha=0.5))
        ax.add_collection(LineCollection(self.base.coasts, colors="w", lw=1.5, alpha=0.7))
        ax.add_collection(LineCollection(self.base.coasts, colors="0.1", lw=0.6))
        ax.plot(*self.base.outline.T, color="0.1", linewidth=0.8, clip_on=False)
        for each in self.base.labels:
            ax.annotate(
                each.text,
                (each.x, each.y),
                (4 * each.right, -4 * each.down),
                textcoords="offset points",
                ha=("right", "center", "left")[1 + round(each.right)],
                va=("bottom", "center", "top")[1 + round(each.down)],
                fontsize="x-small",
                annotation_clip=False,
            )
        height, width = self.base.cells.shape
        ax.set(xlim=(0, width), ylim=(height, 0), aspect=1)
        ax.set_axis_off()

    def stipple(self, ax: Axes, marked: NDArray) -> None:
        places, cells = self.base.dots()
        x, y = places[marked.ravel()[cells]].T
        ax.scatter(x, y, s=2.5, **_DOT)
