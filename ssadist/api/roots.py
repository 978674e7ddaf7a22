"""`roots`: the periods and damping of a group of components, by ESPRIT."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist._operations import SMALL_DECOMPOSITION, Operation, Trial
from ssadist.api.reconstruct import reconstruct
from ssadist.engine.blocks import Variable
from ssadist.engine.lifting import lift
from ssadist.engine.planning import Cost
from ssadist.findings.formatting import duration
from ssadist.findings.quantities import (
    of_roots,
)
from ssadist.findings.summary import Findings, cautions
from ssadist.kernels.parametric import esprit
from ssadist.series import arguments
from ssadist.series.collection import units_of, with_step_on_period
from ssadist.series.layout import COMPONENT, Layout, component_indices, describe_derived

ROOT = "root"
Method = Literal["ls", "tls", "pairs"]


def roots(
    decomposition: xr.Dataset,
    *,
    components: Sequence[int],
    method: Method = "ls",
    direction: Literal["column", "row"] | None = None,
) -> xr.Dataset:
    """Describe components as damped cosines, A exp(-damping t) cos(2πt / period + phase).

    For MSSA the periods are common, and the amplitudes and phases are maps over the channels.
    Complex data are described as A exp(-damping t + i (2πt / period + phase)), with one root for
    each such term. A negative period turns clockwise.

    Parameters
    ----------
    decomposition
        The result of `decompose` or `separate`, along one dimension.
    components
        The components that span the signal, such as the pair of one oscillation.
    method
        ESPRIT by least squares or by total least squares; or, for a pair, the median angle by which
        it turns, which gives no damping.
    direction
        Use the eigenvectors (column) or the factors (row). By default the side that channels share,
        else the eigenvectors.

    Returns
    -------
    Dataset
        Over `root`, slowest first: `period` in steps, infinite for a trend; `damping` per step,
        negative for growth; and `amplitude` and `phase` at the first step. An oscillation has two
        conjugate roots, and both carry its values. Also `status`, and `stray`, which marks a root
        that stands for nothing, as for noise, or a component without the other of its pair.

    References
    ----------
    Roy and Kailath, ESPRIT: estimation of signal parameters via rotational invariance techniques,
    doi:10.1109/29.32276.

    Examples
    --------
    >>> import numpy as np, ssadist
    >>> steps = np.arange(100)
    >>> found = ssadist.decompose(3 * np.exp(-0.01 * steps) * np.cos(2 * np.pi * steps / 7.5))
    >>> first = ssadist.roots(found, components=[0, 1]).isel(root=0)
    >>> [round(first[name].item(), 6) for name in ("period", "damping", "amplitude")]
    [7.5, 0.01, 3.0]
    """
    layout = Layout.of(decomposition, takes_complex=True)
    collection = layout.collection(decomposition, "roots")
    arguments.choice("method", method, Method)
    arguments.choice("direction", direction, (None, "column", "row"))
    side = (
        layout.shared
        if direction is None
        else ("eigenvector", layout.lags)
        if direction == "column"
        else ("factor", layout.positions)
    )
    if layout.channels and side != layout.shared:
        raise InputError("roots of MSSA come from the side that channels share; drop `direction`")
    chosen = component_indices(decomposition, components)
    vectors, dims = layout.vectors(decomposition, side)
    arguments.integer("components", len(chosen), 1, vectors.sizes[dims[1]] - 1, "their number")
    if method == "pairs" and vectors.dtype.kind == "c":
        raise InputError("complex components do not come in pairs; use the `method` ls or tls")
    if method == "pairs" and len(chosen) != 2:
        raise InputError(f"the pairs `method` takes two `components`, not {len(chosen)}")

    common = lift(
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
            stacklevel=2,
        )
    labels = decomposition[COMPONENT].to_numpy()[chosen]
    rebuilt = reconstruct(decomposition, {"signal": labels})
    status = rebuilt["status"] if layout.channels else common["status"]
    own = lift(
        _waves,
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
        turns = np.exp(
            2j
            * np.pi
            * np.array([esprit.pair_frequency(*pair[:, ~np.isnan(pair[0])]) for pair in batch])
        )
        found = np.column_stack([turns, turns.conj()])
        stray = np.array([esprit.roots(pair).imag == 0 for pair in batch])
    else:
        found = np.array([esprit.roots(vectors, method) for vectors in batch])
        stray = np.array([esprit.strays(vectors) for vectors in batch])
    return {"period": periods(found), "damping": -esprit.growth_rates(found), "stray": stray}


def _waves(batch: NDArray, periods: NDArray, dampings: NDArray) -> dict[str, Any]:
    waves = np.array(
        [esprit.amplitudes(*each) for each in zip(batch, periods, dampings, strict=True)]
    )
    return {"amplitude": np.abs(waves), "phase": np.angle(waves)}


def _findings(result: xr.Dataset) -> Findings:
    if "stray" not in result:  # the first release had none
        return
    if result["period"].size == result.sizes[ROOT]:  # of one series, or common to the channels
        periods = result["period"].to_numpy()[result["stray"].to_numpy() == 0]
        told = [
            duration(abs(each), result) + " clockwise" * bool(each < 0)
            for each in periods[np.isfinite(periods)]
        ]
        yield "periods", ", ".join(dict.fromkeys(told)) or "none"
    stray = (result["stray"] == 1).any(ROOT)
    yield from cautions(result, {"a root is stray (from noise, or half of a pair)": stray})


OPERATION = Operation(
    findings=_findings,
    quantities=of_roots,
    trials=[Trial({"components": range(4)}, decomposed=SMALL_DECOMPOSITION)],
)
