"""`extract`: every series' trend and real oscillations. The main job."""

from collections.abc import Sequence
from typing import Any, Literal, get_args

import xarray as xr

from ssadist._errors import InputError
from ssadist._operations import Operation, Trial
from ssadist.findings.operations import extract as extraction
from ssadist.jobs import extract as job
from ssadist.jobs import extract_auto
from ssadist.kernels.noise import fitting
from ssadist.kernels.noise.model import Noise
from ssadist.series import arguments
from ssadist.series.collection import Collection, Data, Duration, with_step_on_period
from ssadist.series.gaps import DEFAULT_GAP_SHARE, Gaps
from ssadist.series.noise import DEFAULT_NOISE, order_of
from ssadist.series.significance import DEFAULT_ALPHA

Method = Literal["auto", "aidmc", "aid", "automcssa", "thresholds"]


def extract(
    data: Data,
    *,
    dim: str | None = None,
    method: Method | None = None,
    periods: float | Duration | Sequence[float | Duration] | None = None,
    robust: bool | None = None,
    shifts: bool | Sequence[Any] | None = None,
    regressors: Data | None = None,
    channels: str | Sequence[str] | None = None,
    errors: bool = False,
    window: int | Duration | None = None,
    trend_period: float | Duration | None = None,
    noise: str | Noise | None = None,
    alpha: float = DEFAULT_ALPHA,
    seed: int = 0,
    oscillations: bool = False,
    rank: int | None = None,
    published: bool | None = None,
    test_trend: bool | None = None,
    noise_method: fitting.Method | None = None,
    surrogates: int | None = None,
    test_window: int | Duration | None = None,
    trend_share: float | None = None,
    harmonic_share: float | None = None,
    angle_threshold: float | None = None,
    modulation: float | None = None,
    gaps: Gaps = "fill",
    max_gap_share: float = DEFAULT_GAP_SHARE,
) -> xr.Dataset:
    """Split each series into its trend, its real oscillations and a residual.

    The options under "Other Parameters" belong to the published methods, which are all but auto.
    A length of time is a number of steps, or a duration such as "10 years" or "12.42h".

    Parameters
    ----------
    data
        A DataArray, a Series, a DataFrame with a series per column, or a 1-D array.
    dim
        The time dimension, if it is not found.
    method
        The default, auto, needs no options. The others are published methods. aidmc (SSA-AidMC),
        aid (SSA-Aid) and automcssa (autoMCSSA) take SSA components until Monte Carlo SSA cannot
        tell the residual from noise. thresholds judges each component by its periodogram. Giving
        an option that only the published methods have selects aidmc.
    periods
        For auto: cycles known beforehand, to test and estimate beside the year, week and day.
    robust
        For auto: whether to set outliers aside. By default, skewed series lose only gross ones.
    shifts
        For auto: dates at which the level is known to shift. They are estimated beside those that
        are found. False searches for none.
    regressors
        For auto: series that may explain part of the data, such as an index of El Niño. They are
        matched to the data by date.

        A Series, a DataFrame, or a DataArray over time and one more dimension.
    channels
        For auto: the dimensions whose series are taken together, such as lat and lon. This finds
        the oscillations, shifts and curves that they share, and lets them borrow strength.
    errors
        For auto: also return the standard error of the trend at each step.
    window
        The window length L. By default, auto suits it to each oscillation that wanders, and the
        others take a multiple of the seasonal cycle.
    trend_period
        What is this slow or slower is trend (1 / ω₀). By default auto decides from the data, and
        the others take two seasonal cycles.
    noise
        The model to fit to each series, such as white, ar1 or arfima(1,d,0). By default any smooth
        spectrum for auto, and ar1 for the others.

        A lone φ, and d, are kept from being negative. Or a `Noise` whose parameters are known.
    alpha
        The significance level: the chance that a series of noise gets an oscillation.
    seed
        Fixes the surrogates, of which auto needs none.
    oscillations
        Also return each oscillation's own series.
    gaps
        Carry the parts through the gaps inside a series, or skip series that have any.
    max_gap_share
        Series with a larger share of gaps are skipped.

    Other Parameters
    ----------------
    rank
        How many components to search (r). By default 30, or fewer for a short window.
    published
        Run the algorithms as published, which test no trend and miss more in short series.
    test_trend
        Keep a trend beyond the mean only if it is significant. On, unless published or thresholds.
    noise_method
        How to fit the noise. Only the default, whittle, leaves out the trend's frequencies.
    surrogates
        How many surrogates each test uses (G). By default 1000.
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
        An amplitude may change by up to e to this power over the series (C_max). By default 5.

    Returns
    -------
    Dataset
        `trend`, `periodic` and `residual`, which sum to the input. Over `mode`, strongest first and
        padded with NaN: `period` in steps, `amplitude`, `growth_rate` per step, `p_value`, and on
        request `oscillation`. Over `component`: `component_group` and `component_mode`. Per series:
        `trend_p_value`; `residual_p_value`, which is small if more than noise is left; `converged`,
        false if the search stopped short; `signal_rank`; `window`; the noise as `d`, `phi`, `theta`
        and `sigma2`; and `status`.

        With auto, also `outlier` over time, and on request `trend_error`. Every name that ends in
        `_error` is a standard error.

        Over `mode`: `phase`, that of the cosine at the axis' first step; `period_error`,
        `amplitude_error` and `phase_error`; `variance_share`; `harmonic`, which is 1 for an
        oscillation that stands alone or leads a family and n for its n-th harmonic; and
        `fundamental_period`.

        Over `cycle`, each known period, significant or not: `cycle_amplitude`; `cycle_peak`, in
        steps from the start of the year, week or day; their errors; and `cycle_p_value`. At the
        year, the week, the day and each given period, the whole shape has `season_amplitude`, half
        its range; `season_amplitude_error`; `season_peak`; and `season_p_value`.

        Over `shift`: `shift_time`, the first at a new level; `shift_size` and its error;
        `shift_p_value`; and `shift_decay`, the steps in which it falls to 1/e, which are infinite
        if it stays.

        Per series: `trend_slope`, the least-squares change in one step over the whole record;
        `slope_between_shifts`; their errors; `trend_variance_share` and `residual_variance_share`.

        With `regressors`, `explained` is a fourth part of the sum, with `explained_variance_share`.
        Over `regressor`: `coefficient`, `coefficient_error` and `coefficient_p_value`.

        With `channels`, over `shared_mode`, strongest first and padded with NaN: `shared_period`,
        which is infinite for a shift or a curve; `shared_period_error`; `shared_p_value`;
        `shared_variance_share`; and `shared_shift_time`. With time, `shared_index`. With the
        channels, `shared_amplitude` and `shared_phase`, the radians by which a series is ahead of
        the index. `periodic` and `trend` hold each series' part of them.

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
    >>> parts.period.dropna("mode").values.round(), round(float(parts.trend_slope), 2)
    (array([12.]), 0.05)
    """
    for_auto = _given(
        periods=periods,
        robust=robust,
        shifts=shifts,
        regressors=regressors,
        channels=channels,
        errors=errors or None,
    )
    for_published = _given(
        rank=rank,
        published=published,
        test_trend=test_trend,
        noise_method=noise_method,
        surrogates=surrogates,
        test_window=test_window,
        trend_share=trend_share,
        harmonic_share=harmonic_share,
        angle_threshold=angle_threshold,
        modulation=modulation,
    )
    method = _method(method, for_auto, for_published)
    collection = Collection.of(
        data, dim, order_of(DEFAULT_NOISE if noise is None else noise).shortest
    )
    if test_window is not None:
        for_published["test_window"] = collection.steps("test_window", test_window, whole=True)
    common = job.Common(
        window=collection.steps("window", window, whole=True),
        trend_period=collection.steps("trend_period", trend_period),
        noise=noise,
        alpha=arguments.level(alpha),
        seed=arguments.seed(seed),
        oscillations=bool(oscillations),
        gaps=gaps,
        max_gap_share=max_gap_share,
    )
    inputs: list[Any] = []
    if method == "auto":
        result, options, inputs = extract_auto.run(collection, common, **for_auto)
    else:
        result, options = job.as_published(collection, common, method, **for_published)
    if published:
        options["published"] = True
    result = collection.describe(
        result,
        "extract",
        [each is None for each in (window, rank, test_window)],  # then each series has its own
        noise_method or "whittle",
        *inputs,
        method=method,
        **options,
        oscillations=bool(oscillations) or None,
        gaps=gaps,
        max_gap_share=max_gap_share,
    )
    return with_step_on_period(result)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _method(
    named: Method | None, for_auto: dict[str, Any], for_published: dict[str, Any]
) -> Method:
    method = ("aidmc" if for_published else "auto") if named is None else named
    arguments.choice("method", method, Method)
    if method == "auto" and for_published:
        raise InputError(
            f"`{min(for_published)}` belongs to the published methods; drop it, or set "
            "`method` to aidmc"
        )
    if method != "auto" and for_auto:
        other = f"`{min(for_published)}`" if named is None else f"`method` {method}"
        raise InputError(f"`{min(for_auto)}` needs the auto method; drop it, or drop {other}")
    return method


OPERATION = Operation(
    command="Find every series' trend and real oscillations. The main job.",
    example="sst.nc parts.zarr",
    other_parameters=(
        "Published methods",
        "These apply to every method but auto. The symbols in brackets are those of Poteshkin's "
        "thesis, Applying Monte Carlo SSA to Time Series Analysis, which defines SSA-AidMC.",
    ),
    former_defaults={"method": "aidmc"},
    findings=extraction.findings,
    quantities=extraction.quantities,
    series_findings=extraction.series_findings,
    shared_figures=["shared_indices"],
    figures=["parts"],
    trials=[Trial(), *(Trial({"method": each}, each) for each in get_args(Method)[1:])],
)
