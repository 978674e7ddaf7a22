"""Plots of an oscillation's life cycle."""

from math import ceil
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.findings.formatting import duration
from ssadist.report import labels, maps
from ssadist.report.colours import ACCENT, NO_RESULT, SIGNAL
from ssadist.series import arguments

_PHASE = "phase"
_WIDTH = 9.5
_MOST_CELLS = 400  # along one side of a picture


def phase_composites(result: xr.Dataset, *, axes: Any = None) -> NDArray:
    """The result of `ssadist.phase_composites`: for a field, a map of each phase, on one scale.

    Other channels give one image of phase against channel, and a single series gives a curve.
    """
    composite = _composite(result)
    rows, columns, height = layout(result)
    if axes is None:
        axes = plt.subplots(rows, columns, figsize=(_WIDTH, height), layout="constrained")[1]
    panels, needed = np.ravel(axes), len(composite) if composite.ndim == 3 else 1
    if len(panels) < needed:
        raise InputError(f"`axes` needs {needed} panels, not {len(panels)}; give more")
    for spare in panels[needed:]:
        spare.set_visible(False)
    panels, label = panels[:needed], labels.named("composite", composite.attrs)
    reach = float(np.nanmax(np.abs(composite), initial=0.0)) or 1.0
    scale: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
    if composite.ndim == 1:
        panels[0].plot(composite[_PHASE], composite, "o-", color=SIGNAL)
        panels[0].axhline(0, color="0.85", linewidth=0.8, zorder=0)
        panels[0].set(xlabel=_PHASE, ylabel=label)
    elif composite.ndim == 2:
        maps.map(composite, ax=panels[0], label=label, **scale)
        panels[0].set_aspect("auto")
    else:
        _maps(composite, result, panels, label, scale)
    return panels


def layout(result: xr.Dataset) -> tuple[int, int, float]:
    """The rows and columns of panels that suit a result, and their height in inches."""
    sizes = [n for dim, n in result["composite"].sizes.items() if dim != _PHASE and n > 1]
    if len(sizes) != 2:
        return 1, 1, 3.2
    shape = max(min(sizes) / max(sizes), 0.15)
    columns = 2 if shape < 0.7 else min(4, result.sizes[_PHASE])
    rows = ceil(result.sizes[_PHASE] / columns)
    return rows, columns, 0.5 + rows * (0.35 + 0.8 * _WIDTH / columns * shape)


def index(result: xr.Dataset, ax: Axes) -> None:
    """The oscillation over time, inside its amplitude."""
    dim = result.attrs["dim"]
    amplitude, angle = (labels.single(result[name], dim) for name in ("amplitude", "angle"))
    time = labels.time_values(ax, result[dim])
    ax.plot(time, amplitude * np.cos(angle), color=SIGNAL, linewidth=1, label="oscillation")
    ax.plot(time, amplitude, color=ACCENT, linewidth=1, label="amplitude")
    ax.set_ylabel(labels.named("oscillation", amplitude.attrs))
    labels.legend(ax)


def _composite(result: xr.Dataset) -> xr.DataArray:
    labels.require(result, "phase_composites", "composite", "period")
    composite = result["composite"]
    channels = arguments.names(result.attrs.get("channels"))
    dims = [dim for dim in composite.dims if dim in channels and composite.sizes[dim] > 1]
    if len(dims) > 2:
        raise InputError(f"maps have two dimensions; select the others, as in .isel({dims[0]}=0)")
    strides = {dim: ceil(composite.sizes[dim] / _MOST_CELLS) for dim in dims}
    return labels.single(composite.thin(strides), _PHASE, *map(str, dims))


def _maps(
    composite: xr.DataArray, result: xr.Dataset, panels: NDArray, label: str, scale: dict[str, Any]
) -> None:
    period, count = labels.single(result["period"]).item(), len(composite)
    surface = maps.surface_for(composite[0])
    shades = mpl.colormaps[scale["cmap"]].with_extremes(bad=NO_RESULT)
    for phase, (ax, field) in enumerate(zip(panels, composite, strict=True)):
        values = field.transpose(*surface.dims).to_numpy()
        mesh = surface.paint(ax, values, **scale | {"cmap": shades})
        surface.dress(ax)
        when = "the peak"
        if phase:
            when = f"{360 * phase / count:.0f}°"
            if np.isfinite(period):
                when = f"{duration(period * phase / count, result, 2)} later"
        ax.set_title(f"phase {phase}: {when}", loc="left", fontsize="medium")
        ax.set(xlabel="", ylabel="")
        if ax.get_subplotspec() is not None:
            ax.label_outer()
    panels[0].figure.colorbar(mesh, ax=list(panels), label=label, shrink=0.6, pad=0.02)
