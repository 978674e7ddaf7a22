"""`separate`: better separated components, within the span of some that are mixed."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist._operations import SMALL_DECOMPOSITION, Operation, Trial
from ssadist.engine.blocks import Variable
from ssadist.engine.lifting import Input, lift
from ssadist.engine.planning import Cost
from ssadist.engine.reducing import reduce_series
from ssadist.engine.status import Status
from ssadist.findings.lines import Lines, cautions
from ssadist.findings.quantities import (
    of_components,
)
from ssadist.kernels.linear.batches import stack_mappings
from ssadist.kernels.linear.decomposition import signs
from ssadist.kernels.parametric import esprit
from ssadist.kernels.separation import iterative, oblique, varimax
from ssadist.labelled import arguments
from ssadist.labelled.joint import solving_cost
from ssadist.labelled.layout import COMPONENT, Layout, inherit, places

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
        return _iterative(decomposition, layout, groups, kappa, iterations, tolerance)
    chosen = np.sort(places(decomposition, components))
    (shared_name, shared_dims), (own_name, own_dims) = layout.shared, layout.own
    if method != "varimax":
        layout.collection(decomposition, method)
    elif not layout.channels:
        raise InputError("varimax unmixes channels; decompose with `channels` first")
    most = decomposition.sizes[shared_dims[0]] - 1 if method == "eossa" else np.inf
    count = arguments.integer("components", len(chosen), 1, most, "their number")
    rotation = _Rotation(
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
        partial(_products, chosen=chosen, circular=bool(layout.circular)),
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
        "sigma": _like(decomposition["sigma"], (COMPONENT,)),
        shared_name: _like(*shared),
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
        partial(_mix, chosen=chosen),
        [own, (solved["mixing"], _PAIR)],
        {"own": _like(*own)},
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
    return inherit(
        result.drop_attrs(deep=False),
        decomposition,
        "separate",
        separation=method,
        separated=labels,
        **options,
    )


def _iterative(
    decomposition: xr.Dataset,
    layout: Layout,
    groups: Any,
    kappa: Any,
    iterations: Any,
    tolerance: Any,
) -> xr.Dataset:
    if "lag_scale" in decomposition:
        raise InputError("iossa takes no normalised rows; decompose without `scale`")
    nested = _nested(decomposition, groups)
    method = iterative.Iossa(
        nested,
        None if kappa is None else arguments.number("kappa", kappa, 1),
        arguments.integer("iterations", iterations, 1),
        arguments.number("tolerance", tolerance, 0),
        layout.circular,
    )
    sides = {
        layout.own[0]: (*layout.channels, COMPONENT, *layout.own[1]),
        layout.shared[0]: (COMPONENT, *layout.shared[1]),
        "sigma": (COMPONENT,),
    }
    columns, rows = (
        prod(decomposition.sizes[dim] for dim in sides[name] if dim != COMPONENT)
        for name in (layout.own[0], layout.shared[0])
    )
    once = solving_cost(rows, columns, sum(map(len, nested)))
    solved = lift(
        partial(_iterate, method=method, names=tuple(sides)),
        [(decomposition[name], dims) for name, dims in sides.items()],
        {name: _like(decomposition[name], dims) for name, dims in sides.items()}
        | {"converged": Variable((), "whether the iterations settled", dtype="bool")},
        cost=Cost(min(iterations, 30) * len(nested) * once.seconds, 2 * once.memory),
        screen=layout.joint_status(decomposition),
    )
    if layout.channels:
        status = decomposition["status"]
        solved["status"] = status.where(solved["status"] != Status.FAILED, solved["status"])
    labels = decomposition[COMPONENT].to_numpy()
    return inherit(
        decomposition.assign(solved.data_vars).drop_attrs(deep=False),
        decomposition,
        "separate",
        separation="iossa",
        separated=[labels[list(group)].tolist() for group in nested],
        kappa="none" if kappa is None else kappa,
        iterations=iterations,
        tolerance=tolerance,
    )


def _nested(decomposition: xr.Dataset, groups: Any) -> tuple[tuple[int, ...], ...]:
    """Where the components of each group stand."""
    listed = groups.values() if isinstance(groups, Mapping) else groups
    nested = tuple(
        tuple(sorted(places(decomposition, group, "groups").tolist()))
        for group in (listed if isinstance(listed, Iterable) else ())
    )
    together = [place for group in nested for place in group]
    if len(nested) < 2 or not all(nested) or len(set(together)) < len(together):
        raise InputError(
            f"`groups` must be two or more lists of components, with none in two, not {groups!r}"
        )
    return nested


def _iterate(*batches: NDArray, method: iterative.Iossa, names: tuple[str, ...]) -> dict[str, Any]:
    results = (method(*each) for each in zip(*batches, strict=True))
    return stack_mappings([dict(zip((*names, "converged"), each, strict=True)) for each in results])


def _like(variable: xr.DataArray, dims: tuple[str, ...]) -> Variable:
    return Variable(dims, variable.attrs.get("long_name", ""), variable.attrs)


def _flat(vectors: NDArray) -> NDArray:
    return vectors.reshape(*vectors.shape[:2], -1)


def _products(own: NDArray, chosen: NDArray, circular: bool) -> dict[str, NDArray]:
    flat = _flat(own[:, chosen])
    vectors = np.nan_to_num(flat)
    steps = np.nan_to_num(np.roll(flat, -1, axis=-1) - flat if circular else np.diff(flat))
    return {"products": vectors @ vectors.swapaxes(1, 2), "roughness": steps @ steps.swapaxes(1, 2)}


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


def _mix(own: NDArray, mixing: NDArray, chosen: NDArray) -> dict[str, NDArray]:
    own = own.copy()
    own[:, chosen] = (mixing @ _flat(own[:, chosen])).reshape(own[:, chosen].shape)
    return {"own": own}


@dataclass(frozen=True)
class _Rotation:
    method: Method
    clusters: int | None
    tolerance: float
    fit: esprit.Fit
    gamma: float | None
    normalize: bool
    long_pieces: bool

    def apply(
        self,
        shared: NDArray,
        unscaled: NDArray,
        sigma: NDArray,
        products: NDArray,
        shapes: NDArray,
        chosen: NDArray,
    ) -> dict[str, Any]:
        """The new shared vectors and norms, and the mixing of each channel's own vectors.

        `shapes` holds the own vectors' roughness or, for varimax, their cross spectra.
        """
        shared, sigma, count = shared.copy(), sigma.copy(), len(chosen)
        clusters, mixing = np.full(sigma.shape, -1), np.tile(np.eye(count), (len(sigma), 1, 1))
        for row, vectors in enumerate(_flat(shared)):
            live = np.flatnonzero(
                sigma[row, chosen] > 1e-11 * sigma[row].max()
            )  # the rest is rounding
            if not len(live):
                continue
            index, square = chosen[live], np.ix_(live, live)
            pieces = np.nan_to_num(products[row]).reshape(-1, count, count)[:, live][:, :, live]
            own_gram, old = pieces.sum(axis=0), np.nan_to_num(vectors[index])
            values, to_left, to_right = oblique.as_svd(sigma[row, index], old @ old.T, own_gram)
            if self.method == "eossa":
                shift = esprit.shift_matrix_of(to_left @ unscaled[row, index], self.fit)
                turn, clusters[row, index] = oblique.eossa(
                    values, shift, self.clusters, oblique.scaled(self.tolerance, old.shape[1])
                )
            elif self.method == "fossa":
                turn = oblique.fossa(
                    values,
                    to_right @ shapes[row][square] @ to_right.T,
                    self.gamma,
                    self.normalize,
                )
            else:
                rotate = varimax.over_channels_and_bands if self.long_pieces else varimax.structured
                turn = rotate(
                    values,
                    (to_right @ pieces @ to_right.T)[pieces.any(axis=(1, 2))],
                    to_right @ shapes[row][:, live][:, :, live] @ to_right.T,
                )
            left, right = turn.T @ to_left, np.linalg.inv(turn) * values @ to_right
            lengths = (
                np.linalg.norm(left @ old, axis=1),
                np.sqrt(np.einsum("ij,jk,ik->i", right, own_gram, right)),
            )
            flip = signs(left @ old)
            vectors[index] = (flip / lengths[0])[:, None] * left @ vectors[index]
            mixing[row][square], sigma[row, index] = (
                (flip / lengths[1])[:, None] * right,
                lengths[0] * lengths[1],
            )
        return {
            "sigma": sigma,
            "eigenvector": shared,
            "factor": shared,
            "cluster": clusters,
            "mixing": mixing,
        }


def _findings(result: xr.Dataset) -> Lines:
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
