import dataclasses
import os
import shlex
import socket
import subprocess
import sys
import time
import tomllib
from itertools import pairwise
from pathlib import Path

import dask
import pytest
import yaml
from distributed import Worker

from ssadist.engine import clusters, queues
from ssadist.engine.cluster_config import configure
from ssadist.engine.planning import current_client
from tests.engine.certificates import certificate
from tests.support import ROOT

CONFIGS = ROOT / "cluster_configs"


def written(tmp_path, settings):
    (tmp_path / "cluster.yaml").write_text(
        settings if isinstance(settings, str) else yaml.safe_dump(settings)
    )
    return configure(str(tmp_path / "cluster.yaml"), None, None)


@pytest.mark.parametrize(("kind", "lifetime"), [("slurm", "54m"), ("pbs", "3240s")])
def test_the_job_script_retires_workers_before_the_wall_time(kind, lifetime, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = configure(str(CONFIGS / f"{kind}.yaml"), None, None)
    config.options["scheduler_options"] = {"host": "127.0.0.1"}
    with clusters.start(config) as cluster:
        script = cluster.job_script()
    words = shlex.split(script.strip().splitlines()[-1])
    assert "01:00:00" in script
    assert (words[words.index("--lifetime") + 1], words[words.index("--nthreads") + 1]) == (
        lifetime,
        "1",
    )
    assert config.worker_memory == 2 << 30


def test_text_reaches_a_queued_worker_as_it_was_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    python = tmp_path / "my env" / "python"
    python.parent.mkdir()
    python.write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    python.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(python))
    text = "it's $(touch ran); `touch ran` *"
    options = {
        "local_directory": f"$SCRATCH/{text}",
        "worker_extra_args": ["--preload", text, "--resources 'a=1 b=2'"],
        "scheduler_options": {"host": "127.0.0.1"},
    }
    config = written(tmp_path, {"pbs": QUEUE | options, "scale": {"jobs": 1}})
    monkeypatch.undo()
    with clusters.start(config) as cluster:
        script = cluster.job_script()
    words = subprocess.check_output(
        ["bash", "-c", script], text=True, cwd=tmp_path, env=os.environ | {"SCRATCH": "/a b"}
    ).splitlines()
    given = dict(pairwise(words))
    assert (given["--preload"], given["--resources"]) == (text, "a=1 b=2")
    assert given["--local-directory"] == f"/a b/{text}"
    assert not (tmp_path / "ran").exists()


def test_a_job_is_submitted_again_once_all_its_workers_have_left(tmp_path, monkeypatch):
    """``tests/manual/replacement.py`` does so with job scripts that run, and a real wall time."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    for name in ("qsub", "qdel"):
        (tmp_path / name).write_text(f"#!/bin/sh\necho {name} >>calls\necho 1\n")
        (tmp_path / name).chmod(0o755)
    (calls := tmp_path / "calls").touch()
    options = {"cores": 2, "scheduler_options": {"host": "127.0.0.1"}}
    config = written(tmp_path, {"pbs": QUEUE | options, "scale": {"jobs": 1}})

    async def join(name):
        address = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        return await Worker(cluster.scheduler_address, name=name, nthreads=1, **address)

    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "0.1s"}),
        clusters.start(config) as cluster,
        queues.resubmitting(cluster),
    ):
        cluster.scale(jobs=1)
        workers = [cluster.sync(join, name) for name in cluster.plan]
        for worker in workers:
            time.sleep(1.2)
            assert calls.read_text().split() == ["qsub"]
            cluster.sync(worker.close)
        deadline = time.monotonic() + 30
        while len(calls.read_text().split()) < 3 and time.monotonic() < deadline:
            time.sleep(0.1)
        assert (len(workers), calls.read_text().split()) == (2, ["qsub", "qdel", "qsub"])


def test_a_local_cluster_listens_on_loopback_alone_and_is_closed():
    import psutil

    with clusters.connect(configure(str(CONFIGS / "local.yaml"), 1, None)) as client:
        workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
        sockets = [c for process in (psutil.Process(), *workers) for c in process.net_connections()]
        assert {c.laddr.ip for c in sockets if c.status == "LISTEN"} == {"127.0.0.1"}
    assert len(workers) == 1
    assert not psutil.wait_procs(workers, timeout=10)[1]


QUEUE = {"cores": 2, "memory": "4GiB", "walltime": "00:30:00"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"local": {"n_worker": 2}}, "did you mean n_workers"),
        ({"local": {"memory_limit": "lots"}}, "write memory as in 4GiB"),
        ({"local": {}, "slurm": QUEUE}, "exactly one"),
        ({"slurm": {"cores": 2}, "scale": {"jobs": 1}}, "needs memory and walltime"),
        ({"slurm": QUEUE}, "no workers are asked for"),
        ({"slurm": QUEUE | {"partition": "a"}, "scale": {"jobs": 1}}, "no option 'partition'"),
        (
            {"slurm": QUEUE | {"job_name": "a\nrm x"}, "scale": {"jobs": 1}},
            "goes into the job script",
        ),
        (
            {"slurm": QUEUE | {"worker_extra_args": ["--lifetime", "1h"]}, "scale": {"jobs": 1}},
            "reach the walltime",
        ),
        (
            {"pbs": QUEUE | {"resource_spec": "a\nrm x"}, "scale": {"jobs": 1}},
            "goes into the job script",
        ),
        (
            {"pbs": QUEUE | {"job_extra_directives": ["-V\nrm x"]}, "scale": {"jobs": 1}},
            "keep it to one line",
        ),
        ({"pbs": QUEUE | {"job_extra": ["-V\nrm x"]}, "scale": {"n": 1}}, "keep it to one line"),
        ({"pbs": QUEUE | {"extra": ["--lifetime soon"]}, "scale": {"n": 1}}, "lifetime as in 55m"),
        ({"pbs": QUEUE | {"cores": "many"}, "scale": {"n": 1}}, "cores must be a whole number"),
        ({"pbs": QUEUE | {"env_extra": [{"a": 1}]}, "scale": {"n": 1}}, "list of quoted lines"),
        ({"pbs": QUEUE | {"scheduler_options": ["a"]}, "scale": {"n": 1}}, "form key: value"),
        ({"pbs": QUEUE, "adapt": {"maximum_cores": 1}}, "at least 1 whole job"),
        ({"pbs": QUEUE, "adapt": {"interval": "often"}}, "write interval as in"),
        ({"local": {}, "scale": {"jobs": 2}}, "a local cluster has no jobs"),
        ({"local": {}, "adapt": {"maximum_jobs": 2}}, "a local cluster has no jobs"),
        ({"local": {"lifetime": "soon"}}, "write lifetime as in"),
        ({"local": {"security": "yes please"}}, "form key: value"),
        ({"local": {"security": {"tls_ca_file": "none.pem"}}}, "none.pem does not exist"),
        ({"local": {}, "dask": ["a"]}, "dask must hold lines"),
        ({"local": {}, "worker_timeout": "long"}, "write worker_timeout as in"),
        ({"scheduler": {}}, "either address or scheduler_file"),
        ("local: [unclosed", "not a cluster file"),
    ],
)
def test_a_bad_cluster_file_is_named(tmp_path, settings, message):
    with pytest.raises(ValueError, match=message):
        written(tmp_path, settings)


def test_an_unquoted_wall_time_stays_a_time(tmp_path):
    config = written(
        tmp_path, "slurm:\n  cores: 1\n  memory: 1GiB\n  walltime: 12:00:00\nscale: {jobs: 3}\n"
    )
    assert (config.options["walltime"], config.workers) == ("12:00:00", 3)


def test_a_cluster_that_gets_no_worker_does_not_hang(tmp_path):
    config = written(tmp_path, {"local": {"n_workers": 0}, "worker_timeout": "0.3s"})
    with (
        pytest.raises(RuntimeError, match=r"no worker came within 0\.3s"),
        clusters.connect(config),
    ):
        pass


def test_a_scheduler_that_is_not_there_does_not_hang(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        for place in (
            {"address": f"tcp://127.0.0.1:{closed.getsockname()[1]}"},
            {"scheduler_file": str(tmp_path / "none.json")},
        ):
            with (
                pytest.raises(RuntimeError, match="scheduler"),
                clusters.connect(written(tmp_path, {"scheduler": place | {"timeout": "0.5s"}})),
            ):
                pass
            assert current_client() is None


def test_a_joined_scheduler_runs_the_graphs(two_workers):
    with clusters.connect(configure(two_workers, None, None)) as client:
        assert current_client() is client
        assert dask.delayed(os.getpid)().compute() in client.run(os.getpid).values()
    assert current_client() is None


@pytest.mark.parametrize(
    ("version", "message"), [("0.0.1", "has ssadist 0.0.1"), (None, "has no ssadist")]
)
def test_a_worker_with_another_or_no_ssadist_is_refused(client, two_workers, version, message):
    def swap(fake):
        import sys
        import types

        import ssadist

        sys.kept = ssadist
        sys.modules["ssadist"] = fake and types.SimpleNamespace(__version__=fake)

    client.run(swap, version)
    try:
        with (
            pytest.raises(RuntimeError, match=message),
            clusters.connect(configure(two_workers, None, None)),
        ):
            pass
    finally:
        client.run(lambda: (sys := __import__("sys")).modules.update(ssadist=sys.kept))


LOOPBACK = {"scheduler_options": {"host": "127.0.0.1"}}


def test_a_nested_dask_section_changes_only_what_it_names(tmp_path, two_workers):
    nested = {"distributed": {"worker": {"memory": {"spill": 0.5}}}}
    config = written(tmp_path, {"scheduler": {"address": two_workers}, "dask": nested})
    target = dask.config.get("distributed.worker.memory.target")
    with clusters.connect(config):
        assert dask.config.get("distributed.worker.memory.spill") == 0.5
        assert dask.config.get("distributed.worker.memory.target") == target
        assert dask.config.get("distributed.scheduler.allowed-failures") == 10


@pytest.mark.parametrize("security", [False, True, "files"])
def test_each_form_of_security_gives_a_queue_its_protocol(tmp_path, monkeypatch, security):
    monkeypatch.chdir(tmp_path)
    if security == "files":
        certificate(tmp_path)
        security = {"tls_ca_file": "ca.pem"}
        for role in ("client", "scheduler", "worker"):
            security |= {f"tls_{role}_cert": "client.pem", f"tls_{role}_key": "client.key"}
    options = QUEUE | LOOPBACK | {"security": security, "shared_temp_directory": "."}
    with clusters.start(written(tmp_path, {"pbs": options, "scale": {"jobs": 1}})) as cluster:
        assert cluster.scheduler_address.startswith("tls://" if security else "tcp://")
        assert ("--tls-ca-file" in cluster.job_script()) == bool(security)


def test_throwaway_certificates_come_with_the_hpc_extra(tmp_path, monkeypatch):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert any("cryptography" in each for each in project["optional-dependencies"]["hpc"])
    monkeypatch.setitem(sys.modules, "cryptography", None)
    with pytest.raises(ValueError, match="needs cryptography"):
        written(tmp_path, {"local": {"security": True}})


@pytest.mark.parametrize(
    "adapt", [{"maximum_cores": 64}, {"maximum_memory": "130GiB"}, {"maximum": 64}]
)
def test_a_maximum_in_any_unit_gives_as_many_jobs_as_fit(tmp_path, adapt):
    options = QUEUE | {"cores": 8, "memory": "16GiB"}
    config = written(tmp_path, {"slurm": options, "adapt": adapt | {"minimum_cores": 9}})
    assert (config.adapt, config.workers) == ({"minimum_jobs": 2, "maximum_jobs": 8}, 64)


def test_the_sites_settings_are_kept_and_one_string_is_one_line(tmp_path):
    import dask_jobqueue  # noqa: F401 (it brings its defaults)

    site = {
        "jobqueue.slurm.worker-extra-args": ["--resources", "'a=1'", "--lifetime 20m"],
        "jobqueue.slurm.scheduler-options": {"host": "127.0.0.1", "idle_timeout": "7s"},
    }
    options = {"worker_extra_args": "--no-dashboard", "job_script_prologue": "module load python"}
    with dask.config.set(site):
        config = written(tmp_path, {"slurm": QUEUE | options, "scale": {"jobs": 1}})
        assert config.options["scheduler_options"]["host"] == "127.0.0.1"
        with clusters.start(config) as cluster:
            script, idle = cluster.job_script(), cluster.scheduler.idle_timeout
    assert idle == 7
    assert "\nmodule load python\n" in script
    assert script.strip().endswith("--resources 'a=1' --lifetime 20m --no-dashboard")


@pytest.fixture
def sbatch(tmp_path, monkeypatch):
    """Stands in for a queue that refuses its first few jobs, and runs none."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setattr(queues, "_FIRST_WAIT", 0.05)

    def install(refusals):
        refuse = f"[ $(wc -l <calls) -gt {refusals} ] || {{ echo too many jobs >&2; exit 1; }}"
        for name, text in {"sbatch": f"echo >>calls\n{refuse}\necho 7", "scancel": ""}.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
            (tmp_path / name).chmod(0o755)
        return written(tmp_path, {"slurm": QUEUE | LOOPBACK, "scale": {"jobs": 1}})

    return install


def test_a_refused_job_is_shown_and_submitted_again(sbatch, caplog):
    config = dataclasses.replace(sbatch(refusals=2), worker_timeout="2s")
    with pytest.raises(RuntimeError, match="no worker came"), clusters.connect(config):
        pass
    assert Path("calls").read_text().count("\n") == 3
    assert "the queue refused a job, which is tried again (too many jobs)" in caplog.messages


def test_a_queue_that_refuses_every_job_ends_the_run_at_once(sbatch):
    with (
        pytest.raises(RuntimeError, match=r"could not be submitted \(too many jobs\)"),
        clusters.connect(sbatch(refusals=99)),
    ):
        pass
