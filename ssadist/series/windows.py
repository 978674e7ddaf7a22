"""Windows of any shape: checking them, and finding one that fits between the gaps."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.engine.status import has_result
from ssadist.kernels.linear.trajectory import Trajectory, wrap
from ssadist.series import arguments
from ssadist.series.layout import Layout

MUCH_UNCOVERED = 0.1
_FIELD_WINDOW = 12


def field_window(window: Any, sizes: dict[str, int], circular: tuple[int, ...] = ()) -> NDArray:
    """The cells of the window, from its lengths or its own cells."""
    if window is None:
        window = [max(1, min(size // 2, _FIELD_WINDOW)) for size in sizes.values()]
    cells = window if isinstance(window, np.ndarray) and window.dtype == bool else None
    lengths = (
        list(window if np.ndim(window) == 1 else [window] * len(sizes))
        if cells is None
        else list(cells.shape)
    )
    if len(lengths) != len(sizes):
        raise InputError(f"`window` needs a length for each of {', '.join(sizes)}, not {lengths}")
    slack = len(sizes) == 1  # a window that leaves one row or one column decomposes nothing
    for length, (dim, size) in zip(lengths, sizes.items(), strict=True):
        longest = size if circular else size - slack
        arguments.integer("window", length, 1 + slack, longest, f"{dim!r} has {size} steps")
    cells = np.ones(lengths, bool) if cells is None else cells
    if not cells.any():
        raise InputError("`window` marks no cell; set some to True")
    return cells


def require_complete_window(data: xr.DataArray, layout: Layout, window: NDArray) -> None:
    """Refuse a window that covers a missing value wherever it is put, and suggest another."""
    dims = layout.dims
    values = data.transpose(..., *dims).to_numpy()
    holes = np.isnan(values).reshape(-1, *values.shape[-len(dims) :])
    counts = holes.reshape(len(holes), -1).sum(axis=1)
    if counts.min() in (0, holes[0].size):
        return

    def fits(cells: NDArray) -> bool:
        marked = (np.where(holes[n : n + 1], np.nan, 0.0) for n in np.argsort(counts))
        return any(
            Trajectory(wrap(each, cells.shape, layout.circular), cells).shape[1] for each in marked
        )

    if fits(window):
        return
    low, high = 0, max(window.shape)  # the longest side that fits, and one that does not
    while high - low > 1:
        middle = (low + high) // 2
        fitting = fits(np.ones([min(n, middle) for n in window.shape], bool))
        low, high = (middle, high) if fitting else (low, middle)
    shape = " x ".join(str(min(n, low)) for n in window.shape)
    remedy = f"a `window` of {shape} or less works" if low > 1 else "fill the gaps first"
    raise InputError(
        f"every placement of a window of {' x '.join(map(str, window.shape))} covers a "
        f"missing value; {remedy}"
    )


def warn_of_uncovered(decomposition: xr.Dataset) -> None:
    """Tell the caller of `decompose` if much of some series lies in no complete window."""
    shares = decomposition["uncovered_share"].to_numpy()
    much = (shares > MUCH_UNCOVERED) & has_result(decomposition["status"].to_numpy())
    if much.any():
        told = f"{shares[much].max():.0%} of the values"
        if much.size > 1:
            told = f"up to {told} of {much.sum()} series"
        warnings.warn(
            f"gaps leave few complete windows, so {told} cannot be rebuilt; use "
            "ssadist.fill_gaps first, or a shorter `window`",
            stacklevel=4,
        )
