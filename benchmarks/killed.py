"""A long `extract`, Zarr to Zarr on two workers, that is killed halfway and run again.

``python -m benchmarks.killed [SERIES]``: by default a million, of 480 steps.
"""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import xarray as xr

import ssadist
from benchmarks import kinds
from benchmarks.clusters import command
from benchmarks.measuring import Figure, require, timed
from ssadist.engine.store import Store

CHUNK = 5000


def until_halfway(arguments: list[object], out: Path) -> float:
    began = time.perf_counter()
    process = psutil.Popen(
        [sys.executable, "-m", "ssadist", *map(str, arguments)], stdout=subprocess.DEVNULL
    )
    done, total = 0, 1
    while 2 * done < total:
        time.sleep(5)
        require(process.poll() is None, "the run lasts until it is killed")
        with contextlib.suppress(ValueError, OSError):  # the store is not there yet
            done, total = Store(str(out)).progress()
    for each in [process, *process.children(recursive=True)]:
        each.kill()
    process.wait()
    return time.perf_counter() - began


def main(count: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        source, out = Path(name, "in.zarr"), Path(name, "out.zarr")
        for seed in range(count // CHUNK):
            part = kinds.sample("sea_temperature", seed, CHUNK).data.to_dataset().chunk()
            part.to_zarr(source, append_dim="series" if seed else None, consolidated=False)
        sample = ssadist.read(str(source))[:: count // 1000].compute()
        ssadist.extract(sample[:200])
        kernel, expected = timed(lambda: ssadist.extract(sample))
        arguments = ["extract", source, out, "--workers", 2]
        first = until_halfway(arguments, out)
        second, peak = command(*arguments)
        result = xr.open_zarr(out)
        require(not result.status.any(), "every series has its result")
        found = result.trend_slope[:: count // 1000]
        require(abs(found - expected.trend_slope).max() < 1e-12, "a run in memory agrees")
        files = [path.stat().st_size for path in out.rglob("*") if path.is_file()]
        blocks = Store(str(out)).progress()[1]
    seconds = first + second
    for figure in (
        Figure("series a second", count / seconds),
        Figure("percent of two kernels' rate", 100 * kernel * count / 2000 / seconds, 85, 95, True),
        Figure("peak worker GiB", peak, 1),
        Figure("blocks", blocks),
        Figure("files", len(files)),
        Figure("GiB written", sum(files) / 2**30),
    ):
        print(figure.row(f"{count} series"))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
