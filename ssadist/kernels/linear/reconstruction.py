"""From components back to series and fields, and the w-correlations between them.

Averaging a rank-one matrix over its antidiagonals is convolving its two vectors, so elementary
matrices are never formed. Vectors are laid out as fields, with NaN at the cells they do not use.
"""

import numpy as np
from numpy.typing import NDArray

from ssadist.kernels.linear.decomposition import Components
from ssadist.kernels.linear.fourier import convolver, divide
from ssadist.kernels.linear.trajectory import cover


def rebuild(sigma: NDArray, eigenvector: NDArray, factor: NDArray, members: NDArray) -> NDArray:
    """Rebuild groups for a batch: (series, component, *axes) in, (series, group, *axes) out.

    `members` is (series, group, component). A value that no window covered is NaN.
    """
    axes = _axes(eigenvector, factor)
    transform = convolver(axes)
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
    sums = np.zeros((len(sigma), members.shape[1], *axes))
    for group, total in totals.items():
        sums[:, group] = transform.inverse(total, axes)
    sums /= np.where(counts > 0, counts, np.nan)[:, None] if holes else counts
    return sums


def appearances(eigenvector: NDArray, factor: NDArray) -> NDArray:
    """How often each value is in the trajectory matrix; one row serves a batch with no holes."""
    axes = _axes(eigenvector, factor)
    left, right = ~np.isnan(eigenvector[:, 0]), ~np.isnan(factor[:, 0])
    if left.all() and right.all():
        return cover(axes, eigenvector.shape[2:])
    transform = convolver(axes)
    return np.rint(transform.inverse(transform.forward(left) * transform.forward(right), axes))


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
    return transform.inverse(product.sum(axis=0) if summed else product, axes) / cover(
        axes, (window,)
    )


def weighted_products(series: NDArray, counts: NDArray) -> NDArray:
    """Inner products between (..., component, value) under the weights (..., value)."""
    series = np.nan_to_num(series)
    return (series * counts[..., None, :]) @ series.swapaxes(-1, -2)


def correlations(products: NDArray) -> NDArray:
    """Inner products as correlations. A component that is zero is correlated with itself alone."""
    norms = np.sqrt(np.einsum("...ii->...i", products))
    result = np.clip(divide(products, norms[..., :, None] * norms[..., None, :]), -1.0, 1.0)
    return np.where(np.eye(products.shape[-1], dtype=bool), 1.0, result)


def _axes(eigenvector: NDArray, factor: NDArray) -> tuple[int, ...]:
    return tuple(w + k - 1 for w, k in zip(eigenvector.shape[2:], factor.shape[2:], strict=True))
