"""Time axes as they reach users: each is regular, knows its calendar, and goes on by its rule."""

import datetime

import netCDF4
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr

import ssadist
from ssadist.io import calendars, resampling, timeaxis
from ssadist.series.collection import Collection
from tests.support import assert_close, grid, nothing_computes, published_series, wave

DAYS = pd.date_range("2001", "2012-12-31")
COMMON = DAYS[(DAYS.month != 2) | (DAYS.day != 29)]
ZONED = pd.date_range("2019-01-01", periods=900, tz="Europe/Berlin")
THREE_HOURLY = pd.date_range("2021-02-01", "2021-12-01", freq="3h").tz_localize("America/Chicago")
#: Each axis, and the steps in its year, week and day.
AXES = {
    "dekads": (DAYS[DAYS.day.isin([1, 11, 21])], {"year": 36}),
    "ends of dekads": (DAYS[DAYS.day.isin([10, 20]) | DAYS.is_month_end], {"year": 36}),
    "half-months": (DAYS[DAYS.day.isin([1, 16])], {"year": 24}),
    "8 days": (DAYS[DAYS.day_of_year % 8 == 1], {"year": 46}),
    "16 days": (DAYS[DAYS.day_of_year % 16 == 1], {"year": 23}),
    "16 days from the ninth": (DAYS[DAYS.day_of_year % 16 == 9], {"year": 23}),
    "pentads": (COMMON[2::5], {"year": 73}),
    "52 weeks": (DAYS[(DAYS.day_of_year % 7 == 1) & (DAYS.day_of_year < 365)], {"year": 52}),
    "weeks": (DAYS[::7], {"year": 365.2425 / 7}),
    "no 29 February": (COMMON[:2800], {"year": 365}),
    "local days": (ZONED, {"year": 365.2425, "week": 7}),
    "local months": (
        pd.date_range("2001", periods=100, freq="MS", tz="Australia/Sydney"),
        {"year": 12},
    ),
    "local clock": (THREE_HOURLY, {"year": 8 * 365.2425, "week": 56, "day": 8}),
    "local hours": (
        pd.date_range("2021-03-01", periods=1000, freq="h", tz="Europe/Berlin"),
        {"year": 24 * 365.2425, "week": 168, "day": 24},
    ),
    "modified Julian days": (
        pd.Index(54000 + np.arange(900), name="MJD"),
        {"year": 365.2425, "week": 7},
    ),
    "Julian days": (pd.Index(2454000.5 + 5 * np.arange(400), name="jd"), {"year": 365.2425 / 5}),
    "three centuries": (pd.date_range("1700", "2020", freq="MS", unit="ns"), {"year": 12}),
    "ages": (pd.Index(2.0 * np.arange(300), name="Age (kyr BP)"), {}),
}


def collection(index):
    return Collection.of(pd.Series(np.arange(len(index)), index), None, 2)


@pytest.mark.parametrize("name", AXES)
def test_cycles_and_continuation(name):
    index, periods = AXES[name]
    known = len(index) * 3 // 5
    found = collection(index[:known])
    axis = found.data[found.dim]
    cycles = calendars.cycles(axis, found.sampling)
    assert {cycle.name: cycle.period for cycle in cycles} == pytest.approx(periods)
    ahead = timeaxis.continued(axis, len(index) - known).to_index()
    assert list(ahead) == list(index[known:])
    assert getattr(ahead, "tz", None) == getattr(index, "tz", None)


@pytest.mark.parametrize("name", ["dekads", "8 days", "no 29 February", "modified Julian days"])
def test_the_year_starts_in_january_wherever_the_axis_does(name):
    index = AXES[name][0][1200 if name == "no 29 February" else 17 :]
    found = collection(index)
    year = calendars.cycles(found.data[found.dim], found.sampling)[0]
    dates = index if index.dtype.kind == "M" else pd.to_datetime(index - 40587, unit="D")
    january = np.flatnonzero(dates.day_of_year == 1)[0]
    assert year.start + year.period == pytest.approx(january, abs=0.3)
    assert found.steps("window", "2 years") == pytest.approx(2 * year.period)


@pytest.mark.parametrize("name", [name for name in AXES if name != "no 29 February"])
def test_files_have_the_same_axes_with_gaps_for_absent_steps(tmp_path, name):
    index = AXES[name][0]
    whole = pd.Series(np.arange(len(index)) % 7, index.rename(index.name or "time"), float, "x")
    whole.drop(index[[5, 40, 41]]).to_frame().to_parquet(tmp_path / "in")
    data = ssadist.read(tmp_path / "in")
    if "Julian" in name:
        index = pd.to_datetime(index - (40587 if "modified" in name else 2440587.5), unit="D")
    assert list(data.indexes[data.dims[0]]) == list(index)
    assert_close(data, whole.mask(np.isin(np.arange(len(index)), [5, 40, 41])))


def test_text_with_offsets_and_clocks_that_go_back(tmp_path):
    path, hours = (
        tmp_path / "in.csv",
        pd.date_range("2021-10-20", periods=500, freq="h", tz=ZONED.tz),
    )
    pd.Series(1.5, ZONED).to_csv(path)
    assert list(ssadist.read(path).indexes["time"]) == list(ZONED.tz_localize(None))
    pd.Series(1.5, hours).to_csv(path)
    assert list(ssadist.read(path).indexes["time"]) == list(hours.tz_convert(None))
    pd.Series(np.arange(500.0), hours.tz_localize(None), name="x").to_csv(path)
    with pytest.raises(ValueError, match="`zone`"):
        ssadist.read(path)
    data = ssadist.read(path, zone="Europe/Berlin")
    assert data.to_series().equals(pd.Series(np.arange(500.0), hours))
    days = ssadist.read(path, zone="Europe/Berlin", step="1 day").to_series()
    assert days.to_dict() == data.to_series().resample("D").mean().to_dict()


@pytest.mark.parametrize(
    "labels",
    [DAYS.strftime("%Y-%m-%d"), DAYS.strftime("%d %b %Y"), DAYS.strftime("%Y%m%d"), DAYS.date],
)
def test_text_and_date_objects_are_dates_and_are_checked(labels):
    found = collection(pd.Index(labels))
    assert list(found.data.indexes["time"]) == list(DAYS)
    with pytest.raises(ValueError, match="skips steps after 2001-01-09"):
        collection(pd.Index(labels).delete(9))


def test_labels_that_are_not_all_dates():
    assert collection(pd.Index(list("abcdef"))).sampling.label == (1, "steps")
    with pytest.raises(ValueError, match="'Total' in 'time' is not a date"):
        collection(pd.Index([*DAYS[:9].strftime("%F"), "Total"]))
    with pytest.raises(ValueError, match="day or the month first"):
        collection(pd.Index(["01/03/2020", "02/03/2020", "03/03/2020"]))


def test_only_leap_days_may_be_left_out():
    with pytest.raises(ValueError, match="skips steps"):
        collection(COMMON.delete(100))


def test_an_axis_that_runs_backwards_gives_the_same_forecast():
    series = pd.Series(wave(60, 12) + np.arange(60), pd.date_range("2000", periods=60, freq="MS"))
    forwards, backwards = (
        ssadist.forecast(ssadist.decompose(each, window=24, rank=4), components=range(4)).forecast
        for each in (series, series[::-1])
    )
    xr.testing.assert_identical(forwards, backwards)
    assert_close(backwards, wave(72, 12)[60:] + np.arange(60, 72), 1e-6)


def test_the_ice_ages_are_one_series_in_ka():
    found = Collection.of(ssadist.read(published_series("lr04.csv")), None, 2)
    assert (found.data.dims, found.sampling.label) == (("age_ka",), (1, "ka"))
    assert found.steps("periods", "41 kyr") == found.steps("periods", "41000 years") == 41


@pytest.mark.parametrize(
    ("step", "rule"),
    [
        ("1h", "h"),
        ("90 min", "90min"),
        (datetime.timedelta(days=2), "48h"),
        ("1 month", "MS"),
        ("3 months", "QS"),
        ("1 year", "YS"),
    ],
)
@pytest.mark.parametrize("name", ["in.csv", "in.nc"])
def test_step_averages_as_pandas_does(tmp_path, name, step, rule):
    random = np.random.default_rng(0)
    seconds = np.cumsum(random.integers(1, 10**5, 900)).astype("m8[s]")
    times = pd.Index(np.datetime64("2020-02-11T05:07") + seconds, name="time")
    logger = pd.Series(random.normal(size=900), times, name="x").mask(random.random(900) < 0.1)
    logger.to_csv(tmp_path / name) if "csv" in name else logger.to_xarray().to_netcdf(
        tmp_path / name
    )
    with pytest.raises(ValueError, match="set `step` to 1d"):
        ssadist.read(tmp_path / name)
    data, expected = ssadist.read(tmp_path / name, step=step), logger.resample(rule).mean()
    assert list(data.indexes["time"]) == list(expected.index)
    assert_close(data, expected)


@pytest.mark.parametrize("step", [2, "2", "2 ka", "2000 years"])
def test_step_on_a_core(tmp_path, step):
    (tmp_path / "core.csv").write_text("Age (ka),x\n0.4,1\n1.9,2\n2.0,5\n6.3,7\n6.3,8\n7.7,12\n")
    data = ssadist.read(tmp_path / "core.csv", step=step)
    assert_close(data, [1.5, 5, np.nan, 9])
    assert list(data["Age (ka)"]) == [0, 2, 4, 6]


def test_step_keeps_a_store_lazy_in_any_chunks_and_calendar(tmp_path):
    time = xr.date_range("0850-04", periods=72, freq="MS", calendar="360_day", use_cftime=True)
    field = grid().assign_coords(time=time)
    field.chunk(time=5).to_zarr(tmp_path / "in", zarr_format=2)
    with nothing_computes():
        data = ssadist.read(tmp_path / "in", step="1 year")
    expected = field.resample(time="YS").mean(keep_attrs=True)
    xr.testing.assert_allclose(data.compute(), expected)
    xr.testing.assert_allclose(
        resampling.average(field.chunk(time=5), "time", "1y").compute(), expected
    )


@pytest.mark.parametrize(
    ("units", "stamps", "calendar", "expected"),
    [
        (None, [197912, 198001, 198002], None, "1980-02-01 00:00"),
        ("YYYYMM", [197912, 198001, 198002], None, "1980-02-01 00:00"),
        ("yyyymmdd", [19800228, 19800229, 19800301], None, "1980-03-01 00:00"),
        ("day as %Y%m%d.%f", [19791231.5, 19791231.75, 19800101], "standard", "1980-01-01 00:00"),
        ("day as %Y%m%d.%f", [8500228.5, 8500229.5, 8500230.5], "360_day", "0850-02-30 12:00"),
        ("month as %Y%m.%f", [197912.5, 198001.5, 198002.5], None, "1980-02-01 00:00"),
        ("year as %Y.%f", [1979, 1980, 1981], None, "1981-01-01 00:00"),
        ("MJD", [51542.5, 51543.5, 51544.5], None, "2000-01-01 12:00"),
    ],
)
def test_netcdf_with_absolute_time_and_names_in_characters(
    tmp_path, units, stamps, calendar, expected
):
    with netCDF4.Dataset(tmp_path / "in.nc", "w", format="NETCDF3_CLASSIC") as file:
        for name, size in {"time": 3, "station": 2, "length": 8}.items():
            file.createDimension(name, size)
        file.createVariable("time", "f8", "time")[:] = stamps
        file["time"].setncatts(
            {k: v for k, v in {"units": units, "calendar": calendar}.items() if v}
        )
        names = np.array(["Zürich".encode(), b"Bern    "], "S8").view("S1").reshape(2, 8)
        file.createVariable("station", "S1", ("station", "length"))[:] = names
        file.createVariable("x", "f4", ("station", "time"))[:] = 1
    data = ssadist.read(tmp_path / "in.nc")
    assert data.time.dt.strftime("%Y-%m-%d %H:%M").values[2] == expected
    assert data.sizes["time"] == 3
    assert list(data.station.values) == ["Zürich", "Bern"]


def test_quantities_keep_their_units_and_rates_derive_them():
    quantity = pint.UnitRegistry().Quantity(wave(48, 12), "m/s")
    for data in (quantity, xr.DataArray(quantity, dims="time")):
        assert ssadist.decompose(data, rank=2).observed.units == "meter / second"
    for step, units in {"MS": "(meter / second)/month", "6h": "(meter / second)/(6 hours)"}.items():
        data = xr.DataArray(quantity, {"time": pd.date_range("2000", periods=48, freq=step)})
        assert Collection.of(data, None, 2).rate_units() == {"units": units}
        assert pint.UnitRegistry()(units).check("[length] / [time] ** 2")


@pytest.mark.parametrize("suffix", ["zarr", "nc"])
def test_a_forecast_keeps_its_dates_past_the_year_2262(tmp_path, suffix):
    time = pd.date_range("2255", periods=60, freq="MS", unit="ns")
    series = xr.DataArray(np.cos(np.arange(60) * np.pi / 6), {"time": time}, name="x")
    ahead = ssadist.forecast(ssadist.decompose(series, rank=2), components=[0, 1], horizon=60)
    ssadist.write(ahead, path := tmp_path / f"ahead.{suffix}")
    stored = xr.load_dataset(path, decode_times=xr.coders.CFDatetimeCoder(time_unit="s"))
    assert list(stored.time.dt.strftime("%Y-%m-%d")[[0, -1]]) == ["2260-01-01", "2264-12-01"]
