"""`extract`: every series' trend and real oscillations. The main job."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ssadist._errors import InputError
from ssadist.api import arguments
from ssadist.api.decompose import DEFAULT_RANK
from ssadist.api.gaps import DEFAULT_GAP_SHARE, Gaps, screen_for
from ssadist.api.joint import solving_cost
from ssadist.api.layout import COMPONENT
from ssadist.api.noise import (
    DEFAULT_NOISE,
    checked_estimator,
    fitting_seconds,
    noise_outputs,
    noise_values,
    order_of,
    with_lags,
)
from ssadist.api.series import Collection, Data, units_of, with_step_on_period
from ssadist.api.significance import DEFAULT_ALPHA, DEFAULT_SURROGATES, checked_null
from ssadist.engine.blocks import Variable
from ssadist.engine.lifting import lift
from ssadist.engine.planning import Cost
from ssadist.engine.status import flag_attrs
from ssadist.kernels.identify import extraction
from ssadist.kernels.identify.automatic import Settings
from ssadist.kernels.identify.extraction import Method
from ssadist.kernels.identify.found import Role
from ssadist.kernels.montecarlo.surrogates import CACHE_BYTES
from ssadist.kernels.noise import fitting
from ssadist.kernels.noise.constraints import Constraints
from ssadist.kernels.noise.model import Noise, Order

MODE = "mode"
#: The default of both shares: for the thresholds method, and for the others.
THRESHOLD_SHARE, BAND_SHARE = 0.8, 0.5
ANGLE_THRESHOLD = 0.05
MODULATION = 5.0
_SHORT_TEST_WINDOW = 48  # halving a window shorter than this leaves the test little power


def extract(
    data: Data,
    *,
    dim: str | None = None,
    method: Method = "aidmc",
    window: int | None = None,
    rank: int | None = None,
    trend_period: float | None = None,
    noise: str | Noise = DEFAULT_NOISE,
    alpha: float = DEFAULT_ALPHA,
    seed: int = 0,
    oscillations: bool = False,
    published: bool = False,
    test_trend: bool | None = None,
    noise_method: fitting.Method = "whittle",
    surrogates: int = DEFAULT_SURROGATES,
    test_window: int | None = None,
    trend_share: float | None = None,
    harmonic_share: float | None = None,
    angle_threshold: float | None = None,
    modulation: float = MODULATION,
    gaps: Gaps = "fill",
    max_gap_share: float = DEFAULT_GAP_SHARE,
) -> xr.Dataset:
    """Split each series into its trend, its real oscillations and a residual.

    Parameters
    ----------
    data
        A DataArray, a Series, a DataFrame with a series per column, or a 1-D array.
    dim
        The time dimension, if it is not found.
    method
        How components are identified. All but thresholds test them against noise.
    window
        The window length L. By default a multiple of the seasonal cycle that suits each series.
    rank
        How many components to search (r). By default 30, or fewer for a short window.
    trend_period
        What is this slow, in steps, or slower is trend (1 / ω₀). By default two seasonal cycles.
    noise
        The model to fit to each series, such as white, ar1 or arfima(1,d,0).

        A lone φ, and d, are kept from being negative. Or a `Noise` whose parameters are known.
    alpha
        The significance level.
    seed
        Fixes the surrogates.
    oscillations
        Also return each oscillation's own series.
    published
        Run the algorithms as published, which test no trend and miss more in short series.
    test_trend
        Keep a trend beyond the mean only if it is significant. On, unless published or thresholds.
    noise_method
        How to fit the noise. Only Whittle's estimator leaves out the trend's frequencies.
    surrogates
        How many surrogates each test uses (G).
    test_window
        The window of the Monte Carlo test. By default half of the window, or up to 48 of it.
    trend_share
        A trend component's least share of slow power (T_low). By default 0.5; 0.8 for thresholds.
    harmonic_share
        A harmonic's least share of power near its frequency (T₀), with the same defaults.
    angle_threshold
        How unevenly a harmonic's pair may turn (t₀). By default 0.05 for aid or as published, else
        any.
    modulation
        An amplitude may change by up to e to this power over the series (C_max).
    gaps
        Fill gaps inside a series first, or skip series that have any.
    max_gap_share
        Series with a larger share of gaps are skipped.

    Returns
    -------
    Dataset
        `trend`, `periodic` and `residual`, which sum to the input. Over `mode`, strongest first and
        padded with NaN: `period` in steps, `amplitude`, `growth_rate` per step, `p_value`, and on
        request `oscillation`. Over `component`: `component_group` and `component_mode`. Per series:
        `trend_p_value`, `signal_rank`, `window`, `converged`, the noise as `d`, `phi`, `theta` and
        `sigma2`, and `status`.

    References
    ----------
    Poteshkin, Applying Monte Carlo SSA to Time Series Analysis, algorithms 3 to 12. Alexandrov and
    Golyandina, Choosing parameters for the automatic extraction of trend and periodic components.

    Examples
    --------
    >>> import numpy as np, ssadist
    >>> steps = np.arange(240)
    >>> noise = ssadist.simulate_noise(ssadist.Noise(phi=0.5), length=240)
    >>> parts = ssadist.extract(noise + 0.05 * steps + 2 * np.cos(2 * np.pi * steps / 12))
    >>> parts.period.dropna("mode").values.round(), bool(parts.trend_p_value < 0.05)
    (array([12.]), True)
    """
    arguments.choice("method", method, Method)
    order = order_of(noise)
    collection = Collection.of(data, dim, order.shortest)
    rules = Rules.of(
        collection,
        method,
        window,
        rank,
        trend_period,
        noise,
        noise_method,
        surrogates,
        alpha,
        seed,
        test_window,
        trend_share,
        harmonic_share,
        angle_threshold,
        modulation,
        published,
    )
    longest = rules(collection.length)
    test_trend = (
        not (published or method == "thresholds") if test_trend is None else bool(test_trend)
    )
    outputs, sizes = noise_outputs(order, collection.data)
    sizes |= {
        MODE: extraction.modes_for(longest.rank),
        COMPONENT: extraction.components_for(method, longest.rank),
    }
    result = lift(
        partial(
            _kernel,
            method=method,
            rules=rules,
            order=order,
            test_trend=test_trend,
            oscillations=bool(oscillations),
        ),
        [collection.input],
        _outputs(collection, bool(oscillations)) | outputs,
        cost=rules.cost(collection.length, method),
        screen=screen_for(collection, rules.shortest(order), gaps, max_gap_share),
        sizes=sizes,
    )
    options: dict[str, Any] = {
        "method": method,
        "window": longest.window,
        "rank": longest.rank,
        "trend_period": collection.trend_period(trend_period),
        "trend_share": longest.trend_share,
        "harmonic_share": longest.harmonic_share,
        "test_trend": test_trend,
        "noise": noise,
    }
    if method != "thresholds" or test_trend:
        options |= {
            "noise_method": noise_method,
            "alpha": alpha,
            "surrogates": surrogates,
            "seed": seed,
        }
    if method != "thresholds":
        limit = longest.angle_threshold if longest.angle_threshold < np.inf else "any"
        options |= {
            "test_window": longest.test_window,
            "angle_threshold": limit,
            "modulation": modulation,
            "published": published,
        }
    result = with_lags(result).assign_coords(
        {name: np.arange(sizes[name]) for name in (MODE, COMPONENT)}
    )
    result = collection.describe(
        result,
        "extract",
        **options,
        oscillations=bool(oscillations) or None,
        gaps=gaps,
        max_gap_share=max_gap_share,
    )
    return with_step_on_period(result)


@dataclass(frozen=True)
class Rules:
    """Checked options, which give the settings for a series of any length."""

    template: Settings
    window_for: Callable[[int], int]
    given_window: int | None
    given_rank: bool
    given_test_window: bool

    @classmethod
    def of(
        cls,
        collection: Collection,
        method: Method = "aidmc",
        window: int | None = None,
        rank: int | None = None,
        trend_period: float | None = None,
        noise: str | Noise = DEFAULT_NOISE,
        noise_method: fitting.Method = "whittle",
        surrogates: int = DEFAULT_SURROGATES,
        alpha: float = DEFAULT_ALPHA,
        seed: int = 0,
        test_window: int | None = None,
        trend_share: float | None = None,
        harmonic_share: float | None = None,
        angle_threshold: float | None = None,
        modulation: float = MODULATION,
        published: bool = False,
    ) -> "Rules":
        length, longest = collection.length, collection.window(window, trend_period)
        if longest < 3:
            raise InputError("`window` must be at least 3 to tell an oscillation from a trend")
        most = min(longest, length - longest + 1, arguments.MAX_RANK)
        limit = min(length - 1, arguments.MAX_TEST_WINDOW)
        share = THRESHOLD_SHARE if method == "thresholds" else BAND_SHARE
        if angle_threshold is None:
            angle_threshold = ANGLE_THRESHOLD if method == "aid" or published else np.inf
        model = (
            noise
            if isinstance(noise, Noise)
            else checked_estimator(
                Order.parse(noise), noise_method, "noise_method", length, (), Constraints(red=True)
            )
        )
        template = Settings(
            longest,
            limit
            if test_window is None
            else arguments.integer("test_window", test_window, 2, limit),
            DEFAULT_RANK
            if rank is None
            else arguments.integer("rank", rank, 1, most, f"the window is {longest}"),
            1 / collection.trend_period(trend_period),
            share if trend_share is None else arguments.number("trend_share", trend_share, 0, 1),
            share
            if harmonic_share is None
            else arguments.number("harmonic_share", harmonic_share, 0, 1),
            arguments.number("angle_threshold", angle_threshold, 0),
            arguments.number("modulation", modulation, 0, 50),
            checked_null(model, surrogates, alpha, seed),
            float(alpha),
            bool(published),
        )
        return cls(
            template,
            collection.window_for(window, trend_period),
            window,
            rank is not None,
            test_window is not None,
        )

    def __call__(self, length: int) -> Settings:
        template, window = self.template, self.window_for(length)
        side = min(window, length - window + 1)
        # ESPRIT needs fewer components than lags, and fits noise exactly as they come close.
        rank = min(
            template.rank, side - (side == window) if self.given_rank else max(1, 2 * side // 3)
        )
        usual = max(2, window // 2, 0 if template.published else min(window, _SHORT_TEST_WINDOW))
        test_window = min(template.test_window, length - 1 if self.given_test_window else usual)
        # A cycle and a half in the whole series cannot be told from a trend.
        frequency = max(template.trend_frequency, 1.5 / length)
        return replace(
            template, window=window, test_window=test_window, rank=rank, trend_frequency=frequency
        )

    def shortest(self, order: Order) -> int:
        return max(order.shortest, (self.given_window or 0) + 1)

    def cost(self, length: int, method: Method = "aidmc") -> Cost:
        settings = self(length)
        once = solving_cost(settings.window, length - settings.window + 1, settings.rank)
        testing = (
            1e-4
            + 2e-10 * length * settings.test_window
            + fitting_seconds(settings.null.noise, length)
        )
        seconds = 2 * once.seconds + (0.0 if method == "thresholds" else 1e-3 + 15 * testing)
        return Cost(seconds, once.memory + 80 * length * settings.rank + CACHE_BYTES)


def _kernel(
    batch: NDArray, method: Method, rules: Rules, order: Order, test_trend: bool, oscillations: bool
) -> dict[str, Any]:
    settings = rules(batch.shape[1])
    found = extraction.extract_each(batch, method, settings, test_trend, oscillations)
    noise = noise_values(fitting.Models(order, found.parameters, found.sigma2))
    return vars(found) | noise | {"window": np.full(len(batch), settings.window)}


def _outputs(collection: Collection, oscillations: bool) -> dict[str, Variable]:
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
        "signal_rank": Variable((), "number of components taken", dtype="int16"),
        "window": Variable((), "window length used", dtype="int32"),
        "converged": Variable((), "whether the search ended by itself", dtype="bool"),
    }
    if oscillations:
        outputs["oscillation"] = Variable((MODE, collection.dim), "one oscillation", units)
    return outputs
