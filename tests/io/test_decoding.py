import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ssadist
from tests.support import assert_close

PACKED = {"scale_factor": 0.5, "add_offset": 100.0}


def saved(folder, dtype, values, attrs):
    """A file of the values, and then one that was never written."""
    with netCDF4.Dataset(folder / "in.nc", "w") as file:
        file.createDimension("time", len(values) + 1)
        attrs = dict(attrs)
        variable = file.createVariable("x", dtype, "time", fill_value=attrs.pop("_FillValue", None))
        variable[:-1] = np.array(values, dtype)
        variable.setncatts(attrs)
    return folder / "in.nc"


@pytest.mark.parametrize(
    ("dtype", "attrs"),
    [
        *[(dtype, {}) for dtype in ("i2", "i4", "i8", "u2", "u4", "f4", "f8")],
        ("i2", PACKED),
        ("i2", {"missing_value": np.int16(5)}),
        ("i2", {"_FillValue": np.int16(5)}),
        ("f4", {"valid_range": np.float32([5, 20])}),
        ("f8", {"valid_min": 5.0}),
        ("i4", {"valid_max": np.int32(20)}),
        ("i2", {"valid_min": np.int16(5), "valid_max": np.int16(20), **PACKED}),
        ("i2", {"valid_range": np.int16([5, 20]), **PACKED, "scale_factor": -0.5}),
    ],
)
def test_what_is_missing_is_what_the_netcdf_library_masks(tmp_path, dtype, attrs):
    path = saved(tmp_path, dtype, [4, 5, 10, 20, 21], attrs)
    with netCDF4.Dataset(path) as file:
        expected = file["x"][:].astype(float).filled(np.nan)
    assert np.isnan(expected[-1])
    assert_close(data := ssadist.read(path), expected)
    data.to_netcdf(tmp_path / "again.nc")  # its attributes and encoding still fit it
    assert_close(ssadist.read(tmp_path / "again.nc"), expected)


@pytest.mark.parametrize(
    ("dtype", "values", "attrs", "missing", "expected"),
    [
        ("i1", [1, 2], {}, (), [1, 2, -127]),  # bytes have no default fill
        (
            "i1",
            [1, -6, -5],
            {"_Unsigned": "true", "valid_max": np.int8(-6)},
            (),
            [1, 250, None, 129],
        ),
        (
            "i1",
            [0, 1, -76, -75],
            {
                "_Unsigned": "true",
                "valid_range": [-5.0, 40.0],
                "scale_factor": 0.25,
                "add_offset": -5.0,
            },
            (),
            [-5, -4.75, 40, None, 27.25],
        ),
        ("i2", [4, 0], {"nodata": 0}, (), [4, None, None]),
        ("f4", [0.1, 0.2], {"valid_max": 0.1}, (), [0.1, None, None]),
        (
            "i2",
            [4, 5, 21],
            {"valid_range": [102.5, 110.0], **PACKED},
            (),
            [None, 102.5, None, None],
        ),
        ("f4", [1, 9], {"valid_range": "0, 5"}, (), [1, None, None]),
        ("i2", [4, -9999], PACKED, -9999, [102, None, None]),
        ("i2", [4, -2198], PACKED, -999, [102, None, None]),
    ],
)
def test_limits_and_codes_in_either_units(tmp_path, dtype, values, attrs, missing, expected):
    data = ssadist.read(saved(tmp_path, dtype, values, attrs), missing=missing)
    assert_close(data, expected, 1e-7)


def with_time(folder, counts, attrs, **others):
    data = xr.Dataset(
        {"x": ("time", np.arange(len(counts)) * 1.0)}, {"time": ("time", counts, attrs)}
    )
    data.assign_coords(others).to_netcdf(folder / "in.nc")
    return ssadist.read(folder / "in.nc")


def days_of(data):
    return list(data.indexes["time"].strftime("%Y-%m-%d %H"))


@pytest.mark.parametrize(
    ("attrs", "last"),
    [
        ({"calendar": "utc"}, "2000-02-29 00"),
        ({"calendar": "TAI"}, "2000-02-29 00"),
        ({"calendar": "365_DAYS"}, "2000-03-01 00"),
        ({"calendar_type": "NO_LEAP"}, "2000-03-01 00"),
        ({"calendar": "360-day"}, "2000-02-30 00"),
    ],
)
def test_calendars_however_they_are_spelt(tmp_path, attrs, last):
    data = with_time(tmp_path, np.arange(60), {"units": "Days since 2000-01-01"} | attrs)
    assert days_of(data)[-1] == last


def test_an_unknown_calendar_is_refused(tmp_path):
    with pytest.raises(ValueError, match="calendar 'martian'"):
        with_time(tmp_path, np.arange(9), {"units": "days since 2000-01-01", "calendar": "martian"})


@pytest.mark.parametrize("units", ["months since 2000-01-01", "days since the start"])
def test_another_coordinate_does_not_cost_time_its_dates(tmp_path, units):
    lead = ("time", np.arange(3), {"units": units})
    data = with_time(tmp_path, np.arange(3), {"units": "days since 2000-01-01"}, lead=lead)
    assert days_of(data) == ["2000-01-01 00", "2000-01-02 00", "2000-01-03 00"]


DAYS = pd.date_range("2000", periods=800)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize(
    ("unit", "calendar", "counts"),
    [
        ("months", "360_day", np.arange(800) / 30),
        ("years", "noleap", np.arange(800) / 365),
        ("years", "standard", np.arange(800) / 365.25),
        (
            "years",
            "standard",
            DAYS.year - 2000 + (DAYS.day_of_year - 1) / (365 + DAYS.is_leap_year),
        ),
        (
            "months",
            "standard",
            12 * (DAYS.year - 2000) + DAYS.month - 1 + (DAYS.day - 1) / DAYS.days_in_month,
        ),
    ],
)
def test_days_that_are_counted_in_months_or_years(tmp_path, unit, calendar, counts, dtype):
    attrs = {"units": f"{unit} since 2000-01-01", "calendar": calendar}
    expected = xr.date_range("2000", periods=800, calendar=calendar).strftime("%Y-%m-%d %H")
    assert days_of(with_time(tmp_path, np.asarray(counts, dtype), attrs)) == list(expected)


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_means_that_are_dated_at_the_end_of_their_bounds_keep_their_month(tmp_path, calendar):
    edges = np.array([0, 31, 59, 90, 120])
    attrs = {"units": "days since 2001-01-01", "calendar": calendar, "bounds": "edges"}
    bounds = (("time", "two"), np.column_stack([edges[:-1], edges[1:]]))
    middles = ["2001-01-16 12", "2001-02-15 00", "2001-03-16 12", "2001-04-16 00"]
    assert days_of(with_time(tmp_path, edges[1:], attrs, edges=bounds)) == middles
    assert days_of(with_time(tmp_path, edges[:-1], attrs, edges=bounds))[1] == "2001-02-01 00"
    since_the_start = (bounds[0], bounds[1] * [0, 1])
    assert (
        days_of(with_time(tmp_path, edges[1:], attrs, edges=since_the_start))[0] == "2001-02-01 00"
    )
