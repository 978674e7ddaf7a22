"""From components back to series and fields, and the w-correlations between them.

Averaging a rank-one matrix over its antidiagonals is convolving its two vectors, so elementary
matrices are never formed. Vectors are laid out as fields, with NaN at the cells they do not use.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.linear.decomposition import Components
from ssadist.kernels.linear.fourier import convolver, divide
from ssadist.kernels.linear.trajectory import Trajectory, antidiagonal_lengths, wrap


def rebuild(sigma: NDArray, eigenvector: NDArray, factor: NDArray, members: NDArray) -> NDArray:
    """Rebuild groups for a batch: (series, component, *axes) in, (series, group, *axes) out.

    `members` is (series, group, component). A value that no window covered is NaN.
    """
    axes = _axes(eigenvector, factor)
    transform = convolver(axes, np.iscomplexobj(factor))
    counts = appearances(eigenvector, factor)
    holes = counts.ndim > len(axes)
    weights = (members * sigma[:, None]).reshape(*members.shape, *[1] * len(axes))
    totals: dict[int, NDArray] = {}
    for component in np.flatnonzero(members.any(axis=(0, 1))):
        left, right = eigenvector[:, component], factor[:, component]
        if holes:
            left, right = np.nan_to_num(left), np.nan_to_num(right)
        product = transform.forward(right)
        for group in np.flatnonzero(members[:, :, component].any(axis=0)).tolist():
            term = transform.forward(left * weights[:, group, component])
            term *= product
            if totals.setdefault(group, term) is not term:
                totals[group] += term
    sums = np.zeros((len(sigma), members.shape[1], *axes), np.result_type(factor, float))
    for group, total in totals.items():
        sums[:, group] = transform.inverse(total, axes)
    with np.errstate(invalid="ignore"):  # a complex number divided by NaN would warn
        sums /= np.where(counts > 0, counts, np.nan)[:, None] if holes else counts
    return sums


def appearances(eigenvector: NDArray, factor: NDArray) -> NDArray:
    """How often each value is in the trajectory matrix; one row serves a batch with no holes."""
    axes = _axes(eigenvector, factor)
    left, right = ~np.isnan(eigenvector[:, 0]), ~np.isnan(factor[:, 0])
    if left.all() and right.all():
        return antidiagonal_lengths(axes, eigenvector.shape[2:])
    transform = convolver(axes)
    return np.rint(transform.inverse(transform.forward(left) * transform.forward(right), axes))


def unwrapped(
    factor: NDArray, window: tuple[int, ...], circular: tuple[int, ...]
) -> tuple[NDArray, tuple[Any, ...]]:
    """Factors of circular SSA as ordinary ones, and where the field is in what those rebuild.

    The placements that reach over the end of a circular axis come once more, before its start.
    """
    margins = [(length - 1) * (axis in circular) for axis, length in enumerate(window)]
    crop = [
        slice(margin, margin + size) if axis in circular else slice(None)
        for axis, (margin, size) in enumerate(zip(margins, factor.shape[2:], strict=True))
    ]
    widths = [(0, 0), (0, 0), *((margin, 0) for margin in margins)]
    return np.pad(factor, widths, "wrap") if circular else factor, (..., *crop)


def uncovered_shares(batch: NDArray, window: NDArray, circular: tuple[int, ...]) -> NDArray:
    """The share of each series' values that lie in no complete window, and cannot be rebuilt."""
    shares, seen = np.zeros(len(batch)), ~np.isnan(batch)
    cells = np.where(window, 1.0, np.nan)[None, None]
    for row in np.flatnonzero(~seen.reshape(len(batch), -1).all(axis=1)):
        complete = Trajectory(wrap(batch[row : row + 1], window.shape, circular), window).complete
        placed, crop = unwrapped(np.where(complete, 1.0, np.nan)[None], window.shape, circular)
        shares[row] = 1 - np.count_nonzero(appearances(cells, placed)[crop]) / seen[row].sum()
    return shares


def elementary(components: Components) -> NDArray:
    """The series of each single component of one complete series."""
    return _averaged(components, summed=False)


def total(components: Components) -> NDArray:
    """The series of all components of one complete series together."""
    return _averaged(components, summed=True)


def _averaged(components: Components, summed: bool) -> NDArray:
    window = components.eigenvector.shape[1]
    axes = (window + components.factor.shape[1] - 1,)
    transform = convolver(axes)
    product = transform.forward(components.eigenvector * components.sigma[:, None])
    product *= transform.forward(components.factor)
    return transform.inverse(
        product.sum(axis=0) if summed else product, axes
    ) / antidiagonal_lengths(axes, (window,))


def weighted_products(series: NDArray, counts: NDArray) -> NDArray:
    """Inner products between (..., component, value) under the weights (..., value)."""
    series = np.nan_to_num(series)
    return (series * counts[..., None, :]) @ series.conj().swapaxes(-1, -2)


def correlations(products: NDArray) -> NDArray:
    """Inner products as correlations. A component that is zero is correlated with itself alone.

    Of complex products, which have no sign, it gives the modulus.
    """
    products = np.abs(products) if np.iscomplexobj(products) else products
    norms = np.sqrt(np.einsum("...ii->...i", products))
    result = np.clip(divide(products, norms[..., :, None] * norms[..., None, :]), -1.0, 1.0)
    return np.where(np.eye(products.shape[-1], dtype=bool), 1.0, result)


def _axes(eigenvector: NDArray, factor: NDArray) -> tuple[int, ...]:
    return tuple(w + k - 1 for w, k in zip(eigenvector.shape[2:], factor.shape[2:], strict=True))
