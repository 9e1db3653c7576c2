"""The default budget follows what is free, within every control group around the process."""

import math
from types import SimpleNamespace

import pytest

from torchadapt.scale import memory
from torchadapt.scale.cgroups import free_in_cgroups

V2 = "35 24 0:30 / /sys/fs/cgroup rw,nosuid shared:9 - cgroup2 cgroup2 rw\n"
V1 = "36 25 0:31 {} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
NO_V1_LIMIT = 9223372036854771712
SYSTEMS = {
    "slurm": (
        ("0::/slurm/job_7/step_0/task_0", V2),
        {
            "slurm/job_7/step_0/task_0/memory.max": "max",
            "slurm/job_7/step_0/memory.max": 900,
            "slurm/job_7/memory.max": 1000,
            "slurm/job_7/memory.stat": "anon 300\nfile 600\nshmem 50",
            "slurm/job_8/memory.max": 1,
        },
        650,
    ),
    "slurm, version 1": (
        ("5:cpu,cpuacct:/\n4:memory:/slurm/job_7/step_0\n0::/", V1.format("/")),
        {"memory/slurm/job_7/memory.limit_in_bytes": 800, "memory/memory.limit_in_bytes": NO_V1_LIMIT},
        800,
    ),
    "docker": (("0::/", V2), {"memory.max": 700}, 700),
    "docker, version 1": (("4:memory:/docker/ab", V1.format("/docker/ab")), {"memory/memory.limit_in_bytes": 60}, 60),
    "systemd": (("0::/user.slice", V2), {"user.slice/memory.high": 500, "user.slice/memory.max": "max"}, 500),
    "no limit": (("0::/user.slice", V2), {"user.slice/memory.max": "max"}, math.inf),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_tightest_group_counts(tmp_path, name):
    (groups, mounts), files, expected = SYSTEMS[name]
    files = {f"sys/fs/cgroup/{path}": f"{content}\n" for path, content in files.items()}
    for path, content in (files | {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(content)
    assert free_in_cgroups(tmp_path) == expected


def test_without_proc_the_systems_free_memory_counts(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "free_in_cgroups", lambda: free_in_cgroups(tmp_path))
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=16 << 30, available=5 << 30))
    assert memory.Budget.of(None).total == 4 << 30
