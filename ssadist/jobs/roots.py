"""The job behind `roots`: the roots by ESPRIT, and then each series' amplitudes and phases."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.engine.apply import apply_kernel
from ssadist.engine.blocks import Variable
from ssadist.engine.planning import Cost
from ssadist.jobs import reconstruct
from ssadist.kernels.parametric import esprit
from ssadist.series import arguments
from ssadist.series.collection import units_of, with_step_on_period
from ssadist.series.layout import COMPONENT, Layout, component_indices, describe_derived

ROOT = "root"
Method = Literal["ls", "tls", "pairs"]


def run(
    decomposition: xr.Dataset,
    *,
    components: Sequence[int],
    method: Method,
    direction: Literal["column", "row"] | None,
) -> xr.Dataset:
    layout = Layout.of(decomposition, takes_complex=True)
    collection = layout.collection(decomposition, "roots")
    arguments.choice("method", method, Method)
    arguments.choice("direction", direction, (None, "column", "row"))
    side = {
        None: layout.shared,
        "column": ("eigenvector", layout.lags),
        "row": ("factor", layout.positions),
    }[direction]
    if layout.channels and side != layout.shared:
        raise InputError("roots of MSSA come from the side that channels share; drop `direction`")
    chosen = component_indices(decomposition, components)
    vectors, dims = layout.vectors(decomposition, side)
    arguments.integer("components", len(chosen), 1, vectors.sizes[dims[1]] - 1, "their number")
    if method == "pairs" and vectors.dtype.kind == "c":
        raise InputError("complex components do not come in pairs; use the `method` ls or tls")
    if method == "pairs" and len(chosen) != 2:
        raise InputError(f"the pairs `method` takes two `components`, not {len(chosen)}")

    # The channels of one decomposition share their roots, but each has its own amplitudes.
    common = apply_kernel(
        partial(_roots, method=method),
        [(vectors.isel({COMPONENT: chosen}), dims)],
        {
            "period": Variable((ROOT,), "period in steps"),
            "damping": Variable((ROOT,), "decay per step"),
            "stray": Variable((ROOT,), "whether the root stands for no wave", dtype="bool"),
        },
        cost=Cost(2e-4),
        screen=layout.joint_status(decomposition),
        sizes={ROOT: len(chosen)},
    )
    stray = common["stray"].any(ROOT)
    if len(chosen) == 2 and stray.chunks is None and stray.mean() > 0.5:
        warnings.warn(
            "`components` are not a pair, so the roots marked stray mean nothing; find "
            "the pairs with ssadist.wcor or ssadist.plot.pairs",
            stacklevel=3,
        )
    labels = decomposition[COMPONENT].to_numpy()[chosen]
    rebuilt = reconstruct.run(decomposition, {"signal": labels})
    status = rebuilt["status"] if layout.channels else common["status"]
    own = apply_kernel(
        _amplitudes_and_phases,
        [
            (rebuilt["signal"], layout.dims),
            (common["period"], (ROOT,)),
            (common["damping"], (ROOT,)),
        ],
        {
            "amplitude": Variable(
                (ROOT,), "amplitude at the first step", units_of(collection.data)
            ),
            "phase": Variable((ROOT,), "phase at the first step", {"units": "radian"}),
        },
        cost=Cost(
            5e-5 + 1e-7 * collection.length * len(chosen), 64 * collection.length * len(chosen)
        ),
        screen=status,
    )
    result = common.drop_vars("status").assign(own.data_vars)
    result = describe_derived(
        result, decomposition, "roots", components=labels, method=method, direction=direction
    )
    return with_step_on_period(result)


def _roots(batch: NDArray, method: Method) -> dict[str, Any]:
    periods = esprit.periods
    if np.iscomplexobj(batch):
        fit: esprit.Fit = "tls" if method == "tls" else "ls"
        found = np.array([esprit.roots(vectors, fit) for vectors in batch])
        periods, stray = esprit.signed_periods, np.zeros(found.shape, bool)
    elif method == "pairs":
        frequencies = [esprit.pair_frequency(*pair[:, ~np.isnan(pair[0])]) for pair in batch]
        turns = np.exp(2j * np.pi * np.array(frequencies))
        found = np.column_stack([turns, turns.conj()])
        stray = np.array([esprit.roots(pair).imag == 0 for pair in batch])
    else:
        found = np.array([esprit.roots(vectors, method) for vectors in batch])
        stray = np.array([esprit.strays(vectors) for vectors in batch])
    return {"period": periods(found), "damping": -esprit.growth_rates(found), "stray": stray}


def _amplitudes_and_phases(batch: NDArray, periods: NDArray, dampings: NDArray) -> dict[str, Any]:
    waves = np.array(
        [esprit.amplitudes(*each) for each in zip(batch, periods, dampings, strict=True)]
    )
    return {"amplitude": np.abs(waves), "phase": np.angle(waves)}
