"""The job behind `reconstruct`: diagonal averaging of groups of components."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist.engine.blocks import Variable, computed_as
from ssadist.kernels.linear.reconstruction import rebuild
from ssadist.series.collection import units_of
from ssadist.series.groups import Groups, Reconstructor, membership
from ssadist.series.layout import Layout, describe_derived


def run(decomposition: xr.Dataset, groups: Groups) -> xr.Dataset:
    layout = Layout.of(decomposition, takes_complex=True)
    names, members = membership(decomposition, groups)
    units = units_of(decomposition["observed"])
    dtype = computed_as(decomposition["observed"].dtype).name
    outputs = {name: Variable(layout.dims, name, units, dtype) for name in [*names, "residual"]}
    pieces = Reconstructor(decomposition, layout)
    result = pieces.joined(
        pieces.apply_kernel(partial(_kernel, names=tuple(names)), members, outputs)
    )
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
