"""Kill a whole run at 20 random moments; each rerun must finish, without redoing finished blocks.

Run it as ``python -m tests.manual.kill``.
"""

import contextlib
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import xarray as xr

from ssadist.engine.store import Store
from tests.support import assert_same, grid


def start(out, *flags):
    job = ["mcssa", "in.nc", out, "--no-shared-null", "--surrogates", "600", *flags]
    environment = os.environ | {"DASK_SSADIST__BLOCK_BYTES": "30kB"}
    return subprocess.Popen(
        [sys.executable, "-m", "ssadist", *job],
        stdout=subprocess.DEVNULL,
        env=environment,
        start_new_session=True,
    )


def finished_chunks(out):
    blocks = [name.split(".")[1:] for name in Store(out).marked()]
    paths = [
        path
        for block in blocks
        for path in Path(out, "status", "c", *block).parent.rglob("*")
        if path.is_file() and list(path.parts[3:])[: len(block)] == block
    ]
    return {path: path.stat().st_mtime_ns for path in paths}


def main():
    grid(200, 16, 16).to_netcdf("in.nc")
    process = start("whole.zarr", "--workers", "2")
    while not Path("whole.zarr").exists():
        time.sleep(0.01)
    began = time.monotonic()
    assert process.wait() == 0
    seconds, moments = time.monotonic() - began, random.Random(0)
    for trial in range(20):
        out = f"{trial}.zarr"
        process = start(out, "--workers", "2")
        while not Path(out).exists():
            time.sleep(0.005)
        time.sleep(seconds * moments.random() ** 2)  # often early, while the store is laid out
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)  # the group that we started
        process.wait()
        kept = finished_chunks(out)
        assert start(out).wait() == 0
        assert all(path.stat().st_mtime_ns == stamp for path, stamp in kept.items())
        assert_same(xr.open_zarr(out), xr.open_zarr("whole.zarr"), 0)
        print(
            f"kill {trial + 1}: {len(kept)} blocks were done; the rerun gave the same result",
            flush=True,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        main()
