"""`fit_noise` and `simulate_noise`, and how results name and hold a noise model."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.api import arguments
from ssadist.api.gaps import DEFAULT_GAP_SHARE, Gaps, screen_for
from ssadist.api.series import Collection, Data, units_of
from ssadist.engine import planning
from ssadist.engine.blocks import Variable
from ssadist.engine.lifting import lift
from ssadist.engine.planning import Cost
from ssadist.kernels.linear.fourier import Band, in_bands
from ssadist.kernels.montecarlo.surrogates import block_size
from ssadist.kernels.noise.constraints import Constraints
from ssadist.kernels.noise.fitting import Estimator, Method, Models
from ssadist.kernels.noise.model import Noise, Order, unpack
from ssadist.kernels.noise.simulation import simulate, stream

DEFAULT_NOISE = "ar1"
_LONGEST_EXACT = 200_000


def fit_noise(
    data: Data,
    *,
    dim: str | None = None,
    order: str = DEFAULT_NOISE,
    method: Method = "whittle",
    mean: float | Literal["sample", "estimate"] = "sample",
    exclude: Sequence[Band] = (),
    fixed: Mapping[str, float | Sequence[float]] | None = None,
    gaps: Gaps = "fill",
    max_gap_share: float = DEFAULT_GAP_SHARE,
) -> xr.Dataset:
    """Fit an ARFIMA noise model to each series.

    With both d and φ the likelihood can have two peaks. One with d < 0 is taken only if it is
    significantly higher than the one with more memory.

    Parameters
    ----------
    data
        A DataArray, a Series, a DataFrame with a series per column, or a 1-D array.
    dim
        The time dimension, if it is not found.
    order
        The model: white, ar1, arfima(0,d,0), arfima(1,d,0), or any arma(p,q) or arfima(p,d,q).
    method
        Whittle's estimator, exact maximum likelihood, or Haslett and Raftery's approximation.
    mean
        For exact likelihood: the known mean, sample for the sample mean, or estimate to fit it too.
    exclude
        Bands of frequencies, in cycles per step, that Whittle's estimator leaves out.
    fixed
        Values at which to hold any of d, phi, theta and sigma2.
    gaps
        Fill gaps inside a series first, or skip series that have any.
    max_gap_share
        Series with a larger share of gaps are skipped.

    Returns
    -------
    Dataset
        `d`, `phi`, `theta` and the innovation variance `sigma2`, each with a standard error such as
        `d_error` from Fisher's information; `mean`; `log_likelihood`, `aic` and `bic`, which
        compare fits by one method; `on_boundary`; and `status`. Several φ or θ lie along `ar_lag`
        or `ma_lag`, and a parameter that the model lacks is 0.

    References
    ----------
    Poteshkin, Applying Monte Carlo SSA to Time Series Analysis, section 1.3.

    Examples
    --------
    >>> import ssadist
    >>> series = ssadist.simulate_noise(ssadist.Noise(d=0.3), length=20_000)
    >>> ssadist.fit_noise(series, order="arfima(0,d,0)").d.round(1).item()
    0.3
    """
    model = Order.parse(order)
    collection = Collection.of(data, dim, model.shortest)
    excluded = arguments.bands("exclude", exclude)
    estimator = checked_estimator(
        model, method, "method", collection.length, excluded, _constraints(model, fixed)
    )
    if isinstance(mean, str):
        arguments.choice("mean", mean, ("sample", "estimate"))
    else:
        mean = arguments.number("mean", mean, -np.inf)
    if mean != "sample" and method != "mle":
        raise InputError("`mean` applies to exact likelihood; set `method` to mle")
    estimator = Estimator(model, method, estimator.constraints, mean)

    outputs, sizes = noise_outputs(model, collection.data)
    for name, spec in list(outputs.items()):
        outputs[f"{name}_error"] = Variable(spec.dims, f"standard error of {name}", spec.attrs)
    outputs |= {
        "mean": Variable((), "mean", units_of(collection.data)),
        "log_likelihood": Variable((), "log-likelihood"),
        "aic": Variable((), "Akaike's information criterion"),
        "bic": Variable((), "Bayesian information criterion"),
        "on_boundary": Variable(
            (), "whether an estimate is at the edge of its range", dtype="bool"
        ),
    }
    result = lift(
        partial(_kernel, estimator=estimator, excluded=excluded),
        [collection.input],
        outputs,
        cost=Cost(
            fitting_seconds(estimator, collection.length),
            200 * collection.length,
            "fit shorter series",
        ),
        screen=screen_for(collection, model.shortest, gaps, max_gap_share),
        sizes=sizes,
    )
    options = {"order": order, "method": method, "mean": mean if method == "mle" else None}
    return collection.describe(
        with_lags(result),
        "fit_noise",
        **options,
        exclude=excluded,
        fixed=fixed,
        gaps=gaps,
        max_gap_share=max_gap_share,
    )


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
    if not isinstance(noise, Noise):
        raise InputError(f"`noise` must be a model such as ssadist.Noise(phi=0.7), not {noise!r}")
    length = arguments.integer("length", length, 1, arguments.MAX_LENGTH)
    count = 1 if size is None else arguments.integer("size", size, 1)
    planning.require_memory(
        8 * length * (count + 10), planning.machine_memory(), "lower `size` or `length`"
    )
    random, values = stream(arguments.seed(seed), "simulate_noise"), np.empty((count, length))
    for start in range(0, count, block_size(length)):
        block = values[start : start + block_size(length)]
        block[:] = simulate(noise, length, len(block), random)
    result = xr.DataArray(values, dims=("series", "time"), name="noise")
    return result[0] if size is None else result


def _kernel(batch: NDArray, estimator: Estimator, excluded: tuple[Band, ...]) -> dict[str, Any]:
    fit = estimator.fit(batch, excluded)
    errors = noise_values(Models(estimator.order, fit.errors[:, :-1], fit.errors[:, -1]))
    return vars(fit) | noise_values(fit.models) | {f"{name}_error": e for name, e in errors.items()}


def _constraints(order: Order, fixed: Mapping[str, Any] | None) -> Constraints:
    values: dict[str, Any] = {}
    counts = {"d": int(order.fractional), "phi": order.p, "theta": order.q, "sigma2": 1}
    for name, value in (fixed or {}).items():
        numbers = np.ravel(value).astype(float).tolist()
        if counts.get(name) != len(numbers) or not numbers:
            has = ", ".join(f"{count} for {key}" for key, count in counts.items() if count)
            raise InputError(
                f"`fixed` has {len(numbers)} values for {name!r}; this model takes {has}"
            )
        values[name] = tuple(numbers) if name in ("phi", "theta") else numbers[0]
    Noise(**values)  # refuses what is not stationary
    return Constraints(**values)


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
