import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ssadist
from ssadist.engine import running
from ssadist.engine.blocks import BlockTask
from ssadist.engine.store import Store
from ssadist.findings.summary import summary
from tests.stores.stopping import interrupted
from tests.support import ROOT, assert_close, assert_same, grid, monthly, wave


def lazy_grid(seed=0):
    return grid(rows=8, columns=8, seed=seed).chunk(lat=2)


@pytest.fixture
def blocks_run(monkeypatch):
    """The outputs of each kernel task that runs."""
    ran, original = [], BlockTask.__call__
    monkeypatch.setattr(
        BlockTask, "__call__", lambda self, *a: ran.append(set(self.outputs)) or original(self, *a)
    )
    return ran


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("name", ["out.zarr", "deep/er/out.nc"])
def test_a_result_is_ordinary_data(tmp_path, name, lazy):
    result = ssadist.extract(lazy_grid() if lazy else grid(), method="thresholds")
    ssadist.write(result, tmp_path / name)
    with xr.open_dataset(tmp_path / name, mask_and_scale=False) as stored:
        assert_same(stored, result.compute(), 0)
        assert stored.trend.units == "K"
        assert stored.attrs["window"] == 36
        assert stored.status.flag_meanings.split()[:2] == ["ok", "masked"]
        assert stored.converged.dtype == bool
    assert [path.name for path in (tmp_path / name).parent.iterdir()] == [(tmp_path / name).name]


def test_csv_keeps_every_variable_and_names_stay_text(tmp_path):
    frame = pd.DataFrame(
        {"=1+1": wave(60, 12), "007": wave(60, 5)}, pd.period_range("2000-01", periods=60, freq="M")
    )
    result = ssadist.extract(frame)
    ssadist.write(result, tmp_path / "parts.csv")
    table = pd.read_csv(tmp_path / "parts.csv", dtype={"series": str})
    assert list(table.series.unique()) == ["'=1+1", "007"]
    assert_close(table.periodic[60:], result.periodic[:, 1])
    assert pd.read_csv(tmp_path / "parts.mode.csv").period.round(6).tolist() == [12, 5]
    assert set(result) <= {column for path in tmp_path.iterdir() for column in pd.read_csv(path)}


@pytest.mark.parametrize(("year", "lazy"), [(1600, True), (2000, False)])
def test_dates_that_may_be_missing_are_written_to_every_format(tmp_path, year, lazy):
    months = np.arange(f"{year}-01", f"{year + 15}-01", dtype="M8[M]").astype("M8[s]")
    data = grid(180, 1, 3).assign_coords(time=months)
    data[90:, 0, 2] += 6
    data[30, 0, 1] += 15
    result = ssadist.extract(data.chunk(lon=2) if lazy else data)
    for suffix in ("zarr", "nc", "csv"):
        ssadist.write(result, tmp_path / f"out.{suffix}")
    seconds = np.full(result.shift_time.shape, np.nan)
    seconds[0, 0, 2] = months[90].astype(int)
    for name in ("out.zarr", "out.nc"):
        stored = xr.load_dataset(tmp_path / name, decode_times=False)
        assert stored.shift_time.units.startswith("seconds since 1970-01-01")
        np.testing.assert_array_equal(stored.shift_time, seconds)
        assert np.argwhere(stored.outlier.values).tolist() == [[30, 0, 1]]
    shifts = pd.read_csv(tmp_path / "out.shift.csv")
    assert shifts[["lon", "shift_time"]].values.tolist() == [[20, f"{year + 7}-07-01"]]
    assert pd.read_csv(tmp_path / "out.csv").outlier.sum() == 1


@pytest.mark.parametrize("name", ["out.zarr", "out.nc"])
def test_a_rerun_computes_only_the_missing_blocks(tmp_path, blocks_run, name):
    interrupted(ssadist.cissa(lazy_grid()), tmp_path / name)
    assert not (tmp_path / "out.nc").exists()
    blocks_run.clear()
    ssadist.write(ssadist.cissa(lazy_grid()), tmp_path / name)
    assert len(blocks_run) == 2
    with xr.open_dataset(tmp_path / name) as stored:
        assert_same(stored, ssadist.cissa(lazy_grid()).compute(), 0)


@pytest.mark.parametrize("name", ["out.zarr", "out.nc", "out.csv"])
def test_overwrite_goes_on_with_the_same_job_and_redoes_a_finished_one(tmp_path, blocks_run, name):
    ssadist.write(ssadist.cissa(lazy_grid(seed=1), window=6), tmp_path / name)
    interrupted(ssadist.cissa(lazy_grid(), window=6), tmp_path / name, overwrite=True)
    for blocks in (2, 4):
        blocks_run.clear()
        ssadist.write(ssadist.cissa(lazy_grid(), window=6), tmp_path / name, overwrite=True)
        assert len(blocks_run) == blocks


@pytest.mark.parametrize("name", ["out.nc", "out.csv"])
def test_a_run_that_dies_after_its_export_is_finished_by_the_next(
    tmp_path, monkeypatch, blocks_run, name
):
    with monkeypatch.context() as patch:
        patch.delattr(Store, "remove")
        with pytest.raises(AttributeError):
            ssadist.write(ssadist.cissa(lazy_grid(), window=6), tmp_path / name)
    blocks_run.clear()
    ssadist.write(ssadist.cissa(lazy_grid(), window=6), tmp_path / name)
    assert not blocks_run
    assert {path.suffix for path in tmp_path.iterdir()} == {(tmp_path / name).suffix}


def test_a_step_over_all_series_reads_finished_blocks_back(tmp_path, blocks_run):
    def job():
        return ssadist.mcssa(lazy_grid(), fdr=0.2, surrogates=400)

    interrupted(job(), tmp_path / "out.zarr", after=3)
    done = sum(name.startswith("d.") for name in Store(str(tmp_path / "out.zarr")).marked())
    blocks_run.clear()
    ssadist.write(job(), tmp_path / "out.zarr")
    assert 0 < done == 4 - len(blocks_run)
    assert_same(xr.open_zarr(tmp_path / "out.zarr"), job().compute(), 0)


def test_an_unfinished_store_cannot_pass_for_a_finished_one(tmp_path):
    interrupted(ssadist.decompose(lazy_grid(), rank=2), tmp_path / "out.zarr", after=1)
    stored = xr.open_zarr(tmp_path / "out.zarr")
    assert stored.attrs["ssadist_complete"] == 0
    assert (stored.status == 5).sum() == 32
    assert stored.sigma.where(stored.status == 5).isnull().all()
    for use in (
        lambda: ssadist.read(tmp_path / "out.zarr", var="observed"),
        lambda: ssadist.wcor(stored),
    ):
        with pytest.raises(ValueError, match="unfinished"):
            use()


def test_a_different_job_is_refused_with_the_difference(tmp_path):
    path = tmp_path / "out.zarr"
    ssadist.write(ssadist.decompose(lazy_grid(), rank=2), path)
    others = {
        "rank was 2, now 3": ssadist.decompose(lazy_grid(), rank=3),
        "the input has changed": ssadist.decompose(lazy_grid(seed=1), rank=2),
        "the steps that were applied": 2 * ssadist.decompose(lazy_grid(), rank=2),
        "only one has eigenvector, factor": ssadist.decompose(lazy_grid(), rank=2).drop_vars(
            ["eigenvector", "factor"]
        ),
        "result of decompose, not cissa": ssadist.cissa(lazy_grid()),
    }
    for message, other in others.items():
        with pytest.raises(FileExistsError, match=message):
            ssadist.write(other.assign_attrs(other.attrs or xr.open_zarr(path).attrs), path)
    ssadist.write(others["result of decompose, not cissa"], path, overwrite=True)
    assert "sigma" not in xr.open_zarr(path, consolidated=False)


def test_overwrite_spares_the_input_and_what_is_not_ours(tmp_path):
    grid().to_netcdf(tmp_path / "in.nc")
    ssadist.write(
        ssadist.cissa(ssadist.read(tmp_path / "in.nc"), bands={"slow": (0, 0.04)}),
        tmp_path / "ours.zarr",
    )
    (tmp_path / "link.nc").symlink_to(tmp_path / "in.nc")
    (tmp_path / "theirs.zarr").mkdir()
    (tmp_path / "theirs.zarr" / "thesis.txt").write_text("years of work")
    result, chained = (
        ssadist.fit_noise(ssadist.read(tmp_path / n, var=v))
        for n, v in (("in.nc", None), ("ours.zarr", "slow"))
    )
    for job, name in (
        (result, "in.nc"),
        (result, "link.nc"),
        (chained, "ours.zarr"),
        (chained, "ours.zarr/inside.zarr"),
    ):
        with pytest.raises(ValueError, match="the input"):
            ssadist.write(job, tmp_path / name, overwrite=True)
    with pytest.raises(FileExistsError, match="not an ssadist store"):
        ssadist.write(result, tmp_path / "theirs.zarr", overwrite=True)
    assert (tmp_path / "theirs.zarr" / "thesis.txt").exists()


def test_a_store_read_by_xarray_is_spared_too(tmp_path):
    ssadist.write(ssadist.decompose(lazy_grid(), rank=2), tmp_path / "found.zarr")
    parts = ssadist.reconstruct(xr.open_zarr(tmp_path / "found.zarr"), {"slow": [0]})
    with pytest.raises(ValueError, match="the input"):
        ssadist.write(parts, tmp_path / "found.zarr", overwrite=True)


def test_an_object_store_resumes_too(blocks_run):
    url = "memory://bucket/out.zarr"
    interrupted(ssadist.cissa(lazy_grid()), url)
    blocks_run.clear()
    ssadist.write(ssadist.cissa(lazy_grid()), url)
    assert len(blocks_run) == 2
    assert_same(xr.open_zarr(url), ssadist.cissa(lazy_grid()).compute(), 0)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (lazy_grid(), {}),
        (lazy_grid(), {"channels": ("lat", "lon"), "standardize": True}),
        (grid(3, 30, 30).chunk(lat=12, lon=16), {"dim": ("lat", "lon"), "window": 4}),
    ],
)
def test_a_stored_decomposition_rebuilds_on_the_users_client(tmp_path, client, data, options):
    found = ssadist.decompose(data, rank=4, **options)
    ssadist.write(found, tmp_path / "found.zarr")
    ssadist.write(
        ssadist.reconstruct(xr.open_zarr(tmp_path / "found.zarr"), {"a": [0, 1]}),
        tmp_path / "parts.zarr",
    )
    expected = ssadist.reconstruct(
        ssadist.decompose(data.compute(), rank=4, **options), {"a": [0, 1]}
    )
    assert_same(xr.open_zarr(tmp_path / "parts.zarr"), expected)
    assert any(
        str(task[0]).startswith("('write")
        for task in client.run_on_scheduler(
            lambda dask_scheduler: list(dask_scheduler.transition_log)
        )
    )


def test_a_store_of_format_1_opens_whole(tmp_path):
    shutil.unpack_archive(ROOT / "tests" / "stores" / "format-1.zip", tmp_path)
    stored = Store(str(tmp_path / "extract.zarr")).open()
    series = monthly([288 + wave(48, 12, 2), np.full(48, np.nan)], ("series", "time"))
    assert_close(stored.trend + stored.periodic + stored.residual, series)
    assert (stored.period[0, 0], stored.amplitude[0, 0]) == (pytest.approx(12), pytest.approx(2))
    assert list(stored.status.values) == [0, 1]
    assert list(stored.indexes["time"]) == list(series.indexes["time"])
    parts = ssadist.reconstruct(xr.open_zarr(tmp_path / "decompose.zarr"), {"all": [0, 1, 2]})
    assert_close(parts["all"], series)
    assert Store(str(tmp_path / "unfinished.zarr")).progress() == (1, 2)


def test_the_tasks_of_a_block_do_not_grow_with_its_variables(tmp_path, monkeypatch):
    sizes, run = [], running.run

    def counting(graph, keys, tick):
        sizes.append(len(graph) / len(keys))
        run(graph, keys, tick)

    monkeypatch.setattr(running, "run", counting)
    ssadist.write(result := ssadist.extract(lazy_grid()), tmp_path / "parts.zarr")
    assert sizes[0] < 8 < len(result.data_vars) / 4


def test_a_summary_reads_many_blocks_in_a_task_and_says_the_same(tmp_path):
    ssadist.write(ssadist.extract(lazy_grid()), path := tmp_path / "parts.zarr")
    plain, merged = (Store(str(path)).open(flag) for flag in (False, True))
    assert merged.period.data.npartitions == 1 < plain.period.data.npartitions
    assert summary(merged) == summary(plain) != {}
    xr.testing.assert_identical(merged, plain)


def test_merging_splits_no_large_block(tmp_path, monkeypatch):
    monkeypatch.setattr("ssadist.engine.store._MERGED_BYTES", 100)
    ssadist.write(ssadist.extract(lazy_grid()), path := tmp_path / "parts.zarr")
    plain, merged = (Store(str(path)).open(flag) for flag in (False, True))
    assert merged.trend.chunks == plain.trend.chunks
