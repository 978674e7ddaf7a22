"""The job behind `fit_noise`: an ARFIMA model fitted to each series."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.engine.apply import apply_kernel
from ssadist.engine.blocks import Variable
from ssadist.engine.planning import Cost
from ssadist.kernels.linear.fourier import Band
from ssadist.kernels.noise.constraints import Constraints
from ssadist.kernels.noise.fitting import Estimator, Method, Models
from ssadist.kernels.noise.model import Noise, Order
from ssadist.series import arguments
from ssadist.series.collection import Collection, Data, units_of
from ssadist.series.gaps import Gaps, screen_for
from ssadist.series.noise import (
    checked_estimator,
    fitting_seconds,
    noise_outputs,
    noise_values,
    with_lags,
)


def run(
    data: Data,
    *,
    dim: str | None,
    order: str,
    method: Method,
    mean: float | Literal["sample", "estimate"],
    exclude: Sequence[Band],
    fixed: Mapping[str, float | Sequence[float]] | None,
    gaps: Gaps,
    max_gap_share: float,
) -> xr.Dataset:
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
    result = apply_kernel(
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
