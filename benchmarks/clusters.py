"""Jobs through the command line, Zarr to Zarr, on real worker processes. Times include start-up."""

import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import dask.array as da
import numpy as np
import psutil
import xarray as xr

import ssadist
from benchmarks.kernels import waves
from benchmarks.measuring import Figure, require, timed

SERIES = 20_000


def command(*arguments: object) -> tuple[float, float]:
    """The seconds that a command takes, and the peak GiB of its largest worker."""
    began, peak = time.perf_counter(), 0
    process = psutil.Popen(
        [sys.executable, "-m", "ssadist", *map(str, arguments)], stdout=subprocess.DEVNULL
    )
    while True:
        with contextlib.suppress(psutil.NoSuchProcess):
            peak = max([peak, *(child.memory_info().rss for child in process.children())])
        with contextlib.suppress(psutil.TimeoutExpired):
            require(process.wait(0.2) == 0, f"ssadist {arguments[0]} succeeds")
            return time.perf_counter() - began, peak / 2**30


def collection(path: Path, count: int) -> xr.DataArray:
    noise = ssadist.simulate_noise(ssadist.Noise(phi=0.5), length=500, size=count)
    series = noise + 0.01 * np.arange(500) + waves(500, [12, 6], [2, 0.7])
    series.chunk(series=1000).to_dataset(name="x").to_zarr(path, consolidated=False)
    return series


def scaling() -> Iterator[Figure]:
    """Of aidmc; `killed` has the default method. Also `growth`, which shares its largest run."""
    method = ["--method", "aidmc"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        series = collection(folder / "in.zarr", SERIES)
        collection(folder / "tenth.zarr", SERIES // 10)
        ssadist.extract(series[:300], method="aidmc")  # compiles, and simulates the null samples
        kernel = timed(lambda: ssadist.extract(series[:1000], method="aidmc"))[0] * SERIES / 1000
        one, _ = command(
            "extract", folder / "in.zarr", folder / "one.zarr", *method, "--workers", 1
        )
        two, peak = command(
            "extract", folder / "in.zarr", folder / "two.zarr", *method, "--workers", 2
        )
        tenth, tenth_peak = command(
            "extract", folder / "tenth.zarr", folder / "small.zarr", *method, "--workers", 2
        )
        periods = [xr.open_zarr(folder / f"{each}.zarr").period.values for each in ("one", "two")]
        require(np.allclose(*periods, equal_nan=True), "one worker and two agree")
    yield Figure("two workers, times one", one / two, 1.7, 1.9, True)
    yield Figure("one worker, percent of the kernel's rate", 100 * kernel / one, 80, 95, True)
    yield Figure(f"series a second on two workers, of {SERIES} x 500", SERIES / two)
    yield Figure("growth: time for 10 times the series", two / tenth, 11)
    yield Figure("growth: peak worker memory", peak / tenth_peak, 1.3)


def startup() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        table = Path(name, "in.csv")
        series = ssadist.simulate_noise(ssadist.Noise(), length=144) + waves(144, [12], [3])
        series.to_pandas().to_csv(table)
        runs = [command("extract", table, Path(name, f"{n}.zarr"))[0] for n in range(4)]
    yield Figure("seconds for one small series, caches warm", float(np.median(runs[1:])), 3)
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
        seconds, peak = command("fit-noise", source, out, "--workers", 2, "--memory-limit", "1GiB")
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
        seconds, peak = command(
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
