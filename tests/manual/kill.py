"""Kill 100 runs, each after it wrote a block; each rerun must give the same numbers, and redo none.

Run it as ``python -m tests.manual.kill [KILLS]``. It takes about ten minutes.
"""

import contextlib
import itertools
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

from ssadist.engine.output import STAGING, Output
from ssadist.engine.store import Store
from tests.support import assert_same, grid

JOBS = [
    "extract in.nc out.zarr",
    "mcssa in.nc out.zarr --no-shared-null --surrogates 300",
    "decompose in.nc out.zarr --channels lat,lon --window 24 --rank 5 --groups annual=1,2",
    "extract in.nc out.nc --method aidmc",
]
#: The run that resumes is killed in its turn, up to so many times, before one is left to finish.
IN_A_ROW = 3


def start(job, *flags):
    return subprocess.Popen(
        [sys.executable, "-m", "ssadist", *job.split(), *flags],
        stdout=subprocess.DEVNULL,
        env=os.environ | {"DASK_SSADIST__BLOCK_BYTES": "25kB"},
        start_new_session=True,
    )


def await_blocks(process, store, count):
    while process.poll() is None and len(store.marked()) < count:
        time.sleep(0.005)


def is_unfinished(store):
    """The store beside a file is unfinished until it is removed."""
    return store.attrs() is not None and (
        store.name.endswith(STAGING) or not store.is_complete_and_clean()
    )


def finished_chunks(store):
    """When each chunk of the marked blocks was written."""
    chunks = {}
    for name, *block in (mark.split(".") for mark in store.marked()):
        dims, sizes = (variable := store.open()[name]).dims, variable.chunksizes
        places = iter(sorted(dim for dim in dims if len(sizes[dim]) > 1))
        index = dict(zip(places, block, strict=True))
        path = Path(store.name, name, "c", *(index.get(dim, "0") for dim in dims))
        chunks[path] = path.stat().st_mtime_ns
    return chunks


def take(out):
    """The result, which is then removed."""
    result = xr.load_dataset(out, decode_timedelta=False)
    shutil.rmtree(out) if Path(out).is_dir() else os.remove(out)
    return result


def kill(process, moments):
    """Kill the group that we started, or its first process alone, whose workers then linger."""
    with contextlib.suppress(ProcessLookupError):
        moments.choice([os.killpg, os.kill])(process.pid, signal.SIGKILL)
    assert process.wait() in (0, -signal.SIGKILL)


def trials(job, flags, moments):
    """Kill the job and resume it, for ever. Yields how many blocks were done, of how many."""
    out = job.split()[2]
    store = Store(Output.store_path(out))
    await_blocks(process := start(job, *flags), store, 1)
    total = store.progress()[1]
    assert process.wait() == 0
    expected = take(out)
    while True:
        kills, kept, done = [], {}, 0
        # Past the last block, a run is finishing its store or exporting it.
        for block in sorted(moments.sample(range(1, total + 2), IN_A_ROW)):
            process = start(job, *flags)
            await_blocks(process, store, min(max(block, done + 1), total))
            time.sleep(moments.uniform(0, 0.3 if block > total else 0.03))
            kill(process, moments)
            if not is_unfinished(store):  # too late, so it does not count
                break
            kills.append(store.progress())
            assert kills[-1][0] > done
            done, kept = kills[-1][0], finished_chunks(store) | kept
            if done == total:
                break
        if is_unfinished(store):
            assert start(job).wait() == 0
        if out.endswith(".zarr"):
            assert all(path.stat().st_mtime_ns == stamp for path, stamp in kept.items())
        assert not is_unfinished(store)
        assert_same(take(out), expected, 0)
        yield from kills


def main(kills):
    grid(120, 8, 12).to_netcdf("in.nc")
    moments = random.Random(0)
    here, on_workers = ([(job, flags) for job in JOBS] for flags in ((), ("--workers", "2")))
    series = {way: trials(*way, moments) for way in here + on_workers}
    turns = itertools.cycle(4 * here + on_workers)
    for number, (job, flags) in zip(range(1, kills + 1), turns, strict=False):
        done, total = next(series[job, flags])
        shown = " ".join([*job.split()[:3], *flags])
        print(f"kill {number}: {shown}, at {done} of {total} blocks: the same", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        main(int(sys.argv[1]) if sys.argv[1:] else 100)
