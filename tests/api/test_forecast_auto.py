"""`forecast` with no options."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal

import ssadist
from benchmarks import kinds
from ssadist import Noise
from tests.support import assert_close, monthly, published_series, wave


def white(length, seed=0):
    return np.random.default_rng(seed).normal(size=length)


def rmse(values, truth):
    return float(np.sqrt(np.mean((np.asarray(values) - np.asarray(truth)) ** 2)))


STEPS = np.arange(132.0)


@pytest.mark.parametrize(
    "series",
    [
        5 - 0.1 * STEPS,
        3 + 0.2 * STEPS + wave(132, 12, 2) + wave(132, 7.3),
        np.exp(0.03 * STEPS),
        (STEPS / 40 - 1) ** 2,
        np.exp(0.02 * STEPS + wave(132, 12, 0.2)),
    ],
    ids=["line", "line and waves", "exponential", "parabola", "growing season"],
)
def test_what_has_no_noise_goes_on_as_it_is(series):
    result = ssadist.forecast(monthly(series[:120]), interval=0.95)
    assert_close(result.forecast, series[120:], 2e-3)
    assert (result.upper - result.lower).max() < 0.02 * abs(series).max()


@pytest.mark.parametrize(
    ("kind", "spread"),
    [
        ("white", np.ones(12)),
        ("phi 0.8", np.sqrt(np.cumsum(0.64 ** np.arange(12)))),
        ("random walk", np.sqrt(np.arange(1, 13))),
    ],
)
def test_errors_and_intervals_are_near_those_of_the_true_model(kind, spread):
    data = kinds.noise(kind, 80, 252) + wave(252, 12, 3) - 100
    result, future = ssadist.forecast(data[:, :240], interval=0.8), data[:, 240:]
    assert rmse((result.forecast - future) / spread, 0) < 1.2
    assert 0.73 < ((result.lower < future) & (future < result.upper)).mean() < 0.88
    widths = (result.upper - result.lower).mean("series") / (2 * 1.2816)
    assert widths[0] == pytest.approx(1, abs=0.1)
    # Further ahead they allow for red noise being a random walk.
    assert ((widths > 0.85 * spread) & (widths < 1.5 * spread)).all()


def test_a_wandering_oscillation_goes_on_and_then_fades():
    sample = kinds.sample("stratospheric_wind", seed=3, count=8, length=800)
    result = ssadist.forecast(sample.data[:, :600], horizon=200, interval=0.8)
    truth = (sample.trend + sample.periodic)[:, 600:]
    assert rmse(result.forecast[:, :14], truth[:, :14]) < 0.55 * truth.std()
    assert result.forecast[:, -56:].std("time").mean() < 0.6 * truth.std()
    widths = (result.upper - result.lower).mean("series")
    assert widths[-1] > 2 * widths[0]


@pytest.mark.parametrize("place", [30, 110, 119])
@pytest.mark.parametrize("factor", [100, -5])
def test_one_outlier_does_not_move_it(place, factor):
    values = 100 + 0.1 * STEPS[:120] + wave(120, 12, 10) + white(120)
    spoilt = values * np.where(STEPS[:120] == place, factor, 1)
    assert rmse(*(ssadist.forecast(monthly(each)).forecast for each in (values, spoilt))) < 0.7


@pytest.mark.parametrize("since", [60, 116, 117])
def test_a_new_level_is_followed(since):
    values = wave(132, 12) + 8.0 * (since <= STEPS) + 0.3 * white(132)
    assert rmse(ssadist.forecast(monthly(values[:120])).forecast, values[120:]) < 1.5


def test_two_values_are_no_shift_yet_and_the_interval_holds_both_levels():
    values = wave(132, 12) + 8.0 * (STEPS >= 118) + 0.3 * white(132)
    result = ssadist.forecast(monthly(values[:120]), interval=0.95).isel(time=slice(6, None))
    assert (result.lower < values[126:] - 8).all()
    assert (result.upper > values[126:]).all()
    assert (result.forecast > values[126:] - 8).all()


@pytest.mark.parametrize("method", [None, "damped"])
def test_what_touches_zero_is_not_forecast_below_it(method):
    rain = np.maximum(wave(240, 12, 100) + 10, 0) * np.random.default_rng(0).gamma(4, 0.25, 240)
    options = {"method": method, "interval": 0.9, "repetitions": 50}
    result = ssadist.forecast(monthly(rain), **options)
    assert result.lower.min() == 0 <= result.forecast.min()
    assert ssadist.forecast(monthly(rain - 1), **options).lower.min() < -1


def test_hourly_data_keep_their_working_week():
    hours = pd.date_range("2021-03-01", periods=168 * 9, freq="h")
    truth = 20 + 30.0 * ((hours.day_of_week < 5) & (hours.hour >= 8) & (hours.hour < 18))
    values = truth + 2 * white(len(hours))
    ahead = ssadist.forecast(pd.Series(values, hours)[:-168], horizon="1 week").forecast
    assert rmse(ahead, truth[-168:]) < 0.6 * rmse(values[-336:-168], truth[-168:])


@pytest.mark.parametrize("method", [None, "damped", "recurrent"])
@pytest.mark.parametrize("gap", [slice(100, 106), slice(104, 108)], ids=["before", "at"])
def test_nothing_after_an_origin_reaches_its_forecast(method, gap):
    values = 10 + wave(112, 12, 3) + 0.3 * white(112)
    values[gap] = np.nan
    plain, moved = (
        ssadist.forecast(each, method=method, horizon=3, origins=4).hindcast_error.sel(origin=4)
        for each in (values, values + 5.0 * (np.arange(112) >= 108))
    )
    np.testing.assert_allclose(moved - plain, 5, atol=1e-9)


def test_a_forecast_does_not_depend_on_the_horizon():
    series = monthly(ssadist.simulate_noise(Noise(d=0.3), length=90).values + wave(90, 12))
    short, long = (ssadist.forecast(series, horizon=n, interval=0.9) for n in (3, 300))
    xr.testing.assert_allclose(short, long.isel(time=slice(3)).sel(past=short.past))


@pytest.mark.parametrize("length", [7, 8, 13, 25])
def test_short_and_sparse_series_get_an_answer(length):
    random, shape = np.random.default_rng(length), (6, length)
    values = [random.poisson(0.2, shape), random.normal(size=shape), random.lognormal(0, 2, shape)]
    result = ssadist.forecast(kinds.dated(np.vstack(values)), horizon=6, interval=0.9)
    assert not result.status.any()
    assert ((result.lower <= result.forecast) & (result.forecast <= result.upper)).all()


@pytest.mark.parametrize(
    ("phi", "sigma"), [((1.3, -0.7), 0.5), ((0.0, 0.0), 1.0)], ids=["cyclic", "white"]
)
def test_intervals_after_a_logarithm_are_near_the_true_ones(phi, sigma):
    recursion = [1, -phi[0], -phi[1]]
    shocks = sigma * white((100, 235), seed=4)
    logarithms = signal.lfilter([1], recursion, shocks)[:, 100:]
    shocks[:, -15:] = 0
    means = signal.lfilter([1], recursion, shocks)[:, -15:]
    spread = sigma * np.sqrt(np.cumsum(signal.lfilter([1], recursion, np.eye(15)[0]) ** 2))
    data = kinds.dated(500 * np.exp(logarithms), None)
    result, future = ssadist.forecast(data[:, :120], horizon=15, interval=0.95), data[:, 120:]
    assert 0.88 < ((result.lower < future) & (future < result.upper)).mean() < 0.98
    ratios = result.upper / (500 * np.exp(means + 1.96 * spread))
    assert 0.75 < ratios.median() < 1.33
    assert (ratios < 3).mean() > 0.95
    assert rmse(np.log(result.forecast / future) / spread, 0) < 1.15


def test_the_lynx_cycle_goes_on_smoothly_and_within_reason():
    lynx = ssadist.read(published_series("lynx.csv"))
    result = ssadist.forecast(lynx, horizon=20, interval=0.95)
    assert lynx.max() < result.upper.max() < 3 * lynx.max()
    turns = np.count_nonzero(np.diff(np.sign(np.diff(result.forecast.values.ravel()))))
    assert 3 <= turns <= 4  # in two cycles of about ten years


def test_a_holiday_returns_on_its_date():
    days = pd.date_range("2015", "2021-01-15")
    holiday = (days.month == 12) & (days.day == 25)
    series = pd.Series(50 - 15.0 * holiday + white(len(days)), days)
    ahead = ssadist.forecast(series[:-40], horizon=40).forecast
    np.testing.assert_allclose(ahead, 50 - 15.0 * holiday[-40:], atol=2.5)


def test_a_shift_that_decays_goes_on_decaying():
    truth = wave(132, 12) - 12 * (STEPS >= 108) * np.exp(-np.maximum(STEPS - 108, 0) / 9)
    data = kinds.dated(truth + 0.2 * white((10, 132)))
    assert rmse(ssadist.forecast(data[:, :120]).forecast, truth[120:]) < 0.6
