import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import ssadist
from ssadist.engine.store import Store
from ssadist.io import escaping, timeaxis
from tests.support import assert_close, grid, wave

HEADINGS = ["Date/Time", "geo\\time", "(date)", ".", "__t", "zarr.json", "date ", "a\nb", "é" * 200]


def opened(path):
    if path.suffix == ".zarr":
        return Store(str(path)).open()
    return escaping.restored(xr.load_dataset(path))


@pytest.mark.parametrize("suffix", [".zarr", ".nc"])
def test_any_heading_is_written_and_can_be_had_back(tmp_path, suffix):
    variables = {name: (f"{name} axis/", np.arange(3.0) + n) for n, name in enumerate(HEADINGS)}
    result = xr.Dataset(variables | {"Date_Time": 1.0}, {"station name": (". axis/", list("abc"))})
    ssadist.write(result.chunk(2), path := tmp_path / f"out{suffix}")
    xr.testing.assert_equal(opened(path), result)
    plain = xr.load_dataset(path)
    assert json.loads(plain.attrs["ssadist_names"])["Date_Time_2"] == "Date/Time"
    assert list(plain["station_name"].values) == list("abc")


@settings(max_examples=60)
@given(st.lists(st.text(max_size=4), min_size=1, max_size=4, unique=True))
def test_netcdf_itself_accepts_every_escaped_name_unchanged(names):
    import netCDF4

    result = xr.Dataset(dict.fromkeys(names, 1.0))
    written = escaping.escaped(result, escaping.fits_netcdf)
    with netCDF4.Dataset("names", "w", diskless=True) as file:
        assert [file.createVariable(name, "f8").name for name in written] == list(written)
    assert list(escaping.restored(written)) == names


@pytest.mark.parametrize("suffix", [".zarr", ".nc"])
def test_a_decomposition_with_an_escaped_dimension_is_rebuilt(tmp_path, suffix):
    found = ssadist.decompose(grid().rename(time="Date/Time").chunk(), dim="Date/Time", rank=2)
    ssadist.write(found, path := tmp_path / f"out{suffix}")
    parts = (ssadist.reconstruct(each, {"a": [0]}).a for each in (xr.load_dataset(path), found))
    assert_close(*parts)


def test_csv_keeps_the_names_as_they_are(tmp_path):
    data = grid().rename(time="Date/Time").chunk()
    parts = ssadist.cissa(data, dim="Date/Time", bands={"slow/fast": (0, 0.1)})
    ssadist.write(parts.assign(other=("../up", [1.0])), tmp_path / "out.csv")
    assert {"Date/Time", "slow/fast"} <= set(pd.read_csv(tmp_path / "out.csv"))
    assert list(pd.read_csv(tmp_path / "out.up.csv")) == ["../up", "other"]


@pytest.mark.parametrize("step", ["D", "h"])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "-03:30"])
def test_time_zones_survive_the_end_of_summer_time(tmp_path, step, zone):
    dates = pd.date_range("2020-10-24", periods=60, freq=step, tz=zone)
    result = ssadist.cissa(pd.Series(wave(60, 12), dates), window=12)
    result["event"] = xr.DataArray(timeaxis.as_values(result.time)[40])
    for suffix in (".zarr", ".nc"):
        ssadist.write(result, path := tmp_path / f"out{suffix}")
        assert list(map(str, opened(path).indexes["time"])) == list(map(str, dates))
        plain = xr.load_dataset(path).indexes["time"]
        assert plain.equals(dates.tz_localize(None) if step == "D" else dates.tz_convert(None))
    ssadist.write(result, tmp_path / "out.csv")
    table = pd.read_csv(tmp_path / "out.csv")
    assert list(table.time.unique()) == list(map(str, dates))
    assert set(table.event) == {str(dates[40])}
