"""The job behind `common_subspace`: the centroid of several subspaces, and their angles to it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ssadist._errors import InputError
from ssadist.engine.apply import apply_kernel
from ssadist.engine.blocks import Variable
from ssadist.engine.planning import Cost
from ssadist.engine.reducing import reduce_series
from ssadist.engine.screening import Screen
from ssadist.kernels.linear import common_subspace
from ssadist.series import arguments
from ssadist.series.collection import describe, require_dims
from ssadist.series.layout import COMPONENT, Layout, component_indices

_OWN, _MEMBER = "own_component", "member"


def run(
    decompositions: xr.Dataset | Sequence[xr.Dataset],
    *,
    components: Sequence[int] | None,
    over: str | Sequence[str] | None,
    weights: xr.DataArray | ArrayLike | None,
    rank: int | None,
) -> xr.Dataset:
    members = [decompositions] if isinstance(decompositions, xr.Dataset) else list(decompositions)
    if not members:
        raise InputError("`decompositions` is empty; give at least one")
    layouts = [Layout.of(member) for member in members]
    lags = layouts[0].shared[1]
    sides = [
        layout.vectors(member, layout.shared)[0]
        .isel({COMPONENT: component_indices(member, components)})
        .drop_vars(COMPONENT)
        for layout, member in zip(layouts, members, strict=True)
    ]
    vectors = sides[0]
    if not isinstance(decompositions, xr.Dataset):
        shapes = {
            tuple(sorted((str(dim), n) for dim, n in side.sizes.items() if dim != COMPONENT))
            for side in sides
        }
        if len(shapes) > 1:
            raise InputError(
                "the decompositions differ in their window or their dimensions; make them alike"
            )
        longest = max(side.sizes[COMPONENT] for side in sides)
        padded = [
            side.pad({COMPONENT: (0, longest - side.sizes[COMPONENT])}, constant_values=0.0)
            for side in sides
        ]
        vectors = xr.concat(padded, _MEMBER, coords="minimal", compat="override", join="override")
    vectors = vectors.rename({COMPONENT: _OWN})
    core = (_OWN, *lags)
    over = arguments.names(over) or tuple(str(dim) for dim in vectors.dims if dim not in core)
    require_dims(vectors, "over", (*core, *over))
    if not over:
        raise InputError("this is the decomposition of one series; give a collection, or a list")
    size = int(np.prod([vectors.sizes[dim] for dim in lags]))
    rank = (
        min(vectors.sizes[_OWN], size) if rank is None else arguments.integer("rank", rank, 1, size)
    )

    square = {"summary_row": size + 1, "summary_column": size + 1}
    cost = Cost(1e-4 + 1e-9 * size * rank**2, 100 * size**2)
    inputs = [(vectors, core), (_weights(weights, {dim: vectors.sizes[dim] for dim in over}), ())]
    summary = reduce_series(
        common_subspace.summarise, partial(np.sum, axis=0), inputs, over, square, cost
    )
    shape = tuple(vectors.sizes[dim] for dim in lags)
    centroid = apply_kernel(
        partial(common_subspace.centroid, rank=rank, shape=shape),
        [
            (
                summary if vectors.chunks is not None else summary.compute(scheduler="synchronous"),
                tuple(square),
            )
        ],
        {
            "eigenvector": Variable((COMPONENT, *lags), "vector of the centroid"),
            "closeness": Variable(
                (COMPONENT,), "weighted mean of squared cosines to the subspaces"
            ),
        },
        cost=cost,
        screen=Screen(takes_holes=True),
        sizes={COMPONENT: rank} | dict(zip(lags, shape, strict=True)),
    )
    radian: dict[str, Any] = {"units": "radian"}
    angles = apply_kernel(
        common_subspace.angles,
        [(vectors, core), (centroid["eigenvector"], (COMPONENT, *lags))],
        {
            "angle": Variable((COMPONENT,), "angle between the vector and the subspace", radian),
            "principal_angle": Variable(
                (COMPONENT,), "principal angle between centroid and subspace", radian
            ),
        },
        cost=Cost(cost.seconds),
        screen=Screen(takes_holes=True),
    )
    result = (
        centroid.drop_vars("status")
        .assign(angles.data_vars)
        .assign_coords({COMPONENT: np.arange(rank)})
    )
    return describe(
        result,
        "common_subspace",
        *members,
        inputs[1][0],
        over=over,
        rank=rank,
        components=None if components is None else np.array(components),
    )


def _weights(weights: Any, sizes: dict[str, int]) -> xr.DataArray:
    try:
        if not isinstance(weights, xr.DataArray):
            weights = (
                xr.DataArray(1.0)
                if weights is None
                else xr.DataArray(np.asarray(weights, float), dims=tuple(sizes))
            )
        values = weights.variable.compute().set_dims(sizes)
    except ValueError:
        values = None
    if values is None or dict(values.sizes) != sizes or not (values >= 0).all() or not values.any():
        raise InputError(f"`weights` needs a number that is not negative for each of {sizes}")
    return xr.DataArray(values.astype(float))
