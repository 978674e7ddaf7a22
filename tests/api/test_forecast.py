from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ssadist
from ssadist import Noise
from ssadist.kernels.forecasting.recurrences import Plane
from ssadist.series import distribute_surrogates
from tests.support import assert_close, assert_same, monthly, nothing_computes, reference, wave

STEPS = np.arange(1.0, 41)
X = -7 + STEPS / 3
BOOK = {  # examples 4.1 to 4.6: the series, how many values are known, the window and the rank
    "line": (STEPS[:9] - 1, 5, 3, 2),
    "powers": (2 ** (STEPS[:6] - 1), 5, 3, 2),
    "alternating": ((-1) ** STEPS[:8], 3, 2, 1),
    "fibonacci": (np.array([1.0, 2, 3, 5, 8, 13, 21, 34]), 5, 3, 2),
    "line and sine": (np.sin(STEPS) - STEPS / 2, 30, 10, 4),
    "quartic": (-(X - 4) * (X - 2) * (X + 1) * (X + 5), 24, 10, 5),
}


@pytest.mark.parametrize("method", ["recurrent", "vector"])
@pytest.mark.parametrize("name", BOOK)
def test_the_books_examples_continue_exactly(name, method):
    series, known, window, rank = BOOK[name]
    result = ssadist.forecast(
        series[:known],
        window=window,
        components=range(rank),
        horizon=len(series) - known,
        method=method,
    )
    assert_close(result.forecast, series[known:], 1e-8)
    assert list(result.time.values) == list(range(known, len(series)))


def test_forecasts_match_rssa():
    case = reference("forecast")
    options = {
        "window": case.params.L,
        "components": case.params.group,
        "horizon": case.params.horizon,
    }
    for name, more in {
        "recurrent": {},
        "recurrent_original": {"base": "original"},
        "vector": {"method": "vector"},
    }.items():
        assert_close(
            ssadist.forecast(case.x, **options, **more).forecast,
            getattr(case.expected, name),
            case.tolerance,
        )
    assert_close(
        ssadist.forecast(case.x[::-1], **options).forecast[::-1],
        case.expected.recurrent_backward,
        case.tolerance,
    )


def test_the_recurrence_matches_rssa():
    case = reference("lrr")
    vectors = ssadist.decompose(case.x, window=case.params.L).eigenvector.values[case.params.group]
    weights = Plane.spanned(vectors).recurrence
    assert_close(weights, case.expected.coefficients, case.tolerance)
    assert_close(
        Plane.spanned(vectors[:, ::-1]).recurrence[::-1],
        case.expected.coefficients_backward,
        case.tolerance,
    )
    expected = np.array(case.expected.roots["re"]) + 1j * np.array(case.expected.roots["im"])
    assert (
        abs(np.roots(np.r_[1, -weights[::-1]])[:, None] - expected).min(axis=0).max()
        < case.tolerance
    )


@pytest.mark.parametrize("name", ["mssa_forecast", "mssa_forecast_unequal"])
@pytest.mark.parametrize("method", ["recurrent", "vector"])
@pytest.mark.parametrize("direction", ["column", "row"])
@pytest.mark.parametrize("stacking", ["horizontal", "vertical"])
def test_mssa_forecasts_match_rssa(name, method, direction, stacking):
    case = reference(name)
    data, window = xr.DataArray(case.x, dims=("station", "time")).chunk(station=1), case.params.L
    expected = getattr(case.expected, f"{method}_{direction}")
    if stacking == "vertical":  # the transpose
        window, direction = (
            data.sizes["time"] - window + 1,
            {"column": "row", "row": "column"}[direction],
        )
    with nothing_computes():
        found = ssadist.decompose(
            data, channels="station", window=window, rank=6, stacking=stacking
        )
        options = {"method": method, "direction": direction, "from_own_end": True}
        result = ssadist.forecast(
            found, components=case.params.group, horizon=case.params.horizon, **options
        )
    assert_close(result.forecast, expected, case.tolerance)


@pytest.mark.parametrize("method", ["recurrent", "vector"])
@pytest.mark.parametrize(
    ("options", "rank"),
    [
        ({"center": "row"}, 4),
        ({"center": "row", "scale": True}, 4),
        ({"center": "double"}, 4),
        ({"standardize": True}, 5),
        ({"row_basis": 2}, 4),
    ],
)
def test_centred_and_correlation_versions_continue_exactly(options, rank, method):
    series = 20 + 0.3 * np.arange(80) + wave(80, 7.3, 2)
    found = ssadist.decompose(series[:70], window=25, **options)
    assert_close(
        ssadist.forecast(found, components=range(rank), horizon=10, method=method).forecast,
        series[70:],
        1e-9,
    )


@pytest.mark.parametrize("scale", [False, True])
def test_updated_moments_solve_the_books_equation(scale):
    series = 20 + wave(70, 7.3, 2) + np.random.default_rng(0).normal(0, 0.3, 70)
    found = ssadist.decompose(series, window=20, center="row", scale=scale)
    value = ssadist.forecast(
        found, components=range(3), horizon=1, base="original", moments="updated"
    ).forecast
    rows = np.lib.stride_tricks.sliding_window_view(np.append(series, value), 52)
    newest = (rows[:, -1] - rows.mean(axis=1)) / (rows.std(axis=1) if scale else 1)
    basis = found.eigenvector.values[1:3].T
    assert newest[-1] == pytest.approx(basis[-1] @ np.linalg.lstsq(basis[:-1], newest[:-1])[0])


def test_a_subspace_without_continuation_gets_a_status():
    result = ssadist.forecast(np.r_[np.ones(19), 5.0], window=5, components=[0, 1], horizon=3)
    assert result.status == 8
    assert result.forecast.isnull().all()


def test_an_exploding_recurrence_is_flagged_and_never_infinite():
    series = 1.5 ** np.arange(20.0)
    flags = [ssadist.forecast(series, components=[0], horizon=h).explosive for h in (3, 10)]
    assert flags == [False, True]
    assert not np.isinf(ssadist.forecast(series, components=[0], horizon=5000).forecast).any()


@pytest.mark.parametrize(
    "axis",
    [
        pd.date_range("2000-01-31", periods=50, freq="ME"),
        pd.date_range("2000-01-01", periods=50, freq="MS") + pd.Timedelta(days=15),
        pd.date_range("2001-03-01", periods=50, freq="B"),
        pd.date_range("2001-03-24", periods=50, freq="6h", tz="UTC"),
        pd.period_range("1982Q1", periods=50, freq="Q"),
        xr.date_range("1860-01-30", periods=50, freq="YE", calendar="360_day"),
        xr.date_range("2000-01-15", periods=50, freq="D", calendar="noleap"),
        pd.Index(np.arange(622, 722, 2)),
    ],
)
def test_the_time_axis_continues_in_its_calendar(axis):
    data = xr.DataArray(wave(40, 5), {"when": axis[:40]}, "when")
    assert list(ssadist.forecast(data, components=[0, 1], horizon=10).indexes["when"]) == list(
        axis[40:]
    )


@pytest.mark.parametrize("components", [None, [0, 1, 2]])
def test_a_series_that_ends_early_is_forecast_for_the_same_dates(components):
    series = 10 + wave(108, 12)
    data = monthly(
        [series[:96], np.where(np.arange(96) < 91, series[:96], np.nan)], ("series", "time")
    )
    assert_close(ssadist.forecast(data, components=components).forecast, [series[96:]] * 2, 1e-6)
    assert_close(
        ssadist.forecast(data, components=components, from_own_end=True).forecast[1],
        series[91:103],
        1e-6,
    )


@pytest.mark.parametrize("method", [None, "damped", "recurrent", "vector"])
def test_identified_components_forecast_a_noisy_signal(method):
    truth = 50 + 0.1 * np.arange(212) + wave(212, 12, 3) + wave(212, 4.3)
    series = truth[:200] + 0.3 * ssadist.simulate_noise(Noise(), length=200).values
    np.testing.assert_allclose(
        ssadist.forecast(series, method=method).forecast, truth[200:], atol=0.6
    )


@pytest.mark.parametrize("options", [{"components": range(3), "window": 24}, {"method": "damped"}])
def test_intervals_cover_about_as_often_as_they_say(options):
    series = (
        ssadist.simulate_noise(Noise(phi=0.4), length=126, size=60, seed=1) + 10 + wave(126, 12, 3)
    )
    result = ssadist.forecast(series[:, :120], horizon=6, interval=0.8, repetitions=60, **options)
    future = series[:, 120:].values
    assert 0.7 < ((result.lower < future) & (future < result.upper)).mean() < 0.9


def test_fanned_repetitions_give_the_same_interval(client, monkeypatch):
    monkeypatch.setattr(distribute_surrogates, "_PART_SECONDS", 0.02)
    series = ssadist.simulate_noise(Noise(), length=300) + wave(300, 12, 3)
    options = {"components": [0, 1], "interval": 0.95, "repetitions": 200}
    lazy = ssadist.forecast(series.chunk(), **options)
    assert (
        sum(key[0].startswith("errors-") for key in lazy.__dask_graph__() if isinstance(key, tuple))
        > 1
    )
    assert_same(lazy.compute(), ssadist.forecast(series, **options))


@pytest.mark.parametrize(
    "options", [{"components": range(3), "window": 24}, {}, {"method": "damped"}]
)
def test_a_rolling_origin_knows_only_its_past(options):
    series = ssadist.simulate_noise(Noise(), length=100).values + 10 + wave(100, 12, 3)
    result = ssadist.forecast(series, horizon=4, origins=10, **options)
    expected = series[93:97] - ssadist.forecast(series[:93], horizon=4, **options).forecast
    assert_close(result.hindcast_error.sel(origin=7), expected)
    assert_close(result.rmse, np.sqrt((result.hindcast_error**2).mean("origin")))


def stations(length, seed=0):
    """Six channels that share a wave and half of their noise."""
    random = np.random.default_rng(seed)
    waves = [wave(length, 9, 2, phase) for phase in range(6)]
    noise = 0.5 * random.normal(size=(6, length)) + 0.5 * random.normal(size=length)
    return xr.DataArray(waves + noise, dims=("station", "time"))


@pytest.mark.parametrize("stacking", ["horizontal", "vertical"])
@pytest.mark.parametrize("direction", ["column", "row"])
def test_intervals_of_channels_are_as_wide_as_their_errors(stacking, direction):
    data = stations(80)
    data[5] = np.nan
    found = ssadist.decompose(data, channels="station", window=30, rank=2, stacking=stacking)
    options = {"components": [0, 1], "horizon": 6, "direction": direction}
    result = ssadist.forecast(found, interval=0.8, repetitions=100, **options)
    assert_close(result.forecast, ssadist.forecast(found, **options).forecast)
    noise = 2 * 1.2816 * np.sqrt(0.5)
    assert 0.9 * noise < (result.upper - result.lower)[:5].mean() < 1.25 * noise
    assert result.lower[5].isnull().all()


@pytest.mark.parametrize(
    "options",
    [{}, {"standardize": True, "weights": xr.DataArray(np.arange(1.0, 7), dims="station")}],
)
def test_hindcasts_of_channels_decompose_the_past_alone(options):
    data, options = stations(60), {"channels": "station", "window": 20, "rank": 4, **options}
    ahead = {"components": range(3), "horizon": 3}
    with nothing_computes() if len(options) == 3 else nullcontext():
        result = ssadist.forecast(ssadist.decompose(data.chunk(), **options), origins=4, **ahead)
    expected = ssadist.forecast(ssadist.decompose(data[:, :56], **options), **ahead).forecast
    assert_close(result.hindcast_error.sel(origin=4), data[:, 56:59].values - expected)
    assert_close(result.rmse, np.sqrt((result.hindcast_error**2).mean("origin")))


def test_separated_components_have_intervals_and_hindcasts():
    truth = wave(106, 7) + wave(106, 11)
    series = truth + 0.1 * np.random.default_rng(0).normal(size=106)

    def apart(known):
        return ssadist.separate(ssadist.decompose(series[:known], window=40), components=range(4))

    options = {"components": range(4), "horizon": 6}
    result = ssadist.forecast(apart(100), interval=0.95, repetitions=100, origins=2, **options)
    assert float((result.upper - result.lower).mean()) == pytest.approx(0.42, rel=0.25)
    slow = ssadist.forecast(apart(100), components=[0, 1], horizon=2, origins=2)
    expected = series[98:100] - ssadist.forecast(apart(98), components=[0, 1], horizon=2).forecast
    assert_close(slow.hindcast_error.sel(origin=2), expected)


@pytest.mark.parametrize("options", [{}, {"components": [0, 1]}])
def test_the_last_observations_are_kept(options):
    data = monthly(np.arange(120.0).reshape(2, 60), ("series", "time"))
    data[1, -3:] = np.nan
    result = ssadist.forecast(data, horizon=2, **options)
    np.testing.assert_array_equal(result.observed.transpose("series", "past"), data[:, -48:])
    np.testing.assert_array_equal(result.past_time, data.time[-48:])
    own = ssadist.forecast(data, horizon=2, from_own_end=True, **options)
    assert own.observed.sel(past=0).values.tolist() == [59, 116]
