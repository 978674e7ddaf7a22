import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ssadist
from ssadist._errors import InputError
from ssadist.cli.main import main
from ssadist.engine.identity import fingerprint
from tests.support import assert_close, nothing_computes


def field(calendar="standard"):
    coords = {
        "time": xr.date_range("1999-01-01", periods=48, freq="MS", calendar=calendar),
        "plev": [850, 500],
        "latitude": np.float32([30.1, 10.1, -10.1, -30.1]),
        "lon": np.arange(0, 360, 60.0),
    }
    return xr.DataArray(np.random.default_rng(0).normal(size=(48, 2, 4, 6)), coords, name="z")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    field().to_netcdf(path := tmp_path_factory.mktemp("select") / "in.nc")
    return path


@pytest.mark.parametrize(
    ("select", "positions"),
    [
        ("plev=500", {"plev": 1}),
        ({"plev": [500]}, {"plev": [1]}),
        (["plev=500", "plev=850"], {}),
        ("time=2000:2001", {"time": slice(12, 36)}),
        ({"time": 2000}, {"time": slice(12, 24)}),
        ("time=2002-11:", {"time": slice(46, None)}),
        ("time=1999-01-01T00:01:1999-03-01T00:00", {"time": [1, 2]}),
        ({"time": slice(None, pd.Timestamp("1999-02-01"))}, {"time": [0, 1]}),
        ("lat=-10.1:30.1", {"latitude": [0, 1, 2]}),
        ({"lat": (20, -20)}, {"latitude": [1, 2]}),
        ("lat=10.1,-30.1", {"latitude": [1, 3]}),
        ("lon=-170:-60", {"lon": [4, 5]}),
        (["lon=-60", "level=850"], {"lon": 5, "plev": 0}),
        ("lon=100:-170", {"lon": [2, 3]}),
    ],
)
def test_labels_and_ranges(path, select, positions):
    with nothing_computes():
        data = ssadist.read(path, select=select)
    xr.testing.assert_identical(data.compute(), field().isel(positions))


@pytest.mark.parametrize("wanted", ["-70:70", "290:70"])
def test_longitudes_across_the_edge_of_the_map_are_joined(path, wanted):
    expected = field().isel(lon=[5, 0, 1]).assign_coords(lon=[-60.0, 0, 60])
    xr.testing.assert_identical(ssadist.read(path, select={"lon": wanted}).compute(), expected)


@pytest.mark.parametrize(
    ("select", "message"),
    [
        ("plev=700", "one of 850, 500"),
        ("plev=500,700", "nothing at 700"),
        ("time=1980:1990", "within 1999-01-01:2002-12-01"),
        ("time=2000-13", "nothing at 2000-13"),
        ("depth=5", "one of time, plev, latitude, lon"),
        ("plev", "write it as plev=500"),
        ("lat=north", "nothing at north"),
    ],
)
def test_what_is_not_there_is_refused_with_what_is(path, select, message):
    with pytest.raises(InputError, match=message):
        ssadist.read(path, select=select)


def test_files_outside_the_selection_are_passed_over(tmp_path):
    whole = field("360_day")
    for year, part in whole.groupby("time.year"):
        for level in (500, 850):
            part.sel(plev=level).to_netcdf(tmp_path / f"{year}_{level}.nc")
    data = ssadist.read(tmp_path / "*.nc", select=["time=2000-07:2001", "plev=500"])
    xr.testing.assert_identical(data.compute(), whole[18:36, 1])


def test_stations_and_curvilinear_grids(tmp_path):
    y, x = np.indices((4, 6))
    curved = field()[:, 0].drop_vars(["latitude", "lon"]).rename(latitude="y", lon="x")
    curved = curved.assign_coords(lat=(("y", "x"), 10.0 * y + x), lon=(("y", "x"), 10.0 * x))
    curved.to_netcdf(tmp_path / "curved.nc")
    inside = (curved.lat >= 12) & (curved.lat <= 23) & (curved.lon <= 40)
    data = ssadist.read(tmp_path / "curved.nc", select=["lat=12:23", "lon=0:40"])
    assert_close(data, curved.where(inside, drop=True))
    stations = curved.stack(site=["y", "x"], create_index=False)
    stations.to_netcdf(tmp_path / "stations.nc")
    data = ssadist.read(tmp_path / "stations.nc", select=["lat=12:23", "lon=0:40"])
    assert_close(data, stations[:, inside.values.ravel()])


def test_a_table_by_its_series_times_and_other_columns(tmp_path):
    frame = field()[:, :, :2, 0].assign_coords(latitude=["a, b", "c"]).rename(latitude="site")
    frame.drop_vars("lon").to_series().to_csv(tmp_path / "long.csv")
    data = ssadist.read(tmp_path / "long.csv", select=["plev=500", "time=2000"])
    assert_close(data, frame[12:24, 1])
    assert_close(
        ssadist.read(tmp_path / "long.csv", select=["plev=850", "series=a, b"]), frame[:, 0, 0]
    )


def test_the_selection_is_part_of_a_job(path, tmp_path, monkeypatch, capsys):
    line = ["decompose", str(path), str(tmp_path / "out.zarr"), "--select", "lat=-20:20"]
    assert main([*line, "--select", "plev=500"]) == 0
    assert_close(xr.open_zarr(tmp_path / "out.zarr").latitude, [10.1, -10.1], 1e-6)
    assert main([*line, "--select", "plev=850"]) == 2
    # A large file is known by its size and date, and here the coordinates do not tell.
    monkeypatch.setattr("ssadist.api.read._KNOWN_BY_VALUES", 0)
    field().drop_vars("plev").to_netcdf(tmp_path / "bare.nc")
    parts = [ssadist.read(tmp_path / "bare.nc", select={"plev": n}) for n in (0, 0, 1)]
    first, again, other = (fingerprint(part.to_dataset()) for part in parts)
    assert first == again != other
