"""`roots`: the periods and damping of a group of components, by ESPRIT."""

from collections.abc import Sequence
from typing import Literal

import xarray as xr

from ssadist._operations import SMALL_DECOMPOSITION, Operation, Trial
from ssadist.findings.operations.roots import findings
from ssadist.findings.quantities import of_roots
from ssadist.jobs import roots as job
from ssadist.jobs.roots import Method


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
    return job.run(decomposition, components=components, method=method, direction=direction)


OPERATION = Operation(
    findings=findings,
    quantities=of_roots,
    trials=[Trial({"components": range(4)}, decomposed=SMALL_DECOMPOSITION)],
)
