"""A run that is longer than the wall time of its queue's jobs, each of which has two workers.

Run it as ``python -m tests.manual.replacement``. The queue is a stand-in for PBS on this machine:
qsub runs the job's script and kills it at its wall time, and qdel kills it at once.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import xarray as xr
import yaml

from tests.support import ROOT, assert_same, grid

WALL = 40
JOB = "mcssa in.nc {} --no-shared-null --surrogates 8000"
PROGRAMS = {
    "qsub": f"""
        script=$(mktemp job-XXXX.sh) && cp "$1" "$script"
        setsid timeout -s KILL {WALL} bash "$script" </dev/null >"$script.log" 2>&1 &
        echo $! | tee -a submitted
    """,
    "qdel": 'grep -qx "$1" submitted && kill -KILL -- "-$1"',
}


def run(out, *flags):
    environment = {
        "PATH": f"{Path.cwd()}:{os.environ['PATH']}",
        "DASK_SSADIST__BLOCK_BYTES": "30kB",
    }
    command = [sys.executable, "-m", "ssadist", *JOB.format(out).split(), *flags]
    subprocess.run(command, check=True, env=os.environ | environment, timeout=900)
    return xr.open_zarr(out)


def main():
    grid(300, 24, 24).to_netcdf("in.nc")
    for name, text in PROGRAMS.items():
        Path(name).write_text(f"#!/bin/bash\n{text}")
        Path(name).chmod(0o755)
    settings = yaml.safe_load((ROOT / "cluster_configs" / "pbs.yaml").read_text())
    settings["pbs"] |= {
        "cores": 2,
        "memory": "4GiB",
        "walltime": f"00:00:{WALL}",
        "interface": "lo",
    }
    settings["worker_timeout"] = "1 minute"
    del settings["adapt"]
    expected = run("local.zarr")
    for way, size in {
        "adapt": {"minimum_jobs": 1, "maximum_jobs": 1},
        "scale": {"jobs": 1},
    }.items():
        Path("pbs.yaml").write_text(yaml.safe_dump(settings | {way: size}))
        Path("submitted").write_text("")
        began = time.monotonic()
        assert_same(run(f"{way}.zarr", "--cluster", "pbs.yaml"), expected, 0)
        seconds, jobs = time.monotonic() - began, Path("submitted").read_text().split()
        assert len(jobs) > 1, "one job was enough on this machine; raise the surrogates"
        print(f"{way}: {len(jobs)} jobs of {WALL} s in turn took {seconds:.0f} s, and matched")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        main()
