"""`extract(channels=...)`: its speed, its false modes, and a field larger than a worker's memory.

``python -m benchmarks channels`` times it. ``python -m benchmarks.channels noise`` and ``killed``
take several minutes each.
"""

import argparse
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage, signal

import ssadist
from benchmarks.clusters import command
from benchmarks.killed import is_halfway
from benchmarks.main_job import spent
from benchmarks.measuring import Figure, require

GRID, PERIOD = ("lat", "lon"), 41.0


def red_noise(random: Generator, shape: tuple[int, ...], cells: float = 1.5) -> NDArray:
    """Of variance 1, smooth over so many `cells`, and with φ from 0.4 to 0.8 across the grid."""
    values = random.normal(size=(shape[0] + 50, *shape[1:]))
    values = ndimage.gaussian_filter(values, (0, cells, cells), mode="wrap")
    values, phi = values / values.std(), np.linspace(0.4, 0.8, shape[2])
    for step in range(1, len(values)):
        values[step] += phi * values[step - 1]
    return values[50:] * np.sqrt(1 - phi**2)


def labelled(values: NDArray) -> xr.DataArray:
    time = pd.date_range("1980", periods=len(values), freq="MS")
    return xr.DataArray(values, {"time": time}, ("time", *GRID), "sst")


def field(seed: int, shape: tuple[int, int, int], wave: float = 0.5) -> xr.DataArray:
    """Noise, a slope, an annual cycle, and a weak wave that travels."""
    steps, places = np.arange(shape[0])[:, None, None], np.linspace(0, 1, shape[2])
    parts = steps / shape[0] + 2 * np.cos(2 * np.pi * steps / 12)
    parts = parts + wave * np.cos(2 * np.pi * (steps / PERIOD - places))
    return labelled(parts + red_noise(np.random.default_rng(seed), shape))


def finds_the_wave(result: xr.Dataset) -> bool:
    return bool((abs(result["shared_period"] / PERIOD - 1) < 0.02).any())


def channels() -> Iterator[Figure]:
    """On 10,000 cells of 480 steps. The cells alone are timed before and after. A weak wave slows
    them down, since many search for it, so a field without one is the harder test."""
    ssadist.extract(field(0, (480, 5, 10)), channels=GRID)
    for name, wave in {"with a shared wave": 0.5, "with nothing shared": 0.0}.items():
        data = field(0, (480, 100, 100), wave)
        first = spent(partial(ssadist.extract, data[:, :50]))[0]
        together, result = spent(partial(ssadist.extract, data, channels=GRID))
        second = spent(partial(ssadist.extract, data[:, 50:]))[0]
        require(finds_the_wave(result) == bool(wave), "the wave is found where it is")
        yield Figure(f"times cell by cell, {name}", together / (first + second), 3, 2)


def _with_gaps(random: Generator) -> NDArray:
    values = red_noise(random, (240, 10, 12))
    is_late = np.arange(240)[:, None, None] < random.integers(0, 100, (10, 12))
    return np.where(is_late | (random.random(values.shape) < 0.1), np.nan, values)


def _filtered(random: Generator, ahead: list[float], behind: list[float]) -> NDArray:
    """Sixty cells that have half of their noise in common."""
    shocks = random.normal(size=(460, 1, 60)) + random.normal(size=(460, 1, 1))
    return signal.lfilter(ahead, behind, shocks, axis=0)[100:]


NOISES: dict[str, Callable[[Generator], NDArray]] = {
    "600 cells, 360 steps": lambda random: red_noise(random, (360, 20, 30)),
    "120 cells, 60 steps": lambda random: red_noise(random, (60, 10, 12)),
    "120 cells that are nearly alike": lambda random: red_noise(random, (240, 10, 12), 4),
    "10 independent cells": lambda random: red_noise(random, (240, 1, 10), 0),
    "Gaps and late starts": _with_gaps,
    "Running means of three steps": lambda random: _filtered(random, [1, 1, 1], [1, -0.6]),
    "AR(2), with both roots at 0.7": lambda random: _filtered(random, [1], [1, -1.4, 0.49]),
}


def noise(count: int = 200) -> None:
    print("| Noise | Fields | With a shared mode |\n|---|---|---|")
    for name, make in NOISES.items():
        fields = (labelled(make(np.random.default_rng(seed))) for seed in range(count))
        # The modes need only the first pass, which is all that is computed of a lazy field.
        periods = [ssadist.extract(x.chunk(), channels=GRID)["shared_period"] for x in fields]
        rate = np.mean([each.notnull().any().compute(scheduler="sync") for each in periods])
        print(f"| {name} | {count} | {100 * rate:.1f}% |", flush=True)


def killed() -> None:
    """A field of 1 GiB on one worker of 512 MiB."""
    small = ["--channels", ",".join(GRID), "--workers", 1, "--memory-limit", "512MiB"]
    with tempfile.TemporaryDirectory() as name:
        source, out = Path(name, "in.zarr"), Path(name, "out.zarr")
        for seed in range(12):
            part = field(seed, (480, 40, 600)).chunk(lon=60)
            part.to_zarr(source, append_dim="lat" if seed else None, consolidated=False)
        usages = [command("extract", source, out, *small, killed_when=lambda: is_halfway(out))]
        usages.append(command("extract", source, out, *small))
        result, data = xr.open_zarr(out), ssadist.read(str(source))
        require(finds_the_wave(result) and not result["status"].any(), "the wave is found")
        ends = {"lat": [0, 240, -1], "lon": [0, -1]}
        expected = ssadist.extract(data, channels=GRID).isel(ends).compute()
        for part in ("shared_index", "shared_amplitude", "trend", "periodic"):
            difference = abs(result.isel(ends)[part] - expected[part]).max()
            require(difference < 1e-8, f"an unbroken run gives the same {part}")
        options = ["--window", 24, "--components", "0,1", *small]
        cycle = command("phase-composites", source, Path(name, "cycle.zarr"), *options)
    for figure in (
        Figure("the field's GiB", data.nbytes / 2**30),
        Figure("peak worker GiB", max(each.worker_gib for each in usages), 0.5),
        Figure("peak worker GiB of phase composites", cycle.worker_gib, 0.5),
    ):
        print(figure.row("channels"), flush=True)


JOBS = {"channels": channels}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.channels", description=__doc__)
    parser.add_argument("check", choices=["noise", "killed"])
    {"noise": noise, "killed": killed}[parser.parse_args().check]()
