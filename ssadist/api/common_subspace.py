"""`common_subspace`: the subspace that is closest to those of several decompositions."""

from collections.abc import Sequence

import xarray as xr
from numpy.typing import ArrayLike

from ssadist._operations import SMALL_DECOMPOSITION, Operation, Trial
from ssadist.jobs import common_subspace as job


def common_subspace(
    decompositions: xr.Dataset | Sequence[xr.Dataset],
    *,
    components: Sequence[int] | None = None,
    over: str | Sequence[str] | None = None,
    weights: xr.DataArray | ArrayLike | None = None,
    rank: int | None = None,
) -> xr.Dataset:
    """The weighted centroid of the subspaces that several decompositions' eigenvectors span.

    Its vectors, in turn, have the largest weighted mean of squared cosines to those subspaces.

    Parameters
    ----------
    decompositions
        One decomposition of a collection; or several with the same window, which then lie along a
        new dimension `member` and may differ in rank.
    components
        The components that span each subspace. By default all.
    over
        The dimensions along which the subspaces lie. By default all.
    weights
        A weight for each subspace: a DataArray, or a list for a single dimension.
    rank
        The centroid's dimension. By default that of the largest subspace.

    Returns
    -------
    Dataset
        `eigenvector(component, lag)`; `closeness(component)`, that mean, which is 1 for a vector in
        every subspace; and for each subspace its `angle` to each vector, its `principal_angle` to
        the centroid as a whole, increasing, and its `status`. Angles are in radians.

    References
    ----------
    Danilov and Zhigljavsky (editors), Principal Components of Time Series: the Caterpillar Method,
    section V.4.

    Examples
    --------
    >>> import numpy as np, ssadist
    >>> angles = 2 * np.pi * np.arange(95) / 12
    >>> series = [np.cos(angles) + np.cos(2 * angles) / 2, np.sin(angles) + np.cos(3 * angles) / 2]
    >>> found = [ssadist.decompose(x, window=48, rank=4) for x in series]
    >>> ssadist.common_subspace(found).closeness.values.round(6)
    array([1. , 1. , 0.5, 0.5])
    """
    return job.run(decompositions, components=components, over=over, weights=weights, rank=rank)


OPERATION = Operation(
    trials=[Trial(decomposed=SMALL_DECOMPOSITION)],
)
