"""`fit_noise`: an ARFIMA model of each series."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist._operations import Operation
from ssadist.engine.blocks import Variable
from ssadist.engine.lifting import lift
from ssadist.engine.planning import Cost
from ssadist.findings.quantities import (
    Quantity,
    of_noise,
    of_variable,
)
from ssadist.findings.summary import Findings, cautions, typical
from ssadist.kernels.linear.fourier import Band
from ssadist.kernels.noise.constraints import Constraints
from ssadist.kernels.noise.fitting import Estimator, Method, Models
from ssadist.kernels.noise.model import Noise, Order
from ssadist.series import arguments
from ssadist.series.collection import Collection, Data, units_of
from ssadist.series.gaps import DEFAULT_GAP_SHARE, Gaps, screen_for
from ssadist.series.noise import (
    DEFAULT_NOISE,
    checked_estimator,
    fitting_seconds,
    noise_outputs,
    noise_values,
    with_lags,
)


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
    Poteshkin, Applying Monte Carlo SSA to Time Series Analysis, section 1.3. Haslett and Raftery,
    Space-time modelling with long-memory dependence, doi:10.2307/2347679.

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


def _findings(result: xr.Dataset) -> Findings:
    order = Order.parse(result.attrs["order"])
    if order.fractional:
        yield "memory d", typical(result, result["d"], result["d_error"])
    for name, lag, count in (("phi", "ar_lag", order.p), ("theta", "ma_lag", order.q)):
        for place in range(count):
            one = result.isel({lag: place}, missing_dims="ignore")
            heading = f"{name} {place + 1}" if count > 1 else name
            yield heading, typical(result, one[name], one[f"{name}_error"])
    yield "innovation variance", typical(result, result["sigma2"], result["sigma2_error"])
    doubt = {"an estimate is at the edge of its range": result["on_boundary"] == 1}
    yield from cautions(result, doubt)


def _quantities(result: xr.Dataset) -> Iterator[Quantity]:
    yield from of_noise(result, result.attrs["order"])
    yield of_variable("Innovation variance", result["sigma2"])


OPERATION = Operation(
    command="Fit a red or long-memory noise model to every series.",
    example="rivers.csv noise.csv --order 'arfima(0,d,0)'",
    findings=_findings,
    quantities=_quantities,
)
