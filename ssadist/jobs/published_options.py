"""The options of the published methods of `extract`: their defaults, checks and cost."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ssadist._errors import InputError
from ssadist.channels.joint import solving_cost
from ssadist.engine.planning import Cost
from ssadist.kernels.identify.automcssa import Settings
from ssadist.kernels.identify.extraction import Method
from ssadist.kernels.montecarlo.surrogates import CACHE_BYTES
from ssadist.kernels.noise import fitting
from ssadist.kernels.noise.constraints import Constraints
from ssadist.kernels.noise.model import Noise, Order
from ssadist.series import arguments
from ssadist.series.collection import Collection
from ssadist.series.noise import DEFAULT_NOISE, checked_estimator, fitting_seconds
from ssadist.series.significance import DEFAULT_ALPHA, DEFAULT_SURROGATES, checked_null

#: The default of both shares: for the thresholds method, and for the others.
THRESHOLD_SHARE, BAND_SHARE = 0.8, 0.5
ANGLE_THRESHOLD = 0.05
MODULATION = 5.0
_SHORT_TEST_WINDOW = 48  # halving a window shorter than this leaves the test little power


@dataclass(frozen=True)
class PublishedOptions:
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
        *,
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
    ) -> "PublishedOptions":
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
            window=longest,
            test_window=limit
            if test_window is None
            else arguments.integer("test_window", test_window, 2, limit),
            rank=arguments.DEFAULT_RANK
            if rank is None
            else arguments.integer("rank", rank, 1, most, f"the window is {longest}"),
            trend_frequency=1 / collection.trend_period(trend_period),
            trend_share=share
            if trend_share is None
            else arguments.number("trend_share", trend_share, 0, 1),
            harmonic_share=share
            if harmonic_share is None
            else arguments.number("harmonic_share", harmonic_share, 0, 1),
            angle_threshold=arguments.number("angle_threshold", angle_threshold, 0),
            modulation=arguments.number("modulation", modulation, 0, 50),
            null=checked_null(model, surrogates, alpha, seed),
            alpha=float(alpha),
            published=bool(published),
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
