"""`reconstruct`: from groups of components back to series and fields."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._operations import SMALL_DECOMPOSITION, Operation, Trial
from ssadist.engine.blocks import Variable, computed_as
from ssadist.findings.quantities import (
    of_parts,
)
from ssadist.kernels.linear.reconstruction import rebuild
from ssadist.series.collection import units_of
from ssadist.series.groups import Groups, Reconstructor, membership
from ssadist.series.layout import Layout, describe_derived


def reconstruct(decomposition: xr.Dataset, groups: Groups) -> xr.Dataset:
    """Rebuild groups of components, in the units and on the coordinates of the input.

    Parameters
    ----------
    decomposition
        The result of `decompose` or `separate`.
    groups
        Names with their components, as in ``{"trend": [0], "annual": [1, 2]}``; a list of groups,
        which are then named ``group_0`` and so on; or the result of `group`.

    Returns
    -------
    Dataset
        A variable per group; `residual`, which is the input less every component that is in some
        group; and `status`. Values that no complete window covered are NaN.

    Examples
    --------
    >>> import numpy as np, ssadist
    >>> series = 5 + np.sin(2 * np.pi * np.arange(47) / 12)
    >>> parts = ssadist.reconstruct(ssadist.decompose(series, window=24), {"level": [0]})
    >>> parts.level.values[:3].round(6)
    array([5., 5., 5.])
    """
    layout = Layout.of(decomposition, takes_complex=True)
    names, members = membership(decomposition, groups)
    units = units_of(decomposition["observed"])
    dtype = computed_as(decomposition["observed"].dtype).name
    outputs = {name: Variable(layout.dims, name, units, dtype) for name in [*names, "residual"]}
    pieces = Reconstructor(decomposition, layout)
    result = pieces.joined(pieces.lift(partial(_kernel, names=tuple(names)), members, outputs))
    listed = members.chunks is None and members.ndim == 2
    chosen = (
        {
            n: np.flatnonzero(row)
            for n, row in zip(names, members.transpose("group", ...).values, strict=True)
        }
        if listed
        else names
    )
    return describe_derived(result, decomposition, "reconstruct", members, groups=chosen)


def _kernel(
    observed: NDArray,
    scale: NDArray,
    sigma: NDArray,
    eigenvector: NDArray,
    factor: NDArray,
    members: NDArray,
    crop: tuple[Any, ...],
    names: tuple[str, ...],
) -> dict[str, NDArray]:
    repeats = members.sum(axis=1, keepdims=True) - members.any(axis=1, keepdims=True)
    if repeats.any():  # a component in two groups is still taken from the residual only once
        members = np.concatenate([members, -repeats], axis=1)
    parts = rebuild(sigma * scale[:, None], eigenvector, factor, members)[crop]
    named = dict(zip(names, parts.swapaxes(0, 1), strict=False))
    return named | {"residual": observed - parts.sum(axis=1)}


OPERATION = Operation(
    quantities=of_parts,
    figures=["parts"],
    trials=[Trial({"groups": {"signal": range(4)}}, decomposed=SMALL_DECOMPOSITION)],
)
