import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ssadist
from ssadist.engine.status import Status
from ssadist.findings.summary import summary
from tests.support import assert_close, grid, hankel, monthly, reference, wave


def test_filling_matches_rssa():
    case = reference("igapfill")
    options = {"window": case.params.L, "rank": case.params.rank, "start": "mean"}
    fixed = ssadist.fill_gaps(
        case.x, iterations=case.params.fixed_iterations, tolerance=0, **options
    )
    assert_close(fixed.filled, case.expected.filled_fixed, case.tolerance)
    assert not fixed.converged
    assert_close(
        ssadist.fill_gaps(case.x, tolerance=1e-11, **options).filled,
        case.expected.filled_converged,
        case.tolerance,
    )


@pytest.mark.parametrize("seed", range(4))
def test_filling_runs_beats_linear_interpolation(seed):
    random = np.random.default_rng(seed)
    truth = (
        288
        + 0.02 * np.arange(240)
        + wave(240, 12, 3)
        + wave(240, 6, phase=1)
        + random.normal(0, 0.4, 240)
    )
    hidden = np.zeros(240, bool)
    hidden[(np.arange(10, 230, 55) + random.integers(0, 40, 4))[:, None] + np.arange(6)] = True
    result = ssadist.fill_gaps(monthly(np.where(hidden, np.nan, truth)))
    line = np.interp(np.flatnonzero(hidden), np.flatnonzero(~hidden), truth[~hidden])
    assert np.std(result.filled[hidden] - truth[hidden]) < 0.4 * np.std(line - truth[hidden])
    assert (result.filled[~hidden] == truth[~hidden]).all()
    assert (result.was_filled == hidden).all()
    assert result.signal_rank >= 5


def test_ends_stay_missing_and_skipped_series_come_back_whole():
    data = grid().isel(lat=1)
    data[:5, 0] = data[30, 0] = data[5:60, 1] = np.nan
    result = ssadist.fill_gaps(data)
    assert list(result.status.values) == [2, 6, 0, 0]
    assert list(np.flatnonzero(result.filled[:, 0].isnull())) == list(range(5))
    xr.testing.assert_equal(result.filled[:, 1:].rename("sst"), data[:, 1:])
    assert result.was_filled.sum() == 1


def rmse(found, truth, where):
    return np.sqrt(np.mean((np.asarray(found) - truth)[where] ** 2))


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("seed", range(2))
def test_winters_that_are_always_missing_are_cold_and_called_a_guess(seed, dated):
    truth = 10 + wave(235, 12, 12, -np.pi / 2)  # from April, and coldest in January
    winter = np.arange(235) % 12 >= 7
    values = np.where(winter, np.nan, truth + np.random.default_rng(seed).normal(0, 1, 235))
    assert truth[winter].mean() < 3
    result = ssadist.fill_gaps(monthly(values, start="2000-04-01") if dated else values)
    assert rmse(result.filled, truth, winter) < 1.5
    assert result.status == Status.GAPS_GUESSED
    assert "guess" in summary(result)["caution"]


def test_noise_with_a_season_missing_gets_no_invented_cycle():
    values = np.random.default_rng(0).normal(size=235)
    winter = np.arange(235) % 12 >= 7
    filled = ssadist.fill_gaps(monthly(np.where(winter, np.nan, values))).filled
    assert rmse(filled, 0, winter) < 0.5


def test_a_gap_of_many_windows_keeps_the_daily_cycle():
    truth = 8 + wave(1200, 24, 5)
    out = (np.arange(1200) >= 500) & (np.arange(1200) < 740)
    values = np.where(out, np.nan, truth + np.random.default_rng(0).normal(0, 1, 1200))
    series = pd.Series(values, pd.date_range("2020", periods=1200, freq="h"))
    result = ssadist.fill_gaps(series, window=24)
    assert rmse(result.filled, truth, out) < 0.3
    assert result.status == Status.GAPS_FILLED
    assert result.fill_error == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    "options", [{}, {"method": "simultaneous", "window": 12, "rank": 3}, {"channels": "series"}]
)
def test_rain_is_not_filled_below_zero(options):
    random = np.random.default_rng(0)
    rain = np.maximum(wave(240, 12, 100) + 10, 0) * random.gamma(4, 0.25, (2, 240))
    rain[random.random(rain.shape) < 0.1] = np.nan
    data = monthly(rain, ("series", "time"))
    assert ssadist.fill_gaps(data, **options).filled.min() == 0
    assert ssadist.fill_gaps(data - 50, **options).filled.min() < -50


@pytest.mark.parametrize(
    ("method", "name"), [("sequential", "sequential_original"), ("simultaneous", "simultaneous")]
)
def test_subspace_filling_matches_rssa_in_the_gaps(method, name):
    case = reference("gapfill")
    gaps = np.isnan(case.x)
    filled = ssadist.fill_gaps(
        case.x, method=method, window=case.params.L, components=case.params.group
    ).filled.values
    assert_close(filled[gaps], np.array(vars(case.expected)[name])[gaps], case.tolerance)
    np.testing.assert_array_equal(filled[~gaps], case.x[~gaps])


def test_subspace_filling_follows_its_definitions_near_the_ends():
    x = 5 + wave(150, 12, 3) + wave(150, 5) + np.random.default_rng(1).normal(0, 0.2, 150)
    x[[3, 4, 8, 70, 143, 144]] = np.nan
    lagged, gaps = hankel(x, 20), np.isnan(x)
    basis = np.linalg.svd(lagged[:, ~np.isnan(lagged).any(axis=0)])[0][:, [0, 1, 2, 4]]
    options = {"window": 20, "components": [0, 1, 2, 4]}

    def run(past, vectors, count):
        past = list(past)
        for _ in range(count):
            past.append(vectors[:-1] @ vectors[-1] @ past[-19:] / (1 - vectors[-1] @ vectors[-1]))
        return np.array(past[-count:])

    expected = [*run(x[27:8:-1], basis[::-1], 6)[[5, 4, 0]]]
    expected += [*run(x[:70], basis, 1), *run(x[:143], basis, 2)]
    found = ssadist.fill_gaps(x, method="sequential", **options).filled.values
    assert_close(found[gaps], expected)

    fits = np.full((131, 150), np.nan)
    for start, vector in enumerate(lagged.T):
        seen = ~np.isnan(vector)
        fits[start, start : start + 20] = basis @ np.linalg.pinv(basis[seen]) @ vector[seen]
    found = ssadist.fill_gaps(x, method="simultaneous", **options).filled.values
    assert_close(found[gaps], np.nanmean(fits, axis=0)[gaps])


@pytest.mark.parametrize(
    ("holes", "status"),
    [(slice(5, None, 10), Status.TOO_SHORT), (slice(40, 80), Status.NO_CONTINUATION)],
)
def test_what_the_subspace_cannot_fill_comes_back_as_it_was(holes, status):
    x = wave(120, 12)
    x[holes] = np.nan
    result = ssadist.fill_gaps(x, method="simultaneous", window=12, rank=2)
    assert result.status == status
    np.testing.assert_array_equal(result.filled, x)
    assert not result.was_filled.any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "sequential"}, "needs the signal's `components`"),
        ({"rank": 2, "components": [0]}, "not both"),
        ({"components": [99]}, "`components` must be"),
        ({"channels": "time"}, "names the time dimension"),
        ({"channels": "lat", "window": 12}, "`window` is for a series by itself"),
    ],
)
def test_options_that_do_not_go_together(options, message):
    with pytest.raises(ValueError, match=message):
        ssadist.fill_gaps(grid(), **options)
