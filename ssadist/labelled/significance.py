"""What all Monte Carlo tests share: their options, and significance across a field."""

import warnings
from contextvars import ContextVar
from math import ceil

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist.kernels.montecarlo.surrogates import Null
from ssadist.kernels.noise.fitting import Estimator
from ssadist.kernels.noise.model import Noise
from ssadist.labelled import arguments

DEFAULT_SURROGATES = 1000
DEFAULT_ALPHA = 0.05
#: While this is set, an uncorrected test gives no warning.
LIBERAL_ON_PURPOSE = ContextVar("liberal_on_purpose", default=False)


def checked_null(
    noise: Noise | Estimator,
    surrogates: int,
    alpha: float | None,
    seed: int,
    shared: bool = True,
    remove_mean: bool = True,
) -> Null:
    """`alpha` is None for an operation that has no such option."""
    level, what = (DEFAULT_ALPHA, "a p-value") if alpha is None else (alpha, "an `alpha`")
    least = ceil(1 / arguments.level(level) - 1 - 1e-9)
    why = f"fewer cannot reach {what} of {level}"
    count = arguments.integer(
        "surrogates", surrogates, max(1, least), arguments.MAX_SURROGATES, why
    )
    return Null(noise, count, arguments.seed(seed), bool(shared), bool(remove_mean))


def with_false_discovery_control(
    result: xr.Dataset, rate: float | None, simulations: int
) -> xr.Dataset:
    """Add Benjamini and Hochberg's adjusted p-values, over all series that have one."""
    if rate is None:
        return result
    rate, p = arguments.number("fdr", rate, 0, 1, open_ends=True), result["p_value"]
    if (needed := ceil(p.size / (rate * (1 + simulations)))) > 1:
        warnings.warn(
            f"with {simulations} simulations and up to {p.size} series, `fdr` finds nothing unless "
            f"about {needed} series reach the least p-value; {ceil(p.size / rate)} "
            "`surrogates` would let it find one",
            stacklevel=3,
        )
    if p.chunks is None:
        values = _adjusted(p.to_numpy())
    else:
        values = p.data.rechunk(-1).map_blocks(_adjusted, meta=p.data._meta).rechunk(p.data.chunks)
    return result.assign(
        q_value=(p.dims, values, {"long_name": "p-value adjusted for the false discovery rate"}),
        discovery=(p.dims, values <= rate, {"long_name": "whether q_value is at most fdr"}),
    )


def _adjusted(p: NDArray) -> NDArray:
    from statsmodels.stats.multitest import fdrcorrection  # slow to import

    adjusted, tested = np.full(p.shape, np.nan), ~np.isnan(p)
    if tested.any():
        adjusted[tested] = fdrcorrection(p[tested])[1]
    return adjusted
