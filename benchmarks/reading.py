"""Reading tables of one and of ten million values: python -m benchmarks.reading

Each is read in a process of its own. Time is CPU time, beside that of pandas.read_csv on the file.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.measuring import Figure, require

_READ = """
import json, sys, time
import pandas, psutil, ssadist
def peak():
    return 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
read, before, began = ssadist.read, psutil.Process().memory_info().rss, time.process_time()
data = read(sys.argv[1])
seconds, memory, began = time.process_time() - began, peak() - before, time.process_time()
pandas.read_csv(sys.argv[1], sep=sys.argv[2])
print(json.dumps([seconds, memory, time.process_time() - began, data.size, float(data.mean())]))
"""


def _minutes(count: int) -> np.ndarray:
    return np.datetime64("2000-01-01T00:00:00") + np.arange(count).astype("m8[m]")


def _wide(values: np.ndarray) -> dict[str, np.ndarray]:
    rows = values.reshape(100, -1)
    return {"time": _minutes(rows.shape[1])} | {f"s{n}": row for n, row in enumerate(rows)}


def _long(values: np.ndarray) -> dict[str, np.ndarray]:
    steps = len(values) // 100
    names = np.array([f"s{n}" for n in range(100)], object).repeat(steps)
    return {"id": names, "time": np.tile(_minutes(steps), 100), "value": values}


def _spaced(values: np.ndarray) -> dict[str, np.ndarray]:
    rows = values.reshape(20, -1)
    return {"step": np.arange(rows.shape[1])} | {f"s{n}": row for n, row in enumerate(rows)}


_SHAPES: dict[str, tuple[Callable[[np.ndarray], dict[str, np.ndarray]], str]] = {
    "100 columns": (_wide, ","),
    "20 columns with spaces": (_spaced, " "),
    "long": (_long, ","),
    "one series": (lambda values: {"time": _minutes(len(values)), "x": values}, ","),
}


def _measured(shape: str, count: int) -> list[float]:
    columns, delimiter = _SHAPES[shape]
    values = np.random.default_rng(0).normal(0, 10, count).round(4)
    with tempfile.TemporaryDirectory() as folder:
        path, options = Path(folder, "table"), pa.csv.WriteOptions(delimiter=delimiter)
        pa.csv.write_csv(pa.table(columns(values)), path, options)
        printed = subprocess.check_output([sys.executable, "-c", _READ, path, delimiter])
    *costs, size, mean = json.loads(printed)
    require(size == count and np.isclose(mean, values.mean()), f"the table of {shape}")
    return costs


def reading() -> Iterator[Figure]:
    for shape in _SHAPES:
        small, large = (_measured(shape, count) for count in (10**6, 10**7))
        yield Figure(f"{shape}: time for ten times the values", large[0] / small[0], 13)
        yield Figure(f"{shape}: memory for ten times the values", large[1] / small[1], 13)
        yield Figure(f"{shape}: time over that of pandas", large[0] / large[2])
        yield Figure(f"{shape}: seconds", large[0])
        yield Figure(f"{shape}: bytes per value", large[1] / 10**7)


JOBS = {"reading": reading}
