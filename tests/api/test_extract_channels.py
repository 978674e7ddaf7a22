"""`extract(channels=...)`, on fields whose parts are known."""

import subprocess
import sys

import dask
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage, signal

import ssadist
from ssadist.channels import shared_modes
from ssadist.engine.store import Store
from tests.stores.stopping import interrupted
from tests.support import assert_close, assert_same, monthly, nothing_computes, published_series

LENGTH, CELLS = 240, 60
STEPS, PLACES = np.arange(LENGTH)[:, None], np.linspace(0, 1, CELLS)
GRID = ("lat", "lon")


def noise(seed=0, cells=CELLS, smooth=1e-3, phi=0.6):
    """Red, of variance 1, and correlated over `smooth` neighbours."""
    shocks = np.random.default_rng(seed).normal(size=(LENGTH + 50, cells))
    shocks = ndimage.gaussian_filter1d(shocks, smooth, mode="wrap")
    return signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], shocks / shocks.std(), axis=0)[50:]


def travelling(period, amplitude=1.0, turns=1):
    return amplitude * np.cos(2 * np.pi * (STEPS / period - turns * PLACES))


def table(values):
    return monthly(values, ("time", "cell"))


def gridded(values):
    field = monthly(values.reshape(LENGTH, 6, -1), ("time", *GRID))
    return field.assign_coords(lat=np.linspace(-50, 50, 6))


def together(values, **options):
    return ssadist.extract(table(values), channels="cell", **options)


def periods(result):
    return result.shared_period.dropna("shared_mode").values


def error(part, truth):
    return float(((part - truth) ** 2).mean())


def test_a_wave_too_weak_for_one_cell_has_its_period_its_maps_and_its_index():
    wave = travelling(17.3, 0.5)
    data = wave + 2 * np.cos(2 * np.pi * STEPS / 12) + noise(smooth=0.7)
    result = together(data)
    assert len(periods(result)) == 1
    mode = result.isel(shared_mode=0)
    assert abs(mode.shared_period - 17.3) < 3 * mode.shared_period_error < 0.5
    assert mode.shared_p_value < 1e-6
    assert mode.shared_variance_share == pytest.approx(0.125 / 3.125, rel=0.3)
    assert mode.shared_amplitude.mean() == pytest.approx(0.5, rel=0.15)
    # The phase falls by one turn across the cells.
    slope = np.polyfit(PLACES, np.unwrap(mode.shared_phase), 1)[0]
    assert slope == pytest.approx(-2 * np.pi, rel=0.1)
    angle = np.angle(signal.hilbert(mode.shared_index))[:, None]
    part = mode.shared_amplitude.values * np.cos(angle + mode.shared_phase.values)
    assert error(part, wave) < 0.25 * wave.var()

    truth, alone = data - noise(smooth=0.7), ssadist.extract(table(data))
    assert error(result.periodic, truth) < 0.6 * error(alone.periodic, truth)
    assert_close(result.trend + result.periodic + result.residual, data)
    assert set(alone.data_vars) < set(result.data_vars)
    assert result.shared_amplitude.attrs["units"] == "K"


def test_a_standing_oscillation_that_wanders_is_followed():
    steps = STEPS[:, 0]
    index = (1 + 0.4 * np.sin(steps / 25)) * np.cos(2 * np.pi * steps / 20 + np.cos(steps / 19))
    result = together(index[:, None] * (2 * PLACES - 0.7) + noise())
    mode = result.isel(shared_mode=0)
    assert periods(result) == pytest.approx([20], rel=0.05)
    assert np.corrcoef(mode.shared_index, index)[0, 1] > 0.97
    assert np.cos(mode.shared_phase[-15:]).min() > 0.8
    assert np.cos(mode.shared_phase[:5]).max() < 0


def test_a_sinusoid_with_hardly_any_noise_is_one_mode_and_exact_up_to_its_ends():
    wave = travelling(17.3)
    result = together(wave + 1e-3 * noise())
    assert periods(result) == pytest.approx([17.3], rel=1e-4)
    assert_close(result.periodic, wave, 2e-3)


@pytest.mark.parametrize("period", [3.3, 17.3, 50])
def test_gaps_do_not_split_a_strong_sinusoid(period):
    data = travelling(period) + 0.02 * noise()
    data[60:80], data[:100, :20] = np.nan, np.nan
    result = together(data)
    assert periods(result) == pytest.approx([period], rel=1e-3)
    assert error(result.periodic, travelling(period)) < 1e-4


def test_close_periods_are_told_apart_and_the_stronger_comes_first():
    result = together(travelling(13.3, 1.0) + travelling(15, 1.2, turns=1.5) + noise())
    assert periods(result) == pytest.approx([15, 13.3], rel=0.01)


def test_a_season_that_changes_keeps_its_mean_amplitude():
    season = (2 + 0.8 * np.cos(2 * np.pi * STEPS / LENGTH)) * np.cos(2 * np.pi * STEPS / 12)
    result = together(season + noise())
    assert periods(result) == pytest.approx([12], rel=0.06)
    assert result.cycle_amplitude.sel(cycle=12).mean() == pytest.approx(2, abs=0.05)
    assert error(result.periodic, season) < 0.03


def test_a_shared_shift_has_one_date_and_a_map():
    sizes = (1 + PLACES) * (PLACES > 0.3)
    data = (STEPS >= 150) * sizes + noise()
    result = together(data)
    mode = result.isel(shared_mode=0)
    assert list(periods(result)) == [np.inf]
    assert mode.shared_shift_time == result.time[150]
    assert_close(mode.shared_index, 1.0 * (STEPS[:, 0] >= 150))
    assert error(mode.shared_amplitude * np.cos(mode.shared_phase), sizes) < 0.25
    # A cell lists it where it shows it, with the size that its trend has.
    listed = (result.shift_time == mode.shared_shift_time).any("shift").values
    assert listed[sizes > 1.5].mean() > 0.8
    assert listed[sizes == 0].mean() < 0.25
    jump = (result.trend[150] - result.trend[149])[listed]
    np.testing.assert_allclose(result.shift_size[0][listed], jump, atol=0.1)
    assert together(data, shifts=False).shared_shift_time.isnull().all()


def test_a_shared_curve_is_in_the_trend():
    curve = np.cos(STEPS / 30) * (0.4 + 0.6 * PLACES)
    result = together(curve + noise(), errors=True)
    assert list(periods(result)) == [np.inf]
    assert result.shared_shift_time.isnull().all()
    alone = ssadist.extract(table(curve + noise()))
    assert error(result.trend, curve) < 0.7 * error(alone.trend, curve)
    assert (result.trend_p_value[-20:] < 0.05).mean() > 0.8
    assert (abs(result.trend - curve) < 1.96 * result.trend_error).mean() > 0.85


def test_a_strong_curve_leaks_into_no_oscillation():
    curve, wave = np.exp(STEPS / 70) * (1 + PLACES), travelling(17.3)
    result = together(curve + wave + 0.1 * noise())
    assert periods(result) == pytest.approx([np.inf, 17.3], rel=1e-3)
    assert error(result.trend, curve) + error(result.periodic, wave) < 0.004


def test_weak_slopes_and_cycles_borrow_strength():
    season = 0.25 * np.cos(2 * np.pi * STEPS / 12)
    data = 0.004 * STEPS + season + noise()
    result, alone = together(data), ssadist.extract(table(data))
    assert error(result.trend_slope, 0.004) < 0.3 * error(alone.trend_slope, 0.004)
    assert error(result.periodic, season) < 0.3 * error(alone.periodic, season)
    assert_close(np.polyfit(STEPS[:, 0], result.trend, 1)[0], result.trend_slope, 0.1)
    # A known cycle is listed as readily as in one series.
    listed = [(each.period == 12).any("mode").sum() for each in (result, alone)]
    assert listed[0] >= listed[1] - 2 > 0


def test_noise_that_cells_have_in_common_does_not_flatten_their_slopes():
    slopes = 0.002 * PLACES
    result = together(slopes * STEPS + noise(cells=1) + 0.05 * noise(1))
    assert np.polyfit(slopes, result.trend_slope, 1)[0] == pytest.approx(1, abs=0.1)


def test_cells_with_oscillations_and_curves_of_their_own_share_nothing_and_keep_them():
    random = np.random.default_rng(0)
    waves = 1.5 * np.cos(2 * np.pi * STEPS / random.uniform(3, 10, 30) + random.uniform(0, 7, 30))
    walks = 0.2 * np.cumsum(random.normal(size=(LENGTH, 30)), axis=0)
    data = waves + walks + noise(cells=30, phi=0)
    result, alone = together(data), ssadist.extract(table(data))
    assert not len(periods(result))
    for part, truth in (("periodic", waves), ("trend", walks)):
        assert error(result[part], truth) < 1.05 * error(alone[part], truth)


def test_what_one_cell_has_is_not_shared():
    data = noise(cells=12)
    data[:, :1] += 5 * np.cos(STEPS)
    data[100:, 1] += 10
    result = together(data)
    assert not len(periods(result))
    assert result.period[0, 0] == pytest.approx(2 * np.pi, rel=0.01)
    assert (result.shift_time[:, 1] == result.time[100]).any()


def test_noise_that_is_correlated_in_space_seldom_gets_a_mode():
    fields = [
        np.hstack([noise(seed, 10, 1.5, 0.3), noise(seed, 10, 1.5, 0.8)]) for seed in range(40)
    ]
    data = monthly(np.array(fields), ("field", "time", "cell")).chunk()
    found = ssadist.extract(data, channels="cell").shared_period.notnull().any("shared_mode")
    # At the level 5%, six or more of 40 have the chance 1.4%.
    assert found.sum().compute(scheduler="sync") <= 5


def test_masks_gaps_late_starts_and_outliers():
    wave = travelling(17.3)
    data = wave + noise()
    data[np.random.default_rng(1).random(data.shape) < 0.1] = np.nan
    data[:100, :20], data[:, 30], data[5, 31], data[7, 32], data[:, 33] = (
        np.nan,
        np.nan,
        np.inf,
        -999,
        1,
    )
    data[:222, 34] = np.nan
    result = together(data)
    assert periods(result) == pytest.approx([17.3], rel=0.01)
    amplitude = result.shared_amplitude[0]
    assert amplitude[[30, 31, 34]].isnull().all()
    assert amplitude[33] < 1e-6
    assert result.outlier[7, 32]
    assert error(result.periodic[:, 35:], wave[:, 35:]) < 0.06
    assert error(result.periodic[:, :20], wave[:, :20]) < 0.1
    whole = result.trend + result.periodic + result.residual
    assert_close(whole, np.where(result.trend.notnull(), data, np.nan))


@pytest.mark.parametrize("values", [np.full((60, 5), np.nan), np.ones((60, 5)), noise(cells=1)])
def test_a_field_with_nothing_to_share_gives_what_its_cells_give(values):
    result, alone = together(values), ssadist.extract(table(values))
    assert not len(periods(result))
    assert_same(result[list(alone.data_vars)], alone, 1e-6)


def test_the_units_of_the_columns_do_not_matter():
    data, units = travelling(17.3) + noise(), 10.0 ** np.linspace(-6, 6, CELLS)
    result, scaled = together(data), together(data * units)
    assert_close(scaled.periodic / units, result.periodic, 1e-5)
    assert_close(scaled.shared_variance_share, result.shared_variance_share, 1e-5)


def test_cells_count_by_their_area():
    data = table(travelling(17.3, 2) * (PLACES < 0.5) + noise())
    shares = [
        ssadist.extract(each, channels="cell").shared_variance_share[0]
        for each in (data, data.assign_coords(lat=("cell", np.where(PLACES < 0.5, 60.0, 0.0))))
    ]
    # The wave is two thirds of the variance, in half of the cells and a third of the area.
    assert_close(shares, [1 / 3, 2 / 9], 0.06)


def test_other_dimensions_are_separate_fields():
    fields = [gridded(travelling(17.3) + noise()), gridded(travelling(7.7) + noise(1))]
    result = ssadist.extract(xr.concat(fields, "level"), channels=GRID)
    for level, field in enumerate(fields):
        assert_same(result.isel(level=level), ssadist.extract(field, channels=GRID), 1e-7)


def test_a_regressor_is_not_found_again_as_a_shared_mode():
    index = monthly(np.cos(STEPS[:, 0] / 5)).rename("index")
    data = index.values[:, None] * (1 + PLACES) + travelling(7.7) + noise()
    result = together(data, regressors=index)
    assert periods(result) == pytest.approx([7.7], rel=0.01)
    coefficient = result.coefficient.sel(regressor="index")
    assert (abs(coefficient - 1 - PLACES) < 1.96 * result.coefficient_error).mean() > 0.85
    assert_close(result.explained, (index - index.mean()) * coefficient)
    assert_close(result.trend + result.periodic + result.explained + result.residual, data)


def test_a_sampled_field_gives_the_same_numbers_in_any_chunks(monkeypatch):
    monkeypatch.setattr(shared_modes, "_SAMPLE_CELLS", 25)
    data = gridded(travelling(17.3) + noise())
    data[:, :2] = np.nan
    expected = ssadist.extract(data, channels=GRID)
    assert periods(expected) == pytest.approx([17.3], rel=0.01)
    with nothing_computes(), dask.config.set({"ssadist.block-bytes": "100kB"}):
        lazy = ssadist.extract(data.chunk(time=100, lat=2, lon=3).T, channels=GRID[::-1])
    assert_same(lazy.compute(scheduler="sync"), expected, 1e-7)


def test_a_job_that_was_stopped_is_resumed_by_a_new_process(tmp_path):
    data = gridded(travelling(17.3) + (STEPS >= 150) + noise())
    data.to_netcdf(source := tmp_path / "in.nc")
    script = (
        "import dask, ssadist, sys; dask.config.set({'ssadist.block-bytes': '100kB'}); "
        "result = ssadist.extract(ssadist.read(sys.argv[1]), channels=['lat', 'lon']); "
        "ssadist.write(result, sys.argv[2])"
    )
    with dask.config.set({"ssadist.block-bytes": "100kB"}):
        result = ssadist.extract(ssadist.read(source), channels=GRID)
        interrupted(result, out := tmp_path / "out.zarr", after=3)
    done, total = Store(str(out)).progress()
    assert 0 < done < total
    subprocess.run([sys.executable, "-c", script, source, out], check=True)
    assert_same(xr.open_zarr(out), ssadist.extract(data, channels=GRID), 1e-7)


def test_on_a_cluster(client, tmp_path):
    data = gridded(travelling(17.3) + noise())
    with dask.config.set({"ssadist.block-bytes": "200kB"}):
        ssadist.write(ssadist.extract(data.chunk(lat=2), channels=GRID), tmp_path / "out.zarr")
    assert_same(xr.open_zarr(tmp_path / "out.zarr"), ssadist.extract(data, channels=GRID), 1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channels": "time"}, "names the time dimension"),
        ({"channels": "lat"}, "must name dimensions of the data"),
        ({"channels": "cell", "method": "aidmc"}, "`channels` needs the auto method"),
    ],
)
def test_bad_channels(options, message):
    with pytest.raises(ValueError, match=message):
        ssadist.extract(table(noise()), **options)


def test_el_nino():
    data = ssadist.read(published_series("pacific_sst.nc")).sel(time=slice("1950", None)).load()
    result = ssadist.extract(data, channels=GRID)
    assert 24 < result.shared_period[0] < 84
    box = {"lat": slice(-5, 5), "lon": slice(190, 240)}
    means = [each.sortby("lat").sel(box).mean(GRID) for each in (result.periodic, data)]
    assert xr.corr(*means) > 0.5
    assert abs(result.shared_amplitude[0].mean("lon").idxmax("lat")) < 5
