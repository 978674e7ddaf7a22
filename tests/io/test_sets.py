"""Sets of files that a pattern names."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from xarray.backends import netCDF4_

import ssadist
from ssadist._errors import InputError
from tests.io.test_frames import TIMES, WIDE, check
from tests.support import assert_close, grid


@pytest.mark.parametrize("dated_by", ["coordinate", "name"])
def test_a_file_for_each_step(tmp_path, monkeypatch, dated_by):
    for step in grid()[:14]:
        name = f"sst_{step.time.dt.strftime('%Y%m').item()}.nc"
        (step if dated_by == "coordinate" else step.drop_vars("time")).to_netcdf(tmp_path / name)
    read, get = [], netCDF4_.NetCDF4ArrayWrapper._getitem
    monkeypatch.setattr(
        netCDF4_.NetCDF4ArrayWrapper,
        "_getitem",
        lambda self, key: read.append(self.variable_name) or get(self, key),
    )
    data = ssadist.read(tmp_path / "*.nc")
    assert "sst" not in read
    xr.testing.assert_equal(data.compute(), grid()[:14])
    assert "sst" in read


def test_coordinates_may_differ_by_rounding_only(tmp_path):
    whole = grid().assign_coords(lat=[41.1, 41.2, 41.3])
    whole[:30].to_netcdf(tmp_path / "a.nc")
    whole[30:].assign_coords(lat=whole.lat.astype("f4")).to_netcdf(tmp_path / "b.nc")
    xr.testing.assert_identical(ssadist.read(tmp_path / "?.nc").compute(), whole)
    whole[30:].assign_coords(lat=whole.lat + 0.01).to_netcdf(tmp_path / "b.nc")
    with pytest.raises(InputError, match="the coordinate lat"):
        ssadist.read(tmp_path / "?.nc")


def test_wrf_has_its_dates_as_characters(tmp_path):
    hours = pd.date_range("2016-07-11", periods=6, freq="h")
    place = (("Time", "y", "x"), np.ones((6, 3, 4)))
    data = xr.Dataset({"T2": (place[0], grid()[:6].data)}, {"XLAT": place, "XLONG": place})
    data["Times"] = "Time", np.array(hours.strftime("%F_%T"), "S19")
    data.isel(Time=slice(2)).to_netcdf(tmp_path / "a.nc")
    data.isel(Time=slice(2, 6)).to_netcdf(tmp_path / "b.nc")
    found = ssadist.read(tmp_path / "?.nc")
    assert list(found.indexes["Time"]) == list(hours)
    assert found.XLAT.dims == ("y", "x")


SPLITS = {
    "by year": {f"x_{year}": rows for year, rows in WIDE.groupby(TIMES.year)},
    "overlapping": {"old": WIDE[:20], "new": WIDE[15:]},
    "with the columns in another order": {"1": WIDE[:20], "2": WIDE[20:][["b", "a"]]},
    "a row each": {f"{n}": WIDE[n : n + 1] for n in range(36)},
    "by column": {"first": WIDE[["a"]], "second": WIDE[["b"]]},
    "by station": {f"flow_{name}": WIDE[name].rename("flow") for name in WIDE},
    "by station and year": {
        f"flow_{name}_{year}": rows[name].rename("flow")
        for year, rows in WIDE.groupby(TIMES.year)
        for name in WIDE
    },
}


@pytest.mark.parametrize("split", SPLITS)
def test_tables(tmp_path, split):
    for name, part in SPLITS[split].items():
        part.to_csv(tmp_path / f"{name}.csv")
    check(data := ssadist.read(tmp_path / "*.csv"))
    assert list(data.series.values) == ["a", "b"]


def test_stations_of_different_years_are_not_joined_end_to_end(tmp_path):
    WIDE.a[:12].to_csv(tmp_path / "elm.csv")
    WIDE.a[24:].to_csv(tmp_path / "oak.csv")
    assert list(ssadist.read(tmp_path / "*.csv").count("date")) == [12, 12]


def test_tables_that_disagree_are_named_with_their_lines(tmp_path):
    WIDE.a[:20].to_csv(tmp_path / "1.csv")
    (WIDE.a[18:] + 1).to_csv(tmp_path / "2.csv")
    with pytest.raises(
        InputError, match=r"line 20 of 1.csv and line 2 of 2.csv.*`id_column` to file"
    ):
        ssadist.read(tmp_path / "*.csv")
    assert_close(
        ssadist.read(tmp_path / "*.csv", duplicates="last"), WIDE.a + (np.arange(36) >= 18)
    )
    assert list(ssadist.read(tmp_path / "*.csv", id_column="file").count("date")) == [20, 18]
