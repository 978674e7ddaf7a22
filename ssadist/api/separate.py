"""`separate`: better separated components, within the span of some that are mixed."""

from collections.abc import Sequence
from functools import partial
from math import prod
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist._operations import SMALL_DECOMPOSITION, Operation, Trial
from ssadist.engine.blocks import Variable
from ssadist.engine.lifting import Input, lift
from ssadist.engine.planning import Cost
from ssadist.engine.reducing import reduce_series
from ssadist.findings.quantities import (
    of_components,
)
from ssadist.findings.summary import Findings, cautions
from ssadist.jobs.iossa import iterated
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


def separate(
    decomposition: xr.Dataset,
    *,
    method: Method = "eossa",
    components: Sequence[int] | None = None,
    clusters: int | None = None,
    tolerance: float = 1e-3,
    fit: esprit.Fit = "ls",
    gamma: float | None = None,
    normalize: bool = True,
    groups: Sequence[Sequence[int]] | None = None,
    kappa: float | None = 2.0,
    iterations: int = 200,
) -> xr.Dataset:
    """Replace some components by others with the same sum that are better separated.

    Parameters
    ----------
    decomposition
        The result of `decompose` or `separate`.
    method
        eossa gives each cluster of ESPRIT roots its own components, the slowest first; with
        ``group(method="frequency")`` after it, that is autoEOSSA. fossa parts harmonics of equal
        amplitude, the fastest first. iossa iterates until each of `groups` has a matrix of its own
        rank, which parts periods that are too close for the window. varimax unmixes MSSA modes that
        live in different channels, the largest first, and with the two of each pair side by side.
    components
        Those to replace, by default all; choose the signal's. The others stay as they are.
    clusters
        For eossa: the number of clusters. By default as few as `tolerance` allows.
    tolerance
        For eossa: the share of the roots' spread that may remain within clusters (δ). For iossa:
        stop when no group has further to go than this many standard deviations of their sum.
    fit
        For eossa: least squares or total least squares.
    gamma
        For fossa: the weight of the derivative. By default it alone counts.
    normalize
        For fossa: give all components the same weight.
    groups
        For iossa: the components of each part, as in ``[[0, 1], [2, 3]]``. Each group keeps its
        numbers.
    kappa
        For iossa: each group is made this many times as large as the next, so that parts of equal
        size can be told apart. None leaves their sizes alone.
    iterations
        For iossa: the most iterations.

    Returns
    -------
    Dataset
        A decomposition. Its new components are not orthogonal, and `sigma` holds their norms. eossa
        adds `cluster(component)`, which is -1 for those that were not replaced; iossa adds
        `converged`. It needs all the channels of one decomposition in a worker's memory.

    References
    ----------
    Golyandina, Dudnik and Shlemov, Intelligent identification of trend components in singular
    spectrum analysis. Golyandina and Shlemov, Variations of singular spectrum analysis for
    separability improvement, doi:10.4310/SII.2015.v8.n3.a3. Groth and Ghil, Multivariate singular
    spectrum analysis and the road to phase synchronization, doi:10.1103/PhysRevE.84.036206.

    Examples
    --------
    >>> import numpy as np, ssadist
    >>> steps = np.arange(100)
    >>> found = ssadist.decompose(np.cos(2 * np.pi * steps / 7) + np.cos(2 * np.pi * steps / 11))
    >>> apart = ssadist.separate(found, components=range(4))
    >>> ssadist.roots(apart, components=[0, 1]).period.values.round(6)
    array([11., 11.])
    """
    layout = Layout.of(decomposition)
    arguments.choice("method", method, Method)
    arguments.choice("fit", fit, esprit.Fit)
    if (groups is not None) != (method == "iossa") or not (groups is None or components is None):
        raise InputError("the iossa `method` needs `groups`, and the others take `components`")
    decomposition = decomposition.drop_vars(["cluster", "converged"], errors="ignore")
    if method == "iossa":
        return iterated(decomposition, layout, groups, kappa, iterations, tolerance)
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
    pieces = lift(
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
    solved = lift(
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
    mixed = lift(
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


def _findings(result: xr.Dataset) -> Findings:
    if "converged" in result:
        yield from cautions(result, {"the iterations did not settle": result["converged"] == 0})


OPERATION = Operation(
    findings=_findings,
    quantities=of_components,
    shared_figures=["shared_components"],
    figures=["own_components"],
    trials=[
        Trial(decomposed=SMALL_DECOMPOSITION),
        Trial(
            {"method": "iossa", "groups": [[0, 3], [1, 2]], "iterations": 5},
            "iossa",
            SMALL_DECOMPOSITION,
        ),
    ],
)
