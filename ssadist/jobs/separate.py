"""The job behind `separate`: EOSSA, FOSSA or varimax applied to some components."""

from collections.abc import Sequence
from functools import partial
from math import prod
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.engine.apply import Input, apply_kernel
from ssadist.engine.blocks import Variable
from ssadist.engine.planning import Cost
from ssadist.engine.reducing import reduce_series
from ssadist.jobs import iossa
from ssadist.kernels.parametric import esprit
from ssadist.kernels.separation import varimax
from ssadist.kernels.separation.rotation import Rotation, mix, own_products
from ssadist.series import arguments
from ssadist.series.layout import (
    COMPONENT,
    Layout,
    component_indices,
    describe_derived,
    variable_like,
)

Method = Literal["eossa", "fossa", "iossa", "varimax"]
_PAIR = ("new_component", "old_component")
_FEWER = "separate fewer `components`"


def run(
    decomposition: xr.Dataset,
    *,
    method: Method,
    components: Sequence[int] | None,
    clusters: int | None,
    tolerance: float,
    fit: esprit.Fit,
    gamma: float | None,
    normalize: bool,
    groups: Sequence[Sequence[int]] | None,
    kappa: float | None,
    iterations: int,
) -> xr.Dataset:
    layout = Layout.of(decomposition)
    arguments.choice("method", method, Method)
    arguments.choice("fit", fit, esprit.Fit)
    if (groups is not None) != (method == "iossa") or not (groups is None or components is None):
        raise InputError("the iossa `method` needs `groups`, and the others take `components`")
    decomposition = decomposition.drop_vars(["cluster", "converged"], errors="ignore")
    if method == "iossa":
        return iossa.run(decomposition, layout, groups, kappa, iterations, tolerance)
    chosen = np.sort(component_indices(decomposition, components))
    (shared_name, shared_dims), (own_name, own_dims) = layout.shared, layout.own
    if method != "varimax":
        layout.collection(decomposition, method)
    elif not layout.channels:
        raise InputError("varimax unmixes channels; decompose with `channels` first")
    most = decomposition.sizes[shared_dims[0]] - 1 if method == "eossa" else np.inf
    count = arguments.integer("components", len(chosen), 1, most, "their number")
    rotation = Rotation(
        method,
        None if clusters is None else arguments.integer("clusters", clusters, 1, count),
        arguments.number("tolerance", tolerance, 0, 1),
        fit,
        None if gamma is None else arguments.number("gamma", gamma, 0),
        bool(normalize),
        not layout.vertical and len(layout.dims) == 1,
    )

    shared, own = (
        (decomposition[shared_name], (COMPONENT, *shared_dims)),
        (decomposition[own_name], (COMPONENT, *own_dims)),
    )
    cost = Cost(1e-4 + 1e-8 * count * int(np.prod([decomposition.sizes[dim] for dim in own_dims])))
    square = {name: Variable(_PAIR, name) for name in ("products", "roughness")}
    pieces = apply_kernel(
        partial(own_products, chosen=chosen, circular=bool(layout.circular)),
        [own],
        square,
        cost=cost,
        screen=decomposition["status"],
        sizes=dict.fromkeys(_PAIR, count),
    )
    if method == "varimax":
        products = (pieces["products"], (*layout.channels, *_PAIR))
        shapes = _cross_spectra(decomposition, layout, chosen)
    else:
        products = (layout.channel_sum(pieces, "products"), _PAIR)
        shapes = (layout.channel_sum(pieces, "roughness"), _PAIR)
    outputs = {
        "sigma": variable_like(decomposition["sigma"], (COMPONENT,)),
        shared_name: variable_like(*shared),
        "cluster": Variable((COMPONENT,), "cluster of roots, or -1", dtype="int16"),
        "mixing": Variable(_PAIR, "mixing"),
    }
    solved = apply_kernel(
        partial(rotation.apply, chosen=chosen),
        [
            (shared[0].rename("shared"), shared[1]),
            layout.vectors(decomposition, layout.shared),
            (decomposition["sigma"], (COMPONENT,)),
            products,
            shapes,
        ],
        outputs,
        cost=Cost(1e-3, 24 * products[0].size / decomposition["norm"].size, _FEWER),
        screen=layout.joint_status(decomposition),
    )
    status = decomposition["status"] if layout.channels else solved["status"]
    mixed = apply_kernel(
        partial(mix, chosen=chosen),
        [own, (solved["mixing"], _PAIR)],
        {"own": variable_like(*own)},
        cost=cost,
        screen=status,
    )
    result = decomposition.assign(
        {name: solved[name] for name in ("sigma", shared_name, *["cluster"] * (method == "eossa"))}
        | {own_name: mixed["own"], "status": mixed["status"]}
    )
    options = (
        {"clusters": clusters, "tolerance": tolerance, "fit": fit} if method == "eossa" else {}
    )
    options |= {"gamma": gamma, "normalize": normalize} if method == "fossa" else {}
    labels = decomposition[COMPONENT].to_numpy()[chosen]
    return describe_derived(
        result.drop_attrs(deep=False),
        decomposition,
        "separate",
        separation=method,
        separated=labels,
        **options,
    )


def _cross_spectra(decomposition: xr.Dataset, layout: Layout, chosen: NDArray) -> Input:
    """Of the channels' own vectors, along their last dimension."""
    name, dims = layout.own
    own = decomposition[name].isel({COMPONENT: chosen})
    count, length = len(chosen), own.sizes[dims[-1]]
    sizes = {"band": varimax.band_count(length), **dict.fromkeys(_PAIR, count)}
    summary = reduce_series(
        varimax.cross_spectra,
        partial(np.sum, axis=0),
        [(own, (COMPONENT, dims[-1]))],
        (*layout.channels, *dims[:-1]),
        sizes,
        Cost(1e-5 + 3e-8 * count * length, 160 * prod(sizes.values()), _FEWER),
    )
    return summary if own.chunks is not None else summary.compute(), tuple(sizes)
