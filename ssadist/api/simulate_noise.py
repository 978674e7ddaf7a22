"""`simulate_noise`: exact realisations of a noise model."""

import xarray as xr

from ssadist.jobs import simulate_noise as job
from ssadist.kernels.noise.model import Noise


def simulate_noise(
    noise: Noise, *, length: int, size: int | None = None, seed: int = 0
) -> xr.DataArray:
    """Draw exact realisations of a noise model, stationary from their first value.

    Parameters
    ----------
    noise
        The model.
    length
        The number of steps.
    size
        The number of series. Without it, the result is one series with no `series` dimension.
    seed
        Fixes the values.

    Returns
    -------
    DataArray
        Over (`series`, `time`), in memory.

    Examples
    --------
    >>> import ssadist
    >>> ssadist.simulate_noise(ssadist.Noise(phi=0.7), length=100, size=3).shape
    (3, 100)
    """
    return job.run(noise, length=length, size=size, seed=seed)
