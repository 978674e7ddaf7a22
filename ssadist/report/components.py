"""Plots of a decomposition's components."""

from collections.abc import Sequence
from math import ceil
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.report import labels
from ssadist.report.colours import ACCENT, SIGNAL
from ssadist.series.layout import COMPONENT, Layout, component_indices


def spectrum(decomposition: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The singular values on a logarithmic scale: a harmonic is a step of two."""
    Layout.of(decomposition, takes_complex=True)
    sigma, ax = labels.single(decomposition["sigma"], COMPONENT), labels.axes_or_new(ax)
    ax.plot(sigma[COMPONENT], sigma, "o-", color=SIGNAL, markersize=4, linewidth=1)
    if (sigma > 0).any():
        ax.set_yscale("log")
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    ax.set(xlabel="component", ylabel="singular value")
    return ax


def eigenvectors(
    decomposition: xr.Dataset, *, components: Sequence[int] | None = None, axes: Any = None
) -> NDArray:
    """A panel for each eigenvector, by default the first 12: a curve, or an image for a field.

    For MSSA these are the vectors that the channels share. A complex curve's imaginary part is
    red, and a complex image shows its real part.
    """
    vectors, titles = _shared(decomposition, components)
    if vectors.ndim > 3:
        raise InputError(
            "only the eigenvectors of series and of 2D fields can be drawn; slice the others"
        )
    height = 1.6 if vectors.ndim == 2 else 0.4 + 2 * min(1.0, vectors.shape[1] / vectors.shape[2])
    panels = _panels(axes, len(vectors), height)
    for ax, vector, title in zip(panels, vectors, titles, strict=False):
        reach = np.nanmax(np.abs(vector), initial=1e-12)
        if vector.ndim == 1:
            ax.plot(vector.real, color=SIGNAL, linewidth=1.2)
            if np.iscomplexobj(vector):
                ax.plot(vector.imag, color=ACCENT, linewidth=1.2)
            ax.axhline(0, color="0.85", linewidth=0.8, zorder=0)
            ax.set_ylim(-1.1 * reach, 1.1 * reach)
        else:
            ax.imshow(vector.real, cmap="RdBu_r", vmin=-reach, vmax=reach, origin="lower")
        ax.set(xticks=[], yticks=[])
        ax.set_title(title, fontsize="medium")
    return panels


def pairs(
    decomposition: xr.Dataset, *, components: Sequence[int] | None = None, axes: Any = None
) -> NDArray:
    """Each eigenvector against the next: a harmonic draws a polygon, a circle or a spiral."""
    vectors, titles = _shared(decomposition, components, 13)
    if np.iscomplexobj(vectors):
        raise InputError("complex components do not come in pairs; plot their eigenvectors")
    if len(vectors) < 2:
        raise InputError("pairs need at least two `components`")
    panels, numbers = _panels(axes, len(vectors) - 1, 2.2), [title.split()[0] for title in titles]
    for place, ax in enumerate(panels):
        ax.plot(vectors[place].ravel(), vectors[place + 1].ravel(), color=SIGNAL, linewidth=0.8)
        reach = 1.1 * np.nanmax(np.abs(vectors[place : place + 2]), initial=1e-12)
        ax.set(xticks=[], yticks=[], xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        ax.set_title(f"{numbers[place]} and {numbers[place + 1]}", fontsize="medium")
    return panels


def wcor(correlations: xr.DataArray, *, ax: Axes | None = None) -> Axes:
    """The result of `ssadist.wcor` in absolute value: dark blocks belong together."""
    dim = next(
        (d for d in (COMPONENT, "group") if f"other_{d}" in getattr(correlations, "dims", ())), None
    )
    if dim is None or not isinstance(correlations, xr.DataArray):
        raise InputError("this plot needs the result of ssadist.wcor; pass that DataArray")
    matrix, ax = (
        labels.single(correlations, dim, f"other_{dim}"),
        labels.axes_or_new(ax, (5.0, 4.2)),
    )
    image = ax.imshow(np.abs(matrix), cmap="Greys", vmin=0, vmax=1)
    every = ceil(len(matrix) / 10)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_ticks(
            range(0, len(matrix), every),
            [labels.text(name, 14) for name in matrix[dim].values[::every]],
        )
    ax.set(xlabel=dim, ylabel=dim)
    ax.figure.colorbar(image, ax=ax, label="|w-correlation|")
    return ax


def _shared(
    decomposition: xr.Dataset, components: Sequence[int] | None, usual: int = 12
) -> tuple[NDArray, list[str]]:
    name, dims = Layout.of(decomposition, takes_complex=True).shared
    chosen = decomposition.isel(
        {
            COMPONENT: component_indices(decomposition, components)[
                : usual if components is None else None
            ]
        }
    )
    vectors = labels.single(chosen[name].real, COMPONENT, *dims)
    if chosen[name].dtype.kind == "c":
        vectors = vectors + 1j * labels.single(chosen[name].imag, COMPONENT, *dims)
    sigma, norm = (
        labels.single(chosen["sigma"], COMPONENT).values,
        labels.single(chosen["norm"]).item(),
    )
    shares = 100 * (sigma / (norm or 1.0)) ** 2
    means = [bool(chosen.attrs.get("standardize")) and n == 0 for n in chosen[COMPONENT].values]
    notes = [
        "mean" if mean else f"{share:.3g}%" if share >= 1e-3 else "<0.001%"
        for mean, share in zip(means, shares, strict=True)
    ]
    return vectors.to_numpy(), [
        f"{n} ({note})" for n, note in zip(chosen[COMPONENT].values, notes, strict=True)
    ]


def _panels(axes: Any, count: int, height: float) -> NDArray:
    if axes is None:
        columns = min(count, 4)
        rows = ceil(count / columns)
        axes = plt.subplots(
            rows, columns, figsize=(2.3 * columns, height * rows), layout="constrained"
        )[1]
    panels = np.ravel(axes)
    if len(panels) < count:
        raise InputError(
            f"`axes` needs {count} panels, not {len(panels)}; give more, or fewer `components`"
        )
    for spare in panels[count:]:
        spare.set_visible(False)
    return panels[:count]
