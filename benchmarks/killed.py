"""A long `extract`, Zarr to Zarr on two workers, that is killed halfway, run again and reported.

``python -m benchmarks.killed [SERIES]``: by default a million, of 480 steps.
"""

import contextlib
import multiprocessing
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

import ssadist
from benchmarks.clusters import CHUNK, command, kernel_seconds, write_series
from benchmarks.measuring import Figure, require
from ssadist.engine.store import Store


def is_halfway(out: Path) -> bool:
    with contextlib.suppress(ValueError, OSError):  # the store is not there yet
        done, total = Store(str(out)).progress()
        return 2 * done >= total > 0
    return False


def kernel_rates(sample: xr.DataArray) -> tuple[float, float]:
    """Series a second: twice those of a kernel that runs alone, and those of two side by side."""
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        beside = sum(1 / seconds for seconds in pool.map(kernel_seconds, [sample] * 2, 1))
    return 2 / kernel_seconds(sample), beside


def main(count: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        source, out = Path(name, "in.zarr"), Path(name, "out.zarr")
        sample, arguments = write_series(source, count), ["extract", source, out, "--workers", 2]
        rates = [kernel_rates(sample)]  # before, between and after: machines change pace
        first = command(*arguments, killed_when=lambda: is_halfway(out))
        kept = Store(str(out)).progress()[0]
        rates.append(kernel_rates(sample))
        second = command(*arguments)
        rates.append(kernel_rates(sample))
        report = command("report", out, Path(name, "report.html"))
        result, expected = xr.open_zarr(out), ssadist.extract(sample)
        require(not result.status.any(), "every series has its result")
        for part, most in {"trend_slope": 1e-12, "trend": 1e-9, "periodic": 1e-9}.items():
            found = result[part][:: count // CHUNK].values
            require(np.abs(found - expected[part].values).max() < most, "a run in memory agrees")
        files = [path.stat().st_size for path in out.rglob("*") if path.is_file()]
        blocks = Store(str(out)).progress()[1]
    seconds = first.seconds + second.seconds
    rate, (alone, beside) = count / seconds, np.mean(rates, axis=0)
    for figure in (
        Figure("seconds until the kill", first.seconds),
        Figure("seconds after it", second.seconds),
        Figure("series a second", rate),
        Figure("percent of twice one kernel's rate", 100 * rate / alone, 70, 90, True),
        Figure("percent of two kernels' side by side", 100 * rate / beside),
        Figure("the kernel's fastest rate over its slowest", max(rates)[0] / min(rates)[0]),
        Figure("peak worker GiB", max(first.worker_gib, second.worker_gib), 1),
        Figure("peak GiB of the command itself", max(first.own_gib, second.own_gib), 1),
        Figure("the report's time over the run's", report.seconds / seconds, 0.1),
        Figure("the report's peak GiB", report.own_gib, 1),
        Figure("blocks", blocks),
        Figure("blocks done at the kill", kept),
        Figure("files", len(files)),
        Figure("GiB written", sum(files) / 2**30),
    ):
        print(figure.row(f"{count} series"))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
