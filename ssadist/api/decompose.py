"""`decompose`: the embedding and decomposition steps of SSA, for series, fields and channels."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

import ssadist
from ssadist._errors import InputError
from ssadist._operations import SMALL_DECOMPOSITION, Operation, Trial
from ssadist.findings.operations.decompose import findings, quantities
from ssadist.jobs import decompose as job
from ssadist.jobs.decompose import Center, Method, Stacking
from ssadist.series.collection import Data, Duration
from ssadist.series.layout import Layout
from ssadist.series.windows import require_complete_window

#: The command reads an input of up to this many bytes beforehand, to check the window against it.
_SMALL_INPUT = 64 << 20


def decompose(
    data: Data,
    *,
    dim: str | Sequence[str] | None = None,
    window: int | Duration | Sequence[int] | NDArray | None = None,
    rank: int | None = None,
    method: Method = "basic",
    center: Center | None = None,
    scale: bool = False,
    row_basis: int | ArrayLike | None = None,
    column_basis: int | ArrayLike | None = None,
    channels: str | Sequence[str] | None = None,
    stacking: Stacking = "horizontal",
    standardize: bool = False,
    weights: xr.DataArray | Literal["area"] | None = None,
    pca: int | None = None,
    circular: str | Sequence[str] | None = None,
) -> xr.Dataset:
    """Decompose each series or field, or a set of channels jointly, into rank-one components.

    The trajectory matrix has a column for each placement of the window that covers no missing
    value. What `standardize`, `center` and the bases take out comes first among the components, in
    that order, and counts towards `rank`; so all components together always rebuild the input.

    Parameters
    ----------
    data
        A DataArray, a Series, a DataFrame with a series per column, or a 1-D array. Complex values,
        such as a wind's u + iv, give complex SSA, in which one rotation takes one component.
    dim
        The dimension to embed; by default, time. Several give 2D or n-dimensional SSA.
    window
        The window length L, or one per dimension. By default a multiple of the seasonal cycle.

        A boolean array gives a window of that shape.
    rank
        How many components to compute. By default 30, or all if there are fewer.
    method
        toeplitz takes the eigenvectors of the stationary lag-covariance matrix.
    center
        Subtract the mean of each row of the trajectory matrix, of each column, or both.
    scale
        Divide each row by its standard deviation. With row centring, the correlation variant.
    row_basis
        Project the rows on this many polynomials first; 1 is centring.

        An array gives vectors of your own, one per row, of length N - L + 1.
    column_basis
        Project the columns on this many polynomials first; 1 is centring.

        An array gives vectors of your own, one per row, of length L.
    channels
        The dimensions whose series are decomposed jointly (MSSA). They may exceed memory.
    stacking
        Set the channels' matrices side by side, to share eigenvectors, or on top of each other,
        to share factors.
    standardize
        Give each channel mean 0 and variance 1 first. Component 0 then holds the means.
    weights
        Multiply each channel's variance by a weight: area is the cosine of latitude.

        A DataArray over the channels gives weights of your own.
    pca
        First reduce the channels to their means and this many leading spatial patterns (EOFs).

        Results are on the grid all the same, and what the patterns lack goes to the residual. A
        straight line closes gaps; a channel that lacks over a fifth of its values is left out.
    circular
        The embedded dimensions that wrap round, such as a global longitude.

        The window then has a placement at every step of them, so that they have no seam.

    Returns
    -------
    Dataset
        `sigma(component)`; the unit vectors `eigenvector(component, lag)` and
        `factor(component, position)`, NaN at cells that they do not use, which are the u and v of
        the terms σ u vᴴ; the matrix's Frobenius
        `norm`, so that a component's share is ``(sigma / norm) ** 2``; the input as `observed`;
        `lag_scale` and `channel_scale` where they are not 1; and `status`. For series,
        `uncovered_share` is the share of the values that gaps leave in no complete window, and that
        cannot be rebuilt; over a tenth draws a warning, or for lazy data a caution in the summary.
        With `pca`, the matrix is that of the reduced channels, and `pattern_share(pattern)` is each
        pattern's share of the whole variance.

    References
    ----------
    Danilov and Zhigljavsky (editors), Principal Components of Time Series: the Caterpillar Method,
    sections I.1, III.2 and III.3. Golyandina, Nekrutkin and Zhigljavsky, Analysis of Time Series
    Structure: SSA and Related Techniques, doi:10.1201/9781420035841.

    Examples
    --------
    >>> import numpy as np, ssadist
    >>> series = 5 + np.sin(2 * np.pi * np.arange(47) / 12)
    >>> ssadist.decompose(series, window=24, rank=4).sigma.values.round(6)
    array([120.,  12.,  12.,   0.])
    """
    return job.run(
        data,
        dim=dim,
        window=window,
        rank=rank,
        method=method,
        center=center,
        scale=scale,
        row_basis=row_basis,
        column_basis=column_basis,
        channels=channels,
        stacking=stacking,
        standardize=standardize,
        weights=weights,
        pca=pca,
        circular=circular,
    )


def _command(
    data: xr.DataArray, *, groups: Any = None, roots: Any = None, **options: Any
) -> xr.Dataset:
    """`decompose`, with what is usually done next.

    Parameters
    ----------
    groups
        Also rebuild these groups of components.
    roots
        Also give the period, amplitude and phase of these components.
    """
    found = result = decompose(data, **options)
    layout = Layout.of(found, takes_complex=True)
    if data.nbytes <= _SMALL_INPUT and not layout.vertical and "pca" not in found.attrs:
        cells = np.ones([found.sizes[lag] for lag in layout.lags], bool)
        require_complete_window(data, layout, cells)
    if roots is not None:
        result = result.assign(
            ssadist.roots(found, components=roots).drop_vars("status").data_vars
        ).assign_attrs(roots=str(roots))
    if groups is not None:
        if taken := set(groups) & set(result.variables):
            raise InputError(
                f"{min(taken)!r} is a variable of the decomposition; rename it in `groups`"
            )
        parts = ssadist.reconstruct(found, groups)
        result = (
            parts.drop_vars("status")
            .assign(result.data_vars)
            .assign_attrs(result.attrs, groups=parts.attrs["groups"])
        )
    return result


OPERATION = Operation(
    command="Decompose series, fields or channels, and rebuild groups.",
    example="sst.nc modes.zarr --channels lat,lon --groups annual=1,2",
    findings=findings,
    quantities=quantities,
    command_runs=_command,
    shared_figures=["shared_components"],
    figures=["parts", "own_components"],
    trials=[Trial(SMALL_DECOMPOSITION)],
)
