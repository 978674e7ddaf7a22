"""Cadzow's iterations, against a plain NumPy version."""

import numpy as np
import pytest
import xarray as xr

import ssadist
from ssadist.cli.main import main
from tests.support import assert_close, hankel, monthly, plain_ssa, wave

SIGNAL = 2 + wave(90, 12, growth=0.005) + wave(90, 5.3, 0.7)
SERIES = SIGNAL + np.random.default_rng(0).normal(0, 0.3, 90)


def plain(series, window, rank, iterations, correct):
    signal = series
    for _ in range(iterations):
        signal = plain_ssa(signal, window, list(range(rank)))[1]
    x, f = hankel(series, window), hankel(signal, window)
    return signal * (np.sum(x * f) / np.sum(f * f) if correct else 1)


@pytest.mark.parametrize("correct", [False, True])
@pytest.mark.parametrize(("window", "iterations"), [(30, 1), (30, 7), (60, 7)])
def test_so_many_iterations(window, iterations, correct):
    found = ssadist.cadzow(SERIES, window=window, rank=5, iterations=iterations, correct=correct)
    assert_close(found.signal, plain(SERIES, window, 5, iterations, correct))
    assert_close(found.signal + found.residual, SERIES)
    assert not found.converged


def test_the_limit_has_the_rank():
    found = ssadist.cadzow(SERIES, window=40, rank=5, tolerance=1e-11)
    assert found.converged
    assert_close(found.signal, plain(SERIES, 40, 5, 200, True))
    assert np.linalg.matrix_rank(hankel(found.signal.values, 40), 1e-8) == 5


def test_a_series_too_short_for_the_rank():
    short = np.where(np.arange(90) < 33, SERIES, np.nan)
    data = xr.DataArray([SERIES, short], dims=("series", "time"))
    assert ssadist.cadzow(data, window=30, rank=5, iterations=1).status.values.tolist() == [0, 3]
    with pytest.raises(ValueError, match="`rank` must be a whole number from 1 to 29"):
        ssadist.cadzow(data, window=30, rank=30)


def test_the_command(tmp_path, capsys):
    source, out = str(tmp_path / "in.nc"), str(tmp_path / "out.zarr")
    monthly(SERIES).to_netcdf(source)
    assert main(["cadzow", source, out, "--window", "30", "--rank", "5", "--iterations", "3"]) == 0
    assert "did not settle" in capsys.readouterr().out
    assert_close(xr.open_zarr(out).signal, plain(SERIES, 30, 5, 3, True))
