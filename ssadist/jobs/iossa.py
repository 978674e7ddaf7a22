"""The job behind `separate(method="iossa")`, which needs each whole decomposition at once."""

from collections.abc import Iterable, Mapping
from functools import partial
from math import prod
from typing import Any

import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.channels.joint import solving_cost
from ssadist.engine.apply import apply_kernel
from ssadist.engine.blocks import Variable
from ssadist.engine.planning import Cost
from ssadist.engine.status import Status
from ssadist.kernels.linear.batches import stack_mappings
from ssadist.kernels.separation import iossa
from ssadist.series import arguments
from ssadist.series.layout import (
    COMPONENT,
    Layout,
    component_indices,
    describe_derived,
    variable_like,
)


def run(
    decomposition: xr.Dataset,
    layout: Layout,
    groups: Any,
    kappa: Any,
    iterations: Any,
    tolerance: Any,
) -> xr.Dataset:
    if "lag_scale" in decomposition:
        raise InputError("iossa takes no normalised rows; decompose without `scale`")
    nested = _group_indices(decomposition, groups)
    method = iossa.Iossa(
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
    solved = apply_kernel(
        partial(_iterate, method=method, names=tuple(sides)),
        [(decomposition[name], dims) for name, dims in sides.items()],
        {name: variable_like(decomposition[name], dims) for name, dims in sides.items()}
        | {"converged": Variable((), "whether the iterations settled", dtype="bool")},
        cost=Cost(min(iterations, 30) * len(nested) * once.seconds, 2 * once.memory),
        screen=layout.joint_status(decomposition),
    )
    if layout.channels:
        status = decomposition["status"]
        solved["status"] = status.where(solved["status"] != Status.FAILED, solved["status"])
    labels = decomposition[COMPONENT].to_numpy()
    return describe_derived(
        decomposition.assign(solved.data_vars).drop_attrs(deep=False),
        decomposition,
        "separate",
        separation="iossa",
        separated=[labels[list(group)].tolist() for group in nested],
        kappa="none" if kappa is None else kappa,
        iterations=iterations,
        tolerance=tolerance,
    )


def _group_indices(decomposition: xr.Dataset, groups: Any) -> tuple[tuple[int, ...], ...]:
    """Where the components of each group stand."""
    listed = groups.values() if isinstance(groups, Mapping) else groups
    nested = tuple(
        tuple(sorted(component_indices(decomposition, group, "groups").tolist()))
        for group in (listed if isinstance(listed, Iterable) else ())
    )
    together = [place for group in nested for place in group]
    if len(nested) < 2 or not all(nested) or len(set(together)) < len(together):
        raise InputError(
            f"`groups` must be two or more lists of components, with none in two, not {groups!r}"
        )
    return nested


def _iterate(*batches: NDArray, method: iossa.Iossa, names: tuple[str, ...]) -> dict[str, Any]:
    results = (method(*each) for each in zip(*batches, strict=True))
    return stack_mappings([dict(zip((*names, "converged"), each, strict=True)) for each in results])
