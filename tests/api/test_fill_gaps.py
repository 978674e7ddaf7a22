import numpy as np
import pytest
import xarray as xr

import ssadist
from tests.support import assert_close, grid, monthly, reference, wave


def test_filling_matches_rssa():
    case = reference("igapfill")
    options = {"window": case.params.L, "rank": case.params.rank, "start": "mean"}
    fixed = ssadist.fill_gaps(
        case.x, iterations=case.params.fixed_iterations, tolerance=0, **options
    )
    assert_close(fixed.filled, case.expected.filled_fixed, case.tolerance)
    assert not fixed.converged
    assert_close(
        ssadist.fill_gaps(case.x, tolerance=1e-11, **options).filled,
        case.expected.filled_converged,
        case.tolerance,
    )


@pytest.mark.parametrize("seed", range(4))
def test_filling_runs_beats_linear_interpolation(seed):
    random = np.random.default_rng(seed)
    truth = (
        288
        + 0.02 * np.arange(240)
        + wave(240, 12, 3)
        + wave(240, 6, phase=1)
        + random.normal(0, 0.4, 240)
    )
    hidden = np.zeros(240, bool)
    hidden[(np.arange(10, 230, 55) + random.integers(0, 40, 4))[:, None] + np.arange(6)] = True
    result = ssadist.fill_gaps(monthly(np.where(hidden, np.nan, truth)))
    line = np.interp(np.flatnonzero(hidden), np.flatnonzero(~hidden), truth[~hidden])
    assert np.std(result.filled[hidden] - truth[hidden]) < 0.4 * np.std(line - truth[hidden])
    assert (result.filled[~hidden] == truth[~hidden]).all()
    assert (result.was_filled == hidden).all()
    assert result.signal_rank >= 5


def test_ends_stay_missing_and_skipped_series_come_back_whole():
    data = grid().isel(lat=1)
    data[:5, 0] = data[30, 0] = data[5:60, 1] = np.nan
    result = ssadist.fill_gaps(data)
    assert list(result.status.values) == [2, 6, 0, 0]
    assert list(np.flatnonzero(result.filled[:, 0].isnull())) == list(range(5))
    xr.testing.assert_equal(result.filled[:, 1:].rename("sst"), data[:, 1:])
    assert result.was_filled.sum() == 1
