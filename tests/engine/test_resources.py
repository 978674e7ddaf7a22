import os
import subprocess
import sys

import pytest

from ssadist.engine import resources
from ssadist.engine.cluster_config import configure

GIB = 1 << 30


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/slurm/job_7/step_0",
            {
                "slurm/job_7/memory.max": 3 * GIB,
                "slurm/job_7/cpu.max": "350000 100000",
                "slurm/job_7/step_0/memory.max": "max",
                "slurm/job_7/step_0/cpu.max": "max 100000",
            },
        ),
        (
            "5:memory:/pbs/7\n4:cpu,cpuacct:/pbs/7\n3:cpuset:/other",
            {
                "memory/pbs/7/memory.limit_in_bytes": 3 * GIB,
                "memory/memory.limit_in_bytes": 9223372036854771712,
                "cpu/pbs/7/cpu.cfs_quota_us": 400000,
                "cpu/pbs/7/cpu.cfs_period_us": 100000,
                "cpu/cpu.cfs_quota_us": -1,
                "cpu/cpu.cfs_period_us": 100000,
            },
        ),
        ("0::/docker/not-mounted-here", {"memory.max": 3 * GIB, "cpu.max": "400000 100000"}),
    ],
)
def test_a_control_group_limits_the_local_cluster(tmp_path, monkeypatch, membership, files):
    for name, content in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(resources, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(resources, "_GROUPS", tmp_path)
    monkeypatch.setattr(resources, "cpu_count", lambda: 64)
    assert (resources.memory(), resources.cores()) == (3 * GIB, 4)
    sizes = {(None, None): (3, GIB), (None, "500MiB"): (4, 500 << 20), (1, "1TiB"): (1, 3 * GIB)}
    for flags, size in sizes.items():
        config = configure(None, *flags)
        assert (config.workers, config.worker_memory) == size


@pytest.mark.skipif(sys.platform != "linux", reason="sets an affinity")
@pytest.mark.parametrize("flag", ["-v", "-m", "-d"])
def test_a_ulimit_and_an_affinity_are_respected(flag):
    code = (
        f"import os; os.sched_setaffinity(0, [{min(os.sched_getaffinity(0))}]); "
        "from ssadist.engine.resources import cores, memory; print(memory(), cores())"
    )
    capped = ["bash", "-c", f'ulimit {flag} {2 * GIB >> 10} && exec "$@"', "bash"]
    shown = subprocess.check_output([*capped, sys.executable, "-c", code], text=True)
    assert shown.split() == [str(2 * GIB), "1"]
