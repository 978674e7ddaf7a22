"""`extract(regressors=...)`: matching by date, the refusals, and the errors' coverage."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal

import ssadist
from ssadist.cli.main import main
from tests.support import assert_close, monthly, published_series

LENGTH = 120


def red(seed, phi, *shape):
    shocks = np.random.default_rng(seed).normal(size=(*shape[:-1], shape[-1] + 100))
    return signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], shocks)[..., 100:]


def dates(start, step, count=LENGTH, **options):
    return pd.date_range(start, periods=count, freq=step, **options)


INDEX, MONTHS = red(0, 0.5, LENGTH), dates("2000", "MS")
VALUES = 2 * INDEX + 0.01 * red(1, 0, LENGTH)
DECIMAL = 2000 + np.arange(LENGTH) / 12


def coefficient(times, regressor):
    data = xr.DataArray(VALUES, {"time": times})
    return ssadist.extract(data, regressors=regressor).coefficient.item()


@pytest.mark.parametrize(
    ("own", "theirs"),
    [
        (MONTHS, MONTHS + pd.Timedelta("14D")),
        (dates("2000", "ME"), MONTHS),
        (MONTHS, MONTHS.to_period()),
        (MONTHS, MONTHS.strftime("%Y-%m")),
        (xr.date_range("2000-01-16", periods=LENGTH, freq="30D", calendar="360_day"), MONTHS),
        (DECIMAL, DECIMAL + 1 / 24),
        (DECIMAL + 1 / 24, DECIMAL),
        (np.arange(1900, 2020), np.arange(1900, 2020) + 0.5),
        (dates("2000", "D", tz="Asia/Tokyo"), dates("2000-01-01 12:00", "D")),
        (dates("2000-01-01 00:30", "h"), dates("2000", "h")),
        (dates("2000", "h"), dates("2000-01-01 00:30", "h")),
    ],
)
def test_stamps_of_one_step_match(own, theirs):
    assert coefficient(own, pd.Series(INDEX, theirs)) == pytest.approx(2, abs=0.01)


def test_a_longer_regressor_in_any_order_is_cut_to_the_record():
    longer = pd.Series(np.pad(INDEX, 24), dates("1998", "MS", LENGTH + 48))
    assert coefficient(MONTHS, longer[::-1]) == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize(
    ("start", "step", "months"),
    [("1900-01", "YE", 12), ("1900-10", "YS-OCT", 12), ("1999-12", "QS-DEC", 3)],
)
def test_months_are_averaged_into_years_and_seasons(start, step, months):
    scatter = red(2, 0, LENGTH, months)
    values = INDEX[:, None] + scatter - scatter.mean(axis=1, keepdims=True)
    regressor = pd.Series(values.ravel(), dates(start, "MS", LENGTH * months))
    assert coefficient(dates(start, step), regressor) == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("unit", [1e-15, 1e15])
def test_the_regressor_s_unit_and_level_do_not_matter(unit):
    found = coefficient(MONTHS, pd.Series(unit * (INDEX + 100), MONTHS))
    assert found * unit == pytest.approx(2, abs=0.01)


def frame(**columns):
    return pd.DataFrame(columns, MONTHS)


@pytest.mark.parametrize(
    ("regressors", "message"),
    [
        (frame(x=INDEX)[12:], "'x' does not cover the record.* 12 of the 120.* 2000-01-01"),
        (frame(x=np.where(np.arange(LENGTH) == 7, np.nan, INDEX)), "no value for 1 of"),
        (pd.Series(red(0, 0, 3640), dates("2000-01-25", "D", 3640)), "no value for 1 of"),
        (frame(x=np.arange(LENGTH)), "'x' cannot be told from the trend"),
        (frame(x=MONTHS.month == 1), "'x' cannot be told from the cycle of 12 steps"),
        (frame(x=INDEX, y=1 - 3 * INDEX), "'y' cannot be told from the regressor 'x'"),
        (frame(x=np.ones(LENGTH)), "'x' is constant"),
        (INDEX[:50], "50 values and no dates"),
        (pd.Series(INDEX, DECIMAL), "give both dates, or both numbers"),
    ],
)
def test_refusals(regressors, message):
    with pytest.raises(ValueError, match=message):
        ssadist.extract(monthly(VALUES), regressors=regressors)


def test_a_regressor_that_is_nearly_the_trend_gets_a_warning():
    with pytest.warns(UserWarning, match="can hardly be told from the trend"):
        ssadist.extract(monthly(VALUES), regressors=frame(x=np.exp(np.arange(LENGTH) / 100)))


def test_intervals_cover_with_red_regressors_in_red_noise():
    covered = []
    for seed in range(10):
        indices = red(seed, 0.85, 2, 240)
        values = np.array([0.5, 0]) @ indices + red(100 + seed, 0.7, 60, 240)
        result = ssadist.extract(
            monthly(values, ("cell", "time")), regressors=monthly(indices, ("regressor", "time"))
        )
        covered.append(abs(result.coefficient.T - [0.5, 0]) < 1.96 * result.coefficient_error.T)
    assert 0.92 < np.mean(covered) < 0.98


def test_a_series_that_starts_late_meets_the_regressor_at_its_own_dates():
    values = np.array([VALUES, VALUES, VALUES])
    values[1, :30], values[2, -30:] = np.nan, np.nan
    result = ssadist.extract(monthly(values, ("cell", "time")), regressors=frame(x=INDEX))
    assert_close(result.coefficient[0], [2, 2, 2], 0.005)
    assert_close(result.explained.diff("time")[0], result.coefficient[0, 0].item() * np.diff(INDEX))


def test_the_command_takes_a_file_whose_values_are_part_of_the_job(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monthly(VALUES).to_netcdf("in.nc")
    other, command = red(3, 0, LENGTH), ["extract", "in.nc", "out.zarr", "--regressors", "x.csv"]
    frame(enso=INDEX, solar=other).rename_axis("time").to_csv("x.csv")
    assert main(command) == main(command) == 0
    found = xr.open_zarr("out.zarr").coefficient.sel(regressor=["enso", "solar"])
    assert_close(found, [2, 0], 0.005)
    frame(enso=INDEX, solar=-other).rename_axis("time").to_csv("x.csv")
    assert main(command) != 0
    assert "holds a different job" in capsys.readouterr().err


def test_global_temperature_follows_el_nino():
    data = ssadist.read(published_series("hadcrut_global.csv")).sel(time=slice("1951", None))
    index = ssadist.read(published_series("nino34.csv")).load().shift(time=3)
    result = ssadist.extract(data.load(), regressors=index)
    assert 0.05 < result.coefficient.item() < 0.1
    assert result.coefficient_p_value.item() < 1e-3
