import dask
import numpy as np
import pytest
import xarray as xr

import ssadist
from benchmarks.fields import clouds, dineof_errors
from ssadist.engine.status import Status
from ssadist.engine.store import Store
from ssadist.findings.summary import summary
from ssadist.jobs import fill_gaps as job
from tests.support import assert_same, grid, monthly, nothing_computes, sample_field, wave

CELLS = ("lat", "lon")


def rmse(result, truth):
    return float(np.sqrt(((result.filled - truth).where(result.was_filled) ** 2).mean()))


def cloudy(rows=24, columns=30):
    truth = grid(48, rows, columns)
    return truth, truth.where(~clouds(truth.shape, (1, 2, 2), 0))


def test_clouds_over_a_real_sea_are_filled_better_than_by_dineof():
    truth = ssadist.read(sample_field("ostia_monthly.nc"))[:, :, 220:320].astype(float).compute()
    hidden, sea = clouds(truth.shape, (1, 2, 6), 0), truth[0].notnull().values
    result = ssadist.fill_gaps(truth.where(~hidden), channels=("latitude", "longitude"))
    assert rmse(result, truth) < 0.9 * min(dineof_errors(truth.values[:, sea], hidden[:, sea]))
    assert float(result.fill_error.mean()) == pytest.approx(rmse(result, truth), rel=0.5)
    xr.testing.assert_equal(result.filled.where(~hidden).rename(truth.name), truth.where(~hidden))


def test_ends_and_empty_steps_are_filled_and_unseen_cells_are_named():
    truth, data = cloudy(8, 9)
    data[[0, 20, 47]] = np.nan
    data[:, 3, 3] = np.nan
    data[5, 4, 4] = np.inf
    result = ssadist.fill_gaps(data, channels=CELLS)
    assert result.filled.dims == data.dims
    assert list(result.status.values[[0, 3, 4, 5], [0, 3, 4, 5]]) == [1, 1, 7, 2]
    np.testing.assert_array_equal(result.filled[:, 4, 4], data[:, 4, 4])
    assert result.filled.where(result.status == 2, 0).notnull().all()
    assert rmse(result, truth) < 0.38  # the noise is 0.3
    assert rmse(result.isel(time=[0, 20, 47]), truth) < 0.38
    assert summary(result)["never seen"].startswith("2 cells")


def test_a_season_that_no_cell_has_is_a_guess():
    truth = grid(120)
    result = ssadist.fill_gaps(truth.where(truth.time.dt.month > 4), channels=CELLS)
    assert (result.status[1:] == Status.GAPS_GUESSED).all()
    assert rmse(result, truth) < 0.5


def test_tiles_are_lazy_resume_and_do_not_follow_the_chunks(monkeypatch, tmp_path):
    monkeypatch.setattr(job, "TILE_VALUES", 1)
    truth, data = cloudy()
    whole = ssadist.fill_gaps(data, channels=CELLS)
    assert whole.fill_error[1, 1] != whole.fill_error[-1, -1]
    assert rmse(whole, truth) < 0.36
    with nothing_computes():
        lazy = ssadist.fill_gaps(data.chunk(time=10, lon=7), channels=CELLS)

    fill, calls = job.dineof.fill, []

    def failing(*given):
        calls.append(None)
        if len(calls) == 3:
            raise RuntimeError("stopped")
        return fill(*given)

    monkeypatch.setattr(job.dineof, "fill", failing)
    with dask.config.set(scheduler="synchronous"):
        with pytest.raises(RuntimeError, match="stopped"):
            ssadist.write(lazy, tmp_path / "filled.zarr")
        ssadist.write(lazy, tmp_path / "filled.zarr")
    assert len(calls) < 3 + lazy.filled.data.npartitions
    assert_same(Store(str(tmp_path / "filled.zarr")).open(), whole)


def test_stations_borrow_from_each_other_whatever_their_units():
    random = np.random.default_rng(0)
    weather = random.normal(size=200)
    truth = monthly(weather + random.normal(0, 0.1, (5, 200)), ("station", "time"))
    units = xr.DataArray([1e-3, 1, 1, 50, 1e4], dims="station")
    data = (truth * units).where(random.random((5, 200)) > 0.1)
    result = ssadist.fill_gaps(data, channels="station")
    assert rmse(result.assign(filled=result.filled / units), truth) < 0.2


def test_stations_with_nothing_in_common_are_filled_from_their_own_past():
    random = np.random.default_rng(0)
    waves = np.array([wave(200, period) for period in (5, 7.3, 17)])
    truth = xr.DataArray(waves + random.normal(0, 0.1, (3, 200)), dims=("station", "time"))
    data = truth.where(np.repeat(random.random((3, 50)) > 0.1, 4, axis=1))
    assert rmse(ssadist.fill_gaps(data, channels="station"), truth) < 0.15


def test_other_dimensions_are_kept_apart_and_constants_stay():
    _, data = cloudy(4, 5)
    both = xr.concat([data, 0 * data + 7], "member")
    result = ssadist.fill_gaps(both, channels=CELLS, rank=2)
    assert_same(result.isel(member=0), ssadist.fill_gaps(data, channels=CELLS, rank=2))
    np.testing.assert_allclose(result.filled[1, :, 1:], 7)
    assert result.signal_rank[0, 1, 1] == 2
