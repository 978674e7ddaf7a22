import gzip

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
    assert [ssadist.decompose(each).attrs["window"] for each in (sst, model)] == [24, 120]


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


def test_files_on_both_sides_of_the_year_2262_are_joined(tmp_path):
    time = xr.date_range("2259", periods=72, freq="MS", use_cftime=True)
    for name, part in {"a": slice(24), "b": slice(24, None)}.items():
        grid().assign_coords(time=time)[part].to_netcdf(tmp_path / f"{name}.nc")
    xr.testing.assert_equal(ssadist.read(tmp_path / "?.nc"), grid().assign_coords(time=time))


def test_a_variable_of_dates_serves_a_dimension_with_no_coordinate(tmp_path):
    months = 100 * grid().time.dt.year + grid().time.dt.month
    xr.Dataset({"sst": grid(), "date": months}).drop_vars("time").to_netcdf(tmp_path / "in.nc")
    xr.testing.assert_equal(ssadist.read(tmp_path / "in.nc"), grid())


def test_netcdf_in_an_archive(tmp_path):
    grid().to_netcdf(tmp_path / "in.nc")
    (tmp_path / "in.gz").write_bytes(gzip.compress((tmp_path / "in.nc").read_bytes()))
    xr.testing.assert_identical(ssadist.read(tmp_path / "in.gz"), grid())


def test_files_may_overlap_only_where_they_agree(tmp_path):
    pattern = save_years(tmp_path, ["2000", slice("2000-07", "2001-06"), "2000-12"])
    xr.testing.assert_identical(ssadist.read(pattern).compute(), grid()[:18])
    (grid()[16:24] + 1).assign_attrs(grid().attrs).to_netcdf(tmp_path / "sst_new.nc")
    with pytest.raises(ValueError, match=r"sst_b.nc and .*sst_new.nc overlap from 2001-05-01"):
        ssadist.read(pattern)
    for duplicates, added in {"first": 0, "last": 1, "mean": 0.5}.items():
        expected = grid()[:24] + np.repeat([0, added, 1], [16, 2, 6])[:, None, None]
        xr.testing.assert_allclose(ssadist.read(pattern, duplicates=duplicates), expected)


def test_files_on_different_grids_are_refused(tmp_path):
    pattern = save_years(tmp_path, ["2000"])
    grid().sel(time="2001").assign_coords(lon=[1, 2, 3, 4]).to_netcdf(tmp_path / "sst_other.nc")
    with pytest.raises(ValueError, match="differ in variable, units or grid"):
        ssadist.read(pattern)


def stations(**coords):
    return grid().isel(lat=1, drop=True).rename(lon="site").drop_vars("site").assign_coords(coords)


NAMES = ("site", list("abcd"))


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        (stations(site=NAMES), stations(site=NAMES)[:, ::-1], "coordinate site"),
        (stations(name=NAMES), stations(name=NAMES)[:, ::-1], "coordinate name"),
        (stations(name=NAMES), stations(), "only one has name"),
        (stations(depth=5.0), stations(depth=10.0), "coordinate depth"),
        (stations(), stations()[:, :3], "their dimensions"),
        (
            stations(depth=((), 5.0, {"units": "m"})),
            stations(depth=((), 5.0, {"units": "ft"})),
            "coordinate depth",
        ),
        (
            grid().assign_coords(area=grid()[0].variable),
            grid().assign_coords(area=grid()[1].variable),
            "coordinate area",
        ),
        (  # labels that the file does not list as coordinates
            stations(name=NAMES).reset_coords(),
            stations(name=NAMES)[:, ::-1].reset_coords(),
            "coordinate name",
        ),
        (
            stations(lat=("site", [1.0, 2, 3, 4])).reset_coords(),
            stations(lat=("site", [2.0, 1, 3, 4])).reset_coords(),
            "coordinate lat",
        ),
    ],
)
def test_files_are_compared_on_every_coordinate(tmp_path, first, second, cause):
    first.isel(time=slice(24)).to_netcdf(tmp_path / "a.nc", format="NETCDF3_CLASSIC")
    first.isel(time=slice(24, 48)).transpose().to_netcdf(
        tmp_path / "b.nc", format="NETCDF3_CLASSIC"
    )
    second.isel(time=slice(48, 72)).to_netcdf(tmp_path / "c.nc", format="NETCDF3_CLASSIC")
    whole = first["sst"] if isinstance(first, xr.Dataset) else first
    assert_close(ssadist.read(tmp_path / "[ab].nc"), whole[:48])
    with pytest.raises(ValueError, match=rf"b.nc and .*c.nc differ .*{cause}"):
        ssadist.read(tmp_path / "?.nc")


@pytest.mark.parametrize("records", [(), ("x",), ("time", "x")])
@pytest.mark.parametrize(
    "form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
def test_a_file_that_has_lost_any_of_its_data_is_refused(tmp_path, form, records):
    values = np.arange(1, 22, dtype="i2").reshape(7, 3)  # rows that need padding
    with netCDF4.Dataset(tmp_path / "whole.nc", "w", format=form) as file:
        file.title = "odd"
        file.createDimension("time", None if records else 7)
        file.createDimension("site", 3)
        if "time" in records:
            file.createVariable("time", "f8", "time")[:] = np.arange(7)
        file.createVariable("x", "i2", ("time", "site"))[:] = values
        file["x"].flags = np.arange(3, dtype="i2")
    assert_close(ssadist.read(tmp_path / "whole.nc"), values)
    content = (tmp_path / "whole.nc").read_bytes()
    end = len(content) if form == "NETCDF4" else content.rindex(b"\x00\x14\x00\x15") + 4
    for length in (end - 1, end - 30, 40):
        (tmp_path / f"{length}.nc").write_bytes(content[:length])
        with pytest.raises(ValueError, match="check that it is whole"):
            ssadist.read(tmp_path / f"{length}.nc")


@pytest.mark.parametrize("name", ["tree.nc", "tree.zarr"])
def test_a_group_takes_coordinates_from_those_above_it(tmp_path, name):
    groups = {
        "/": xr.Dataset(coords={"time": grid().time}),
        "/ocean": xr.Dataset(coords={"lat": grid().lat, "lon": grid().lon}),
        "/ocean/monthly": xr.Dataset({"sst": grid().variable}),
    }
    tree, path = xr.DataTree.from_dict(groups), tmp_path / name
    tree.to_netcdf(path) if name.endswith("nc") else tree.to_zarr(path, consolidated=False)
    xr.testing.assert_identical(ssadist.read(path, group="/ocean/monthly").compute(), grid())
    for group in (None, "land"):
        with pytest.raises(ValueError, match=r"set `group` to one of .*ocean/monthly"):
            ssadist.read(path, group=group)
