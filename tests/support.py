"""What the tests share: reference cases, plain definitions, and made-up data."""

import json
import os
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("SSADIST_DATA", ROOT.parent / "shared" / "data"))


def reference(name):
    """A case computed with R."""
    case = json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())
    return SimpleNamespace(
        x=ragged(case["input"]["x"]),
        params=SimpleNamespace(**case["params"]),
        expected=SimpleNamespace(**case["expected"]),
        tolerance=case["tolerance"],
    )


def ragged(rows):
    """An array from lists that may hold None or differ in length."""
    try:
        return np.array(rows, float)
    except ValueError:
        longest = max(map(len, rows))
        return np.array([[*row, *[None] * (longest - len(row))] for row in rows], float)


def assert_close(actual, expected, tolerance=1e-9):
    """The same holes, and errors within `tolerance` of the largest expected value."""
    expected = ragged(expected) if isinstance(expected, list) else np.asarray(expected)
    bound = tolerance * np.nanmax(np.abs(expected), initial=0.0)
    np.testing.assert_allclose(np.asarray(actual), expected, rtol=0, atol=bound)


def assert_same(actual, expected, tolerance=1e-9):
    """Two results agree in every variable, whatever the order of their dimensions."""
    assert set(actual.data_vars) == set(expected.data_vars)
    for name, variable in expected.compute().data_vars.items():
        values = actual[name].transpose(*variable.dims).values
        if variable.dtype.kind == "f":
            finite = np.abs(variable.values[np.isfinite(variable.values)]).max(initial=0.0)
            np.testing.assert_allclose(
                values, variable, rtol=0, atol=tolerance * finite, err_msg=name
            )
        else:
            np.testing.assert_array_equal(values, variable, err_msg=name)


def published_series(name):
    """The path of one of the papers' real series, which are not ours to ship."""
    if not (DATA / name).exists():
        pytest.skip(f"{name} is third-party data; set SSADIST_DATA to a folder that holds it")
    return DATA / name


def sample_field(name):
    import iris_sample_data

    return Path(iris_sample_data.path) / name


def hankel(series, window):
    return sliding_window_view(series, len(series) - window + 1).copy()


def antidiagonal_means(matrix):
    flipped = matrix[::-1]
    return np.array([flipped.diagonal(k).mean() for k in range(1 - len(matrix), matrix.shape[1])])


def plain_ssa(series, window, components):
    """The definition: SVD of the trajectory matrix, then antidiagonal means."""
    left, sigma, right = np.linalg.svd(hankel(series, window), full_matrices=False)
    return sigma, antidiagonal_means(left[:, components] * sigma[components] @ right[components])


def wave(length, period, amplitude=1.0, phase=0.0, growth=0.0):
    steps = np.arange(length)
    return amplitude * np.exp(growth * steps) * np.cos(2 * np.pi * steps / period + phase)


def monthly(values, dims=("time",), start="2000-01-01"):
    values = np.asarray(values)
    time = pd.date_range(start, periods=values.shape[dims.index("time")], freq="MS")
    return xr.DataArray(values, {"time": time}, dims, "sst", {"units": "K"})


def grid(length=72, rows=3, columns=4, seed=0):
    """A monthly field with a trend, an annual cycle, noise, and one land cell."""
    random = np.random.default_rng(seed)
    amplitude = random.uniform(2, 3, (rows, columns))
    values = 288 + random.normal(0, 0.3, (length, rows, columns))
    values += 0.03 * np.arange(length)[:, None, None] + wave(length, 12)[:, None, None] * amplitude
    values[:, 0, 0] = np.nan
    coords = {"lat": np.linspace(-60, 60, rows), "lon": np.arange(columns) * 10.0}
    return monthly(values, ("time", "lat", "lon")).assign_coords(coords)


@contextmanager
def nothing_computes():
    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    with dask.config.set(scheduler=refuse):
        yield
