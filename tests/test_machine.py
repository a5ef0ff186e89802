"""Containers' limits, in trees of control groups laid out as the kernel documents them."""

import os

import pytest

from local_kernels.core import cgroups, threads
from ncluster import machine

V2 = "30 25 0:26 {root} {at} rw shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "37 36 0:33 {root} {at}/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "38 36 0:34 {root} {at}/memory rw - cgroup cgroup rw,memory\n"
    "39 36 0:35 / {at}/unified rw - cgroup2 cgroup2 rw\n"
)
CASES = {
    "a container's own namespace": (
        ("0::/", V2, "/"),
        {"cpu.max": "150000 100000", "memory.max": "512"},
        (2, 512),
    ),
    "a unit in a tighter slice": (
        ("0::/slice/unit:1", V2, "/"),
        {
            "slice/cpu.max": "50000 100000",
            "slice/memory.max": "256",
            "slice/unit:1/cpu.max": "800000 100000",
            "slice/unit:1/memory.max": "max",
            "slice/other/memory.max": "1",
        },
        (1, 256),
    ),
    "no limits": (("0::/a", V2, "/"), {"a/cpu.max": "max 100000"}, (None, None)),
    "version 1, under a scheduler": (
        ("5:cpuset:/x\n4:memory:/yarn/c1\n2:cpu,cpuacct:/yarn/c1\n0::/", V1, "/"),
        {
            "cpu,cpuacct/cpu.cfs_quota_us": "-1",
            "cpu,cpuacct/cpu.cfs_period_us": "100000",
            "cpu,cpuacct/yarn/c1/cpu.cfs_quota_us": "300000",
            "cpu,cpuacct/yarn/c1/cpu.cfs_period_us": "100000",
            "memory/memory.limit_in_bytes": "9223372036854771712",
            "memory/yarn/c1/memory.limit_in_bytes": "1024",
        },
        (3, 1024),
    ),
    "version 1, mounted at the container's group": (
        ("4:memory:/docker/c1/job", V1, "/docker/c1"),
        {"memory/memory.limit_in_bytes": "64", "memory/job/memory.limit_in_bytes": "32"},
        (None, 32),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_tightest_limit_above_the_process_holds(case, tmp_path):
    (membership, mounts, root), files, limits = CASES[case]
    (tmp_path / "cgroup").write_text(membership + "\n")
    (tmp_path / "mountinfo").write_text(mounts.format(root=root, at=tmp_path / "fs"))
    for name, text in files.items():
        (tmp_path / "fs" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "fs" / name).write_text(text + "\n")
    assert (cgroups.cpu_quota(str(tmp_path)), cgroups.memory_limit(str(tmp_path))) == limits


def test_without_control_groups(tmp_path):
    assert (cgroups.cpu_quota(str(tmp_path)), cgroups.memory_limit(str(tmp_path))) == (None, None)


@pytest.mark.parametrize(("quota", "cores"), [(3, 3), (None, 64), (100, 64)])
def test_threads_and_memory_keep_to_the_limits(quota, cores, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(threads, "cpu_quota", lambda: quota)
    monkeypatch.setattr(machine, "memory_limit", lambda: 2**20)
    assert (threads.thread_count(), machine.machine_memory()) == (cores, 2**20)
