"""The published methods, and what every method shares. See also test_extract_auto.py."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

import ssadist
from ssadist import Noise
from tests.support import (
    assert_close,
    assert_same,
    grid,
    monthly,
    nothing_computes,
    published_series,
    sample_field,
    wave,
)

METHODS = ["aidmc", "aid", "automcssa", "thresholds"]
aidmc = partial(ssadist.extract, method="aidmc")
STEPS = np.arange(1, 201)


def cosine(period):
    return np.cos(2 * np.pi * STEPS / period)


def periods(result):
    return result.period.dropna("mode").values


def noise(phi, size=None, length=200):
    return ssadist.simulate_noise(Noise(phi=phi), length=length, size=size, seed=1)


@pytest.mark.parametrize("method", METHODS)
def test_finds_and_describes_what_was_planted(method):
    waves = [wave(240, 12, 4, growth=0.002), wave(240, 7.3, 2), wave(240, 2, 0.6)]
    line = 288 + 0.2 * np.arange(240)
    series = monthly(line + sum(waves) + 0.2 * noise(0.3, length=240).values)
    result = ssadist.extract(series, method=method, oscillations=True)
    top = result.isel(mode=slice(3))
    assert_close(top.period, [12, 7.3, 2], 0.003)
    assert_close(top.amplitude, [np.sqrt(2 * np.mean(waves[0] ** 2)), 2, 0.6], 0.02)
    np.testing.assert_allclose(top.growth_rate, [0.002, 0, 0], atol=6e-4)
    assert_close(top.oscillation, waves, 0.1)
    np.testing.assert_allclose(result.trend, line, atol=0.6)
    assert_close(result.oscillation.sum("mode"), result.periodic)
    assert [(result.component_mode == mode).sum() for mode in range(3)] == [2, 2, 1]
    assert result.signal_rank == (result.component_group >= 0).sum()
    assert result.trend.units == result.amplitude.units == "K"
    if method != "thresholds":
        assert (top.p_value < 0.01).all()
        assert result.trend_p_value < 0.01


@given(
    st.permutations(["time", "lat", "lon"]),
    st.tuples(*[st.integers(1, 50)] * 3),
    st.sampled_from(["auto", *METHODS]),
)
def test_parts_sum_to_the_input_whatever_the_chunks_and_order(order, chunks, method):
    data = grid(length=50, rows=2, columns=3)
    with nothing_computes():
        lazy = ssadist.extract(
            data.transpose(*order).chunk(dict(zip(order, chunks, strict=True))), method=method
        )
    result = lazy.compute()
    assert_close(
        (result.trend + result.periodic + result.residual).transpose(*data.dims), data, 1e-14
    )
    assert_same(result, ssadist.extract(data, method=method))


def test_one_kernel_task_per_block():
    lazy = ssadist.extract(grid(rows=40, columns=16).chunk(lat=4))
    assert sum(key[0].startswith("ssadist-") for key in lazy.__dask_graph__()) == 10


def test_harmonics_of_equal_amplitude_are_separated():
    result = aidmc(noise(0) + 4 * cosine(4) + 4 * cosine(3), oscillations=True).sortby("period")
    assert_close(result.oscillation[:2], [4 * cosine(3), 4 * cosine(4)], 0.15)


def test_weak_oscillations_are_found_and_slow_noise_is_not():
    signal = 0.075 * np.exp(0.02 * STEPS) * cosine(8) + cosine(4) + 0.2 * cosine(2)  # example 3.3
    series = noise(0.7, 120) + signal
    result = aidmc(series)
    assert ((result.trend + result.periodic - signal) ** 2).mean() < 0.3
    assert (result.period == 2).any("mode").mean() > 0.5
    published = ssadist.extract(series, published=True, angle_threshold=np.inf)
    assert ((published.periodic - signal) ** 2).mean() == pytest.approx(0.110, rel=0.2)
    assert (published.trend**2).mean() > 0.5


@pytest.mark.parametrize("phi", [0, 0.7])
def test_red_noise_seldom_gets_an_oscillation_or_a_trend(phi):
    result = aidmc(noise(phi, 400))
    assert result.period.notnull().any("mode").mean() <= 0.1
    assert (result.trend.std("time") > 1e-9).mean() <= 0.1


@pytest.mark.parametrize(
    ("series", "expected", "trend"),
    [
        (288 + wave(200, 11.3) + wave(200, 4.7, 0.1), [11.3, 4.7], np.full(200, 288)),
        (wave(200, 60, 3) + wave(200, 5), [5], wave(200, 60, 3)),
        (np.arange(100.0), [], np.arange(100.0)),
        (np.full(50, 7.0), [], np.full(50, 7.0)),
        (np.zeros(50), [], np.zeros(50)),
        (10 + wave(30, 4), [4], np.full(30, 10)),
        (10 + wave(30, 12, phase=1), [12], np.full(30, 10)),
    ],
)
@pytest.mark.parametrize("spread", [0, 1e-7])
def test_series_with_almost_no_noise(series, expected, trend, spread):
    result = aidmc(series + spread * noise(0, length=len(series)).values)
    np.testing.assert_allclose(periods(result), expected, rtol=1e-5)
    np.testing.assert_allclose(result.trend, trend, atol=1e-5)


def test_a_year_and_a_week_in_daily_data():
    line, year = 15 + np.arange(2600) / 1000, wave(2600, 365.25, 8)
    values = line + year + wave(2600, 7, 2) + noise(0.3, length=2600).values
    result = ssadist.extract(pd.Series(values, pd.date_range("2000", periods=2600)), surrogates=200)
    np.testing.assert_allclose(periods(result), [365.25, 7], rtol=0.005)
    np.testing.assert_allclose(result.trend, line, atol=0.5)


@pytest.mark.parametrize(
    "options",
    [
        {"noise": "arfima(1,d,0)"},
        {"noise": "white"},
        {"noise": Noise(phi=0.3)},
        {"noise": "arma(2,1)"},
        {"noise_method": "mle"},
    ],
)
def test_any_noise_model_serves(options):
    result = ssadist.extract(noise(0.3) + 0.1 * STEPS + 2 * cosine(9), surrogates=100, **options)
    assert periods(result)[0] == pytest.approx(9, rel=0.01)
    assert result.trend_p_value < 0.05


def test_ontario_has_the_published_components():
    series = ssadist.read(published_series("ontario_traffic_fatalities.csv"))
    result = ssadist.extract(series, method="thresholds", window=60)
    assert list(np.flatnonzero(result.component_group == 0)) == [0, 3, 4]
    for components, period in {(1, 2): 12, (5, 6): 6, (7,): 2, (10, 11): 4, (12, 13): 2.4}.items():
        (mode,) = set(result.component_mode.values[list(components)])
        assert result.period[mode] == pytest.approx(period, rel=0.03)
    labels = ssadist.group(ssadist.decompose(series, window=60))
    assert (labels == result.component_group).all()


def test_air_passengers_has_five_harmonics():
    result = aidmc(ssadist.read(published_series("air_passengers.csv")))
    np.testing.assert_allclose(periods(result), [12, 6, 4, 3, 2.4], rtol=0.01)


@pytest.mark.parametrize("method", ["auto", "aidmc"])
def test_carbon_dioxide_by_month_and_by_week_with_its_gaps(method):
    weekly = sm.datasets.co2.load_pandas().data.co2
    result = ssadist.extract(weekly.resample("MS").mean(), method=method)
    np.testing.assert_allclose(periods(result)[:2], [12, 6], rtol=0.002)
    np.testing.assert_allclose(result.trend[[0, -1]], [315, 371], atol=1)
    result = ssadist.extract(weekly, method=method)
    np.testing.assert_allclose(periods(result)[:2], [52.18, 26.09], rtol=0.002)
    assert result.status == 2
    assert result.trend.notnull().all()
    assert (result.residual.isnull() == weekly.isna().values).all()


def test_missing_ends_shorten_a_series():
    series = ssadist.read(sample_field("SOI_Darwin.nc")).compute()
    result = ssadist.extract(series)
    assert result.status == 0
    assert result.trend[-12:].isnull().all()
    assert_close(result.trend[:-12], ssadist.extract(series[:-12]).trend)


@pytest.mark.parametrize("method", ["auto", "aidmc"])
def test_the_gap_policy_is_recorded_in_the_status(method):
    extract = partial(ssadist.extract, method=method)
    data = grid().isel(lat=1)
    data[30, 0] = data[20:50, 1] = data[5:, 2] = np.nan
    assert list(extract(data).status.values) == [2, 6, 3, 0]
    assert list(extract(data, gaps="skip").status.values) == [6, 6, 3, 0]
    assert list(extract(data, max_gap_share=0.5).status.values) == [2, 2, 3, 0]


def test_what_drifts_is_trend_and_no_oscillation():
    """In this cell, SSA-AidMC takes two components whose roots are real for a harmonic."""
    sst = ssadist.read(sample_field("ostia_monthly.nc"))
    cell = sst.sel(latitude=-1.667, longitude=255.8, method="nearest").compute()
    parts = aidmc(cell)
    assert parts.period.max() <= 24
    assert abs(parts.periodic.mean()) < 1
    assert_close(parts.trend + parts.periodic + parts.residual, cell)


def test_published_is_recorded_for_thresholds():
    assert ssadist.extract(wave(60, 12), method="thresholds", published=True).attrs["published"]
