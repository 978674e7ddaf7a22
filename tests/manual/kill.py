"""Kill 100 runs, each after it wrote a block; each rerun must give the same numbers, and redo none.

Run it as ``python -m tests.manual.kill [KILLS]``. It takes about half an hour.
"""

import contextlib
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import xarray as xr

from ssadist.engine.output import Output
from ssadist.engine.store import Store
from tests.support import assert_same, grid

JOBS = [
    "extract in.nc out.zarr --method aidmc",
    "mcssa in.nc out.zarr --no-shared-null --surrogates 300",
    "decompose in.nc out.zarr --channels lat,lon --window 24 --rank 5 --groups annual=1,2",
    "extract in.nc out.nc --method thresholds",
]


def start(job, *flags):
    return subprocess.Popen(
        [sys.executable, "-m", "ssadist", *job.split(), *flags],
        stdout=subprocess.DEVNULL,
        env=os.environ | {"DASK_SSADIST__BLOCK_BYTES": "80kB"},
        start_new_session=True,
    )


def await_block(process, store):
    while process.poll() is None and not store.marked():
        time.sleep(0.005)


def finished_chunks(store):
    """When each chunk of the marked blocks was written."""
    chunks = {}
    for name, *block in (mark.split(".") for mark in store.marked()):
        dims, sizes = (variable := store.open()[name]).dims, variable.chunksizes
        places = iter(sorted(dim for dim in dims if len(sizes[dim]) > 1))
        index = dict(zip(places, block, strict=True))
        path = Path(store.name, name, "c", *(index.get(dim, "0") for dim in dims))
        if path.exists():  # a chunk of nothing but the fill value is not stored
            chunks[path] = path.stat().st_mtime_ns
    return chunks


def take(out):
    """The result, which is then removed."""
    result = xr.load_dataset(out, decode_timedelta=False)
    shutil.rmtree(out) if Path(out).is_dir() else os.remove(out)
    return result


def trials(job, flags, moments):
    """Kill the job and resume it, for ever. Yields how many blocks were done, of how many."""
    out = job.split()[2]
    store = Store(Output.store_path(out))
    await_block(process := start(job, *flags), store)
    began = time.monotonic()
    assert process.wait() == 0
    seconds, expected = time.monotonic() - began, take(out)
    while True:
        await_block(process := start(job, *flags), store)
        time.sleep(seconds * moments.random())
        # The group that we started, or its first process alone, whose workers then linger.
        with contextlib.suppress(ProcessLookupError):
            moments.choice([os.killpg, os.kill])(process.pid, signal.SIGKILL)
        assert process.wait() in (0, -signal.SIGKILL)
        too_late = store.attrs() is None or store.is_tidy()
        if not too_late:
            progress, kept = store.progress(), finished_chunks(store)
            assert progress[0] > 0
            assert start(job).wait() == 0
            if out.endswith(".zarr"):
                assert all(path.stat().st_mtime_ns == stamp for path, stamp in kept.items())
                assert store.is_tidy()
        assert_same(take(out), expected, 0)
        if too_late:
            seconds *= 0.9
        else:
            yield progress


def main(kills):
    grid(120, 12, 16).to_netcdf("in.nc")
    moments = random.Random(0)
    ways = [(job, flags) for flags in ((), ("--workers", "2")) for job in JOBS]
    series = [trials(job, flags, moments) for job, flags in ways]
    for kill in range(kills):
        (job, flags), (done, total) = ways[kill % len(ways)], next(series[kill % len(ways)])
        shown = " ".join([*job.split()[:3], *flags])
        print(f"kill {kill + 1}: {shown}, at {done} of {total} blocks: the same", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        main(int(sys.argv[1]) if sys.argv[1:] else 100)
