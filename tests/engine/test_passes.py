"""A second pass reads the data again, and only once the first is over."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr

import ssadist
from ssadist.engine.passes import read_again
from tests.stores.stopping import interrupted
from tests.support import assert_close, assert_same, grid

STEPS = {
    "none": lambda x: x,
    "slicing": lambda x: x.isel(cell=slice(1, 7)),
    "rechunking": lambda x: x.chunk(cell=3),
    "anomalies": lambda x: x - x.mean("cell"),
}


@pytest.mark.parametrize("step", STEPS)
def test_no_chunk_is_shared_between_passes(step):
    events = []

    def read(block):
        events.append("read")
        return block * 1.0

    def solve(total):
        events.append("solve")
        return total

    cells = da.arange(8, chunks=2).map_blocks(read, meta=np.empty(0))
    data = STEPS[step](xr.DataArray(cells, dims="cell"))
    solved = xr.Dataset({"top": ((), data.data.max().map_blocks(solve, meta=np.empty(())))})
    again = read_again(data, [solved]).compute(scheduler="synchronous")
    assert events == ["read"] * 4 + ["solve"] + ["read"] * 4
    assert_close(again, STEPS[step](xr.DataArray(np.arange(8.0), dims="cell")))


JOINT = {"channels": ("lat", "lon"), "window": 12, "rank": 4, "pca": 3}
JOBS = {
    "pca": lambda x: ssadist.decompose(x, **JOINT),
    "phases": lambda x: ssadist.phase_composites(ssadist.decompose(x, **JOINT), components=[1, 2]),
    "complex": lambda x: ssadist.decompose(x + 1j * x.roll(time=3), **JOINT),
    "circular": lambda x: ssadist.decompose(x, window=12, rank=3, circular="time"),
    "cadzow": lambda x: ssadist.cadzow(x, rank=3, iterations=3),
    "iossa": lambda x: ssadist.separate(
        ssadist.decompose(x, rank=3), method="iossa", groups=[[0], [1, 2]], iterations=3
    ),
}


@pytest.mark.parametrize("job", JOBS)
def test_a_stopped_job_resumes(job, tmp_path):
    data, path = grid(36, 3, 16), tmp_path / "out.zarr"
    interrupted(JOBS[job](data.chunk(lat=1)), path)
    ssadist.write(JOBS[job](data.chunk(lat=1)), path)
    stored, expected = xr.open_zarr(path).compute(), JOBS[job](data)
    for part in ("real", "imag"):
        assert_same(getattr(stored, part), getattr(expected, part), 1e-6)


def test_a_block_is_summarised_in_batches(monkeypatch):
    monkeypatch.setattr("ssadist.engine.reducing._BATCH_VALUES", 0)
    data, options = grid(36, 6, 16), JOINT | {"weights": "area"}
    batched = ssadist.decompose(data.chunk(), **options).compute()
    monkeypatch.undo()
    assert_same(batched, ssadist.decompose(data, **options), 1e-7)
