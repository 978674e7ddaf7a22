"""What is written is CF, to the NetCDF library, to cdo and to NCO."""

import shutil
import subprocess

import netCDF4
import numpy as np
import pytest
import xarray as xr

import ssadist
from ssadist.cli.main import main
from tests.operations import OPERATIONS
from tests.support import assert_close, grid, sample_field


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """A model's output: bounds, a grid mapping, a scalar height and a 360-day calendar."""
    path = tmp_path_factory.mktemp("model") / "air.nc"
    with xr.open_dataset(sample_field("A1B_north_america.nc"), decode_cf=False) as whole:
        part = whole.isel(time=slice(72), latitude=slice(2), longitude=slice(2)).load()
    part["air_temperature"][:, 0, 0] = np.nan
    part["lat_bnds"] = (("latitude", "bnds"), part.latitude.values[:, None] + [-0.5, 0.5])
    part.latitude.attrs["bounds"] = "lat_bnds"
    part.to_netcdf(path)
    return path


def test_the_command_keeps_the_metadata_and_records_itself(model, tmp_path):
    line = ["extract", str(model), str(tmp_path / "my out.nc"), "--method", "thresholds"]
    assert main(line) == 0
    with netCDF4.Dataset(model) as given, netCDF4.Dataset(tmp_path / "my out.nc") as out:
        assert out.Conventions.startswith("CF-")
        assert out.history.endswith(f"ssadist extract {model} '{line[2]}' --method thresholds")
        assert_close(out[out["latitude"].bounds][:], given["lat_bnds"][:])
        old, new = (
            netCDF4.num2date(
                file[file["time"].bounds][:], file["time"].units, file["time"].calendar
            )
            for file in (given, out)
        )
        assert (old == new).all()
        for name in ("trend", "period", "status"):
            assert out[out[name].grid_mapping].semi_major_axis == 6371229
        for name in ("window", "signal_rank"):
            assert out[name][:].mask.tolist() == [[True, False], [False, False]]
        assert not np.ma.is_masked(out["converged"][:])
        assert out["status"].flag_values.dtype == out["status"].dtype
        assert "_FillValue" not in out["latitude"].ncattrs()


@pytest.mark.parametrize("name", ["out.zarr", "out.nc"])
def test_bounds_follow_joining_selecting_and_storing(model, tmp_path, name):
    with xr.open_dataset(model) as given:
        given.isel(time=slice(30)).to_netcdf(tmp_path / "a.nc")
        given.isel(time=slice(30, None)).to_netcdf(tmp_path / "b.nc")
        expected = given.time_bnds[12:].values
    found = ssadist.decompose(ssadist.read(tmp_path / "?.nc")[12:], rank=2)
    ssadist.write(found, tmp_path / name)
    with xr.open_dataset(tmp_path / name) as stored:
        ssadist.write(ssadist.reconstruct(stored, {"slow": [0]}), tmp_path / "parts.nc")
    with xr.open_dataset(tmp_path / "parts.nc") as out:
        assert (out[out.time.bounds].values == expected).all()
        assert set(out.data_vars) == {"slow", "residual", "status"}
        assert_close(out.slow, ssadist.reconstruct(found, {"slow": [0]}).slow)


def test_bounds_of_other_cells_are_dropped(model, tmp_path):
    data = ssadist.read(model)
    moved = data.assign_coords(latitude=data.latitude.copy(data=data.latitude.values + 0.1))
    with xr.open_dataset(model) as opened:
        for number, each in enumerate((moved, opened.air_temperature)):
            ssadist.write(ssadist.cissa(each, window=4), tmp_path / f"{number}.nc")
            with netCDF4.Dataset(tmp_path / f"{number}.nc") as out:
                assert "bounds" not in out["latitude"].ncattrs()
                assert "lat_bnds" not in out.variables


def test_a_file_whose_integers_come_back_as_floats_is_drawn(tmp_path):
    ssadist.write(ssadist.changepoints(grid(48, 1, 2), surrogates=20), tmp_path / "out.nc")
    assert main(["report", str(tmp_path / "out.nc"), str(tmp_path / "out.html")]) == 0


def run(*words):
    if not shutil.which(words[0]):
        pytest.skip(f"{words[0]} is not installed")
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout


EXTRA = {
    "cissa-all": lambda data: ssadist.cissa(data, window=6),
    "mssa": lambda data: ssadist.decompose(data, channels=("latitude", "longitude"), rank=3),
}


@pytest.mark.parametrize("name", [name for name in OPERATIONS if "-" not in name] + list(EXTRA))
def test_cdo_and_nco_read_every_variable(model, tmp_path, name):
    result = (OPERATIONS | EXTRA)[name](ssadist.read(model).compute())
    ssadist.write(result, path := tmp_path / "out.nc")
    result = result.to_dataset() if isinstance(result, xr.DataArray) else result
    assert set(result) <= set(run("cdo", "-s", "showname", path).split())
    names = [key for key, variable in result.items() if {"latitude"} <= set(variable.dims)]
    main = result[names[0]]
    shown = run("cdo", "-s", "outputf,%.15g,1", f"-selname,{names[0]}", path)
    assert np.isclose(np.nanmax(np.array(shown.split(), float)), main.max())
    listed = run("ncks", "--cdl", path).partition("data:")[2]
    assert all(f" {key} =" in listed for key in result.data_vars)


def test_cdo_reads_the_series_of_a_table(tmp_path):
    table = grid().isel(lat=1, drop=True).to_pandas().set_axis(["a", "007", "Zürich", "d"], axis=1)
    ssadist.write(ssadist.cissa(table, window=4), tmp_path / "out.nc")
    assert list(xr.load_dataset(tmp_path / "out.nc").indexes["series"]) == list(table)
    assert list(ssadist.read(tmp_path / "out.nc", var="power").series) == list(table)
    assert run("cdo", "-s", "showname", tmp_path / "out.nc").split() == [
        "component",
        "power",
        "status",
    ]


@pytest.mark.parametrize("name", ["out.zarr", "out.nc"])
def test_no_attribute_names_a_variable_that_the_result_lacks(tmp_path, name):
    values = np.random.default_rng(0).normal(size=(40, 2))
    given = xr.Dataset(
        {"ta": (("time", "lev"), values), "ps": ("time", values[:, 0]), "top": 0.0},
        {
            "lev": ("lev", [0.9, 0.5], {"formula_terms": "sigma: lev ps: ps ptop: top"}),
            "height": ("lev", [1.0, 2], {"formula_terms": "a: height b: lev"}),
        },
    )
    given.to_netcdf(tmp_path / "in.nc")
    ssadist.write(ssadist.decompose(ssadist.read(tmp_path / "in.nc"), rank=2), tmp_path / name)
    with xr.open_dataset(tmp_path / name, decode_coords=False) as result:
        assert "formula_terms" not in result["lev"].attrs
        assert result["height"].formula_terms == "a: height b: lev"
