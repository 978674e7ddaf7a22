"""`extract` with no options, beside STL as R runs it. In CPU time, which other work spoils least.

The real series are read from the folder in `SSADIST_DATA`, and the winds from Debian's package
`ferret-datasets`. A job whose file is absent prints no row.
"""

import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from statsmodels.tsa.seasonal import MSTL, STL

import ssadist
from benchmarks import kinds
from benchmarks.measuring import Figure, require

DATA = Path(os.environ.get("SSADIST_DATA", "data"))
WINDS = Path("/usr/share/ferret-vis/data/monthly_navy_winds.cdf")
ROUNDS = 5


def spent(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.process_time()
    result = work()
    return time.process_time() - began, result


def _is_there(path: Path) -> bool:
    if not path.exists():
        print(f"skipped, since {path} is absent", file=sys.stderr)
    return path.exists()


def _stl(series: NDArray, periods: list[int]) -> NDArray:
    """Its seasons. R's jumps are a tenth of each window, and it makes two passes."""
    windows = STL(series, periods[0], seasonal=7 if len(periods) == 1 else 11).config
    jumps = {f"{name}_jump": -(-windows[name] // 10) for name in ("trend", "low_pass")}
    if len(periods) == 1:
        return STL(series, periods[0], **jumps).fit(inner_iter=2).seasonal
    fit = MSTL(series, periods=periods, stl_kwargs=jumps | {"inner_iter": 2}).fit()
    return fit.seasonal.sum(axis=1)


def over_stl(data: xr.DataArray, periods: list[int], rounds: int = ROUNDS) -> float:
    """The median over rounds in which the two take turns, since machines change pace."""
    ratios, sample = [], data.values[:: max(len(data) // 400, 1)]
    ssadist.extract(data[:3, :2000])
    for _ in range(rounds):
        ours, found = spent(lambda: ssadist.extract(data))
        theirs, seasons = spent(lambda: [_stl(series, periods) for series in sample])
        ratios.append(ours / len(data) / (theirs / len(sample)))
    periodic = found.periodic.values[:: max(len(data) // 400, 1)]
    require(found.converged.mean() > 0.99, "the searches have ended by themselves")
    require(np.corrcoef(periodic.ravel(), np.ravel(seasons))[0, 1] > 0.3, "both find the season")
    return float(np.median(ratios))


def _whole_cells(values: NDArray) -> xr.DataArray:
    """Of a monthly field whose first axis is time."""
    cells = values.reshape(len(values), -1).T.astype(float)
    return kinds.dated(np.ascontiguousarray(cells[np.isfinite(cells).all(axis=1)]))


def _sea_temperature() -> xr.DataArray:
    return kinds.sample("sea_temperature", 0, 1000, 480).data


def monthly() -> Iterator[Figure]:
    yield Figure("times STL's time", over_stl(_sea_temperature(), [12]), 1, 0.4)


def pacific() -> Iterator[Figure]:
    if _is_there(path := DATA / "pacific_sst.nc"):
        values = ssadist.read(path).transpose("time", ...).values[-778:]
        yield Figure("times STL's time", over_stl(_whole_cells(values), [12]), 1, 0.5)


def winds() -> Iterator[Figure]:
    if _is_there(WINDS):
        cells = _whole_cells(xr.load_dataset(WINDS, decode_times=False).UWND.values)
        some = cells[np.linspace(0, len(cells) - 1, 2000).astype(int)]
        yield Figure("times STL's time", over_stl(some, [12]), 1.5, 0.5)


def short() -> Iterator[Figure]:
    import iris_sample_data

    values = ssadist.read(Path(iris_sample_data.path) / "ostia_monthly.nc").values
    yield Figure("times STL's time", over_stl(_whole_cells(values), [12]), 2, 1)


def daily() -> Iterator[Figure]:
    data = kinds.sample("daily_temperature", 0, 12, 10_958).data
    yield Figure("times STL's time", over_stl(data, [365]), 1, 0.5)


def hourly() -> Iterator[Figure]:
    if _is_there(path := DATA / "victoria_load_hourly.csv"):
        data = ssadist.read(path).load().expand_dims("series")
        yield Figure("times MSTL's time", over_stl(data, [24, 168], rounds=3), 2, 1)


def _over_plain(data: xr.DataArray, plain: xr.DataArray, rounds: int) -> float:
    ssadist.extract(plain[:3])
    times = [
        [spent(lambda x=x: ssadist.extract(x))[0] for x in (data, plain)] for _ in range(rounds)
    ]
    return float(np.median([first / second for first, second in times]))


def gappy() -> Iterator[Figure]:
    whole = _sea_temperature()
    data = whole.where(np.random.default_rng(0).random(whole.shape) > 0.1)
    yield Figure("times the time without gaps", _over_plain(data, whole, ROUNDS), 3, 1.5)


def length() -> Iterator[Figure]:
    plain, long = (kinds.sample("daily_temperature", 0, 12, n).data for n in (10_958, 109_580))
    yield Figure("times the time, for ten times the length", _over_plain(long, plain, 3), 12)


JOBS = {job.__name__: job for job in (monthly, pacific, winds, short, daily, hourly, gappy, length)}
