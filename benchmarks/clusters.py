"""Jobs through the command line, Zarr to Zarr, on real worker processes. Times include start-up."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import dask.array as da
import numpy as np
import psutil
import xarray as xr

import ssadist
from benchmarks import kinds
from benchmarks.kernels import waves
from benchmarks.measuring import Figure, require, timed

SERIES, CHUNK = 50_000, 5000


class Usage(NamedTuple):
    """A command's time, and the peak memory of its largest worker and of its own process."""

    seconds: float
    worker_gib: float
    own_gib: float


def command(*arguments: object, killed_when: Callable[[], bool] | None = None) -> Usage:
    began, peak, own, looked = time.perf_counter(), 0, 0, 0.0
    process = psutil.Popen(
        [sys.executable, "-m", "ssadist", *map(str, arguments)], stdout=subprocess.DEVNULL
    )
    while True:
        with contextlib.suppress(psutil.NoSuchProcess):
            peak = max([peak, *(child.memory_info().rss for child in process.children())])
            own = max(own, process.memory_info().rss)
        if killed_when is not None and time.perf_counter() > looked + 2:
            looked = time.perf_counter()
            if killed_when():
                for each in [process, *process.children(recursive=True)]:
                    each.kill()
                process.wait()
                break
        with contextlib.suppress(psutil.TimeoutExpired):
            require(process.wait(0.2) == 0, f"ssadist {arguments[0]} succeeds")
            require(killed_when is None, "the run lasts until it is killed")
            break
    return Usage(time.perf_counter() - began, peak / 2**30, own / 2**30)


def write_series(path: Path, count: int) -> xr.DataArray:
    """Monthly sea temperatures of 480 steps. Gives an even sample of them, in memory."""
    for seed in range(count // CHUNK):
        part = kinds.sample("sea_temperature", seed, CHUNK).data.to_dataset().chunk()
        part.to_zarr(path, append_dim="series" if seed else None, consolidated=False)
    return ssadist.read(str(path))[:: count // CHUNK].compute()


def kernel_seconds(sample: xr.DataArray) -> float:
    """For one series, in memory and on one thread."""
    ssadist.extract(sample[:100])
    return timed(lambda: ssadist.extract(sample))[0] / len(sample)


def scaling() -> Iterator[Figure]:
    """Also `growth`, which shares its largest run. The runs take turns: machines change pace."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sample = write_series(folder / "in.zarr", SERIES)
        write_series(folder / "tenth.zarr", SERIES // 10)

        def run(source: str, workers: int) -> tuple[float, float]:
            out = folder / f"{source}-{workers}.zarr"
            return command(
                "extract", folder / f"{source}.zarr", out, "--workers", workers, "--overwrite"
            )[:2]

        before, first = run("in", 2), kernel_seconds(sample)
        one, kernel = run("in", 1)[0], (first + kernel_seconds(sample)) / 2 * SERIES
        two, peak = np.mean([before, run("in", 2)], axis=0)
        tenth, tenth_peak = run("tenth", 2)
        slopes = [xr.open_zarr(folder / f"in-{n}.zarr").trend_slope.values for n in (1, 2)]
        require(np.array_equal(*slopes), "one worker and two agree")
    yield Figure("two workers, times one", one / two, 1.7, 1.9, True)
    yield Figure("one worker, percent of the kernel's rate", 100 * kernel / one, 80, 95, True)
    yield Figure(f"series a second on two workers, of {SERIES} x 480", SERIES / two)
    yield Figure("growth: time for 10 times the series", two / tenth, 11)
    yield Figure("growth: peak worker memory", peak / tenth_peak, 1.3)


def startup() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        table = Path(name, "in.csv")
        series = ssadist.simulate_noise(ssadist.Noise(), length=144) + waves(144, [12], [3])
        series.to_pandas().to_csv(table)
        runs = np.empty((3, 2))
        for pair, turn in np.ndindex(runs.shape):  # each pair begins with nothing compiled
            with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=f"{name}/cache-{pair}"):
                runs[pair, turn] = command("extract", table, f"{name}/{pair}-{turn}.zarr").seconds
    first, later = np.median(runs, axis=0)
    yield Figure("a first run, times a later one", first / later, 1.5, 1.1)
    yield Figure("seconds for one small series, caches warm", later, 3)
    yield Figure(
        "seconds for --help", float(np.median([command("--help")[0] for _ in range(5)])), 0.5
    )


def _large_field(path: Path, chunks: tuple[int, int, int]) -> np.ndarray:
    """4 GiB: a wave of period 20 that travels along x, in noise. Gives its phase."""
    phase = 2 * np.pi * np.arange(1024) / 256
    steps = da.arange(512, chunks=chunks[0])[:, None, None]
    wave = da.cos(2 * np.pi * steps / 20 - da.from_array(phase, chunks[2]))
    values = da.random.default_rng(0).standard_normal((512, 1024, 1024), chunks=chunks) + wave
    xr.Dataset({"x_wind": (("time", "y", "x"), values)}).to_zarr(
        path, consolidated=False, encoding={"x_wind": {"compressors": None}}
    )
    return -phase


def large_by_step() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        source, out = Path(name, "in.zarr"), Path(name, "out.zarr")
        _large_field(source, (1, 1024, 1024))
        seconds, peak, _ = command(
            "fit-noise", source, out, "--workers", 2, "--memory-limit", "1GiB"
        )
        expected = ssadist.fit_noise(ssadist.read(source)[:, 700, 5].compute())
        fit = xr.open_zarr(out)
        require(
            np.isclose(fit.phi[700, 5], expected.phi) and not fit.status.any(),
            "every cell is fitted",
        )
    yield Figure("4 GiB in time steps, fit-noise: peak worker GiB", peak, 1)
    yield Figure("seconds", seconds)


def large_mssa() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        source, out = Path(name, "in.zarr"), Path(name, "out.zarr")
        phase = _large_field(source, (512, 4, 1024))
        options = ["--channels", "y,x", "--window", 40, "--rank", 2, "--roots", "0,1"]
        seconds, peak, _ = command(
            "decompose", source, out, *options, "--workers", 2, "--memory-limit", "1GiB"
        )
        wave = xr.open_zarr(out)[["period", "amplitude", "phase"]].isel(root=0).compute()
        errors = abs(wave.amplitude * np.exp(1j * (wave.phase - phase)) - 1)
        require(abs(wave.period - 20) < 0.01 and errors.mean() < 0.15, "the wave is recovered")
    yield Figure("MSSA of 4 GiB: peak worker GiB", peak, 1)
    yield Figure("seconds", seconds)


JOBS = {
    job.__name__.replace("_", "-"): job for job in (startup, scaling, large_by_step, large_mssa)
}
