"""A run never replaces its input, and never mixes two states of it."""

import dask
import pytest
import xarray as xr
import zarr

import ssadist
from ssadist.cli.main import main
from ssadist.engine.store import Store
from tests.support import assert_same, grid


def cissa(data):
    with dask.config.set({"ssadist.block-bytes": "14kB"}):
        return ssadist.cissa(data, window=6)


@pytest.mark.parametrize("how", ["small", "large", "xarray"])
def test_input_that_changes_during_a_run_gives_no_complete_store(tmp_path, monkeypatch, how):
    grid().chunk(lat=1).to_zarr(source := tmp_path / "in.zarr", zarr_format=2)
    if how == "large":
        monkeypatch.setattr("ssadist.api.read._KNOWN_BY_VALUES", 0)
    opener = (lambda path: xr.open_zarr(path).sst) if how == "xarray" else ssadist.read
    array, mark, out = zarr.open_array(source, path="sst"), Store.mark, tmp_path / "out.zarr"

    def mark_and_change(store, block):
        mark(store, block)
        array[...] = grid().values + 100

    with monkeypatch.context() as patch, dask.config.set(scheduler="synchronous"):
        patch.setattr(Store, "mark", mark_and_change)
        with pytest.raises(ValueError, match="the input changed during the run"):
            ssadist.write(cissa(opener(source)), out)
    assert Store(str(out)).progress() == (0, 3)
    array[...] = grid().values  # even if it is put back, no block of the other values remains
    ssadist.write(cissa(opener(source)), out, overwrite=True)
    assert_same(xr.open_zarr(out), cissa(grid()))


def test_a_large_input_that_has_changed_since_it_was_opened_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("ssadist.api.read._KNOWN_BY_VALUES", 0)
    grid().to_zarr(source := tmp_path / "in.zarr", zarr_format=2)
    result = cissa(ssadist.read(source))
    zarr.open_array(source, path="sst")[5] = 0
    with pytest.raises(ValueError, match="read it again"):
        ssadist.write(result, tmp_path / "out.zarr")
    assert not (tmp_path / "out.zarr").exists()


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("link/y*.nc", "archive/y2.nc"),
        ("archive/y*.nc", "link/y2.nc"),
        ("links/*.nc", "archive/y2.nc"),
        ("l*k/y?.nc", "archive/y2.nc"),
        ("link/../archive/y*.nc", "archive/y3.nc"),
        ("run[1].nc", "run[1].nc"),
    ],
)
def test_no_way_of_naming_the_input_lets_it_be_replaced(tmp_path, monkeypatch, source, target):
    monkeypatch.chdir(tmp_path)
    for folder in ("archive", "links"):
        (tmp_path / folder).mkdir()
    (tmp_path / "link").symlink_to("archive")
    grid().to_netcdf("run[1].nc")
    for year in (1, 2):
        grid(24)[12 * year - 12 : 12 * year].to_netcdf(f"archive/y{year}.nc")
        (tmp_path / f"links/{year}.nc").symlink_to(f"../archive/y{year}.nc")
    assert main(["cissa", source, target, "--window", "6", "--overwrite"]) == 2
    with pytest.raises(ValueError, match="would replace or join the input"):
        ssadist.write(cissa(ssadist.read(source)), target, overwrite=True)


def test_arithmetic_on_the_input_does_not_hide_its_file(tmp_path):
    grid().to_netcdf(path := tmp_path / "in.nc")
    with pytest.raises(ValueError, match="would replace or join the input"):
        ssadist.write(cissa(grid() - ssadist.read(path)), path, overwrite=True)
