"""Breaking real processes. ``tests/manual/kill.py`` does the same at a hundred random moments."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time

import dask
import psutil
import pytest
import xarray as xr
import yaml

import ssadist
from ssadist.cli.main import main
from ssadist.engine.store import Store
from tests.engine.certificates import certificate
from tests.support import ROOT, assert_same, grid

JOB = ["mcssa", "in.nc", "out.zarr", "--no-shared-null", "--surrogates", "1000"]


@pytest.fixture(scope="module")
def undisturbed():
    data = grid(200, 16, 16)
    return data, ssadist.mcssa(data, shared_null=False, surrogates=1000)


@pytest.fixture
def job(tmp_path, monkeypatch, undisturbed):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DASK_SSADIST__BLOCK_BYTES", "50kB")
    undisturbed[0].to_netcdf("in.nc")
    started = []

    def start(*flags):
        command = [sys.executable, "-m", "ssadist", *JOB, *flags]
        started.append(
            psutil.Popen(
                command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, process_group=0
            )
        )
        return started[-1]

    yield start
    for process in started:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
        process.communicate()


def await_blocks(process, count):
    store, deadline = Store("out.zarr"), time.monotonic() + 120
    while len(store.marked()) < count:
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.05)


def workers_of(process):
    return [child for child in process.children() if "spawn_main" in " ".join(child.cmdline())]


def test_a_job_that_is_stopped_then_killed_then_loses_a_worker_redoes_no_block(
    job, undisturbed, tmp_path
):
    def written():
        return {
            path: path.stat().st_mtime_ns
            for path in (tmp_path / "out.zarr" / "p_value" / "c").rglob("*")
            if path.is_file()
        }

    kept = {}
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL):
        process = job("--workers", "1")
        await_blocks(process, len(kept) + 2)
        workers = workers_of(process)
        # A terminal sends Ctrl-C to the workers as well.
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        _, error = process.communicate(timeout=60)
        assert not [
            w
            for w in psutil.wait_procs(workers, timeout=20)[1]
            if w.status() != psutil.STATUS_ZOMBIE
        ]
        if number != signal.SIGKILL:
            assert (process.returncode, error) == (
                1,
                (
                    "ssadist: error: stopped; run the same command again to go on from where it "
                    "stopped\n"
                ),
            )
        done = [name.split(".")[1:] for name in Store("out.zarr").marked()]
        assert kept.items() <= written().items()
        kept = {
            path: stamp
            for path, stamp in written().items()
            if any(list(path.parts[-2:])[: len(block)] == block for block in done)
        }
    assert 4 <= len(kept) < Store("out.zarr").progress()[1]

    process = job("--workers", "2")
    await_blocks(process, len(kept) + 2)
    workers_of(process)[0].kill()
    out, error = process.communicate(timeout=120)
    assert (process.returncode, "Traceback" in error) == (0, False)
    assert f"{len(kept)} already done" in out
    assert kept.items() <= written().items()
    assert_same(xr.open_zarr("out.zarr"), undisturbed[1])


def test_a_failing_write_is_one_line_and_can_be_resumed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    grid(200, 8, 8).to_netcdf("in.nc")
    limited = (
        "import resource, sys; from ssadist.cli.main import main; "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (400_000,) * 2); sys.exit(main())"
    )
    process = subprocess.run(
        # Without -B, Python 3.11 would leave bytecode that the limit has cut short.
        [sys.executable, "-B", "-c", limited, "cissa", "in.nc", "out.zarr"],
        capture_output=True,
        text=True,
        check=False,
    )
    assert process.returncode == 1
    assert [line for line in process.stderr.splitlines() if "compiling" not in line] == [
        (
            "ssadist: error: cannot write out.zarr (File too large); make room or allow writing. "
            "Then run the same command again to go on from where it stopped"
        )
    ]
    assert main(["status", "out.zarr"]) == 0
    assert "64 not computed" in capsys.readouterr().out
    assert main(["cissa", "in.nc", "out.zarr"]) == 0
    assert_same(xr.open_zarr("out.zarr"), ssadist.cissa(grid(200, 8, 8)))


def test_input_chunked_by_time_step_is_not_read_for_each_block(tmp_path, client):
    def counted(block):
        with open(tmp_path / "reads", "a") as file:
            file.write("x")
        return block

    data = grid(48, 16, 16)
    steps = data.chunk(time=1).data
    lazy = data.copy(data=steps.map_blocks(counted, meta=steps._meta))
    with dask.config.set({"ssadist.block-bytes": "100kB"}):
        result = ssadist.extract(lazy, method="thresholds")
    assert len(result.chunksizes["lat"]) > 1 or len(result.chunksizes["lon"]) > 1
    ssadist.write(result, tmp_path / "out.zarr")
    assert (tmp_path / "reads").stat().st_size == 3 * 48  # recognised, rearranged, checked
    assert_same(xr.open_zarr(tmp_path / "out.zarr"), ssadist.extract(data, method="thresholds"))


def test_a_scheduler_with_tls_takes_only_clients_with_a_certificate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    certificate(tmp_path)
    grid().to_netcdf("in.nc")
    common = (
        "--host 127.0.0.1 --protocol tls --scheduler-file scheduler.json --dashboard-address "
        "127.0.0.1:0 --no-dashboard"
    )
    common += " --tls-ca-file ca.pem --tls-cert client.pem --tls-key client.key"
    roles = ["scheduler --port 0", *["worker --nthreads 1 --no-nanny"] * 2]
    started = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *f"{role} {common}".split()], stderr=subprocess.DEVNULL
        )
        for role in roles
    ]
    try:
        deadline, file = time.monotonic() + 60, tmp_path / "scheduler.json"
        while (
            not (file.exists() and file.read_text().endswith("}")) and time.monotonic() < deadline
        ):
            time.sleep(0.1)
        settings = yaml.safe_load((ROOT / "cluster_configs" / "scheduler.yaml").read_text())
        settings["scheduler"]["address"] = json.loads(file.read_text())["address"]
        (tmp_path / "cluster.yaml").write_text(yaml.safe_dump(settings))
        assert main(["fit-noise", "in.nc", "out.zarr", "--cluster", "cluster.yaml"]) == 0
        assert_same(xr.open_zarr("out.zarr"), ssadist.fit_noise(grid()))

        settings["scheduler"] |= {"security": {"tls_ca_file": "ca.pem"}, "timeout": "1s"}
        (tmp_path / "cluster.yaml").write_text(yaml.safe_dump(settings))
        assert main(["fit-noise", "in.nc", "other.zarr", "--cluster", "cluster.yaml"]) == 1
        assert "a certificate that it accepts" in capsys.readouterr().err
    finally:
        for process in started:
            process.kill()
            process.wait()


def test_workers_that_must_compile_say_so_once(tmp_path):
    grid(60, 2, 2).to_netcdf(tmp_path / "in.nc")
    command = [sys.executable, "-m", "ssadist", "cissa", "in.nc", "out.zarr", "--workers", "2"]
    settings = {"NUMBA_CACHE_DIR": str(tmp_path / "compiled"), "DASK_SSADIST__BLOCK_BYTES": "1kB"}
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | settings, capture_output=True, text=True, check=True
    )
    assert done.stderr == "ssadist: compiling inner loops, which later runs will not have to\n"


@pytest.mark.parametrize("line", ["cissa in.nc out.zarr --window 6", "--version"])
def test_output_that_nobody_reads_is_no_error(tmp_path, line):
    grid(48, 2, 2).to_netcdf(tmp_path / "in.nc")
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "ssadist", *line.split()]
    done = subprocess.run(command, cwd=tmp_path, stdout=writing, stderr=subprocess.PIPE, text=True)
    os.close(writing)
    assert "Pipe" not in done.stderr
    assert done.returncode == 0 or line == "--version"


def test_the_default_method_compiles_nothing(tmp_path):
    data = grid(120, 2, 2)
    data[50:53, 0, 0] = float("nan")
    data[70:, 1, 1] += 20
    data.to_netcdf(tmp_path / "in.nc")
    command = [sys.executable, "-m", "ssadist", "extract", "in.nc", "out.zarr"]
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, check=True)
    assert not list(tmp_path.glob("cache/**/*.nbc"))
