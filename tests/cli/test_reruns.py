import dask
import pytest
import xarray as xr

import ssadist
from ssadist.cli.main import main
from tests.stores.stopping import stopping
from tests.support import assert_same, grid


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stopped(line, block_bytes):
    with dask.config.set({"ssadist.block-bytes": block_bytes}), stopping(KeyboardInterrupt, 2):
        assert main(line.split()) == 1


@pytest.mark.parametrize("out", ["out.zarr", "out.nc"])
def test_the_advice_after_a_stopped_overwrite_keeps_its_work(out, capsys):
    grid().to_netcdf("in.nc")
    assert main(f"cissa in.nc {out} --window 4".split()) == 0
    stopped(line := f"cissa in.nc {out} --window 6 --overwrite", "14kB")
    assert "run the same command again" in capsys.readouterr().err
    assert main(line.split()) == 0
    assert "1 computed, 2 already done" in capsys.readouterr().out
    assert_same(xr.load_dataset(out), ssadist.cissa(grid(), window=6))


def test_an_archive_goes_on_where_it_is_rearranged_in_another_way(two_workers, capsys):
    for year in range(4):
        grid(48)[12 * year : 12 * year + 12].to_netcdf(f"in_{year}.nc")
    with dask.config.set({"array.rechunk.method": "tasks"}):
        stopped(line := "cissa in_*.nc out.zarr --window 6", "9kB")
    with dask.config.set({"array.rechunk.method": "p2p"}):
        assert main([*line.split(), "--cluster", two_workers]) == 0
    assert "2 already done" in capsys.readouterr().out
    assert_same(xr.open_zarr("out.zarr"), ssadist.cissa(grid(48), window=6))


def test_a_command_and_write_are_one_job(capsys):
    grid().to_netcdf("in.nc")
    with xr.open_dataset("in.nc", chunks={}) as opened:
        ssadist.write(ssadist.cissa(opened.sst, window=6), "out.zarr")
    assert main("cissa in.nc out.zarr --window 6".split()) == 0
    assert "0 computed" in capsys.readouterr().out


def test_a_damaged_chunk_is_one_line_and_leaves_no_store(tmp_path, capsys):
    grid().to_zarr("in.zarr", zarr_format=2)
    chunk = tmp_path / "in.zarr" / "sst" / "0.0.0"
    chunk.write_bytes(chunk.read_bytes()[:-100])
    assert main("cissa in.zarr out.zarr".split()) == 2
    assert "cannot read the input" in capsys.readouterr().err
    assert not (tmp_path / "out.zarr").exists()
