import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import dask
import psutil
import pytest
import xarray as xr

import ssadist
from ssadist.engine import claims
from ssadist.engine.store import Store
from tests.stores.stopping import interrupted, snapshot
from tests.support import assert_same, grid


def job(seed=0):
    return ssadist.cissa(grid(rows=8, columns=8, seed=seed).chunk(lat=2), window=6)


@pytest.fixture(autouse=True)
def short_timeout():
    with dask.config.set({"ssadist.claim-timeout": "3 s"}):
        yield


def claim_of(store, host, process):
    """What a run in that process leaves."""
    holder = (host, claims._process_namespace(), process.pid, claims._start_time(process), "run")
    (store / "ssadist_progress" / ("+".join(map(str, holder)) + ".claim")).write_text("7")


@pytest.mark.parametrize("url", ["{}/out.zarr", "memory://{}/out.zarr"])
def test_of_runs_that_start_together_one_writes(tmp_path, url):
    store, gate, ended = (
        url.format(tmp_path),
        threading.Barrier(4),
        threading.Barrier(4, timeout=60),
    )

    def run(_):
        gate.wait()
        with suppress(FileExistsError), Store(store).claimed():
            ended.wait()
            return True
        ended.wait()
        return False

    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(run, range(4))) == 1
    assert Store(store).is_empty()


@pytest.mark.parametrize("name", ["out.zarr", "out.nc"])
def test_a_second_job_is_refused_even_with_overwrite(tmp_path, monkeypatch, name):
    def intrude(self, block):
        monkeypatch.undo()
        with pytest.raises(FileExistsError, match=rf"another run .*process {os.getpid()} on"):
            ssadist.write(job(seed=1), tmp_path / name, overwrite=True)
        self.mark(block)

    monkeypatch.setattr(Store, "mark", intrude)
    with dask.config.set(scheduler="synchronous"):
        ssadist.write(job(), tmp_path / name)
    assert_same(xr.load_dataset(tmp_path / name), job())


def test_a_claim_on_this_machine_lasts_as_long_as_its_process(tmp_path):
    interrupted(job(), store := tmp_path / "out.zarr")
    with psutil.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as process:
        claim_of(store, claims.socket.gethostname(), process)
        before = snapshot(store)
        with pytest.raises(FileExistsError, match=f"process {process.pid} on"):
            ssadist.write(job(), store)
        assert snapshot(store) == before
        process.kill()
    with dask.config.set({"ssadist.claim-timeout": "1 day"}):
        ssadist.write(job(), store)
    assert not (store / "ssadist_progress").exists()


def test_a_claim_from_elsewhere_that_is_not_renewed_is_taken_over(tmp_path):
    interrupted(job(), store := tmp_path / "out.zarr")
    claim_of(store, "another-host", psutil.Process())
    with dask.config.set({"ssadist.claim-timeout": "0.2 s"}):
        ssadist.write(job(), store)
    assert_same(xr.open_zarr(store), job())


def test_a_run_that_has_lost_its_claim_writes_no_more(tmp_path, monkeypatch):
    def lose(self, block):
        for claim in (tmp_path / "out.zarr" / "ssadist_progress").glob("*.claim"):
            claim.unlink()

    monkeypatch.setattr(Store, "mark", lose)
    settings = {"scheduler": "synchronous", "ssadist.claim-timeout": "1 day"}
    with dask.config.set(settings), pytest.raises(RuntimeError, match="another run has taken over"):
        ssadist.write(job(), tmp_path / "out.zarr")
    assert (xr.open_zarr(tmp_path / "out.zarr").status != 5).sum() == 16
