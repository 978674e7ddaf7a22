import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info

import ssadist
from ssadist.engine import planning
from ssadist.engine.apply import apply_kernel
from ssadist.engine.blocks import Variable
from ssadist.engine.planning import Cost
from ssadist.engine.reducing import reduce_series
from ssadist.engine.screening import Screen
from tests.support import assert_close, nothing_computes


def applied(kernel, values):
    data = xr.DataArray(values, dims=("series", "time"))
    return apply_kernel(
        kernel,
        [(data, ("time",))],
        {"out": Variable(("time",), "out")},
        cost=Cost(1e-3),
        screen=Screen(2),
    )


def test_one_failing_series_stops_no_other(caplog):
    def kernel(batch):
        if (batch == 13).any():
            raise np.linalg.LinAlgError("unlucky")
        return {"out": batch + 1}

    result = applied(kernel, np.arange(30.0).reshape(10, 3))
    assert list(np.flatnonzero(result.status)) == [4]
    assert result.status[4] == 4
    assert result.out.count() == 27
    assert "unlucky" in caplog.text


def test_kernels_see_whole_stretches_in_float64_on_one_thread():
    def kernel(batch):
        assert batch.dtype == np.float64
        assert {
            pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"
        } == {1}
        return {"out": batch.cumsum(axis=1)}

    nan, inf = np.nan, np.inf
    values = np.array(
        [
            [nan, 1, 2, 3],
            [1, 2, 3, nan],
            [1, nan, 2, 3],
            [nan, 1, nan, nan],
            [nan] * 4,
            [1, inf, 2, 3],
        ],
        "f4",
    )
    result = applied(kernel, values)
    assert list(result.status.values) == [0, 0, 6, 3, 1, 7]
    assert_close(result.out[:2], [[nan, 1, 3, 6], [1, 3, 6, nan]])
    assert result.out[2:].isnull().all()


@given(
    st.integers(1, 2000),
    st.integers(1, 2000),
    st.integers(1, 2000),
    st.sampled_from([1e-6, 1e-3, 1.0]),
    st.sampled_from([800, 80_000]),
)
def test_a_block_is_bounded_in_memory_and_time(rows, columns, chunk, seconds, size):
    plan = planning.plan(
        {"y": rows, "x": columns}, {"y": min(chunk, rows), "x": columns}, Cost(seconds), size
    )
    count = plan.chunks["y"] * plan.chunks["x"]
    assert count * size <= planning.BLOCK_BYTES
    assert count * seconds <= 30


def test_a_million_series_make_tasks_in_proportion_to_blocks():
    data = xr.DataArray(da.zeros((500, 1000, 1000), chunks=(-1, 100, 100)), dims=("time", "y", "x"))
    with nothing_computes(), planning.recording() as plans:
        result = ssadist.extract(data)
    assert 100 <= plans[0].blocks <= 10_000
    assert len(result.__dask_graph__()) < (len(result.data_vars) + 4) * plans[0].blocks


def test_smaller_workers_get_smaller_blocks_and_a_job_that_cannot_fit_is_refused():
    data = xr.DataArray(da.zeros((500, 100_000), chunks=(-1, 10_000)), dims=("time", "series"))
    with dask.config.set({"ssadist.worker-memory": "500MiB"}):
        small = ssadist.cissa(data).chunksizes["series"][0]
        with pytest.raises(ValueError, match=r"needs about [\d.]+ GiB.*lower `window` or `rank`"):
            ssadist.decompose(xr.DataArray(da.zeros(5_000_000), dims="time"), window=2_000_000)
    assert small < ssadist.cissa(data).chunksizes["series"][0]


def test_a_stacked_dimension_stays_stacked():
    data = xr.DataArray(np.random.default_rng(0).normal(size=(30, 2, 3)), dims=("time", "y", "x"))
    assert_close(
        ssadist.fit_noise(data.stack(cell=("y", "x"))).phi.unstack(), ssadist.fit_noise(data).phi
    )


@pytest.mark.parametrize("bug", [lambda batch: batch[:, 9], lambda batch: batch.reshape(7)])
def test_a_bug_in_a_kernel_surfaces(bug):
    with pytest.raises((IndexError, ValueError), match=r"out of bounds|reshape"):
        applied(bug, np.ones((2, 3)))


def refusing_in_its_own_words(batch):
    if (batch > 1e100).any():
        raise ValueError("a library's new wording")
    return batch


@pytest.mark.parametrize(
    "kernel",
    [
        lambda batch: np.asarray_chkfinite(np.where(batch > 1e100, np.inf, batch)),
        lambda batch: np.array([row * row[row < 1e100][0] for row in batch]),
        refusing_in_its_own_words,
    ],
)
def test_an_error_that_one_series_values_cause_fails_that_series_alone(kernel):
    result = applied(lambda batch: {"out": kernel(batch)}, np.array([[1.0] * 3, [1e200] * 3]))
    assert list(result.status) == [0, 4]


def test_a_bug_surfaces_whatever_its_message():
    def bug(batch):
        raise ValueError("expected a finite number of axes")

    with pytest.raises(ValueError, match="axes"):
        applied(bug, np.ones((2, 3)))


@pytest.mark.parametrize("lazy", [False, True])
def test_complex_series_stay_complex(lazy):
    data = xr.DataArray(np.array([[1 + 2j, 3j], [np.nan] * 2], "c8"), dims=("series", "time"))
    data, core = data.chunk(series=1) if lazy else data, ("time",)
    outputs = {"out": Variable(core, "doubled", dtype="complex128")}
    result = apply_kernel(
        lambda batch: {"out": 2 * batch}, [(data, core)], outputs, cost=Cost(1), screen=Screen()
    )
    np.testing.assert_array_equal(result.out[0], [2 + 4j, 6j])
    assert result.out[1].isnull().all()
    total = reduce_series(np.nansum, sum, [(data, core)], ["series"], {"one": 1}, Cost(1))
    assert total.values == 1 + 5j
