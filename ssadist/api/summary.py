"""`summary`: what a result says, in words."""

import xarray as xr

from ssadist.findings.summary import Summary, with_statuses


def summary(result: xr.Dataset) -> Summary:
    """The findings that the operation's command prints, in the data's own units.

    Parameters
    ----------
    result
        What an operation returned, a selection from that, or a stored result opened with xarray.
        A lazy result that is not yet stored is computed for this, so `write` a large one first.

    Returns
    -------
    str
        Aligned text, which a notebook shows as a table. Its attribute `findings` is a dict of the
        text under each heading.

    Examples
    --------
    >>> import numpy as np, ssadist
    >>> noise = ssadist.simulate_noise(ssadist.Noise(), length=240)
    >>> parts = ssadist.extract(noise + 3 * np.cos(2 * np.pi * np.arange(240) / 12))
    >>> ssadist.summary(parts).findings["record"].endswith("240 steps")
    True
    """
    return Summary(with_statuses(result))
