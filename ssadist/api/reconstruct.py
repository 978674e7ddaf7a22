"""`reconstruct`: from groups of components back to series and fields."""

import xarray as xr

from ssadist._operations import SMALL_DECOMPOSITION, Operation, Trial
from ssadist.findings.quantities import of_parts
from ssadist.jobs import reconstruct as job
from ssadist.series.groups import Groups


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
    return job.run(decomposition, groups)


OPERATION = Operation(
    quantities=of_parts,
    figures=["parts"],
    trials=[Trial({"groups": {"signal": range(4)}}, decomposed=SMALL_DECOMPOSITION)],
)
