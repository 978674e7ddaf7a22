"""The main job runs on every kind of grid, in several blocks."""

import dask
import numpy as np
import pytest
import xarray as xr

from ssadist.cli.main import main
from tests.support import grid


def stations():
    data = grid(48, 1, 6)[:, 0].drop_vars(["lat", "lon"]).rename(lon="station")
    places = {"lat": np.linspace(40, 60, 6), "lon": np.linspace(0, 9, 6), "name": list("abcdef")}
    return data.assign_coords({name: ("station", values) for name, values in places.items()})


def curvilinear():
    data = grid(48, 3, 2).drop_vars(["lat", "lon"]).rename(lat="y", lon="x")
    y, x = np.mgrid[:3, :2]
    return data.assign_coords(lat=(("y", "x"), 50 + y + 0.2 * x), lon=(("y", "x"), x - 0.2 * y))


@pytest.mark.parametrize(
    ("make", "out", "command"),
    [
        (stations, "out.nc", "extract"),
        (curvilinear, "out.zarr", "extract"),
        (curvilinear, "out.nc", "decompose --dim y,x --window 2,2 --rank 1"),
    ],
)
def test_the_places_of_the_series_reach_the_result(
    tmp_path, monkeypatch, capsys, make, out, command
):
    monkeypatch.chdir(tmp_path)
    make().to_netcdf("in.nc")
    with dask.config.set({"ssadist.block-bytes": "4kB"}):
        assert main([*command.split(), "in.nc", out]) == 0
    assert " 1 computed" not in capsys.readouterr().out
    np.testing.assert_array_equal(xr.load_dataset(out).lat, make().lat)
