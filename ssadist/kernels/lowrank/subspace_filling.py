"""Filling gaps from the subspace of the complete lagged vectors (Golyandina and Osipov)."""

from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ssadist.kernels.linear.decomposition import basic
from ssadist.kernels.linear.recursion import recur
from ssadist.kernels.linear.trajectory import Trajectory

Way = Literal["sequential", "simultaneous"]
_VERTICAL = 1e-9


class TooFewWindowsError(Exception):
    """Fewer lagged vectors are complete than there are components."""


def fill(series: NDArray, window: int, components: tuple[int, ...], way: Way) -> NDArray:
    """The series with its gaps filled, but for those that the subspace does not determine."""
    gaps = np.isnan(series)
    if not gaps.any():
        return series
    trajectory, rank = Trajectory(series[None], np.ones(window, bool)), max(components) + 1
    if trajectory.shape[1] < rank:
        raise TooFewWindowsError
    basis = basic(trajectory, rank).eigenvector[list(components)].T
    values = _sequential(series, basis) if way == "sequential" else _simultaneous(series, basis)
    return np.where(gaps & np.isfinite(values), values, series)


def _sequential(series: NDArray, basis: NDArray) -> NDArray:
    """Forecast across each cluster of gaps from both sides, and fade from one to the other."""
    window, missing, values = len(basis), np.flatnonzero(np.isnan(series)), series.copy()
    for cluster in np.split(missing, np.flatnonzero(np.diff(missing) > window) + 1):
        first, end = cluster[0], cluster[-1] + 1
        forward = _continued(series[:first], basis, end - first)
        backward = _continued(series[end:][::-1], basis[::-1], end - first)
        if forward is not None and backward is not None:
            share = np.linspace(0, 1, end - first)
            values[first:end] = (1 - share) * forward + share * backward[::-1]
        elif forward is not None:
            values[first:end] = forward
        elif backward is not None:
            values[first:end] = backward[::-1]
    return values


def _continued(past: NDArray, basis: NDArray, count: int) -> NDArray | None:
    """By the subspace's recurrence, if it has one and there is enough to start from."""
    order, free = len(basis) - 1, 1 - basis[-1] @ basis[-1]
    if len(past) < order or free < _VERTICAL:
        return None
    return recur(basis[:-1] @ basis[-1] / free, past[-order:].copy(), count)


def _simultaneous(series: NDArray, basis: NDArray) -> NDArray:
    """Fit each incomplete lagged vector in the subspace, and average over the antidiagonals."""
    window, rank = basis.shape
    lagged = sliding_window_view(series, window)
    sums, counts = np.zeros(len(series)), np.zeros(len(series))
    holes_before = np.append(0, np.cumsum(np.isnan(series)))
    for start in np.flatnonzero(holes_before[window:] > holes_before[:-window]):
        seen = ~np.isnan(lagged[start])
        fitted, _, determined, _ = np.linalg.lstsq(basis[seen], lagged[start, seen])
        if determined == rank:
            sums[start : start + window] += basis @ fitted
            counts[start : start + window] += 1
    return sums / np.where(counts > 0, counts, np.nan)
