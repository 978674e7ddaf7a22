"""A store that loses a chunk is never called complete, and a rerun mends it."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import dask
import fsspec
import numpy as np
import pytest
import xarray as xr

import ssadist
from ssadist.cli.main import main
from ssadist.engine.store import Store
from tests.stores.stopping import interrupted, snapshot
from tests.support import assert_same, grid

COMMAND = "decompose in.nc out.zarr --window 12 --rank 2".split()


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A store of three blocks, of which the first is all land."""
    folder = tmp_path_factory.mktemp("finished")
    grid().where(lambda data: data.lat > -60).to_netcdf(folder / "in.nc")
    with pytest.MonkeyPatch.context() as patch, dask.config.set({"ssadist.block-bytes": "10kB"}):
        patch.chdir(folder)
        assert main(COMMAND) == 0
        assert Store("out.zarr").progress() == (3, 3)
    return folder


@pytest.fixture
def right(finished, tmp_path, monkeypatch, capsys):
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    capsys.readouterr()
    return xr.load_dataset("out.zarr")


def flip(path, place=30):
    content = bytearray(Path(path).read_bytes())
    content[place] ^= 16
    Path(path).write_bytes(content)


def cut(path):
    os.truncate(path, 5)


def assert_mended(right, capsys, blocks):
    capsys.readouterr()
    assert main(COMMAND) == 0
    assert f"{blocks} computed" in capsys.readouterr().out
    xr.testing.assert_identical(xr.load_dataset("out.zarr"), right)
    assert main("status out.zarr --verify".split()) == 0
    assert not Path("out.zarr/ssadist_progress").exists()


@pytest.mark.parametrize(
    ("key", "blocks"),
    [("factor/c/0/0/0/0", 1), ("status/c/2/0", 1), ("time/c/0", 0), ("sigma/zarr.json", 0)],
)
def test_a_lost_file_is_seen_without_reading_and_written_again(right, capsys, key, blocks):
    Path("out.zarr", key).unlink()
    for line in ("status out.zarr", "report out.zarr out.html"):
        assert main(line.split()) == 1
        out, error = capsys.readouterr()
        assert "complete" not in out
        assert error.startswith(f"ssadist: error: out.zarr is damaged: {key} ")
    assert_mended(right, capsys, blocks)


def test_verify_names_cut_and_flipped_chunks_and_a_rerun_computes_only_their_blocks(right, capsys):
    flip("out.zarr/factor/c/0/0/1/0")
    cut("out.zarr/observed/c/0/2/0")
    flip("out.zarr/lat/c/0", 12)
    untouched = snapshot(Path("out.zarr/factor/c/0/0/0"))
    assert main("status out.zarr --verify".split()) == 1
    out, error = capsys.readouterr()
    assert "1 of 3 done" in out
    assert "factor/c/0/0/1/0 of block eigenvector.1, lat/c/0, observed/c/0/2/0 of block" in error
    assert main("status out.zarr".split()) == 1
    assert_mended(right, capsys, 2)
    assert snapshot(Path("out.zarr/factor/c/0/0/0")) == untouched


@pytest.mark.parametrize("line", ["status out.zarr", "report out.zarr out.html", " ".join(COMMAND)])
def test_whatever_meets_a_cut_chunk_says_so_in_one_line(right, capsys, line):
    cut("out.zarr/status/c/1/0")
    assert main(line.split()) == 1
    assert len(lines := capsys.readouterr().err.splitlines()) == 1
    assert "is damaged: status/c/1/0" in lines[0]
    assert_mended(right, capsys, 1)


def test_a_chunk_that_is_restored_from_a_copy_is_no_longer_damage(right, finished):
    flip(key := "out.zarr/factor/c/0/0/1/0")
    assert main("status out.zarr --verify".split()) == 1
    shutil.copy(finished / key, key)
    assert main("status out.zarr".split()) == 0


def test_every_flipped_bit_is_an_error_to_xarray(right):
    path = Path("out.zarr/sigma/c/0/1/0")
    opened = xr.open_zarr("out.zarr", chunks=None).sigma
    for place in range(path.stat().st_size):
        flip(path, place)
        with pytest.raises(ValueError, match="checksum"):
            opened[:, 1].to_numpy()
        flip(path, place)


def test_a_copy_by_xarray_which_drops_empty_chunks_is_not_damaged(right):
    with pytest.warns(UserWarning, match="Consolidated"):
        xr.open_zarr("out.zarr").to_zarr("copy.zarr", mode="w")
    assert not Path("copy.zarr/factor/c/0/0/0/0").exists()
    assert main("status copy.zarr".split()) == 0


@pytest.mark.parametrize("place", ["{}/out.zarr", "memory://{}/out.zarr"])
def test_a_finished_block_of_an_unfinished_store_is_checked_too(tmp_path, place):
    path = place.format(tmp_path)
    with dask.config.set({"ssadist.block-bytes": "14kB"}):
        result = ssadist.cissa(grid().chunk(), window=6)
    interrupted(result, path)
    store = Store(path)
    store.system.rm_file(f"{store.place.path}/status/c/{min(store.marked())[-1]}/0")
    ssadist.write(result, path)
    assert_same(xr.open_zarr(path), result)


def test_overwriting_a_remote_store_takes_its_name_literally(tmp_path):
    result, other = ssadist.cissa(grid().chunk(), window=6), f"memory://{tmp_path}/run1.zarr"
    ssadist.write(result, other)
    files = fsspec.filesystem("memory").find(other)
    empty = xr.full_like(result.drop_vars("status"), np.nan)
    for each in (result, empty):
        ssadist.write(each, url := f"memory://{tmp_path}/run[1].zarr", overwrite=True)
    assert fsspec.filesystem("memory").find(other) == files
    assert not [path for path in fsspec.filesystem("memory").find(url) if "status" in path]


def test_marks_that_the_storage_silently_keeps_stop_an_overwrite(tmp_path, monkeypatch):
    with dask.config.set({"ssadist.block-bytes": "14kB"}):
        first, second = (ssadist.cissa(grid(seed=seed).chunk(), window=6) for seed in (0, 1))
    interrupted(first, url := f"memory://{tmp_path}/out.zarr")
    kind = type(fsspec.filesystem("memory"))
    with monkeypatch.context() as patch:
        real = kind.rm_file
        patch.setattr(
            kind, "rm_file", lambda self, path: path.endswith(".done") or real(self, path)
        )
        with pytest.raises(RuntimeError, match=r"cannot delete .*\.done"):
            ssadist.write(second, url, overwrite=True)
    ssadist.write(second, url, overwrite=True)
    assert_same(xr.open_zarr(url), second)


def test_a_full_disk_is_named_and_the_absent_file_is_not_called_complete(right, capsys):
    script = (
        "import resource; from ssadist.cli.main import main\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (24_000,) * 2)\n"
        "main('decompose in.nc out.nc --rank 2'.split()), main('report out.zarr out.html'.split())"
    )
    done = subprocess.run([sys.executable, "-B", "-c", script], capture_output=True, text=True)
    assert re.findall(r"cannot write .*(out\.\w+) .*make room", done.stderr) == [
        "out.nc",
        "out.html",
    ]
    assert "Traceback" not in done.stderr
    assert main("status out.nc".split()) == 0
    assert "not yet exported" in capsys.readouterr().out
