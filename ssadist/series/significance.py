"""The options that all Monte Carlo tests share, and control of the false discovery rate."""

import warnings
from contextvars import ContextVar
from math import ceil

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist.kernels.montecarlo.surrogates import Null
from ssadist.kernels.noise.fitting import Estimator
from ssadist.kernels.noise.model import Noise
from ssadist.series import arguments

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
            stacklevel=4,
        )
    values = q_values(p).data
    return result.assign(
        q_value=(p.dims, values, {"long_name": "p-value adjusted for the false discovery rate"}),
        discovery=(p.dims, values <= rate, {"long_name": "whether q_value is at most fdr"}),
    )


def q_values(p: xr.DataArray) -> xr.DataArray:
    """Benjamini and Hochberg's adjusted p-values, lazily if `p` is."""
    if p.chunks is None:
        return p.copy(data=_adjusted(p.to_numpy()))
    whole = p.data.rechunk(-1).map_blocks(_adjusted, meta=np.empty((0,) * p.ndim, p.dtype))
    return p.copy(data=whole.rechunk(p.data.chunks))


def _adjusted(p: NDArray) -> NDArray:
    """Series without a p-value do not count among the tests."""
    adjusted, tested = p.astype(float), ~np.isnan(p)
    if np.count_nonzero(tested) > 1:
        from scipy.stats import false_discovery_control  # slow to import

        adjusted[tested] = false_discovery_control(adjusted[tested])
    return adjusted
