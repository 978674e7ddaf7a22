"""`extract` with no options, against series whose parts are known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ssadist
from benchmarks import kinds
from ssadist import Noise
from ssadist.findings.summary import summary
from tests.support import assert_close, monthly, published_series, wave


def periods(result):
    return result.period.dropna("mode").values


def red(phi, length, size=None, seed=1):
    return ssadist.simulate_noise(Noise(phi=phi), length=length, size=size, seed=seed).values


def least_squares(series, *periods):
    """The mean, the slope, and the complex amplitude at each period, from the observed values."""
    steps = np.flatnonzero(np.isfinite(series))
    turns = [2 * np.pi * steps / period for period in periods]
    design = np.column_stack([steps**0, steps, *np.cos(turns), *np.sin(turns)])
    mean, slope, *rest = np.linalg.lstsq(design, series[steps])[0]
    return mean, slope, np.array(rest[: len(periods)]) - 1j * np.array(rest[len(periods) :])


#: The error of the better of SSA-AidMC and MSTL on each kind, and the share of it that is allowed.
PEERS = {
    "sea_temperature": (0.116, 0.5),
    "slow_cycles": (0.528, 0.1),
    "stratospheric_wind": (266, 0.05),
    "yearly_proxy": (0.663, 0.2),
    "daily_temperature": (0.435, 0.4),
    "tides": (0.047, 0.02),
    "spiky_season": (0.248, 0.8),
    "five_years": (0.248, 0.8),
    "growing_season": (19.1, 1.1),
    "changing_season": (0.056, 1.1),
    "random_walk": (0.344, 1.1),
    "level_shift": (0.138, 0.3),
    "outliers": (0.091, 0.3),
    "rainfall": (0.135, 1.1),
}


@pytest.mark.parametrize("kind", PEERS)
def test_known_parts_are_recovered_better_than_by_the_peers(kind):
    sample = kinds.sample(kind, seed=7, count=min(12, kinds.KINDS[kind][1]))
    result = ssadist.extract(sample.data).transpose("series", ...)
    assert sample.error(result.trend.values, result.periodic.values) < np.prod(PEERS[kind])
    assert result.converged.all()


def test_noise_seldom_gets_an_oscillation_or_a_slope():
    stationary = [name for name in kinds.NOISES if name != "random walk"]
    results = {name: ssadist.extract(kinds.noise(name, 60, 180)) for name in kinds.NOISES}
    cycles = [result.period.notnull().any("mode").mean() for result in results.values()]
    slopes = [
        (abs(results[n].trend_slope) > 1.96 * results[n].trend_slope_error) for n in stationary
    ]
    assert np.mean(cycles) <= 0.07
    assert np.mean(slopes) <= 0.08
    assert max(cycles) <= 0.15
    assert np.mean([result.residual_p_value < 0.01 for result in results.values()]) <= 0.02


def test_intervals_cover_the_truth():
    random, steps = np.random.default_rng(3), np.arange(300)
    truth = {"period": random.uniform(5, 25, 250), "amplitude": 1.5, "trend_slope": 0.01}
    phase = random.uniform(-3, 3, 250)
    lines = 1.5 * np.cos(2 * np.pi * steps / truth["period"][:, None] + phase[:, None])
    data = kinds.dated(lines + 0.01 * steps + red(0.5, 300, 250), None)
    result = ssadist.extract(data).isel(mode=0)
    for name, value in truth.items():
        assert 0.9 <= (abs(result[name] - value) < 1.96 * result[f"{name}_error"]).mean() <= 0.985
    miss = np.angle(np.exp(1j * (result.phase.values - phase)))
    assert 0.9 <= np.mean(abs(miss) < 1.96 * result.phase_error.values) <= 0.985


def test_example_3_3_of_the_thesis():
    """The least error of the periodic part in its table 3.4 is 0.110."""
    signal = (wave(201, 8, 0.075, growth=0.02) + wave(201, 4) + wave(201, 2, 0.2))[1:]
    result = ssadist.extract(kinds.dated(signal + red(0.7, 200, 120), None))
    assert ((result.periodic - xr.DataArray(signal, dims="time")) ** 2).mean() <= 0.11
    assert ((result.trend + result.periodic - xr.DataArray(signal, dims="time")) ** 2).mean() <= 0.2


@pytest.mark.parametrize("step", ["MS", "D", "h", None])
@pytest.mark.parametrize("spread", [0, 0.02])
def test_clean_cosines_of_any_period_are_found(step, spread):
    """Steep noise could account for a strong, slow line, and the calendar's cycles for its ends."""
    random = np.random.default_rng(list(str(step).encode()))
    for length, count in [(60, 1), (150, 1), (150, 2), (400, 3), (900, 2)]:
        cycles = np.geomspace(3.2, 0.4 * length, 6)
        # A period that the record cannot tell from a harmonic of the calendar counts as that one.
        known = length / {"MS": 12, "D": 7, "h": 168, None: 1}[step]
        is_free = abs(cycles - known * np.maximum(np.rint(cycles / known), 1)) > 0.5
        cycles = random.permutation(cycles[is_free])[:count]
        waves = sum(wave(length, length / n, phase=random.uniform(0, 6)) for n in cycles)
        series = waves + np.linspace(0, 2, length) + random.normal(0, spread, length)
        result = ssadist.extract(kinds.dated(series[None], step)[0])
        assert np.std(result.periodic.values - waves) < 1e-4 + spread, length / cycles


@pytest.mark.parametrize("step", ["MS", "D", "h"])
@pytest.mark.parametrize("length", [80, 400, 900])
def test_smooth_curves_are_trend(step, length):
    x = np.linspace(0, 1, length)
    curves = np.array([np.exp(5 * (x - 1)), 1 / (1 + np.exp(20 * (0.4 - x))), (x - 0.3) ** 3])
    result = ssadist.extract(kinds.dated(curves + 1e-3 * red(0, length, 3), step))
    assert result.period.isnull().all()
    # In 400 hours, a bend is hard to tell from the weekly cycle.
    tolerance = 0.05 if (step, length) == ("h", 400) else 0.02
    np.testing.assert_allclose(result.trend.transpose("series", ...), curves, atol=tolerance)


@pytest.mark.parametrize(
    ("index", "period", "into"),
    [
        (pd.date_range("2000-04-01", periods=120, freq="MS"), 12, 3),
        (pd.period_range("2000-04", periods=120, freq="M"), 12, 3),
        (pd.date_range("2000-07-01", periods=60, freq="QS"), 4, 2),
        (pd.date_range("2001-03-01", periods=1500), 365.2425, 59),
        (pd.date_range("2024-01-03", periods=200), 7, 2),  # a Wednesday
        (pd.bdate_range("2024-01-03", periods=200), 5, 2),
        (pd.date_range("2024-01-03 05:00", periods=200, freq="h"), 24, 5),
        (pd.date_range("2024-01-03 05:00", periods=200, freq="h", tz="Asia/Tokyo"), 24, 5),
        (xr.date_range("0001-03-01", periods=900, calendar="360_day", use_cftime=True), 360, 60),
    ],
    ids=lambda value: getattr(value, "freqstr", None),
)
def test_the_peak_is_counted_from_the_start_of_the_cycle(index, period, into):
    length, peak = len(index), 0.3 * period
    values = wave(length, period, 2, 2 * np.pi * (into - peak) / period) + 0.1 * red(0, length)
    values[:3] = np.nan
    cycle = ssadist.extract(xr.DataArray(values, {"time": index})).sel(
        cycle=period, method="nearest"
    )
    assert cycle.cycle == pytest.approx(period, rel=1e-3)
    assert cycle.cycle_peak == pytest.approx(peak, abs=0.01 * period)
    assert cycle.cycle_amplitude == pytest.approx(2, abs=0.06)
    assert cycle.cycle_p_value < 1e-9


def test_estimates_agree_with_least_squares_in_white_noise():
    values = 5 + 0.02 * np.arange(360) + wave(360, 12, 2, 1) + wave(360, 7.7, 1, -2) + red(0, 360)
    result = ssadist.extract(monthly(values))
    _, slope, amplitudes = least_squares(values, *periods(result))
    assert_close(result.trend_slope, slope, 0.005)
    assert_close(result.amplitude[:2], abs(amplitudes), 0.01)
    assert_close(result.phase[:2], np.angle(amplitudes), 0.02)
    assert result.amplitude_error[0] == pytest.approx(np.sqrt(2 / 360), rel=0.25)
    assert result.trend_slope_error == pytest.approx(np.sqrt(12 / 360**3), rel=0.3)
    assert result.trend_slope.units == "K/month"
    shares = result.variance_share.sum() + result.trend_variance_share
    assert shares + result.residual_variance_share == pytest.approx(1, abs=0.05)


def test_a_weak_known_cycle_is_estimated_though_not_significant():
    result = ssadist.extract(monthly(red(0.3, 120)))
    assert not len(periods(result))
    assert result.cycle_amplitude.notnull().all()
    assert result.cycle_peak.notnull().all()


def test_given_periods_need_less_evidence_and_may_be_durations():
    index = pd.date_range("2020", periods=600, freq="h")
    data = kinds.dated(wave(600, 12.42, 0.2) + red(0, 600, 20), None).assign_coords(time=index)
    known = ssadist.extract(data, periods="12.42h")
    found = [
        (abs(r.period - 12.42) < 0.2).any("mode").mean() for r in (known, ssadist.extract(data))
    ]
    assert found[0] > found[1] + 0.2
    assert known.cycle_amplitude.sel(cycle=12.42).mean() == pytest.approx(0.2, abs=0.04)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periods": 1.5}, "must last from 2 to 80 steps"),
        ({"periods": "20 years"}, "must last from 2 to 80 steps"),
        ({"periods": "a while"}, "cannot read `periods`"),
        ({"robust": "yes"}, "True, False or None"),
        ({"periods": 7, "rank": 4}, "needs the auto method"),
        ({"method": "auto", "published": True}, "belongs to the published methods"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        ssadist.extract(monthly(red(0, 120)), **options)


def test_an_option_of_the_published_methods_chooses_aidmc():
    series = monthly(wave(120, 12, 2) + red(0, 120))
    xr.testing.assert_identical(
        ssadist.extract(series, rank=8), ssadist.extract(series, rank=8, method="aidmc")
    )
    auto, aidmc = ssadist.extract(series), ssadist.extract(series, method="aidmc")
    assert all(auto[name].dims == aidmc[name].dims for name in aidmc)


def test_a_given_trend_period_divides_trend_from_oscillations():
    slow, fast = wave(400, 80, 2), wave(400, 9)
    series = slow + fast + 0.3 * red(0, 400)
    assert_close(periods(ssadist.extract(series)), [80, 9], 0.01)
    result = ssadist.extract(series, trend_period=50)
    assert_close(periods(result), [9], 0.01)
    np.testing.assert_allclose(result.trend, slow, atol=0.25)


def test_a_given_window_rebuilds_what_wanders():
    series = kinds.sample("stratospheric_wind", seed=7, count=1).data[0]
    own, given = ssadist.extract(series), ssadist.extract(series, window=60)
    assert given.window == 60 != own.window
    assert 0 < (given.periodic - own.periodic).std() < 0.2 * own.periodic.std()


def test_a_given_noise_is_the_null():
    data = kinds.noise("phi 0.8", 12, 240)
    white, result = (ssadist.extract(data, noise=each) for each in ("white", Noise(phi=0.8)))
    assert (white.period.notnull().any("mode") | (white.trend_p_value < 0.05)).mean() > 0.8
    assert (result.period.notnull().any("mode") | (result.trend_p_value < 0.05)).mean() < 0.3
    assert result.period.notnull().any("mode").mean() < 0.2
    assert (result.phi == 0.8).all()


def test_a_long_gap_does_not_weaken_a_cycle():
    values = 10 + wave(360, 12, 3) + 0.5 * red(0.5, 360)
    values[150:210] = np.nan
    result = ssadist.extract(monthly(values))
    assert result.amplitude[0] == pytest.approx(abs(least_squares(values, 12)[2][0]), rel=0.01)
    np.testing.assert_allclose(result.periodic[150:210], wave(360, 12, 3)[150:210], atol=0.35)


def test_gaps_are_no_evidence():
    data = kinds.noise("phi 0.5", 80, 240)
    data[:, np.isin(np.arange(240) % 24, [5, 6, 7, 8])] = np.nan
    assert ssadist.extract(data).period.notnull().any("mode").mean() <= 0.1


def test_a_season_that_is_never_seen_leaves_the_cycle_known_and_is_flagged():
    data = kinds.noise("white", 12, 240) + wave(240, 12, 2, 1)
    data[:, np.isin(np.arange(240) % 12, range(3, 8))] = np.nan
    result = ssadist.extract(data, max_gap_share=0.5)
    assert (result.status == 10).all()
    np.testing.assert_allclose(result.cycle_amplitude.sel(cycle=12), 2, atol=0.7)


def test_a_few_storms_make_no_wandering_oscillation():
    rain = np.random.default_rng(0).gamma(0.3, 3, (12, 2000))
    rain[:, [700, 704, 1500, 1504]] = 25
    result = ssadist.extract(kinds.dated(rain, None), robust=False)
    assert result.period.notnull().any("mode").sum() <= 3


def test_an_outlier_is_flagged_and_stays_in_the_residual():
    values = wave(240, 12, 2) + 0.5 * red(0.3, 240)
    spoilt = values + 999 * (np.arange(240) == 100)
    clean, result = (ssadist.extract(monthly(each)) for each in (values, spoilt))
    assert list(np.flatnonzero(result.outlier)) == [100]
    assert result.residual[100] == pytest.approx(999, abs=2)
    np.testing.assert_allclose(result.periodic, clean.periodic, atol=0.05)
    assert not ssadist.extract(monthly(spoilt), robust=False).outlier.any()


@pytest.mark.parametrize("length", [36, 239, 400])
def test_series_of_few_values_are_not_outliers_throughout(length):
    steps = np.arange(length)
    events = np.random.default_rng(length).random((8, length)) < 0.05
    data = kinds.dated(np.vstack([events, steps % 14 < 7, steps % 5 < 2]) * 1.0)
    result = ssadist.extract(data)
    assert (result.status == 0).all()
    assert result.outlier.mean("time").max() <= 0.15
    assert result.period[..., :8].notnull().any("mode").sum() <= 2


def test_what_a_method_leaves_shows_in_the_residual_p_value():
    series = kinds.sample("tides", seed=7, count=1, length=1000).data[0]
    assert ssadist.extract(series, rank=3, surrogates=100).residual_p_value < 1e-6
    assert ssadist.extract(series).residual_p_value > 0.01


def test_a_search_that_runs_out_of_room_says_so():
    frequencies = np.linspace(0.05, 0.45, 24) + np.random.default_rng(0).uniform(0, 0.004, 24)
    result = ssadist.extract(
        sum(wave(500, 1 / f, phase=99 * f) for f in frequencies) + red(0, 500) / 9
    )
    assert not result.converged
    assert result.sizes["mode"] < 24


@pytest.mark.parametrize(
    ("name", "expected", "tolerance"),
    [
        ("qbo_30hpa.csv", [28.2], 0.03),
        ("sunspots_monthly.csv", [131], 0.05),
        ("tide_honolulu.csv", [12.4206, 23.9345, 25.8193], 2e-4),
        ("air_passengers.csv", [12, 6, 4, 3, 2.4], 1e-9),
    ],
)
def test_real_series_have_their_known_periods(name, expected, tolerance):
    result = ssadist.extract(ssadist.read(published_series(name)))
    np.testing.assert_allclose(periods(result)[: len(expected)], expected, rtol=tolerance)


def test_the_southern_oscillation_has_no_slow_cycle():
    assert (periods(ssadist.extract(ssadist.read(published_series("soi.csv")))) <= 12).all()


@pytest.mark.parametrize(
    ("name", "lost"),
    [("cycle", "cycle_peak"), ("shift", "shift_size"), ("phase", "phase"), ("outlier", "outlier")],
)
def test_an_input_keeps_a_name_that_the_estimates_would_take(name, lost):
    data = kinds.sample("level_shift", 0, 2).data
    expected = ssadist.extract(data)
    for given in (data.rename(series=name), data[0].assign_coords({name: data.time.dt.month})):
        with pytest.warns(UserWarning, match=f"uses the name '{name}'.*{lost}"):
            result = ssadist.extract(given)
        assert lost not in result.data_vars
        assert_close(result.trend.values.reshape(-1, data.time.size)[0], expected.trend[0])
        assert "per decade" in summary(result)["trend"]


@pytest.mark.parametrize("period", [17, 70])
@pytest.mark.parametrize("gap", [slice(3, None, 9), slice(150, 180)], ids=["scattered", "hole"])
def test_gaps_do_not_hide_a_cosine_that_is_nearly_free_of_noise(period, gap):
    data = kinds.dated(wave(360, period) + 0.02 * red(0.5, 360, 4))
    data[:, gap] = np.nan
    result = ssadist.extract(data)
    assert abs(result.periodic - wave(360, period)).max() < 0.03
    assert abs(result.trend).max() < 0.03
