"""`wcor`: how well components are separated."""

import xarray as xr

from ssadist._operations import SMALL_DECOMPOSITION, Operation, Trial
from ssadist.jobs import wcor as job
from ssadist.series.groups import Groups


def wcor(decomposition: xr.Dataset, *, groups: Groups | None = None) -> xr.DataArray:
    """The signed weighted correlations between rebuilt components.

    Each value is weighted by how often it appears in the trajectory matrix. Components that belong
    together have a correlation near 1, and those that are well separated one near 0. For complex
    data it is the correlation's modulus.

    Parameters
    ----------
    decomposition
        The result of `decompose` or `separate`.
    groups
        Correlate these groups, given as for `reconstruct`, and not the single components.

    Returns
    -------
    DataArray
        Over (`component`, `other_component`), or (`group`, `other_group`).

    Examples
    --------
    >>> import numpy as np, ssadist
    >>> series = 5 + np.sin(2 * np.pi * np.arange(47) / 12)
    >>> found = ssadist.decompose(series, window=24, rank=3)
    >>> abs(ssadist.wcor(found, groups={"level": [0], "cycle": [1, 2]})).values.round(6)
    array([[1., 0.],
           [0., 1.]])
    """
    return job.run(decomposition, groups=groups)


OPERATION = Operation(
    trials=[Trial(decomposed=SMALL_DECOMPOSITION)],
)
