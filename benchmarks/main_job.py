"""`extract` with no options, beside STL. In CPU time, which other work spoils least."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from statsmodels.tsa.seasonal import MSTL, STL

import ssadist
from benchmarks import kinds
from benchmarks.measuring import Figure, require


def spent(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.process_time()
    result = work()
    return time.process_time() - began, result


def over_stl(kind: str, count: int, length: int, periods: list[int]) -> float:
    """In turns over tenths of the series, since machines change pace."""
    sample, ours, theirs, errors = kinds.sample(kind, 0, count, length), 0.0, 0.0, []
    jumps = dict.fromkeys(["trend_jump", "low_pass_jump"], max(1, periods[-1] // 10))

    def peer(series: np.ndarray) -> Any:
        if len(periods) > 1:
            return MSTL(series, periods=periods, stl_kwargs=jumps).fit()
        return STL(series, period=periods[0], **jumps).fit()

    data = sample.data
    ssadist.extract(data[: max(1, count // 5)])
    for rows in np.array_split(np.arange(count), min(count, 10)):
        seconds, found = spent(lambda rows=rows: ssadist.extract(data[rows]))
        ours += seconds
        theirs += spent(lambda rows=rows: [peer(series) for series in data.values[rows]])[0]
        errors.append(np.mean((found.periodic.values - sample.periodic[rows]) ** 2))
    require(np.mean(errors) < 0.01 * sample.periodic.var(), "the oscillations are recovered")
    return ours / theirs


def monthly() -> Iterator[Figure]:
    yield Figure("times STL's time", over_stl("sea_temperature", 1000, 480, [12]), 1, 0.3)


def daily() -> Iterator[Figure]:
    yield Figure("times STL's time", over_stl("daily_temperature", 12, 10_958, [365]), 1, 0.3)


def hourly() -> Iterator[Figure]:
    yield Figure("times MSTL's time", over_stl("hourly_load", 4, 26_304, [24, 168]), 1, 0.1)


def length() -> Iterator[Figure]:
    short, long = (kinds.sample("daily_temperature", 0, 6, n).data for n in (10_958, 109_580))
    ssadist.extract(short)
    times = [spent(lambda data=data: ssadist.extract(data))[0] for data in (short, long)]
    yield Figure("times the time, for ten times the length", times[1] / times[0], 12)


def _two_calls() -> None:
    data, extract = kinds.sample("daily_temperature", 0, 12, 10_958).data, ssadist.extract
    print(spent(lambda: extract(data))[0] / spent(lambda: extract(data))[0])


def first_call() -> Iterator[Figure]:
    script = [sys.executable, "-c", f"import {__name__} as job; job._two_calls()"]
    ratios = [float(subprocess.check_output(script)) for _ in range(4)]
    yield Figure("times a later call", float(np.median(ratios[1:])), 2)


def first_run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder, times = Path(name), []
        kinds.sample("five_years", 0, 1, 144).data[0].to_pandas().to_csv(folder / "in.csv")
        settings = os.environ | {"NUMBA_CACHE_DIR": str(folder / "compiled")}
        for number in range(4):
            before = sum(os.times()[2:4])
            words = ["-m", "ssadist", "extract", folder / "in.csv", folder / f"{number}.zarr"]
            subprocess.run([sys.executable, *words], env=settings, check=True, capture_output=True)
            times.append(sum(os.times()[2:4]) - before)
    yield Figure("times a later run", times[0] / float(np.median(times[1:])), 3, 1.2)


JOBS = {
    job.__name__.replace("_", "-"): job
    for job in (monthly, daily, hourly, length, first_call, first_run)
}
