"""What all methods of `extract` share, and the job of the published ones."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist.engine.apply import apply_kernel
from ssadist.engine.blocks import Variable
from ssadist.engine.status import flag_attrs
from ssadist.jobs.published_options import PublishedOptions
from ssadist.kernels.identify import extraction
from ssadist.kernels.identify.signal import Role
from ssadist.kernels.noise.fitting import Models
from ssadist.kernels.noise.model import Noise, Order
from ssadist.series.collection import Collection, units_of
from ssadist.series.gaps import Gaps, screen_for
from ssadist.series.layout import COMPONENT
from ssadist.series.noise import DEFAULT_NOISE, noise_outputs, noise_values, order_of, with_lags

MODE, CYCLE, SHIFT, REGRESSOR = "mode", "cycle", "shift", "regressor"


@dataclass(frozen=True)
class Common:
    """The options that every method has, with lengths of time in steps."""

    window: int | None
    trend_period: float | None
    noise: str | Noise | None
    alpha: float
    seed: int
    oscillations: bool
    gaps: Gaps
    max_gap_share: float


def as_published(
    collection: Collection,
    common: Common,
    method: extraction.Method,
    *,
    test_trend: bool | None = None,
    **given: Any,
) -> tuple[xr.Dataset, dict[str, Any]]:
    """The result, and the options as they were used."""
    noise = DEFAULT_NOISE if common.noise is None else common.noise
    order = order_of(noise)
    rules = PublishedOptions.of(
        collection,
        method=method,
        window=common.window,
        trend_period=common.trend_period,
        noise=noise,
        alpha=common.alpha,
        seed=common.seed,
        **given,
    )
    longest = rules(collection.length)
    if test_trend is None:
        test_trend = not (longest.published or method == "thresholds")
    outputs, sizes = noise_outputs(order, collection.data)
    sizes |= {
        MODE: extraction.modes_for(longest.rank),
        COMPONENT: extraction.components_for(method, longest.rank),
    }
    result = apply_kernel(
        partial(
            _published,
            method=method,
            rules=rules,
            order=order,
            test_trend=bool(test_trend),
            oscillations=common.oscillations,
        ),
        [collection.input],
        common_outputs(collection, common) | outputs,
        cost=rules.cost(collection.length, method),
        screen=screen_for(collection, rules.shortest(order), common.gaps, common.max_gap_share),
        sizes=sizes,
    )
    options: dict[str, Any] = {
        "window": longest.window,
        "rank": longest.rank,
        "trend_period": collection.trend_period(common.trend_period),
        "trend_share": longest.trend_share,
        "harmonic_share": longest.harmonic_share,
        "test_trend": bool(test_trend),
        "noise": noise,
    }
    if method != "thresholds" or test_trend:
        options |= {
            "noise_method": given.get("noise_method", "whittle"),
            "alpha": common.alpha,
            "surrogates": longest.null.count,
            "seed": common.seed,
        }
    if method != "thresholds":
        limit = longest.angle_threshold if longest.angle_threshold < np.inf else "any"
        options |= {
            "test_window": longest.test_window,
            "angle_threshold": limit,
            "modulation": longest.modulation,
            "published": longest.published,
        }
    return numbered(result), options


def _published(
    batch: NDArray,
    method: extraction.Method,
    rules: PublishedOptions,
    order: Order,
    test_trend: bool,
    oscillations: bool,
) -> dict[str, Any]:
    settings = rules(batch.shape[1])
    found = extraction.extract_each(batch, method, settings, test_trend, oscillations)
    noise = noise_values(Models(order, found.parameters, found.sigma2))
    return vars(found) | noise | {"window": np.full(len(batch), settings.window)}


def numbered(result: xr.Dataset) -> xr.Dataset:
    counted = [dim for dim in (MODE, COMPONENT) if dim in result.dims]
    counted += [SHIFT] * ("shift_size" in result.data_vars)
    return with_lags(result).assign_coords({dim: np.arange(result.sizes[dim]) for dim in counted})


def common_outputs(collection: Collection, common: Common) -> dict[str, Variable]:
    """What every method gives."""
    units = units_of(collection.data)
    outputs = {
        "trend": collection.part("trend"),
        "periodic": collection.part("sum of the oscillations"),
        "residual": collection.part("residual", observed_only=True),
        "period": Variable((MODE,), "period in steps"),
        "amplitude": Variable((MODE,), "amplitude of the steady cosine of equal power", units),
        "growth_rate": Variable((MODE,), "logarithm of the amplitude's growth per step"),
        "p_value": Variable((MODE,), "p-value of the test that called for the oscillation"),
        "component_group": Variable(
            (COMPONENT,), "where the component went", flag_attrs(Role), "int8"
        ),
        "component_mode": Variable(
            (COMPONENT,), "the component's oscillation, or -1", dtype="int16"
        ),
        "trend_p_value": Variable((), "p-value of a trend beyond the mean"),
        "residual_p_value": Variable((), "p-value of an oscillation that is left in the residual"),
        "signal_rank": Variable((), "number of components taken", dtype="int16"),
        "window": Variable((), "window length used", dtype="int32"),
        "converged": Variable((), "whether the search ended by itself", dtype="bool"),
    }
    if common.oscillations:
        outputs["oscillation"] = Variable((MODE, collection.dim), "one oscillation", units)
    return outputs
