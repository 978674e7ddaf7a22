"""How options name a noise model, and how results hold one."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.engine.blocks import Variable
from ssadist.kernels.linear.fourier import Band, in_bands
from ssadist.kernels.noise.constraints import Constraints
from ssadist.kernels.noise.fitting import Estimator, Method, Models
from ssadist.kernels.noise.model import Noise, Order, unpack
from ssadist.series import arguments
from ssadist.series.collection import units_of

DEFAULT_NOISE = "ar1"
_LONGEST_EXACT = 200_000


def checked_estimator(
    order: Order,
    method: Method,
    option: str,
    length: int,
    excluded: tuple[Band, ...],
    constraints: Constraints,
) -> Estimator:
    arguments.choice(option, method, Method)
    if excluded and method != "whittle":
        raise InputError(
            f"only Whittle's estimator can leave out bands; drop `exclude` or `{option}`"
        )
    if method == "mle" and order.fractional and length > _LONGEST_EXACT:
        raise InputError(
            f"exact likelihood is limited to {_LONGEST_EXACT} steps; set `{option}` to whittle"
        )
    if (
        np.count_nonzero(~in_bands(np.arange(1, (length + 1) // 2) / length, excluded))
        <= order.size
    ):
        raise InputError("`exclude` leaves too few frequencies to fit the noise; narrow it")
    return Estimator(order, method, constraints)


def order_of(noise: str | Noise) -> Order:
    return unpack(noise)[0] if isinstance(noise, Noise) else Order.parse(noise)


def fitting_seconds(noise: Estimator | Noise, length: int) -> float:
    if isinstance(noise, Noise):
        return 0.0
    size = noise.order.size + noise.order.fractional
    if noise.method == "whittle":
        return 1e-5 + 2e-8 * length * size
    exact = noise.method == "mle" and noise.order.fractional
    return size * (2e-3 + (1e-8 * length if exact else 1e-6) * length)


def noise_outputs(order: Order, data: xr.DataArray) -> tuple[dict[str, Variable], dict[str, int]]:
    """The variables that hold a noise model, and the lengths of their dimensions."""
    sizes = {dim: n for dim, n in {"ar_lag": order.p, "ma_lag": order.q}.items() if n > 1}
    return {
        "d": Variable((), "memory parameter of the noise"),
        "phi": Variable(("ar_lag",) * (order.p > 1), "autoregressive coefficient of the noise"),
        "theta": Variable(("ma_lag",) * (order.q > 1), "moving-average coefficient of the noise"),
        "sigma2": Variable((), "innovation variance of the noise", units_of(data, 2)),
    }, sizes


def noise_values(models: Models) -> dict[str, NDArray]:
    d, phi, theta = models.order.split(models.parameters)
    lone = {
        name: c if c.shape[1] > 1 else c.sum(axis=1)
        for name, c in {"phi": phi, "theta": theta}.items()
    }
    return {"d": d, **lone, "sigma2": models.sigma2}


def with_lags(result: xr.Dataset) -> xr.Dataset:
    """Number the lags of several coefficients from 1."""
    lags = [dim for dim in ("ar_lag", "ma_lag") if dim in result.dims]
    return result.assign_coords({dim: np.arange(1, result.sizes[dim] + 1) for dim in lags})
