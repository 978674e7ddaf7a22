import os
import time

import numpy as np
import pytest
import xarray as xr
from statsmodels.stats.multitest import multipletests

import ssadist
from ssadist import Noise
from ssadist.kernels.montecarlo import mcssa
from ssadist.series import distribute_surrogates
from tests.support import assert_same, nothing_computes, published_series, wave

RED = Noise(phi=0.7)


def within_error(rate, expected, *counts):
    return abs(rate - expected) < 3.3 * np.sqrt(
        expected * (1 - expected) * sum(1 / n for n in counts)
    )


@pytest.mark.parametrize(
    ("noise", "order"),
    [
        (Noise(), "white"),
        (Noise(phi=0.95, sigma2=1e-6), "ar1"),
        (Noise(d=0.45, sigma2=1e8), "arfima(0,d,0)"),
    ],
)
def test_the_level_holds(noise, order):
    series = ssadist.simulate_noise(noise, length=128, size=3000, seed=1) + 288

    def rate(model):
        return (
            ssadist.mcssa(series, window=24, noise=model, surrogates=2000).p_value <= 0.05
        ).mean()

    assert within_error(rate(noise), 0.05, 3000, 2000)
    assert 0 < rate(order) < 0.062


def test_the_shared_null_agrees_with_fresh_simulation():
    series = ssadist.simulate_noise(RED, length=100, size=150, seed=2) + wave(100, 5, 0.4)
    shared, fresh = (
        ssadist.mcssa(series, window=20, shared_null=flag).p_value for flag in (True, False)
    )
    assert np.std(shared - fresh) < 0.025
    assert abs(np.mean(shared - fresh)) < 0.01


@pytest.mark.parametrize(("window", "power"), [(10, 0.543), (50, 0.546), (90, 0.646)])
def test_the_power_is_that_of_table_3_1(window, power):
    signal = 0.9 * np.cos(0.2 * np.pi * np.arange(1, 101))
    series = ssadist.simulate_noise(RED, length=100, size=4000, seed=3) + signal
    result = ssadist.mcssa(
        series, window=window, noise=RED, alpha=0.1, surrogates=10_000, remove_mean=False
    )
    assert within_error((result.p_value <= 0.1).mean(), power, 4000, 1000)


def test_only_the_year_is_significant_in_the_wind():
    wind = ssadist.read(published_series("ireland_wind_rpt.csv"))
    result = ssadist.mcssa(wind, window=365, noise="arfima(1,d,0)")
    assert list(1 / result.frequency[result.significant].values) == [365]


@pytest.mark.parametrize(
    "options", [{}, {"test": "single"}, {"basis": "toeplitz", "calibrations": 200}]
)
def test_bounds_flags_and_p_values_agree(options):
    series = ssadist.simulate_noise(RED, length=150, size=20, seed=4) + wave(150, 6.5, 0.7)
    result = ssadist.mcssa(series, window=12, noise=RED, surrogates=199, **options)
    assert 0 < result.significant.sum() < result.significant.size / 2
    assert (result.significant == (result.statistic > result.upper)).all()
    assert result.p_value.min() >= 1 / 201
    if "test" not in options:
        assert (result.significant.any("frequency") == (result.p_value <= 0.05)).all()


def test_the_single_test_errs_at_each_frequency():
    series = ssadist.simulate_noise(RED, length=100, size=1000, seed=5)
    assert within_error(
        ssadist.mcssa(series, window=20, noise=RED, test="single").significant.mean(), 0.05, 5000
    )


def test_an_excluded_band_is_not_tested():
    series = ssadist.simulate_noise(RED, length=400, seed=6) + wave(400, 10, 1.5)
    assert ssadist.mcssa(series, window=50).peak_frequency == pytest.approx(0.1, abs=0.003)
    result = ssadist.mcssa(series, window=50, exclude=[(0.02, 0.2)])
    assert result.p_value > 0.05
    assert result.upper.sel(frequency=slice(0.02, 0.2)).isnull().all()


def test_eigenvectors_are_liberal_until_corrected():
    series = ssadist.simulate_noise(RED, length=100, size=400, seed=7)
    options = {"window": 30, "noise": RED, "basis": "svd", "alpha": 0.1}
    with pytest.warns(UserWarning, match="liberal"):
        assert (ssadist.mcssa(series, calibrations=0, **options).p_value <= 0.1).mean() > 0.14
    corrected = ssadist.mcssa(series, **options)
    assert within_error((corrected.p_value <= 0.1).mean(), 0.1, 400, 1000)
    assert (corrected.formal_alpha < 0.07).all()


def test_a_correction_that_does_not_exist_is_reported():
    series = ssadist.simulate_noise(RED, length=60, seed=8) + wave(60, 5, 9)
    with pytest.warns(UserWarning, match="too liberal to be corrected"):
        result = ssadist.mcssa(series, window=50, noise=RED, basis="svd", surrogates=99)
    assert np.isnan(result.formal_alpha)
    assert not result.significant.any()


def test_eigenvectors_carry_their_frequency():
    series = ssadist.simulate_noise(RED, length=300, seed=9) + wave(300, 8, 2)
    result = ssadist.mcssa(series, window=24, basis="svd", calibrations=100)
    np.testing.assert_allclose(
        result.vector_frequency[result.significant], [0.125, 0.125], atol=0.006
    )


@pytest.mark.parametrize(
    "options", [{}, {"shared_null": False}, {"noise": "arfima(1,d,0)", "fdr": 0.2}]
)
def test_p_values_do_not_depend_on_chunks_or_workers(options, client):
    series = ssadist.simulate_noise(RED, length=80, size=40, seed=10)
    options = {"surrogates": 200} | options
    expected = ssadist.mcssa(series, **options)
    with nothing_computes():
        lazy = ssadist.mcssa(series.T.chunk(series=7, time=30), **options)
    assert_same(lazy.compute(), expected)
    assert_same(
        ssadist.mcssa(series.chunk(series=17), **options).compute(scheduler="synchronous"), expected
    )


@pytest.mark.parametrize(
    "options",
    [
        {"surrogates": 10_000},
        {"surrogates": 10_000, "test": "single"},
        {"basis": "svd", "surrogates": 1500, "calibrations": 100},
    ],
)
def test_one_series_surrogates_run_on_both_workers(options, client, tmp_path, monkeypatch):
    def run_part(*arrays, **keywords):
        """Sign in and wait for the other worker, so that a quick one cannot take every part."""
        (tmp_path / str(os.getpid())).touch()
        deadline = time.monotonic() + 60
        while len(list(tmp_path.iterdir())) < 2:
            assert time.monotonic() < deadline, "only one worker got surrogates"
            time.sleep(0.01)
        return mcssa.run_part(*arrays, **keywords)  # not patched in the workers

    series = ssadist.simulate_noise(RED, length=400, seed=11) + wave(400, 7, 0.3)
    with monkeypatch.context() as patch:
        patch.setattr(mcssa, "run_part", run_part)
        patch.setattr(distribute_surrogates, "_PART_SECONDS", 0.005)
        fanned = ssadist.mcssa(series.chunk(), window=40, **options).compute()
    assert {int(file.name) for file in tmp_path.iterdir()} == set(client.run(os.getpid).values())
    assert_same(fanned, ssadist.mcssa(series, window=40, **options))


def test_false_discoveries_are_controlled_across_the_field():
    series = ssadist.simulate_noise(RED, length=200, size=200, seed=12)
    series = series + xr.DataArray(np.arange(200) < 40, dims="series") * xr.DataArray(
        wave(200, 5), dims="time"
    )
    series[-1] = np.nan
    with pytest.warns(
        UserWarning, match="about 2 series reach the least p-value; 2000 `surrogates`"
    ):
        result = ssadist.mcssa(series, window=40, fdr=0.1)
    np.testing.assert_allclose(
        result.q_value[:-1], multipletests(result.p_value[:-1], method="fdr_bh")[1]
    )
    assert result.discovery[:40].all()
    assert result.discovery[40:].sum() <= 8


def test_too_few_surrogates_for_the_level_are_refused():
    with pytest.raises(ValueError, match="`surrogates` must be a whole number from 99"):
        ssadist.mcssa(wave(100, 7), alpha=0.01, surrogates=50)
