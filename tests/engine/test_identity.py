import os
import subprocess
import sys

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr

import ssadist
from ssadist.engine import apply, identity
from ssadist.engine.identity import fingerprint
from ssadist.engine.store import Store
from tests.operations import OPERATIONS
from tests.stores.stopping import interrupted, snapshot
from tests.support import assert_same, grid, nothing_computes


def cissa(data):
    return ssadist.cissa(data, window=6)


def as_dataset(result):
    return result.reset_coords() if isinstance(result, xr.DataArray) else result


def test_the_fingerprint_is_part_of_the_format():
    data = xr.DataArray(np.arange(24.0).reshape(12, 2), dims=("time", "site")).chunk()
    assert fingerprint(cissa(data))[:16] == "55eb16c47b7d0b7a"


@pytest.mark.parametrize("name", OPERATIONS)
def test_a_job_is_known_whatever_its_graph_and_chunks(name, monkeypatch):
    data = grid(72, 2, 2)
    first = as_dataset(OPERATIONS[name](data.chunk()))
    monkeypatch.setattr(apply, "tokenize", lambda *_: os.urandom(8).hex())
    second = as_dataset(OPERATIONS[name](data.chunk(time=36, lat=1)))
    other = as_dataset(OPERATIONS[name](data.where(data != data[5, 1, 1], 280).chunk()))
    monkeypatch.delattr(apply.BlockTask, "_run")  # and no kernel runs to find that out
    assert fingerprint(first) == fingerprint(second) != fingerprint(other)


def test_arguments_that_no_attribute_can_hold_are_part_of_the_job():
    data = grid(48, 2, 2).chunk()
    found = ssadist.decompose(data, rank=4)
    calls = [
        lambda n: ssadist.decompose(data, channels="lat", weights=abs(data.lat) + n),
        lambda n: ssadist.decompose(data, window=4, column_basis=[1, 2, 3, n]),
        lambda n: ssadist.decompose(data, window=46, row_basis=[1, 2, n]),
        lambda n: ssadist.reconstruct(found, ssadist.group(found, trend_period=10 * n)),
        lambda n: ssadist.forecast(found, components=ssadist.group(found, trend_period=10 * n)),
        lambda n: ssadist.wcor(found, groups={"a": [0], "b": [n]}),
        lambda n: ssadist.common_subspace(found, over="lat", weights=[1, n]),
    ]
    for call in calls:
        one, again, two = (fingerprint(as_dataset(call(n))) for n in (1, 1, 2))
        assert one == again != two


def test_values_are_told_apart_by_their_places(monkeypatch):
    monkeypatch.setattr(identity, "_HASHED_AT_ONCE", 3)
    values = np.arange(12.0).reshape(3, 4)
    arrays = [values, values[::-1], values.reshape(4, 3), -values, np.where(values, values, np.nan)]
    lazy = [xr.Dataset({"x": (("a", "b"), da.from_array(each, 2))}) for each in arrays]
    assert len({fingerprint(each) for each in lazy}) == len(arrays)
    assert [fingerprint(each) for each in lazy] == [fingerprint(each.compute()) for each in lazy]


def by_hand(path):
    load = dask.delayed(lambda: zarr.open_array(path, path="sst")[...], name="load")
    return grid().copy(data=da.from_delayed(load(dask_key_name="load"), grid().shape, float))


OPENERS = {
    "read": ssadist.read,
    "open_zarr": lambda path: xr.open_zarr(path).sst,
    "eager": lambda path: xr.open_zarr(path, chunks=None).sst,
    "arithmetic": lambda path: xr.open_zarr(path).sst[:60] - 273,
    "from_zarr": lambda path: grid().copy(data=da.from_zarr(str(path), "sst")),
    "delayed": by_hand,
}


@pytest.mark.parametrize("opener", OPENERS)
def test_input_that_changes_in_place_is_noticed_however_it_is_opened(tmp_path, opener):
    grid().to_zarr(source := tmp_path / "in.zarr", zarr_format=2)
    ssadist.write(cissa(OPENERS[opener](source)), out := tmp_path / "out.zarr")
    before = snapshot(out)
    ssadist.write(cissa(OPENERS[opener](source)), out)
    dates = snapshot(source)
    zarr.open_array(source, path="sst", mode="r+")[7, 1, 1] += 1e-9
    for path, date in dates.items():
        os.utime(path, ns=(date, date))
    with pytest.raises(FileExistsError, match="the input has changed"):
        ssadist.write(cissa(OPENERS[opener](source)), out)
    assert snapshot(out) == before


def test_a_result_is_known_by_its_input_as_that_was_when_it_was_given():
    data = grid().chunk()
    before = cissa(data)
    data[7, 1, 1] = 0
    assert fingerprint(before) == fingerprint(cissa(grid().chunk())) != fingerprint(cissa(data))


def test_a_large_input_is_known_by_its_files_without_being_read(tmp_path, monkeypatch):
    monkeypatch.setattr("ssadist.api.read._KNOWN_BY_VALUES", 0)
    grid().to_zarr(source := tmp_path / "in.zarr", zarr_format=2)

    def found():
        with nothing_computes():
            return [fingerprint(cissa(ssadist.read(source, missing=code))) for code in ((), 288)]

    before = found()
    assert found() == before
    zarr.open_array(source, path="sst", mode="r+")[7, 1, 1] += 1
    assert len({*before, *found()}) == 4
    assert fingerprint(cissa(ssadist.read(source).chunk(lat=1))) == fingerprint(
        cissa(xr.open_zarr(source).sst)
    )


def test_other_data_that_later_steps_use_are_part_of_the_job(tmp_path):
    grid()[0].to_zarr(source := tmp_path / "mask.zarr", zarr_format=2)

    def masked():
        return cissa(grid().chunk()).where(xr.open_zarr(source).sst > 290)

    before = fingerprint(masked())
    assert fingerprint(masked()) == before
    zarr.open_array(source, path="sst", mode="r+")[1, 1] = 0
    assert fingerprint(masked()) != before


def test_an_operation_that_gains_a_variable_keeps_its_finished_stores(tmp_path, monkeypatch):
    def job(*names):
        data = grid().chunk(lat=1)
        return identity.with_provenance(
            xr.Dataset({name: data + len(name) for name in names}), "job", data
        )

    ssadist.write(job("a"), tmp_path / "finished.zarr")
    interrupted(job("a"), tmp_path / "begun.zarr")
    before = snapshot(tmp_path)
    with pytest.raises(FileExistsError, match="only one has bb"):
        ssadist.write(job("a", "bb"), tmp_path / "begun.zarr")
    monkeypatch.setattr(ssadist, "__version__", "99")
    with pytest.warns(UserWarning, match="left as it is, but .* gave no bb"):
        ssadist.write(job("a", "bb"), tmp_path / "finished.zarr")
    with pytest.raises(FileExistsError, match="begun by another version"):
        ssadist.write(job("a"), tmp_path / "begun.zarr")
    assert snapshot(tmp_path) == before


def test_other_blocks_matter_only_while_a_store_is_unfinished(tmp_path):
    with dask.config.set({"ssadist.block-bytes": 10_000}):
        result = cissa(grid().chunk())
    interrupted(result, tmp_path / "out.zarr")
    with pytest.raises(FileExistsError, match=r"other blocks .* ssadist.block-bytes to 10000"):
        ssadist.write(cissa(grid().chunk()), tmp_path / "out.zarr")
    ssadist.write(result, tmp_path / "out.zarr")
    ssadist.write(cissa(grid().chunk()), tmp_path / "out.zarr")
    assert_same(xr.open_zarr(tmp_path / "out.zarr"), cissa(grid()))


JOINT = """
import dask, ssadist
data = ssadist.read("in.zarr")
with dask.config.set({"ssadist.block-bytes": "20kB"}):
    jobs = {
        "mssa.zarr": ssadist.decompose(data, channels="lon", window=6, rank=3),
        "tiled.zarr": ssadist.decompose(data, dim=("time", "lon"), window=3, rank=3),
    }
jobs["altered.zarr"] = jobs["mssa.zarr"].isel(component=[0, 1])
"""


def test_joint_decompositions_resume_in_a_new_process(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    grid(48, 2, 40)[:, 1].chunk(time=24, lon=20).to_zarr("in.zarr", zarr_format=2)
    exec(JOINT, names := {})
    for name, result in names["jobs"].items():
        interrupted(result, name, after=2)
        assert Store(name).progress()[1] > 2
    rerun = JOINT + "for name, result in jobs.items(): ssadist.write(result, name)"
    subprocess.run([sys.executable, "-c", rerun], check=True)
    for name, result in names["jobs"].items():
        assert_same(xr.open_zarr(name), result)
