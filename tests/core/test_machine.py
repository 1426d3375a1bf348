"""Control groups as the kernel's documentation lays out their files, in a temporary folder."""

import os
import subprocess
import sys

import psutil
import pytest

from covermap.core import machine
from covermap.core.machine import usable_cores, usable_memory_bytes

V1 = "5:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n0::/\n"


@pytest.fixture
def limited(tmp_path, monkeypatch):
    def limit(membership, files):
        for name, text in (files | {"self": membership}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        return usable_cores(), usable_memory_bytes()

    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "self")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    return limit


def test_the_tightest_group_above_the_process_counts(limited):
    files = {
        "pod/memory.max": "1000000\n",
        "pod/job/memory.max": "max\n",
        "pod/cpu.max": "800000 100000\n",
        "pod/job/cpu.max": "250000 100000\n",
        "other/memory.max": "5\n",
    }
    assert limited("0::/pod/job\n", files) == (3, 1_000_000)


def test_a_version_1_container_sees_its_group_as_the_root(limited):
    files = {
        "memory/memory.limit_in_bytes": "2000000\n",
        "cpu/cpu.cfs_quota_us": "50000\n",
        "cpu/cpu.cfs_period_us": "100000\n",
    }
    assert limited(V1, files) == (1, 2_000_000)


def test_without_limits_the_machine_counts(limited):
    files = {
        "memory/memory.limit_in_bytes": "9223372036854771712\n",
        "cpu/cpu.cfs_quota_us": "-1\n",
        "cpu/cpu.cfs_period_us": "100000\n",
    }
    cores, memory_bytes = limited(V1, files)
    assert cores == 16
    assert 2**28 < memory_bytes <= psutil.virtual_memory().total


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")
def test_ulimit_counts():
    script = (
        "import resource; resource.setrlimit(resource.RLIMIT_DATA, (2**28, 2**28)); "
        "from covermap.core.machine import usable_memory_bytes; print(usable_memory_bytes())"
    )
    assert int(subprocess.check_output([sys.executable, "-c", script])) == 2**28
