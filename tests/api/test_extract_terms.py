"""What the default method promises of each kind of term, and of the result as a whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ssadist
from benchmarks import kinds
from ssadist import Noise
from ssadist.cli.main import main
from ssadist.engine.status import Status
from tests.support import ROOT, assert_close, assert_same, monthly, wave

STEPS = np.arange(240)


def noise(size=None, length=240, phi=0.3, seed=1):
    return ssadist.simulate_noise(Noise(phi=phi), length=length, size=size, seed=seed).values


def step(time, size, decay=np.inf):
    return size * (time <= STEPS) * np.exp(-np.maximum(STEPS - time, 0) / decay)


def shifts_of(result):
    """The shifts of one series, and the steps at which they happen."""
    shifts = result.dropna("shift", subset=["shift_size"])
    return shifts, list(result.indexes["time"].get_indexer(shifts.shift_time.values))


def modes_of(result):
    return result.dropna("mode", subset=["period"])


@pytest.fixture(scope="module")
def mixed():
    """Series of every kind, of which some have gaps, start late or end early."""
    names = ["sea_temperature", "level_shift", "outliers", "growing_season", "stratospheric_wind"]
    values = np.vstack([kinds.sample(name, 3, 4, 240).data for name in names])
    values[::3, 100:110] = np.nan
    values[1::4, :31] = values[2::5, -17:] = np.nan
    data = kinds.dated(values)
    return data, ssadist.extract(data, oscillations=True, errors=True)


# The result as a whole.


def test_a_series_has_the_same_result_alone_and_among_others(mixed):
    data, together = mixed
    for row in range(0, 20, 2):
        alone = ssadist.extract(data[row], oscillations=True, errors=True)
        assert_same(alone, together.isel(series=row), 1e-6)


def test_the_order_and_the_chunks_of_the_series_do_not_matter(mixed):
    data, together = mixed
    backwards = {"series": slice(None, None, -1)}
    result = ssadist.extract(data[backwards].chunk(series=7), oscillations=True, errors=True)
    assert_same(result.compute(scheduler="synchronous").isel(backwards), together, 1e-6)


def test_the_parts_add_up_and_run_through_gaps_but_not_past_the_ends(mixed):
    data, result = mixed
    assert result.status.isin([Status.OK, Status.GAPS_FILLED]).all()
    assert_close(result.trend + result.periodic + result.residual, data)
    seen = data.notnull().cumsum("time")
    inside = (seen > 0) & (seen - data.notnull() < data.count("time"))
    for name in ("trend", "periodic", "trend_error"):
        assert (result[name].notnull() == inside).all()


def test_a_shorter_series_has_the_result_that_it_has_on_its_own_axis():
    data = monthly(wave(240, 12, 2, 1) + wave(240, 7.7) + step(150, 5) + 0.5 * noise())
    padded = ssadist.extract(data.where((STEPS >= 31) & (STEPS < 223)))
    cut = ssadist.extract(data[31:223])
    for name in ("trend", "periodic", "trend_slope", "cycle_peak", "season_amplitude"):
        assert_close(padded.sel(time=cut.time)[name], cut[name], 1e-6)
    assert padded.shift_time[0] == cut.shift_time[0] == data.time[150]


def test_the_unit_and_the_origin_of_the_values_do_not_matter(mixed):
    data, result = mixed
    scaled = ssadist.extract(1e6 * data[::2] - 3e7)
    assert_close((scaled.trend + 3e7) / 1e6, result.trend[::2], 1e-5)
    assert_close(scaled.period, result.period[:, ::2], 1e-5)


def test_every_listed_term_has_a_p_value_and_errors(mixed):
    _, result = mixed
    for name in ("p_value", "amplitude_error", "period_error", "variance_share"):
        assert (result[name].notnull() == result.period.notnull()).all(), name
    for name in ("shift_p_value", "shift_size_error", "shift_decay", "shift_time"):
        assert (result[name].notnull() == result.shift_size.notnull()).all(), name
    assert result.shift_p_value.max() <= 0.05


def test_the_shares_of_variance_add_up(mixed):
    _, result = mixed
    others = result.trend_variance_share + result.residual_variance_share
    np.testing.assert_allclose(result.variance_share.sum("mode") + others, 1)
    noise_share = result.residual.where(~result.outlier).var("time") / (
        (result.trend + result.periodic + result.residual).where(~result.outlier).var("time")
    )
    steady = slice(16)  # the last four wander, and so are correlated with their residuals
    np.testing.assert_allclose(
        result.residual_variance_share[steady], noise_share[steady], atol=0.02
    )


def test_an_outlier_does_not_dilute_the_shares():
    values = wave(240, 12, 2) + 0.5 * noise()
    clean, spoilt = (ssadist.extract(monthly(values + size * (STEPS == 99))) for size in (0, 500))
    assert clean.variance_share[0] == pytest.approx(2 / values.var(), abs=0.05)
    assert spoilt.variance_share[0] == pytest.approx(float(clean.variance_share[0]), abs=0.01)


def test_the_parts_change_smoothly_as_a_cycle_rises_out_of_the_noise():
    amplitudes = np.linspace(0, 1, 51)[:, None]
    result = ssadist.extract(kinds.dated(amplitudes * wave(240, 12, phase=1) + noise()))
    rebuilt = np.sqrt(2) * result.periodic.std("time")
    assert rebuilt[0] < 0.2 < 0.8 < rebuilt[-1]
    assert abs(rebuilt.diff("series")).max() < 3 * 0.02


def test_what_is_called_significant_is_in_the_parts():
    slopes, sizes = np.linspace(0, 0.008, 30)[:, None], np.linspace(0.8, 0, 30)[:, None]
    result = ssadist.extract(kinds.dated(slopes * STEPS + sizes * wave(240, 12) + noise(30)))
    sloping = abs(result.trend_slope) > 1.96 * result.trend_slope_error
    assert 5 < sloping.sum() < 28
    assert (result.trend_p_value[sloping] <= 0.05).all()
    rise = np.polyfit(STEPS, result.trend.transpose("time", ...), 1)[0]
    assert (rise / result.trend_slope)[sloping].min() > 0.5
    seasonal = result.season_p_value.sel(cycle=12) < 0.01
    assert 5 < seasonal.sum() < 28
    assert result.period.notnull().any("mode")[seasonal].all()
    in_parts = np.sqrt(2) * result.periodic.std("time") / result.cycle_amplitude.sel(cycle=12)
    assert in_parts[seasonal].min() > 0.5


@pytest.mark.parametrize(
    "trend",
    [0.01 * STEPS, 2 * np.sin(STEPS / 50), step(130, 4)],
    ids=["straight", "curved", "shifted"],
)
def test_the_band_round_the_trend_covers_it(trend):
    result = ssadist.extract(kinds.dated(trend + wave(240, 12) + noise(80)), errors=True)
    misses = abs(result.trend - xr.DataArray(trend, dims="time")) / result.trend_error
    assert 0.9 <= (misses < 1.96).mean() <= 0.995  # A gentle curve's band is too wide.


def test_asking_for_more_changes_nothing_else(mixed):
    data, result = mixed
    assert_same(ssadist.extract(data), result.drop_vars(["oscillation", "trend_error"]))


# Shifts.


def test_several_shifts_have_their_dates_sizes_and_errors():
    times, sizes = [50, 120, 190], np.array([[4.0], [-3.0], [5.0]])
    trend = sum(map(step, times, sizes)) + 0.01 * STEPS
    data = kinds.dated(trend + wave(240, 12) + 0.4 * noise(60))
    result = ssadist.extract(data).transpose(..., "series")
    shifts = result.isel(shift=slice(3))
    assert (shifts.shift_time == data.time.values[times, None]).all("shift").mean() >= 0.9
    assert (abs(shifts.shift_size - sizes) < 1.96 * shifts.shift_size_error).mean() >= 0.88
    assert shifts.shift_size_error.median() < 0.3
    assert shifts.shift_p_value.median() < 1e-6
    assert np.isinf(shifts.shift_decay).mean() >= 0.95
    between, error = result.slope_between_shifts, result.slope_between_shifts_error
    assert (abs(between - 0.01) < 1.96 * error).mean() >= 0.88
    assert error.median() < 0.003
    assert_close(result.trend_slope, np.polyfit(STEPS, (data - result.periodic).T, 1)[0], 0.01)


@pytest.mark.parametrize("since", [4, 150, 236])
def test_a_shift_is_found_near_either_end(since):
    shifts, found = shifts_of(
        ssadist.extract(monthly(wave(240, 12) + step(since, -6) + 0.4 * noise()))
    )
    assert found == [since]
    assert shifts.shift_size[0] == pytest.approx(-6, abs=0.6)


def test_a_shift_is_found_in_a_random_walk():
    data = kinds.dated(noise(20, phi=0).cumsum(axis=1) + step(140, 10))
    result = ssadist.extract(data)
    assert (result.shift_time == data.time[140]).any("shift").mean() >= 0.9
    assert result.shift_size.count("shift").mean() <= 1.2


def test_a_shift_that_decays_has_its_time_of_decay():
    result = ssadist.extract(monthly(step(100, -8, 12) + wave(240, 12) + 0.3 * noise()))
    shifts, found = shifts_of(result)
    assert found == [100]
    assert shifts.shift_size[0] == pytest.approx(-8, abs=0.8)
    assert shifts.shift_decay[0] == pytest.approx(12, rel=0.2)
    np.testing.assert_allclose(result.trend, step(100, -8, 12), atol=0.6)


def test_a_shift_inside_a_gap_is_dated_at_its_end():
    data = kinds.dated(step(105, 5) + 0.4 * noise(20))
    data[:, 100:110] = np.nan
    assert (ssadist.extract(data).shift_time == data.time[110]).any("shift").mean() >= 0.9


def test_a_known_date_is_estimated_however_small_its_shift():
    data = kinds.dated(step(120, 0.3) + noise(100, phi=0))
    result = ssadist.extract(data, shifts=[data.time.values[120]])
    known = result[["shift_size", "shift_size_error"]].where(result.shift_time == data.time[120])
    size, error = (each.max("shift") for each in known.values())
    assert size.notnull().all()
    assert (abs(size - 0.3) < 1.96 * error).mean() >= 0.9
    # Least squares with a line and a step at the middle has the standard error 4 σ / √N. The
    # model's is larger, as it also allows for a curved trend.
    assert 0.9 < error.median() / (4 / np.sqrt(240)) < 1.5


def test_other_shifts_are_found_beside_a_known_one():
    data = monthly(step(60, 1) + step(170, 5) + 0.4 * noise())
    assert shifts_of(ssadist.extract(data, shifts=["2005-01-01"]))[1] == [60, 170]


def test_the_search_for_shifts_can_be_turned_off():
    result = ssadist.extract(monthly(step(170, 5) + 0.4 * noise()), shifts=False)
    assert result.shift_size.isnull().all()
    assert result.slope_between_shifts == result.trend_slope


def test_noise_seldom_gets_a_shift():
    rates = [
        ssadist.extract(kinds.noise(name, 40, 120)).shift_size.notnull().any("shift").mean()
        for name in kinds.NOISES
    ]
    assert np.mean(rates) <= 0.08


# Cycles as shapes.


def test_a_season_has_one_peak_and_one_amplitude():
    shape = np.array([0, 0, 1, 1, 2, 2, 2, 2, 1, 1, 2, 8.0])
    result = ssadist.extract(monthly(np.tile(shape, 20) + 0.2 * noise()))
    year = result.sel(cycle=12)
    assert year.season_peak == pytest.approx(11, abs=0.3)
    assert year.season_amplitude == pytest.approx(4, rel=0.15)
    assert result.season_amplitude.count() == 1
    np.testing.assert_allclose(modes_of(result).fundamental_period, 12)
    # The released variables still describe one harmonic.
    first = np.fft.rfft(shape)[1] / 6
    assert year.cycle_amplitude == pytest.approx(abs(first), abs=0.1)
    assert year.cycle_peak == pytest.approx(-np.angle(first) * 6 / np.pi % 12, abs=0.3)


@pytest.mark.parametrize(
    "shape",
    [lambda phase: 2 * phase, lambda phase: -3 * np.exp(-(((phase - 0.5) / 0.05) ** 2))],
    ids=["sawtooth", "dip"],
)
def test_a_free_period_owns_its_harmonics(shape):
    truth = shape(np.arange(900) / 37.3 % 1)
    result = ssadist.extract(truth + 0.2 * noise(length=900, phi=0))
    modes = modes_of(result)
    assert list(modes.period.values[modes.harmonic == 1]) == [pytest.approx(37.3, rel=0.002)]
    assert_close(modes.period * modes.harmonic, modes.fundamental_period)
    assert np.std(result.periodic.values - truth) < 0.25 * truth.std()


def test_unrelated_periods_stand_by_themselves():
    modes = modes_of(ssadist.extract(wave(400, 31, 2) + wave(400, 8.9) + 0.3 * noise(length=400)))
    assert_close(modes.period, [31, 8.9], 0.005)
    assert (modes.harmonic == 1).all()


def test_fixed_dates_belong_to_the_season():
    days = pd.date_range("2015", "2020-12-31")
    holiday, first = (days.month == 12) & (days.day == 25), days.day == 1
    values = -10.0 * holiday + 5.0 * first + noise(length=len(days), phi=0)
    result = ssadist.extract(pd.Series(values, days))
    assert result.periodic[holiday].mean() == pytest.approx(-10, abs=2)
    assert result.periodic[first].mean() == pytest.approx(5, abs=0.7)
    assert not result.outlier[holiday | first].any()


def test_a_variance_that_changes_with_the_season_makes_no_cycle():
    result = ssadist.extract(kinds.dated(noise(60, phi=0) * np.exp(wave(240, 12))))
    assert result.period.notnull().any("mode").mean() <= 0.12
    assert (result.periodic.std("time") / result.residual.std("time")).mean() < 0.15


# Regressors.


def test_a_regressor_has_the_coefficient_of_least_squares_and_a_part_of_its_own():
    index = monthly(noise(phi=0.8, seed=5)).to_series().rename("enso")
    data = monthly(0.7 * index.to_numpy() + 0.01 * STEPS + wave(240, 12) + noise(phi=0))
    result = ssadist.extract(data, regressors=index).sel(regressor="enso")
    design = np.column_stack([index, STEPS**0, STEPS, wave(240, 12), wave(240, 12, phase=1)])
    assert result.coefficient == pytest.approx(np.linalg.lstsq(design, data.values)[0][0], abs=0.02)
    error = np.sqrt(np.linalg.inv(design.T @ design)[0, 0])
    assert result.coefficient_error == pytest.approx(error, rel=0.25)
    assert_close(result.trend + result.periodic + result.explained + result.residual, data)


# What release 0.1.0 gave.


def test_a_mode_s_numbers_describe_its_series():
    truth = wave(300, 17.3, 2, 1) + wave(300, 6.1, 0.5, -2, growth=0.006)
    result = ssadist.extract(truth + 0.2 * noise(length=300), oscillations=True)
    assert_close(result.oscillation.sum("mode"), result.periodic, 0.02)
    result = result.isel(mode=[0, 1])
    assert_close(result.period, [17.3, 6.1], 0.002)
    np.testing.assert_allclose(result.phase, [1, -2], atol=0.15)
    np.testing.assert_allclose(result.growth_rate, [0, 0.006], atol=0.001)
    # The amplitude is that of the steady cosine of equal power.
    assert_close(result.amplitude, np.sqrt(2 * (result.oscillation**2).mean("time")), 0.02)


def test_the_components_are_counted_by_group_and_by_mode(mixed):
    _, result = mixed
    flags = result.component_group.attrs
    role = dict(zip(flags["flag_meanings"].split(), flags["flag_values"], strict=True))
    taken = (result.component_group != role["residual"]).sum("component")
    assert (taken == result.signal_rank).all()
    assert ((result.component_mode >= 0) == (result.component_group == role["periodic"])).all()
    assert (result.component_mode.max("component") < result.period.count("mode")).all()


def test_the_noise_is_that_of_the_residual():
    data = kinds.dated(wave(400, 12, 3) + 2 * noise(20, 400, phi=0.6))
    for options in ({}, {"noise": "ar1"}):
        result = ssadist.extract(data, **options)
        assert result.phi.mean() == pytest.approx(0.6, abs=0.05)
        assert result.sigma2.mean() == pytest.approx(4, rel=0.08)


def test_alpha_is_the_chance_that_noise_gets_an_oscillation():
    data = kinds.noise("phi 0.5", 200, 120)
    for alpha, lowest, highest in [(0.01, 0, 0.03), (0.3, 0.1, 0.38)]:
        rate = ssadist.extract(data, alpha=alpha).period.notnull().any("mode").mean()
        assert lowest <= rate <= highest


def test_series_with_too_many_gaps_are_skipped():
    values = noise(3)
    values[1, 50:55] = values[2, 50:150] = np.nan
    for options, done in [({"gaps": "skip"}, 1), ({"max_gap_share": 0.1}, 2)]:
        result = ssadist.extract(kinds.dated(values), **options)
        assert list(result.status.values == Status.GAPS_SKIPPED) == [
            row >= done for row in range(3)
        ]
        assert result.trend[done:].isnull().all()


@pytest.mark.parametrize("name", ["extract.zarr", "table.zarr"])
def test_a_store_of_the_former_default_opens_and_is_drawn(name, tmp_path, monkeypatch):
    shutil.unpack_archive(ROOT / "tests/stores/version-0.1.0.tar.xz", tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    assert main(["status", name]) == 0
    assert main(["report", name, "page.html"]) == 0
    assert "data:image/" in Path("page.html").read_text()

    stored = xr.open_zarr(name)
    today = ssadist.extract(
        ssadist.read(json.loads(Path("commands.json").read_text())[name].split()[1])
    )
    for variable in stored.data_vars:
        assert set(today[variable].dims) == set(stored[variable].dims), variable
        assert today[variable].attrs.get("units") == stored[variable].attrs.get("units"), variable
