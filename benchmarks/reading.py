"""Reading clean tables of ten million values: python -m benchmarks table

Each is read in a process of its own. CPU time and peak memory are set beside those of
pandas.read_csv on the same file. The two readers take turns, and each counts its best of three.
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
path, delimiter, reader = sys.argv[1:]
read = ssadist.read if reader == "ssadist" else lambda path: pandas.read_csv(path, sep=delimiter)
read(path + ".small")  # so that imports are not counted
before, began = psutil.Process().memory_info().rss, time.process_time()
data = read(path)
costs = [time.process_time() - began, peak() - before]
print(json.dumps(costs + ([data.size, float(data.mean())] if reader == "ssadist" else [])))
"""


def _minutes(count: int) -> np.ndarray:
    return np.datetime64("2000-01-01T00:00:00") + np.arange(count).astype("m8[m]")


def _wide(values: np.ndarray, count: int = 100) -> dict[str, np.ndarray]:
    rows = values.reshape(count, -1)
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
    "10,000 columns": (lambda values: _wide(values, 10_000), ","),
    "20 columns with spaces": (_spaced, " "),
    "long": (_long, ","),
    "one series": (lambda values: {"time": _minutes(len(values)), "x": values}, ","),
}


def _measured(shape: str, count: int) -> list[float]:
    columns, delimiter = _SHAPES[shape]
    values = np.random.default_rng(0).normal(0, 10, count).round(4)
    with tempfile.TemporaryDirectory() as folder:
        path, options = Path(folder, "table"), pa.csv.WriteOptions(delimiter=delimiter)
        pa.csv.write_csv(written := pa.table(columns(values)), path, options)
        pa.csv.write_csv(
            written.select([0, 1, 2][: written.num_columns])[:50], f"{path}.small", options
        )
        command = [sys.executable, "-c", _READ, str(path), delimiter]
        runs = [
            json.loads(subprocess.check_output([*command, reader]))
            for reader in ["ssadist", "pandas"] * 3
        ]
    ours, theirs = min(runs[::2]), min(runs[1::2])
    *costs, size, mean = ours
    require(size == count and np.isclose(mean, values.mean()), f"the table of {shape}")
    return [*costs, *theirs]


def table() -> Iterator[Figure]:
    for shape in _SHAPES:
        seconds, memory, their_seconds, their_memory = _measured(shape, 10**7)
        yield Figure(f"{shape}: time over that of pandas", seconds / their_seconds, 3, 1.5)
        yield Figure(f"{shape}: memory over that of pandas", memory / their_memory, 3, 1.5)
        yield Figure(f"{shape}: seconds", seconds)
        yield Figure(f"{shape}: bytes per value", memory / 10**7)


JOBS = {"table": table}
