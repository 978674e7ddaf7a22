import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ssadist
from tests.support import assert_close, grid, nothing_computes, sample_field


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4"])
def test_netcdf_is_known_by_content_and_read_lazily(tmp_path, form):
    grid().transpose("lat", "time", "lon").to_netcdf(tmp_path / "field.csv", format=form)
    with nothing_computes():
        data = ssadist.read(tmp_path / "field.csv")
    assert data.chunks is not None
    xr.testing.assert_identical(data.compute(), grid().transpose("lat", "time", "lon"))


@pytest.mark.parametrize("version", [2, 3])
def test_zarr(tmp_path, version):
    grid().to_zarr(tmp_path / "field", zarr_format=version, consolidated=False)
    xr.testing.assert_identical(ssadist.read(tmp_path / "field").compute(), grid())


def test_bounds_and_grid_mappings_are_not_data():
    sst, model = (
        ssadist.read(sample_field(name)) for name in ("ostia_monthly.nc", "A1B_north_america.nc")
    )
    assert (sst.name, model.name) == ("surface_temperature", "air_temperature")
    assert [ssadist.extract(each).attrs["window"] for each in (sst, model)] == [24, 120]


def test_several_variables_are_listed(tmp_path):
    xr.Dataset({"sst": grid(), "sss": grid(), "depth": grid()[0]}).to_netcdf(tmp_path / "two.nc")
    with pytest.raises(ValueError, match=r"`var` to one of sst, sss$"):
        ssadist.read(tmp_path / "two.nc")
    with pytest.raises(ValueError, match="no variable 'SST'"):
        ssadist.read(tmp_path / "two.nc", var="SST")


@pytest.mark.parametrize("calendar", ["standard", "360"])
def test_packed_integers_with_levels_and_months_since(tmp_path, calendar):
    packed = np.arange(2 * 3 * 30, dtype="i2").reshape(2, 3, 30)
    packed[0, 0, 4] = -32000
    with netCDF4.Dataset(tmp_path / "packed.nc", "w") as file:
        for name, size in zip(("member", "level", "T"), packed.shape, strict=True):
            file.createDimension(name, size)
        time = file.createVariable("T", "f4", "T")
        time[:], time.units, time.calendar = (
            np.arange(30) + 0.5,
            "months since 1960-01-01",
            calendar,
        )
        variable = file.createVariable("air", "i2", ("member", "level", "T"))
        variable[:] = packed
        variable.setncatts(
            {
                "scale_factor": 0.01,
                "add_offset": 280.0,
                "missing_value": np.int16(-32000),
                "units": "days",
            }
        )
    data = ssadist.read(tmp_path / "packed.nc")
    assert_close(data, np.where(packed < 0, np.nan, 280 + packed / 100))
    assert list(data["T"].dt.strftime("%Y-%m").values[[0, -1]]) == ["1960-01", "1962-06"]
    assert ssadist.extract(data).trend.dims == ("member", "level", "T")


def test_values_that_were_never_written_or_are_coded_are_missing(tmp_path):
    with netCDF4.Dataset(tmp_path / "holes.nc", "w") as file:
        file.createDimension("time", 4)
        file.createVariable("x", "f4", "time")[:3] = [1, -99.9, 3]
    assert_close(ssadist.read(tmp_path / "holes.nc", missing=-99.9), [1, np.nan, 3, np.nan])


def save_years(folder, years):
    for name, year in zip("zbyd", years, strict=False):
        grid().sel(time=year).to_netcdf(folder / f"sst_{name}.nc")
    return folder / "sst_*.nc"


def test_files_are_joined_in_order_of_time(tmp_path):
    data = ssadist.read(save_years(tmp_path, ["2000", "2002", "2001"]))
    xr.testing.assert_identical(data.compute(), grid()[:36])


def test_a_hole_between_files_is_named_and_becomes_a_gap(tmp_path):
    with pytest.warns(
        UserWarning, match=r"12 time steps are absent between .*sst_b.nc and .*sst_y.nc"
    ):
        data = ssadist.read(save_years(tmp_path, ["2000", "2001", "2003"]))
    assert list(data.indexes["time"]) == list(pd.date_range("2000", periods=48, freq="MS"))
    assert data[24:36].isnull().all()


def test_overlapping_files_are_named(tmp_path):
    with pytest.raises(ValueError, match=r"sst_z.nc and .*sst_b.nc overlap from 2000-07-01"):
        ssadist.read(save_years(tmp_path, ["2000", slice("2000-07", "2001-06")]))


def test_files_on_different_grids_are_refused(tmp_path):
    pattern = save_years(tmp_path, ["2000"])
    grid().sel(time="2001").assign_coords(lon=[1, 2, 3, 4]).to_netcdf(tmp_path / "sst_other.nc")
    with pytest.raises(ValueError, match="differ in variable, units or grid"):
        ssadist.read(pattern)


def test_a_truncated_file_is_refused(tmp_path):
    for form in ("NETCDF3_CLASSIC", "NETCDF4"):
        grid().to_netcdf(tmp_path / "whole.nc", format=form)
        (tmp_path / "cut.nc").write_bytes((tmp_path / "whole.nc").read_bytes()[:5000])
        with pytest.raises(ValueError, match="check that it is whole"):
            ssadist.read(tmp_path / "cut.nc")
